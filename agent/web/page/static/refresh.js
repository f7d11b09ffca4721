// Keeping the view that is shown up to date, and saying so when it is not.

import { present } from "./arrays.js";
import { byId, h, show } from "./dom.js";
import { keepSessionFresh } from "./session.js";
import { PATIENCE_MILLISECONDS, source } from "./source.js";
import { moment, shorten } from "./words.js";

const REFRESH_MILLISECONDS = 3000;
const RESIZE_MILLISECONDS = 150;
const PROBLEM_CHARACTERS = 300;
const SITE_TITLE = document.title;

/** @type {View} */
let view;
let turn = 0; // Counts refreshes, so that a late answer cannot replace a newer one.
let timer = 0;
let answeredAt = 0;
let askedAt = Date.now();

/** @param {View} next */
export function keepFresh(next) {
  view = next;
}

export async function refresh() {
  const mine = ++turn;
  askedAt = Date.now();
  clearTimeout(timer);
  try {
    const [{ content, now, problem, notices = [] }] = await Promise.all([view.fetch(), keepSessionFresh()]);
    if (mine !== turn) return;
    answeredAt = Date.now() / 1000;
    show(
      byId("notices"),
      notices.map((text) => h("div.callout.warning", "⚠ ", text)),
    );
    /** @type {[string, string] | null} */
    const trouble = problem ? ["Not monitoring", problem] : null;
    if (trouble) announce(trouble);
    await view.render(content, now);
    if (mine === turn) announce(trouble);
  } catch (error) {
    if (mine === turn)
      announce([
        source.live ? "Out of date" : "Cannot be shown",
        error instanceof Error ? error.message : String(error),
      ]);
  }
  if (mine === turn && source.live) timer = setTimeout(refresh, restMilliseconds());
}

/**
 * With a problem, the banner shouts and the rest turns grey: old good news must not look live.
 * @param {[heading: string, reason: string] | null} problem
 */
function announce(problem) {
  const banner = byId("problem");
  const asOf = source.live && answeredAt > 0 && moment(answeredAt);
  banner.hidden = !problem;
  document.body.classList.toggle("stale", Boolean(problem));
  show(banner, problem && [h("strong", `⚠ ${problem[0]}: `), shorten(problem[1], PROBLEM_CHARACTERS)]);
  show(byId("pulse"), asOf && (problem ? `Last answer ${asOf}` : `● Live ${asOf}`));
  document.title = present([problem ? `⚠ ${problem[0]}` : view.title(), SITE_TITLE]).join(" · ");
}

function restMilliseconds() {
  return view.refreshMilliseconds ?? REFRESH_MILLISECONDS;
}

function refreshSoon() {
  clearTimeout(timer);
  timer = setTimeout(refresh, RESIZE_MILLISECONDS);
}

/** For what no failed request reports: a download that hangs, or a computer that has slept. */
function watch() {
  const overdue = Date.now() - askedAt > PATIENCE_MILLISECONDS + restMilliseconds();
  if (overdue && !document.hidden) announce(["Out of date", "the page is waiting for the agent"]);
}

if (source.live) setInterval(watch, REFRESH_MILLISECONDS);
document.addEventListener("visibilitychange", refreshSoon);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", refreshSoon);
addEventListener("resize", refreshSoon);
