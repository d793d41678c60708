// What a fit leaves over: Mx - y for each observation.

import { times } from "../problem.js";
import { count, number } from "../words.js";
import { bottomAxis, dots, extent, labelWidth, leftAxis, linearScale, padded, picture } from "./axes.js";

const HEIGHT = 170;

export function drawResiduals(container, readout, problem, point) {
  const residuals = times(problem, "M", point).map((value, i) => value - (problem.y?.[i] ?? 0));
  if (!residuals.length) {
    readout.textContent = "";
    return container.replaceChildren();
  }
  const largest = Math.max(0, extent(residuals.map(Math.abs))[1]);
  const shares = residuals.reduce((sum, value) => sum + (value / largest || 0) ** 2, 0);
  const typical = largest * Math.sqrt(shares / residuals.length);
  const worst = residuals.findIndex((value) => Math.abs(value) === largest);
  const [width, bottom] = [container.clientWidth, HEIGHT - 28];
  const y = linearScale(padded([-largest, largest], 0.05), [bottom, 8], 4);
  const [left, right] = [labelWidth(y.ticks.map(y.label)), width - 10];
  const last = Math.max(1, residuals.length - 1);
  const x = linearScale([0, last], [left + 4, right - 4], Math.min(last, width / 90));
  const size = Math.max(2, Math.min(8, (1.4 * width) / residuals.length));
  const points = residuals.map((value, i) => [x(i), y(value)]);
  readout.textContent =
    `${count(residuals.length, "observation")}. The root mean square is ${number(typical, 4)}` +
    (largest ? `, and the largest is ${number(residuals[worst], 4)}, at index ${worst}.` : ".");
  const parts = [...leftAxis(y, left, right), ...bottomAxis(x, bottom + 6), dots(points, "objective", size)];
  container.replaceChildren(picture(width, HEIGHT, readout.textContent, parts));
}
