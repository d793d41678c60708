"""Infeasible problems, whose conflicts HiGHS checks, and small cases, whose certificates both checkers do."""

import json
import time
from collections import Counter
from pathlib import Path

import highspy
import numpy as np

import quadbox
from benchmarks.common import print_table
from benchmarks.linear.races import ACCURACY, chosen, posed
from benchmarks.linear.solvers import solve
from quadbox import checker

_CASES = Path(__file__).resolve().parents[2] / "tests" / "solver" / "linear" / "row_cases.json"


def infeasible(args):
    rows = []
    for name, _ in chosen("infeasible", args):
        problem = posed("infeasible", name, args)[1]
        started = time.perf_counter()
        result = solve(problem)
        seconds, conflict = time.perf_counter() - started, result.conflict
        facts = (
            (len(conflict["rows"]), conflict["irreducible"], _highs_agrees(problem, conflict))
            if conflict
            else ("",) * 3
        )
        rows.append((name, result.status, seconds, *facts))
    print_table(["problem", "status", "s", "rows in conflict", "irreducible", "HiGHS agrees"], rows)
    proved = [row for row in rows if row[1] == "infeasible"]
    print(
        f"{len(proved)} of {len(rows)} proved, {sum(row[4] for row in proved)} with an irreducible conflict"
    )
    print("HiGHS agrees:", dict(Counter(row[5] for row in proved)))


def _highs_agrees(p, conflict):
    lower, upper, rows = np.full(len(p.d), -np.inf), np.full(len(p.d), np.inf), conflict["rows"]
    lower[conflict["lower"]], upper[conflict["upper"]] = (
        p.lower[conflict["lower"]],
        p.upper[conflict["upper"]],
    )
    A, none = p.A[rows], np.empty(0, np.int32)
    for solver in ("simplex", "ipm"):  # The first often gives up on a conflict that is only just one.
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("solver", solver)
        highs.addCols(len(p.d), 0 * p.d, lower, upper, 0, none, none, np.empty(0))
        highs.addRows(
            len(rows), p.row_lower[rows], p.row_upper[rows], A.nnz, A.indptr[:-1], A.indices, A.data
        )
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return solver
    return "no"


def cases(_):
    def row(case):
        request, sense, expected = case["request"], case["sense"], case["expect"]
        result = getattr(quadbox, sense)(**request)
        value = expected["objective"]
        is_near = value is None or abs(result.objective - value) <= ACCURACY * max(1, abs(value))
        certificate = result.certificate.to_dict()
        verdicts = (
            bool(quadbox.verify(sense, request, certificate)),
            checker.check(request, certificate).valid,
        )
        return case["name"], result.status, result.status == expected["status"] and is_near, *verdicts

    print_table(
        ["case", "status", "right", "verifier", "exact checker"], map(row, json.loads(_CASES.read_text()))
    )
