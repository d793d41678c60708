"""What operators are told about jobs: a log line and metrics for each change of state."""

import logging
from collections import Counter

import prometheus_client as prometheus

from quadbox.jobs.job import Job
from quadbox.jobs.outcome import Outcome
from quadbox.jobs.tables import ENDED

logger = logging.getLogger("quadbox.jobs")

_SECONDS = (0.001, 0.005, 0.025, 0.1, 0.5, 1, 5, 15, 60, 300, 1800, 3600, 21600)

QUEUE_DEPTH = prometheus.Gauge("quadbox_queue_depth", "Jobs that are queued, on all nodes.")
RUNNING = prometheus.Gauge("quadbox_jobs_running", "Jobs that are running, on all nodes.")
DATABASE_UP = prometheus.Gauge("quadbox_database_up", "1 if the database answered for this scrape.")
_WAITS = prometheus.Histogram(
    "quadbox_queue_wait_seconds", "From a job's creation to its first start.", buckets=_SECONDS
)
_SOLVES = prometheus.Histogram(
    "quadbox_solve_seconds", "Time to solve a problem.", ["status"], buckets=_SECONDS
)
_ENDINGS = prometheus.Counter("quadbox_jobs_ended", "Jobs that this process ended.", ["state"])
_RECOVERIES = prometheus.Counter("quadbox_jobs_recovered", "Jobs that this process took from dead workers.")
for _state in ENDED:
    _ENDINGS.labels(_state)


def queued(job: Job) -> None:
    logger.info("Job %s is queued", job.id, extra={"job_id": job.id, "event": "queued", "n": job.n})


def started(job: Job) -> None:
    _observe_wait(job)
    extra = {"job_id": job.id, "event": "started", "attempt": job.attempts}
    logger.info("Job %s is running", job.id, extra=extra)


def solved_in_trial(job: Job, outcome: Outcome) -> None:
    _observe_wait(job)
    ended(job, outcome)


def ended(job: Job, outcome: Outcome | None = None) -> None:
    _ENDINGS.labels(job.state).inc()
    extra: dict[str, object] = {"job_id": job.id, "event": "ended", "state": job.state, "n": job.n}
    if outcome is not None:
        for status, seconds in outcome.statuses:
            _SOLVES.labels(status).observe(seconds)
        extra["statuses"] = Counter(status for status, _ in outcome.statuses)
        extra["solve_seconds"] = sum(seconds for _, seconds in outcome.statuses)
    logger.info("Job %s is %s", job.id, f"failed: {job.error}" if job.error else job.state, extra=extra)


def handed_back(job: Job) -> None:
    if job.has_ended:
        ended(job)
    else:
        logger.info("Job %s is queued again", job.id, extra={"job_id": job.id, "event": "requeued"})


def recovered(job: Job) -> None:
    _RECOVERIES.inc()
    extra = {"job_id": job.id, "event": "lost", "worker": job.worker}
    logger.warning("Job %s has lost its worker, %s", job.id, job.worker, extra=extra)
    handed_back(job)


def _observe_wait(job: Job) -> None:
    if job.attempts == 1 and job.started_at is not None:
        _WAITS.observe(max(0.0, job.started_at - job.created_at))
