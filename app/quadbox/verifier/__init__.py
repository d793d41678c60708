"""Checks a certificate against a problem, with NumPy and SciPy alone."""

from quadbox.verifier.certificate import check_certificate
from quadbox.verifier.evidence import TooMuchWork

__all__ = ["TooMuchWork", "check_certificate"]
