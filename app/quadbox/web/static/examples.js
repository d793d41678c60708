// The examples. Random ones are seeded, so each is the same problem on every visit.

const range = (n, make) => Array.from({ length: n }, (_, i) => make(i));

/** Park and Miller's generator, uniform on (0, 1). */
function randomNumbers(seed) {
  return () => (seed = (seed * 16807) % 2147483647) / 2147483647;
}

function indefinite(n) {
  const random = randomNumbers(2024);
  const whole = (size) => Math.round(size * (2 * random() - 1));
  const entries = range(n, () => range(n, () => whole(25)));
  const C = range(n, (i) => range(n, (j) => entries[Math.min(i, j)][Math.max(i, j)]));
  return { C, d: range(n, () => whole(100)), lower: 0, upper: 1 };
}

/** An edge is cut when (x_i - x_j)^2 is 1. */
function maxCut(n, edgeCount) {
  const random = randomNumbers(7);
  const edges = new Set();
  while (edges.size < edgeCount) {
    const [i, j] = range(2, () => Math.floor(n * random()));
    if (i < j) edges.add(i * n + j);
  }
  const ends = [...edges].map((edge) => [Math.floor(edge / n), edge % n]);
  const rows = ends.flatMap(([i, j]) => [i, j, i, j]);
  const cols = ends.flatMap(([i, j]) => [i, j, j, i]);
  const values = ends.flatMap(() => [1, 1, -1, -1]);
  return { C_sparse: { n, rows, cols, values }, lower: 0, upper: 1, binary: range(n, (i) => i) };
}

/** |Ax - b|^2 + ridge |x|^2, where A blurs and b is a blurred signal with noise. */
function deblurring(n) {
  const random = randomNumbers(11);
  const dot = (u, v) => u.reduce((sum, entry, i) => sum + entry * v[i], 0);
  const A = range(n, (i) => range(n, (j) => Math.exp(-((i - j) ** 2) / 18) / 7.5));
  const signal = range(n, (i) => Math.min(1, Math.max(0, 0.3 + 1.1 * Math.sin(i / 8) * Math.cos(i / 45))));
  const b = A.map((row) => dot(row, signal) + 0.03 * (random() - 0.5));
  const C = range(n, (i) => range(n, (j) => dot(A[i], A[j]) + (i === j ? 0.002 : 0)));
  return { C, d: A.map((row) => -2 * dot(row, b)), q: dot(b, b), lower: 0, upper: 1 };
}

export const EXAMPLES = [
  {
    name: "Down a valley",
    kind: "Convex · 2 variables",
    about: "Projected gradient runs down a narrow valley until it meets a wall of the box.",
    sense: "minimize",
    problem: () => ({
      C: [[3, -2], [-2, 2]],
      d: [-3, -1],
      lower: [-2, -1.5],
      upper: [2, 1.5],
      options: { method: "projected_gradient", x0: [-1.8, 1.3], step_size: 0.08 },
    }),
  },
  {
    name: "A saddle",
    kind: "Indefinite · 2 variables",
    about: "Two local minima lie on opposite edges of the box. Only one is global.",
    sense: "minimize",
    problem: () => ({ C: [[2, 0.5], [0.5, -1]], d: [-1, 0.4], lower: [-2, -2], upper: [2, 2] }),
  },
  {
    name: "A misleading vertex",
    kind: "Convex maximum · 3 variables",
    about: "Climbing from the centre stops at a vertex worth 49. The maximum is 67.",
    sense: "maximize",
    problem: () => ({ C: [[15, -7, -3], [-7, 14, -1], [-3, -1, 10]], d: [0, -5, -5], lower: -1, upper: 1 }),
  },
  {
    name: "Closing the gap",
    kind: "Indefinite · 90 variables",
    about: "A dense random problem with many local maxima. Watch the bound come down to meet the best one.",
    sense: "maximize",
    problem: () => indefinite(90),
  },
  {
    name: "Deblurring a signal",
    kind: "Least squares · 160 variables",
    about: "Recovers a signal between 0 and 1 from a blurred, noisy copy. The variables draw it.",
    sense: "minimize",
    problem: () => deblurring(160),
  },
  {
    name: "Maximum cut",
    kind: "Binary · 600 variables",
    about: "Too large to prove quickly. Cancel at any time, and keep the best cut and a bound on all others.",
    sense: "maximize",
    problem: () => maxCut(600, 6000),
  },
];
