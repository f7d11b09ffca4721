// The view of all streams.

import { present } from "./arrays.js";
import { h, show } from "./dom.js";
import { pauseWords, streamKey, streamLink, streamName, xR } from "./prose.js";
import { source } from "./source.js";
import { ALARM_STATES, ALL_STATES, awaiting, cautions, STATES, stateBadge, toneOf } from "./states.js";
import { term } from "./terms.js";
import { trendLine } from "./trend.js";
import { age, amount, count, digitsFor, shortMoment, signedPercent } from "./words.js";

const TYPING_MILLISECONDS = 200;
// The kinds of warning that a row puts into words. It only counts the others.
const SPELT_OUT = ["weak_tail", "no_override", "paused_readings"];

/** @param {Query} query @param {(query: Query) => void} change @param {(address: string) => void} go */
export function overviewView(query, change, go) {
  const search = h("input", {
    type: "search",
    placeholder: "Search streams, rules and lots in alarm",
    "aria-label": "Search streams",
  });
  const lot = h("input", { type: "search", placeholder: "Open a lot", "aria-label": "Open a lot", required: "" });
  const lotForm = h("form.find", lot, h("button", { type: "submit" }, "Open"));
  const [counts, pager, list] = [
    h("nav.counts", { "aria-label": "States" }),
    h("nav.pager", { "aria-label": "Pages" }),
    h("div.rows"),
  ];
  search.value = query.q ?? "";
  let typing = 0;
  let alarms = 0;
  search.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(() => {
      query = { ...query, q: search.value, page: "" };
      change(query);
    }, TYPING_MILLISECONDS);
  });
  lotForm.addEventListener("submit", (event) => {
    event.preventDefault();
    go(source.link({ lot: lot.value.trim() }));
  });

  /** @param {ListPage} content @param {number} now */
  function render(content, now) {
    /** @param {LinkQuery} changes */
    const link = (changes) => source.link({ ...query, page: "", ...changes });
    alarms = alarmCount(content);
    show(
      counts,
      ALL_STATES.map((state) => countTile(state, content.counts[state] ?? 0, query, link)),
    );
    show(pager, pageLinks(content, query, link));
    show(list, content.rows.length ? [listHeadings(), groupedRows(content.rows, now)] : emptyList(content));
  }

  /** @param {Query} other */
  function take(other) {
    if ("chart" in other || other.lot || other.view) return false;
    query = other;
    search.value = query.q ?? "";
    return true;
  }

  return {
    root: h("div.overview", counts, h("div.tools", search, source.live && lotForm, pager), list),
    render,
    take,
    fetch: () => source.ask("streams", query),
    title: () => alarms > 0 && `${alarms} in alarm`,
    close: () => clearTimeout(typing),
  };
}

/** @param {Listing} listing */
export function alarmCount({ counts }) {
  return ALARM_STATES.reduce((sum, state) => sum + (counts[state] ?? 0), 0);
}

/** @param {State} state @param {number} n @param {Query} query @param {(changes: LinkQuery) => string} link */
export function countTile(state, n, query, link) {
  const chosen = query.state === state;
  const [sign, word] = STATES[state];
  return h(
    `a.count.${state}.${n ? "some" : "none"}`,
    { href: link({ state: chosen ? "" : state }), "aria-current": chosen },
    h("span.figure", n.toLocaleString("en")),
    h("span", `${sign} ${word}`),
  );
}

/** @param {ListPage} listing @param {Query} query @param {(changes: LinkQuery) => string} link */
function pageLinks({ found, page, pages }, query, link) {
  /** @param {number} to @param {string} text */
  const step = (to, text) =>
    to >= 1 && to <= pages ? h("a", { href: link({ page: to }), "data-key": text }, text) : h("span.hint", text);
  return [
    h("span", count(found, "stream")),
    (query.q || query.state) && h("a", { href: link({ q: "", state: "" }) }, "Show all"),
    pages > 1 && [step(page - 1, "‹ Previous"), h("span", `Page ${page} of ${pages}`), step(page + 1, "Next ›")],
    source.live && h("a.button", { href: source.link({ view: "handover" }), "data-key": "handover" }, "Handover"),
    source.live && h("a.button", { href: source.link({ view: "wall", q: query.q }), "data-key": "wall" }, "Wall view"),
  ];
}

