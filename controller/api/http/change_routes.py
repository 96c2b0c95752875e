"""The routes by which a client changes something: overrides, a new plan, pushed series and limits."""

from collections.abc import Awaitable, Callable, Mapping
from http import HTTPStatus
from zoneinfo import ZoneInfo

from aiohttp import web

from gridhelm.controller.api.http.limit_routes import LimitRoutes
from gridhelm.controller.api.http.models import OverrideReply, OverridesReply, ReplanReply, SpanReply
from gridhelm.controller.api.http.replies import error_reply, json_reply, once_started, read_body
from gridhelm.controller.forecast.providers import pushed
from gridhelm.controller.manager.override_request import MAX_BYTES, read_object
from gridhelm.controller.manager.overrides import Overrides, override_to_dict
from gridhelm.controller.series.curve import Curve
from gridhelm.controller.series.times import format_time

_SOURCE = "http"

Receive = Callable[[bytes], Awaitable[Curve]]


def change_routes(
    current: Callable[[], Overrides | None], receivers: Mapping[str, Receive], limits: LimitRoutes, zone: ZoneInfo
) -> list[web.RouteDef]:
    """Return the routes. `current` returns None until the first tick, and `receivers` are by series key."""

    async def show(_: web.Request) -> web.Response:
        active = once_started(current()).active
        return json_reply(OverridesReply(overrides=[override_to_dict(each, zone) for each in active]))

    async def add(request: web.Request) -> web.Response:
        document = read_object(await read_body(request, MAX_BYTES))
        override = once_started(current()).add(document, _SOURCE)
        return json_reply(OverrideReply(**override_to_dict(override, zone)), HTTPStatus.CREATED)

    async def cancel(request: web.Request) -> web.Response:
        if override := once_started(current()).cancel(int(request.match_info["id"]), _SOURCE):
            return json_reply(OverrideReply(**override_to_dict(override, zone)))
        return error_reply(HTTPStatus.NOT_FOUND, "no such override is in force")

    async def replan(_: web.Request) -> web.Response:
        once_started(current()).replan(_SOURCE)
        return json_reply(ReplanReply(status="accepted"), HTTPStatus.ACCEPTED)

    async def put_series(request: web.Request) -> web.Response:
        if put_limit := limits.as_series.get(key := request.match_info["key"]):
            return await put_limit(request)
        if not (receive := receivers.get(key)):
            known = ", ".join([*receivers, *limits.as_series]) or "none"
            return error_reply(HTTPStatus.NOT_FOUND, f'the series with source = "http" are: {known}')
        curve = await receive(await read_body(request, pushed.MAX_BYTES))
        return json_reply(SpanReply(key=key, start=format_time(curve.start, zone), end=format_time(curve.end, zone)))

    return [
        web.get("/api/v1/overrides", show),
        web.post("/api/v1/overrides", add),
        web.delete("/api/v1/overrides/{id:[0-9]{1,18}}", cancel),
        web.post("/api/v1/replan", replan),
        web.put("/api/v1/series/{key:.+}", put_series),
        *limits.routes,
    ]
