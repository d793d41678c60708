"""The rule `empty`: if the constant 0 is above 0 at every feasible point, there is none."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import Work
from quadbox.verifier.evidence import record
from quadbox.verifier.rules.signatures import Evidence, HandOn

_DENSE_UP_TO = 32  # variables


def empty_bound(program: Program, x: Vector, proof: Evidence, work: Work, hand_on: HandOn) -> float:
    return math.inf if hand_on(without_objective(program), x, record(proof, "then"), work) > 0 else -math.inf


def without_objective(program: Program) -> Program:
    n, box = program.n, program.quadratic
    S = np.zeros((n, n)) if n <= _DENSE_UP_TO else sparse.csr_array((n, n))
    return replace(program, quadratic=Quadratic(S, np.zeros(n), box.lower, box.upper, box.binary), fit=None)
