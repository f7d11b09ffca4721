// A stream's readings, lots, events and rejections as tables, the newest first.

import { present } from "./arrays.js";
import { statusBadge } from "./decisions.js";
import { h, table } from "./dom.js";
import { lotLink } from "./prose.js";
import { boundsOf, ruleName } from "./rules.js";
import { readingKind, readingRemarks, readingRows } from "./samples.js";
import { source } from "./source.js";
import { badge } from "./states.js";
import { amount, count, localTimes, MOST_DIGITS, moment, number, UNKNOWN, verdictWords } from "./words.js";

const LISTED_READINGS = 100;

/** @param {{readings: Columns<Reading>, summary: {unit: string}, answerable?: boolean}} data @param {string} search */
export function readingsTable(data, search) {
  const wanted = search.trim().toLowerCase();
  /** @param {Reading} row */
  const matches = (row) =>
    String(row.number) === wanted ||
    present([row.lot, row.id, readingRemarks(row)]).some((text) => text.toLowerCase().includes(wanted));
  const found = readingRows(data).filter((row) => !wanted || matches(row));
  const { lot, id, tested } = data.readings;
  const timed = tested?.some(Boolean);
  const rows = found
    .slice(-LISTED_READINGS)
    .reverse()
    .map((row, i) =>
      h(
        `tr.${readingKind(row)}`,
        { "data-key": row.number },
        h("td", data.answerable ? readingButton(row, i === 0) : row.number),
        h("td.value", number(row.value, MOST_DIGITS)),
        lot && h("td.words", row.lot),
        id && h("td.words", row.id),
        timed && h("td.time", row.tested ? moment(row.tested) : UNKNOWN),
        h("td", readingRemarks(row)),
      ),
    );
  const headings = ["Number", data.summary.unit || "Value", lot && "Lot", id && "Id", timed && "Time", "Remarks"];
  const rest = found.length - rows.length;
  return [
    table(headings, rows),
    rest > 0 && h("p.hint", `${count(rest, "earlier reading")} not listed; search to find one.`),
  ];
}

/**
 * The list is one stop for the Tab key. The arrow keys move within it.
 * @param {Reading} reading
 * @param {boolean} first
 */
function readingButton({ number }, first) {
  return h(
    "button.link",
    { "data-reading": number, tabindex: first ? 0 : -1, "aria-label": `Reading ${number}` },
    number,
  );
}

/** @param {KeyboardEvent} event */
export function moveBetweenReadings(event) {
  const here = event.target instanceof Element ? event.target.closest("tr") : null;
  const row = { ArrowDown: here?.nextElementSibling, ArrowUp: here?.previousElementSibling }[event.key];
  const next = row?.querySelector("[data-reading]");
  if (!(next instanceof HTMLElement)) return;
  event.preventDefault();
  next.focus();
}

/** @param {Stream} data */
export function lotsTable({ lots, summary, settings }) {
  const specified = settings.spec_limit != null;
  const limited = specified || boundsOf(settings).length > 0;
  const rows = lots.map((lot) =>
    h(
      "tr",
      { "data-key": lot.lot },
      h("td.words", lotLink(lot.lot)),
      h("td", lot.specimens),
      h("td", lot.unmeasured ? "too weak to measure" : amount(lot.weakest, summary.unit, MOST_DIGITS)),
      limited && h("td", limitStanding(lot, settings)),
      specified && h("td", verdictWords(lot.verdict)),
      source.live && h("td", lot.status === "clear" ? "clear" : lot.status && statusBadge(lot.status)),
    ),
  );
  const headings = [
    "Lot",
    "Specimens",
    "Weakest",
    limited && "Beyond a limit",
    specified && "Spec",
    source.live && "Status",
  ];
  return table(headings, rows.reverse());
}

/** @param {SpecimenFigures} figures @param {Settings} settings */
function limitStanding(figures, settings) {
  const broken = boundsOf(settings).filter(({ rule }) => figures[rule]);
  if (broken.length)
    return broken.map(({ rule, phrase }) => h("div.toned.deterioration", `${figures[rule]} ${phrase}`));
  return figures.below_spec ? h("div.toned.warning", `⚠ ${figures.below_spec} below the spec`) : "none";
}

/** @param {Stream} data */
export function eventsTable({ events, commands }) {
  const lines = [
    // An acknowledgement is there as its command.
    ...events.filter(({ event }) => event !== "acknowledged").map(eventLine),
    ...commands.map(commandLine),
  ];
  if (source.live) lines.sort((a, b) => a.time - b.time);
  if (!lines.length) return h("p.hint", "No alarms or commands so far.");
  const rows = lines
    .reverse()
    .map(({ time, subgroup, kind, text }) =>
      h(
        "tr",
        h(
          "td",
          kind,
          source.live && h("div.time", moment(time)),
          subgroup != null && h("div.time", `subgroup ${subgroup}`),
        ),
        h("td.text", text),
      ),
    );
  return h("div.stacking", table(["Event", "Message"], rows));
}

/** @param {StreamEvent} event */
function eventLine({ event, rule, direction, subgroup, time, message }) {
  const kind =
    event === "raised"
      ? badge(direction, ruleName(rule))
      : present([event === "cleared" ? "Ended" : event, ruleName(rule)]).join(": ");
  return { time: Date.parse(time) / 1000, subgroup, kind, text: localTimes(message) };
}

/** @param {Command} command */
function commandLine({ time, subgroup, action, by, note, ok, message }) {
  const text = [h("strong", by), by && note && ": ", note, h("div.hint", localTimes(message))];
  return { time, subgroup, kind: `✎ ${action}${ok ? "" : " (refused)"}`, text };
}

/** @param {Stream} data */
export function rejectionsTable({ rejections }) {
  const rows = rejections.map(({ time, reason, message, payload }) =>
    h(
      "tr",
      h("td", reason, source.live && h("div.time", moment(time))),
      h("td.text", message),
      h("td.text", h("code", payload)),
    ),
  );
  return h("div.stacking", table(["Reason", "Message", "Payload"], rows.reverse()));
}
