// How numbers and times are written.

import { source } from "./source.js";

export const UNKNOWN = "–";
const DIGITS = 4;
export const MOST_DIGITS = 12;
/** @type {[unit: string, seconds: number][]} */
const TIME_UNITS = [
  ["d", 86400],
  ["h", 3600],
  ["min", 60],
];

/** @param {Figure} value @param {number} [digits] */
export function number(value, digits = DIGITS) {
  if (value == null) return UNKNOWN;
  const size = Math.abs(value);
  if (size >= 1e6 || (size > 0 && size < 1e-3)) {
    return value.toExponential(digits - 1).replace(/\.?0*e\+?/, "e");
  }
  return size >= 10 ** digits ? value.toFixed(0) : String(Number(value.toPrecision(digits)));
}

/** @param {Figure} value @param {string} unit @param {number} [digits] */
export function amount(value, unit, digits) {
  return value == null || !unit ? number(value, digits) : `${number(value, digits)} ${unit}`;
}

/**
 * Enough digits to tell values within these limits apart.
 * @param {Figure} low
 * @param {Figure} high
 */
export function digitsFor(low, high) {
  if (!(low && high && low > 0 && high > low)) return DIGITS;
  return Math.min(Math.max(Math.ceil(Math.log10(high / (high - low))) + 2, DIGITS), MOST_DIGITS);
}

/**
 * Never rounds an estimate to a certainty.
 * @param {Figure} share
 */
export function percent(share) {
  if (share == null) return UNKNOWN;
  if (share > 0.999) return "> 99.9%";
  return share < 1e-5 ? "< 0.001%" : `${number(100 * share, 3)}%`;
}

/**
 * A change of −0.2 as −20%.
 * @param {number} change
 */
export function signedPercent(change) {
  const size = Math.abs(100 * change);
  return `${change < 0 ? "−" : "+"}${size < 9.5 ? size.toFixed(1) : number(Math.round(size))}%`;
}

/** @param {Verdict} verdict */
export function verdictWords(verdict) {
  return verdict ? { met: "Met", not_met: "Not met", not_proven: "Not proven" }[verdict] : UNKNOWN;
}

/** @param {number} n @param {string} noun */
export function count(n, noun) {
  return `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
}

/** @param {number} seconds */
export function age(seconds) {
  const [unit, length] = TIME_UNITS.find(([, length]) => seconds >= 2 * length) ?? ["s", 1];
  return `${Math.max(Math.floor(seconds / length), 0)} ${unit}`;
}

/**
 * The viewer's local time, as 2026-12-20 14:05:09.250.
 * @param {number} seconds
 */
export function exactMoment(seconds) {
  const date = new Date(seconds * 1000);
  const local = new Date(date.getTime() - date.getTimezoneOffset() * 60000);
  return local.toISOString().slice(0, 23).replace("T", " ");
}

/** @param {number} seconds */
export function moment(seconds) {
  return exactMoment(seconds).slice(0, 19);
}

/**
 * To the minute, and without the date if that is today's.
 * @param {number} seconds
 */
export function shortMoment(seconds) {
  const [day, time] = minuteOf(seconds).split(" ");
  return source.live && day === moment(Date.now() / 1000).slice(0, 10) ? time : `${day} ${time}`;
}

/** @param {number} from @param {number} to */
export function timeSpan(from, to) {
  const [start, end] = [from, to].map(minuteOf);
  if (start === end) return shortMoment(from);
  return start.slice(0, 10) === end.slice(0, 10) ? `${shortMoment(from)} to ${end.slice(11)}` : `${start} to ${end}`;
}

/** @param {string} text @param {number} length */
export function shorten(text, length) {
  const characters = [...text];
  return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : text;
}

/** @param {number} seconds */
export function minuteOf(seconds) {
  return moment(seconds).slice(0, 16);
}

/**
 * The agent's messages go to every zone, so they give times in UTC. On the page all are local.
 * @param {string} message
 */
export function localTimes(message) {
  return message.replace(/(\d\d:\d\d) UTC on (\d{4}-\d\d-\d\d)/g, (whole, time, day) => {
    const seconds = Date.parse(`${day}T${time}Z`) / 1000;
    return Number.isFinite(seconds) ? minuteOf(seconds) : whole;
  });
}
