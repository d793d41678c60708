"""Rules that divide a program with rows or whole variables into pieces. See docs/certificates.md."""

from quadbox.verifier.rules.partition.active_sets import active_sets_bound
from quadbox.verifier.rules.partition.cover import partition_bound
from quadbox.verifier.rules.signatures import ProgramRule

RULES: dict[str, ProgramRule] = {"active_sets": active_sets_bound, "partition": partition_bound}
