"""Every error as an RFC 9457 problem document. None echoes a matrix or a stack trace."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from quadbox.api.proxy import without_last_slash
from quadbox.api.schemas.requests import SolveOptions
from quadbox.formats.json_body import write_json
from quadbox.formats.limits import TooLarge
from quadbox.jobs.database import Unavailable
from quadbox.jobs.shares import QueueFull, QuotaUsed
from quadbox.jobs.store import NoSuchJob
from quadbox.model import FieldError, InvalidProblem
from quadbox.model.batch import SHARED_BY_ALL
from quadbox.model.problem import unknown_field
from quadbox.model.spelling import FIELDS

logger = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "2"}

_RETRY_LATE = {"Retry-After": "3600"}
_MOST_ERRORS_LISTED = 10
_METHODS = ("DELETE", "GET", "HEAD", "POST")
_PLAIN_WORDS = {
    "missing": "is missing",
    "model_type": "must be an object",
    "dict_type": "must be an object",
    "list_type": "must be a list",
    "string_type": "must be text",
    "string_unicode": "must be valid Unicode",
    "int_type": "must be a whole number",
    "too_short": "is empty",
}


def error_response(
    status: int, detail: str, headers: Mapping[str, str] | None = None, errors: Sequence[FieldError] = ()
) -> Response:
    document: dict[str, Any] = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": _encodable(detail),
    }
    if errors:
        document["errors"] = [
            {"field": _encodable(each.field), "message": _encodable(each.message)} for each in errors
        ]
    return Response(write_json(document), status, headers, MEDIA_TYPE)


def as_invalid(faults: Iterable[Mapping[str, Any]], skipped_levels: int = 0) -> InvalidProblem:
    """Pydantic's errors, in the words and the field names of all others."""
    errors = [
        _field_error(fault, fault["loc"][skipped_levels:]) for fault in list(faults)[:_MOST_ERRORS_LISTED]
    ]
    return InvalidProblem(*errors)


def install_error_handlers(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        return _explain(request, error)

    expected = (
        InvalidProblem,
        RequestValidationError,
        TooLarge,
        NoSuchJob,
        QueueFull,
        QuotaUsed,
        Unavailable,
        MemoryError,
    )
    for kind in (*expected, HTTPException, Exception):
        app.add_exception_handler(kind, handle)


def _explain(request: Request, error: Exception) -> Response:
    path = request.scope["path"]
    match error:
        case RequestValidationError():
            return _explain(request, as_invalid(error.errors(), skipped_levels=1))
        case InvalidProblem():
            shown = InvalidProblem(*error.errors[:_MOST_ERRORS_LISTED])
            return error_response(422, str(shown), errors=shown.errors)
        case TooLarge():
            return error_response(413, str(error))
        case NoSuchJob():
            return error_response(404, "There is no job with this id.")
        case QueueFull():
            return error_response(429, "The queue is full (QUADBOX_MAX_QUEUED). Try again later.", RETRY_SOON)
        case QuotaUsed():
            detail = "Your jobs take all the disk that they may (QUADBOX_MAX_STORED_BYTES). Delete some."
            return error_response(429, detail, _RETRY_LATE)
        case Unavailable():
            logger.warning("The database refused a request: %s", error)
            return error_response(503, "The job store is unreachable or full. Try again later.", RETRY_SOON)
        case MemoryError():
            return error_response(503, "The server is out of memory. Try again later.", RETRY_SOON)
        case HTTPException(status_code=404) if path.endswith("/") and _methods_of(request, path.rstrip("/")):
            return Response(status_code=307, headers={"Location": without_last_slash(request)})
        case HTTPException(status_code=405):
            allowed = ", ".join(_methods_of(request, path))
            return error_response(405, f"This path takes {allowed}.", {"Allow": allowed})
        case HTTPException():
            return error_response(error.status_code, error.detail, error.headers)
    return error_response(500, "The server failed. Its log has the details.")


def _methods_of(request: Request, path: str) -> list[str]:
    """Starlette's own Allow header names the methods of only the first route on a path."""

    def is_routed(method: str) -> bool:
        scope = {**request.scope, "method": method, "path": path, "root_path": ""}
        return any(route.matches(scope)[0] == Match.FULL for route in request.app.routes)

    return list(filter(is_routed, _METHODS))


def _field_error(fault: Mapping[str, Any], place: Sequence[str | int]) -> FieldError:
    field = "".join(f"[{step}]" if isinstance(step, int) else f".{step[:80]}" for step in place)[1:] or "body"
    if fault["type"] == "extra_forbidden":
        return FieldError(field, _hint_for_unknown(place))
    message = fault["msg"].removeprefix("Input ").removeprefix("String ").replace("should", "must", 1)
    return FieldError(field, _PLAIN_WORDS.get(fault["type"], message))


def _hint_for_unknown(place: Sequence[str | int]) -> str:
    name, parent = str(place[-1])[:80], place[-2] if len(place) > 1 else None
    if parent == "options":
        close = get_close_matches(name.lower(), SolveOptions.model_fields, n=1)
        known = f"did you mean {close[0]}?" if close else f"they are {', '.join(SolveOptions.model_fields)}"
        return f"is not one of the options; {known}"
    if parent == "C_sparse":
        return "is not a known field; C_sparse has n, rows, cols and values"
    if parent in ("M_sparse", "A_sparse"):
        return f"is not a known field; {parent} has m, n, rows, cols and values"
    if parent == "require":
        return "is not a known field; require has rel_gap, abs_gap, tolerance and feasibility_tolerance"
    if isinstance(parent, int) and name in (*FIELDS, "name", "options", "sense"):
        return SHARED_BY_ALL
    if name in SolveOptions.model_fields:
        return 'belongs inside "options"'
    if name == "problems":
        return "is for a batch; post it to /minimize/batch or /maximize/batch"
    return unknown_field(name).message


def _encodable(text: str) -> str:
    """JSON can spell half a surrogate pair, in a field's name say, but UTF-8 cannot."""
    return text.encode(errors="backslashreplace").decode()
