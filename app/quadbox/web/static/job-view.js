// One job: its figures, plots and controls.

import { jobPath, post, send } from "./api.js";
import { showCertificate } from "./certificate.js";
import { saveTable } from "./csv.js";
import { $, html, setText, showError, whileBusy } from "./dom.js";
import { fetchProblem, followJob } from "./job-feed.js";
import { drawContours } from "./plots/contours.js";
import { drawProgress } from "./plots/progress.js";
import { drawResiduals } from "./plots/residuals.js";
import { drawVariables } from "./plots/variables.js";
import { hasMatrix, observationCount, rowCount } from "./problem.js";
import { rowsOf, showConflict, showRows } from "./rows.js";
import {
  count,
  duration,
  fileName,
  hasEnded,
  hasPoint,
  jobName,
  number,
  percent,
  showBadge,
  spaced,
  when,
} from "./words.js";

const STOPS = {
  time_limit: "stopped at the time limit",
  iteration_limit: "stopped at the iteration limit",
  cancelled: "cancelled",
  numerics: "stopped at the limit of precision",
};

const SMALLEST_GAP_SHOWN = 1e-6;
const NARROWEST = 160; // pixels. A plot's axes need this much.

let following = new AbortController();
/** {job, trace, problem}, and for a batch the `index` of the problem on show. */
let shown = null;

const resultOf = ({ job, index }) => job.result ?? job.results?.[index];

function gapInWords({ gap, relative_gap: share }) {
  if (!share) return number(gap, 3);
  return share < SMALLEST_GAP_SHOWN ? `< ${percent(SMALLEST_GAP_SHOWN)}` : percent(share);
}

function showHead({ job, trace, problem }, result) {
  const facts = [
    job.sense === "minimize" ? "Minimise" : "Maximise",
    count(job.n, "variable"),
    rowCount(problem) && count(rowCount(problem), "row"),
    job.batch_size && `batch of ${job.batch_size}`,
    result && `method: ${spaced(result.method)}`,
    result && count(result.iterations, "iteration"),
    STOPS[result?.stopped_by],
    when(job.created_at),
  ];
  document.title = `${jobName(job)} · Quadbox`;
  setText($("job-name"), jobName(job));
  setText($("job-facts"), facts.filter(Boolean).join(" · "));
  showBadge($("job-badge"), job.state, result?.status);
  if (hasEnded(job) && document.activeElement === $("cancel")) $("job-name").focus();
  $("cancel").hidden = hasEnded(job);
  $("member-box").hidden = !job.results?.length;
  $("member").max = job.batch_size - 1;
  setText($("member-range"), `of 0 to ${job.batch_size - 1}`);
  setText($("objective"), number(hasPoint(result) ? result.objective : null));
  setText($("bound"), number(result?.bound));
  setText($("gap"), gapInWords(result ?? {}));
  setText($("seconds"), duration(result?.solve_seconds ?? trace.at(-1)?.seconds));
  const warnings = [job.error, ...(result?.warnings ?? [])].filter(Boolean);
  $("warnings").replaceChildren(...warnings.map((warning) => html("li", {}, warning)));
}

function drawPlots() {
  if (!shown || $("job").clientWidth < NARROWEST) return;
  const { job, trace, problem } = shown;
  const result = resultOf(shown);
  $("contours-card").hidden = job.n !== 2 || Boolean(job.batch_size);
  const isPointless = hasEnded(job) && (!trace.length || result?.status === "infeasible");
  $("progress-card").hidden = Boolean(job.batch_size) || isPointless;
  $("variables-card").hidden = !result;
  if (!$("progress-card").hidden) drawProgress($("progress"), trace, job.sense, rowCount(problem) > 0);
  if (!$("contours-card").hidden) drawContours($("contours"), problem, job.sense, trace, result?.x);
  if (result) drawVariables($("variables"), $("places"), $("pointed"), problem, result.x);
  $("residuals-card").hidden = !result || !observationCount(problem);
  $("residuals-card").querySelector(".load").hidden = hasMatrix(problem, "M");
  if (!$("residuals-card").hidden) drawResiduals($("residuals"), $("residuals-note"), problem, result.x);
}

function show(view) {
  if (shown?.job.id === view.job.id && shown.index === view.index) view.problem = shown.problem;
  shown = view;
  $("job").hidden = false;
  showHead(view, resultOf(view));
  showCertificate(view.job, resultOf(view), view.index);
  showConflict(view.problem, resultOf(view));
  showRows(view.problem, resultOf(view));
  drawPlots();
}

/** Shows a job until another is opened. With no id, shows the welcome. */
export async function openJob(id, { onEnded, takeFocus }) {
  following.abort();
  following = new AbortController();
  const { signal } = following;
  shown = null;
  document.title = "Quadbox";
  $("job").hidden = true;
  $("welcome").hidden = Boolean(id);
  $("member").value = 0;
  showError($("job-error"), null);
  if (!id) return;
  try {
    for await (const view of followJob(id, signal)) {
      if (signal.aborted) return;
      const isFirst = !shown;
      show({ ...view, index: view.job.batch_size ? 0 : null });
      if (isFirst && takeFocus) $("job-name").focus();
    }
    onEnded();
  } catch (error) {
    if (signal.aborted) return;
    shown = null;
    $("job").hidden = true;
    $("welcome").hidden = false;
    showError($("job-error"), error);
  }
}

async function showMember() {
  if (!$("member").value || !$("member").reportValidity()) return;
  const { job } = shown;
  const index = $("member").valueAsNumber;
  const problem = await fetchProblem(job, index, {});
  if (shown?.job === job && $("member").valueAsNumber === index) show({ ...shown, problem, index });
}

async function loadMatrices() {
  const { job, index } = shown;
  const problem = await fetchProblem(job, index, { isWanted: true });
  if (shown?.job.id === job.id && shown.index === index) show(Object.assign(shown, { problem }));
}

function savePoint() {
  const names = shown.problem.variables;
  const lines = resultOf(shown).x.map((value, i) => [names?.[i] ?? i, value]);
  saveTable(fileName("x", shown, "csv"), [[names ? "name" : "index", "x"], ...lines]);
}

async function saveRows() {
  if (!hasMatrix(shown.problem, "A")) await loadMatrices();
  const rows = rowsOf(shown.problem, resultOf(shown));
  const lines = rows.map(({ name, value, limits, slack, multiplier }) => [
    name,
    value,
    ...limits,
    slack,
    multiplier,
  ]);
  saveTable(fileName("rows", shown, "csv"), [
    ["name", "value", "lower", "upper", "slack", "multiplier"],
    ...lines,
  ]);
}

export function setUpJobView(onDeleted) {
  const report = (error) => showError($("job-error"), error);
  $("cancel").onclick = () =>
    whileBusy($("cancel"), () => post(jobPath(shown.job.id, "cancel")).catch(report));
  $("delete").onclick = () => $("delete-dialog").showModal();
  $("delete-confirm").onclick = () =>
    send(jobPath(shown.job.id), { method: "DELETE" }).then(onDeleted, report);
  $("save-point").onclick = savePoint;
  $("save-rows").onclick = () => whileBusy($("save-rows"), () => saveRows().catch(report));
  for (const button of $("job").querySelectorAll(".load"))
    button.onclick = () => whileBusy(button, () => loadMatrices().catch(report));
  $("member").oninput = () => showMember().catch(report);
  window.addEventListener("resize", drawPlots);
}
