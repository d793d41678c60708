"""One seed: draw a problem, solve it, and put the answer and bent copies of it to both checkers."""

import json
import traceback
from collections import Counter

import numpy as np

import quadbox
from benchmarks.hunt.bending import bent_certificate, bent_problem, without_claims
from benchmarks.hunt.judge import Judge
from benchmarks.hunt.problems import KINDS, draw, pick
from quadbox import checker, solver
from quadbox.model import Options

_OTHER_METHODS = ("tree", "tree", "tree", "local_search", "projected_gradient", "level_set")
_OTHER_SHARE, _OTHER_ITERATIONS = 0.15, 60
_EXACT_SHARE = 0.25  # of what is bent goes to the exact checker too, which takes most of the time
_SETTLED = ("optimal", "infeasible", "unbounded")


def hunt(kind, time_limit, seed):
    trial = Trial(kind, seed, time_limit).run()
    return seed, trial.counts, trial.faults


class Trial:
    """`counts` says what happened. `faults` lists what should not have, each as (kind, text, evidence)."""

    def __init__(self, kind, seed, time_limit):
        self._rng, self._time_limit = np.random.default_rng([list(KINDS).index(kind), seed]), time_limit
        self.counts, self.faults = Counter(), []
        with np.errstate(all="ignore"):
            self.case = draw(kind, self._rng)

    def run(self):
        case, rng = self.case, self._rng
        if (problem := _built(case)) is None:
            self.counts["refused as input"] += 1
            return self
        judge = Judge(case)
        try:
            certificate = self._solve(judge, problem, "auto")
            is_finite = None not in case.request["lower"] + case.request["upper"]
            self.counts.update(["problems", certificate["status"]] + ["on a finite box"] * is_finite)
            self.counts["settled on a finite box"] += is_finite and certificate["status"] in _SETTLED
            if problem.is_box and rng.random() < _OTHER_SHARE:
                certificate = self._solve(judge, problem, pick(rng, *_OTHER_METHODS)) or certificate
            certificate = without_claims(certificate)
            with np.errstate(all="ignore"):
                bent, other = bent_certificate(case, certificate, rng), bent_problem(case, rng)
            self._offer(judge, problem, bent, "bent certificates")
            if other_problem := _built(other):
                self._offer(Judge(other), other_problem, pick(rng, certificate, bent), "bent problems")
        except Exception:
            self.faults.append(("crash", traceback.format_exc().splitlines()[-1], traceback.format_exc()))
        return self

    def _solve(self, judge, problem, method):
        case = judge.case
        limits = {
            "time_limit": self._time_limit,
            "max_iterations": None if method == "auto" else _OTHER_ITERATIONS,
        }
        try:
            options = Options.build(problem, method=method, **limits, **case.options)
        except quadbox.InvalidProblem:  # The method does not take such a problem.
            return None
        result = solver.solve(problem, case.sense, options)
        certificate = json.loads(json.dumps(result.certificate.to_dict(), allow_nan=False))
        self.counts.update(f"rule {rule}" for rule in set(_rules_in(certificate["proof"])))
        self._judge(judge, result, certificate, f"method {method}")
        if result.status not in ("infeasible", "unknown") and problem.m and judge.is_grossly_infeasible():
            self._report("false claim", f"{result.status}, but no point is near the rows", case, certificate)
        if result.status == "optimal" and problem.m:
            beats_exact, beats_near = judge.gain_from_violation(certificate)
            self.counts["optimal, and better than exact for a row's last digits"] += beats_exact
            if beats_near:
                self._report("false claim", "optimal, but x gains from its violation", case, certificate)
        if any("verifier refused" in warning for warning in result.warnings):
            self._report("disagreement", "the verifier refused the method's proof", case, result.warnings)
        for name, verdict in _verdicts(case, problem, certificate):
            if verdict is None:
                self.counts["too large for the exact checker"] += 1
            elif not verdict.valid:
                self._report("disagreement", f"{name} refuses: {verdict.reason}", case, certificate)
            elif (verdict.status, verdict.bound) != (result.status, result.bound):
                self._judge(judge, verdict, certificate, name)
        return certificate

    def _offer(self, judge, problem, certificate, heading):
        """It claims only its true objective, so that a verdict holds all that the proof can show."""
        if (objective := judge.objective(certificate["x"])) is None:
            return
        certificate = certificate | {"objective": objective}
        accepted = [
            (name, verdict)
            for name, verdict in _verdicts(
                judge.case, problem, certificate, self._rng.random() < _EXACT_SHARE
            )
            if verdict and verdict.valid
        ]
        self.counts.update([heading] + [f"{heading} accepted"] * bool(accepted))
        for name, verdict in accepted:
            self._judge(judge, verdict, certificate, f"{name}, {heading}")

    def _judge(self, judge, said, certificate, source):
        if claim := judge.false_claim(said, certificate):
            self._report("false claim", f"{claim} ({source})", judge.case, certificate)

    def _report(self, kind, text, case, evidence):
        self.faults.append(
            (kind, text, json.dumps({"sense": case.sense, "problem": case.request, "evidence": evidence}))
        )


def _built(case):
    try:
        return quadbox.Problem.from_dict(case.request)
    except quadbox.InvalidProblem:
        return None


def _verdicts(case, problem, certificate, is_exact_too=True):
    yield "the verifier", quadbox.verify(case.sense, problem, certificate)
    if not is_exact_too:
        return
    try:
        yield "the exact checker", checker.check(case.request, certificate, sense=case.sense)
    except checker.TooLarge:
        yield "the exact checker", None


def _rules_in(value):
    if isinstance(value, dict) and "rule" in value:
        yield value["rule"]
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        if isinstance(item, dict | list):
            yield from _rules_in(item)
