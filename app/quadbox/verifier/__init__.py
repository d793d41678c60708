"""Checks a certificate against a problem, with NumPy and SciPy alone."""

from quadbox.numerics.work import TooMuchWork
from quadbox.verifier.certificate import check_certificate

__all__ = ["TooMuchWork", "check_certificate"]
