"""MATLAB files, with our fields or with quadprog's, as variables or as one struct."""

import io
import warnings
from typing import Any

import numpy as np
from scipy.io import loadmat

from quadbox.formats.fields import read_fields
from quadbox.formats.problem_file import InvalidFile, ProblemFile
from quadbox.model import Indices
from quadbox.model.arrays import read_flat
from quadbox.model.errors import invalid
from quadbox.model.matrices import read_matrix

_QUADPROG_NAMES = {"H": "C", "f": "d", "lb": "lower", "ub": "upper"}


def read_matlab(data: bytes) -> ProblemFile:
    fields = _load(data)
    if len(fields) == 1 and isinstance(struct := next(iter(fields.values())), dict):
        fields = struct
    if str(fields.pop("solver", "")) == "quadprog":
        fields.pop("options", None)  # They are quadprog's own.
    if "x0" in fields and isinstance(options := fields.setdefault("options", {}), dict):
        options["x0"] = fields.pop("x0")
    if "H" in fields:
        fields["H"] = read_matrix(fields["H"], "H") / 2  # quadprog minimises x'Hx/2 + f'x.
    for theirs, ours in _QUADPROG_NAMES.items():
        if theirs in fields:
            if ours in fields:
                raise invalid(theirs, f"give {theirs} or {ours}, not both")
            fields[ours] = fields.pop(theirs)
    for name in ("d", "q", "lower", "upper", "binary"):
        if hasattr(fields.get(name), "toarray"):
            fields[name] = fields[name].toarray()
    if "binary" in fields and "C" in fields:
        fields["binary"] = _binary_indices(fields["binary"], read_matrix(fields["C"], "C").shape[0])
    return read_fields(fields)


def _load(data: bytes) -> dict[str, Any]:
    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise InvalidFile("this kind of MAT file is not supported; write it with save('-v7', ...)")
    try:
        with warnings.catch_warnings():
            # `mat_dtype` tells logical from uint8, but would drop imaginary parts with only a warning.
            warnings.simplefilter("error", np.exceptions.ComplexWarning)
            variables = loadmat(io.BytesIO(data), mat_dtype=True)  # type: ignore[arg-type]
        return _simplify({name: value for name, value in variables.items() if not name.startswith("__")})
    except np.exceptions.ComplexWarning:
        raise InvalidFile("it holds complex numbers") from None
    except MemoryError:
        raise
    except Exception as error:  # SciPy raises whatever the damage happens to cause.
        raise InvalidFile(f"it is not a MAT file, or is cut short or damaged ({error})") from None


def _simplify(variables: dict[str, Any]) -> dict[str, Any]:
    """Structs become dicts, text and 1 x 1 matrices become scalars, and [] counts as left out."""
    fields = {}
    for name, value in variables.items():
        if hasattr(value, "check_format"):
            value.check_format(full_check=True)  # loadmat trusts the indices of a sparse matrix.
        if 0 in value.shape:
            continue
        if isinstance(value, np.ndarray) and value.size == 1:
            members = value.dtype.names
            value = _simplify(dict(zip(members, value.item(), strict=True))) if members else value.item()
        fields[name] = value
    return fields


def _binary_indices(binary: Any, n: int) -> Indices:
    """MATLAB counts from 1 and Quadbox from 0, so numbers are taken only where one reading fits."""
    if np.asarray(binary).dtype == bool:
        if np.size(binary) != n:
            raise invalid("binary", f"has {np.size(binary)} entries, but C has {n} rows")
        return np.flatnonzero(binary)
    numbers = read_flat(binary, "binary")
    readings = [numbers - first for first in (0, 1) if np.isin(numbers - first, np.arange(n)).all()]
    if len(numbers) == n and np.isin(numbers, (0, 1)).all():  # a mask of doubles
        readings = [each for each in readings if len(set(each)) == n]
        readings.append(np.flatnonzero(numbers).astype(np.float64))
    if len({frozenset(reading) for reading in readings}) != 1:
        raise invalid("binary", "could count from 0 or from 1; save it as a logical vector of length n")
    return readings[0].astype(np.int64)
