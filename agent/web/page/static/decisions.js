// A lot's status on a stream, and the buttons with which a person decides on it.

import { actionButton } from "./actions.js";
import { openDialog } from "./dialog.js";
import { h, onClick } from "./dom.js";
import { lotLink, namedStreamLink } from "./prose.js";
import { count, localTimes, shortMoment, UNKNOWN } from "./words.js";

/** @type {Record<LotStatus, [tone: string, words: string]>} */
const STATUSES = {
  clear: ["training", "Clear"],
  suspect: ["suspect", "◆ Suspect"],
  released: ["ok", "✓ Released"],
  rejected: ["deterioration", "✖ Rejected"],
};
const VERDICTS = { met: "Met", not_met: "Not met", not_proven: "Not proven" };
const SHOWN_GROUNDS = 2;

/** @param {LotStatus} status */
export function statusBadge(status) {
  const [tone, words] = STATUSES[status];
  return h(`span.badge.${tone}`, words);
}

/** @param {Verdict} verdict */
export function verdictWords(verdict) {
  return verdict ? VERDICTS[verdict] : UNKNOWN;
}

/**
 * Release and Reject. An earlier decision can be reversed, and a clear lot can still be rejected.
 * @param {StreamName & {lot: string, status: LotStatus}} standing
 */
function decisionButtons({ chart, stream, lot, status }) {
  const about = { "data-lot": JSON.stringify({ chart, stream, lot }) };
  return [
    (status === "suspect" || status === "rejected") && actionButton("release", null, false, about),
    status !== "rejected" && actionButton("reject", null, false, about),
  ];
}

/** @param {LotStanding} standing */
function groundsOf({ grounds }) {
  const texts = grounds.slice(0, SHOWN_GROUNDS).map(({ text }) => localTimes(text));
  const more = grounds.length - texts.length;
  return [texts.join(" "), more > 0 && h("span.hint", ` And ${count(more, "more reason")}.`)];
}

/** @param {LotStanding[]} lots @param {boolean} ofPlant Whether they are from several streams. */
export function waitingLots(lots, ofPlant) {
  return lots.map((standing) =>
    h(
      "div.entry",
      { "data-key": JSON.stringify([standing.chart, standing.stream, standing.lot]) },
      h("div.who", h("strong", lotLink(standing.lot)), ofPlant && [" on ", namedStreamLink(standing)]),
      h(
        "div",
        groundsOf(standing),
        standing.time && h("span.time", ` Since ${shortMoment(Date.parse(standing.time) / 1000)}.`),
      ),
      h("div.buttons", decisionButtons(standing)),
    ),
  );
}

onClick(document, "[data-lot]", ({ dataset }) => openDialog([dataset.action ?? ""], JSON.parse(dataset.lot ?? "")));
