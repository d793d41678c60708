"""A job's life, seen from either API node."""

import pytest

from tests.service.jobs import (
    EXAMPLE,
    EXAMPLE_MAXIMUM,
    TOO_BIG_TO_PASS,
    body_of,
    cancel,
    endless,
    error_of,
    fields_at_fault,
    get,
    once_improved,
    solve,
    submit,
)
from tests.support.server import wait_until


def test_a_solve_is_answered_and_any_node_has_it(http, other_node):
    job = solve(http)
    assert (job["state"], job["sense"], job["n"], job["error"]) == ("done", "maximize", 3, None)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    result = job["result"]
    assert (result["status"], result["stopped_by"]) == ("optimal", "converged")
    assert (result["x"], result["objective"]) == ([1, -1, -1], EXAMPLE_MAXIMUM)
    assert get(other_node, job["id"]) == job


def test_without_waiting_it_is_a_202_to_long_poll(http, other_node):
    response = http.post("/maximize?wait=0", json=EXAMPLE)
    assert body_of(response, 202)["state"] == "queued"
    job = body_of(other_node.get(response.headers["location"], params={"wait": 60}))
    assert (job["state"], job["result"]["objective"]) == ("done", EXAMPLE_MAXIMUM)


def test_a_wait_that_runs_out_is_a_202(http):
    assert body_of(http.post("/minimize?wait=0.1", json=endless()), 202)["finished_at"] is None


def test_the_time_limit_keeps_the_best_point(http):
    result = solve(http, endless(0.3), "/minimize")["result"]
    assert (result["status"], result["stopped_by"]) == ("feasible", "time_limit")
    assert result["objective"] < 0


def test_any_node_cancels_a_running_job_and_it_keeps_its_point(http, other_node, running):
    seen = get(http, running)["result"]
    assert seen["stopped_by"] is None
    error_of(http.get(f"/jobs/{running}/certificate"), 409)
    job = cancel(other_node, running)
    assert (job["state"], job["result"]["stopped_by"]) == ("cancelled", "cancelled")
    assert job["result"]["objective"] <= seen["objective"]
    assert body_of(http.get(f"/jobs/{running}/certificate"))["x"] == job["result"]["x"]


def test_a_cancelled_queued_job_never_starts(http, running):
    queued = submit(http, endless())
    assert cancel(http, queued)["state"] == "cancelled"
    cancel(http, running)
    solve(http, endless(0.1), "/minimize")
    job = get(http, queued)
    assert (job["state"], job["attempts"], job["result"]) == ("cancelled", 0, None)


def test_cancelling_an_ended_job_changes_nothing(http):
    job = solve(http)
    assert cancel(http, job["id"]) == job


def test_removing_a_running_job_frees_its_thread(http, other_node, running):
    assert other_node.delete(f"/jobs/{running}").status_code == 204
    error_of(http.get(f"/jobs/{running}"), 404)
    once_improved(http, submit(http, endless()))


def test_a_higher_priority_starts_first(http, running):
    priorities = [0, 5, -3, 5, 9]
    ids = [submit(http, TOO_BIG_TO_PASS | {"options": {"priority": priority}}) for priority in priorities]
    cancel(http, running)
    starts = [get(http, job_id, wait=60)["started_at"] for job_id in ids]
    assert sorted(range(len(ids)), key=starts.__getitem__) == [4, 1, 3, 0, 2]


def test_a_small_job_passes_a_long_one(http, other_node, running):
    for node in (http, other_node):
        assert solve(node)["result"]["objective"] == EXAMPLE_MAXIMUM
        assert get(node, submit(node, EXAMPLE, "/maximize"), wait=60)["state"] == "done"
    assert get(http, running)["state"] == "running"


def test_the_list_is_paged_newest_first_and_filtered(http, running):
    ids = [solve(http)["id"] for _ in range(3)]
    first = body_of(http.get("/jobs?limit=2"))
    second = body_of(http.get("/jobs", params={"limit": 2, "after": first["next"]}))
    assert [job["id"] for job in first["items"] + second["items"]] == [*reversed(ids), running]
    assert first["items"][0]["result"]["objective"] == EXAMPLE_MAXIMUM
    page = body_of(http.get("/jobs?state=running"))
    assert ([job["id"] for job in page["items"]], page["next"]) == ([running], None)
    assert fields_at_fault(http.get("/jobs?state=finished")) == ["state"]


@pytest.mark.parametrize("name", ["'); DROP TABLE jobs; --", "nul\x00 and\nnewline", "Квадрат 📦"])
def test_a_name_is_kept_as_it_is(http, name):
    assert get(http, solve(http, EXAMPLE | {"name": name})["id"])["name"] == name


@pytest.mark.parametrize("job_id", ["0" * 32, "nonsense", "%00"])
def test_an_unknown_id_is_a_404(http, job_id):
    error_of(http.get(f"/jobs/{job_id}"), 404)


@pytest.mark.parametrize(
    "matrix",
    [
        {"C": [[1, 2], [0, -1]]},
        {"C_sparse": {"n": 2, "rows": [0, 0, 1], "cols": [0, 1, 1], "values": [1, 2, -1]}},
    ],
    ids=["dense", "sparse"],
)
def test_the_stored_problem_and_certificate_verify(http, other_node, matrix):
    sent = matrix | {"d": [0.1, 1 / 3], "q": 7, "lower": [None, -1], "upper": [1e20, 2], "binary": [1]}
    job = solve(http, sent, "/minimize")
    problem = body_of(other_node.get(f"/jobs/{job['id']}/problem"))
    assert {name: problem[name] for name in sent} == sent
    assert solve(http, problem, "/minimize")["result"]["x"] == job["result"]["x"]
    certificate = body_of(other_node.get(f"/jobs/{job['id']}/certificate"))
    verdict = solve(http, {"sense": "minimize", "problem": problem, "certificate": certificate}, "/verify")
    assert (verdict["valid"], verdict["status"]) == (True, "optimal")


def test_each_change_of_state_is_logged_with_the_id(site, http):
    job_id = submit(http, endless(0.1))
    assert job_id in [record["job_id"] for record in site.front.events("queued")]
    ended = wait_until(lambda: [each for each in site.solver.events("ended") if each["job_id"] == job_id])
    assert [(record["state"], record["statuses"]) for record in ended] == [("done", {"feasible": 1})]
    assert job_id in [record["job_id"] for record in site.solver.events("started")]
