// The control charts: x_R, β and the shift evidence, over one axis of subgroups or of time.

import { extent, known, lastOf, median, present } from "./arrays.js";
import {
  axis,
  band,
  colour,
  countAxis,
  HOVER_COLUMNS,
  hoverText,
  isNear,
  label,
  line,
  marks,
  NARROW_PIXELS,
  rem,
  scaleFor,
  timeAxis,
  upright,
} from "./plots.js";
import { ruleName, ruleOf } from "./rules.js";
import { digitsFor, exactMoment, moment, number, shorten, shortMoment, signedPercent } from "./words.js";

/**
 * @typedef {object} Panel
 * @property {"percentile" | "shape" | "shift_evidence"} key
 * @property {PointFigure} [centre]
 * @property {number} share Of the height.
 */
/** @typedef {ShownStream & {narrow: boolean, along: ReturnType<typeof horizontal>}} Charted */

/** @type {Panel[]} */
const PANELS = [
  { key: "percentile", centre: "percentile_centre", share: 6 },
  { key: "shift_evidence", share: 2.2 },
  { key: "shape", centre: "baseline_shape", share: 2.8 },
];
const PANEL_GAP = 0.045;
const DOTS_UP_TO = 150;
const MOST_LABELS = 6;
const NOTE_CHARACTERS = 56;
// Limits that stand on few readings are very wide. The chart makes room for the usual ones, with
// these shares of its height to spare, and lets the others run off it.
const ROOM = { least: 0.08, most: 0.4 };
const LABEL_REMS = 1;
const NOTE_ROWS = 3;
const MOST_NOTES = 30;
const ALARM_MARKS = { deterioration: "triangle-down", improvement: "triangle-up" };

/**
 * Where subgroups stand along the x axis. `after` gives the place between a subgroup and the next,
 * also if a long period has been thinned and neither is drawn. `write` makes a place fit for Plotly.
 * @param {ShownStream} data
 */
function horizontal({ points, byTime }) {
  const places = byTime ? points.tested : points.subgroup;
  const [first, last] = extent(places);
  const margin = Math.max((last - first) / 150, 0.5);
  /** @type {(place: number) => string | number} */
  const write = byTime ? exactMoment : Number;
  const lastSubgroup = lastOf(points.subgroup);
  /** @param {number} subgroup */
  function after(subgroup) {
    const next = points.subgroup.findIndex((other) => other > subgroup);
    if (next <= 0) return next === 0 ? places[0] - margin : lastOf(places) + margin;
    return byTime ? (places[next - 1] + places[next]) / 2 : subgroup + 0.5;
  }
  const range = [write(first - margin), write(last + margin)];
  return {
    x: places.map(write),
    /** @param {number} subgroup */
    after: (subgroup) => write(after(subgroup)),
    /** @param {number} subgroup */
    isLeft: (subgroup) => after(subgroup) < (first + last) / 2,
    /** @param {number} subgroup */
    shows: (subgroup) => subgroup >= points.subgroup[0] - 1 && subgroup <= lastSubgroup,
    /** @param {string} anchor */
    axis: (anchor) => (byTime ? timeAxis({ anchor, range }) : countAxis("Subgroup", places, { anchor, range })),
  };
}

/** @param {ShownStream} content @param {DOMRect} size */
export function controlFigure(content, { width, height }) {
  const narrow = width < NARROW_PIXELS;
  const data = { ...content, narrow, along: horizontal(content) };
  const panels = PANELS.filter(({ key }) => data.points[key]);
  /** @type {PlotFigure} */
  const figure = { traces: [], layout: { ...timeline(data), hovermode: "x", showlegend: false } };
  const { layout } = figure;
  const unit = (1 - PANEL_GAP * (panels.length - 1)) / panels.reduce((sum, { share }) => sum + share, 0);
  layout.margin = { l: rem(3), r: rem(narrow ? 2.6 : 7.5), t: rem(2.6), b: rem(2.8) };
  const pixels = unit * (height - layout.margin.t - layout.margin.b);
  let top = 1;
  panels.forEach((panel, i) => {
    const suffix = i ? i + 1 : "";
    const yaxis = `y${suffix}`;
    const domain = [Math.max(top - panel.share * unit, 0), top];
    top = domain[0] - PANEL_GAP;
    const scale = panelScale(data, panel);
    layout[`yaxis${suffix}`] = axis(panelTitle(data, panel), { domain, ...scale });
    layout.xaxis = data.along.axis(yaxis);
    layout.shapes.push(panelFloor(domain[0]));
    const traces = present([guides(data, panel), estimates(data, panel), alarmMarks(data, panel)]);
    figure.traces.push(traces.map((trace) => ({ ...trace, yaxis })));
    const labels = guideLabels(data, panel, scale, panel.share * pixels, narrow);
    layout.annotations.push(...labels.map((annotation) => ({ ...annotation, yref: yaxis })));
  });
  const levels = levelsSinceChange(data);
  figure.traces.push(levels.map(({ trace }) => trace));
  layout.annotations.push(...levels.slice(-1).map(({ annotation }) => annotation));
  return figure;
}

