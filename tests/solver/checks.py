"""What every result must satisfy."""

import json
import math

import numpy as np

import quadbox


def stored(result):
    """The certificate after a trip through strict JSON."""
    return json.loads(json.dumps(result.certificate.to_dict(), allow_nan=False))


def solve_and_verify(sense, problem, **options):
    """A result whose point is feasible and whose stored certificate proves what the result says."""
    result = getattr(quadbox, sense)(**problem, **options)
    built = quadbox.Problem.build(**problem)
    assert np.all((built.lower <= result.x) & (result.x <= built.upper))
    assert np.all(((result.x == built.lower) | (result.x == built.upper))[built.binary])
    assert not any("verifier refused" in warning for warning in result.warnings)
    json.dumps([result.to_dict(), *(item.to_dict() for item in result.trace)], allow_nan=False)
    verdict = quadbox.verify(sense, built, stored(result))
    assert verdict.valid, verdict.reason
    assert verdict.status == result.status
    # Outside a solve, BLAS may split a long sum between threads.
    assert math.isclose(verdict.objective, result.objective, rel_tol=1e-14)
    return result


def rules_of(proof):
    """Every rule that the proof uses."""
    inner = [block["proof"] for block in proof.get("blocks", ())] + (
        [proof["then"]] if "then" in proof else []
    )
    return {proof["rule"]}.union(*map(rules_of, inner))
