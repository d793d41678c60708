"""Asks the verifier about a proposal once: a method that has asked leaves the answer for certifying."""

from dataclasses import dataclass

import numpy as np

from quadbox.model import Options
from quadbox.numerics.program import Program
from quadbox.numerics.work import Work
from quadbox.solver.proposal import Proposal
from quadbox.verifier.program.assess import ProgramAssessment, assess_program


@dataclass
class _Last:
    asked: tuple[object, ...] = ()
    found: ProgramAssessment | None = None


def assessed(
    program: Program, proposal: Proposal, options: Options, work: Work | None = None
) -> ProgramAssessment:
    """Raises `Refused`. The proposal's point, multipliers and proof must not change afterwards."""
    last, asked = program.own_memo.of(_Last), (proposal.x, proposal.multipliers, proposal.proof, options)
    if last.found is None or any(a is not b for a, b in zip(asked, last.asked, strict=True)):
        y = proposal.multipliers
        if y is not None:
            y = np.where(np.isfinite(y * program.rows.held_limits(y)), y, 0.0)
        x = program.project(proposal.x) + 0.0
        last.found, last.asked = assess_program(program, x, y, proposal.proof, options, work or Work()), asked
    return last.found


def remember(program: Program, proposal: Proposal, options: Options, found: ProgramAssessment) -> None:
    """Keep what another of the verifier's entry points found for this proposal."""
    last = program.own_memo.of(_Last)
    last.found, last.asked = found, (proposal.x, proposal.multipliers, proposal.proof, options)
