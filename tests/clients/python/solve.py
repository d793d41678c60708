"""Uses the client made by openapi-python-client. Arguments: the service's URL and a key."""

import json
import sys

from quadbox_client import AuthenticatedClient
from quadbox_client.api.jobs import get_certificate, get_job, get_problem, get_trace, list_jobs
from quadbox_client.api.solve import maximize
from quadbox_client.api.verify import verify
from quadbox_client.models import Error, JobState, Problem, SolveOptions, VerifyRequest

url, key = sys.argv[1:]
client = AuthenticatedClient(url, token=key)
problem = Problem(
    c=[[-1, 0, 0], [0, -1, 0], [0, 0, -1]],
    d=[4.1, -5, 1],
    lower=[-1, -1, None],
    upper=[1, 1, 1],
    a=[[1, 0, 1]],
    row_lower=[None],
    row_upper=[0.55],
    row_names=["budget"],
    options=SolveOptions(time_limit=60),
)

job = maximize.sync(client=client, body=problem, wait=0)
while job.state in (JobState.QUEUED, JobState.RUNNING):
    job = get_job.sync(job.id, client=client, wait=10)

trace = get_trace.sync(job.id, client=client)
certificate = get_certificate.sync(job.id, client=client)
stored = get_problem.sync(job.id, client=client)
verdict = verify.sync(client=client, body=VerifyRequest(job.sense, stored, certificate))
newest = list_jobs.sync(client=client, limit=1).items[0]

problem.lower = [-1, 2, None]
refusal = maximize.sync(client=client, body=problem)
assert isinstance(refusal, Error)

report = {
    "status": job.result.status,
    "x": job.result.x,
    "last_objective": trace.items[-1].objective,
    "bound": certificate.bound,
    "row_multipliers": job.result.row_multipliers,
    "row_names": stored.row_names,
    "valid": verdict.valid,
    "listed": newest.id == job.id,
    "refusal": [refusal.status, refusal.errors[0].field],
}
print(json.dumps(report))
