"""Turns a valid request into a stored job."""

import hashlib
import time
from dataclasses import dataclass, replace

from quadbox.jobs import report
from quadbox.jobs.job import Job, new_id
from quadbox.jobs.outcome import trace_parts
from quadbox.jobs.solving import starting_at, stored_point, try_briefly
from quadbox.jobs.store import KeyTaken, NoSuchJob, Store
from quadbox.jobs.task import Task, pack
from quadbox.model.errors import invalid


@dataclass(frozen=True, eq=False)
class Submission:
    task: Task
    name: str | None
    priority: int
    warm_start: str | None


def submit(store: Store, owner: str, submission: Submission, key: str | None, may_solve: bool) -> Job:
    """With `may_solve`, a small job gets a trial here and now, and is stored once, with its answer."""
    task = submission.task
    job = Job(
        id=new_id(),
        owner=owner,
        name=None if submission.name is None else submission.name.encode(),
        sense=task.sense,
        n=task.n,
        batch_size=len(task.problems) if task.is_batch else None,
        priority=submission.priority,
        created_at=time.time(),
    )
    if key is not None:
        job.idempotency_key = hashlib.sha256(f"{owner}:{key}".encode()).hexdigest()
        job.fingerprint = _fingerprint(submission)
        if first := store.with_idempotency_key(job.idempotency_key):
            if first.fingerprint != job.fingerprint:
                raise invalid("Idempotency-Key", "was used for another request; use a new key")
            return first
    if submission.warm_start is not None:
        task = _warm_started(store, owner, task, submission.warm_start)
    try:
        return (may_solve and task.is_small and _add_solved(store, job, task)) or _add_queued(
            store, job, task
        )
    except KeyTaken:
        return submit(store, owner, submission, key, may_solve)


def _add_solved(store: Store, job: Job, task: Task) -> Job | None:
    started_at = time.time()
    if (answer := try_briefly(task, is_queued=False)) is None:
        return None
    outcome, items = answer
    job.state, job.attempts, job.started_at, job.finished_at = "done", 1, started_at, time.time()
    job.summary, job.result = outcome.summary, outcome.result
    store.add(job, task, [*outcome.parts(job.id), *trace_parts(job.id, items)])
    report.solved_in_trial(job, outcome)
    return job


def _add_queued(store: Store, job: Job, task: Task) -> Job:
    job = replace(job, awaits_trial=task.is_small)
    store.add(job, task)
    report.queued(job)
    return job


def _warm_started(store: Store, owner: str, task: Task, job_id: str) -> Task:
    """The point is copied now, so the earlier job may be removed afterwards."""
    field = "options.warm_start"
    if task.options.x0 is not None:
        raise invalid(field, "give either x0 or warm_start, not both")
    try:
        earlier = store.get(owner, job_id)
    except NoSuchJob:
        raise invalid(field, "there is no job with this id") from None
    if earlier.batch_size is not None:
        raise invalid(field, "that job is a batch; pass one of its points as x0")
    if earlier.n != task.n:
        raise invalid(field, f"that job has {earlier.n} variables, but C has {task.n} rows")
    if (x := stored_point(earlier)) is None:
        raise invalid(field, f"that job is {earlier.state} and has no point")
    return starting_at(task, x)


def _fingerprint(submission: Submission) -> str:
    """Of the problem and not of its spelling, so that a retry may compress or lay it out differently."""
    digest = hashlib.sha256(ascii((submission.name, submission.priority, submission.warm_start)).encode())
    for piece in pack(submission.task):
        digest.update(piece)
    return digest.hexdigest()
