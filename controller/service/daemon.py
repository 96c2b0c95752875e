"""Runs the manager in real time, and carries readings, commands and plans to and from it."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator
from functools import partial
from pathlib import Path

from aiohttp import web
from pydantic import SecretStr

from gridhelm.common.clock import Clock
from gridhelm.common.errors import InputError
from gridhelm.common.tasks import in_background, until_first_ends
from gridhelm.common.ticks import ticks
from gridhelm.controller.accounting.accounting import Accounting
from gridhelm.controller.accounting.flash_wear import FlashWear
from gridhelm.controller.accounting.ledger import Ledger
from gridhelm.controller.api.http.access import Access
from gridhelm.controller.api.http.change_routes import change_routes
from gridhelm.controller.api.http.limit_routes import LimitRoutes
from gridhelm.controller.api.http.server import make_app, serve_http
from gridhelm.controller.api.metrics import Metrics
from gridhelm.controller.api.mqtt.commands import CommandHandler
from gridhelm.controller.api.mqtt.link import MqttLink
from gridhelm.controller.api.mqtt.state import Topics
from gridhelm.controller.api.page.routes import add_page
from gridhelm.controller.api.status import Status
from gridhelm.controller.manager.manager import Manager
from gridhelm.controller.manager.operator.limits import OperatorLimits
from gridhelm.controller.manager.overrides import Overrides
from gridhelm.controller.manager.shadow import Shadow
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.service.feeds.feeds import Feeds
from gridhelm.controller.service.holding import Holding, record_path
from gridhelm.controller.service.logs import log_changes
from gridhelm.controller.service.processes.planner import PlannerProcess, PlanningError
from gridhelm.controller.service.processes.sunlight import follow_weather
from gridhelm.controller.service.systemd import Notifier
from gridhelm.controller.site import GRID, Site
from gridhelm.controller.supervisor.snapshot import Snapshot
from gridhelm.drivers.fleet import Fleet, check_devices
from gridhelm.drivers.handover import Handover
from gridhelm.drivers.mqtt.connection import BrokerConnection

log = logging.getLogger(__name__)

_STALLED_AFTER_PERIODS = 10
_CONNECT_SECONDS = 1.0
# In control time. It is well within the usual revert time, which runs meanwhile.
_ISLAND_CONNECT_SECONDS = 10.0


class Daemon:
    """Controls one site. `known` is all that it may know of history, forecasts and prices.

    With no `state_folder` it saves nothing. In `shadow` mode it writes to no device. With no `feeds` it receives no new
    series. A `token` replaces that of the site file.
    """

    def __init__(
        self,
        site: Site,
        known: SiteSeries,
        clock: Clock,
        listen: tuple[str, int],
        notifier: Notifier | None = None,
        state_folder: Path | None = None,
        *,
        shadow: bool = False,
        feeds: Feeds | None = None,
        token: SecretStr | str | None = None,
    ) -> None:
        check_controllable(site)
        self.url: str | None = None
        """The address of the HTTP server, once the daemon runs."""
        self.outside_alarms: dict[str, str] = {}
        """Alarms that the caller sets, which are added to those of each tick."""
        self._site = site
        self._clock = clock
        self._listen = listen
        self._notifier = notifier or Notifier()
        check_devices(site.all_devices, site.mqtt)
        self._broker = BrokerConnection(site.mqtt, clock.pace) if site.mqtt else None
        self.fleet = Fleet(
            site.all_devices, site.mqtt, clock, site.supervisor.period, read_only=shadow, broker=self._broker
        )
        # An earlier process may have left a generator running, so nothing is written before the first decision.
        self.fleet.inherit(Handover())
        self._holding = Holding(site, self.fleet.without_timer, None if shadow else record_path(state_folder))
        self._shadow = Shadow(site) if shadow else None
        self._manager = Manager(site, known, compression=clock.compression, shadow=shadow)
        self._feeds = feeds
        self._receiving = feeds.running(known, self._manager.learn, state_folder) if feeds else contextlib.nullcontext()
        self._token = SecretStr(token) if isinstance(token, str) else token
        if token is None and feeds and site.http.token:
            self._token = site.http.token.read("http.token")
        self._state_folder = state_folder
        wear = FlashWear(self.fleet.flash_budgets(), clock)
        self._accounting = Accounting(self._manager, Ledger(site), wear, clock.compression)
        self._metrics = Metrics(self.status)
        self._requests: asyncio.Queue[PlanRequest] = asyncio.Queue()
        self._ticked_at = self._planned_at = 0.0

    async def run(self) -> None:
        """Control the site until cancelled. However this ends, every device that is not held is released."""
        # The state folder and the port come first: a second daemon stops there, before it touches a device.
        async with (
            self._accounting.persisting(self._state_folder),
            self._receiving,
            serve_http(self.make_app(), *self._listen) as self.url,
            PlannerProcess() as planner,
            self._broker_session(),
            self.fleet,
        ):
            doing = "shadowing" if self._shadow else "controlling"
            log.info("%s %s; listening on %s", doing, self._site.about.name, self.url)
            try:
                await until_first_ends(self._control(), self._plan(planner), follow_weather(self._site, self._manager))
            finally:
                self._notifier.send("STOPPING=1")
                self._log_stop()

    def make_app(self) -> web.Application:
        """Return the application with all the HTTP routes."""
        receivers = self._feeds.http_receivers if self._feeds else {}
        limits = LimitRoutes(self._limits, self._site, self._clock.now, self._accounting.save_now)
        routes = change_routes(self._overrides, receivers, limits, self._site.zone)
        access = Access(self._token, self._listen[0], self._site.http.hosts)
        app = make_app(self.status, self._metrics.registry, access, routes)
        add_page(app, self.status, self._state_folder)
        return app

    def status(self) -> Status | None:
        """Return the present status, or None until the first tick."""
        decision, plan, now = self._manager.decision, self._manager.plan, self._clock.monotonic()
        if decision is None:
            return None
        return Status(
            site=self._site,
            time=self._clock.now(),
            ticking=now - self._ticked_at < _STALLED_AFTER_PERIODS * self._site.supervisor.period,
            decision=self._shadow.as_measured(decision) if self._shadow else decision,
            health=self.fleet.health(),
            plan=plan,
            plan_age_seconds=(now - self._planned_at) * self._clock.compression if plan else None,
            shadow=self._shadow is not None,
            feeds=self._feeds.states() if self._feeds else {},
            overrides=self._manager.memory.overrides.active,
            accepts_changes=self._token is not None,
            ledger=self._accounting.ledger,
            values=self._accounting.values,
            learned=self._manager.learned,
            limits=self._manager.memory.limits.status(),
        )

    def _log_stop(self) -> None:
        if self._shadow or self.fleet.is_handed_over or self._manager.decision is None:
            log.info("stopping")
        elif carriers := self._holding.carriers:
            log.warning("stopping: the island stays on %s; `gridhelm release` stops that", ", ".join(carriers))
            for name, behaviour in self.fleet.without_timer.items():
                if name in self.fleet.held:
                    log.warning("%s is not released and has no revert timer: %s", name, behaviour)
        else:
            log.info("stopping: releasing the devices")

    def _overrides(self) -> Overrides | None:
        """Return the overrides, or None until the first tick has given them the time."""
        return self._manager.memory.overrides if self._manager.decision else None

    def _limits(self) -> OperatorLimits | None:
        """Return the operator's limits, or None until the first tick has given them the time."""
        return self._manager.memory.limits if self._manager.decision else None

    @contextlib.asynccontextmanager
    async def _broker_session(self) -> AsyncIterator[None]:
        """Run the one MQTT connection that devices, feeds and the daemon's topics share.

        In shadow mode nothing is published, because the topics belong to the daemon in charge.
        """
        site, broker = self._site, self._broker
        async with contextlib.AsyncExitStack() as running:
            if broker and site.mqtt:
                if self._feeds:
                    self._feeds.listen_on(broker)
                for name, limit in site.limits.items():
                    if limit.source == "mqtt":
                        post = partial(self._manager.memory.limits.post, name)
                        topic = limit.topic or Topics(site).limit(name)
                        broker.subscribe(topic, post, retained=partial(post, is_retained=True))
                commands = CommandHandler(self._overrides, self._token, site.zone)
                link = None if self._shadow else MqttLink(site, site.mqtt, broker, self.status, commands)
                await running.enter_async_context(in_background(broker.run()))
                if link:
                    await running.enter_async_context(link.running())
            yield

    async def _control(self) -> None:
        await self._await_first_readings()
        # Tick at once, so that the devices do not wait for the next period.
        self._tick()
        async for lateness in ticks(self._clock, self._site.supervisor.period):
            began = time.perf_counter()
            self._tick()
            self._metrics.count_tick(lateness, time.perf_counter() - began)

    async def _await_first_readings(self) -> None:
        """Wait briefly for the devices, so that one that is still connecting raises no alarm."""
        deadline = time.monotonic() + _CONNECT_SECONDS
        while time.monotonic() < deadline and not all(h.online for h in self.fleet.health().values()):  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        deadline = self._clock.monotonic() + _ISLAND_CONNECT_SECONDS
        while self._site.generators and self._clock.monotonic() < deadline and not self._has_heard_slack():  # noqa: ASYNC110
            await asyncio.sleep(0.02)

    def _has_heard_slack(self) -> bool:
        """Return whether the grid meter and the grid-forming battery have reported, as far as they are needed.

        A decision without them could unload a generator that carries an island.
        """
        site, readings = self._site, self.fleet.readings()
        former = readings.get(site.grid_former or "")
        if former is None and site.grid_former and site.batteries[site.grid_former].device:
            return False
        return not site.grid or GRID in readings or (former is not None and former.grid_up is False)

    def _tick(self) -> None:
        snapshot = Snapshot(self._clock.now(), self._clock.monotonic(), self.fleet.readings())
        before = self._manager.decision
        if self._shadow:
            snapshot = self._shadow.as_if_followed(snapshot, before)
        alarms = {**self._accounting.alarms, **(self._feeds.alarms() if self._feeds else {})}
        decision = self._manager.tick(snapshot, alarms | self.outside_alarms)
        held = self._holding.update(decision, snapshot.monotonic, has_plan=self._manager.plan is not None)
        self.fleet.command(decision.commands, held)
        if request := self._manager.plan_request():
            self._requests.put_nowait(request)
        log_changes(before, decision)
        self._accounting.record_tick(
            snapshot, decision, self._shadow.as_measured(decision) if self._shadow else decision
        )
        self._ticked_at = snapshot.monotonic
        if before is None:
            self._notifier.send("READY=1")
        refusal = self.outside_alarms.get("reload")
        self._notifier.send(f"WATCHDOG=1\nSTATUS={decision.mode}{f'; {refusal}' if refusal else ''}")

    async def _plan(self, planner: PlannerProcess) -> None:
        recorder = self._accounting.recorder
        while True:
            request = await self._requests.get()
            try:
                self._manager.accept(await planner.plan(request))
            except PlanningError as error:
                self._manager.plan_failed(str(error))
            # The manager refuses some plans too.
            if failure := self._manager.failure:
                self._metrics.plan_failures.inc()
                if recorder:
                    recorder.record_plan_failure(failure)
            elif plan := self._manager.plan:
                log.info("new plan: %s, cost %.2f %s", plan.status, plan.cost, self._site.about.currency)
                self._metrics.plans.inc()
                self._planned_at = self._clock.monotonic()
                if recorder:
                    recorder.record_plan(plan)


def check_controllable(site: Site) -> None:
    if site.grid and not site.grid.device:
        raise InputError(
            "grid.device: the daemon needs the grid meter; "
            'add one like device = { profile = "sunspec", url = "tcp://HOST:502", unit = 1 }'
        )
    if not site.devices:
        raise InputError("no asset has a device, so there is nothing to control")
