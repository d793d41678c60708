"""MATLAB files, with our fields or with quadprog's, as variables or as one struct."""

import io
import warnings
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import loadmat
from scipy.io.matlab import MatlabOpaque, MatReadWarning

from quadbox.conventions import stack_rows
from quadbox.formats.fields import read_fields
from quadbox.formats.problem_file import InvalidFile, ProblemFile
from quadbox.formats.qp import MATLAB_ROWS
from quadbox.model import Indices
from quadbox.model.arrays import read_flat, read_indices
from quadbox.model.errors import invalid
from quadbox.model.matrices import read_matrix
from quadbox.model.sizes import count_variables
from quadbox.model.spelling import VECTORS

_QUADPROG_NAMES = {"H": "C", "f": "d", "lb": "lower", "ub": "upper"}
_FITS = ("lsqlin", "lsqnonneg")
_THEIR_LIMITS = ("b", "bineq", "beq")


def read_matlab(data: bytes) -> ProblemFile:
    fields = _load(data)
    if len(fields) == 1 and isinstance(struct := next(iter(fields.values())), dict):
        fields = struct
    if (solver := str(fields.pop("solver", ""))) in ("quadprog", "linprog", "intlinprog", *_FITS):
        fields.pop("options", None)  # They are that solver's own.
    if solver in _FITS:  # Their C and d are those of |Cx - d|².
        fields = {{"C": "M", "d": "y"}.get(name, name): value for name, value in fields.items()}
        fields |= {"lb": 0.0} if solver == "lsqnonneg" else {}
    if "x0" in fields and isinstance(options := fields.setdefault("options", {}), dict):
        options["x0"] = fields.pop("x0")
    is_theirs = "H" in fields or "f" in fields or solver in _FITS
    if "H" in fields:
        fields["H"] = read_matrix(fields["H"], "H") / 2  # quadprog minimises x'Hx/2 + f'x.
    for theirs, ours in _QUADPROG_NAMES.items():
        if theirs in fields:
            if ours in fields:
                raise invalid(theirs, f"give {theirs} or {ours}, not both")
            fields[ours] = fields.pop(theirs)
    for name in fields.keys() & {*VECTORS, *_THEIR_LIMITS, "binary", "integer"}:
        if hasattr(fields[name], "toarray"):
            fields[name] = fields[name].toarray()
    for name in fields.keys() & {"variables", "row_names"}:
        fields[name] = _read_names(fields[name], name)
    if n := count_variables(fields):
        for name in fields.keys() & {"binary", "integer"}:
            fields[name] = _read_chosen(fields[name], name, n)
        if is_theirs:
            _translate(fields, n)
    return read_fields(fields)


def _translate(fields: dict[str, Any], n: int) -> None:
    """The rows of quadprog and linprog, and the whole variables of intlinprog."""
    if "row_lower" not in fields and "row_upper" not in fields:
        names = {name for group in MATLAB_ROWS for name in group if name and name in fields}
        fields |= stack_rows({name: fields.pop(name) for name in names}, MATLAB_ROWS, n)
    if "intcon" in fields and "integer" not in fields:
        counted = read_flat(fields.pop("intcon"), "intcon")
        if not np.isin(counted - 1, np.arange(n)).all():
            raise invalid("intcon", f"must hold whole numbers from 1 to {n}")
        fields["integer"] = np.unique(read_indices(counted - 1, "intcon", n))
    if "C" not in fields and "C_sparse" not in fields:
        fields["C"] = sparse.csr_array((n, n))


def _read_names(value: Any, field: str) -> list[str]:
    """From a cell array, or from a character matrix, whose rows are padded with spaces."""
    items = [np.asarray(item) for item in np.asarray(value).ravel()]
    if not all(item.size == 1 and item.dtype.kind == "U" for item in items):
        raise invalid(field, "must be a cell array of names")
    return [item.item().rstrip() for item in items]


def _load(data: bytes) -> dict[str, Any]:
    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise InvalidFile("this kind of MAT file is not supported; write it with save('-v7', ...)")
    try:
        with warnings.catch_warnings():
            # `mat_dtype` tells logical from uint8, but would drop imaginary parts with only a warning.
            warnings.simplefilter("error", np.exceptions.ComplexWarning)
            warnings.simplefilter("error", MatReadWarning)  # such as for a name that is there twice
            variables = loadmat(io.BytesIO(data), mat_dtype=True, spmatrix=False)  # type: ignore[arg-type]
        return _simplify({name: value for name, value in variables.items() if not name.startswith("__")})
    except np.exceptions.ComplexWarning:
        raise InvalidFile("it holds complex numbers") from None
    except (MemoryError, InvalidFile):
        raise
    except Exception as error:  # SciPy raises whatever the damage happens to cause.
        raise InvalidFile(f"it is not a MAT file, or is cut short or damaged ({error})") from None


def _simplify(variables: dict[str, Any]) -> dict[str, Any]:
    """Structs become dicts, text and 1 x 1 matrices become scalars, and [] counts as left out."""
    fields = {}
    for name, value in variables.items():
        if isinstance(value, MatlabOpaque):
            raise InvalidFile("it holds a string, a table or another object; use char and plain matrices")
        if hasattr(value, "check_format"):
            value.check_format(full_check=True)  # loadmat trusts the indices of a sparse matrix.
        if 0 in value.shape:
            continue
        if isinstance(value, np.ndarray) and value.size == 1:
            members = value.dtype.names
            value = _simplify(dict(zip(members, value.item(), strict=True))) if members else value.item()
        fields[name] = value
    return fields


def _read_chosen(chosen: Any, field: str, n: int) -> Indices:
    """MATLAB counts from 1 and Quadbox from 0, so numbers are taken only where one reading fits."""
    if np.asarray(chosen).dtype == bool:
        if np.size(chosen) != n:
            raise invalid(field, f"has {np.size(chosen)} entries, but there are {n} variables")
        return np.flatnonzero(chosen)
    numbers = read_flat(chosen, field)
    readings = [numbers - first for first in (0, 1) if np.isin(numbers - first, np.arange(n)).all()]
    if len(numbers) == n and np.isin(numbers, (0, 1)).all():  # a mask of doubles
        readings = [each for each in readings if len(set(each)) == n]
        readings.append(np.flatnonzero(numbers).astype(np.float64))
    if len({frozenset(reading) for reading in readings}) != 1:
        raise invalid(field, "could count from 0 or from 1; save it as a logical vector of length n")
    return np.unique(readings[0]).astype(np.int64)
