"""The OpenAPI schema, kept plain for code generators."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from quadbox.api.errors import MEDIA_TYPE
from quadbox.api.schemas import requests, responses

_MEANINGS = {
    401: "The server has API keys, and the request has none of them.",
    403: "The request comes from a web page whose origin is not allowed.",
    404: "There is no such job, or it is another key's.",
    408: "The body stopped arriving, or came too slowly.",
    409: "The job has no certificate, or none yet.",
    413: "The request is past a size limit.",
    415: "The body's encoding is not supported.",
    422: "The request is invalid. `errors` names each field at fault.",
    429: "The server is full, or your jobs have used up their disk quota. Try again after `Retry-After`.",
    503: "The job store is unreachable or full. Try again after `Retry-After` seconds.",
}
# Their later fields are sent as null, but are absent from what an earlier release stored or sends.
_WITH_NULLS = ("Result", "Verdict")
BODY_ERRORS = (403, 408, 413, 415, 429)


def errors(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPE: {"schema": reference("Error")}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in sorted(statuses)}


def json_body(model: type[BaseModel], example: dict[str, Any]) -> dict[str, Any]:
    """Routes read their own bodies, so FastAPI is told of them."""
    content = {"application/json": {"schema": reference(model.__name__), "example": example}}
    return {"requestBody": {"required": True, "content": content}}


def reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{name}"}


def describe(app: FastAPI) -> dict[str, Any]:
    schema = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
    _, more = models_json_schema(
        [(model, "validation") for model in (requests.Batch, requests.VerifyRequest, responses.Error)],
        ref_template=reference("{model}")["$ref"],
    )
    models = schema["components"]["schemas"] | more["$defs"]
    models["VerifyRequest"]["properties"] |= {
        "sense": reference("Sense"),
        "certificate": reference("Certificate"),
    }
    # Go's constants share one namespace, and JobState has a CANCELLED already.
    models["StoppedBy"]["x-enum-varnames"] = [
        "CANCELLATION" if reason == "cancelled" else reason.upper() for reason in models["StoppedBy"]["enum"]
    ]
    # Tools disagree on whether this describes the stream or one event, so it gives no type.
    stream = schema["paths"]["/jobs/{id}/events"]["get"]["responses"]["200"]["content"]["text/event-stream"]
    stream["schema"] = {"description": "Events whose `data` is a TraceItem."}
    schema["components"] = {
        "schemas": dict(sorted(models.items())),
        "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}},
    }
    schema["security"] = [{"key": []}, {}]
    for title, model in models.items():
        optional = model.get("properties", {}).keys() - model.get("required", [])
        for name, field in model.get("properties", {}).items():
            _simplify(field, may_be_absent=name in optional and title not in _WITH_NULLS)
    for path in schema["paths"].values():
        for operation in path.values():
            for parameter in operation.get("parameters", []):
                _simplify(parameter["schema"], may_be_absent=True)
    return schema


def _simplify(field: dict[str, Any], may_be_absent: bool) -> None:
    """Make a field plain for code generators: null only where it cannot be left out, and 64-bit numbers."""
    field.pop("title", None)
    if may_be_absent and "anyOf" in field:
        field |= field.pop("anyOf")[0]
        field.pop("default", None)
    if width := {"number": "double", "integer": "int64"}.get(field.get("type", "")):
        field["format"] = width
    for inner in (*field.get("anyOf", ()), *([field["items"]] if "items" in field else ())):
        _simplify(inner, may_be_absent=False)
