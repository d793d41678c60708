"""Exit codes. Scripts depend on them."""

from enum import IntEnum


class Exit(IntEnum):
    OK = 0
    INVALID_CERTIFICATE = 1
    BAD_INPUT = 2
    FAILED = 3
    INTERRUPTED = 130


MEANINGS = """\
exit codes:
  0    an answer, whatever its status, or a valid certificate
  1    the certificate is not valid
  2    a bad file, option or setting
  3    the server or the solve failed
  130  Ctrl-C; solve still gives its best point
"""
