import numpy as np
import pytest

from tests.service.jobs import EXAMPLE, body_of, fields_at_fault, npz, solve, whole_trace

BATCH = {
    "C": [[1, 0], [0, 0]],
    "lower": [0, 0],
    "upper": [1, 1],
    "problems": [{"d": [-1, 2]}, {"d": [-6, -3], "q": 10, "upper": 2}, {"d": [0, 1], "lower": None}],
}


def test_each_problem_of_a_batch_has_its_own_status_and_certificate(http, other_node):
    job = solve(http, BATCH, "/minimize/batch")
    assert (job["batch_size"], job["result"]) == (3, None)
    assert [result["status"] for result in job["results"]] == ["optimal", "optimal", "unbounded"]
    assert [result["objective"] for result in job["results"][:2]] == pytest.approx([-0.25, -4])
    path = f"/jobs/{job['id']}"
    for index, certificate in enumerate(body_of(other_node.get(f"{path}/certificates"))["items"]):
        assert body_of(http.get(f"{path}/certificate?index={index}")) == certificate
        problem = body_of(http.get(f"{path}/problem?index={index}"))
        verdict = solve(
            http, {"sense": "minimize", "problem": problem, "certificate": certificate}, "/verify"
        )
        assert (verdict["valid"], verdict["status"]) == (True, job["results"][index]["status"])
    assert fields_at_fault(http.get(f"{path}/certificate?index=3")) == ["index"]


def test_a_batch_may_be_an_archive_and_may_maximise(http):
    d = np.random.default_rng(0).normal(size=(40, 5))
    body = npz(C=-np.eye(5), lower=0.0, upper=0.5, **{"problems.d": d})
    results = body_of(http.post("/maximize/batch", content=body))["results"]
    assert np.array([result["x"] for result in results]) == pytest.approx(np.clip(d / 2, 0, 0.5))


@pytest.mark.parametrize(
    ("item", "field"),
    [
        ({"d": [1, 2, 3]}, "problems[3].d"),
        ({"d": [1, None]}, "problems[3].d[1]"),
        ({"lower": [0, 5]}, "problems[3].lower[1]"),
        ({"uper": 1}, "problems[3].uper"),
        ({"C": [[1]]}, "problems[3].C"),
        (7, "problems[3]"),
    ],
)
def test_an_invalid_item_is_named_by_its_index(http, item, field):
    body = BATCH | {"problems": [*BATCH["problems"], item]}
    assert fields_at_fault(http.post("/minimize/batch", json=body)) == [field]


def test_a_warm_start_begins_at_the_earlier_point(http, other_node):
    earlier = solve(http)
    options = {"warm_start": earlier["id"], "trace_x": True}
    job = solve(other_node, EXAMPLE | {"d": [0, -5, -6], "options": options})
    assert whole_trace(http, job["id"])[0]["x"] == earlier["result"]["x"]
    assert (job["result"]["status"], job["result"]["objective"]) == ("optimal", 68)


def test_a_warm_start_that_cannot_serve_is_refused(http):
    single, batch = solve(http)["id"], solve(http, BATCH, "/minimize/batch")["id"]
    for body in (
        {"C": [[1]], "options": {"warm_start": single}},
        {"C": BATCH["C"], "options": {"warm_start": batch}},
        EXAMPLE | {"options": {"warm_start": single, "x0": [0, 0, 0]}},
    ):
        assert fields_at_fault(http.post("/minimize", json=body)) == ["options.warm_start"]
