"""A daemon on real sockets, beside a stand-in plant."""

import asyncio
import contextlib

import aiohttp

from gridhelm.common.clock import Clock
from gridhelm.common.tasks import end
from gridhelm.controller.service.daemon import Daemon
from gridhelm.controller.service.feeds.feeds import Feeds
from gridhelm.drivers.device import Reading
from gridhelm.sim.devices.serve import serve_devices
from tests.drivers.rig import StandInPlant, until
from tests.support import MIDNIGHT, battery, free_port, grid, make_series, make_site

TOKEN = "s3cret"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
BANK = "it's {{ 1 }}/#+ <b>"


class Following(StandInPlant):
    """A load of 1 kW, and a battery that does as it is told."""

    def __init__(self):
        super().__init__()
        self.command(BANK, None)

    def command(self, name, power_kw, renews=True):
        super().command(name, power_kw, renews)
        self.readings = {"grid": Reading(0, 1 - (power_kw or 0)), BANK: Reading(0, power_kw or 0, 0.5)}


def live_site(connection=None, **tables):
    meter, bank = ({"profile": "sunspec", "url": f"tcp://127.0.0.1:{free_port()}"} for _ in range(2))
    return make_site(
        grid=grid(device=meter, **connection or {}), battery={BANK: battery(device=bank, max_discharge_kw=0)}, **tables
    )


@contextlib.asynccontextmanager
async def stopped_once(daemon):
    """As a signal stops it: a second cancellation would cut its clean-up short."""
    task = asyncio.create_task(daemon.run())
    try:
        yield
    finally:
        await end(task)


@contextlib.asynccontextmanager
async def running(site, folder=None, start=MIDNIGHT, **options):
    clock, plant = Clock(start, speed=10), Following()
    options = {"state_folder": folder, "feeds": Feeds(site, clock, simulated=True), "token": TOKEN} | options
    daemon = Daemon(site, make_series({}), clock, ("127.0.0.1", 0), **options)
    async with serve_devices(site.devices, None, plant, clock), stopped_once(daemon):
        await until(lambda: daemon.status() and len(daemon.status().decision.readings) == 2)
        async with aiohttp.ClientSession(daemon.url) as http:
            yield daemon, plant, http
