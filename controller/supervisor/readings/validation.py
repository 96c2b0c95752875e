"""Plausibility checks, which decide the readings that the supervisor uses."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from gridhelm.controller.site import GRID, Site
from gridhelm.controller.supervisor.readings.frozen_meter import FrozenMeterDetector, zero_kw
from gridhelm.controller.supervisor.readings.soc import SocEstimator
from gridhelm.controller.supervisor.readings.step_test import SLOW_REGISTER_SECONDS
from gridhelm.controller.supervisor.snapshot import Snapshot, Tick
from gridhelm.drivers.device import Reading, Role
from gridhelm.drivers.settings import DeviceSettings

# A reading beyond this many times the rating is a wrong scale factor or a corrupt frame.
_PLAUSIBLE_RATINGS = 3.0
# No source draws more than this share of its rating, not even an engine that is driven in reverse.
_MAX_DRAW = 0.2
# Corrupt frames are sometimes plausible, so a device that has sent two within so many ticks is ignored for as long.
_QUARANTINE_TICKS = 20
_IMPLAUSIBLE = "its power is not plausible"
_DEFAULT_DEVICE = DeviceSettings(profile="sunspec")


@dataclass(frozen=True, slots=True)
class _Rule:
    max_age: float
    min_kw: float
    max_kw: float
    is_switched: bool
    has_device: bool


class Validator:
    def __init__(self, site: Site, stuck_soc: dict[str, tuple[float, ...]]) -> None:
        """`stuck_soc` is kept up to date, so that the count can go on after a restart."""
        self.soc: dict[str, SocEstimator] = {}
        self._stuck_soc = stuck_soc
        self._batteries, self._zero_kw = site.batteries, zero_kw(site)
        specs = {name: each.device_spec(each.device or _DEFAULT_DEVICE) for name, each in site.electric_assets.items()}
        grid_is_unrated = GRID in specs and specs[GRID].rated_kw is None
        whole_site_kw = math.inf if grid_is_unrated else sum(spec.rated_kw or 0.0 for spec in specs.values())
        self._rules = {
            name: _Rule(
                max(spec.settings.max_age, site.supervisor.period),
                -_MAX_DRAW * (spec.rated_kw or math.inf) if name in (*site.renewables, *site.generators) else -math.inf,
                _PLAUSIBLE_RATINGS * (whole_site_kw if spec.role is Role.GRID else spec.rated_kw or whole_site_kw),
                is_switched=spec.role.is_switched,
                has_device=site.assets[name].device is not None,
            )
            for name, spec in specs.items()
        }
        self._quarantine = _QUARANTINE_TICKS * site.supervisor.period
        self._implausible_at: dict[str, tuple[float, float]] = {}
        """The last two times at which each device sent an implausible power."""
        lags = [self._rules[name].max_age for name, spec in specs.items() if spec.role.is_source]
        timeout = self._rules[GRID].max_age if site.grid else math.inf
        self._frozen = FrozenMeterDetector(site, GRID, max([*lags, SLOW_REGISTER_SECONDS]), timeout)

    def validate(self, snapshot: Snapshot, seconds: float, commanded_kw: Mapping[str, float], *, grid_up: bool) -> Tick:
        """Return the fresh and plausible readings, with an alarm for each device that has none.

        `commanded_kw` was in force for the calendar `seconds` since the last tick, at which there was `grid_up`.
        """
        tick = Tick(snapshot.time, snapshot.monotonic, seconds, {}, {}, {}, {})
        alarms = tick.alarms
        for name, rule in self._rules.items():
            reading = snapshot.readings.get(name)
            if reading is None:
                if rule.has_device:
                    alarms[f"reading:{name}"] = f"{name}: no reading"
            elif fault := _fault(reading, rule, tick.now) or (
                self._implausible_at and self._is_quarantined(name, tick)
            ):
                self._reject(tick, name, reading, str(fault))
            else:
                tick.readings[name] = reading
                if reading.power_kw is not None:
                    tick.power[name] = reading.power_kw
        meter = tick.readings.get(GRID)
        meter_kw = meter.power_kw if meter and meter.grid_up is not False else None
        if meter and meter.grid_up is None and not grid_up and abs(meter_kw or 0.0) <= self._zero_kw:
            # On an island the meter rightly stays at 0.
            meter_kw = None
        if self._frozen.update(meter_kw, tick.power, commanded_kw, tick.now):
            alarms[f"reading:{GRID}"] = f"{GRID}: its reading stands still while the site's power changes"
            del tick.readings[GRID], tick.power[GRID]
        for name in self._batteries:
            self._estimate_soc(tick, name, commanded_kw.get(name))
        return tick

    def _is_quarantined(self, name: str, tick: Tick) -> str | None:
        before, last = self._implausible_at.get(name, (-math.inf, -math.inf))
        return _IMPLAUSIBLE if last - before <= self._quarantine and tick.now - last < self._quarantine else None

    def _reject(self, tick: Tick, name: str, reading: Reading, fault: str) -> None:
        """Raise the alarm. A switch whose power alone is wrong still shows whether it is on."""
        tick.alarms[f"reading:{name}"] = f"{name}: {fault}"
        if fault == _IMPLAUSIBLE:
            if _fault(reading, self._rules[name], tick.now):
                self._implausible_at[name] = self._implausible_at.get(name, (0.0, -math.inf))[1], tick.now
            if self._rules[name].is_switched and reading.running is not None:
                tick.readings[name] = replace(reading, power_kw=None)

    def _estimate_soc(self, tick: Tick, name: str, commanded_kw: float | None) -> None:
        """Check a battery's SoC against its counted energy. One with no plausible SoC still has its power used."""
        alarms, estimator = tick.alarms, self.soc.get(name)
        if name not in tick.power:
            if estimator:
                estimator.absent_seconds += tick.seconds
            return
        if (soc := tick.readings[name].soc) is None or not 0 <= soc <= 1:
            alarms[f"reading:{name}"] = f"{name}: it reports no plausible SoC"
            soc, tick.readings[name] = None, replace(tick.readings[name], soc=None)
        estimator = self.soc[name] = estimator or SocEstimator(self._batteries[name], soc, self._stuck_soc.get(name))
        if estimator.sign < 0:
            alarms[f"reading:{name}"] = f"{name}: its SoC shows that its power has the wrong sign; check invert_power"
            tick.power[name] = -tick.power[name]
            tick.readings[name] = replace(tick.readings[name], power_kw=tick.power[name])
        estimator.update(soc, tick.power[name], commanded_kw, tick.seconds)
        if soc is not None:
            tick.soc[name] = estimator.soc
        if estimator.is_stuck:
            alarms[f"soc:{name}"] = f"{name}: its SoC does not follow the energy that flows, so that is counted instead"
            if soc is not None:
                self._stuck_soc[name] = estimator.saved()
        elif self._stuck_soc:
            self._stuck_soc.pop(name, None)


def _fault(reading: Reading, rule: _Rule, now: float) -> str | None:
    if now - reading.at > rule.max_age:
        return f"no reading for more than {rule.max_age:g} s"
    if (power_kw := reading.power_kw) is not None:
        return None if abs(power_kw) < rule.max_kw and power_kw > rule.min_kw else _IMPLAUSIBLE
    return None if reading.asleep or (rule.is_switched and reading.running is not None) else "it reports no power"
