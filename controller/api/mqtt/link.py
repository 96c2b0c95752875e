"""Publishes the daemon's availability, state, discovery document and answers to commands."""

import asyncio
import contextlib
import logging
import math
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Mapping
from functools import partial
from typing import Any

from gridhelm.common.json_text import json_bytes
from gridhelm.common.tasks import in_background
from gridhelm.controller.api.mqtt.commands import CommandHandler
from gridhelm.controller.api.mqtt.home_assistant import config_topic, discovery
from gridhelm.controller.api.mqtt.state import Topics, state_of
from gridhelm.controller.api.status import Status
from gridhelm.controller.site import Site
from gridhelm.drivers.errors import DeviceError
from gridhelm.drivers.mqtt.connection import BrokerConnection
from gridhelm.drivers.settings import MqttSettings

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_MAX_RESULTS = 32


class MqttLink:
    """Keeps the daemon's topics up to date.

    The state is never retained, so that nobody takes an old state for the present one.
    """

    def __init__(
        self,
        site: Site,
        settings: MqttSettings,
        broker: BrokerConnection,
        current: Callable[[], Status | None],
        commands: CommandHandler,
    ) -> None:
        """Set the last will and subscribe. Create this before the broker's connection runs."""
        self._site = site
        self._settings = settings
        self._broker = broker
        self._current = current
        self._topics = topics = Topics(site)
        self._results: deque[Mapping[str, Any]] = deque(maxlen=_MAX_RESULTS)
        self._announced_on: int | None = None
        """The number of the connection on which the daemon last announced itself."""
        self._state_at = -math.inf
        self._published_summary: object = None
        broker.set_will(topics.availability, "offline")
        broker.subscribe(topics.command, lambda payload: self._results.append(commands.answer(payload)))
        # A broker may notice a lost connection, and send the last will, only after the next connection is made.
        broker.subscribe(topics.availability, partial(self._announce_again_if, b"offline"))
        if settings.discovery:
            broker.subscribe(f"{settings.discovery_prefix}/status", partial(self._announce_again_if, b"online"))

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Publish during the block, and publish "offline" at its end.

        The connection must outlast the block, because a broker sends no last will after a clean disconnect.
        """
        try:
            async with in_background(self._keep_publishing()):
                yield
        finally:
            try:
                await self._broker.publish(self._topics.availability, "offline", qos=1, retain=True)
            except DeviceError as error:
                log.debug("cannot publish that the daemon is offline; the last will must do so: %s", error)

    def _announce_again_if(self, expected: bytes, payload: bytes) -> None:
        if payload == expected:
            self._announced_on = None

    async def _keep_publishing(self) -> None:
        while True:
            try:
                await self._publish_what_is_due()
            except DeviceError as error:
                # The connection reports its own faults.
                log.debug("the state is not published: %s", error)
                self._announced_on = None
            await asyncio.sleep(_POLL_SECONDS)

    async def _publish_what_is_due(self) -> None:
        if self._announced_on != self._broker.count:
            self._announced_on, self._state_at = self._broker.count, -math.inf
            await self._announce()
        while self._results:
            await self._broker.publish(self._topics.result, json_bytes(self._results.popleft()).decode())
        if status := self._current():
            limits = [(each.state, each.limit_kw) for each in status.limits.values()]
            summary = status.decision.mode, status.overrides, limits, set(status.decision.readings)
            if summary != self._published_summary or time.monotonic() - self._state_at >= self._settings.state_interval:
                self._published_summary, self._state_at = summary, time.monotonic()
                await self._broker.publish(self._topics.state, json_bytes(state_of(status)).decode())

    async def _announce(self) -> None:
        settings, topics = self._settings, self._topics
        await self._broker.publish(topics.availability, "online", qos=1, retain=True)
        if settings.discovery:
            document = json_bytes(discovery(self._site, topics, settings.state_interval)).decode()
            await self._broker.publish(config_topic(settings.discovery_prefix, topics), document, qos=1, retain=True)
