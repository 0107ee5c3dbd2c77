// Lines over time, as SVG. The report and the what-if page both draw with it.
/** @import { Clock, Line, Numbers } from "./types.d.ts" */
import { add } from "./dom.js";
import { LOCALE, number } from "./words.js";

/**
 * @param {Clock} clock
 * @param {number} time
 */
export function when(clock, time) {
  if (!clock.firstDay) return number(time);
  const day = new Date(Date.parse(clock.firstDay) + (time * clock.daysPerUnit + 1e-6) * 864e5);
  return day.toLocaleDateString(LOCALE, { day: "numeric", month: "short", year: "numeric", timeZone: "UTC" });
}

/**
 * @param {number} low
 * @param {number} high
 */
function ticks(low, high) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = decade * ([1, 2, 5].find((factor) => (high - low) / (decade * factor) <= 5) ?? 10);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step || 0);
}

/** @param {Numbers[]} series */
export function extent(series) {
  let low = Infinity;
  let high = -Infinity;
  for (const values of series) {
    for (const value of values) {
      low = Math.min(low, value);
      high = Math.max(high, value);
    }
  }
  return [low, high];
}

/**
 * The axis includes 0, so that noise is never drawn as a trend.
 * @param {Element} parent
 * @param {string} title
 * @param {Line[]} lines
 * @param {Clock} clock
 */
export function chart(parent, title, lines, clock) {
  const [first, last] = extent(lines.map((line) => line.times));
  const [low, top] = extent([[0], ...lines.map((line) => line.values)]);
  const high = top > low ? top : low + 1;
  if (!(last > first)) return;
  const figure = add(parent, "figure");
  add(figure, "figcaption", title);
  const svg = add(figure, "svg", "", { viewBox: "0 0 440 200", role: "img", "aria-label": title });
  const x = (/** @type {number} */ time) => 50 + (360 * (time - first)) / (last - first);
  const y = (/** @type {number} */ value) => 165 - (155 * (value - low)) / (high - low);
  for (const value of ticks(low, high)) {
    add(svg, "path", "", { d: `M50 ${y(value)}H410`, stroke: "#e5e5e5" });
    const text = value.toLocaleString(LOCALE, { notation: "compact", maximumSignificantDigits: 3 });
    add(svg, "text", text, { x: 45, y: y(value) + 4, "text-anchor": "end" });
  }
  for (const time of ticks(first, last)) {
    add(svg, "text", when(clock, time), { x: x(time), y: 180, "text-anchor": "middle" });
  }
  if (!clock.firstDay) add(svg, "text", clock.label, { x: 230, y: 196, "text-anchor": "middle" });
  const key = add(figure, "p", "", { class: "key" });
  for (const { name, colour, times, values, isDashed } of lines) {
    const points = Array.from(times, (time, i) => `${x(time).toFixed(1)},${y(values[i]).toFixed(1)}`).join(" ");
    const style = { fill: "none", stroke: colour, "stroke-width": 2, "stroke-dasharray": isDashed ? "5 3" : "none" };
    add(add(svg, "polyline", "", { points, ...style }), "title", name);
    add(key, "span", name).style.borderColor = colour;
  }
}
