// A stream's present figures, and what to know before trusting them.

import { present } from "./arrays.js";
import { h } from "./dom.js";
import { pauseWords, xR } from "./prose.js";
import { boundsOf, entryFor, isUpperLimit, ruleOf } from "./rules.js";
import { source } from "./source.js";
import { isBadNews } from "./states.js";
import { term } from "./terms.js";
import { age, amount, count, digitsFor, localTimes, MOST_DIGITS, number, percent } from "./words.js";

const SURE_OF_SPEC = 0.95;
const SPECIMEN_DIGITS = 6;

/** @param {Child} name @param {Child} value @param {Child} remark @param {string | Nothing} [tone] */
export function tile(name, value, remark, tone) {
  return h(
    tone ? `div.tile.marked.${tone}` : "div.tile",
    h("div.hint", name),
    h("div.figure", value),
    h("div.hint", remark),
  );
}

/** @param {Stream} data @param {number} now */
export function streamTiles(data, now) {
  const { summary, settings } = data;
  const reliability = number(100 * settings.reliability, MOST_DIGITS);
  return [
    estimateTile(data, term("percentile", xR(), `, which ${reliability}% exceed`), "percentile", summary.unit),
    settings.spec_limit != null && specificationTile(data),
    specimenTile(data, "below"),
    specimenTile(data, "above"),
    estimateTile(data, term("shape"), "shape", ""),
    readingsTile(data, now),
  ];
}

/** @param {Child} name */
function waitingTile(name) {
  return tile(name, "Not yet known", "no subgroup since the chart was resumed");
}

/** @param {Stream} data @param {Child} name @param {"percentile" | "shape"} key @param {string} unit */
function estimateTile({ summary }, name, key, unit) {
  if (summary.resumed) return waitingTile(name);
  const [low, high] = [summary[`${key}_lcl`], summary[`${key}_ucl`]];
  const digits = digitsFor(low, high);
  const share = key === "shape" ? summary.between_lot_share : null;
  const remarks = [
    low != null && h("div", term("limits", "limits"), ` ${number(low, digits)} to ${number(high, digits)}`),
    share != null && h("div", `${Math.round(100 * share)}% of the scatter is `, term("between_lots", "between lots")),
  ];
  const alarm = summary.alarms.find(({ rule }) => ruleOf(rule).figure === key);
  return tile(name, amount(summary[key], unit, digits), remarks, alarm?.direction);
}

/** @param {Stream} data */
function specificationTile({ summary, settings }) {
  const { unit, spec_probability: chance, percentile_lower_bound: least, share_below_spec: share } = summary;
  const name = [
    "Chance that ",
    xR(),
    " meets the ",
    term("spec_limit", "spec"),
    ` of ${amount(settings.spec_limit, unit, MOST_DIGITS)}`,
  ];
  if (summary.resumed) return waitingTile(name);
  const failing = summary.alarms.some(({ rule }) => ruleOf(rule).kind === "spec");
  const doubted = chance != null && chance < SURE_OF_SPEC;
  // The fit describes the bulk of the parts. It says nothing of one that broke far below it.
  if (!doubted && !failing && (summary.alarms.some(isTooWeak) || summary.broken)) {
    return tile(name, "In doubt", "a recent specimen was bad", "warning");
  }
  const remarks = [
    least != null && h("div", xR(), ` is at least ${amount(least, unit)} (95% sure)`),
    share != null && h("div", `${percent(share)} of parts are below the spec`),
  ];
  return tile(name, percent(chance), remarks, failing ? "deterioration" : doubted && "warning");
}

/** @param {Alarm} alarm */
function isTooWeak({ rule }) {
  return ruleOf(rule).kind === "specimen" && !isUpperLimit(rule);
}

/**
 * The weakest of the latest specimens. The strongest only matters where there is an upper limit.
 * @param {Stream} data
 * @param {Bound["side"]} side
 */
function specimenTile({ summary, settings, specimens }, side) {
  const bounds = boundsOf(settings).filter((bound) => bound.side === side);
  const low = side === "below";
  const value = low ? specimens?.weakest : specimens?.strongest;
  if (!specimens || value == null || !(low || bounds.length)) return null;
  const bad = bounds.some(({ rule }) => specimens[rule]) || (low && summary.alarms.some(isTooWeak));
  const limits = bounds.map(({ key, limit }) =>
    h("div", term(key, key), ` ${amount(limit, summary.unit, MOST_DIGITS)}`),
  );
  return tile(
    `${low ? "Weakest" : "Strongest"} of the last ${specimens.specimens}`,
    amount(value, summary.unit, SPECIMEN_DIGITS),
    limits,
    bad ? "deterioration" : low && Boolean(specimens.below_spec) && "warning",
  );
}

/** @param {Stream} data @param {number} now */
function readingsTile({ summary }, now) {
  const remarks = [
    source.live && summary.last_reading != null && `last ${age(now - summary.last_reading)} ago`,
    summary.buffered > 0 && `${summary.buffered} waiting`,
    summary.missing > 0 && `${summary.missing} skipped`,
  ];
  return tile("Readings", summary.readings.toLocaleString("en"), present(remarks).join(", "));
}

/** @param {Stream} data */
export function streamCallouts({ summary, settings, training_readings: taken }) {
  /** @param {string} state @param {Child} sign @param {Child[]} text */
  const callout = (state, sign, ...text) => h(`div.callout.${state}`, h("strong.toned", sign, " "), text);
  const needed = settings.subgroup_size * settings.training_subgroups;
  /** @param {Warning} warning */
  const warn = ({ kind, message }) =>
    callout("warning", ["⚠ ", entryFor(kind) && [term(kind), "."]], localTimes(message));
  return [
    summary.rejection && callout("rejected", "⊘ The last message gave no reading:", summary.rejection),
    summary.pause && callout("paused", `‖ ${pauseWords(summary.pause)}.`, "Readings are stored but not charted."),
    summary.training &&
      callout(
        "training",
        ["◔ Learning the ", term("baseline", "baseline"), " (Phase I)."],
        `${taken} of ${count(needed, "reading")}. Until then the chart cannot see a change. `,
        h("progress", { value: taken, max: needed }),
      ),
    summary.broken && !summary.alarms.some(isBadNews) && callout("warning", "⚠", `${summary.broken}.`),
    summary.misses_spec &&
      !summary.resumed &&
      !summary.alarms.some(isBadNews) &&
      callout("warning", "⚠", xR(), " is probably below the specification."),
    summary.warnings.map(warn),
    summary.errors > 0 && callout("warning", "⚠", `${count(summary.errors, "subgroup")} could not be charted.`),
  ];
}
