// A stream's present figures, and what to know before trusting them.

import { present } from "./arrays.js";
import { h } from "./dom.js";
import { xR } from "./prose.js";
import { source } from "./source.js";
import { isBadNews, SPECIMEN_RULES } from "./states.js";
import { term } from "./terms.js";
import { age, amount, count, digitsFor, MOST_DIGITS, number, percent } from "./words.js";

const SURE_OF_SPEC = 0.95;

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
  /** @param {Child} name @param {"percentile" | "shape"} key @param {string} unit @param {string} [tone] */
  const estimate = (name, key, unit, tone) => {
    const [low, high] = [summary[`${key}_lcl`], summary[`${key}_ucl`]];
    const digits = digitsFor(low, high);
    const limits = low != null && [term("limits", "limits"), ` ${number(low, digits)} to ${number(high, digits)}`];
    return tile(name, amount(summary[key], unit, digits), limits, tone);
  };
  /** @param {string[]} rules */
  const toneOf = (...rules) => summary.alarms.find(({ rule }) => rules.includes(rule))?.direction;
  const reliability = number(100 * settings.reliability, MOST_DIGITS);
  return [
    estimate(
      term("percentile", xR(), `, which ${reliability}% exceed`),
      "percentile",
      summary.unit,
      toneOf("shift", "percentile_low", "percentile_high", "spec"),
    ),
    estimate(term("shape"), "shape", "", toneOf("shape_low", "shape_high")),
    weakestTile(data),
    capabilityTiles(data),
    summary.between_lot_share != null &&
      tile(term("between_lots"), `${Math.round(100 * summary.between_lot_share)}%`, "an estimate"),
    readingsTile(data, now),
  ];
}

/** @param {Stream} data */
function weakestTile({ summary, settings, specimens }) {
  if (specimens?.weakest == null) return null;
  const alarmed = summary.alarms.some(({ rule }) => SPECIMEN_RULES.includes(rule));
  const tone = alarmed || specimens.below_minimum ? "deterioration" : specimens.below_spec > 0 && "warning";
  const minimum = settings.minimum != null && [
    term("minimum", "minimum"),
    ` ${amount(settings.minimum, summary.unit, MOST_DIGITS)}`,
  ];
  return tile(
    "Weakest specimen",
    amount(specimens.weakest, summary.unit, 6),
    [`of the last ${specimens.specimens}`, minimum && h("div", minimum)],
    tone,
  );
}

/** @param {Stream} data */
function capabilityTiles({ summary, settings }) {
  if (settings.spec_limit == null) return null;
  const limit = amount(settings.spec_limit, summary.unit, MOST_DIGITS);
  const doubted = summary.spec_probability != null && summary.spec_probability < SURE_OF_SPEC;
  // The curve describes the bulk of the parts. It says nothing of one that broke far below it.
  const contradicted = !doubted && (summary.alarms.some(({ rule }) => SPECIMEN_RULES.includes(rule)) || summary.broken);
  const failing = summary.alarms.some(({ rule }) => rule === "spec");
  const tone = failing ? "deterioration" : (doubted || contradicted) && "warning";
  /** @param {string} text */
  const figure = (text) => (contradicted ? "In doubt" : text);
  return [
    tile(
      [xR(), " meets the ", term("spec_limit", "spec")],
      figure(percent(summary.spec_probability)),
      contradicted ? "a specimen was far too weak" : `chance that it is ≥ ${limit}`,
      tone,
    ),
    !contradicted && [
      tile("Parts below the spec", percent(summary.share_below_spec), "predicted share"),
      tile([xR(), " is at least"], amount(summary.percentile_lower_bound, summary.unit), "with 95% confidence"),
    ],
  ];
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
  return [
    summary.rejection && callout("rejected", "⊘ Rejected.", "The last message gave no reading: ", summary.rejection),
    summary.paused && callout("paused", "‖ Paused.", "Readings are stored but not charted."),
    summary.training &&
      callout(
        "training",
        ["◔ Learning the ", term("baseline", "baseline"), " (Phase I)."],
        `${taken} of ${count(needed, "reading")}. Until then the chart cannot see a change. `,
        h("progress", { value: taken, max: needed }),
      ),
    summary.broken && !summary.alarms.some(isBadNews) && callout("warning", "⚠ Weak specimens.", `${summary.broken}.`),
    summary.warnings.map(({ kind, message }) =>
      callout("warning", kind === "weak_tail" ? ["⚠ ", term(kind), "."] : "⚠ Training data:", message),
    ),
    summary.errors > 0 && callout("warning", "⚠", `${count(summary.errors, "subgroup")} could not be charted.`),
  ];
}
