"""Reading a file in another format, for the page and for clients that have no reader."""

import json
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from quadbox.api import describe
from quadbox.api.errors import MEDIA_TYPE, error_response
from quadbox.api.render import JSON
from quadbox.api.schemas import responses
from quadbox.api.service import service_of
from quadbox.formats import InvalidFile, TableFit, isolated
from quadbox.formats.problem_file import NoTarget
from quadbox.formats.read import FORMATS
from quadbox.model.errors import invalid

router = APIRouter(tags=["solve"])

_LONGEST_ANSWER = 128 << 20  # bytes
_FILE = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}


@router.post(
    "/convert",
    response_model=responses.ConvertedFile,
    responses=describe.errors(*describe.BODY_ERRORS, 401, 422),
    openapi_extra={"requestBody": {"required": True, "content": _FILE}},
    summary="Turn a file into a request",
)
async def convert(
    request: Request,
    format: Annotated[str, Query(description=f"One of {', '.join(FORMATS)}.")],
    target: Annotated[str | None, Query(description="For a table: the column to fit.")] = None,
    columns: Annotated[
        list[str] | None, Query(description="For a table: the columns to fit it by. Default: all others.")
    ] = None,
    intercept: Annotated[bool, Query(description="For a table: also fit a constant.")] = False,
    lower: Annotated[float | None, Query(description="For a table: the least coefficient.")] = None,
    upper: Annotated[float | None, Query(description="For a table: the greatest coefficient.")] = None,
    decimal: Annotated[
        str | None, Query(description="For a table whose numbers leave it open: `point` or `comma`.")
    ] = None,
) -> Response:
    """The body is the file itself. Nothing is solved or stored. `qp` is JSON with another solver's names."""
    if format not in FORMATS:
        raise invalid("format", f"must be one of {', '.join(FORMATS)}")
    fit = TableFit(target, intercept, lower, upper, columns, decimal)
    service = service_of(request)
    longest = min(_LONGEST_ANSWER, service.settings.max_body_bytes)
    with service.body(request) as body:
        body.grow_to(longest)
        data = await service.read(body, body.take_bytes)
        try:
            return Response(
                await service.run_long(request, lambda: isolated.convert(data, format, longest, fit)),
                media_type=JSON,
            )
        except NoTarget as error:
            return _choose_a_target(error)
        except InvalidFile as error:
            raise invalid("file", str(error)) from None


def _choose_a_target(error: NoTarget) -> Response:
    refusal = invalid("target", str(error))
    document = json.loads(bytes(error_response(422, str(refusal), errors=refusal.errors).body))
    return Response(json.dumps(document | {"columns": error.columns}), 422, media_type=MEDIA_TYPE)
