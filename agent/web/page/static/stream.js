// The view of one stream.

import { actionButton, mayDo } from "./actions.js";
import { extent } from "./arrays.js";
import { controlFigure } from "./control.js";
import { waitingLots } from "./decisions.js";
import { openDialog } from "./dialog.js";
import { card, h, onClick, show } from "./dom.js";
import { incidentCard, incidentList } from "./incident.js";
import { linkMoment, parseMoment, periodBar, periodFetcher } from "./period.js";
import { colour, draw, loadPlotly } from "./plots.js";
import { backLink, streamName, xR } from "./prose.js";
import { fitCaption, probabilityFigure, readingRows, readingsFigure } from "./samples.js";
import { source } from "./source.js";
import { STATES, stateBadge } from "./states.js";
import { eventsTable, lotsTable, moveBetweenReadings, readingsTable, rejectionsTable } from "./tables.js";
import { term } from "./terms.js";
import { streamCallouts, streamTiles } from "./tiles.js";
import { count, timeSpan } from "./words.js";

/** @param {Query} query @param {(address: string) => void} go */
export function streamView(query, go) {
  const parts = {
    head: h("div"),
    shown: h("p.hint"),
    control: h("div.plot.control"),
    detail: h("p"),
    key: h("p.hint"),
    readings: h("div.plot"),
    advice: h("p.hint"),
    probability: h("div.plot"),
    fits: h("div.hint"),
    search: h("input", {
      type: "search",
      placeholder: "Number, lot, id or “excluded”",
      "aria-label": "Search readings",
    }),
    list: h("div.scroll"),
    lots: h("div.scroll"),
    incidents: h("div.scroll"),
    events: h("div.scroll"),
    rejections: h("div.scroll"),
  };
  const cards = {
    control: card("control", "Control charts", parts.control, parts.detail, parts.key),
    readings: card("readings", "Readings", parts.readings, parts.advice),
    probability: card("probability", "Weibull probability plot", parts.probability, parts.fits),
    list: card("list", "List of readings", parts.search, parts.list),
    lots: card("lots", "Lots", parts.lots),
    incidents: card("incidents", "Past incidents", parts.incidents),
    events: card("events", "Alarm messages and commands", parts.events),
    rejections: card("rejections", "Recent rejections", parts.rejections),
  };
  const bar = periodBar((changes) => go(source.link({ ...query, ...changes })));
  for (const element of [bar.root, ...Object.values(cards)]) element.hidden = true;
  const root = h("div.stream", parts.head, bar.root, parts.shown, h("div.cards", Object.values(cards)));
  const fetchPeriod = periodFetcher();

  /** @type {Stream | null} How the stream stands now. */
  let latest = null;
  /** @type {ShownStream | null} The same, with the chosen period's history in place of the latest. */
  let data = null;
  let drawn = "";

  /** @param {string[]} actions @param {Reading} [reading] */
  function offer(actions, reading) {
    if (latest)
      openDialog(actions, { chart: latest.summary.chart, stream: latest.summary.stream, data: latest, reading });
  }

  /** @param {number} wanted */
  function pick(wanted) {
    const reading = data?.answerable && readingRows(data).find(({ number }) => number === wanted);
    if (reading) offer(reading.excluded ? ["include"] : ["exclude", "correct"], reading);
  }

  parts.search.addEventListener("input", () => data && show(parts.list, readingsTable(data, parts.search.value)));
  parts.list.addEventListener("keydown", moveBetweenReadings);
  onClick(root, "[data-reading]", (button) => pick(Number(button.dataset.reading)));
  onClick(root, "[data-action]:not([data-lot])", (button) => offer([button.dataset.action ?? ""]));

  async function fetchAll() {
    const answer = await source.ask("stream", {
      chart: query.chart,
      stream: query.stream ?? "",
      incident: query.incident,
    });
    return { ...answer, content: [answer.content, await fetchPeriod(query, answer.content, answer.now)] };
  }

  /** @param {[Stream | null, Partial<Stream> | null]} content @param {number} now */
  async function render([content, period], now) {
    latest = content;
    data = content && withView({ ...content, ...period }, query, period);
    showCards(cards, data);
    bar.root.hidden = !data?.summary.readings || !(source.live || data.timed);
    show(parts.shown, data && data.summary.readings > 0 && shownRemark(data, period));
    if (!data || !latest) return show(parts.head, backLink(), missingStream(query));
    show(parts.head, backLink(), streamHead(latest, query, now));
    bar.render(query, data, now);
    const view = JSON.stringify([data.byTime, query.period, query.from, query.to]);
    const look = JSON.stringify([data, view, root.clientWidth, colour("card")]);
    if (look === drawn) return;
    showTables(parts, data, query);
    await loadPlotly();
    // Drawing would cut short a zoom that is being dragged.
    if (!root.isConnected || !data || document.querySelector(".dragcover")) return;
    /** @param {Untyped[] | undefined} range */
    const zoomed = (range) => show(parts.detail, range && data?.thinned != null && detailLink(range, data, query));
    await drawPlots(parts, cards, data, {
      control: { view, zoomed },
      readings: { view, pick },
      probability: { view, pick },
    });
    drawn = look;
  }

  /** @param {Query} other */
  function take(other) {
    const same = ["chart", "stream", "incident"].every((name) => other[name] === query[name]);
    if (same) query = other;
    return same;
  }

  return {
    root,
    render,
    take,
    fetch: fetchAll,
    title: () => data && `${STATES[data.summary.state][0]} ${streamName(data.summary)}`,
    close: () => {
      for (const plot of root.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
    },
  };
}

/**
 * Add how the data are to be shown. A file's readings have a time only if the rig gave one.
 * @param {Stream} data
 * @param {Query} query
 * @param {object | null} period
 */
function withView(data, query, period) {
  const times = [data.readings.tested, data.points.subgroup && data.points.tested];
  const timed = source.live || (times[0]?.every(Boolean) && (times[1]?.every(Boolean) ?? true));
  return {
    ...data,
    answerable: mayDo("exclude"),
    timed: Boolean(timed),
    byTime: Boolean(timed) && (query.axis ? query.axis === "time" : Boolean(period)),
  };
}

/** @param {Record<string, HTMLElement>} cards @param {Stream | null} data */
function showCards(cards, data) {
  /** @type {Record<string, unknown> | null} */
  const wanted = data && {
    control: data.points.percentile,
    readings: data.readings.number,
    probability: data.samples.some(({ value }) => value.length),
    list: data.readings.number,
    lots: data.lots.length,
    incidents: data.incidents.some(({ ended }) => ended != null),
    events: data.readings.number || data.events.length || data.commands.length,
    rejections: data.rejections.length,
  };
  for (const [name, element] of Object.entries(cards)) element.hidden = !wanted?.[name];
}

/** @param {Record<string, HTMLElement> & {search: HTMLInputElement}} parts @param {ShownStream} data @param {Query} query */
function showTables(parts, data, query) {
  show(parts.list, readingsTable(data, parts.search.value));
  show(parts.lots, lotsTable(data));
  show(parts.incidents, incidentList(data, query));
  show(parts.events, eventsTable(data));
  show(parts.rejections, rejectionsTable(data));
  show(
    parts.fits,
    data.samples.map((sample) => h("div", fitCaption(sample, data.summary.unit))),
  );
  show(parts.key, chartKey(data));
  show(
    parts.advice,
    data.answerable && "To exclude or correct a reading, click it here or choose its number in the list.",
  );
}

/**
 * @param {Record<string, HTMLElement>} parts
 * @param {Record<string, HTMLElement>} cards
 * @param {ShownStream} data
 * @param {Record<string, Partial<PlotFigure>>} behaviour
 */
async function drawPlots(parts, cards, data, behaviour) {
  parts.control.classList.toggle("tall", Boolean(data.points.shift_evidence));
  const figures = { control: controlFigure, readings: readingsFigure, probability: probabilityFigure };
  for (const [name, figure] of Object.entries(figures)) {
    if (!cards[name].hidden)
      await draw(parts[name], { ...figure(data, parts[name].getBoundingClientRect()), ...behaviour[name] });
  }
}

/** @param {Query} query */
function missingStream(query) {
  const name = `${query.chart}/${query.stream ?? ""}`;
  return h("div.callout.rejected", "There is no stream ", h("strong", name), ". It may have been retired.");
}

/** @param {Stream} latest @param {Query} query @param {number} now */
function streamHead(latest, query, now) {
  const { summary } = latest;
  const featured = latest.incidents
    .filter(({ id, ended, unanswered }) => ended == null || unanswered || id === query.incident)
    .reverse();
  return [
    h(
      "div.heading",
      h("h1", streamName(summary)),
      stateBadge(summary),
      h("span.hint", `Chart ${summary.chart}`),
      summary.readings > 0 &&
        h(
          "div.buttons",
          actionButton(summary.paused ? "unpause" : "pause"),
          actionButton("rebaseline", "New baseline"),
        ),
    ),
    h(
      "div.callouts",
      featured.map((incident) => incidentCard(incident, latest, now)),
      heldLots(latest),
      streamCallouts(latest),
    ),
    h("div.tiles", summary.readings > 0 && streamTiles(latest, now)),
  ];
}

/** @param {Stream} data */
function heldLots({ summary, suspect_lots: lots = [] }) {
  const title = `◆ ${count(Math.max(summary.suspect_lots, lots.length), "suspect lot")}: hold until released or rejected`;
  return (
    lots.length > 0 &&
    h(
      "section.callout.suspect.held",
      { "data-key": "held" },
      h("h2.toned", title),
      h("div.scroll", waitingLots(lots, false)),
    )
  );
}

/**
 * Says when the charts show less than there is.
 * @param {ShownStream} data
 * @param {object | null} period
 */
function shownRemark({ readings, points, thinned, stored, byTime }, period) {
  const span = stored && `Stored readings run from ${timeSpan(...stored)}.`;
  if (period && !readings.number) return h("span.callout.training", "No reading was tested in this period. ", span);
  if (thinned) {
    return `This period is thinned: ${count(readings.number.length, "reading")} of ${thinned.toLocaleString("en")} are drawn, with the weakest of each stretch. Zoom in on the control charts to load a part in full.`;
  }
  if (byTime && new Set(points.tested?.map(Math.floor)).size < points.tested?.length / 2) {
    return "Many subgroups have the same time, so they hide each other. Draw them by subgroup to see each one.";
  }
  const cut = !period && (points.subgroup?.[0] > 1 || readings.number?.[0] > 1);
  return cut && ["Only the latest subgroups and readings are shown. ", span];
}

/**
 * A link to the period that a zoom covers.
 * @param {Untyped[]} range
 * @param {ShownStream} data
 * @param {Query} query
 */
function detailLink(range, { byTime, points }, query) {
  /** @param {number} _ @param {number} i */
  const inside = (_, i) => points.subgroup[i + 1] >= range[0] && points.subgroup[i - 1] <= range[1];
  const [from, to] = byTime ? range.map((end) => parseMoment(end) ?? NaN) : extent(points.tested.filter(inside));
  const changes = from < to && { period: "", from: linkMoment(Math.floor(from)), to: linkMoment(Math.ceil(to)) };
  return changes && h("a.button", { href: source.link({ ...query, ...changes }) }, "Load this part in more detail");
}

/** @param {Stream} data */
function chartKey({ points }) {
  return [
    points.shift_evidence &&
      "The evidence of many subgroups adds up, so there can be an alarm while each point is inside the limits. ",
    "▼ alarm for a deterioration, ▲ for an improvement, ✖ stuck sensor, ✎ operator’s note. ",
    h("span.mouse", "Drag to zoom; double-click to go back. "),
    "What is ",
    [
      term("percentile", xR()),
      ", ",
      term("shape", "β"),
      ", ",
      points.shift_evidence && [term("evidence", "shift evidence"), ", "],
    ],
    ["a ", term("subgroup", "subgroup"), ", a ", term("limits", "control limit"), "?"],
  ];
}
