// What all plots share: loading plotly.js, colours, axes, and keeping text as text.

import { extent, known, lastOf, present } from "./arrays.js";
import { byId, h } from "./dom.js";

const LOG_FROM_RATIO = 50;
const SPEC_WITHIN_SPANS = 2;
export const NARROW_PIXELS = 600;
export const HOVER_COLUMNS = 60;

/** @type {Promise<unknown> | null} */
let plotlyLoading = null;

/** The list of streams does without the library, which is large. */
export async function loadPlotly() {
  if (window.Plotly) return;
  plotlyLoading ??= new Promise((resolve, reject) => {
    const script = h("script", { src: byId("entry").dataset.plotly });
    script.onload = resolve;
    script.onerror = () => {
      plotlyLoading = null;
      script.remove();
      reject(new Error("plotly.js did not load"));
    };
    document.head.append(script);
  });
  await plotlyLoading;
}

/**
 * Plotly reads tags, entities and %{fields} in any text.
 * @param {string} text
 */
function plain(text) {
  return String(text).replace(/[&<>%$]/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

/** @param {(string | string[] | Nothing)[]} lines */
export function hoverText(...lines) {
  const pieces = new RegExp(`.{1,${HOVER_COLUMNS}}(?:\\s|$)|.{1,${HOVER_COLUMNS}}`, "gu");
  return present(lines)
    .flatMap((line) => line.match(pieces) ?? [])
    .map(plain)
    .join("<br>");
}

/** @param {string} name */
export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

export function rem(factor = 1) {
  return factor * parseFloat(getComputedStyle(document.documentElement).fontSize);
}

/**
 * A specification far from the data would flatten the plot, so it is left out of view.
 * @param {number} spec
 * @param {number[]} values
 */
export function isNear(spec, values) {
  const [low, high] = extent(known(values));
  return Math.max(low - spec, spec - high) <= SPEC_WITHIN_SPANS * (high - low);
}

/** @param {string} title @param {PlotOptions} [more] */
export function axis(title, more) {
  return {
    title: { text: plain(title), standoff: rem(0.5) },
    gridcolor: colour("grid"),
    linecolor: colour("rule"),
    showline: true,
    zeroline: false,
    automargin: true,
    exponentformat: "e",
    minexponent: 4,
    ...more,
  };
}

/**
 * Whole numbers only, written out, however few or large.
 * @param {string} title
 * @param {number[]} values
 * @param {PlotOptions} [more]
 */
export function countAxis(title, values, more) {
  const few = lastOf(values) - values[0] < 6;
  return axis(title, { tickformat: "d", showgrid: false, ...(few && { dtick: 1 }), ...more });
}

/**
 * An axis of times, in the viewer's zone. Plotly takes them as `exactMoment` writes them.
 * @param {PlotOptions} [more]
 */
export function timeAxis(more) {
  return axis("Time of test", { type: "date", showgrid: false, ...more });
}

/** @param {number[]} values */
export function scaleFor(values) {
  const [low, high] = extent(known(values));
  const type = low > 0 && high / low > LOG_FROM_RATIO ? "log" : "linear";
  return { type, ...(type === "log" && logTicks(low, high)) };
}

/**
 * Plotly's own labels between the decades are bare digits, which are easily misread.
 * @param {number} low
 * @param {number} high
 */
export function logTicks(low, high) {
  const decades = Math.log10(high / low);
  return { tickformat: "~g", ...(decades > 0.7 && { dtick: decades < 2.5 ? "D2" : Math.ceil(decades / 6) }) };
}

/**
 * @param {unknown[]} x
 * @param {unknown[]} y
 * @param {string} tone
 * @param {PlotOptions} style
 * @param {PlotOptions} [more]
 */
export function line(x, y, tone, style, more) {
  const stroke = { color: colour(tone), width: 1.5, ...style };
  return { x, y, mode: "lines", line: stroke, hoverinfo: "skip", showlegend: false, ...more };
}

/**
 * @param {unknown[]} x
 * @param {unknown[]} y
 * @param {string} tone
 * @param {string} symbol
 * @param {number} size
 * @param {PlotOptions} more
 */
export function marks(x, y, tone, symbol, size, more) {
  const marker = { color: colour(tone), symbol, size: rem(size) };
  return { x, y, mode: "markers", marker, hoverinfo: "skip", showlegend: false, ...more };
}

/** @param {string} text @param {string} tone @param {PlotOptions} place */
export function label(text, tone, place) {
  return { text: plain(text), font: { color: colour(tone), size: rem(0.78) }, showarrow: false, ...place };
}

/** @param {number | string} x @param {string} tone @param {string} dash */
export function upright(x, tone, dash) {
  const stroke = { color: colour(tone), width: 1.3, dash };
  return { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: stroke };
}

/** @param {number | string} x0 @param {number | string} x1 @param {string} tone */
export function band(x0, x1, tone) {
  const fill = { fillcolor: colour(tone), line: { width: 0 }, layer: "below" };
  return { type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, ...fill };
}

/**
 * Each plot's latest figure, and the axes that the viewer has moved.
 * @type {WeakMap<HTMLElement, {figure: PlotFigure, zoom: PlotOptions}>}
 */
const plots = new WeakMap();

/**
 * Plotly forgets a zoom when the range that it replaced changes, so the zoom is kept here.
 * @param {HTMLElement} element
 * @param {PlotFigure} figure
 */
export async function draw(element, figure) {
  const before = plots.get(element);
  const zoom = before && before.figure.view === figure.view ? before.zoom : {};
  plots.set(element, { figure, zoom });
  const layout = structuredClone(figure.layout);
  for (const [name, { type, range }] of Object.entries(zoom)) {
    if (layout[name] && type === (layout[name].type ?? "linear")) layout[name].range = [...range];
  }
  const plot = await react(element, figure.traces, layout);
  figure.zoomed?.(zoom.xaxis?.range);
  if (before) return;
  plot.on("plotly_doubleclick", () => resetZoom(element));
  plot.on(
    "plotly_click",
    ({ points: [{ customdata }] }) => customdata && plots.get(element)?.figure.pick?.(customdata),
  );
  plot.on("plotly_relayout", (change) => {
    const latest = plots.get(element);
    if (!latest) return;
    for (const name of Object.keys(change).flatMap((key) => key.match(/^[xy]axis\d*/) ?? [])) {
      const { type, range } = plot.layout[name];
      latest.zoom[name] = { type, range: [...range] };
    }
    latest.figure.zoomed?.(latest.zoom.xaxis?.range);
  });
}

/** @param {HTMLElement} element */
function resetZoom(element) {
  const latest = plots.get(element);
  if (!latest) return;
  latest.zoom = {};
  draw(element, latest.figure);
}

/** @param {HTMLElement} element @param {unknown[]} traces @param {PlotOptions} layout */
function react(element, traces, layout) {
  const common = {
    font: { family: getComputedStyle(element).fontFamily, size: rem(0.8), color: colour("muted") },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    margin: { l: rem(3), r: rem(1), t: rem(2), b: rem(2.8) },
    legend: { uirevision: "kept", orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hoverlabel: { align: "left", bgcolor: colour("card"), bordercolor: colour("rule"), font: { color: colour("ink") } },
    modebar: { uirevision: "kept", bgcolor: "rgba(0,0,0,0)", color: colour("rule"), activecolor: colour("ink") },
    // A finger on a plot must still scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
  const size = { width: element.clientWidth, height: element.clientHeight };
  const reset = { name: "Reset the zoom", icon: Plotly.Icons.home, click: resetZoom };
  return Plotly.react(
    element,
    present(traces),
    { ...common, ...size, ...layout },
    {
      displaylogo: false,
      modeBarButtons: [["zoom2d", "pan2d", "zoomOut2d", reset, "toImage"]],
      doubleClick: false,
      showTips: false,
      toImageButtonOptions: { filename: "weibull-chart", scale: 2 },
    },
  );
}
