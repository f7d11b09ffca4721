// Explanations in place: a term is a button that opens a few words about it.

import { h, show } from "./dom.js";
import { entryFor, ruleName } from "./rules.js";

const EXPLANATION_GAP_PIXELS = 6;

const explanation = h("div.explanation", { id: "explanation", role: "tooltip", hidden: "" });
/** @type {Element | null} */
let explained = null;

/**
 * A span, since a <button> cannot break across lines in a sentence.
 * @param {string} key
 * @param {Child[]} words
 */
export function term(key, ...words) {
  const control = { role: "button", tabindex: 0, "data-term": key, "aria-description": entryFor(key)?.explanation };
  return h("span.term", control, words.length ? words : ruleName(key));
}

/** @param {Element | null} element */
function explain(element) {
  const entry = element && element !== explained && entryFor(element.getAttribute("data-term") ?? "");
  explained = entry ? element : null;
  explanation.hidden = !entry;
  if (!element || !entry) return;
  show(explanation, h("strong", entry.name), h("div", entry.explanation));
  const { left, bottom } = element.getBoundingClientRect();
  const room = document.documentElement.clientWidth - explanation.offsetWidth - EXPLANATION_GAP_PIXELS;
  explanation.style.left = `${Math.max(Math.min(left, room), EXPLANATION_GAP_PIXELS)}px`;
  explanation.style.top = `${bottom + scrollY + EXPLANATION_GAP_PIXELS}px`;
}

/** @param {Event} event */
function termAt(event) {
  return event.target instanceof Element ? event.target.closest("[data-term]") : null;
}

document.body.append(explanation);
document.addEventListener("click", (event) => explain(termAt(event)));
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape" || event.key === "Tab") explain(null);
  if ((event.key === "Enter" || event.key === " ") && termAt(event)) {
    event.preventDefault();
    explain(termAt(event));
  }
});
