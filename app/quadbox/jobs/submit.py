"""Turns a valid request into a stored job."""

import hashlib
import time
from dataclasses import dataclass

from quadbox.jobs import memory, report
from quadbox.jobs.intake import KeyTaken
from quadbox.jobs.job import Job, new_id
from quadbox.jobs.node import Node
from quadbox.jobs.outcome import trace_pieces
from quadbox.jobs.solving import starting_at, try_briefly
from quadbox.jobs.store import NoSuchJob, Store
from quadbox.jobs.task import Task, pack
from quadbox.model.errors import invalid

# What an answer counts for in the quota until it is stored.
_BYTES_AN_ANSWER, _BYTES_A_VARIABLE_OR_ROW = 1000, 24


@dataclass(frozen=True, eq=False)
class Submission:
    task: Task
    name: str | None
    priority: int
    warm_start: str | None


def submit(node: Node, owner: str, submission: Submission, key: str | None, may_solve: bool) -> Job:
    """With `may_solve`, a small job gets a trial here and now, and is stored once, with its answer."""
    store, task = node.store, submission.task
    job = Job(
        id=new_id(),
        owner=owner,
        name=None if submission.name is None else submission.name.encode(),
        sense=task.sense,
        n=task.n,
        batch_size=len(task.problems) if task.is_batch else None,
        priority=submission.priority,
        created_at=time.time(),
        memory_bytes=memory.estimate(task),
    )
    if key is not None:
        job.idempotency_key = hashlib.sha256(f"{owner}:{key}".encode()).hexdigest()
        job.fingerprint = _fingerprint(submission)
        if first := store.with_idempotency_key(job.idempotency_key):
            if first.fingerprint != job.fingerprint:
                raise invalid("Idempotency-Key", "was used for another request; use a new key")
            return first
    memory.check(memory.least(task), node.settings.largest_job)
    node.intake.disk.check(owner)
    if submission.warm_start is not None:
        task = _warm_started(store, owner, task, submission.warm_start)
    try:
        return (may_solve and task.is_small and _add_solved(node, job, task)) or _add_queued(node, job, task)
    except KeyTaken:
        return submit(node, owner, submission, key, may_solve)


def _add_solved(node: Node, job: Job, task: Task) -> Job | None:
    started_at = time.time()
    if (answer := try_briefly(task, is_queued=False)) is None:
        return None
    outcome, items = answer
    job.state, job.attempts, job.started_at, job.finished_at = "done", 1, started_at, time.time()
    job.summary, job.result, job.answer_bytes = outcome.summary, outcome.result, outcome.stored_bytes
    job.is_streamed = outcome.result is None
    node.intake.add(job, task, [*outcome.pieces, *trace_pieces(items)])
    report.solved_in_trial(job, outcome)
    return job


def _add_queued(node: Node, job: Job, task: Task) -> Job:
    job.awaits_trial = task.is_small
    job.answer_bytes = len(task.problems) * (
        _BYTES_AN_ANSWER + _BYTES_A_VARIABLE_OR_ROW * memory.places(task)
    )
    node.intake.add(job, task)
    report.queued(job)
    return job


def _warm_started(store: Store, owner: str, task: Task, job_id: str) -> Task:
    """The point is copied now, so the earlier job may be removed afterwards."""
    field = "options.warm_start"
    if task.options.x0 is not None:
        raise invalid(field, "give either x0 or warm_start, not both")
    try:
        earlier = store.get(owner, job_id, with_result=False)
    except NoSuchJob:
        raise invalid(field, "there is no job with this id") from None
    if earlier.batch_size is not None:
        raise invalid(field, "that job is a batch; pass one of its points as x0")
    if earlier.n != task.n:
        raise invalid(field, f"that job has {earlier.n} variables, but this one has {task.n}")
    if (x := store.best_point(earlier)) is None:
        raise invalid(field, f"that job is {earlier.state} and has no point")
    return starting_at(task, x)


def _fingerprint(submission: Submission) -> str:
    """Of the problem and not of its spelling, so that a retry may compress or lay it out differently."""
    digest = hashlib.sha256(ascii((submission.name, submission.priority, submission.warm_start)).encode())
    for piece in pack(submission.task):
        digest.update(piece)
    return digest.hexdigest()
