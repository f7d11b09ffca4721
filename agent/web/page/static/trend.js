// A stream's recent x_R as a small line, for the list and the wall.

import { extent, known, lastOf } from "./arrays.js";
import { h } from "./dom.js";
import { ALARM_STATES } from "./states.js";
import { count, number } from "./words.js";

const TREND = { width: 160, height: 36, edge: 4 };

/**
 * The dotted line is the baseline. The part since the incident began takes the alarm's colour.
 * @param {Row} row
 */
export function trendLine({ trend, state, baseline_percentile: baseline }) {
  if (!trend?.values.length) return null;
  const { values, affected, usual } = trend;
  const alarmed = ALARM_STATES.includes(state);
  // A quiet stream is drawn within its limits, so that noise stays small. A change fills the height.
  const [low, high] = extent(
    known([values, [baseline], affected ? [] : usual])
      .filter((value) => value > 0)
      .map(Math.log),
  );
  const { width, height, edge } = TREND;
  /** @param {number} i */
  const x = (i) => width - edge - ((values.length - 1 - i) * (width - 2 * edge)) / Math.max(values.length - 1, 1);
  /** @param {number} value */
  const y = (value) =>
    (high > low ? edge + ((high - Math.log(value)) / (high - low)) * (height - 2 * edge) : height / 2).toFixed(1);
  /** @param {number} from */
  const points = (from) =>
    values
      .map((value, i) => `${x(i)},${y(value)}`)
      .slice(from)
      .join(" ");
  const start = Math.max(values.length - 1 - affected, 0);
  const words = `Trend of x_R over ${count(values.length, "subgroup")}, from ${number(values[0])} to ${number(values.at(-1))}`;
  return h(
    "svg.trend",
    { viewBox: `0 0 ${width} ${height}`, preserveAspectRatio: "none", role: "img", "aria-label": words },
    alarmed && h("rect", { x: x(start) - edge, width: width - x(start) + edge, y: 0, height }),
    baseline != null && baseline > 0 && h("line", { x1: 0, x2: width, y1: y(baseline), y2: y(baseline) }),
    h("polyline", { points: points(0) }),
    alarmed && h("polyline.affected", { points: points(start) }),
    // A line of no length with round ends is a dot that stays round when the drawing is stretched.
    h(alarmed ? "path.affected" : "path", { d: `M${x(values.length - 1)},${y(lastOf(values))}h0` }),
  );
}
