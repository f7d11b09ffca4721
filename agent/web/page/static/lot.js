// The view of one lot: its specimens on every stream that tested it.

import { extent, known, present } from "./arrays.js";
import { decisionButtons, statusBadge, statusStory } from "./decisions.js";
import { h, show } from "./dom.js";
import { linkMoment, recordLink } from "./period.js";
import { isNear, rem, scaleFor } from "./plots.js";
import { backLink, lotLink, namedStreamLink, prose, streamKey, streamLink, streamName, xR } from "./prose.js";
import { boundsOf } from "./rules.js";
import { readingRows } from "./samples.js";
import { source } from "./source.js";
import { readingsTable } from "./tables.js";
import { term } from "./terms.js";
import { tile } from "./tiles.js";
import { amount, count, MOST_DIGITS, number, signedPercent, timeSpan, UNKNOWN, verdictWords } from "./words.js";

/** @type {Record<string, [State, string]>} */
const LEVELS = {
  weak: ["deterioration", "Weaker than usual"],
  scattered: ["deterioration", "More scatter than usual"],
  strong: ["improvement", "Stronger than usual"],
};

/** @param {Query} query */
export function lotView({ lot }) {
  const root = h("div.lot-view");

  /** @param {Lot} content */
  function render({ streams, more, conclusion, similar }) {
    const heading = h(
      "div.heading",
      h("h1", "Lot ", h("bdi", lot)),
      streams.length > 0 && h("div.buttons", recordLink({ lot }, "Record of this lot")),
    );
    const missing = h(
      "div.callout.rejected",
      "No stored reading has this lot. ",
      similar.length > 0 && ["Did you mean ", similar.map((name, i) => [i > 0 && ", ", lotLink(name)]), "?"],
    );
    show(
      root,
      backLink(),
      heading,
      h(
        "div.callouts",
        lotStanding(streams),
        streams.length ? h(`div.callout.lead.${conclusion.tone}`, prose(conclusion.sentences)) : missing,
      ),
      streams.map((stream) => lotCard(stream, root.clientWidth)),
      more > 0 && h("p.hint", `${count(more, "more stream")} tested it; the record has them all.`),
      streams.length > 0 &&
        h(
          "p.hint",
          "Each dot is a specimen, and ▷ is a ",
          term("run_out", "run-out"),
          ". The band holds 98% of what that stream usually measures. Only this agent’s streams are shown.",
        ),
    );
  }

  return { root, render, fetch: () => source.ask("lot", { lot }), title: () => `Lot ${lot}` };
}

/**
 * A lot that is clear on one stream must not look so while another holds it.
 * @param {TestedLot[]} streams
 */
function lotStanding(streams) {
  /** @param {LotStatus} status @param {string} tone @param {string} words @param {string} advice */
  const callout = (status, tone, words, advice) => {
    const links = streams.filter((one) => one.status === status).map((one, i) => [i > 0 && ", ", namedStreamLink(one)]);
    return links.length > 0 && h(`div.callout.lead.${tone}`, h("strong.toned", words), " on ", links, `. ${advice}`);
  };
  return [
    callout("rejected", "deterioration", "✖ Rejected", "Do not ship it."),
    callout("suspect", "suspect", "◆ Suspect", "Hold it until someone releases or rejects it."),
  ];
}