/**
 * For each alarm about a change, x_R since that change as a flat line. Single points can stay
 * inside their limits while the evidence adds up, and this line shows what the alarm is about.
 * @param {Charted} data
 */
function levelsSinceChange(data) {
  const { points, along, narrow } = data;
  /** @param {number} i */
  const wayAt = (i) => points.shift_age?.[i] > 0 && points.rules[points.subgroup[i]]?.shift;
  /** @param {number} i */
  const startAt = (i) => points.subgroup[i] - points.shift_age[i];
  const ends = [...points.subgroup.keys()].filter(
    (i) =>
      wayAt(i) &&
      points.shifted_percentile?.[i] > 0 &&
      (wayAt(i + 1) !== wayAt(i) || startAt(i + 1) >= points.subgroup[i]),
  );
  const toAxis = panelScale(data, PANELS[0]).type === "log" ? Math.log10 : Number;
  return ends.map((i) => {
    const [level, tone] = [points.shifted_percentile[i], wayAt(i) || "deterioration"];
    const change = signedPercent(level / points.baseline_percentile[i] - 1);
    const x = [along.after(startAt(i)), along.after(points.subgroup[i])];
    // Beside the line, since the alarm's own points lie on it.
    const side = along.isLeft(startAt(i)) && along.isLeft(points.subgroup[i]) ? 1 : 0;
    const place = { x: x[side], xanchor: side ? "left" : "right", y: toAxis(level), bgcolor: colour("card") };
    const text = narrow ? change : `Level since the change: ${change}`;
    return {
      trace: line(x, [level, level], tone, { width: 3 }, { name: "Since the change", yaxis: "y", opacity: 0.55 }),
      annotation: label(text, tone, place),
    };
  });
}

/** @param {number} y */
function panelFloor(y) {
  const stroke = { color: colour("rule"), width: 1 };
  return { type: "line", xref: "paper", x0: 0, x1: 1, yref: "paper", y0: y, y1: y, line: stroke };
}

/** @param {Stream} data @param {Panel} panel */
function panelTitle({ summary }, { key }) {
  if (key === "percentile") return summary.unit ? `x_R (${summary.unit})` : "x_R";
  return key === "shape" ? "Shape β" : "Shift evidence";
}

/** @param {Stream} data @param {Panel} panel */
function panelScale(data, panel) {
  const guides = guideLines(data, panel)
    .filter(({ name }) => name !== "Spec")
    .map(({ values }) => values);
  const estimates = data.points[panel.key];
  const usual = known([estimates, guides.map(median), guides.map((values) => lastOf(values))]);
  if (panel.key === "percentile") usual.push(...known(data.points.shifted_percentile ?? []));
  const spec = specOf(data, panel);
  if (spec && isNear(spec, usual)) usual.push(spec);
  const scale = panel.centre ? scaleFor(usual) : { type: "linear" };
  const to = scale.type === "log" ? Math.log10 : Number;
  const [low, high] = extent(usual).map(to);
  const [lowest, highest] = extent(known([usual, ...guides])).map(to);
  const span = high - low || Math.abs(high) || 1;
  /** @param {number} wanted */
  const room = (wanted) => Math.min(wanted + ROOM.least * span, ROOM.most * span);
  return { ...scale, range: [low - room(low - lowest), high + room(highest - high)] };
}

/** @param {Stream} data @param {Panel} panel */
function specOf({ settings }, { key }) {
  return key === "percentile" && settings.spec_limit;
}

/** @param {Stream} data @param {Panel} panel */
function guideLines(data, panel) {
  const [{ points }, { key, centre }] = [data, panel];
  const limit = { tone: "limit", dash: "5px,3px" };
  const spec = specOf(data, panel);
  return [
    { name: "UCL", values: key !== "shift_evidence" && points[`${key}_ucl`], ...limit },
    { name: "LCL", values: key !== "shift_evidence" && points[`${key}_lcl`], ...limit },
    { name: "Threshold", values: !centre && points.shift_threshold, ...limit },
    { name: "Spec", values: spec && points.subgroup.map(() => spec), tone: "spec", dash: "dashdot" },
    { name: "CL", values: centre && points[centre], tone: "muted", dash: "dot" },
  ].flatMap(({ values, ...style }) => (values ? [{ values, ...style }] : []));
}

/**
 * A series with a gap wherever the chart began anew.
 * @param {Stream} data
 * @param {unknown[]} values
 */
