// A stream's state as a sign, a word and a colour.

import { present } from "./arrays.js";
import { h } from "./dom.js";

// Each state has a sign and a word, so that colour never stands alone.
export const STATES = {
  deterioration: ["▼", "Deterioration"],
  fault: ["✖", "Rig fault"],
  improvement: ["▲", "Improvement"],
  rejected: ["⊘", "Rejected"],
  training: ["◔", "Training"],
  paused: ["‖", "Paused"],
  ok: ["✓", "In control"],
};
/** @type {State[]} */
export const ALARM_STATES = ["deterioration", "fault", "improvement"];
export const ALL_STATES = /** @type {State[]} */ (Object.keys(STATES));
export const SPECIMEN_RULES = ["below_minimum", "weak_specimen"];

/** @param {State} state @param {string} [word] */
export function badge(state, word = STATES[state][1]) {
  return h(`span.badge.${state}`, h("span", { "aria-hidden": true }, STATES[state][0]), " ", word);
}

/**
 * What keeps a stream with no alarm from looking well.
 * @param {Summary} summary
 */
export function cautions({ broken, weak_tail: weakTail, misses_spec: missesSpec }) {
  return present([
    broken,
    weakTail && "more very weak specimens than expected",
    missesSpec && "probably below the specification",
  ]);
}

/** @param {Summary} summary */
export function stateBadge(summary) {
  if (summary.state === "ok" && cautions(summary).length) return h("span.badge.warning", "⚠ No alarm");
  // With spec_only the process may be far out of control.
  return summary.state === "ok" && summary.spec_only ? badge("ok", "No alarm") : badge(summary.state);
}

/**
 * Whether a stream's shift is bad or good news, whatever else may be wrong with the rig.
 * @param {Summary} summary
 */
export function shiftTone({ alarms }) {
  return alarms.some(({ direction }) => direction === "improvement") && !alarms.some(isBadNews)
    ? "improvement"
    : "deterioration";
}

/** @param {Alarm} alarm */
export function isBadNews({ direction }) {
  return direction === "deterioration";
}
