"""Every method of the two clients, written once as steps."""

import asyncio
import contextlib
import dataclasses
import functools
import uuid
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ParamSpec, TypeAlias, TypeVar
from urllib.parse import quote

from quadbox.client.bodies import Body, batch_body, problem_body, verify_body
from quadbox.client.connection import Connection
from quadbox.client.errors import JobFailed, ServiceError
from quadbox.client.job import Job, State, read_job
from quadbox.client.steps import Steps
from quadbox.model import Certificate, Problem, QuadboxError, Result, Sense, TraceItem, Verdict
from quadbox.model.batch import read_batch
from quadbox.model.call import MISPLACED_BOUNDS, as_problem, may_be_misplaced, read_standard, split_keywords
from quadbox.model.errors import invalid

P = ParamSpec("P")
T = TypeVar("T")
Document: TypeAlias = Mapping[str, Any]
OnProgress: TypeAlias = Callable[[TraceItem], object] | None

_FIRST_WAIT = 0.2  # seconds; progress is held back for this long
_SMALL_BODY = 1 << 20  # bytes; sending this again takes no time
_LONG_POLL = 25.0  # seconds; proxies often close a connection that is silent for 30
_LONGEST_CHECK = 600.0  # seconds; the service is silent while it checks a proof
_JOBS_PER_PAGE = 100


def _noting_misplaced_bounds(call: Callable[P, Steps[Result]]) -> Callable[P, Steps[Result]]:
    @functools.wraps(call)
    def noting(*arguments: P.args, **keywords: P.kwargs) -> Steps[Result]:
        result = yield from call(*arguments, **keywords)
        if may_be_misplaced(arguments[1:], keywords):
            result.warnings.append(MISPLACED_BOUNDS)
        return result

    return noting


@_noting_misplaced_bounds
def minimize(
    connection: Connection,
    /,
    C: Any = None,
    d: Any = None,
    q: Any = None,
    lower: Any = None,
    upper: Any = None,
    *,
    M: Any = None,
    y: Any = None,
    A: Any = None,
    row_lower: Any = None,
    row_upper: Any = None,
    binary: Any = None,
    integer: Any = None,
    name: str | None = None,
    on_progress: OnProgress = None,
    **keywords: Any,
) -> Steps[Result]:
    """Minimise as `quadbox.minimize` does, but on the service."""
    given = {"C": C, "d": d, "q": q, "lower": lower, "upper": upper, "binary": binary, "integer": integer}
    given |= {"M": M, "y": y, "A": A, "row_lower": row_lower, "row_upper": row_upper}
    return _solve(connection, "minimize", given | keywords, name, on_progress)


@_noting_misplaced_bounds
def maximize(
    connection: Connection,
    /,
    C: Any = None,
    d: Any = None,
    q: Any = None,
    lower: Any = None,
    upper: Any = None,
    *,
    M: Any = None,
    y: Any = None,
    A: Any = None,
    row_lower: Any = None,
    row_upper: Any = None,
    binary: Any = None,
    integer: Any = None,
    name: str | None = None,
    on_progress: OnProgress = None,
    **keywords: Any,
) -> Steps[Result]:
    """Maximise as `quadbox.maximize` does, but on the service."""
    given = {"C": C, "d": d, "q": q, "lower": lower, "upper": upper, "binary": binary, "integer": integer}
    given |= {"M": M, "y": y, "A": A, "row_lower": row_lower, "row_upper": row_upper}
    return _solve(connection, "maximize", given | keywords, name, on_progress)


def minimize_batch(
    connection: Connection,
    /,
    C: Any = None,
    problems: Iterable[Mapping[str, Any]] = (),
    *,
    name: str | None = None,
    **keywords: Any,
) -> Steps[list[Result]]:
    """Minimise many problems that share C, M and A. Each is a mapping of its own q and vectors."""
    return _solve_batch(connection, "minimize", {"C": C} | keywords, problems, name)