function broken(data, values) {
  return values.flatMap((value, i) => (beginsAnew(data, i) ? [null, value] : [value]));
}

/** @param {Stream} data @param {number} i */
function beginsAnew({ points: { subgroup }, restarts }, i) {
  return restarts.some((end) => end >= subgroup[i - 1] && end < subgroup[i]);
}

/** @param {Charted} data @param {Panel} panel */
function guides(data, panel) {
  const x = broken(data, data.along.x);
  return guideLines(data, panel).map(({ name, values, tone, dash }) =>
    line(x, broken(data, values), tone, { dash }, { name }),
  );
}

/**
 * Name each line at its right end, pushing apart the names that would overlap.
 * @param {Stream} data
 * @param {Panel} panel
 * @param {{type: string, range: number[]}} scale
 * @param {number} pixels
 * @param {boolean} narrow
 */
function guideLabels(data, panel, scale, pixels, narrow) {
  const place = scale.type === "log" ? Math.log10 : Number;
  const ends = guideLines(data, panel)
    .map((guide) => ({ ...guide, value: lastOf(guide.values) }))
    .filter(({ value }) => Number.isFinite(value) && Number.isFinite(place(value)))
    .sort((a, b) => b.value - a.value);
  const pixelsPerUnit = pixels / (scale.range[1] - scale.range[0]);
  const digits = panelDigits(data, panel);
  let ceiling = Infinity;
  return ends.map(({ name, value, tone }) => {
    const y = Math.min(Math.max(place(value), scale.range[0]), scale.range[1]);
    const beyond = { 1: " ↑", 0: "", "-1": " ↓" }[Math.sign(place(value) - y)];
    const yshift = Math.min(ceiling - y * pixelsPerUnit, 0);
    ceiling = y * pixelsPerUnit + yshift - rem(LABEL_REMS);
    const text = narrow ? name.replace("Threshold", "Limit") : `${name} ${number(value, digits)}`;
    return label(text + beyond, tone, { xref: "paper", x: 1, xanchor: "left", y, yshift });
  });
}

/** @param {Stream} data @param {Panel} panel */
function panelDigits({ summary }, { key }) {
  return key === "shift_evidence" ? 2 : digitsFor(summary[`${key}_lcl`], summary[`${key}_ucl`]);
}

/** @param {Charted} data @param {Panel} panel */
function estimates(data, panel) {
  const { points } = data;
  const digits = panelDigits(data, panel);
  const lines = guideLines(data, panel);
  const texts = points.subgroup.map((subgroup, i) =>
    hoverText(
      `Subgroup ${subgroup}${points.training[i] ? " (Phase I)" : ""}`,
      points.tested?.[i] > 0 && moment(points.tested[i]),
      `${panelTitle(data, panel)}: ${number(points[panel.key][i], digits)}`,
      lines.map(({ name, values }) => `${name} ${number(values[i], digits)}`).join(", "),
      points.rules[subgroup] && `Alarms: ${Object.keys(points.rules[subgroup]).map(ruleName).join(", ")}`,
    ),
  );
  return line(
    broken(data, data.along.x),
    broken(data, points[panel.key]),
    "series",
    { width: 2 },
    {
      name: panel.key,
      mode: points.subgroup.length <= DOTS_UP_TO ? "lines+markers" : "lines",
      marker: { size: rem(0.36) },
      hoverinfo: "text",
      hovertext: broken(data, texts),
    },
  );
}

/** @param {Charted} data @param {Panel} panel */
function alarmMarks({ points, along }, { key }) {
  const size = points.subgroup.length <= DOTS_UP_TO ? 0.8 : 0.5;
  /** @param {string} name @param {string} tone @param {string} symbol @param {(active: Record<string, Direction>) => unknown} holds */
  const trace = (name, tone, symbol, holds) => {
    const rows = [...points.subgroup.keys()].filter((i) => holds(points.rules[points.subgroup[i]] ?? {}));
    const [x, y] = [along.x, points[key]].map((column) => rows.map((i) => column[i]));
    return rows.length > 0 && marks(x, y, tone, symbol, size, { name: `${key} ${name}`, cliponaxis: false });
  };
  return [
    Object.entries(ALARM_MARKS).map(([way, symbol]) =>
      trace(
        way,
        way,
        symbol,
        (active) => !active.stuck && Object.keys(active).some((rule) => active[rule] === way && isMarkedOn(key, rule)),
      ),
    ),
    trace("stuck", "fault", "x", (active) => active.stuck),
  ];
}

/**
 * `shift` has a panel of its own, and is marked on x_R too, since that is where people look.
 * @param {Panel["key"]} key
 * @param {string} rule
 */
