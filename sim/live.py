"""Advance the plant on a clock, and serve it as devices."""

import asyncio
import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from gridhelm.common.clock import Clock
from gridhelm.common.errors import InputError
from gridhelm.common.tasks import until_first_ends
from gridhelm.controller.forecast.forecast import forecast_from_series
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.series.times import format_time
from gridhelm.controller.site import Site
from gridhelm.drivers.device import Reading
from gridhelm.drivers.profiles import with_defaults
from gridhelm.sim.devices.serve import serve_devices, server_of
from gridhelm.sim.faults.injector import Injector
from gridhelm.sim.faults.script import DAEMON_KINDS, Fault
from gridhelm.sim.physics.weather import with_physics
from gridhelm.sim.plant.plant import Plant

Observer = Callable[[float, float], None]
"""Called after each step of the plant with the step's length: in calendar seconds, then in control seconds."""

_STEP_CONTROL_SECONDS = 0.25
# Devices are read in bursts, and one step of the plant serves a whole burst.
_FRESH_CONTROL_SECONDS = 0.1


class LivePlant:
    """A plant that keeps up with a clock until calendar time `end`. Each read or command first brings it up to date."""

    def __init__(self, plant: Plant, clock: Clock, end: float, observers: Sequence[Observer] = ()) -> None:
        self.writes: Counter[str] = Counter()
        """The number of commands and renewals that each asset has received."""
        self._plant = plant
        self._clock = clock
        self._end = end
        self._observers = observers
        self._control_time = clock.monotonic()

    def read(self, name: str, at: float) -> Reading:
        if self._clock.monotonic() - self._control_time > _FRESH_CONTROL_SECONDS:
            self._catch_up()
        return self._plant.read(name, at)

    def command(self, name: str, power_kw: float | None, *, renews: bool = True) -> None:
        self._catch_up()
        self._plant.command(name, power_kw)
        self.writes[name] += renews

    @property
    def ended(self) -> bool:
        return self._plant.time >= self._end - 1e-3

    async def run(self) -> None:
        while not self.ended:
            await self._clock.sleep(_STEP_CONTROL_SECONDS)
            self._catch_up()

    def _catch_up(self) -> None:
        if self.ended:
            return
        control_time = self._clock.monotonic()
        control_seconds, self._control_time = control_time - self._control_time, control_time
        seconds = max(min(self._clock.now(), self._end) - self._plant.time, 0.0)
        # After a stall, catch up in short steps, so that the physics and the record keep their resolution.
        steps = max(math.ceil(control_seconds / (2 * _STEP_CONTROL_SECONDS)), 1)
        for _ in range(steps):
            self._plant.advance(seconds / steps, control_seconds / steps)
            for observe in self._observers:
                observe(seconds / steps, control_seconds / steps)


def simulated_window(
    site: Site, series: SiteSeries, start: float | None, end: float | None = None, longest: float = math.inf
) -> tuple[float, float]:
    """Return the start and end of a run. With no `end`, it lasts for `longest` seconds or until the series end."""
    first, last = series.span or (-math.inf, math.inf)
    if start is None:
        start = first if series.span else Clock().now()
    if series.span and not first <= start < last:
        raise InputError(
            f"--start: the series do not cover {format_time(start, site.zone)}; "
            f"together they run from {format_time(first, site.zone)} to {format_time(last, site.zone)}"
        )
    if end is None:
        end = min(start + longest, last) if math.isfinite(longest) else min(_next_flaw(site, series, start), last)
    elif end <= start:
        raise InputError(f"--end: must be later than the start, {format_time(start, site.zone)}")
    elif end > last:
        raise InputError(f"--end: the series end sooner, at {format_time(last, site.zone)}")
    if series.span:
        # This refuses a gap now rather than in the middle of the run.
        forecast_from_series(site, series, np.array([start, end]))
    return start, end


def fault_times(fault: Fault, pace: float = 1.0) -> str:
    """Return when a fault is active, in words. Its control time is divided by `pace`."""
    return f"from {fault.at / pace:g} s" + (f" to {fault.end / pace:g} s" if fault.duration else "")


def _next_flaw(site: Site, series: SiteSeries, start: float) -> float:
    flaws = (flaw for key in series.flaws.keys() - set(site.guides) for flaw in series.flaws[key])
    return min((float(time) for flaw in flaws for time in flaw.starts[flaw.starts > start][:1]), default=math.inf)


async def serve_plant(
    site: Site,
    series: SiteSeries,
    *,
    start: float | None,
    speed: float,
    host: str | None,
    wall_seconds: float | None,
    say: Callable[[str], None],
    faults: Sequence[Fault] = (),
) -> None:
    """Serve the site's devices until the series end, `wall_seconds` have passed, or this is cancelled."""
    if not site.devices:
        raise InputError("no asset has a device, so there is nothing to serve")
    if kinds := dict.fromkeys(fault.kind for fault in faults if fault.kind in DAEMON_KINDS):
        raise InputError(
            f"--faults: sim runs no daemon, so it cannot {' or '.join(kinds)} one; "
            "use gridhelm bench, or send the signal to your own daemon"
        )
    series = with_physics(site, series)
    start, end = simulated_window(site, series, start)
    plant, clock = Plant(site, series, start), Clock(start, speed)
    injector = Injector(faults, clock)
    live = LivePlant(plant, clock, end, [lambda *_: injector.disturb(plant)])
    async with serve_devices(site.all_devices, site.mqtt, live, clock, host, faults=injector) as broker:
        injector.begin()
        say(f"simulating {site.about.name} from {format_time(start, site.zone)} at speed {speed:g}")
        for spec in map(with_defaults, site.all_devices):
            say(f"  {spec.name}: {spec.settings.profile}, {server_of(spec).address(spec.settings, host, broker)}")
        for fault in faults:
            say(f"  fault {fault_times(fault, clock.pace)} of wall time: {fault}")
        try:
            await until_first_ends(live.run(), asyncio.sleep(wall_seconds or math.inf))
        finally:
            say(f"{'the series end' if live.ended else 'stopped'} at {format_time(plant.time, site.zone)}")
