// A lot's status on a stream, and the buttons with which a person decides on it.

import { actionButton } from "./actions.js";
import { openDialog } from "./dialog.js";
import { h, onClick } from "./dom.js";
import { lotLink, namedStreamLink } from "./prose.js";
import { count, localTimes, shortMoment } from "./words.js";

/** @type {Record<LotStatus, [tone: string, words: string]>} */
const STATUSES = {
  clear: ["training", "Clear"],
  suspect: ["suspect", "◆ Suspect"],
  released: ["ok", "✓ Released"],
  rejected: ["deterioration", "✖ Rejected"],
};
const SHOWN_GROUNDS = 2;

/** @param {LotStatus} status */
export function statusBadge(status) {
  const [tone, words] = STATUSES[status];
  return h(`span.badge.${tone}`, words);
}

/**
 * Release and Reject. A person can decide on any lot, and can reverse an earlier decision.
 * @param {LotStanding} standing
 */
export function decisionButtons({ chart, stream, lot, status }) {
  const about = { "data-lot": JSON.stringify({ chart, stream, lot }) };
  return h(
    "div.buttons",
    status !== "released" && actionButton("release", null, false, about),
    status !== "rejected" && actionButton("reject", null, false, about),
  );
}

/**
 * Why a lot has its status: who decided, and what made it suspect.
 * @param {LotStanding} standing
 */
export function statusStory(standing) {
  const { status, by, note, time, grounds } = standing;
  const when = time && shortMoment(Date.parse(time) / 1000);
  return [
    grounds.length > 0 &&
      h("div", h("strong", status === "suspect" ? `Suspect since ${when}. ` : "It was suspect. "), groundsOf(standing)),
    by &&
      status !== "suspect" &&
      h(
        "div.answer",
        h("strong", h("bdi", by)),
        ` ${status === "clear" ? "cleared" : status} it`,
        note && [": ", h("q", note)],
        h("span.hint", ` ${when}`),
      ),
  ];
}

/** @param {LotStanding} standing */
function groundsOf({ grounds: all }) {
  // One specimen can break two rules. It is told once.
  const grounds = all.filter(({ reading }, i) => reading == null || all.findIndex((g) => g.reading === reading) === i);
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
      decisionButtons(standing),
    ),
  );
}

onClick(document, "[data-lot]", ({ dataset }) => openDialog([dataset.action ?? ""], JSON.parse(dataset.lot ?? "")));
