"""Rules for a box whose matrix has a shape: a sparse graph, or conflicts. See docs/certificates.md."""

from quadbox.verifier.rules.signatures import BoxRule
from quadbox.verifier.rules.structured.cliques import cliques_bound
from quadbox.verifier.rules.structured.cycles import cycles_bound

RULES: dict[str, BoxRule] = {"cliques": cliques_bound, "cycles": cycles_bound}