/** @param {Listing} listing */
export function emptyList({ counts, topics = {} }) {
  if (Object.keys(counts).length) return h("p.empty", "No stream matches.");
  const waiting = Object.entries(topics).map(([chart, topic]) =>
    h("div", `Chart ${chart} listens on `, h("code", topic)),
  );
  return h("div.empty", h("p", "No readings yet."), waiting);
}

function listHeadings() {
  const headings = [
    "State",
    "Stream",
    "",
    ["Trend of ", term("percentile", xR())],
    "Now",
    source.live ? "Last reading" : "Readings",
  ];
  return h(
    "div.row.headings",
    headings.map((text) => h("div", text)),
  );
}

/**
 * The first run of several parts of one rig gets the rig's name above it. Any other part stands
 * alone, under its whole name, so that no heading comes twice.
 * @param {Row[]} rows
 * @param {number} now
 */
function groupedRows(rows, now) {
  const rigs = rows.map(({ chart, rig, part }) => (part == null ? null : streamKey({ chart, stream: rig })));
  const headed = new Set();
  let inRun = false;
  return rows.map((row, i) => {
    const rig = rigs[i];
    const opens = rig != null && rig === rigs[i + 1] && !headed.has(rig);
    if (opens) headed.add(rig);
    inRun = opens || (inRun && rig === rigs[i - 1]);
    const heading = opens && h("div.rig", h("strong", h("bdi", row.rig)), h("span.hint", row.chart));
    return [heading, streamRow(inRun ? row : { ...row, part: null }, now)];
  });
}

/** @param {Row} row @param {number} now */
function streamRow(row, now) {
  const heard = row.last_reading == null ? "no reading" : `${age(now - row.last_reading)} ago`;
  return h(
    `a.row.${toneOf(row)}${row.part == null ? "" : ".part"}`,
    { href: streamLink(row), "data-key": streamKey(row) },
    h("div.state", stateBadge(row), row.acknowledged && h("div.acknowledged", "✓ acknowledged")),
    h(
      "div.who",
      h("div.name", streamName({ stream: row.part ?? row.stream })),
      row.part == null && h("div.hint", row.chart),
    ),
    h("div.news", rowNews(row)),
    h("div.drawing", trendLine(row)),
    h(
      "div.estimate",
      row.percentile != null &&
        !row.resumed && [
          h("div", amount(row.percentile, row.unit, digitsFor(row.percentile_lcl, row.percentile_ucl))),
          row.change != null && h("strong.toned", signedPercent(row.change)),
        ],
    ),
    h("div.heard", source.live ? heard : row.readings.toLocaleString("en")),
  );
}

/** @param {Row} row */
function rowNews(row) {
  const { lots = [], since, pause } = row;
  const headline = row.headline ?? awaiting(row).join(", ");
  const doubts = row.warnings.filter(({ kind }) => !SPELT_OUT.includes(kind)).length;
  const tags = [
    headline && since != null && since > 0 && `since ${shortMoment(since)}`,
    lots.length > 0 && `${lots.length > 1 ? "from lot" : "lot"} ${lots[0]}`,
    row.headline && awaiting(row).map((words) => `◆ ${words}`),
    pause && pauseWords(pause),
    pause?.busy && h("strong.toned.warning", `⚠ ${count(pause.readings, "reading")} came meanwhile`),
    headline && row.rejection && "last message rejected",
    !row.headline && cautions(row).map((caution) => `⚠ ${caution}`),
    doubts > 0 && `⚠ ${count(doubts, "warning")}`,
    row.errors > 0 && `⚠ ${count(row.errors, "subgroup")} not charted`,
  ];
  const waiting = row.state === "training" && (row.readings ? "Learning the baseline." : "No reading yet.");
  return [
    headline ? h("div.headline", headline) : h("div.sentence", row.rejection ?? waiting),
    h(
      "div.hint",
      present(tags).map((tag, i) => [i > 0 && " · ", tag]),
    ),
  ];
}
