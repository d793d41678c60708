// Follows one job until it ends, gathering all that the page shows of it.

import { get, jobPath } from "./api.js";
import { observationCount, rowCount } from "./problem.js";
import { hasEnded } from "./words.js";

const RETRY_PAUSE = 1500; // milliseconds
const MOST_ENTRIES = 1e6;

/** Each poll brings the whole point, so a large job is polled less often. */
const pollSeconds = (job) => Math.min(0.3 + job.n / 50_000, 10);

/** Matrices may be huge. Only contours, rows and residuals need them, and beyond a size the reader is asked. */
export async function fetchProblem(job, index, { signal, isWanted = job.n === 2 }) {
  const fetchIt = (matrix) => get(jobPath(job.id, "problem"), { matrix, index }, signal);
  const problem = await fetchIt(isWanted);
  const height = rowCount(problem) + observationCount(problem);
  return !isWanted && height && job.n * (job.n + height) <= MOST_ENTRIES ? fetchIt(true) : problem;
}

async function extendTrace(id, trace, signal) {
  let page;
  do {
    page = await get(jobPath(id, "trace"), { after: trace.at(-1)?.index }, signal);
    trace.push(...page.items);
  } while (page.next != null && page.items.length);
}

/** Yields {job, trace, problem} after each poll, and sits out a restart of the service. */
export async function* followJob(id, signal) {
  const trace = [];
  let job, problem;
  while (!signal.aborted) {
    try {
      job = await get(jobPath(id), { wait: job ? pollSeconds(job) : 0 }, signal);
      await extendTrace(id, trace, signal);
      problem ??= await fetchProblem(job, job.batch_size ? 0 : null, { signal });
    } catch (error) {
      if (!error.mayPass) throw error;
      await new Promise((resume) => setTimeout(resume, RETRY_PAUSE));
      continue;
    }
    yield { job, trace, problem };
    if (hasEnded(job)) return;
  }
}
