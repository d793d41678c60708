// Numbers and jobs in words.

export const NOTHING = "–";

export function number(value, digits = 10) {
  if (value == null) return NOTHING;
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  const isPlain = size === 0 || (size >= 1e-4 && size < 10 ** Math.max(digits, 6));
  return (isPlain ? String(rounded) : rounded.toExponential().replace("e+", "e")).replace(/^-/, "−");
}

export const percent = (share) => `${number(100 * share, 2)}%`;

/** Rounded up, so that "at most this much" stays true. */
export function numberAbove(value, digits) {
  const rounded = Number(value.toPrecision(digits));
  const lastDigit = 10 ** (Math.floor(Math.log10(value)) - digits + 1);
  return number(rounded >= value ? rounded : rounded + lastDigit, digits);
}

export const spaced = (identifier) => identifier.replaceAll("_", " ");

export const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

export function duration(seconds) {
  if (seconds == null) return NOTHING;
  if (seconds > 0 && seconds < 0.9995) return `${number(1000 * seconds, 3)} ms`;
  return seconds < 600 ? `${number(seconds, 3)} s` : `${number(seconds / 60, 3)} min`;
}

export function when(timestamp) {
  const date = new Date(timestamp);
  const isToday = date.toDateString() === new Date().toDateString();
  return isToday ? date.toLocaleTimeString([], { timeStyle: "short" }) : date.toLocaleDateString();
}

export const jobName = (job) => job.name?.trim() || `Job ${job.id.slice(-8)}`;

export const fileName = (part, { job, index }, extension) =>
  `${[part, job.id, index].filter((piece) => piece != null).join("-")}.${extension}`;

export const hasEnded = (job) => job.state !== "queued" && job.state !== "running";

/** Whether x meets the rows, so that its objective means something. */
export const hasPoint = (result) => Boolean(result) && !["infeasible", "unknown"].includes(result.status);

/** A finished job is known by its answer's status, and any other by its state. */
export function showBadge(badge, state, status) {
  const kind = (state === "done" && status) || state;
  if (badge.dataset.kind === kind) return;
  badge.dataset.kind = kind;
  badge.textContent = kind[0].toUpperCase() + kind.slice(1);
}
