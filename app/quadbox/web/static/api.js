// Requests to the service. Paths are relative, so the page also works under a proxy's prefix.

const KEY = "quadbox-api-key";

/** Sends "unauthorized", "offline" and "online". */
export const service = new EventTarget();

export const apiKey = {
  get: () => sessionStorage.getItem(KEY) ?? "",
  set: (key) => sessionStorage.setItem(KEY, key),
};

export class ApiError extends Error {
  constructor(message, status = 0, { errors = [], columns } = {}) {
    super(message);
    this.status = status;
    this.errors = errors;
    this.columns = columns; // of a table that was sent without a target
  }

  get mayPass() {
    return this.status === 0 || this.status === 429 || this.status >= 500;
  }
}

export async function send(path, { query = {}, type, ...init } = {}) {
  const key = apiKey.get();
  const headers = { ...(key && { Authorization: `Bearer ${key}` }), ...(type && { "Content-Type": type }) };
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values ?? []].flat().map((each) => [name, each]),
  );
  const search = new URLSearchParams(pairs);
  let response;
  try {
    response = await fetch(`${path}?${search}`, { ...init, headers, cache: "no-store" });
  } catch (error) {
    if (init.signal?.aborted) throw error;
    service.dispatchEvent(new Event("offline"));
    throw new ApiError("The service does not answer.");
  }
  service.dispatchEvent(new Event("online"));
  if (response.ok) return response;
  if (response.status === 401 && key === apiKey.get())
    service.dispatchEvent(new CustomEvent("unauthorized", { detail: init.method ?? "GET" }));
  const problem = await response.json().catch(() => ({}));
  const message = problem.detail ?? problem.title ?? `The service answered with status ${response.status}.`;
  throw new ApiError(message, response.status, problem);
}

export const get = async (path, query, signal) => (await send(path, { query, signal })).json();

export const post = async (path, body, query, type = "application/json") =>
  (await send(path, { method: "POST", body, query, type })).json();

export const jobPath = (id, part = "") => `jobs/${encodeURIComponent(id)}${part && "/"}${part}`;
