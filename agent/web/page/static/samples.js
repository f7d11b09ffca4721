// The plots of the readings themselves: by number or time, and on Weibull paper.

import { extent, known, present } from "./arrays.js";
import { h } from "./dom.js";
import {
  axis,
  colour,
  countAxis,
  hoverText,
  isNear,
  label,
  line,
  logTicks,
  marks,
  scaleFor,
  timeAxis,
  upright,
} from "./plots.js";
import { xR } from "./prose.js";
import { boundsOf, isUpperLimit, ruleOf } from "./rules.js";
import { shiftTone } from "./states.js";
import { term } from "./terms.js";
import {
  amount,
  count,
  exactMoment,
  MOST_DIGITS,
  moment,
  number,
  percent,
  shorten,
  timeSpan,
  verdictWords,
} from "./words.js";

const MOST_LOT_LINES = 12;
const CROWDED_FROM = 1000;
const LOT_CHARACTERS = 16;
const READING_KINDS = {
  reading: { name: "Reading", tone: "series", symbol: "circle", size: 0.33 },
  runOut: { name: "Run-out", tone: "ok", symbol: "triangle-up-open", size: 0.55 },
  uncharted: { name: "Not charted", tone: "muted", symbol: "square-open", size: 0.45 },
  excluded: { name: "Excluded", tone: "muted", symbol: "x", size: 0.6 },
  corrected: { name: "Corrected", tone: "note", symbol: "diamond", size: 0.55 },
  weak: { name: "Too weak", tone: "deterioration", symbol: "triangle-down", size: 0.75 },
  high: { name: "Too high", tone: "deterioration", symbol: "triangle-up", size: 0.75 },
};
const PAPER_PERCENTS = [0.0001, 0.001, 0.01, 0.1, 1, 5, 10, 25, 50, 90, 99.9];

/**
 * The columns of readings as rows.
 * @param {{readings: Columns<Reading>}} data
 * @returns {Reading[]}
 */
export function readingRows({ readings }) {
  return (readings.number ?? []).map(
    (_, i) =>
      /** @type {Untyped} */ (Object.fromEntries(Object.entries(readings).map(([name, column]) => [name, column[i]]))),
  );
}

/** @param {Reading} reading */
export function readingKind({ excluded, charted, censored, original, broken }) {
  if (excluded) return "excluded";
  if (broken) return isUpperLimit(broken) ? "high" : "weak";
  if (!charted) return "uncharted";
  if (original != null) return "corrected";
  return censored ? "runOut" : "reading";
}

/** @param {Reading} reading */
export function readingRemarks({ excluded, charted, censored, original, broken }) {
  return present([
    broken && (ruleOf(broken).bound?.phrase ?? "too weak"),
    censored && "run-out",
    !charted && "not charted",
    original != null && `corrected from ${number(original, MOST_DIGITS)}`,
    excluded && "excluded",
  ]).join(", ");
}

/** @param {ShownStream} data */
export function readingsFigure(data) {
  const { summary, settings, readings, byTime } = data;
  const rows = readingRows(data);
  /** @param {Reading} row */
  const place = (row) => (byTime ? exactMoment(row.tested) : row.number);
  /** @param {Reading} row */
  const describe = (row) =>
    hoverText(
      `Reading ${row.number}: ${amount(row.value, summary.unit, MOST_DIGITS)}`,
      readingRemarks(row),
      row.lot != null && `Lot ${row.lot}`,
      row.id != null && `Id ${row.id}`,
      row.tested > 0 && moment(row.tested),
    );
  /** @type {Untyped[]} */
  const traces = Object.entries(READING_KINDS).map(([kind, { name, tone, symbol, size }]) => {
    const own = rows.filter((row) => readingKind(row) === kind);
    const hover = { hoverinfo: "text", hovertext: own.map(describe), customdata: own.map((row) => row.number) };
    const more = { name, showlegend: kind !== "reading", ...hover };
    const crowded = own.length >= CROWDED_FROM;
    return (
      own.length > 0 &&
      marks(
        own.map(place),
        own.map((row) => row.value),
        tone,
        symbol,
        crowded ? size / 2 : size,
        more,
      )
    );
  });
  const ends = byTime ? extent(readings.tested).map(exactMoment) : extent(readings.number);
  traces.push(limitLines(settings, readings.value, (limit) => [ends, [limit, limit]]));
  const lots = lotChanges(rows).map((row) => ({ lot: row.lot ?? "", x: byTime ? place(row) : row.number - 0.5 }));
  const upwards = { xanchor: "left", yref: "paper", y: 0, yanchor: "bottom", textangle: -90 };
  const layout = {
    xaxis: byTime ? timeAxis() : countAxis("Reading number", readings.number),
    yaxis: axis(summary.unit || "Value", scaleFor(readings.value)),
    hovermode: "closest",
    showlegend: true,
    shapes: lots.map(({ x }) => ({ ...upright(x, "rule", "dot"), layer: "below" })),
    annotations: lots.map(({ lot, x }) => label(shorten(lot, LOT_CHARACTERS), "muted", { x, ...upwards })),
  };
  return { traces, layout };
}

