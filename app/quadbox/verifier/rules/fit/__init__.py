"""Rules for a least-squares term. docs/certificates.md defines them."""

from quadbox.verifier.rules.fit.gram import gram_bound
from quadbox.verifier.rules.fit.lift import lift_bound
from quadbox.verifier.rules.fit.residual import residual_bound
from quadbox.verifier.rules.signatures import ProgramRule

RULES: dict[str, ProgramRule] = {"gram": gram_bound, "lift": lift_bound, "residual": residual_bound}
