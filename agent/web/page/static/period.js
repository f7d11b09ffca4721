// Choosing the period and the axis of a stream's charts, and taking that period away as a file.

import { extent } from "./arrays.js";
import { field, h, show } from "./dom.js";
import { encode, source } from "./source.js";
import { moment } from "./words.js";

const DAY_SECONDS = 86400;
/** @type {Record<string, [name: string, days: number]>} */
const PERIODS = {
  "24h": ["24 hours", 1],
  "7d": ["7 days", 7],
  "30d": ["30 days", 30],
  "1y": ["1 year", 365],
  all: ["All", Infinity],
};
// A period is fetched again after this many times as long as its last fetch took.
const PERIOD_REST = 20;

/**
 * The address's period in seconds, `to` excluded; null for the latest readings.
 * @param {Query} query
 * @param {number} now
 */
function periodOf({ period, from, to }, now) {
  if (Object.hasOwn(PERIODS, period))
    return period === "all" ? {} : { from: Math.floor(now - PERIODS[period][1] * DAY_SECONDS) };
  const [start, end] = [from, to].map(parseMoment);
  return start == null && end == null ? null : { from: start, to: end };
}

/** ISO 8601, in the viewer's zone unless it names one. */
export function parseMoment(text = "") {
  const milliseconds = Date.parse(/^\d{4}-\d\d-\d\d$/.test(text) ? `${text}T00:00` : text.replace(" ", "T"));
  return Number.isFinite(milliseconds) ? milliseconds / 1000 : undefined;
}

/**
 * With its zone, so that a link shows the same period everywhere.
 * @param {number | undefined} seconds
 */
export function linkMoment(seconds) {
  return seconds == null ? "" : new Date(seconds * 1000).toISOString().replace(".000", "");
}

/** Gives the period's history, and asks the agent again only if it may have changed. */
export function periodFetcher() {
  /** @type {{subject: string, version: string, content: Partial<Stream> | null, restUntil: number} | null} */
  let last = null;
  /** @param {Query} query @param {Stream | null} latest @param {number} now */
  return async ({ chart, stream = "", ...query }, latest, now) => {
    const period = source.live && latest?.summary.readings && periodOf(query, now);
    if (!latest || !period) return null;
    // An operator's command can rewrite the past, and must show at once.
    const subject = JSON.stringify([query.period, query.from, query.to, latest.commands.at(-1)]);
    const version = JSON.stringify([latest.summary.readings, latest.summary.alarms, Math.floor(now / 600)]);
    if (last?.subject !== subject || (last.version !== version && Date.now() > last.restUntil)) {
      const asked = Date.now();
      const { content } = await source.ask("period", { chart, stream, ...period });
      last = { subject, version, content, restUntil: Date.now() + PERIOD_REST * (Date.now() - asked) };
    }
    return last.content;
  };
}

/** @param {(changes: Query) => void} change */
export function periodBar(change) {
  const [choices, axes, files] = [
    h("nav.segments", { "aria-label": "Period" }),
    h("nav.segments", { "aria-label": "Axis" }),
    h("div.files"),
  ];
  const [from, to] = [h("input", { type: "datetime-local" }), h("input", { type: "datetime-local" })];
  const form = h("form.range", field("From", from), field("To", to), h("button", { type: "submit" }, "Show"));
  const custom = h("button", { "aria-expanded": false }, "Dates…");
  let shown = "";
  form.hidden = true;
  custom.addEventListener("click", () => {
    form.hidden = !form.hidden;
    custom.setAttribute("aria-expanded", String(!form.hidden));
  });
  form.addEventListener("input", () =>
    to.setCustomValidity(from.value && to.value && to.value <= from.value ? "The end must come after the start." : ""),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    change({ period: "", from: linkMoment(parseMoment(from.value)), to: linkMoment(parseMoment(to.value)) });
  });

  /** @param {Query} query @param {ShownStream} data @param {number} now */
  function render(query, data, now) {
    const period = source.live ? periodOf(query, now) : null;
    /** @param {string} text @param {boolean} chosen @param {Query} changes */
    const choice = (text, chosen, changes) =>
      h("a", { href: source.link({ ...query, ...changes }), "aria-current": chosen }, text);
    /** @param {string} key */
    const preset = (key) => ({ period: key, from: "", to: "" });
    show(
      choices,
      choice("Latest", !period, preset("")),
      Object.entries(PERIODS).map(([key, [name]]) => choice(name, query.period === key, preset(key))),
    );
    show(
      axes,
      choice("By subgroup", !data.byTime, { axis: "subgroup" }),
      choice("By time", data.byTime, { axis: "time" }),
    );
    show(files, source.live && periodFiles(data, period));
    choices.hidden = custom.hidden = !source.live;
    axes.hidden = !data.timed;
    const dates = JSON.stringify([query.from, query.to]);
    if (dates === shown) return;
    shown = dates;
    [from.value, to.value] = [query.from, query.to]
      .map(parseMoment)
      .map((time) => (time == null ? "" : moment(time).slice(0, 16).replace(" ", "T")));
    if (from.value || to.value) form.hidden = false;
    custom.setAttribute("aria-expanded", String(!form.hidden));
  }

  return { root: h("div.period", choices, custom, axes, files, form), render };
}

/** @param {Stream} data @param {LinkQuery | null} period */
function periodFiles({ summary: { chart, stream }, readings }, period) {
  const cut = readings.number?.[0] > 1 && { from: Math.floor(extent(readings.tested)[0]) };
  const scope = { chart, stream, ...(period ?? cut) };
  /** @param {string} table @param {string} words */
  const csv = (table, words) =>
    h("a.button", { href: `export.csv?${encode({ table, ...scope })}`, download: "" }, words);
  return [recordLink(scope, "Record"), csv("readings", "Readings CSV"), csv("points", "Points CSV")];
}

/** @param {LinkQuery} scope @param {string} words */
export function recordLink(scope, words) {
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const purpose = "One file to print or to hand to an auditor";
  return h("a.button", { href: `record?${encode({ ...scope, zone })}`, target: "_blank", title: purpose }, words);
}
