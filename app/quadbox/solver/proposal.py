"""What a method hands back. It has no status: only `certify` gives one."""

from dataclasses import dataclass

from quadbox.model import Proof, StoppedBy, Vector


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
