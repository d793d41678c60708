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

/** |Mx - y|^2 + ridge |x|^2, where M blurs and y is a blurred signal with noise. */
function deblurring(n) {
  const random = randomNumbers(11);
  const M = range(n, (i) =>
    range(n, (j) => (Math.abs(i - j) > 15 ? 0 : Math.exp(-((i - j) ** 2) / 18) / 7.5)),
  );
  const signal = range(n, (i) => Math.min(1, Math.max(0, 0.3 + 1.1 * Math.sin(i / 8) * Math.cos(i / 45))));
  const y = M.map((row) => row.reduce((sum, a, j) => sum + a * signal[j], 0.03 * (random() - 0.5)));
  const everyone = range(n, (i) => i);
  const ridge = { n, rows: everyone, cols: everyone, values: range(n, () => 0.002) };
  return { C_sparse: ridge, M, y, lower: 0, upper: 1 };
}

/** The least variance, in percent squared, for this expected return in percent. The figures are made up. */
const portfolio = (wanted) => ({
  variables: ["bonds", "property", "shares", "start-ups"],
  C: [
    [16, 6, 4, 0],
    [6, 100, 60, 50],
    [4, 60, 256, 240],
    [0, 50, 240, 900],
  ],
  lower: 0,
  upper: [1, 0.3, 1, 0.1],
  row_names: ["budget", "return", "equity"],
  A: [
    [1, 1, 1, 1],
    [3, 5, 8, 12],
    [0, 0, 1, 1],
  ],
  row_lower: [1, wanted, null],
  row_upper: [1, null, 0.6],
});

/** A `sketch` is the drawing on an example's card: two SVG paths and a dot. */
export const EXAMPLES = [
  {
    name: "Down a valley",
    kind: "Convex · 2 variables",
    sketch: {
      shape: "M40 64Q70 8 150 8M70 64Q92 22 160 20M100 64Q116 36 160 34M130 64Q140 50 160 48",
      mark: "M36 14L72 44L96 50L114 54L130 57L150 60",
      dot: [150, 60],
    },
    about: "Projected gradient runs down a narrow valley until it meets a wall of the box.",
    sense: "minimize",
    problem: () => ({
      C: [
        [3, -2],
        [-2, 2],
      ],
      d: [-3, -1],
      lower: [-2, -1.5],
      upper: [2, 1.5],
      options: { method: "projected_gradient", x0: [-1.8, 1.3], step_size: 0.08 },
    }),
  },
  {
    name: "A saddle",
    kind: "Indefinite · 2 variables",
    sketch: {
      shape: "M56 8Q100 48 144 8M56 64Q100 24 144 64M44 14Q110 36 44 58M156 14Q90 36 156 58",
      mark: "M100 36L116 62",
      dot: [116, 62],
    },
    about: "Two local minima lie on opposite edges of the box. Only one is global.",
    sense: "minimize",
    problem: () => ({
      C: [
        [2, 0.5],
        [0.5, -1],
      ],
      d: [-1, 0.4],
      lower: [-2, -2],
      upper: [2, 2],
    }),
  },
  {
    name: "A misleading vertex",
    kind: "Convex maximum · 3 variables",
    sketch: {
      shape: "M72 24h40v40h-40zM72 24l18-15h40v40l-18 15M112 24l18-15",
      mark: "M72 64L112 24L130 9",
      dot: [130, 9],
    },
    about: "Every vertex is a local maximum. The level-set method stops at 49, but the best is 67.",
    sense: "maximize",
    problem: () => ({
      C: [
        [15, -7, -3],
        [-7, 14, -1],
        [-3, -1, 10],
      ],
      d: [0, -5, -5],
      lower: -1,
      upper: 1,
    }),
  },
  {
    name: "Inside a polygon",
    kind: "Indefinite · 2 variables, 3 rows",
    sketch: {
      shape: "M62 64V34L92 10L140 28L148 64Z",
      mark: "M104 4L164 50M72 2Q110 44 170 18",
      dot: [140, 28],
    },
    about: "Three rows cut a polygon out of the plane. The best point is on its edge.",
    sense: "maximize",
    problem: () => ({
      variables: ["width", "height"],
      C: [
        [0, 0.5],
        [0.5, 0],
      ],
      lower: 0,
      row_names: ["frame", "shape", "shelf"],
      A: [
        [1, 2],
        [-1, 1],
        [3, 1],
      ],
      row_upper: [8, 2.5, 18],
    }),
  },
  {
    name: "A portfolio",
    kind: "Convex · 4 variables, 3 rows",
    sketch: { shape: "M70 66Q40 26 160 8", mark: "M36 30H170", dot: [82, 30] },
    about: "The least risk for a return of 6%. The multipliers tell what each requirement costs.",
    sense: "minimize",
    problem: () => portfolio(6),
  },
  {
    name: "Asking too much",
    kind: "Infeasible · 4 variables, 3 rows",
    sketch: { shape: "M70 66Q40 36 160 24", mark: "M36 10H170", dot: [160, 24] },
    about:
      "The same portfolio cannot return 8%. The answer proves it, and names the requirements that clash.",
    sense: "minimize",
    problem: () => portfolio(8),
  },
  {
    name: "Closing the gap",
    kind: "Indefinite · 130 variables",
    sketch: {
      shape: "M30 64h10V52h14v-8h116",
      mark: "M30 8h22v10h22v9h24v7h26v5h24v5h22",
      dot: [170, 44],
    },
    about: "A dense random problem with many local maxima. Watch the bound come down to meet the best one.",
    sense: "maximize",
    problem: () => indefinite(130),
  },
  {
    name: "Deblurring a signal",
    kind: "Least squares · 160 variables",
    sketch: {
      shape: "M24 60h14C48 60 46 12 56 12h22C88 12 86 60 96 60h8C116 60 116 30 128 30S140 60 152 60h24",
      mark: "M56 12h22",
      dot: [78, 12],
    },
    about:
      "Recovers a signal between 0 and 1 from a blurred, noisy copy. It shows in the plot of the variables.",
    sense: "minimize",
    problem: () => deblurring(160),
  },
  {
    name: "Maximum cut",
    kind: "Binary · 600 variables",
    sketch: {
      shape: "M56 14L144 36L56 58L136 62L70 36L132 10ZM56 14L70 36L56 58M132 10L144 36",
      mark: "M104 4C92 26 110 46 98 68",
      dot: [144, 36],
    },
    about: "Too large to prove quickly. Cancel at any time, and keep the best cut and a bound on all others.",
    sense: "maximize",
    problem: () => maxCut(600, 6000),
  },
];
