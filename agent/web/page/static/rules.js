// The agent's table of rules and its glossary. Every list of rules or limits on the page comes from here.

import { embedded } from "./dom.js";

/** @type {Vocabulary} */
const VOCABULARY = embedded("vocabulary");

/**
 * A term's or a rule's plain name and explanation.
 * @param {string} key
 */
export function entryFor(key) {
  return VOCABULARY.terms[key] ?? VOCABULARY.rules[key];
}

/** @param {string} rule */
export function ruleName(rule) {
  return entryFor(rule)?.name ?? rule;
}

/** @param {string} rule @returns {Partial<Rule>} */
export function ruleOf(rule) {
  return VOCABULARY.rules[rule] ?? {};
}

/**
 * Whether a specimen that broke this rule was too strong, and not too weak.
 * @param {string | Nothing} rule
 */
export function isUpperLimit(rule) {
  return ruleOf(rule || "").bound?.side === "above";
}

/**
 * The limits on one specimen that these settings set, such as the minimum.
 * @param {Record<string, Untyped>} settings
 * @returns {(Bound & {rule: string, limit: number})[]}
 */
export function boundsOf(settings) {
  return Object.entries(VOCABULARY.rules).flatMap(([rule, { bound }]) =>
    bound && settings[bound.key] != null ? [{ ...bound, rule, limit: settings[bound.key] }] : [],
  );
}
