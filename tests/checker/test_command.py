"""The checker as a stranger meets it: one downloaded file, two JSON files and an exit code."""

import json
import subprocess
import sys

import pytest

import quadbox
from quadbox import checker

CONVEX = {"C": [[2, 1], [1, 2]], "d": [-9, -9], "lower": 0, "upper": [1, 5]}
TRIPLETS = {"n": 2, "rows": [0, 0, 0, 0, 1], "cols": [0, 0, 0, 1, 1], "values": [1e17, 2, -1e17, 2, 2]}


@pytest.fixture(scope="module")
def certificate():
    return quadbox.minimize(**CONVEX).certificate.to_dict()


@pytest.fixture
def run(save, capsys, certificate):
    def check(problem=CONVEX, change=None, *flags):
        text = problem if isinstance(problem, str | bytes) else json.dumps(problem)
        paths = save("problem.json", text), save("proof.json", json.dumps(certificate | (change or {})))
        return checker.main([*map(str, paths), *flags]), "".join(capsys.readouterr())

    return check


def test_the_served_file_runs_without_any_package(server, save):
    job = server.http.post("/maximize", json=CONVEX).json()
    names = {"checker.py": "/checker.py"}
    names |= {f"{part}.json": f"/jobs/{job['id']}/{part}" for part in ("problem", "certificate")}
    paths = [save(name, server.http.get(route).content) for name, route in names.items()]
    done = subprocess.run([sys.executable, "-I", "-S", *paths], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("VALID. To maximize")
    assert "optimal" in done.stdout


@pytest.mark.parametrize(
    "problem",
    [
        CONVEX | {"C": [[2, 2], [0, 2]], "d": -9, "q": [0], "binary": [], "options": [], "name": "x"},
        CONVEX | {"d": [[-9], [-9]], "lower": [[0, 0]], "sense": "MINIMIZE", "binary": [False, False]},
        CONVEX | {"lower": ["-Inf", None], "upper": [1, " +Infinity"], "variables": ["a", "b"]},
        CONVEX | {"lower": -float("inf")},
        CONVEX | {"C": None, "C_sparse": TRIPLETS},
        json.dumps(CONVEX).encode("utf-8-sig"),
        json.dumps(CONVEX).encode("utf-16"),
    ],
)
def test_it_reads_the_spellings_of_a_request(run, problem):
    code, text = run(problem, {"proof": {"rule": "faces"}})
    assert code == 0, text
    assert "objective    -13.125\n" in text


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (CONVEX | {"uper": 1}, "uper"),
        (CONVEX | {"d": [1, None]}, "d: "),
        (CONVEX | {"d": [1]}, "d: "),
        (CONVEX | {"d": {"a": 1}}, "by name"),
        (CONVEX | {"C": {"a": {"b": 1}}}, "by name"),
        (CONVEX | {"q": float("nan")}, "q: "),
        (CONVEX | {"C": [[1, 2], [3]]}, "C: "),
        (CONVEX | {"C": [[1, True], [3, 1]]}, "C: "),
        (CONVEX | {"lower": 3}, "lower[0]"),
        (CONVEX | {"binary": [1, 1]}, "mask"),
        (CONVEX | {"sense": "up"}, "sense"),
        ({"C_sparse": TRIPLETS | {"n": 2 * 10**9}}, "too large"),
        ('{"C": 1, "C": 2}', "twice"),
        ("NAME problem", "not JSON"),
        ("[" * 10**5, "not JSON"),
        ("[]", "object"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_unreadable_input_gets_no_verdict(run, problem, cause):
    code, text = run(problem)
    assert code == 2
    assert cause in text


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"x": [1.5, 1.75]}, "x[0]"),
        ({"x": [1]}, "x"),
        ({"objective": -13.126}, "objective"),
        ({"bound": -13.0}, "bound"),
        ({"proof": None}, "bound"),
        ({"proof": None, "bound": None}, "status"),
        ({"proof": {"rule": "trust me"}}, "rule"),
        ({"status": "unbounded"}, "status"),
        ({"upper_multipliers": [0, 0]}, "upper_multipliers[0]"),
        ({"format_version": 99}, "format_version"),
        ({"rel_gap": -1}, "rel_gap"),
    ],
    ids=str,
)
def test_a_false_claim_is_refused_by_name(run, change, field):
    code, text = run(CONVEX, change)
    assert code == 1
    assert text.startswith(f"INVALID. {field}")


def test_a_proof_for_the_other_sense_is_refused(run):
    assert run(CONVEX, {}, "--sense", "maximize")[0] == 1
    assert run(CONVEX | {"sense": "maximize"})[0] == 1
    assert run(CONVEX | {"default_sense": "maximize"})[0] == 1


def test_the_caller_sets_the_standard(run):
    lazy = {"x": [1, 1], "objective": -12, "bound": None, "rel_gap": 10, "proof": {"rule": "faces"}}
    lazy |= {"upper_multipliers": None}
    code, text = run(CONVEX, lazy)
    assert code == 0
    assert "rel_gap 10" in text
    assert "gap          1.125" in text
    assert run(CONVEX, lazy, "--rel-gap", "1e-4")[0] == 1
    assert run(CONVEX, lazy | {"status": "local", "tolerance": 1, "rel_gap": 0})[0] == 0
    assert (
        run(CONVEX, lazy | {"status": "local", "tolerance": 1, "rel_gap": 0}, "--tolerance", "1e-9")[0] == 1
    )


def test_a_proof_beyond_it_gets_no_verdict(run):
    n = 20
    bowl = {"C": [[float(i == j) for j in range(n)] for i in range(n)], "lower": -1, "upper": 1}
    code, text = run(bowl, {"x": [0] * n, "proof": {"rule": "faces"}})
    assert code == 2
    assert "too large for the exact checker: trying 3,486,784,401 faces" in text
