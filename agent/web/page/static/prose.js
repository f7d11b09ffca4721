// Names, links, and the agent's sentences.

import { h } from "./dom.js";
import { source } from "./source.js";
import { term } from "./terms.js";
import { localTimes, moment, shortMoment } from "./words.js";

/** @param {{stream: string}} summary */
export function streamName(summary) {
  return summary.stream.trim() ? summary.stream : `“${summary.stream}”`;
}

export function xR() {
  return h("span", "x", h("sub", "R"));
}

/** @param {StreamName} names */
export function streamKey({ chart, stream }) {
  return JSON.stringify([chart, stream]);
}

/** @param {StreamName} names @param {LinkQuery} [more] */
export function streamLink({ chart, stream }, more) {
  return source.link({ chart, stream, ...more });
}

/** @param {StreamName} names @param {LinkQuery} [more] */
export function namedStreamLink(names, more) {
  return h("a", { href: streamLink(names, more) }, h("bdi", `${names.chart}/${names.stream}`));
}

/** @param {Pause} pause */
export function pauseWords({ by, time, until }) {
  const end = until == null ? "with no end set" : `until ${shortMoment(until)}`;
  return `Paused${by && ` by ${by}`}${time ? ` at ${shortMoment(time)}` : ""}, ${end}`;
}

/**
 * A saved file has no page for a lot.
 * @param {string} lot
 */
export function lotLink(lot) {
  return source.live ? h("a.lot", { href: source.link({ lot }) }, lot) : h("span.lot", lot);
}

/**
 * Sentences from the agent. Their pieces are text, times, lots, streams and terms.
 * @param {Sentence[]} sentences
 */
export function prose(sentences) {
  /** @param {Piece} it */
  const piece = (it) => {
    if (typeof it === "string") return localTimes(it);
    if ("time" in it) return h("time", { title: moment(it.time) }, shortMoment(it.time));
    if ("stream" in it) return h("a", { href: streamLink(it) }, it.text);
    return "lot" in it ? lotLink(it.lot) : term(it.term, it.text);
  };
  return sentences.map((sentence) => [sentence.map(piece), " "]);
}

export function backLink() {
  return !source.only && h("a.back", { href: source.link({}) }, "← All streams");
}
