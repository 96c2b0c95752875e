"""Measure the daemon's start time, CPU and memory on the rig of Luna et al., with 90 days of history."""

import asyncio
import contextlib
import logging
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import aiohttp

from benchmarks import live
from benchmarks.examples import SIZES
from benchmarks.harness import ResultTable, main, timed, verdict
from gridhelm.common.clock import Clock
from gridhelm.common.tasks import in_background
from gridhelm.controller.series.site_series import read_series
from gridhelm.controller.series.times import DAY
from gridhelm.controller.site import load_site
from gridhelm.shipped import shipped
from gridhelm.sim.devices.serve import serve_devices
from gridhelm.sim.live import LivePlant
from gridhelm.sim.plant.plant import Plant

_HELP_SECONDS, _START_SECONDS, _CORE_SHARE, _MEMORY_MB = 0.3, 3.0, 0.02, 140.0
_FLAT_SHARE = 0.02
_SPEED = 7200
_SCRAPE_SECONDS = 15.0
_LIBRARIES = "import aiohttp.web, aiomqtt, highspy, prometheus_client, pydantic.main, pymodbus.client, typer"
_Row = dict[str, str]


class _WatchedPlant(LivePlant):
    commanded_at: float | None = None

    def command(self, name: str, power_kw: float | None, *, renews: bool = True) -> None:
        super().command(name, power_kw, renews=renews)
        if power_kw is not None and self.commanded_at is None:
            self.commanded_at = time.monotonic()


@dataclass(frozen=True)
class _RunningDaemon:
    pid: int
    http: aiohttp.ClientSession
    start_seconds: float


def run(_: Path | None, seconds: float = 30.0, days: int = 4) -> Iterator[ResultTable]:
    # The simulated devices would dump their frames whenever the daemon hangs up.
    logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)
    rows = [_help(), *asyncio.run(_in_real_time(seconds)), *asyncio.run(_sped_up(days))]
    yield ResultTable("The daemon and its planner on the luna rig, over real sockets", rows)


def _help() -> _Row:
    ours, bare = (
        timed(partial(subprocess.run, command, stdout=subprocess.DEVNULL, check=True), 7)[1].wall_seconds
        for command in ([*live.GRIDHELM, "--help"], [sys.executable, "-c", "import typer"])
    )
    return _row("`gridhelm --help`", "{:.2f} s", ours, _HELP_SECONDS, f"{bare:.2f} s to import typer")


async def _in_real_time(seconds: float) -> list[_Row]:
    began = time.monotonic()
    async with live.started(sys.executable, "-uc", f"{_LIBRARIES}, time; print(); time.sleep(600)") as bare:
        await live.first_line(bare)
        bare_seconds, bare_mb = time.monotonic() - began, live.memory_mb(bare.pid)
    async with _running(speed=1) as rig:
        began, own_before, before = time.monotonic(), time.process_time(), live.cpu_seconds(rig.pid)
        while (left := began + seconds - time.monotonic()) > 0:
            await live.metrics(rig.http)
            await asyncio.sleep(min(left, _SCRAPE_SECONDS))
        share, plant_share = (
            (live.cpu_seconds(rig.pid) - before) / seconds,
            (time.process_time() - own_before) / seconds,
        )
        pss, rss = live.memory_mb(rig.pid), live.memory_mb(rig.pid, "Rss")
    importing = f"{bare_seconds:.2f} s to import its libraries"
    return [
        _row("start to a command in a device", "{:.2f} s", rig.start_seconds, _START_SECONDS, importing),
        _row(f"CPU over {seconds:g} s", "{:.2%}", share, _CORE_SHARE, f"{plant_share:.2%} for the simulator"),
        _row("memory, PSS", "{:.0f} MB", pss, _MEMORY_MB, f"{bare_mb:.0f} MB for its libraries; RSS {rss:.0f} MB"),
    ]


async def _sped_up(days: int) -> list[_Row]:
    async with _running(_SPEED) as rig:
        pss, rss = [], []
        for _ in range(days):
            await asyncio.sleep(DAY / _SPEED)
            counts = await live.metrics(rig.http)
            pss.append(live.memory_mb(rig.pid))
            # PSS also moves as other programs come to share the libraries, so growth is judged by RSS.
            rss.append(live.memory_mb(rig.pid, "Rss"))
    third = max(days // 3, 1)
    early, late = statistics.median(rss[:third]), statistics.median(rss[-third:])
    work = f"{counts['plans_total']:.0f} plans, {counts['tick_duration_seconds_count']:.0f} ticks"
    return [
        _row(f"maximum PSS in {days} simulated days", "{:.0f} MB", max(pss), _MEMORY_MB, work),
        _row("RSS, first third to last", "{:+.1%}", late / early - 1, _FLAT_SHARE, f"from {early:.1f} MB"),
    ]


@contextlib.asynccontextmanager
async def _running(speed: float) -> AsyncIterator[_RunningDaemon]:
    """Run the daemon, with this process as its plant and broker. The block begins once the daemon has a plan."""
    with tempfile.TemporaryDirectory() as name:
        folder, (port, *ports) = Path(name), live.free_ports(5)
        site_file, (past, future) = _write_site(folder, *ports), live.write_series(folder, SIZES["luna"])
        site, start = load_site(site_file), live.START.timestamp()
        plant, clock = Plant(site, read_series(site, future), start), Clock(start, speed)
        watched = _WatchedPlant(plant, clock, plant.end)
        options = ("--series", past, "--state-dir", folder / "state", "--listen", f"127.0.0.1:{port}")
        async with serve_devices(site.devices, site.mqtt, watched, clock), in_background(watched.run()):
            began, timing = time.monotonic(), ("--start", live.START.isoformat(), "--speed", speed)
            async with (
                live.started(*live.GRIDHELM, "run", site_file, *options, *timing) as daemon,
                aiohttp.ClientSession(f"http://127.0.0.1:{port}") as http,
            ):
                await live.await_metric(http, "plans_total", 1)
                await live.await_metric(http, "tick_duration_seconds_count", 3)
                assert watched.commanded_at, "no device was given a command"
                yield _RunningDaemon(daemon.pid, http, watched.commanded_at - began)


def _write_site(folder: Path, broker: int, meter: int, bank: int, array: int) -> Path:
    devices = {
        "[grid]\n": live.device(meter),
        "[battery.bank]\n": live.device(bank),
        "[pv.array]\n": live.device(array),
        "[wind.turbine]\n": 'device = { profile = "mqtt-json", topic = "rig/turbine" }\n',
    }
    text = shipped("luna.toml").read_text()
    for table, device in devices.items():
        text = text.replace(table, table + device)
    (folder / "site.toml").write_text(f'{text}\n[mqtt]\nurl = "mqtt://127.0.0.1:{broker}"\n')
    return folder / "site.toml"


def _row(what: str, form: str, figure: float, limit: float, beside: str) -> _Row:
    target = f"{form.format(limit)}: {verdict(figure <= limit)}"
    return {"what": what, "measured": form.format(figure), "target": target, "beside": beside}


if __name__ == "__main__":
    main(run, full=partial(run, seconds=600.0, days=30))
