"""Reading a file in another format, for the page and for clients that have no reader."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from quadbox.api import describe
from quadbox.api.render import JSON
from quadbox.api.schemas import responses
from quadbox.api.service import service_of
from quadbox.formats import InvalidFile, isolated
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
    request: Request, format: Annotated[str, Query(description=f"One of {', '.join(FORMATS)}.")]
) -> Response:
    """The body is the file itself. Nothing is solved or stored."""
    if format not in FORMATS:
        raise invalid("format", f"must be one of {', '.join(FORMATS)}")
    service = service_of(request)
    longest = min(_LONGEST_ANSWER, service.settings.max_body_bytes)
    with service.body(request) as body:
        body.hold(longest)
        data = await service.read(body, body.take_bytes)
        try:
            return Response(
                await service.check(lambda: isolated.convert(data, format, longest)), media_type=JSON
            )
        except InvalidFile as error:
            raise invalid("file", str(error)) from None
