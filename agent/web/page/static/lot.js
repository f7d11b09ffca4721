// The view of one lot: its specimens on every stream that tested it.

import { extent, known, present } from "./arrays.js";
import { h, show } from "./dom.js";
import { linkMoment, recordLink } from "./period.js";
import { isNear, rem, scaleFor } from "./plots.js";
import { backLink, lotLink, prose, streamKey, streamLink, streamName, xR } from "./prose.js";
import { readingRows } from "./samples.js";
import { source } from "./source.js";
import { badge } from "./states.js";
import { readingsTable } from "./tables.js";
import { term } from "./terms.js";
import { tile } from "./tiles.js";
import { amount, count, MOST_DIGITS, number, signedPercent, timeSpan, UNKNOWN } from "./words.js";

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

/** @param {TestedLot} entry @param {number} width */
function lotCard(entry, width) {
  const { unit, usual, weakest, minimum, spec_limit: spec } = entry;
  /** @param {number} below @param {string} tone */
  const standing = (below, tone) => (below ? [`${below} below`, tone] : [entry.specimens ? "None below" : UNKNOWN]);
  /** @param {Child} name @param {Figure} limit @param {number} below @param {string} tone */
  const limitTile = (name, limit, below, tone) => {
    const [words, marked] = standing(below, tone);
    return limit != null && tile(name, words, amount(limit, unit, MOST_DIGITS), marked);
  };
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
      lotBadge(entry),
      h(
        "span.hint",
        `Chart ${entry.chart} · `,
        h("a", { href: streamLink(entry, period) }, `tested ${timeSpan(entry.first, entry.last)}`),
      ),
    ),
    entry.unmeasured.map((sentence) => h("p.toned.deterioration", "▼ ", prose([sentence]))),
    h(
      "div.tiles",
      tile("Specimens", entry.specimens, present(others).join(", ")),
      tile(
        "Against its baseline",
        usual && entry.change != null ? signedPercent(entry.change) : UNKNOWN,
        usual ? `usually about ${amount(usual.median, unit, 3)}` : "no baseline yet",
        LEVELS[entry.level ?? ""]?.[0],
      ),
      tile(
        "Weakest",
        amount(weakest?.value, unit, 6),
        weakest && present([`reading ${weakest.number}`, weakest.id]).join(", "),
      ),
      limitTile(term("minimum"), minimum, entry.below_minimum, "deterioration"),
      limitTile(term("spec_limit"), spec, entry.below_spec, "warning"),
      entry.percentile != null &&
        tile(
          [term("percentile", xR()), " of this lot"],
          amount(entry.percentile, unit, 3),
          "a rough estimate",
          entry.percentile < (spec ?? 0) && "warning",
        ),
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

/** @param {TestedLot} entry */
function lotBadge({ level, below_minimum: below, below_spec: belowSpec, unmeasured, readings }) {
  if (below) return badge("deterioration", "Below the minimum");
  if (level === "weak" || level === "scattered") return badge(...LEVELS[level]);
  if (unmeasured.length || readings.weak?.some(Boolean)) return badge("deterioration", "Very weak specimen");
  if (level === "strong") return badge(...LEVELS.strong);
  if (!level) return badge("training", "Cannot compare");
  return belowSpec
    ? h("span.badge.warning", "⚠ Specimens below the spec")
    : h("span.badge.training", "No clear difference");
}

/**
 * The specimens along a line of values, over the range that is usual for the stream.
 * @param {TestedLot} entry
 * @param {number} width
 */
function lotStrip({ readings, usual, unit, minimum, spec_limit: spec }, width) {
  const rows = readingRows({ readings }).filter((row) => !row.excluded);
  const values = known([rows.map((row) => row.value), usual ? [usual.low, usual.high] : []]);
  if (!values.length) return null;
  const limits = [
    { name: "Minimum", limit: minimum ?? NaN, tone: "deterioration" },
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
    return h(row.weak ? "circle.weak" : "circle", { cx: x(row.value), cy: y, r: 0.25 * line }, tip);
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
    limits.map(({ name, limit, tone }, i) => [
      h(`line.limit.${tone}`, { x1: x(limit), x2: x(limit), y1: (1.1 + i) * line, y2: bottom }),
      text(limit, (0.9 + i) * line, name, tone),
    ]),
    rows.map(dot),
    ticks.map((value) => text(value, bottom + 1.1 * line, amount(value, unit, 3))),
  );
}
