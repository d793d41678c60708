// Where each variable sits in its range: a row each for a few, a dot each for many.

import { html, svg } from "../dom.js";
import { boundsOf, variableName } from "../problem.js";
import { number, shortened } from "../words.js";
import { bottomAxis, dots, extent, labelWidth, leftAxis, linearScale, picture, text } from "./axes.js";

const MOST_ROWS = 12;
const ROW_HEIGHT = 42;
const PLACES = { lower: "at lower", between: "between", upper: "at upper", fixed: "fixed" };

const boundInWords = (bound) => (Number.isFinite(bound) ? number(bound, 5) : bound < 0 ? "−∞" : "∞");

const describe = ({ name, value, lower, upper }) =>
  `${name} = ${number(value, 7)}, from ${boundInWords(lower)} to ${boundInWords(upper)}`;

/** `share` runs from 0 at the lower bound to 1 at the upper. An open end lies just past the farthest value. */
function locate(problem, x) {
  const anchors = x.map((_, i) => boundsOf(problem, i).find(Number.isFinite) ?? 0);
  const isOpen = (i) => !boundsOf(problem, i).every(Number.isFinite);
  const reach = 1.25 * extent(x.map((value, i) => (isOpen(i) ? Math.abs(value - anchors[i]) : 0)))[1] || 1;
  return x.map((value, i) => {
    const [lower, upper] = boundsOf(problem, i);
    const from = Number.isFinite(lower) ? lower : anchors[i] - reach;
    const to = Number.isFinite(upper) ? upper : anchors[i] + reach;
    const place =
      lower === upper ? "fixed" : value === lower ? "lower" : value === upper ? "upper" : "between";
    const share = (value / 2 - from / 2) / (to / 2 - from / 2); // Halves, as a width may overflow.
    const name = variableName(problem, i);
    return { i, name, value, lower, upper, place, share: Number.isFinite(share) ? share : 0.5 };
  });
}

function rows(variables, width) {
  const values = variables.map(({ value }) => number(value, 7));
  const names = variables.map(({ name }) => shortened(name, Math.floor(width / 24)));
  const [left, right] = [Math.max(48, labelWidth(names) + 6), width - labelWidth(values) - 16];
  return variables.flatMap(({ i, lower, upper, place, share }) => {
    const y = 12 + i * ROW_HEIGHT;
    const kind = Number.isFinite(lower) && Number.isFinite(upper) ? "track" : "track open";
    return [
      text(0, y, "start", names[i]),
      svg("line", { x1: left, x2: right, y1: y, y2: y, class: kind }),
      text(left - 3, y + 17, "start", boundInWords(lower)),
      text(right + 3, y + 17, "end", boundInWords(upper)),
      dots([[left + share * (right - left), y]], place, 13),
      text(width, y, "end", values[i], "strong"),
    ];
  });
}

function scatter(variables, groups, width, height, onPoint) {
  const [left, right, bottom] = [48, width - 10, height - 28];
  const x = linearScale([0, variables.length - 1], [left + 4, right - 4], width / 90);
  const y = Object.assign(linearScale([0, 1], [bottom, 8], 1), { ticks: [0, 1] });
  const hasOpenEnd = [
    variables.some((each) => each.lower === -Infinity),
    variables.some((each) => each.upper === Infinity),
  ];
  const label = (end) => (hasOpenEnd[end] ? ["low", "high"] : ["lower", "upper"])[end];
  const size = Math.max(2, Math.min(8, (1.4 * width) / variables.length));
  const marks = groups.map(([place, members]) =>
    dots(
      members.map(({ i, share }) => [x(i), y(share)]),
      place,
      size,
    ),
  );
  const stemmed = variables.length < width / 2 ? groups : [];
  const stems = stemmed.map(([place, members]) => {
    const d = members.map(({ i, share }) => `M${x(i).toFixed(1)} ${bottom}V${y(share).toFixed(1)}`).join("");
    return svg("path", { d, class: `stems ${place}` });
  });
  const surface = svg("rect", { x: x(0), width: x(variables.length - 1) - x(0), height, class: "surface" });
  surface.onpointermove = ({ clientX }) => {
    const area = surface.getBoundingClientRect();
    const place = Math.round(((clientX - area.left) / area.width) * (variables.length - 1));
    onPoint(variables[Math.min(Math.max(place, 0), variables.length - 1)]);
  };
  return [...leftAxis(y, left, right, label), ...bottomAxis(x, bottom + 6), ...stems, ...marks, surface];
}

export function drawVariables(container, legend, readout, problem, x) {
  const variables = locate(problem, x);
  const groups = Object.keys(PLACES)
    .map((place) => [place, variables.filter((variable) => variable.place === place)])
    .filter(([, members]) => members.length);
  const counts = groups.map(([place, members]) => `${members.length.toLocaleString("en")} ${PLACES[place]}`);
  legend.replaceChildren(...groups.map(([place], k) => html("span", { class: place }, counts[k])));

  const width = container.clientWidth;
  const isFew = x.length <= MOST_ROWS;
  const height = isFew ? x.length * ROW_HEIGHT : 150;
  const description = isFew ? variables.map(describe).join("; ") : counts.join(", ");
  const onPoint = (variable) => (readout.textContent = describe(variable));
  const parts = isFew ? rows(variables, width) : scatter(variables, groups, width, height, onPoint);
  readout.textContent = isFew ? "" : "Point at a variable for its value.";
  container.replaceChildren(picture(width, height, description, parts));
}
