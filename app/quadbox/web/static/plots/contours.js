// For two variables: the contours of f, the box, the feasible polygon and the iterates.

import { svg } from "../dom.js";
import { boundsOf, pairsOf, rowCount, variableName } from "../problem.js";
import { shortened } from "../words.js";
import {
  bottomAxis,
  dots,
  extent,
  labelWidth,
  leftAxis,
  linearScale,
  padded,
  pathThrough,
  picture,
  text,
} from "./axes.js";
import { feasiblePolygon, rowLines } from "./polygon.js";

const HEIGHT = 314;
const LEVELS = 14;
const SAMPLES = 60; // along each side, to choose the levels
const INK = [84, 112, 235];
const FAR = 1e6;
const MOST_LINES = 40; // Beyond this, only the polygon that the rows leave is drawn.

/** f without its constant, and with the sign that makes larger better. */
function merit(problem, sense) {
  const [[a = 0, b = 0] = [], [c = 0, e = 0] = []] = pairsOf(problem, "C");
  let [uu, uv, vv, du, dv] = [a, b + c, e, ...(problem.d ?? [0, 0])];
  pairsOf(problem, "M").forEach(([s, t], i) => {
    const y = problem.y?.[i] ?? 0;
    [uu, uv, vv, du, dv] = [uu + s * s, uv + 2 * s * t, vv + t * t, du - 2 * s * y, dv - 2 * t * y];
  });
  const sign = sense === "maximize" ? 1 : -1;
  return (u, v) => sign * (uu * u * u + uv * u * v + vv * v * v + du * u + dv * v);
}

/** The polygon's own corners, without those that are as good as infinitely far. */
function nearCorners(problem, points) {
  const far = FAR * Math.max(1, extent(points.flat().map(Math.abs))[1]);
  const corners = rowCount(problem) ? feasiblePolygon(problem, Array(2).fill([-far, far])) : [];
  return corners.filter((corner) => corner.every((value) => Math.abs(value) < far / 2));
}

/** The range to show for one variable: its points, and its bounds unless they are as good as infinite. */
function view(bounds, coordinates) {
  const size = Math.max(1, extent(coordinates.map(Math.abs))[1]);
  const near = bounds.filter((bound) => Math.abs(bound) < FAR * size);
  const range = extent([...near, ...coordinates]);
  return near.length === 2
    ? padded(range, 0.12)
    : padded(extent([...range, range[0] - 1, range[1] + 1]), 0.3);
}

/** Levels that give each band about the same area. */
function chooseLevels(at) {
  const cells = Float64Array.from({ length: SAMPLES ** 2 }, (_, k) => k);
  const samples = cells.map((k) =>
    at(((k % SAMPLES) + 0.5) / SAMPLES, (Math.floor(k / SAMPLES) + 0.5) / SAMPLES),
  );
  samples.sort();
  return Array.from(
    { length: LEVELS },
    (_, k) => samples[Math.floor((samples.length * (k + 1)) / (LEVELS + 0.4))],
  );
}

