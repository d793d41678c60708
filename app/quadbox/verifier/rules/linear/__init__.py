"""Rules for linear constraints. docs/certificates.md defines them."""

from quadbox.verifier.rules.linear.balanced import balanced_bound
from quadbox.verifier.rules.linear.empty import empty_bound
from quadbox.verifier.rules.linear.exact_lagrange import exact_lagrange_bound
from quadbox.verifier.rules.linear.implied import implied_bound
from quadbox.verifier.rules.linear.lagrange import lagrange_bound
from quadbox.verifier.rules.linear.penalty import penalty_bound
from quadbox.verifier.rules.signatures import ProgramRule

RULES: dict[str, ProgramRule] = {
    "balanced": balanced_bound,
    "empty": empty_bound,
    "exact_lagrange": exact_lagrange_bound,
    "implied": implied_bound,
    "lagrange": lagrange_bound,
    "penalty": penalty_bound,
}
