"""What to say of a field that Quadbox does not have: a slip, or another tool's convention."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from typing import Any, NamedTuple

from quadbox.model.errors import MOST_ERRORS_LISTED, FieldError, InvalidProblem

VECTORS = ("d", "q", "lower", "upper", "y", "row_lower", "row_upper")
FIELDS = frozenset(
    (
        *VECTORS,
        "C",
        "C_sparse",
        "M",
        "M_sparse",
        "A",
        "A_sparse",
        "binary",
        "integer",
        "variables",
        "row_names",
    )
)


class _Convention(NamedTuple):
    tool: str
    names: str
    meaning: str
    translation: str


_STACKED = "A = [{0}; {2}], row_lower = [-inf; {3}], row_upper = [{1}; {3}]"
_FROM_QP = ". quadbox.from_qp and POST /convert?format=qp do this"
_CONVERT = ". POST /convert?format=qp does this"
# Of two that fit equally well, the first is named.
_CONVENTIONS = (
    _Convention(
        "qpsolvers and CVXOPT",
        "P q G h A b lb ub",
        "x'Px/2 + q'x with Gx <= h, Ax = b and lb <= x <= ub",
        f"C = P/2, d = q, lower = lb, upper = ub, {_STACKED.format('G', 'h', 'A', 'b')}{_FROM_QP}",
    ),
    _Convention(
        "OSQP",
        "P q A l u",
        "x'Px/2 + q'x with l <= Ax <= u",
        f"C = P/2 with both triangles of P, d = q, A = A, row_lower = l, row_upper = u{_CONVERT}",
    ),
    _Convention(
        "MATLAB's quadprog",
        "H f A b Aineq bineq Aeq beq lb ub",
        "x'Hx/2 + f'x with Ax <= b, Aeq x = beq and lb <= x <= ub",
        f"C = H/2, d = f, lower = lb, upper = ub, {_STACKED.format('A', 'b', 'Aeq', 'beq')}{_CONVERT}",
    ),
    _Convention(
        "SciPy's linprog",
        "c A_ub b_ub A_eq b_eq bounds integrality",
        "c'x with A_ub x <= b_ub, A_eq x = b_eq and x >= 0 unless bounds are given",
        "d = c, lower and upper from bounds (lower = 0 without them), integer from integrality, "
        f"{_STACKED.format('A_ub', 'b_ub', 'A_eq', 'b_eq')}{_CONVERT}",
    ),
    _Convention(
        "R's quadprog",
        "Dmat dvec Amat bvec meq",
        "x'Dmat x/2 - dvec'x with Amat'x >= bvec, the first meq as equalities",
        f"C = Dmat/2, d = -dvec, A = Amat', row_lower = bvec, "
        f"row_upper = bvec in the first meq rows{_CONVERT}",
    ),
    _Convention(
        "Python's quadprog",
        "G a C b meq",
        "x'Gx/2 - a'x with C'x >= b, the first meq as equalities",
        f"C = G/2, d = -a, A = their C', row_lower = b, row_upper = b in the first meq rows{_CONVERT}",
    ),
    _Convention(
        "many textbooks",
        "Q c A b lb ub",
        "x'Qx/2 + c'x with Ax <= b or Ax = b",
        "C = Q/2 (C = Q if your formula has no 1/2), d = c, lower = lb, upper = ub, A = A, row_upper = b, "
        "and row_lower = b for equalities",
    ),
)
_THEIR_NAMES = frozenset(name for each in _CONVENTIONS for name in each.names.split()) - FIELDS
_SYNONYMS = {"lb": "lower", "ub": "upper"}
_ROW_WORDS = {"aeq", "aub", "aineq", "beq", "bub", "bineq", "constraints", "lba", "uba"}


def is_foreign(name: Any) -> bool:
    return name in _THEIR_NAMES


def refuse_unknown(unknown: Iterable[Any], present: Collection[Any]) -> InvalidProblem:
    """One message for all the names of another tool's convention, and one for each other name."""
    unknown = list(unknown)
    foreign = [name for name in unknown if name in _THEIR_NAMES]
    if set(foreign) <= _SYNONYMS.keys():
        foreign = []
    errors = [_translation(foreign, present)] if foreign else []
    errors += [unknown_field(name) for name in unknown[:MOST_ERRORS_LISTED] if name not in foreign]
    return InvalidProblem(*errors[:MOST_ERRORS_LISTED])


def unknown_field(name: Any) -> FieldError:
    """Dropping a field would solve another problem, so it is an error, with a hint where there is one."""
    field = str(name)[:80]
    if field in _THEIR_NAMES and field not in _SYNONYMS:
        return _translation([field], [field])
    if field.lower().replace("_", "") in _ROW_WORDS:
        return FieldError(field, "is not a known field; linear constraints are row_lower <= Ax <= row_upper")
    known = {each.lower(): each for each in (*FIELDS, "name", "options", "sense")} | _SYNONYMS
    close = get_close_matches(field.lower(), known, n=1)
    return FieldError(field, "is not a known field" + (f"; did you mean {known[close[0]]}?" if close else ""))


def _translation(foreign: list[str], present: Collection[Any]) -> FieldError:
    def fit(convention: _Convention) -> tuple[int, int]:
        names = convention.names.split()
        return sum(name in names for name in foreign), sum(name in present for name in names if name != "C")

    best = max(_CONVENTIONS, key=fit)
    return FieldError(
        foreign[0],
        f"Quadbox has no {', '.join(foreign)}. That is the convention of {best.tool}: {best.meaning}. "
        "Quadbox takes x'Cx + d'x + q, with no factor 1/2 and q a constant, over lower <= x <= upper and "
        f"row_lower <= Ax <= row_upper. Give {best.translation}",
    )
