// The list of jobs. Rows are updated in place, so that a refresh never takes the keyboard's focus.

import { get } from "./api.js";
import { $, html, setText } from "./dom.js";
import { hasEnded, hasPoint, jobName, number, showBadge, when } from "./words.js";

const PAGE = 25;
const BUSY_PAUSE = 1000; // milliseconds
const IDLE_PAUSE = 4000;

let rows = new Map();
let pages = 1;
let selected = null;
let timer;
let latestRefresh = 0;

async function fetchJobs() {
  const jobs = [];
  let after = null;
  for (let page = 0; page < pages && (page === 0 || after != null); page++) {
    const { items, next } = await get("jobs", { limit: PAGE, after, state: $("state").value || null });
    jobs.push(...items);
    after = next;
  }
  return { jobs, hasMore: after != null };
}

function rowFor(job) {
  const parts = ["name", "badge", "note"].map((kind) => html("span", { class: kind }));
  const row = rows.get(job.id) ?? html("li", {}, html("a", { href: `#${job.id}` }, ...parts));
  const [name, badge, facts] = row.firstChild.children;
  const value = hasPoint(job.result) ? ` ${number(job.result.objective, 6)}` : "";
  setText(name, jobName(job));
  showBadge(badge, job.state, job.result?.status);
  setText(facts, `${job.sense.slice(0, 3)}${value} · n = ${job.n} · ${when(job.created_at)}`);
  return row;
}

function show({ jobs, hasMore }, whyEmpty) {
  const wanted = new Map(jobs.map((job) => [job.id, rowFor(job)]));
  for (const [id, row] of rows) if (!wanted.has(id)) row.remove();
  rows = wanted;
  [...rows.values()].forEach((row, place) => {
    const current = $("jobs").children[place];
    if (current !== row) $("jobs").insertBefore(row, current ?? null);
  });
  markSelected(selected);
  $("more").hidden = !hasMore;
  $("no-jobs").hidden = jobs.length > 0;
  $("no-jobs").textContent = whyEmpty;
}

export function markSelected(id) {
  selected = id;
  for (const [each, row] of rows) row.firstChild.ariaCurrent = String(each === id);
}

export async function refreshJobs() {
  clearTimeout(timer);
  const refresh = ++latestRefresh;
  const { found, error } = await fetchJobs().then(
    (found) => ({ found }),
    (error) => ({ error }),
  );
  if (refresh !== latestRefresh) return;
  if (error?.status === 401) return show({ jobs: [] }, "Enter an API key to see your jobs.");
  if (found) show(found, $("state").value ? `No ${$("state").value} jobs.` : "No jobs yet.");
  else if (!rows.size) show({ jobs: [] }, error.message);
  if (!document.hidden)
    timer = setTimeout(refreshJobs, found?.jobs.every(hasEnded) ? IDLE_PAUSE : BUSY_PAUSE);
}

export function setUpJobList() {
  const showPages = (count) => {
    pages = count;
    refreshJobs();
  };
  $("state").onchange = () => showPages(1);
  $("more").onclick = () => showPages(pages + 1);
  document.addEventListener("visibilitychange", refreshJobs);
  refreshJobs();
}