/**
 * The specification and the limits on one specimen. `ends` gives a line's x and y from its limit.
 * @param {Partial<Settings>} settings
 * @param {number[]} values
 * @param {(limit: number) => [unknown[], unknown[]]} ends
 */
function limitLines(settings, values, ends) {
  const limits = [
    { name: "Spec", limit: settings.spec_limit, tone: "spec", dash: "dashdot" },
    ...boundsOf(settings).map(({ title, limit }) => ({ name: title, limit, tone: "deterioration", dash: "solid" })),
  ];
  return limits.map(
    ({ name, limit, tone, dash }) =>
      limit != null &&
      line(...ends(limit), tone, { dash }, { name, showlegend: true, visible: isNear(limit, values) || "legendonly" }),
  );
}

/**
 * The first reading of each lot, unless the lots are too many to mark.
 * @param {Reading[]} rows
 */
function lotChanges(rows) {
  const labelled = rows.filter((row) => row.lot != null);
  const changes = labelled.filter((row, i) => row.lot !== labelled[i - 1]?.lot);
  return changes.length <= MOST_LOT_LINES ? changes : [];
}

/**
 * The height at which a share of failures stands on Weibull paper.
 * @param {number} share
 */
function weibullHeight(share) {
  return Math.log(-Math.log1p(-share));
}

/** @param {Stream} data */
export function probabilityFigure({ samples: all, summary, settings }) {
  const samples = all.filter(({ drawn }) => drawn !== false);
  const target = weibullHeight(1 - settings.reliability);
  const heights = [target, ...samples.flatMap(({ rank }) => rank.map(weibullHeight))];
  const ends = extent(heights);
  /** @type {Untyped[]} */
  const traces = samples.flatMap((sample) => sampleTraces(sample, summary));
  const [low, high] = extent(known(traces.map(({ x }) => x)));
  traces.push(limitLines({ spec_limit: settings.spec_limit }, [low, high], (limit) => [[limit, limit], ends]));
  const across = { type: "line", xref: "paper", x0: 0, x1: 1, y0: target, y1: target, layer: "below" };
  const layout = {
    xaxis: axis(summary.unit || "Value", { type: "log", ...logTicks(low, high) }),
    yaxis: axis("Failed", {
      tickvals: PAPER_PERCENTS.map((share) => weibullHeight(share / 100)),
      ticktext: PAPER_PERCENTS.map((share) => `${share}%`),
    }),
    hovermode: "closest",
    showlegend: true,
    shapes: [{ ...across, line: { color: colour("muted"), width: 1, dash: "dot" } }],
    annotations: [label("x_R", "muted", { xref: "paper", x: 1, xanchor: "right", y: target, yanchor: "bottom" })],
  };
  return { traces, layout };
}

/** @param {Sample} sample @param {Summary} summary */
function sampleTraces(sample, summary) {
  const suspect = sample.role === "suspect";
  const [tone, symbol] = suspect ? [shiftTone(summary), "diamond-open"] : ["series", "circle"];
  const hovertext = sample.value.map((value, i) =>
    hoverText(
      `Reading ${sample.number[i]}: ${amount(value, summary.unit, MOST_DIGITS)}`,
      `Median rank ${percent(sample.rank[i])}`,
    ),
  );
  const name = sample.name ?? `Subgroups ${sample.first}–${sample.last}`;
  const more = { name, showlegend: true, hoverinfo: "text", hovertext, customdata: sample.number };
  const dots = marks(sample.value, sample.rank.map(weibullHeight), tone, symbol, 0.38, more);
  const { value, share } = sample.curve;
  return [line(value, share.map(weibullHeight), tone, { width: 1.2 }, { name: `${sample.role} fit` }), dots];
}

/** @param {Sample} sample @param {string} unit */
export function fitCaption(sample, unit) {
  const { role, shape, scale, percentile, tested } = sample;
  const facts = [
    count(sample.count, "reading"),
    sample.run_outs > 0 && count(sample.run_outs, "run-out"),
    tested?.[0] && timeSpan(...tested),
  ];
  const sign = sample.drawn === false ? "" : role === "suspect" ? "◇ " : "● ";
  const name = sample.name ?? (role === "suspect" ? "Behind the alarm" : "Baseline");
  return [
    h("strong", sign, name),
    ` (${present(facts).join(", ")}). `,
    percentile == null ? "Too few distinct failures for a fit. " : [xR(), ` is about ${amount(percentile, unit, 3)}. `],
    sample.name && sample.verdict && `Specification: ${verdictWords(sample.verdict)}. `,
    `${sample.fit} `,
    shape != null && [
      term("shape", "β"),
      ` ${number(shape, 3)}, `,
      term("scale", "scale"),
      ` ${amount(scale, unit)}. `,
    ],
    sample.warnings.map((warning) => h("span.toned.warning", `⚠ ${warning} `)),
  ];
}
