"""Minimise or maximise x'Cx + d'x + q over a box, with a proof that anyone can check."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from quadbox.local import maximize, minimize, verify
    from quadbox.model import Certificate, InvalidProblem, Problem, QuadboxError, Result, TraceItem, Verdict

__all__ = [
    "Certificate",
    "InvalidProblem",
    "Problem",
    "QuadboxError",
    "Result",
    "TraceItem",
    "Verdict",
    "maximize",
    "minimize",
    "verify",
]


def __getattr__(name: str) -> Any:
    """Names load on first use, so that the command line starts at once."""
    if name not in __all__:
        raise AttributeError(f"module 'quadbox' has no attribute {name!r}")
    return getattr(import_module("quadbox.model" if name[0].isupper() else "quadbox.local"), name)
