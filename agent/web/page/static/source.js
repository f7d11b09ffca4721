// Where the data come from: the running agent, or the saved file that holds this page.

import { embedded } from "./dom.js";

export const PATIENCE_MILLISECONDS = 10000;

export function loginAddress() {
  return `login?${new URLSearchParams({ next: location.search })}`;
}

/**
 * An empty stream name is a name; any other empty parameter is left out.
 * @param {LinkQuery} query
 */
export function encode(query) {
  return new URLSearchParams(
    Object.entries(query).flatMap(([key, value]) => (value || key === "stream" ? [[key, String(value ?? "")]] : [])),
  );
}

/**
 * @typedef {object} Source
 * @property {boolean} live
 * @property {Query | null} only The stream of a file that has no others.
 * @property {() => string} place The part of the address that says what to show.
 * @property {(query: LinkQuery) => string} link
 * @property {(what: string, query: Untyped) => Promise<Untyped>} ask The JSON of `api/<what>`.
 */

/** @returns {Source} */
function liveSource() {
  /** @type {Source["ask"]} */
  async function ask(what, query) {
    const signal = AbortSignal.timeout(PATIENCE_MILLISECONDS);
    const response = await fetch(`api/${what}?${encode(query)}`, { signal }).catch(() => {
      throw new Error("the agent does not answer");
    });
    if (response.ok) return response.json();
    if (response.status === 401) location.assign(loginAddress());
    const ours = response.headers.get("Content-Type")?.startsWith("text/plain");
    throw new Error(ours ? (await response.text()).trim() : `the server answers ${response.status}`);
  }
  return {
    live: true,
    only: null,
    place: () => location.search,
    link: (query) => `?${encode(query)}`,
    ask,
  };
}

/** @returns {Source} */
function reportSource() {
  /** @type {{rows: Row[], page_size: number}} */
  const { rows, page_size: size } = embedded("report");
  /** @type {Listing["counts"]} */
  const counts = {};
  for (const { state } of rows) counts[state] = (counts[state] ?? 0) + 1;
  /** @param {Query} query */
  function list({ q = "", state, page: wanted }) {
    const words = q.toLowerCase().split(/\s+/);
    const found = rows.filter(
      (row) => (!state || row.state === state) && words.every((w) => row.search_text.includes(w)),
    );
    const pages = Math.max(Math.ceil(found.length / size), 1);
    const page = Math.min(Math.max(parseInt(wanted, 10) || 1, 1), pages);
    return { counts, found: found.length, page, pages, rows: found.slice((page - 1) * size, page * size) };
  }
  /** @param {Query} query */
  const find = ({ chart, stream }) => rows.findIndex((row) => row.chart === chart && row.stream === stream);
  return {
    live: false,
    only: rows.length === 1 ? { chart: rows[0].chart, stream: rows[0].stream } : null,
    place: () => location.hash,
    link: (query) => `#${encode(query)}`,
    ask: async (what, query) => ({
      content: what === "streams" ? list(query) : embedded(`stream-${find(query)}`),
      now: 0,
    }),
  };
}

export const source = document.getElementById("report") ? reportSource() : liveSource();
