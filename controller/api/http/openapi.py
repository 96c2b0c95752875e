"""Generates the OpenAPI description from a table of the routes and the models of their bodies."""

import functools
from collections.abc import Mapping
from http import HTTPStatus
from importlib.metadata import version
from typing import Any

from aiohttp import web
from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import core_schema

from gridhelm.common.json_text import json_bytes
from gridhelm.controller.api.http import models
from gridhelm.controller.api.http.replies import json_reply
from gridhelm.controller.manager.override_request import OverrideRequest

Schema = dict[str, Any]

_REPLIES = (models.ErrorReply, models.HealthReply, models.StatusReply, models.PlanReply, models.OverrideReply)
_COMPONENTS: dict[str, type[BaseModel]] = {each.__name__: each for each in (*_REPLIES, OverrideRequest, models.Series)}
"""Their names are public, less "Reply". Every other model is written out where it is used, so its name may change."""
_OVERRIDE_KEYS = {
    "asset": "By default every battery; for a deadline, the only load that takes one.",
    "power_kw": "For charge and discharge; by default the full rate.",
    "soc": "The reserve, or the state of charge at which to stop.",
    "by": "The deadline, in ISO 8601; with no offset, in the site's zone.",
    "energy_kwh": "The energy to deliver by the deadline.",
    "duration": "By default 1h; at most 24h, and 7d for a reserve.",
}


class _SchemaGenerator(GenerateJsonSchema):
    def default_schema(self, schema: core_schema.WithDefaultSchema) -> Schema:
        """Describe a field whose default is None as a key that may be left out, and not as one that may be null."""
        inner = schema["schema"]
        return self.generate_inner(inner["schema"] if inner["type"] == "nullable" else inner)


def _schema(model: type[BaseModel]) -> Schema:
    """Return the JSON Schema of a model, with no titles and with references only to the public components."""
    schema = model.model_json_schema(ref_template="{model}", schema_generator=_SchemaGenerator)
    definitions = schema.pop("$defs", {})

    def resolve(node: Any) -> Any:
        if not isinstance(node, dict):
            return list(map(resolve, node)) if isinstance(node, list) else node
        if name := node.get("$ref"):
            return _reference(name) or resolve(definitions[name])
        # The docstring of an enum is written for developers. A dict under one of these keys is a field of that name.
        internal = ("title", "description") if "enum" in node else ("title",)
        return {key: resolve(value) for key, value in node.items() if key not in internal or isinstance(value, dict)}

    return dict(resolve(schema))


def _reference(name: str) -> Schema | None:
    return {"$ref": f"#/components/schemas/{name.removesuffix('Reply')}"} if name in _COMPONENTS else None


def _component_schemas() -> Schema:
    schemas = {name.removesuffix("Reply"): _schema(model) for name, model in _COMPONENTS.items()}
    keys = schemas["OverrideRequest"]["properties"]
    # The model holds seconds, which it parses from this text.
    keys["duration"] = {"type": "string", "examples": ["90min"]}
    for key, description in _OVERRIDE_KEYS.items():
        keys[key]["description"] = description
    return schemas


def _content(body: type[BaseModel] | Schema) -> Schema:
    if isinstance(body, dict):
        return body
    return {"application/json": {"schema": _reference(body.__name__) or _schema(body)}}


def _read(summary: str, replies: Mapping[int, type[BaseModel] | Schema], *errors: int) -> Schema:
    """Describe an operation. `replies` gives a model, or else the content by media type, for each status code."""
    bodies = dict.fromkeys((*errors, 403, 429), models.ErrorReply) | dict(replies)
    responses = {
        str(code): {"description": HTTPStatus(code).phrase, "content": _content(bodies[code])}
        for code in sorted(bodies)
    }
    return {"summary": summary, "responses": responses}


def _change(
    summary: str, replies: Mapping[int, type[BaseModel]], *errors: int, body: type[BaseModel] | None = None
) -> Schema:
    """Describe an operation that needs the token."""
    operation = _read(summary, replies, 401, *errors, *((400, 408, 413) if body else ()))
    request = {"requestBody": {"required": True, "content": _content(body)}} if body else {}
    return operation | request | {"security": [{"token": []}]}


def _path_parameter(name: str, kind: str) -> list[Schema]:
    return [{"name": name, "in": "path", "required": True, "schema": {"type": kind}}]


def _paths() -> Schema:
    page: Schema = {"text/html": {}}
    metrics: Schema = {"text/plain": {}, "application/openmetrics-text": {}}
    any_object = {"application/json": {"schema": {"type": "object"}}}
    push = 'Give values of a series with source = "http"'
    return {
        "/": {"get": _read("The status page. What it loads from /page/ is not part of the API", {200: page})},
        "/healthz": {"get": _read("Whether ticks complete", {200: models.HealthReply, 503: models.HealthReply})},
        "/metrics": {"get": _read("Prometheus metrics", {200: metrics})},
        "/api/v1/openapi.json": {"get": _read("This description", {200: any_object})},
        "/api/v1/status": {"get": _read("The last tick", {200: models.StatusReply}, 503)},
        "/api/v1/plan": {"get": _read("The present plan", {200: models.PlanReply}, 404)},
        "/api/v1/overrides": {
            "get": _read("The overrides in force", {200: models.OverridesReply}, 503),
            "post": _change("Set an override", {201: models.OverrideReply}, 503, body=OverrideRequest),
        },
        "/api/v1/overrides/{id}": {
            "parameters": _path_parameter("id", "integer"),
            "delete": _change("End an override", {200: models.OverrideReply}, 404, 503),
        },
        "/api/v1/replan": {"post": _change("Plan again", {202: models.ReplanReply}, 503)},
        "/api/v1/limits/{name}": {
            "parameters": _path_parameter("name", "string"),
            "put": _change("Send to an operator's limit", {200: models.SpanReply}, 404, 503, body=models.LimitMessage),
            "delete": _change("Withdraw one event of a limit, or all", {200: models.SpanReply}, 400, 404, 503)
            | {"parameters": [{"name": "id", "in": "query", "required": False, "schema": {"type": "string"}}]},
        },
        "/api/v1/series/{key}": {
            "parameters": _path_parameter("key", "string"),
            "put": _change(push, {200: models.SpanReply}, 404, 503, body=models.Series),
        },
    }


@functools.cache
def _description() -> bytes:
    about = "Power is in kW, positive into the site's bus. SoC runs from 0 to 1. A missing or stale value is null."
    info = {"title": "gridhelm", "version": version("gridhelm"), "description": about}
    components = {"schemas": _component_schemas(), "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}}
    return json_bytes({"openapi": "3.1.0", "info": info, "paths": _paths(), "components": components})


async def serve_description(_: web.Request) -> web.Response:
    """Reply with the description. It is generated at the first request, so that the daemon starts no later."""
    return json_reply(_description())
