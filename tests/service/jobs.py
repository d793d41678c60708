"""Requests, and steps that many tests of the service take."""

import io

import numpy as np

from tests.support.server import wait_until

EXAMPLE = {
    "C": [[15, -7, -3], [-7, 14, -1], [-3, -1, 10]],
    "d": [0, -5, -5],
    "lower": [-1, -1, -1],
    "upper": [1, 1, 1],
}
EXAMPLE_MAXIMUM = 67
# Quick to solve, but it waits for a solver thread as a large job does.
TOO_BIG_TO_PASS = {"C_sparse": {"n": 6000, "rows": [0], "cols": [0], "values": [1]}, "lower": 0, "upper": 1}


def endless(seconds=600, **options):
    """Steps so short that f falls steadily from 0 until the time limit."""
    options = {"method": "projected_gradient", "step_size": 1e-13, "time_limit": seconds} | options
    return {"C": [[2, 1], [1, 2]], "d": [-3, -3], "lower": -9, "upper": 9, "options": options}


def npz(save=np.savez, **arrays):
    file = io.BytesIO()
    save(file, **arrays)
    return file.getvalue()


def body_of(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def error_of(response, status):
    error = body_of(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert error["status"] == status
    return error


def fields_at_fault(response):
    return [each["field"] for each in error_of(response, 422)["errors"]]


def solve(http, body=EXAMPLE, path="/maximize", **arguments):
    return body_of(http.post(path, json=body, **arguments))


def submit(http, body, path="/minimize"):
    return body_of(http.post(path, params={"wait": 0}, json=body), 202)["id"]


def get(http, job_id, wait=0):
    return body_of(http.get(f"/jobs/{job_id}", params={"wait": wait}))


def cancel(http, job_id):
    body_of(http.post(f"/jobs/{job_id}/cancel"))
    return get(http, job_id, wait=60)


def once_improved(http, job_id, attempt=1):
    """An `endless` job, once it runs in this attempt or a later one and has stored some progress."""

    def improved():
        job = get(http, job_id)
        is_running = job["state"] == "running" and job["attempts"] >= attempt
        return is_running and job["result"] and job["result"]["objective"] < 0 and job

    return wait_until(improved, f"attempt {attempt}")


def whole_trace(http, job_id):
    return body_of(http.get(f"/jobs/{job_id}/trace", params={"limit": 10_000}))["items"]


def endings(job_id, *nodes):
    """How often these processes have logged the job's end."""
    return sum(record["job_id"] == job_id for node in nodes for record in node.events("ended"))
