"""A PostgreSQL address, read as libpq reads it."""

import os
import re
from typing import Any

import psycopg
import sqlalchemy as sa
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy.dialects.postgresql.psycopg import PGDialect_psycopg

from quadbox.settings import CannotStart

# A database that has vanished from the network is noticed in seconds, not hours.
_DEFAULTS = {
    "application_name": "quadbox",
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "15000",
}
# A default of ours must not hide one of libpq's own variables.
_VARIABLES = {
    "application_name": "PGAPPNAME",
    "connect_timeout": "PGCONNECT_TIMEOUT",
    "target_session_attrs": "PGTARGETSESSIONATTRS",
}


def conninfo_of(url: str) -> str:
    url = re.sub(r"^postgres(ql)?(\+\w+)?://", "postgresql://", url)
    if (given := _as_libpq_reads(url)) is None and (given := _as_sqlalchemy_reads(url)) is None:
        # libpq's own message may quote the password.
        raise CannotStart(
            "QUADBOX_DATABASE_URL: libpq cannot read it. Check its parameters' names, and percent-encode "
            "the password or put it in PGPASSWORD."
        )
    defaults = dict(_DEFAULTS)
    if "," in str(given.get("host", os.environ.get("PGHOST"))):  # Else the first to answer may be a standby.
        defaults["target_session_attrs"] = "read-write"
    kept = {name: value for name, value in defaults.items() if _VARIABLES.get(name, "") not in os.environ}
    # From a database in SQL_ASCII, psycopg would give text as bytes.
    return make_conninfo(**kept | given | {"client_encoding": "utf8"})


def _as_libpq_reads(url: str) -> dict[str, Any] | None:
    try:
        return _if_sensible(conninfo_to_dict(url))
    except (psycopg.ProgrammingError, UnicodeError):
        return None


def _as_sqlalchemy_reads(url: str) -> dict[str, Any] | None:
    """It also takes a password with a bare / or %, and host=H1:P1&host=H2:P2."""
    try:
        given = PGDialect_psycopg().create_connect_args(sa.make_url(url))[1]  # type: ignore[no-untyped-call]
        return _if_sensible(conninfo_to_dict(make_conninfo(**given)))
    except (sa.exc.ArgumentError, psycopg.ProgrammingError, ValueError):
        return None


def _if_sensible(given: dict[str, Any]) -> dict[str, Any] | None:
    """Part of a password may have been taken for the host or the port, which an error would then show."""
    has_a_host = not re.search(r"^[^/]*[^,/]@|^[^:/]+:\d+$", str(given.get("host", "")))
    has_a_port = re.fullmatch(r"[\d,]*", str(given.get("port", "")))
    return given if has_a_host and has_a_port and not re.search("@.*/", given.get("dbname", "")) else None
