"""Simulate the site in continuous time, with lagging converters and noisy meters."""

import random

from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import AVAILABLE, Site
from gridhelm.drivers.device import Reading
from gridhelm.sim.plant.bus import Bus
from gridhelm.sim.plant.model import Interval
from gridhelm.sim.plant.timeline import Timeline

# Calendar time has a limited resolution, so ever shorter intervals would never reach the moment of a change.
_MIN_INTERVAL_SECONDS = 0.001
_POWER_TOLERANCE_KW = 1e-6
# One standard deviation, as a share of the power that can be controlled: a twelfth of the default dead band.
_NOISE_SHARE = 0.0004


class Meters:
    """Gaussian noise on measured power. Each meter has its own random stream, so reading one changes no other."""

    def __init__(self, site: Site, seed: int) -> None:
        ratings_kw = {name: battery.rated_kw for name, battery in site.batteries.items()}
        ratings_kw |= {name: source.rated_kw for name, source in site.renewables.items() if source.curtailable}
        site_kw = sum(ratings_kw.values())
        self._noise_kw = {name: _NOISE_SHARE * ratings_kw.get(name, site_kw) for name in site.assets}
        self._streams = {name: random.Random(f"{seed} {name}") for name in site.assets}

    def measure(self, name: str, power_kw: float) -> float:
        """Return the power with noise added."""
        return self._streams[name].gauss(power_kw, self._noise_kw[name])


class Plant(Bus):
    """A bus whose powers are those of the present instant.

    The grid is an unlimited slack, so a controller that breaks a grid limit is seen to do so. Without the grid, the
    first battery or a running generator must form the bus. If neither does, the bus is dark and every power is 0.
    """

    def __init__(self, site: Site, series: SiteSeries, start: float, *, seed: int = 0, noise: bool = True) -> None:
        """Start the plant at `start`. Raises `InputError` if the series do not cover that time."""
        super().__init__(site, start, firm_limits=False)
        self._timeline = Timeline(site, series, start)
        self._meters = Meters(site, seed) if noise else None
        self._relays = {scope.limit.key: scope for scope in site.limit_scopes}
        """An operator's relay is closed while the limit's column is below its default."""
        self._outage = False
        self._extra_load_kw = 0.0
        self._former = self.batteries[self._former_name] if self._former_name else None
        self.is_dark = False
        self.dark_seconds = 0.0
        """The calendar time for which the bus has been dark."""
        self.overcharge_kw = 0.0
        """The power that an island's sources offer to its battery beyond what that can take, or while it is full."""
        self.overcharge_kwh = 0.0
        self.refresh()

    @property
    def outage(self) -> bool:
        """While this is set the grid is down, whatever the series say."""
        return self._outage

    @outage.setter
    def outage(self, down: bool) -> None:
        self._outage = down
        self.refresh()

    @property
    def extra_load_kw(self) -> float:
        """The power that the last load to be shed draws on top of its series."""
        return self._extra_load_kw

    @extra_load_kw.setter
    def extra_load_kw(self, power_kw: float) -> None:
        if power_kw and not self.loads:
            raise ValueError("a load step needs a load")
        self._extra_load_kw = power_kw
        self.refresh()

    @property
    def end(self) -> float:
        """The time at which the series end, which may be infinite. Their last values hold from then on."""
        return self._timeline.end

    def advance(self, seconds: float, control_seconds: float | None = None) -> None:
        """Advance by `seconds` of calendar time, in which `control_seconds` pass for converters and engines."""
        if seconds <= 0:
            self._run(Interval(self.inputs, self.time, 0.0, control_seconds or 0.0))
            self.refresh()
            return
        pace = 1.0 if control_seconds is None else control_seconds / seconds
        end = self.time + seconds
        while self.time < end:
            until = self._steady_until(min(end, self._inputs_until))
            self._run(Interval(self.inputs, self.time, until - self.time, (until - self.time) * pace))
            self.time = until
            if until >= self._inputs_until:
                self._load_inputs()
            self._balance(Interval(self.inputs, until, 0.0, 0.0))

    def read(self, name: str, at: float) -> Reading:
        """Return what the asset's meter shows, stamped with control time `at`. A power of 0 has no noise."""
        if scope := self._relays.get(name):
            return Reading(at, running=(self.inputs[name] < scope.default_kw) != scope.limit.invert)
        truth = self._models[name].reading(at)
        power_kw = self._meters.measure(name, truth.power_kw) if self._meters and truth.power_kw else truth.power_kw
        grid_up = self.grid.up if self.grid and name == self._former_name else truth.grid_up
        if power_kw == truth.power_kw and grid_up == truth.grid_up:
            return truth
        # This is twice as fast as `dataclasses.replace`, and long runs call it millions of times.
        limits_kw = truth.max_charge_kw, truth.max_discharge_kw
        return Reading(at, power_kw, truth.soc, truth.available_kw, *limits_kw, truth.running, grid_up)

    def _run(self, interval: Interval) -> None:
        super()._run(interval)
        self.dark_seconds += self.is_dark * interval.seconds
        self.overcharge_kwh += self.overcharge_kw * interval.hours

    def _balance(self, interval: Interval) -> None:
        self.is_dark, self.overcharge_kw = False, 0.0
        if self._former:
            self._former.is_overloaded = False
        super()._balance(interval)

    def _form_grid(self, excess_kw: float, hours: float) -> float:
        self.is_dark = not self._is_formed()
        if self.is_dark:
            for model in self.assets.values():
                model.give_way(model.bus_kw)
            return 0.0
        refused_kw = self._balance_with_battery(excess_kw, hours)
        excess_kw = self._govern(refused_kw)
        if self._former:
            self.overcharge_kw, self._former.is_overloaded = max(refused_kw, 0.0), excess_kw < -_POWER_TOLERANCE_KW
        return excess_kw

    def _is_formed(self) -> bool:
        """Return whether anything forms the island. PV or wind in excess of the load restarts a tripped battery."""
        former = self._former
        if (former and not former.is_tripped) or any(engine.is_on_the_bus for engine in self.generators.values()):
            return True
        return bool(former) and sum(m.bus_kw for name, m in self.assets.items() if name not in self.batteries) > 0

    def _steady_until(self, limit: float) -> float:
        hours = (limit - self.time) / HOUR
        steady_hours = min([model.steady_hours(hours) for model in self._models.values()])
        if steady_hours == hours:
            return limit
        return min(self.time + max(steady_hours * HOUR, _MIN_INTERVAL_SECONDS), limit)

    def refresh(self) -> None:
        """Bring the inputs and the powers up to the present instant. Call it after changing a model."""
        self._load_inputs()
        self._balance(Interval(self.inputs, self.time, 0.0, 0.0))

    def _load_inputs(self) -> None:
        self.inputs, self._inputs_until = self._timeline.at(self.time)
        if self._outage:
            self.inputs = {**self.inputs, AVAILABLE: 0.0}
        if self._extra_load_kw:
            name = next(reversed(self.loads))
            self.inputs = {**self.inputs, name: self.inputs[name] + self._extra_load_kw}
