"""The routes by which a grid operator, or a bridge to one, sets and withdraws limits."""

import json
from collections.abc import Awaitable, Callable
from functools import partial
from http import HTTPStatus

from aiohttp import web

from gridhelm.controller.api.http.models import SpanReply
from gridhelm.controller.api.http.replies import error_reply, json_reply, once_started, read_body
from gridhelm.controller.forecast.providers.pushed import MAX_BYTES
from gridhelm.controller.manager.operator.limits import OperatorLimits
from gridhelm.controller.manager.operator.messages import Heartbeat, LimitEvent
from gridhelm.controller.series.times import format_time
from gridhelm.controller.site import Site

Handler = Callable[[web.Request], Awaitable[web.Response]]


class LimitRoutes:
    def __init__(
        self,
        current: Callable[[], OperatorLimits | None],
        site: Site,
        now: Callable[[], float],
        save: Callable[[], Awaitable[None]],
    ) -> None:
        """`current` returns None until the first tick."""
        self._current, self._zone, self._now, self._save = current, site.zone, now, save
        self._keys = {name: limit.key for name, limit in site.limits.items() if limit.source == "http"}
        path = "/api/v1/limits/{name:.+}"
        self.routes = [web.put(path, self._put), web.delete(path, self._withdraw)]
        self.as_series: dict[str, Handler] = {key: partial(self._put, name=name) for name, key in self._keys.items()}
        """The handler of each limit by series key, for the route of pushed series."""

    async def _put(self, request: web.Request, name: str | None = None) -> web.Response:
        return await self._send(name or request.match_info["name"], await read_body(request, MAX_BYTES))

    async def _withdraw(self, request: web.Request) -> web.Response:
        # A mistyped parameter must not withdraw every event.
        if unknown := set(request.query) - {"id"}:
            return error_reply(HTTPStatus.BAD_REQUEST, f"{min(unknown)!r} is not a valid parameter; give id or none")
        withdrawal = json.dumps({"withdraw": request.query.get("id", True)}).encode()
        return await self._send(request.match_info["name"], withdrawal)

    async def _send(self, name: str, payload: bytes) -> web.Response:
        if name not in self._keys:
            known = ", ".join(self._keys) or "none"
            return error_reply(HTTPStatus.NOT_FOUND, f'the limits with source = "http" are: {known}')
        message = once_started(self._current()).receive(name, payload, self._now())
        if not isinstance(message, Heartbeat):
            # A sender that has had its answer will not send again.
            await self._save()
        times = (message.curve.start, message.end) if isinstance(message, LimitEvent) else (None, None)
        start, end = (None if time is None else format_time(time, self._zone) for time in times)
        return json_reply(SpanReply(key=self._keys[name], start=start, end=end))