function isMarkedOn(key, rule) {
  return key === "shift_evidence" ? rule === "shift" : ruleOf(rule).figure === key;
}

/**
 * The phases, the starts of shifts and the operators' commands, across all panels.
 * @param {Charted} data
 */
function timeline(data) {
  const layers = [phaseLayer, shiftLayer, noteLayer].map((layer) => layer(data));
  return {
    shapes: present(layers.map(({ shapes }) => shapes)),
    annotations: present(layers.map(({ annotations }) => annotations)),
  };
}

/**
 * A label at the top, just after a subgroup, on the side that has more room.
 * @param {string} text
 * @param {string} tone
 * @param {number} subgroup
 * @param {Charted["along"]} along
 * @param {PlotOptions} more
 */
function flag(text, tone, subgroup, along, more) {
  const xanchor = along.isLeft(subgroup) ? "left" : "right";
  return label(text, tone, { x: along.after(subgroup), xanchor, yref: "paper", y: 1, yanchor: "bottom", ...more });
}

/** @param {Charted} data */
function phaseLayer(data) {
  const { along, points, summary } = data;
  const runs = trainingRuns(data);
  /** @param {number} to */
  const ended = (to) => to < lastOf(points.subgroup) || !summary.training;
  return {
    shapes: runs.map(([from, to]) => [
      band(along.after(from - 1), along.after(to), "phase"),
      ended(to) && upright(along.after(to), "muted", "dash"),
    ]),
    annotations: runs
      .slice(-MOST_LABELS)
      .map(([from]) => flag("Phase I", "muted", from - 1, along, { xanchor: "left" })),
  };
}

/**
 * A band for each incident that was a change in the process, from its estimated start.
 * @param {Charted} data
 */
function shiftLayer({ incidents, along, points, narrow, byTime }) {
  const [first, last] = [points.subgroup[0], lastOf(points.subgroup)];
  const shifts = incidents.filter(
    ({ start, last_subgroup: end }) => start.subgroup && start.subgroup <= last && (end ?? last) >= first,
  );
  /** @param {Incident} incident */
  const tone = ({ change }) => change ?? "deterioration";
  /** @param {Incident} incident */
  const from = ({ start }) => along.after(start.subgroup - 1);
  const open = shifts.find(({ ended }) => ended == null);
  const since = open && (byTime && open.start.time ? shortMoment(open.start.time) : `subgroup ${open.start.subgroup}`);
  return {
    shapes: [
      shifts.map((shift) => band(from(shift), along.after(shift.last_subgroup ?? last), `${tone(shift)}-wash`)),
      open && upright(from(open), tone(open), "dot"),
    ],
    annotations:
      open &&
      flag(narrow ? "Shift" : `Shift from about ${since}`, tone(open), open.start.subgroup - 1, along, {
        bgcolor: colour("card"),
      }),
  };
}

/** @param {Charted} data */
function noteLayer(data) {
  const { along, narrow } = data;
  const remarks = [...remarksBySubgroup(data)].filter(([at]) => along.shows(at)).slice(-MOST_NOTES);
  const annotations = remarks.map(([at, texts], i) => {
    const row = remarks.length - 1 - i;
    const spelt = !narrow && row < NOTE_ROWS;
    return flag(spelt ? `✎ ${shorten(lastOf(texts), NOTE_CHARACTERS)}` : "✎", "note", at, along, {
      yanchor: "top",
      yshift: spelt ? -rem(1.2 * row) : 0,
      bgcolor: colour("card"),
      hovertext: hoverText(texts.slice(-MOST_LABELS).map((text) => shorten(text, 5 * HOVER_COLUMNS))),
    });
  });
  return { shapes: remarks.map(([at]) => upright(along.after(at), "note", "solid")), annotations };
}

/** @param {Stream} data */
function trainingRuns(data) {
  const { subgroup, training } = data.points;
  /** @type {[from: number, to: number][]} */
  const runs = [];
  subgroup.forEach((at, i) => {
    if (!training[i]) return;
    if (training[i - 1] && !beginsAnew(data, i)) lastOf(runs)[1] = at;
    else runs.push([at, at]);
  });
  return runs;
}

/** @param {Stream} data */
function remarksBySubgroup({ commands, events }) {
  /** @type {Map<number, string[]>} */
  const remarks = new Map();
  /** @param {number} subgroup @param {string} text */
  const add = (subgroup, text) => remarks.set(subgroup, [...(remarks.get(subgroup) ?? []), text]);
  for (const { event, subgroup, message } of events) if (event === "reconfigured") add(subgroup, message);
  for (const { ok, subgroup, action, by, note } of commands) {
    if (ok) add(subgroup, note ? `${note} (${action}, ${by})` : `${action} (${by})`);
  }
  return new Map([...remarks].sort(([a], [b]) => a - b));
}
