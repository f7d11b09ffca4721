// A stream's state as a sign, a word and a colour.

import { present } from "./arrays.js";
import { h } from "./dom.js";
import { count } from "./words.js";

// Each state has a sign and a word, so that colour never stands alone.
export const STATES = {
  deterioration: ["▼", "Deterioration"],
  fault: ["✖", "Rig fault"],
  suspect: ["◆", "Suspect"],
  improvement: ["▲", "Improvement"],
  rejected: ["⊘", "Bad message"],
  training: ["◔", "Training"],
  paused: ["‖", "Paused"],
  ok: ["✓", "In control"],
};
/** @type {State[]} */
export const ALARM_STATES = ["deterioration", "fault", "improvement"];
export const ALL_STATES = /** @type {State[]} */ (Object.keys(STATES));

/** @param {State} state @param {string} [word] */
export function badge(state, word = STATES[state][1]) {
  return h(`span.badge.${state}`, h("span", { "aria-hidden": true }, STATES[state][0]), " ", word);
}

/**
 * What keeps a stream with no alarm from looking well.
 * @param {Summary} summary
 */
export function cautions({ broken, misses_spec: missesSpec, warnings }) {
  return present([
    broken,
    warnings.some(({ kind }) => kind === "weak_tail") && "more very weak specimens than expected",
    warnings.some(({ kind }) => kind === "no_override") && "no override matches this name",
    missesSpec && "probably below the specification",
  ]);
}

/**
 * What waits for a person, although the alarm may have ended.
 * @param {Summary} summary
 */
export function awaiting({ suspect_lots: lots, unanswered }) {
  return present([
    lots > 0 && `${count(lots, "suspect lot")}`,
    unanswered.length > 0 && count(unanswered.length, "unanswered incident"),
  ]);
}

/**
 * The class that gives a stream its colour.
 * @param {Summary} summary
 */
export function toneOf(summary) {
  const cautioned =
    summary.state === "ok" ? cautions(summary).length : summary.state === "paused" && summary.pause?.busy;
  return cautioned ? "warning" : summary.state;
}

/** @param {Summary} summary */
export function stateBadge(summary) {
  if (toneOf(summary) === "warning") return h("span.badge.warning", summary.pause ? "⚠ Paused" : "⚠ No alarm");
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
