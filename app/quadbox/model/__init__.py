"""Plain data: what is asked and what is answered."""

from quadbox.model.arrays import Dense, Indices, Mask, Matrix, Sparse, Vector
from quadbox.model.certificate import FORMAT_VERSION, Certificate, Proof, Status, Verdict
from quadbox.model.errors import FieldError, InvalidProblem, QuadboxError
from quadbox.model.matrices import sparse_from_triplets
from quadbox.model.options import METHODS, Options
from quadbox.model.problem import Problem, Sense
from quadbox.model.result import Conflict, Result, StoppedBy, TraceItem

__all__ = [
    "FORMAT_VERSION",
    "METHODS",
    "Certificate",
    "Conflict",
    "Dense",
    "FieldError",
    "Indices",
    "InvalidProblem",
    "Mask",
    "Matrix",
    "Options",
    "Problem",
    "Proof",
    "QuadboxError",
    "Result",
    "Sense",
    "Sparse",
    "Status",
    "StoppedBy",
    "TraceItem",
    "Vector",
    "Verdict",
    "sparse_from_triplets",
]
