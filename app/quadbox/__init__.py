"""Minimise or maximise a quadratic program, with a proof that anyone can check."""

import importlib
import typing

if typing.TYPE_CHECKING:
    from quadbox.client import AsyncClient, Client, Job, JobFailed, ServiceError, Unreachable
    from quadbox.conventions import from_qp
    from quadbox.local import maximize, minimize, verify
    from quadbox.model import Certificate, InvalidProblem, Problem, QuadboxError, Result, TraceItem, Verdict

__all__ = [
    "AsyncClient",
    "Certificate",
    "Client",
    "InvalidProblem",
    "Job",
    "JobFailed",
    "Problem",
    "QuadboxError",
    "Result",
    "ServiceError",
    "TraceItem",
    "Unreachable",
    "Verdict",
    "from_qp",
    "maximize",
    "minimize",
    "verify",
]

if not typing.TYPE_CHECKING:  # A type checker that saw this would accept any misspelt name.

    def __getattr__(name):
        """Names load on first use, so that the command line starts at once."""
        if name in ("cvxpy", "dimod", "pyomo"):
            return importlib.import_module(f"quadbox.{name}")
        if name in __all__:
            for home in ("model", "conventions", "local", "client"):
                module = importlib.import_module(f"quadbox.{home}")
                if hasattr(module, name):
                    return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module 'quadbox' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
