"""Runs the HTTP server, and has the routes that only read."""

import asyncio
import contextlib
import functools
import logging
import os
from collections.abc import AsyncIterator, Callable, Iterable
from http import HTTPStatus

from aiohttp import web
from aiohttp.http import HttpProcessingError
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from gridhelm.common.errors import InputError
from gridhelm.common.json_text import json_bytes
from gridhelm.controller.api.http.access import Access
from gridhelm.controller.api.http.models import HealthReply, PlanReply, StatusReply
from gridhelm.controller.api.http.openapi import serve_description
from gridhelm.controller.api.http.replies import ReplyCache, error_reply, json_reply, once_started
from gridhelm.controller.api.status import Status
from gridhelm.controller.planner.plan import Plan
from gridhelm.drivers.address import Address

_SHUTDOWN_SECONDS = 1.0
_IDLE_SECONDS = 75.0
# This leaves most of the usual 1024 open files to the devices, the store and connections that are being accepted.
MAX_CONNECTIONS = 400
_MAX_HEADERS = 64

_server_log = logging.getLogger(__name__)
# A client that does not speak HTTP gets an error reply, and must not fill the journal with tracebacks.
_server_log.addFilter(lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError)))


def make_app(
    current: Callable[[], Status | None],
    registry: CollectorRegistry,
    access: Access | None = None,
    routes: Iterable[web.RouteDef] = (),
) -> web.Application:
    """Return the application.

    `current` returns None until the first tick. `access` also guards routes that are added later.
    """
    cache = ReplyCache()

    @functools.lru_cache(maxsize=1)
    def plan_body(plan: Plan) -> bytes:
        return json_bytes(PlanReply(**plan.to_dict()).to_dict())

    async def healthz(_: web.Request) -> web.Response:
        if not (status := current()):
            return json_reply(HealthReply(status="starting"), HTTPStatus.SERVICE_UNAVAILABLE)
        if not status.ticking:
            return json_reply(HealthReply(status="stalled"), HTTPStatus.SERVICE_UNAVAILABLE)
        return json_reply(HealthReply(status="ok", mode=status.decision.mode))

    async def metrics(request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        body = cache.get(content_type, lambda: encode(registry))
        return web.Response(body=body, headers={"Content-Type": content_type})

    async def api_status(_: web.Request) -> web.Response:
        status = once_started(current())
        # Overrides and limits are the cache key, so a client that has just changed one sees the change.
        key = status.overrides, tuple((each.state, each.limit_kw, each.events) for each in status.limits.values())
        return json_reply(cache.get(key, lambda: json_bytes(StatusReply.of(status).to_dict())))

    async def api_plan(_: web.Request) -> web.Response:
        if (status := current()) and status.plan:
            return json_reply(plan_body(status.plan))
        return error_reply(HTTPStatus.NOT_FOUND, "there is no plan")

    app = web.Application()
    (access or Access()).protect(app)
    own = {"/healthz": healthz, "/metrics": metrics, "/api/v1/status": api_status, "/api/v1/plan": api_plan}
    app.add_routes(web.get(path, handler) for path, handler in own.items())
    app.add_routes([web.get("/api/v1/openapi.json", serve_description), *routes])
    return app


@contextlib.asynccontextmanager
async def serve_http(app: web.Application, host: str, port: int) -> AsyncIterator[str]:
    """Serve the routes and yield their URL. Port 0 takes any free port."""
    runner = web.AppRunner(
        app,
        logger=_server_log,
        access_log=None,
        shutdown_timeout=_SHUTDOWN_SECONDS,
        keepalive_timeout=_IDLE_SECONDS,
        max_headers=_MAX_HEADERS,
        auto_decompress=False,
    )
    await runner.setup()
    try:
        with contextlib.closing(await _listen(runner, Address(host, port))) as listener:
            yield f"http://{Address(host, listener.sockets[0].getsockname()[1])}"
    finally:
        await runner.cleanup()


async def _listen(runner: web.AppRunner, address: Address) -> asyncio.Server:
    server = runner.server
    assert server

    def accept() -> asyncio.Protocol:
        # Close the oldest connections, so that silent ones cannot keep others out.
        for connection in server.connections[:-MAX_CONNECTIONS]:
            if connection.transport:
                connection.transport.abort()
        return server()

    try:
        return await asyncio.get_running_loop().create_server(accept, *address, backlog=128)
    except (OSError, UnicodeError) as error:
        # asyncio's own message repeats the address; a failed look-up has a negative number.
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else error
        raise InputError(f"cannot listen on {address} (--listen or http.listen): {cause}") from error
