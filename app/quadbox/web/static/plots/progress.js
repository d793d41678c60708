// The best objective and the bound over time, and below them the gap on a logarithmic scale.

import { html, svg } from "../dom.js";
import { count, duration, number, percent, spaced } from "../words.js";
import {
  bottomAxis,
  dots,
  extent,
  labelWidth,
  leftAxis,
  linearScale,
  logScale,
  padded,
  pathThrough,
  picture,
  text,
} from "./axes.js";

const HEIGHT = 290;
const [TOP, BOTTOM] = [6, HEIGHT - 22];
const [VALUES_BOTTOM, DETAIL_TOP] = [160, 194];
const SMALLEST_GAP = 1e-16;
const ROUNDING = 1e-10; // A gap or residual that never exceeds this is not worth a plot.
const CLOSED_GAP = 2e-3;
const LEAP = 5;

/** Each item with the best objective and the latest bound up to it. With rows, the latest is the best: an earlier
 * iterate may owe its value to missing them. */
function history(trace, sense, hasRows) {
  const better = hasRows ? (_, latest) => latest : sense === "minimize" ? Math.min : Math.max;
  let best, bound;
  return trace.map((item) => {
    best = better(best ?? item.objective, item.objective);
    bound = item.bound ?? bound;
    const gap = bound == null || best === 0 ? null : Math.abs((bound - best) / best);
    return { ...item, best, bound, gap };
  });
}

/** The gap where it moves, else the residual, which is all that a convex method has until it ends. */
function chooseDetail(items) {
  const choices = [
    { field: "gap", title: "Relative gap", label: percent },
    { field: "residual", title: "First-order residual", label: (value) => number(value, 1) },
  ];
  const moves = (values) => values.length > 1 && values.some((value) => value > ROUNDING);
  return choices.find(({ field }) => moves(items.map((item) => item[field]).filter((value) => value > 0)));
}

/** The items that set the ranges. A crude first point or bound would flatten all that follows. */
function withoutCrudeStart(items) {
  const width = ({ best, bound }) => (bound == null ? Infinity : Math.abs(bound - best));
  const widest = width(items.find((item) => item.bound != null) ?? items[0]);
  const leap = items.findIndex(
    (item, i) => i > 0 && width(item) * LEAP < Math.min(widest, width(items[i - 1])),
  );
  return leap > 0 && items[leap].gap > CLOSED_GAP ? items.slice(leap) : items;
}

function detailScale(items, field) {
  const [low, high] = extent(
    items.map((item) => (item[field] > 0 ? Math.max(item[field], SMALLEST_GAP) : NaN)),
  );
  const decades = [10 ** Math.floor(Math.log10(low) - 1e-9), 10 ** Math.ceil(Math.log10(high))];
  return logScale(decades, [BOTTOM, DETAIL_TOP], 4);
}

/** Most of the change comes early in a long run, so time is logarithmic there. */
function timeScale(items, left, right) {
  const [first, last] = [items[0].seconds, items.at(-1).seconds];
  const tickCount = Math.max(2, (right - left) / 90);
  const isLong = first > 0 && last > 0.1 && last > 10 * first;
  if (!isLong) return linearScale([0, last || 1e-6], [left, right], tickCount);
  return logScale([first / 1.5, last], [left, right], tickCount);
}

/** A value holds until the next one. */
function staircase(items, field, x, y) {
  const points = items.filter((item) => item[field] != null).map((item) => [x(item.seconds), y(item[field])]);
  return points.flatMap((point, i) => (i ? [[point[0], points[i - 1][1]], point] : [point]));
}

function series(points, kind, dotSize = 8) {
  if (!points.length) return [];
  return [
    svg("path", { d: pathThrough(points), class: `line ${kind}` }),
    dots(points.slice(-1), kind, dotSize),
  ];
}

function band(items, x, y) {
  const bounded = items.filter((item) => item.bound != null);
  const outline = [...staircase(bounded, "bound", x, y), ...staircase(bounded, "best", x, y).reverse()];
  return outline.length ? [svg("path", { d: pathThrough(outline), class: "area bound" })] : [];
}

function describe({ seconds, phase, best, bound, nodes }) {
  const facts = [duration(seconds), spaced(phase), `objective ${number(best, 7)}`];
  if (bound != null) facts.push(`bound ${number(bound, 7)}`);
  if (nodes) facts.push(count(nodes, "node"));
  return facts.join(" · ");
}

function followPointer(plot, readout, items, x) {
  const cursor = plot.appendChild(svg("line", { y1: TOP, y2: BOTTOM }));
  plot.onpointermove = (event) => {
    const place = event.clientX - plot.getBoundingClientRect().left;
    const item = items.findLast(({ seconds }) => x(seconds) <= place) ?? items[0];
    for (const end of ["x1", "x2"]) cursor.setAttribute(end, x(item.seconds));
    cursor.classList.add("cursor");
    readout.textContent = describe(item);
  };
  plot.onpointerleave = () => {
    cursor.classList.remove("cursor");
    readout.textContent = describe(items.at(-1));
  };
}

export function drawProgress(container, trace, sense, hasRows) {
  if (!trace.length)
    return container.replaceChildren(html("p", { class: "note" }, "Waiting for the first step…"));
  const items = history(trace, sense, hasRows);
  const detail = chooseDetail(items);
  const framed = withoutCrudeStart(items);
  const values = padded(
    extent(framed.flatMap(({ best, bound }) => [best, bound])),
    framed === items ? 0.06 : 0.2,
  );
  const floor = detail ? VALUES_BOTTOM : BOTTOM;
  const y = linearScale(values, [floor, TOP], 5);
  const clipped = (value) => Math.min(Math.max(y(value), -HEIGHT), 2 * HEIGHT);
  const yDetail = detail && detailScale(items, detail.field);
  const width = container.clientWidth;
  const left = labelWidth([...y.ticks.map(y.label), ...(detail ? yDetail.ticks.map(detail.label) : [])]);
  const right = width - 14;
  const x = timeScale(framed, left, right);

  const parts = [
    ...leftAxis(y, left, right),
    ...bottomAxis(x, BOTTOM, duration),
    svg("clipPath", { id: "progress-frame" }, svg("rect", { y: TOP, width, height: floor - TOP })),
    svg(
      "g",
      { "clip-path": "url(#progress-frame)" },
      ...band(items, x, clipped),
      ...series(staircase(items, "bound", x, clipped), "bound", 12),
      ...series(staircase(items, "best", x, clipped), "objective"),
    ),
  ];
  if (detail) {
    parts.push(
      text(left, DETAIL_TOP - 12, "start", detail.title, "strong"),
      ...leftAxis(yDetail, left, right, detail.label),
      ...series(staircase(items, detail.field, x, yDetail), "gap"),
    );
  }
  const latest = describe(items.at(-1));
  const plot = picture(width, HEIGHT, `Objective and bound over time. Latest: ${latest}`, parts);
  const readout = html("p", { class: "note readout" }, latest);
  followPointer(plot, readout, items, x);
  container.replaceChildren(plot, readout);
}
