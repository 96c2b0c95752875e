"""The routes by which a grid operator, or a bridge to one, sets and withdraws limits."""

import json
from collections.abc import Callable
from http import HTTPStatus

from aiohttp import web

from gridhelm.controller.api.http.models import SpanReply
from gridhelm.controller.api.http.replies import error_reply, json_reply, once_started, read_body
from gridhelm.controller.forecast.providers.pushed import MAX_BYTES
from gridhelm.controller.manager.operator.limits import OperatorLimits
from gridhelm.controller.manager.operator.messages import LimitEvent
from gridhelm.controller.series.times import format_time
from gridhelm.controller.site import Site


def limit_routes(
    current: Callable[[], OperatorLimits | None], site: Site, now: Callable[[], float]
) -> list[web.RouteDef]:
    """Return the routes, which must come before that of the other series. `current` is None until the first tick."""
    names = [name for name, limit in site.limits.items() if limit.source == "http"]

    def send(request: web.Request, payload: bytes) -> web.Response:
        if (name := request.match_info["name"]) not in names:
            return error_reply(
                HTTPStatus.NOT_FOUND, f'the limits with source = "http" are: {", ".join(names) or "none"}'
            )
        message, start, end = once_started(current()).receive(name, payload, now()), None, None
        if isinstance(message, LimitEvent):
            start, end = (time and format_time(time, site.zone) for time in (message.curve.start, message.end))
        return json_reply(SpanReply(key=site.limits[name].key, start=start or None, end=end or None))

    async def put(request: web.Request) -> web.Response:
        return send(request, await read_body(request, MAX_BYTES))

    async def withdraw(request: web.Request) -> web.Response:
        # A mistyped parameter must not withdraw every event.
        if unknown := request.query.keys() - {"id"}:
            return error_reply(HTTPStatus.BAD_REQUEST, f"{min(unknown)!r} is not a valid parameter; give id or none")
        return send(request, json.dumps({"withdraw": request.query.get("id", True)}).encode())

    as_series = [web.put(r"/api/v1/series/limit.{name:.+}", put)] if site.limits else []
    return [web.put("/api/v1/limits/{name:.+}", put), web.delete("/api/v1/limits/{name:.+}", withdraw), *as_series]
