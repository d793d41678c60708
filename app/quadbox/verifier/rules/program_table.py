"""The rules that take a whole `Program`. A box rule gets one only when nothing but the box is left of it."""

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.numerics.work import CALL, ELEMENT, Work
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules import fit, linear, partition
from quadbox.verifier.rules.signatures import Evidence, ProgramRule
from quadbox.verifier.rules.table import lower_bound

RULES: dict[str, ProgramRule] = {**linear.RULES, **fit.RULES, **partition.RULES}


def program_bound(program: Program, x: Vector, proof: Evidence, work: Work) -> float:
    """What the proof shows F never to fall below where x is feasible; +inf if nowhere. Raises `Refused`."""
    name, quadratic = proof.get("rule"), program.quadratic
    if isinstance(name, str) and name in RULES:
        work.spend(100 * CALL + 4 * ELEMENT * (quadratic.S.size + program.rows.A.size + program.n))
        return RULES[name](program, x, proof, work, program_bound)
    if not program.is_box:
        raise Refused(f"rule: with rows, whole variables or M, it must be one of {', '.join(sorted(RULES))}")
    return lower_bound(quadratic, quadratic.evaluate(quadratic.project(x)), proof, work)