/** Shaded bands with smooth lines, as an image. `at` takes shares of the width and of the height from the top. */
function shade(at, width, height) {
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  const image = new ImageData(width, height);
  const levels = chooseLevels(at);
  for (let row = 0, pixel = 0; row < height; row++) {
    for (let column = 0; column < width; column++, pixel += 4) {
      const value = at(column / width, row / height);
      const slope = Math.hypot(
        at((column + 1) / width, row / height) - value,
        at(column / width, (row + 1) / height) - value,
      );
      let band = 0;
      while (band < LEVELS && levels[band] < value) band++;
      const toLine =
        Math.min(value - (levels[band - 1] ?? -Infinity), (levels[band] ?? Infinity) - value) / slope;
      image.data.set(INK, pixel);
      image.data[pixel + 3] = 6 + 150 * (band / LEVELS) ** 1.8 + 80 * Math.max(0, 1 - toLine / 1.5 || 0);
    }
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}

let lastShading = {};

function shading(problem, sense, [u0, u1], [v0, v1], width, height) {
  const key = JSON.stringify([sense, u0, u1, v0, v1, width]);
  if (lastShading.problem !== problem || lastShading.key !== key) {
    const f = merit(problem, sense);
    const at = (across, down) => f(u0 + across * (u1 - u0), v1 - down * (v1 - v0));
    lastShading = { problem, key, href: shade(at, Math.round(2 * width), 2 * height) };
  }
  return lastShading.href;
}

const rectangle = (left, top, right, bottom) => `M${left} ${top}H${right}V${bottom}H${left}Z`;

export function drawContours(container, problem, sense, trace, answer) {
  const iterates = [...trace.map((item) => item.x), answer].filter(Boolean);
  const bounds = [0, 1].map((i) => boundsOf(problem, i));
  const inView = [...iterates, ...nearCorners(problem, iterates)];
  const views = bounds.map((each, i) => view(each, inView.length ? inView.map((point) => point[i]) : [0]));
  const width = container.clientWidth;
  const [top, bottom, right] = [4, HEIGHT - 22, width - 2];
  const y = linearScale(views[1], [bottom, top], 5);
  const left = labelWidth(y.ticks.map(y.label));
  const x = linearScale(views[0], [left, right], (right - left) / Math.max(80, 2 * left));

  // A side without a bound lies just outside the frame, which clips it.
  const [xs, ys] = [x, y].map((scale, i) =>
    bounds[i].map((bound) => Math.min(Math.max(scale(bound), -9), 9 + Math.max(width, HEIGHT))),
  );
  const box = rectangle(xs[0], ys[1], xs[1], ys[0]);
  const frame = { x: left, y: top, width: right - left, height: bottom - top };
  const href = shading(problem, sense, ...views, frame.width, frame.height);
  const inPixels = (corners) => corners.map(([u, v]) => [x(u), y(v)]);
  const points = inPixels(iterates);
  const around = views.map((range) => padded(range, 0.05));
  const corners = inPixels(feasiblePolygon(problem, around));
  const polygon = corners.length ? `${pathThrough(corners)}Z` : "";
  const lines = rowCount(problem) <= MOST_LINES ? rowLines(problem, around) : [];
  const rows = [
    ...lines.map((ends) => svg("path", { d: pathThrough(inPixels(ends)), class: "limit" })),
    svg("path", { d: polygon, class: "polygon" }),
  ];
  const marker = ([cx, cy], r, kind) => svg("circle", { cx, cy, r, class: kind });
  const route = points.length
    ? [
        svg("path", { d: pathThrough(points), class: "line bound iterates" }),
        dots(points, "bound", 6),
        marker(points[0], 4.5, "start"),
        marker(points.at(-1), 7, "answer"),
      ]
    : [];
  const parts = [
    svg("clipPath", { id: "contour-frame" }, svg("rect", { ...frame, rx: 6 })),
    ...leftAxis(y, left, left - 4),
    ...bottomAxis(x, bottom),
    svg(
      "g",
      { "clip-path": "url(#contour-frame)" },
      svg("image", { ...frame, href, preserveAspectRatio: "none" }),
      svg("path", { d: rectangle(left, top, right, bottom) + polygon, class: "outside" }),
      svg("path", { d: box, class: "box" }),
      ...(rowCount(problem) ? rows : []),
    ),
    text(right - 8, bottom - 12, "end", shortened(variableName(problem, 0), 24), "strong"),
    text(left + 8, top + 13, "start", shortened(variableName(problem, 1), 24), "strong"),
    ...route,
  ];
  const description = `Contours of f, with the ${rowCount(problem) ? "feasible polygon" : "box"} and the iterates`;
  container.replaceChildren(picture(width, HEIGHT, description, parts));
}
