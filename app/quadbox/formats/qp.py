"""JSON with the names of qpsolvers, OSQP, SciPy's linprog, or the quadprog of MATLAB, R or Python."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from quadbox.conventions import Rows, from_qp, read_any_matrix, translate
from quadbox.formats.fields import read_fields
from quadbox.formats.json_body import read_json
from quadbox.formats.problem_file import InvalidFile, ProblemFile
from quadbox.model.arrays import read_flat, read_numbers, read_vector
from quadbox.model.errors import invalid
from quadbox.model.matrices import read_side

Fields = dict[str, Any]

MATLAB_ROWS = (Rows("A", None, "b"), Rows("Aineq", None, "bineq"), Rows("Aeq", "beq", "beq"))

_OURS = ("name", "sense", "options", "variables")
_OSQP_INFINITY = 1e30


def read_qp(data: bytes) -> ProblemFile:
    document = {name: value for name, value in read_json(data).items() if value is not None}
    ours = {name: document.pop(name) for name in _OURS if name in document}
    for tool, names, read in _CONVENTIONS:
        if document and document.keys() <= set(names.split()):
            found = read_fields(read(document) | ours)
            notes = [f"{', '.join(document)} are read as in {tool}", *found.warnings]
            return replace(found, sense=found.sense or "minimize", warnings=notes)
    known = "; ".join(f"{tool}: {names}" for tool, names, _ in _CONVENTIONS)
    raise InvalidFile(f"its names are not those of one convention ({known})")


def _from_qpsolvers(given: Fields) -> Fields:
    return from_qp(**{"P": None} | given)


def _from_osqp(given: Fields) -> Fields:
    fields = translate(given, {"C": "P", "d": "q", "q": "r"}, Rows("A", "l", "u"))
    C = sparse.csr_array(fields["C"])
    above, below = sparse.triu(C, 1), sparse.tril(C, -1)
    if not below.count_nonzero():  # OSQP reads only the upper triangle.
        fields["C"] = sparse.csr_array(C + above.T)
    elif not np.allclose(abs(C - C.T).max() / abs(C).max(), 0):
        raise invalid("P", "must be symmetric, or its upper triangle")
    for name in fields.keys() & {"row_lower", "row_upper"}:
        limits = fields[name]
        fields[name] = np.where(abs(limits) >= _OSQP_INFINITY, np.copysign(np.inf, limits), limits)
    return fields


def _from_matlab(given: Fields) -> Fields:
    given = {name: value for name, value in given.items() if not (isinstance(value, list) and not value)}
    return translate(given, {"C": "H", "d": "f", "lower": "lb", "upper": "ub"}, *MATLAB_ROWS)


def _from_linprog(given: Fields) -> Fields:
    fields = translate(given, {"d": "c"}, Rows("A_ub", None, "b_ub"), Rows("A_eq", "b_eq", "b_eq"))
    n, bounds = len(fields["d"]), given.get("bounds", [0, None])
    lowers, uppers = (read_numbers(bounds, "bounds", no_bound) for no_bound in (-np.inf, np.inf))
    if lowers.shape not in ((2,), (1, 2), (n, 2)):
        raise invalid("bounds", "must be one pair of a lower and an upper bound, or a pair for each variable")
    fields["lower"], fields["upper"] = (
        np.broadcast_to(lowers, (n, 2))[:, 0],
        np.broadcast_to(uppers, (n, 2))[:, 1],
    )
    kinds = read_vector(given.get("integrality", 0), "integrality", n, sized_by="c has {} entries")
    if not np.isin(kinds, (0, 1)).all():
        raise invalid("integrality", "must hold 0 for a continuous and 1 for a whole variable")
    return fields | {"integer": kinds == 1}


def _quadprog(matrix: str, linear: str, columns: str, sides: str) -> Callable[[Fields], Fields]:
    """Goldfarb and Idnani's form, in which each column is a constraint."""

    def read(given: Fields) -> Fields:
        rows = {}
        if columns in given:
            n = len(read_flat(given.get(linear), linear))
            transposed = read_any_matrix(given[columns], columns, None)
            rows = {sides: 0.0, columns: transposed.T if transposed.shape[0] == n else transposed}
            if n not in transposed.shape[: 2 if transposed.shape[0] == 1 else 1]:
                raise invalid(columns, f"must have {n} rows, and a column for each constraint")
        fields = translate(
            {**rows, **given, columns: rows.get(columns)},
            {"C": matrix, "d": linear},
            Rows(columns, sides, None),
        )
        equalities = read_side(given.get("meq", 0), "meq", least=0)
        if equalities > len(fields.get("row_lower", ())):
            raise invalid("meq", "is more than the number of constraints")
        if equalities:
            fields["row_upper"][:equalities] = fields["row_lower"][:equalities]
        return fields | {"d": 0.0 - fields["d"]}

    return read


# The first that has all of a document's names reads it.
_CONVENTIONS: tuple[tuple[str, str, Callable[[Fields], Fields]], ...] = (
    ("qpsolvers", "P q G h A b lb ub constant", _from_qpsolvers),
    ("OSQP", "P q r A l u", _from_osqp),
    ("MATLAB's quadprog", "H f A b Aineq bineq Aeq beq lb ub", _from_matlab),
    ("SciPy's linprog", "c A_ub b_ub A_eq b_eq bounds integrality", _from_linprog),
    ("R's quadprog", "Dmat dvec Amat bvec meq", _quadprog("Dmat", "dvec", "Amat", "bvec")),
    ("Python's quadprog", "G a C b meq", _quadprog("G", "a", "C", "b")),
)
