"""The rule `tree`. docs/certificates.md defines it."""