def maximize_batch(
    connection: Connection,
    /,
    C: Any = None,
    problems: Iterable[Mapping[str, Any]] = (),
    *,
    name: str | None = None,
    **keywords: Any,
) -> Steps[list[Result]]:
    """Maximise many problems that share C, M and A. Each is a mapping of its own q and vectors."""
    return _solve_batch(connection, "maximize", {"C": C} | keywords, problems, name)


def verify(
    connection: Connection,
    /,
    sense: Sense,
    problem: Problem | Mapping[str, Any],
    certificate: Certificate | Mapping[str, Any],
    *,
    rel_gap: float | None = None,
    abs_gap: float | None = None,
    tolerance: float | None = None,
    feasibility_tolerance: float | None = None,
) -> Steps[Verdict]:
    """Have the service check a certificate, as `quadbox.verify` does. The verdict is true if it holds."""
    require = {"rel_gap": rel_gap, "abs_gap": abs_gap, "tolerance": tolerance}
    require |= {"feasibility_tolerance": feasibility_tolerance}
    body = verify_body(sense, as_problem(problem, sense), certificate, read_standard(require))
    reply = yield from connection.ask("POST", "verify", body, patience=_LONGEST_CHECK)
    return Verdict(**{each.name: reply.get(each.name) for each in dataclasses.fields(Verdict)})


def submit(
    connection: Connection,
    /,
    sense: Sense,
    problem: Problem | Mapping[str, Any],
    *,
    name: str | None = None,
    idempotency_key: str | None = None,
    **options: Any,
) -> Steps[Job]:
    """Start a job without waiting for it. A repeat with the same `idempotency_key` gives the first job."""
    if isinstance(problem, Mapping):  # It may be a whole request.
        name = problem.get("name") if name is None else name
        options = dict(problem.get("options") or {}) | options
    body = problem_body(as_problem(problem, sense), name, options)
    return read_job((yield from _post(connection, sense, body, idempotency_key or uuid.uuid4().hex, wait=0)))


def job(connection: Connection, job_id: str, wait: float = 0) -> Steps[Job]:
    """The job now, or as soon as it ends within `wait` seconds."""
    return read_job((yield from connection.ask("GET", _path(job_id), wait=wait)))


def jobs(connection: Connection, state: State | None = None, limit: int = 100) -> Steps[list[Job]]:
    """The newest jobs, newest first."""
    found: list[Job] = []
    after = None
    while len(found) < limit:
        count = min(limit - len(found), _JOBS_PER_PAGE)
        page = yield from connection.ask("GET", "jobs", state=state, limit=count, after=after)
        found += map(read_job, page["items"])
        if (after := page.get("next")) is None:
            break
    return found


def result(connection: Connection, job_id: str, *, on_progress: OnProgress = None) -> Steps[Result]:
    """Wait for the job's end. `on_progress` gets each trace item as it comes."""
    return _result(connection, {"id": job_id}, on_progress)


def batch_results(connection: Connection, job_id: str) -> Steps[list[Result]]:
    """Wait for a batch's end, and give its results in order."""
    return _batch_results(connection, {"id": job_id})


def cancel(connection: Connection, job_id: str) -> Steps[Job]:
    """Stop the job. It keeps its best point, which `result` then gives."""
    return read_job((yield from connection.ask("POST", f"{_path(job_id)}/cancel")))


def delete(connection: Connection, job_id: str) -> Steps[None]:
    """Remove the job with its problem, trace and certificate."""
    yield from connection.ask("DELETE", _path(job_id))


def _solve(
    connection: Connection, sense: Sense, given: Document, name: str | None, on_progress: OnProgress
) -> Steps[Result]:
    fields, options = split_keywords(given, sense)
    problem = Problem.from_dict(fields)
    document = yield from _start(connection, sense, problem_body(problem, name, options))
    found = yield from _attend(connection, document["id"], _result(connection, document, on_progress))
    return _for_problem(found, problem)