/** @param {TestedLot} entry @param {number} width */
function lotCard(entry, width) {
  const { unit, usual, spec_limit: spec, verdict } = entry;
  const bounds = boundsOf(entry);
  /** @param {string} name @param {Extreme} one */
  const extremeTile = (name, one) =>
    tile(name, amount(one?.value, unit, 6), one && present([`reading ${one.number}`, one.id]).join(", "));
  const others = [
    entry.run_outs > 0 && count(entry.run_outs, "run-out"),
    entry.excluded > 0 && `${entry.excluded} excluded`,
  ];
  const period = { from: linkMoment(Math.floor(entry.first)), to: linkMoment(Math.floor(entry.last) + 1) };
  return h(
    "section.card.tested",
    { "data-key": streamKey(entry) },
    h(
      "div.heading",
      h("h2", h("a", { href: streamLink(entry) }, streamName(entry))),
      statusBadge(entry.status),
      h(
        "span.hint",
        `Chart ${entry.chart} · `,
        h("a", { href: streamLink(entry, period) }, `tested ${timeSpan(entry.first, entry.last)}`),
      ),
      decisionButtons(entry),
    ),
    statusStory(entry),
    entry.unmeasured.map((sentence) => h("p.toned.deterioration", "▼ ", prose([sentence]))),
    h(
      "div.tiles",
      tile("Specimens", entry.specimens, present(others).join(", ")),
      tile(
        "Against its baseline",
        usual && entry.change != null ? signedPercent(entry.change) : UNKNOWN,
        usual
          ? [
              h(
                "div.level",
                LEVELS[entry.level ?? ""]?.[1] ?? (entry.level ? "No clear difference" : "Cannot compare"),
              ),
              `usually about ${amount(usual.median, unit, 3)}`,
            ]
          : "no baseline yet",
        LEVELS[entry.level ?? ""]?.[0],
      ),
      extremeTile("Weakest", entry.weakest),
      bounds.some(({ side }) => side === "above") && extremeTile("Strongest", entry.strongest),
      bounds.map(({ key, rule, side, limit }) =>
        tile(
          [term(key), ` of ${amount(limit, unit, MOST_DIGITS)}`],
          `${entry[rule] || "None"} ${side}`,
          null,
          entry[rule] > 0 && "deterioration",
        ),
      ),
      spec != null &&
        tile(
          [term("spec_limit"), ` of ${amount(spec, unit, MOST_DIGITS)}`],
          verdictWords(verdict),
          [
            entry.percentile != null &&
              h("div", term("percentile", xR()), ` is about ${amount(entry.percentile, unit, 3)}`),
            entry.percentile_lower_bound != null &&
              h("div", `at least ${amount(entry.percentile_lower_bound, unit, 3)} (95% sure)`),
            entry.below_spec ? `${count(entry.below_spec, "specimen")} below` : null,
          ],
          verdict === "not_met" ? "deterioration" : Boolean(entry.below_spec) && "warning",
        ),
    ),
    spec != null &&
      h(
        "p.hint",
        entry.fit,
        entry.warnings.map((warning) => ` ⚠ ${warning}`),
      ),
    entry.readings.number && lotStrip(entry, Math.max(width - rem(2), rem(15))),
    entry.readings.number &&
      h(
        "details",
        h("summary", "The specimens"),
        h("div.scroll", readingsTable({ readings: entry.readings, summary: entry }, "")),
      ),
  );
}

/**
 * The specimens along a line of values, over the range that is usual for the stream.
 * @param {TestedLot} entry
 * @param {number} width
 */
function lotStrip(entry, width) {
  const { readings, usual, unit, spec_limit: spec } = entry;
  const rows = readingRows({ readings }).filter((row) => !row.excluded);
  const values = known([rows.map((row) => row.value), usual ? [usual.low, usual.high] : []]);
  if (!values.length) return null;
  const limits = [
    ...boundsOf(entry).map(({ title, limit }) => ({ name: title, limit, tone: "deterioration" })),
    { name: "Spec", limit: spec ?? NaN, tone: "rejected" },
  ].filter(({ limit }) => isNear(limit, values));
  const [low, high] = extent([...values, ...limits.map(({ limit }) => limit)]);
  const to = scaleFor([low, high]).type === "log" ? Math.log : Number;
  const [line, edge] = [rem(1), rem(2.4)];
  /** @param {number} value */
  const x = (value) =>
    high > low ? edge + ((to(value) - to(low)) / (to(high) - to(low))) * (width - 2 * edge) : width / 2;
  const [top, bottom] = [2.2 * line, 5.2 * line];
  /** @param {number} value @param {number} y @param {string} words */
  const text = (value, y, words, tone = "paused") => h(`text.${tone}`, { x: x(value), y }, words);
  /** @param {Reading} row @param {number} i */
  const dot = (row, i) => {
    const y = top + 0.5 * line + ((i * 0.618) % 1) * 2 * line;
    const tip = h("title", `Reading ${row.number}: ${amount(row.value, unit, MOST_DIGITS)}`);
    if (row.censored) return h("path.run-out", { d: `M${x(row.value)},${y - 4}l8,4l-8,4z` }, tip);
    return h(row.broken ? "circle.weak" : "circle", { cx: x(row.value), cy: y, r: 0.25 * line }, tip);
  };
  const ticks = [
    low,
    high,
    ...(usual && Math.min(x(usual.median) - x(low), x(high) - x(usual.median)) > 4 * line ? [usual.median] : []),
  ];
  return h(
    "svg.strip",
    {
      viewBox: `0 0 ${width} ${6.6 * line}`,
      role: "img",
      "aria-label": `Specimens from ${extent(values)
        .map((value) => number(value))
        .join(" to ")}`,
    },
    usual && h("rect", { x: x(usual.low), width: x(usual.high) - x(usual.low), y: top, height: bottom - top, rx: 4 }),
    usual && h("line.median", { x1: x(usual.median), x2: x(usual.median), y1: top, y2: bottom }),
    h("line", { x1: 0, x2: width, y1: bottom, y2: bottom }),
    limits.map(({ name, limit, tone }) => [
      h(`line.limit.${tone}`, { x1: x(limit), x2: x(limit), y1: (name === "Spec" ? 2.1 : 1.1) * line, y2: bottom }),
      text(limit, (name === "Spec" ? 1.9 : 0.9) * line, name, tone),
    ]),
    rows.map(dot),
    ticks.map((value) => text(value, bottom + 1.1 * line, amount(value, unit, 3))),
  );
}
