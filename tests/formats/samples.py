"""One problem, written by hand in every format that can hold it."""

import io
import json

import numpy as np
from scipy import io as matlab

# Maximise 2x^2 - 3y^2 + 4xy - 5xb - z^2 + x - 2y + 6b + 7, where b is binary.
C = np.array([[2, 2, -2.5, 0], [2, -3, 0, 0], [-2.5, 0, 0, 0], [0, 0, 0, -1]])
FIELDS = {
    "C": C,
    "d": np.array([1.0, -2, 6, 0]),
    "q": 7.0,
    "lower": np.array([-1, 0, 0, -np.inf]),
    "upper": np.array([2, np.inf, 1, np.inf]),
    "binary": np.array([2]),
}

LP = """\\ a comment
Maximize
 obj: x - 2 y + 6 b
  + [ 4 x ^ 2 - 6 y ^ 2 + 8 x * y
  - 10 x * b - 2 z ^ 2 ] / 2 + 7
Subject To
Bounds
 -1 <= x <= 2
 z free
Binaries
 b
End
"""

MPS = """* a comment
NAME sample
OBJSENSE
    MAX
ROWS
 N  obj
COLUMNS
    x  obj  1
    y  obj  -2
    M  'MARKER'  'INTORG'
    b  obj  6
    M  'MARKER'  'INTEND'
    z  obj  0
RHS
    rhs  obj  -7
BOUNDS
 LO bnd  x  -1
 UP bnd  x  2
 FR bnd  z
QUADOBJ
    x  x  4
    x  y  4
    x  b  -5
    y  y  -6
    z  z  -2
ENDATA
"""

JSON = json.dumps({name: np.asarray(value).tolist() for name, value in FIELDS.items()}, indent=1)


def as_mat(variables):
    file = io.BytesIO()
    matlab.savemat(file, variables)
    return file.getvalue()


def as_npz(arrays):
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


FILES = {
    "json": JSON.encode(),
    "npz": as_npz(FIELDS),
    "mat": as_mat(FIELDS | {"binary": np.arange(4) == 2}),
    "mps": MPS.encode(),
    "qps": MPS.replace("QUADOBJ", "QMATRIX\n y x 4\n b x -5").encode(),
    "lp": LP.encode(),
}

# The cut of a weighted triangle with a tail, whose maximum is 9. The QUBO minimises its negative.
GRAPH_FILES = {
    "mc": b"4 4\n1 2 1\n1 3 2\n2 3 3\n3 4 4\n",
    "sparse": b"4 8\n1 1 -3\n2 2 -4\n3 3 -9\n4 4 -4\n1 2 1\n1 3 2\n2 3 3\n3 4 4\n",
    "qubo": b"p qubo 0 9 4 4\nc nodes\n0 0 -3\n2 2 -4\n3 3 -9\n8 8 -4\n0 2 2\n0 3 4\n2 3 6\n3 8 8\n",
    "in": b"4\n3 4 9 4\n0 -2 -4 0\n-2 0 -6 0\n-4 -6 0 -8\n0 0 -8 0\n",
}


def fields_of(problem):
    """A problem as plain lists, with C made symmetric, for exact comparison."""
    dense = problem.C if isinstance(problem.C, np.ndarray) else problem.C.toarray()
    vectors = {name: np.asarray(getattr(problem, name)).tolist() for name in FIELDS if name != "C"}
    return {"C": ((dense + dense.T) / 2).tolist(), **vectors}


EXPECTED = json.loads(JSON)
