"""Checks a certificate against a problem, with NumPy and SciPy alone.

Every result is moved to the safe side by a bound on its error. With e = 2^-52:

- A sum of k products is allowed (k + a few) e times the sum of their sizes, twice the textbook bound, and
  2^-1074 for each product that may underflow.
- Where that is over 1e-9 of F(x), each factor is split into a head and a tail, so that the heads' products
  and sums are exact. Where the error could still move the status, F(x) is redone in integers.
- S is allowed e times each entry where C is not symmetric. The error of a linear term that a rule computes
  is carried into the inner rule.
- A matrix is shown semidefinite as `numerics.definite` describes.
- `faces`, `exact_convex`, `exact_lagrange`, `active_sets`, and a ray without clear curvature run in integers.

Each rule's own allowances stand beside its code.
"""

from quadbox.numerics.work import TooMuchWork
from quadbox.verifier.certificate import check_certificate

__all__ = ["TooMuchWork", "check_certificate"]
