"""What a method hands back. It has no status: only `certify` gives one."""

from dataclasses import dataclass, replace

import numpy as np

from quadbox.model import Conflict, Indices, Proof, StoppedBy, Vector

OVERFLOW = "f overflows a 64-bit float in parts of the box, which were not searched. Rescale the problem."


@dataclass(frozen=True, eq=False)
class Proposal:
    x: Vector
    method: str
    stopped_by: StoppedBy = "converged"
    proof: Proof | None = None
    # What the method expects the proof to show. The pipeline steers by it; users get the verifier's figure.
    bound: float = float("-inf")
    theta: float | None = None
    warnings: tuple[str, ...] = ()
    # y with gradient = A'y + the bounds' push: the minimum's change per unit by which a row's limits rise.
    multipliers: Vector | None = None
    conflict: Conflict | None = None
    # For a convex program: what stands in the way of a bound, as a clause for the summary.
    obstacle: str | None = None

    @property
    def is_ray(self) -> bool:
        return self.proof is not None and self.proof["rule"] == "ray"

    def with_better_bound(self, other: "Proposal") -> "Proposal":
        """This point, with whichever of the two proofs shows more."""
        if self.is_ray or self.bound >= other.bound:
            return self
        return replace(self, proof=other.proof, bound=other.bound)

    def ray_in(self, x: Vector, variables: Indices) -> "Proposal":
        """This subproblem's ray as a ray of the problem that has these variables, with the others as in x."""
        assert self.proof is not None
        start, direction = x.copy(), np.zeros(len(x))
        start[variables], direction[variables] = self.x, self.proof["direction"]
        proof: Proof = {"rule": "ray", "direction": direction}
        if "integers" in self.proof:
            integers = np.full(len(x), "0", dtype=object)
            integers[variables] = self.proof["integers"]
            proof["integers"] = integers.tolist()
        return replace(self, x=start, proof=proof)
