// The rows with their slack and multiplier, and the conflict of an infeasible problem.

import { $, html, setText } from "./dom.js";
import { boundsOf, hasMatrix, limitsOf, rowCount, rowName, times, variableName } from "./problem.js";
import { count, hasPoint, NOTHING, number } from "./words.js";

const MOST_LISTED = 100;
const ROUNDING = 1e-12; // A slack below this share of the row's terms is shown as 0.

function relation([low, high]) {
  if (low === high) return `= ${number(low, 7)}`;
  if (high === Infinity) return low === -Infinity ? "free" : `≥ ${number(low, 7)}`;
  return low === -Infinity ? `≤ ${number(high, 7)}` : `${number(low, 7)} to ${number(high, 7)}`;
}

/** The slack is the distance to the nearer limit, and is negative where the row is violated. */
export function rowsOf(problem, result) {
  const [x, multipliers] = [result.x, hasPoint(result) ? result.row_multipliers : null];
  const [values, sizes] = [false, true].map((absolute) => times(problem, "A", x, absolute));
  return Array.from({ length: rowCount(problem) }, (_, i) => {
    const [limits, value] = [limitsOf(problem, i), values[i]];
    const room = Math.min(value - limits[0], limits[1] - value);
    const slack = Math.abs(room) <= ROUNDING * sizes[i] ? 0 : room;
    return { name: rowName(problem, i), value, limits, slack, multiplier: multipliers?.[i] };
  });
}

const figure = (value) => (Number.isFinite(value) ? number(value, 6) : NOTHING);

function line({ name, value, limits, slack, multiplier }, isFeasible) {
  const cells = [figure(value), relation(limits), figure(slack), figure(multiplier)];
  const kind = slack < 0 && !isFeasible ? "violated" : slack <= 0 ? "tight" : "";
  return html(
    "tr",
    { class: kind },
    html("th", { scope: "row" }, name),
    ...cells.map((t) => html("td", {}, t)),
  );
}

export function showRows(problem, result) {
  $("rows-card").hidden = !result || !rowCount(problem);
  if ($("rows-card").hidden) return;
  const rows = rowsOf(problem, result);
  const isFeasible = hasPoint(result);
  const weight = (row) => (isFeasible ? Math.abs(row.multiplier ?? 0) : -row.slack || 0);
  const isLong = rows.length > MOST_LISTED;
  if (isLong) rows.sort((a, b) => weight(b) - weight(a) || 0);
  $("rows").replaceChildren(...rows.slice(0, MOST_LISTED).map((row) => line(row, isFeasible)));
  const notes = [
    isLong &&
      `Of ${count(rows.length, "row")}, these ${isFeasible ? "have the largest multipliers" : "miss most"}.`,
    isFeasible && "A multiplier is the objective's change per unit by which the row's limits rise.",
    result.violation && `The largest violation is ${number(result.violation, 2)} of its row's size.`,
  ];
  setText($("rows-note"), notes.filter(Boolean).join(" "));
  $("rows-card").querySelector(".load").hidden = hasMatrix(problem, "A");
}

export function showConflict(problem, result) {
  const conflict = result?.conflict;
  $("conflict-card").hidden = !conflict;
  if (!conflict) return;
  const bound = (i, side) => {
    const limits = [-Infinity, Infinity].with(side, boundsOf(problem, i)[side]);
    return [variableName(problem, i), relation(limits)];
  };
  const members = [
    ...conflict.rows.map((i) => [rowName(problem, i), relation(limitsOf(problem, i))]),
    ...conflict.lower.map((i) => bound(i, 0)),
    ...conflict.upper.map((i) => bound(i, 1)),
  ];
  const items = members.slice(0, MOST_LISTED).map(([name, text]) => [html("strong", {}, name), ` ${text}`]);
  if (members.length > MOST_LISTED) items.push([`and ${count(members.length - MOST_LISTED, "other")}`]);
  $("conflict").replaceChildren(...items.map((parts) => html("li", {}, ...parts)));
  const hasWhole = problem.integer?.length || problem.binary?.length;
  const ending = conflict.irreducible
    ? "Dropping any one ends the conflict."
    : "Fewer of them may conflict too.";
  setText(
    $("conflict-note"),
    `These cannot hold together${hasWhole ? " with whole variables" : ""}. ${ending}`,
  );
}
