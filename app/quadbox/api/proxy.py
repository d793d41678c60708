"""Addresses that stay right behind a proxy that serves the API under a path prefix."""

import re
from urllib.parse import quote

from fastapi import Request

_PREFIX = re.compile(r"(/[\w.~%+@:-]+)*", re.ASCII)  # a path on this host, and never //another.host


def prefix_of(request: Request) -> str:
    prefix = request.headers.get("x-forwarded-prefix", "").rstrip("/")
    return prefix if _PREFIX.fullmatch(prefix) else ""


def without_last_slash(request: Request) -> str:
    """Relative to the request's own address, so that it needs no knowledge of scheme, host or prefix."""
    path, query = request.scope["path"], quote(request.scope["query_string"], safe="=&%+")
    kept = path.rstrip("/")
    return "../" * (len(path) - len(kept)) + quote(kept.rpartition("/")[2]) + (query and f"?{query}")
