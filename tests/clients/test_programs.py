"""Rows, fits, whole variables and names on their way through the service."""

import httpx
import numpy as np
import pytest
from scipy import sparse

import quadbox

PORTFOLIO = {"C": np.diag([1.0, 2.0]), "A": [[1, 1]], "row_lower": 3, "row_upper": 3, "lower": 0}
NAMES = {"variables": ["bonds", "shares"], "row_names": ["budget"]}


@pytest.fixture
def http(server):
    with httpx.Client(base_url=server.url, timeout=60) as opened:
        yield opened


def test_rows_are_solved_and_verified(client):
    result = client.minimize(**PORTFOLIO | NAMES)
    assert (result.status, [*result.x, *result.row_multipliers]) == ("optimal", pytest.approx([2, 1, 4]))
    assert "budget = 4" in str(result)
    verdict = client.verify("minimize", PORTFOLIO, result.certificate, rel_gap=1e-6)
    assert (verdict.valid, verdict.violation) == (True, pytest.approx(0, abs=1e-9))


def test_a_conflict_is_named(client):
    result = client.minimize(**PORTFOLIO | NAMES, upper=1)
    assert (result.status, result.conflict["rows"], result.conflict["upper"]) == ("infeasible", [0], [0, 1])
    assert "budget, the upper bound of bonds, the upper bound of shares" in str(result)


@pytest.mark.parametrize("count", [2, 600], ids=["json", "npz"])
def test_a_batch_shares_its_matrices(client, count):
    items = [{"y": [k, -k]} for k in range(count)]
    results = client.minimize_batch(problems=items, M=np.eye(2), lower=0, variables=["a", "b"])
    assert np.array([result.x for result in results]) == pytest.approx(np.c_[range(count), [0] * count])
    items = [{"row_lower": total, "row_upper": total} for total in (3, 6)]
    results = client.minimize_batch(PORTFOLIO["C"], items, A=PORTFOLIO["A"])
    assert [result.objective for result in results] == pytest.approx([6, 24])


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("n", [3, 60], ids=["json", "npz"])
def test_the_stored_problem_is_the_one_sent(server, http, form, n):
    rng = np.random.default_rng(n)
    fields = {"M": form(rng.random((n + 1, n))), "y": rng.random(n + 1), "A": form(rng.random((n - 1, n)))}
    fields |= {"row_upper": rng.random(n - 1), "lower": 0, "upper": 1, "binary": [0], "integer": [2]}
    problem = quadbox.Problem.build(**fields, variables=[f"größe {i}" for i in range(n)])
    with quadbox.Client(server.url) as client:
        job = client.submit("maximize", problem, time_limit=0.01, feasibility_tolerance=1e-7)
        stored = http.get(f"/jobs/{job.id}/problem").json()
        client.delete(job.id)
    assert quadbox.Problem.from_dict(stored).to_dict() == problem.to_dict()
    assert (stored["default_sense"], stored["options"]["feasibility_tolerance"]) == ("maximize", 1e-7)


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ({"C": 1, "sense": "MAXIMIZE"}, 422, "sense: is maximize, but the call is to minimize"),
        ({"P": 1, "q": 1, "G": 1, "h": 1}, 422, "Quadbox has no P, G, h"),
        ({"A": [[1, 1]], "row_lower": 2, "row_upper": 1, "row_names": ["cap"]}, 422, "for 'cap'"),
        ({"M": [[1]], "y": None}, 422, "y: must not be null"),
        (
            {"A_sparse": {"m": 10**9, "n": 1, "rows": [], "cols": [], "values": []}, "row_upper": 1},
            413,
            "rows",
        ),
        ({"M_sparse": {"m": 1, "n": 10**9, "rows": [], "cols": [], "values": []}}, 413, "variables"),
    ],
    ids=str,
)
def test_a_bad_request_is_refused(http, body, status, words):
    reply = http.post("/minimize", json=body)
    assert (reply.status_code, words in reply.json()["detail"]) == (status, True)


def test_convert_takes_a_table_and_another_solvers_names(http):
    table = b"size;price\n1;2,5\n2;5\n"
    assert http.post("/convert?format=csv", content=table).json()["columns"] == ["size", "price"]
    fit = http.post("/convert?format=csv&target=price&lower=0", content=table).json()["problem"]
    assert http.post("/minimize", json=fit).json()["result"]["x"] == pytest.approx([2.5])
    theirs = {"P": [[2, 0], [0, 4]], "A": [[1, 1]], "b": [3]}
    ours = http.post("/convert?format=qp", json=theirs).json()["problem"]
    assert http.post("/minimize", json=ours).json()["result"]["objective"] == pytest.approx(6)


def test_a_password_in_the_address_does_not_silently_replace_the_key():
    with pytest.raises(quadbox.InvalidProblem, match="api_key"):
        quadbox.Client("http://ann:secret@127.0.0.1:8000", "right")
