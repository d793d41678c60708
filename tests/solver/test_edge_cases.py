"""Small hard cases, model-written after public bug reports against other solvers."""

import json
from pathlib import Path

import pytest

import quadbox

CASES = json.loads(Path(__file__).with_name("edge_cases.json").read_text())
VALID = [case for case in CASES if "status" in case["expect"]]
INVALID = [case for case in CASES if "http" in case["expect"]]


@pytest.mark.parametrize("case", VALID, ids=lambda case: case["name"])
def test_the_answer_is_the_expected_one_and_verifies(case):
    request, expected = case["request"], case["expect"]
    result = getattr(quadbox, case["sense"])(**request)
    assert result.status == expected["status"]
    if expected["status"] == "optimal":
        without_q = quadbox.Problem.from_dict(request | {"q": 0}).objective(result.x)
        assert without_q == pytest.approx(expected["objective_without_q"], rel=1e-9, abs=0)
    if "x" in expected:
        assert result.x == pytest.approx(expected["x"], rel=1e-8, abs=1e-15)
    stored = json.loads(json.dumps(result.certificate.to_dict(), allow_nan=False))
    verdict = quadbox.verify(case["sense"], request, stored)
    assert (verdict.valid, verdict.status) == (True, expected["status"])


@pytest.mark.parametrize("case", INVALID, ids=lambda case: case["name"])
def test_bad_input_names_its_field(case):
    with pytest.raises(quadbox.InvalidProblem) as refusal:
        quadbox.Problem.from_dict(case["request"])
    assert refusal.value.errors[0].field.startswith(case["expect"]["names"])
