// Scales, axes and marks that the plots share.

import { svg } from "../dom.js";
import { number } from "../words.js";

/** The least and the greatest finite value. Spreading a long list into Math.min would overflow the stack. */
export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}

/** A range with a margin. A single value gets a range around it. */
export function padded([low, high], share) {
  const size = Math.max(Math.abs(low), Math.abs(high));
  const margin = high - low > 1e-12 * size ? share * high - share * low : size / 10 || 1;
  return [low - margin, high + margin];
}

/** Maps values to pixels. Its `ticks` are round values, and `label` writes one. */
export function linearScale([low, high], [from, to], tickCount) {
  const scale = (value) => from + ((value - low) / (high - low)) * (to - from);
  const rough = (high - low) / tickCount;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit * 1.3 >= rough);
  const first = Math.ceil(low / step);
  const digits = Math.ceil(Math.log10(Math.max(-low, high) / step)) + 1;
  scale.ticks = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
  scale.label = (value) => number(value, Math.min(Math.max(digits, 1), 16));
  return scale;
}

export function logScale([low, high], pixels, tickCount) {
  const [first, last] = [Math.ceil(Math.log10(low) - 1e-9), Math.floor(Math.log10(high) + 1e-9)];
  const linear = linearScale([Math.log10(low), Math.log10(high)], pixels, tickCount);
  const scale = (value) => linear(Math.log10(Math.max(value, low)));
  const stride = Math.max(1, Math.ceil((last - first + 1) / tickCount));
  scale.ticks = [];
  for (let power = last; power >= first; power -= stride) scale.ticks.push(10 ** power);
  if (3 * Math.log10(high / low) <= tickCount) {
    const finer = [10 ** (first - 1), ...scale.ticks].flatMap((tick) => [2 * tick, 5 * tick]);
    scale.ticks.push(...finer.filter((tick) => low <= tick && tick <= high));
  }
  scale.label = (value) => number(value, 1);
  return scale;
}

export const text = (x, y, anchor, words, kind = "") =>
  svg("text", { x, y, "text-anchor": anchor, "dominant-baseline": "middle", class: kind }, words);

/** About the room that a scale's labels need. */
export const labelWidth = (labels) => 12 + 6.6 * Math.max(0, ...labels.map((label) => label.length));

export const leftAxis = (y, left, right, label = y.label) =>
  y.ticks.flatMap((tick) => [
    svg("line", { x1: left, x2: right, y1: y(tick), y2: y(tick), class: "grid" }),
    text(left - 8, y(tick), "end", label(tick)),
  ]);

export const bottomAxis = (x, bottom, label = x.label) =>
  x.ticks.flatMap((tick) => [
    svg("line", { x1: x(tick), x2: x(tick), y1: bottom, y2: bottom + 4, class: "grid" }),
    text(x(tick), bottom + 14, "middle", label(tick)),
  ]);

export const pathThrough = (points) =>
  `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;

/** Any number of dots as one element. Those in the same place are drawn once. */
export function dots(points, kind, size) {
  const moves = new Set(points.map(([x, y]) => `M${Math.round(2 * x) / 2} ${Math.round(2 * y) / 2}h0`));
  return svg("path", { d: [...moves].join(""), class: `dots ${kind}`, "stroke-width": size });
}

export const picture = (width, height, description, parts) =>
  svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": description }, ...parts);
