// Uses the types made by openapi-typescript. Arguments: the service's URL and a key.

import createClient from "openapi-fetch";
import type { components, paths } from "./quadbox.js";

declare const process: { argv: string[] };

const [baseUrl, key] = process.argv.slice(2);
const client = createClient<paths>({ baseUrl, headers: { Authorization: `Bearer ${key}` } });
const problem: components["schemas"]["Problem"] = {
  C: [[-1, 0, 0], [0, -1, 0], [0, 0, -1]],
  d: [4.1, -5, 1],
  lower: [-1, -1, null],
  upper: [1, 1, 1],
  A: [[1, 0, 1]],
  row_lower: [null],
  row_upper: [0.55],
  row_names: ["budget"],
  options: { time_limit: 60 },
};

async function must<T>(call: Promise<{ data?: T; error?: { detail: string } }>): Promise<T> {
  const { data, error } = await call;
  if (data === undefined) throw new Error(error?.detail);
  return data;
}

let job = await must(client.POST("/maximize", { body: problem, params: { query: { wait: 0 } } }));
const params = { path: { id: job.id } };
while (job.state === "queued" || job.state === "running") {
  job = await must(client.GET("/jobs/{id}", { params: { ...params, query: { wait: 10 } } }));
}

const trace = await must(client.GET("/jobs/{id}/trace", { params }));
const certificate = await must(client.GET("/jobs/{id}/certificate", { params }));
const stored = await must(client.GET("/jobs/{id}/problem", { params }));
const verdict = await must(client.POST("/verify", { body: { sense: job.sense, problem: stored, certificate } }));
const newest = await must(client.GET("/jobs", { params: { query: { limit: 1 } } }));

const { error: refusal } = await client.POST("/maximize", { body: { ...problem, lower: [-1, 2, null] } });

// @ts-expect-error A misspelt field does not compile.
({ C: [[1]], uper: [1] }) satisfies typeof problem;

const report = {
  status: job.result?.status,
  x: job.result?.x,
  last_objective: trace.items.at(-1)?.objective,
  bound: certificate.bound,
  row_multipliers: job.result?.row_multipliers,
  row_names: stored.row_names,
  valid: verdict.valid,
  listed: newest.items[0].id === job.id,
  refusal: [refusal?.status, refusal?.errors?.[0].field],
};
console.log(JSON.stringify(report));
