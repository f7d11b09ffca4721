// The view for a wall display: every alarm on one screen, the worst first, with no scrolling.

import { present } from "./arrays.js";
import { h, show } from "./dom.js";
import { alarmCount, countTile, emptyList } from "./overview.js";
import { rem } from "./plots.js";
import { streamKey, streamLink, streamName } from "./prose.js";
import { source } from "./source.js";
import { ALL_STATES, awaiting, STATES, toneOf } from "./states.js";
import { trendLine } from "./trend.js";
import { age, count, signedPercent } from "./words.js";

// A tile's best width as a multiple of its height, and its height in lines of its own text.
const WALL_TILE = { aspect: 3, lines: 5.3, leastRems: 3, mostRems: 11, leastWidthRems: 12 };
// Quiet streams are named while there are few. Beyond that each is a small square.
const NAMED_QUIET = 60;
const LONG_NAME = 16;

/** @param {Query} query */
export function wallView(query) {
  const [counts, tiles, more, quiet] = [h("nav.counts"), h("div.alarms"), h("div.more"), h("div.quiet")];
  const leave = h("a.button", { href: source.link({ q: query.q }) }, "List");
  let alarms = 0;

  /** @param {Wall} content @param {number} now */
  function render(content, now) {
    alarms = alarmCount(content);
    /** @param {LinkQuery} changes */
    const link = (changes) => source.link({ q: query.q, ...changes });
    const states = ALL_STATES.filter((state) => content.counts[state]);
    show(
      counts,
      states.map((state) => countTile(state, content.counts[state] ?? 0, {}, link)),
      query.q && h("span.filter", `Showing only “${query.q}”`),
    );
    quiet.classList.toggle("named", content.quiet.length <= NAMED_QUIET);
    show(
      quiet,
      content.quiet.map((row) => quietCell(row, content.quiet.length <= NAMED_QUIET)),
    );
    const shown = content.rows.slice(0, arrange(tiles, content.rows.length));
    show(tiles, shown.length ? shown.map((row) => wallTile(row, now)) : calm(content, query));
    const [hidden, unseen] = [content.urgent - shown.length, content.found - content.urgent - content.quiet.length];
    show(
      more,
      present([
        hidden > 0 && `${hidden} more need attention; see the list`,
        unseen > 0 && `${count(unseen, "more stream")} with no alarm`,
      ]).join(" · "),
    );
  }

  return {
    root: h("div.wall", h("div.summary", counts, more, leave), tiles, quiet),
    render,
    fetch: () => source.ask("streams", query),
    title: () => alarms > 0 && `${alarms} in alarm`,
  };
}

/**
 * Choose the grid that gives the largest tiles. Returns how many fit and can still be read.
 * @param {HTMLElement} element
 * @param {number} wanted
 */
function arrange(element, wanted) {
  const { clientWidth: width, clientHeight: height } = element;
  const mostColumns = Math.max(Math.floor(width / rem(WALL_TILE.leastWidthRems)), 1);
  const tiles = Math.min(wanted, mostColumns * Math.max(Math.floor(height / rem(WALL_TILE.leastRems)), 1));
  const grids = Array.from({ length: mostColumns }, (_, i) => {
    const [columns, rows] = [i + 1, Math.max(Math.ceil(tiles / (i + 1)), 1)];
    return {
      columns,
      rows,
      size: Math.min(height / rows, width / columns / WALL_TILE.aspect, rem(WALL_TILE.mostRems)),
    };
  });
  const best = grids.reduce((a, b) => (b.size > a.size ? b : a));
  element.style.gridTemplate = tiles
    ? `repeat(${best.rows}, minmax(0, ${1.4 * best.size}px)) / repeat(${best.columns}, minmax(0, 1fr))`
    : "";
  element.style.fontSize = tiles ? `${best.size / WALL_TILE.lines}px` : "";
  return tiles;
}

/** @param {Row} row @param {number} now */
function wallTile(row, now) {
  const remarks = [
    row.brief && awaiting(row).length > 0 && "◆",
    row.acknowledged && "✓",
    row.raised && age(now - row.raised),
  ];
  return h(
    `a.panel.${toneOf(row)}${row.acknowledged ? ".answered" : ""}`,
    { href: streamLink(row), "data-key": streamKey(row), title: `${row.chart}/${row.stream}` },
    h(row.stream.length > LONG_NAME ? "div.name.long" : "div.name", `${STATES[row.state][0]} `, streamName(row)),
    h("strong.change", row.change != null && signedPercent(row.change)),
    h("div.headline", briefOf(row)),
    h("div.since", present(remarks).join(" ")),
    h("div.drawing", trendLine(row)),
    h("div.chart", row.chart),
  );
}

/** @param {Row} row */
function briefOf(row) {
  if (row.state === "suspect") return awaiting(row).join(", ");
  return row.brief ?? (row.pause ? "Paused, but readings come" : "Messages are rejected");
}

/** @param {QuietStream} quiet @param {boolean} named */
function quietCell([chart, stream, state, cautioned], named) {
  const row = { chart, stream };
  const [sign, word] = cautioned ? ["⚠", "No alarm, but a warning"] : STATES[state];
  const attributes = { href: streamLink(row), title: `${chart}/${stream}: ${word}`, tabindex: named ? null : -1 };
  return h(
    `a.cell.${cautioned ? "warning" : state}`,
    attributes,
    (named || cautioned || state !== "ok") && sign,
    named && [" ", streamName(row)],
  );
}

/** @param {Wall} content @param {Query} query */
function calm(content, query) {
  if (!content.found) return emptyList(content);
  const elsewhere = alarmCount(content) > 0;
  return h(elsewhere ? "p.calm" : "p.calm.toned.ok", query.q ? "No alarm in these streams" : "✓ No alarm");
}
