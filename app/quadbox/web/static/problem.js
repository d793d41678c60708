// A request's fields, as the service writes them.

export const hasMatrix = (problem, key) => Boolean(problem[key] ?? problem[`${key}_sparse`]);

export function sizeOf(problem) {
  const key = ["C", "M", "A"].find((each) => hasMatrix(problem, each));
  return problem[`${key}_sparse`]?.n ?? problem[key][0].length;
}

/** The rows of A, or of M. A stored problem has the vector even where it was fetched without the matrix. */
export const rowCount = (problem) =>
  problem.A?.length ?? problem.A_sparse?.m ?? problem.row_lower?.length ?? 0;
export const observationCount = (problem) =>
  problem.M?.length ?? problem.M_sparse?.m ?? problem.y?.length ?? 0;

export const variableName = (problem, i) => problem.variables?.[i] ?? `x[${i}]`;
export const rowName = (problem, i) => problem.row_names?.[i] ?? `row ${i}`;

/** A variable's bounds and a row's limits, with infinities where there are none. */
export const boundsOf = ({ lower, upper }, i) => [lower?.[i] ?? -Infinity, upper?.[i] ?? Infinity];
export const limitsOf = (problem, i) => boundsOf({ lower: problem.row_lower, upper: problem.row_upper }, i);

/** The product of C, M or A with x, or the sizes of its terms. It is empty if there is no such matrix. */
export function times(problem, key, x, absolute = false) {
  const term = absolute ? (a, j) => Math.abs(a * x[j]) : (a, j) => a * x[j];
  const triplets = problem[`${key}_sparse`];
  if (!triplets) return (problem[key] ?? []).map((row) => row.reduce((sum, a, j) => sum + term(a, j), 0));
  const product = Array(triplets.m ?? triplets.n).fill(0);
  triplets.values.forEach((a, k) => (product[triplets.rows[k]] += term(a, triplets.cols[k])));
  return product;
}

/** For two variables: each row of the matrix, as a pair. */
export function pairsOf(problem, key) {
  const second = times(problem, key, [0, 1]);
  return times(problem, key, [1, 0]).map((a, i) => [a, second[i]]);
}
