"""A file that another solver wrote gives that solver's objective."""

import json

import highspy
import numpy as np
import pyscipopt
import pytest
from scipy import sparse

from quadbox.formats import read_file
from tests.formats.samples import FILES

N = 6
pytestmark = pytest.mark.parametrize("extension", ["mps", "lp"])


def objective_of(command, path):
    ran = command("solve", path, "--json", "--rel-gap", 1e-8)
    result = json.loads(ran.out)
    assert (result["status"], ran.err) == ("optimal", "")
    return result["objective"]


@pytest.mark.parametrize("sign", [1, -1])
def test_highs(command, tmp_path, extension, sign):
    rng = np.random.default_rng(1)
    factor = rng.normal(size=(N, N))
    H = sparse.csc_array(np.tril(sign * (factor @ factor.T + np.eye(N))))
    highs = highspy.Highs()
    highs.silent()
    highs.addVars(N, np.array([-1, 0, -np.inf, -np.inf, 2, 1]), np.array([1, np.inf, np.inf, -1, 2, 3]))
    highs.changeColsCost(N - 1, np.arange(1, N), 5 * rng.normal(size=N - 1))
    highs.changeObjectiveOffset(4.5)
    highs.changeObjectiveSense(highspy.ObjSense(sign))
    highs.passHessian(N, H.nnz, highspy.HessianFormat.kTriangular, H.indptr, H.indices, H.data)
    highs.writeModel(str(path := tmp_path / f"highs.{extension}"))
    highs.run()
    assert objective_of(command, path) == pytest.approx(highs.getObjectiveValue(), rel=1e-6)


def test_gurobi(command, capsys, tmp_path, extension):
    gurobipy = pytest.importorskip("gurobipy", reason="`make peers` installs Gurobi")
    rng = np.random.default_rng(2)
    with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0}) as env, gurobipy.Model(env=env) as model:
        x = model.addMVar(N, lb=[-1, -2, 0, 0, 0, 1], ub=[1, 3, 1, 1, 2, 4], vtype=list("CCBBCC"), name="x")
        model.setObjective(
            x @ rng.normal(size=(N, N)) @ x + rng.normal(size=N) @ x + 7, gurobipy.GRB.MAXIMIZE
        )
        model.write(str(path := tmp_path / f"gurobi.{extension}"))
        model.optimize()
        capsys.readouterr()
        assert objective_of(command, path) == pytest.approx(model.ObjVal, rel=1e-6)


def scip_model():
    model = pyscipopt.Model()
    model.hideOutput()
    return model


def test_scip_with_only_bounds(command, tmp_path, extension):
    model = scip_model()
    x, y, b = model.addVar("x", lb=-2, ub=3), model.addVar("y", lb=None, ub=-1), model.addVar("b", vtype="B")
    model.setObjective(-2 * x + 1.5 * y + 4 * b + 7, "maximize")
    model.writeProblem(str(path := tmp_path / f"scip.{extension}"), verbose=False)
    model.optimize()
    assert objective_of(command, path) == pytest.approx(model.getObjVal())


def test_scip_reads_a_quadratic_as_we_do_and_writes_it_as_a_row(command, save, tmp_path, extension):
    model = scip_model()
    model.readProblem(str(given := save(f"given.{extension}", FILES[extension].replace(b" ^ ", b"^"))))
    model.writeProblem(str(written := tmp_path / f"scip.{extension}"), verbose=False)
    model.optimize()
    assert objective_of(command, given) == pytest.approx(model.getObjVal(), rel=1e-6)
    assert objective_of(command, written) == pytest.approx(model.getObjVal(), rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_highs_writes_rows_and_integers_that_read_back_the_same(tmp_path, extension, seed):
    rng = np.random.default_rng(seed)
    A = rng.integers(1, 9, (4, N)) * rng.choice([-0.25, 0.5], (4, N))
    lower, upper = rng.choice([-np.inf, -3, 0], N), rng.choice([np.inf, 2, 7], N)
    limits = [(-np.inf, 3), (-2, np.inf), (1.5, 1.5), (-1, 4) if extension == "mps" else (0, 0)]
    highs = highspy.Highs()
    highs.silent()
    highs.addVars(N, lower, upper)
    highs.changeColsCost(N, np.arange(N), np.arange(1.0, N + 1))
    for row, (low, high) in zip(A, limits, strict=True):
        highs.addRow(low, high, N, np.arange(N), row)
    for i in (1, 4):
        highs.changeColIntegrality(i, highspy.HighsVarType.kInteger)
    highs.writeModel(str(path := tmp_path / f"highs.{extension}"))
    problem = read_file(path).problem
    assert problem.A.toarray().tolist() == A.tolist()
    assert list(zip(problem.row_lower, problem.row_upper, strict=True)) == limits
    assert (problem.lower.tolist(), problem.upper.tolist()) == (lower.tolist(), upper.tolist())
    assert problem.integer.tolist() == [1, 4]