def _solve_batch(
    connection: Connection, sense: Sense, given: Document, items: Iterable[Document], name: str | None
) -> Steps[list[Result]]:
    shared, options = split_keywords(given, sense)
    problems = read_batch(shared, items)
    document = yield from _start(connection, f"{sense}/batch", batch_body(problems, name, options))
    found = yield from _attend(connection, document["id"], _batch_results(connection, document))
    return list(map(_for_problem, found, problems))


def _for_problem(result: Result, problem: Problem) -> Result:
    """With what only this side knows, having read the problem."""
    warnings = [*problem.warnings, *result.warnings]
    return dataclasses.replace(
        result, warnings=warnings, variables=problem.variables, row_names=problem.row_names
    )


def _post(connection: Connection, path: str, body: Body, key: str, **how: Any) -> Steps[Any]:
    return connection.ask("POST", path, body, {"Idempotency-Key": key}, **how)


def _start(connection: Connection, path: str, body: Body) -> Steps[Any]:
    """Submit a job. The service answers a small one much sooner if the submission itself waits for it."""
    key, is_small = uuid.uuid4().hex, len(body.content) <= _SMALL_BODY
    try:
        return (yield from _post(connection, path, body, key, wait=_FIRST_WAIT if is_small else 0))
    except (KeyboardInterrupt, asyncio.CancelledError):
        if is_small:  # The job may be running, and only a repeat can tell its id.
            with contextlib.suppress(QuadboxError):
                document = yield from _post(connection, path, body, key, wait=0, retry=False)
                yield from _abandon(connection, document["id"])
        raise


def _attend(connection: Connection, job_id: str, waiting: Steps[T]) -> Steps[T]:
    """Wait for a job whose id the caller never saw, so that it is neither lost nor left running."""
    try:
        return (yield from waiting)
    except ServiceError as error:
        error.job_id = job_id
        error.add_note(f"The job was accepted, and its id is {job_id}.")
        raise
    except (JobFailed, GeneratorExit):
        raise
    except BaseException:  # Ctrl-C, a cancelled task, or an error in `on_progress`
        yield from _abandon(connection, job_id)
        raise


def _abandon(connection: Connection, job_id: str) -> Steps[None]:
    with contextlib.suppress(ServiceError):
        yield from connection.ask("POST", f"{_path(job_id)}/cancel", retry=False)


def _result(connection: Connection, known: Document, on_progress: OnProgress) -> Steps[Result]:
    path = _path(known["id"])
    if on_progress:
        yield from connection.listen(f"{path}/events", on_progress)
    document = yield from _ended(connection, known)
    if not document.get("result"):
        raise QuadboxError(f"Job {known['id']} is a batch: use batch_results.")
    certificate = yield from connection.ask("GET", f"{path}/certificate")
    return Result.from_dict(document["result"], certificate, (yield from _trace(connection, path)))


def _batch_results(connection: Connection, known: Document) -> Steps[list[Result]]:
    document = yield from _ended(connection, known)
    if not document.get("results"):
        raise QuadboxError(f"Job {known['id']} is not a batch: use result.")
    certificates = yield from connection.ask("GET", f"{_path(known['id'])}/certificates")
    return [Result.from_dict(*pair) for pair in zip(document["results"], certificates["items"], strict=True)]


def _ended(connection: Connection, document: Document) -> Steps[Document]:
    """The ended job, from what is known of it: at least its id."""
    while "state" not in document or not read_job(document).has_ended:
        document = yield from connection.ask("GET", _path(document["id"]), wait=_LONG_POLL)
    if document["state"] == "failed" or not (document.get("result") or document.get("results")):
        raise JobFailed(read_job(document))
    return document


def _trace(connection: Connection, path: str) -> Steps[list[Any]]:
    items, after = [], None
    while True:
        page = yield from connection.ask("GET", f"{path}/trace", after=after)
        items += page["items"]
        if (after := page.get("next")) is None:
            return items


def _path(job_id: str) -> str:
    if not isinstance(job_id, str) or not job_id.strip("."):
        raise invalid("job_id", "must be a job's id, such as job.id")
    return f"jobs/{quote(job_id, safe='')}"
