"""An alarm for whatever stays outside a limit, whether or not anything can be done about it."""

import math
from collections.abc import Mapping

from gridhelm.controller.site import GRID, Battery
from gridhelm.controller.supervisor.bounds import clip, smaller
from gridhelm.controller.supervisor.limits.in_force import bounded_kw
from gridhelm.controller.supervisor.policy import Policy
from gridhelm.controller.supervisor.snapshot import Tick

# The slowest devices have corrected a step by then.
_ALARM_AFTER, _CLEAR_BELOW = 30.0, 20.0
# Time within the limit counts this many times against time beyond it, so that a restless load raises no alarm.
_RECOVERY = 2.0
# A device may pass its own limit by this share of its rating, and a battery its band by this much SoC.
_TOLERANCE = 0.05
_SOC_TOLERANCE = 0.02
# A grid meter's noise and resolution stay within this, or within two dead bands.
_MIN_MARGIN_KW = 0.1


class LimitAlarms:
    def __init__(self, policy: Policy, margin_kw: float) -> None:
        site = policy.site
        self._policy, self._margin_kw = policy, max(2 * margin_kw, _MIN_MARGIN_KW)
        self._period, self._batteries = site.supervisor.period, site.batteries
        rated = site.batteries | site.renewables
        self._tolerance_kw = {name: _TOLERANCE * each.rated_kw for name, each in rated.items()}
        self._renewables = list(site.renewables)
        self._overload_kw = {name: (1 + _TOLERANCE) * each.max_kw for name, each in site.generators.items()}
        self._excesses: dict[str, tuple[float, str, bool]] = {}
        """For each asset that has been beyond a limit: for how long, which limit, and whether its alarm is up."""
        self._now = math.inf

    def update(self, tick: Tick, setpoints: Mapping[str, float], *, grid_up: bool) -> None:
        """Raise an alarm once `time beyond - 2 * time within` reaches 30 s, and clear it when that is back at 20 s."""
        before, self._now = self._now, tick.now
        beyond = self._beyond_limits(tick, setpoints, grid_up=grid_up)
        if self._policy.operator_limits and grid_up:
            beyond |= self._beyond_operator_limits(tick)
        if not (beyond or self._excesses):
            return
        seconds = clip(tick.now - before, 0.0, self._period)
        for name in {**self._excesses, **beyond}:
            count, text, is_raised = self._excesses.pop(name, (0.0, "", False))
            count = smaller(count + (seconds if name in beyond else -_RECOVERY * seconds), _ALARM_AFTER)
            is_raised = count >= _ALARM_AFTER or (is_raised and count > _CLEAR_BELOW)
            if count > 0:
                self._excesses[name] = count, beyond.get(name, text), is_raised
            if is_raised:
                tick.alarms[f"limit:{name}"] = f"{name}: {beyond.get(name, text)}"

    def _beyond_limits(self, tick: Tick, setpoints: Mapping[str, float], *, grid_up: bool) -> dict[str, str]:
        """Return the limit that each asset is beyond now."""
        beyond = {}
        power, limits, margin_kw = tick.power, self._policy.limits, self._margin_kw
        if grid_up and GRID in power:
            if power[GRID] > limits.import_kw + margin_kw:
                beyond[GRID] = f"import is above its limit of {limits.import_kw:g} kW"
            elif power[GRID] < -limits.export_kw - margin_kw:
                beyond[GRID] = f"export is above its limit of {limits.export_kw:g} kW"
        for name in tick.soc:
            if text := _battery_excess(name, self._batteries[name], tick, self._tolerance_kw[name]):
                beyond[name] = text
        for name in self._renewables:
            if name in setpoints and power.get(name, 0.0) > setpoints[name] + self._tolerance_kw[name]:
                beyond[name] = "it produces more than the limit that it was given"
        for name, overload_kw in self._overload_kw.items():
            if power.get(name, 0.0) > overload_kw:
                beyond[name] = "it is loaded above max_kw"
        return beyond

    def _beyond_operator_limits(self, tick: Tick) -> dict[str, str]:
        """Return the limits on generation and controllable devices that are passed. The others are the grid's."""
        beyond = {}
        for scope, limit_kw in (each for each in self._policy.operator_limits if each.scope.ratings_kw):
            power_kw = bounded_kw(scope, tick.readings, at_least=True)
            if power_kw is not None and power_kw > limit_kw + self._margin_kw:
                beyond[scope.limit.key] = f"{scope.limit.kind} power is above its limit of {limit_kw:g} kW"
        return beyond


def _battery_excess(name: str, battery: Battery, tick: Tick, tolerance_kw: float) -> str | None:
    power_kw, reported_kw = tick.power[name], tick.readings[name].max_charge_kw
    if power_kw > battery.max_discharge_kw + tolerance_kw:
        return "it is discharged faster than max_discharge_kw"
    if power_kw >= -tolerance_kw:
        return None
    if -power_kw > smaller(battery.max_charge_kw, abs(math.inf if reported_kw is None else reported_kw)) + tolerance_kw:
        return "it is charged faster than its limit allows"
    return "it is charged beyond soc_max" if tick.soc[name] > battery.soc_max + _SOC_TOLERANCE else None
