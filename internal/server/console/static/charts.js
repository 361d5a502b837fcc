// Draws the charts, as SVG.

import { svg } from "./dom.js";
import { compact, counted, exact } from "./format.js";

/** Draws a sparkline of recent values, scaled to their range. */
export function sparkline(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const y = (value) => (high > low ? 22 - (20 * (value - low)) / (high - low) : 22);
  const points = (values.length > 1 ? values : [low, low]).map((value, i) => `${i},${y(value)}`);
  return svg("svg", { class: "sparkline", viewBox: `0 0 ${points.length - 1} 24`, preserveAspectRatio: "none", "aria-hidden": "true" },
    svg("polyline", { points: points.join(" ") }));
}

/** Draws a bar that fills a fraction of its cell. */
export const bar = (fraction) =>
  svg("svg", { class: "bar", "aria-hidden": "true" }, svg("rect", { width: `${Math.max(1, fraction * 100)}%`, height: "100%", rx: 3 }));

/** Counts the keys in bins of degree 1, 2–3, 4–7 and so on. */
function bins(degrees) {
  const binOf = (degree) => 31 - Math.clz32(degree);
  const keys = new Array(Math.max(6, binOf(degrees.at(-1).degree) + 1)).fill(0);
  for (const entry of degrees) keys[binOf(entry.degree)] += entry.keys;
  return keys.map((count, i) => {
    const from = 2 ** i;
    const members = i === 0 ? "1 member" : `${exact(from)} to ${exact(2 * from - 1)} members`;
    return { from, count, title: `${counted(count, "key")} with ${members}` };
  });
}

/** Draws the histogram of key degrees. Both axes are logarithmic, because there are a few hubs and a great many small keys. */
export function histogram(degrees, width) {
  const [height, left, top, bottom] = [352, 40, 20, 44];
  const columns = bins(degrees);
  const decades = Math.max(1, Math.ceil(Math.log10(Math.max(...columns.map(({ count }) => count)))));
  const base = height - bottom;
  const step = (width - left) / columns.length;
  const x = (i) => left + i * step;
  // The axis starts below 1, so that a bin with one key still has a visible bar.
  const y = (count) => base - ((base - top) * (Math.log10(count) + 0.3)) / (decades + 0.3);
  const labelEvery = Math.ceil(34 / step);
  const filled = columns.filter(({ count }) => count > 0);

  return svg("svg", { class: "histogram", width, height, role: "img", "aria-label": filled.map(({ title }) => title).join("; ") },
    Array.from({ length: decades + 1 }, (_, power) => 10 ** power).map((count) => [
      svg("line", { x1: left, x2: width, y1: y(count), y2: y(count) }),
      svg("text", { x: left - 8, y: y(count) + 4, "text-anchor": "end" }, compact(count)),
    ]),
    columns.map(({ from, count, title }, i) => [
      count > 0 && svg("rect", { x: x(i) + 1.5, y: y(count), width: step - 3, height: base - y(count), rx: 3 }, svg("title", {}, title)),
      count > 0 && labelEvery === 1 &&
        svg("text", { class: "count", x: x(i + 0.5), y: y(count) - 6, "text-anchor": "middle" }, compact(count)),
      i % labelEvery === 0 && svg("text", { x: x(i), y: base + 17, "text-anchor": "middle" }, compact(from)),
    ]),
    svg("line", { class: "axis", x1: left, x2: width, y1: base, y2: base }),
    svg("text", { x: (left + width) / 2, y: height - 4, "text-anchor": "middle" }, "members on the key"));
}
