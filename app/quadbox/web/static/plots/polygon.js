// For two variables: the points that meet the bounds and the rows.

import { boundsOf, limitsOf, pairsOf } from "../problem.js";

const ROUNDING = 1e-12; // Without this much room, the two sides of an equality would leave nothing.

/** The part of a polygon where a u + b v <= limit. */
function clip(corners, [a, b], limit) {
  const excess = ([u, v]) => a * u + b * v - limit;
  const isInside = ([u, v]) => excess([u, v]) <= ROUNDING * (Math.abs(a * u) + Math.abs(b * v));
  return corners.flatMap((from, k) => {
    const to = corners[(k + 1) % corners.length];
    const kept = isInside(from) ? [from] : [];
    if (isInside(from) === isInside(to)) return kept;
    const share = Math.min(1, Math.max(0, excess(from) / (excess(from) - excess(to))));
    return [...kept, from.map((start, i) => start + share * (to[i] - start))];
  });
}

/** The corners of the feasible polygon, so far as it lies within these ranges of the two variables. */
export function feasiblePolygon(problem, ranges) {
  const [[u0, u1], [v0, v1]] = ranges.map(([from, to], i) => {
    const [lower, upper] = boundsOf(problem, i);
    return [Math.max(from, lower), Math.min(to, upper)];
  });
  let corners = [
    [u0, v0],
    [u1, v0],
    [u1, v1],
    [u0, v1],
  ];
  pairsOf(problem, "A").forEach(([a, b], i) => {
    const [low, high] = limitsOf(problem, i);
    if (high < Infinity) corners = clip(corners, [a, b], high);
    if (low > -Infinity) corners = clip(corners, [-a, -b], -low);
  });
  return corners.filter((corner) => corner.every(Number.isFinite));
}

/** For each limit of a row, the two ends of its line within the ranges. */
export function rowLines(problem, ranges) {
  return pairsOf(problem, "A").flatMap((pair, i) =>
    [...new Set(limitsOf(problem, i))]
      .filter(Number.isFinite)
      .map((limit) => feasiblePolygon({ A: [pair], row_lower: [limit], row_upper: [limit] }, ranges))
      .map((ends) => ends.sort(([u, v], [s, t]) => (u - s) * pair[1] - (v - t) * pair[0]))
      .filter((ends) => ends.length),
  );
}
