"""Every spelling of a request, and every way to get one wrong."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

import quadbox
from tests.service.jobs import EXAMPLE, EXAMPLE_MAXIMUM, body_of, error_of, fields_at_fault, npz, solve

TEXT = json.dumps(EXAMPLE)
EDGE_CASES = json.loads((Path(__file__).parents[1] / "solver" / "edge_cases.json").read_text())
NPZ, GZIP = {"Content-Type": "application/x-npz"}, {"Content-Encoding": "gzip"}
TRIPLETS = {"n": 3, "rows": [0, 0, 0, 0, 1, 1, 2], "cols": [0, 0, 1, 2, 1, 2, 2]}
TRIPLETS["values"] = [10, 5, -14, -6, 14, -2, 10]
VECTORS = {name: EXAMPLE[name] for name in ("d", "lower", "upper")}

BODIES = {
    "no content type": (TEXT, {}),
    "curl's content type": (TEXT, {"Content-Type": "application/x-www-form-urlencoded"}),
    "byte-order mark": (TEXT.encode("utf-8-sig"), {}),
    "UTF-16": (TEXT.encode("utf-16"), {}),
    "UTF-16 without a mark": (TEXT.encode("utf-16-be"), {}),
    "Windows lines": (json.dumps(EXAMPLE, indent=40).replace("\n", "\r\n"), {}),
    "gzip": (gzip.compress(TEXT.encode()), GZIP),
    "bare bounds": (json.dumps(EXAMPLE | {"lower": -1, "upper": 1}), {}),
    "column and row": (json.dumps(EXAMPLE | {"d": [[0], [-5], [-5]], "upper": [[1, 1, 1]]}), {}),
    "boxed scalars": (json.dumps(EXAMPLE | {"q": [0], "name": ["R"], "options": {"time_limit": [9]}}), {}),
    "empty options as a list": (json.dumps(EXAMPLE | {"options": []}), {}),
    "triplets with repeats": (json.dumps(VECTORS | {"C_sparse": TRIPLETS}), {}),
    "npz": (npz(**EXAMPLE, q=0, options='{"seed": 1}'), NPZ),
    "npz without its type": (npz(**EXAMPLE), {}),
    "npz, compressed": (npz(np.savez_compressed, **EXAMPLE), NPZ),
    "npz in gzip": (gzip.compress(npz(**EXAMPLE)), NPZ | GZIP),
    "npz of triplets": (npz(**VECTORS, **TRIPLETS), NPZ),
    "npz in another layout": (npz(**VECTORS, C=np.asfortranarray(EXAMPLE["C"], ">f4")), NPZ),
}
FAULTS = [
    ("", "body"),
    ("[1]", "body"),
    ('{"C": [[1]],}', "body"),
    ('{"C": ' + "[" * 5000 + "]" * 5000 + "}", "body"),
    (b'{"C": [[1]], "name": "caf\xe9"}', "body"),
    ("{}", "C"),
    ('{"C": [[1]], "C": [[2]]}', "C"),
    ('{"C": [[1, 2]]}', "C"),
    ('{"C": [[NaN]]}', "C[0][0]"),
    ('{"C": [[1e999]]}', "C[0][0]"),
    ('{"C": [[true]]}', "C[0][0]"),
    ('{"C": [[1]], "d": [Infinity]}', "d[0]"),
    ('{"C": [[1]], "d": null}', "d"),
    ('{"C": [[1]], "q": null}', "q"),
    ('{"C": [[1]], "d": ["1"]}', "d[0]"),
    ('{"C": [[1]], "lower": [NaN]}', "lower[0]"),
    ('{"C": [[1]], "binary": [0]}', "binary[0]"),
    ('{"C": [[1]], "\\ud800": 1}', "body"),
    ('{"C": [[1]], "options": {"time_limt": 1}}', "options.time_limt"),
    ('{"C": [[1]], "options": {"method": "magic"}}', "options.method"),
    ('{"C": [[1]], "options": {"priority": 0.5}}', "options.priority"),
    ('{"C_sparse": {"n": 2, "rows": [2], "cols": [0], "values": [1]}}', "C_sparse.rows[0]"),
    (npz(C=np.array([[None]])), "C"),
    (npz(C=[[1j]]), "C"),
    (npz(C=[[1]], uper=[1]), "uper"),
    (npz(C=[[1]], options="seed=1"), "options"),
    (npz(C=[[1]])[:-30], "body"),
    (gzip.compress(TEXT.encode())[:-9], "body"),
]


@pytest.mark.parametrize("name", BODIES)
def test_each_spelling_is_the_same_problem(server, name):
    content, headers = BODIES[name]
    job = body_of(server.http.post("/maximize", content=content, headers=headers))
    assert (job["result"]["objective"], job["result"]["x"]) == (EXAMPLE_MAXIMUM, [1, -1, -1])


@pytest.mark.parametrize("no_bound", ["null", '"Inf"', '"Infinity"', "Infinity"])
def test_each_spelling_of_no_bound(server, no_bound):
    body = f'{{"C": 1, "d": -6, "lower": ["-Inf"], "upper": [{no_bound}]}}'
    assert body_of(server.http.post("/minimize", content=body))["result"]["x"] == pytest.approx([3])


@pytest.mark.parametrize(("content", "field"), FAULTS, ids=range(len(FAULTS)))
def test_a_fault_is_named(server, content, field):
    assert fields_at_fault(server.http.post("/minimize", content=content)) == [field]


@pytest.mark.parametrize(
    ("entry", "field"), [(None, "C[70][3]"), (True, "C[70][3]"), (np.nan, "C[70][3]"), ([1], "C[70]")]
)
def test_a_fault_deep_in_a_large_matrix_is_named_and_not_echoed(server, entry, field):
    C = np.full((100, 100), 0.125).tolist()
    C[70][3] = entry
    response = server.http.post("/minimize", content=json.dumps({"C": C}))
    assert fields_at_fault(response)[0].startswith(field)
    assert "0.125" not in response.text


def test_ragged_rows_with_the_right_total_are_refused(server):
    C = np.ones((100, 100)).tolist()
    C[40].append(C[41].pop())
    assert fields_at_fault(server.http.post("/minimize", json={"C": C})) == ["C[40]"]


def test_every_digit_of_a_large_body_is_stored(server):
    random = np.random.default_rng(0)
    C = random.normal(size=(300, 300)) * 10.0 ** random.integers(-200, 100, (300, 300))
    job = solve(server.http, {"C": C.tolist(), "lower": 0, "upper": 0})
    assert body_of(server.http.get(f"/jobs/{job['id']}/problem"))["C"] == C.tolist()


def test_constraints_and_triangles_are_explained(server):
    refusal = error_of(server.http.post("/minimize", json=EXAMPLE | {"A_eq": [[1, 1, 1]]}), 422)
    assert "That is the convention of" in refusal["detail"]
    assert (
        "mirror"
        in solve(server.http, EXAMPLE | {"C": np.triu(EXAMPLE["C"]).tolist()})["result"]["warnings"][0]
    )


def test_other_mistakes_are_problem_documents_too(server):
    error_of(server.http.post("/minimize", content=TEXT, headers={"Content-Encoding": "br"}), 415)
    error_of(server.http.post("/minimize", files={"file": TEXT}), 415)
    error_of(server.http.get("/minimize"), 405)
    error_of(server.http.get("/minimise"), 404)
    assert fields_at_fault(server.http.post("/minimize?wait=-1", content=TEXT)) == ["wait"]


@pytest.mark.parametrize("case", EDGE_CASES, ids=lambda case: case["name"])
def test_edge_cases(server, case):
    request, expected = case["request"], case["expect"]
    response = server.http.post(f"/{case['sense']}", json=request)
    if "http" in expected:
        assert fields_at_fault(response)[0].startswith(expected["names"])
        return
    job = body_of(response)
    assert job["result"]["status"] == expected["status"]
    if expected["status"] == "optimal":
        without_q = quadbox.Problem.from_dict(request | {"q": 0}).objective(np.array(job["result"]["x"]))
        assert without_q == pytest.approx(expected["objective_without_q"], rel=1e-9, abs=0)
    certificate = body_of(server.http.get(f"/jobs/{job['id']}/certificate"))
    asked = {"sense": case["sense"], "problem": request, "certificate": certificate}
    verdict = solve(server.http, asked, "/verify")
    assert (verdict["valid"], verdict["status"]) == (True, expected["status"])
