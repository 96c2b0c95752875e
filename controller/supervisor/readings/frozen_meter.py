"""Detection of a stuck meter: one that stays the same while batteries or sources change their power."""

import math
from collections import deque
from collections.abc import Mapping

from gridhelm.controller.site import GRID, Site
from gridhelm.controller.supervisor.balance.deadband import noise_margin_kw
from gridhelm.controller.supervisor.bounds import clip
from gridhelm.controller.supervisor.readings.step_size import quiet_step_kw
from gridhelm.controller.supervisor.timer import OnDelayTimer

_VISIBLE_DEADBANDS = 10
_VISIBLE_SHARE = 0.01
_COARSEST_METER_KW = 0.1
_ZERO_SHARE = 0.002


def zero_kw(site: Site) -> float:
    """Return the power below which a grid meter shows no flow. A meter may have an offset of a few watts."""
    return max(noise_margin_kw(site), _ZERO_SHARE * sum(each.max_kw for each in site.generators.values()))


class FrozenMeterDetector:
    def __init__(self, site: Site, slack: str, max_lag: float, timeout: float) -> None:
        """Watch the meter of the `slack`, which is frozen once it has missed a change for more than `timeout` seconds.

        A source's reading may be up to `max_lag` seconds behind it.
        """
        self._batteries = site.batteries
        steps_kw = dict.fromkeys(site.generators, 0.0)
        steps_kw |= {name: quiet_step_kw(each) for name, each in site.batteries.items()}
        steps_kw |= {name: quiet_step_kw(each) for name, each in site.renewables.items()}
        self._sources = [
            (name, step_kw if slack == GRID else 0.0) for name, step_kw in steps_kw.items() if name != slack
        ]
        """Each source, with the step by which it may test the meter."""
        rated_kw = sum(each.rated_kw for each in site.batteries.values())
        rated_kw += sum(each.rated_kw for each in site.renewables.values())
        rated_kw += sum(each.max_kw for each in site.generators.values())
        self._visible_kw = max(_VISIBLE_DEADBANDS * site.deadband_kw, _VISIBLE_SHARE * rated_kw, _COARSEST_METER_KW)
        self._max_lag = max_lag
        self._meter_kw: float | None = None
        self._changes: deque[tuple[float, float]] = deque()
        """The meter's recent changes, each with its time and the power before it."""
        self._then: tuple[Mapping[str, float], Mapping[str, float]] = {}, {}
        """The powers and the set-points when the meter last changed."""
        self._unexplained, self._is_frozen = OnDelayTimer(math.nextafter(timeout, math.inf)), False

    def update(self, meter_kw: float | None, power: Mapping[str, float], told: Mapping[str, float], now: float) -> bool:
        """Return whether the meter is frozen, as it then stays until it changes. An absent meter begins anew."""
        if meter_kw is None or meter_kw != self._meter_kw:
            while self._changes and now - self._changes[0][0] > self._max_lag:
                self._changes.popleft()
            if self._meter_kw is not None:
                self._changes.append((now, self._meter_kw))
            self._meter_kw, self._then, self._is_frozen = meter_kw, (power, told), False
            self._unexplained.reset()
        elif is_unexplained := self._is_unexplained(meter_kw, power, told):
            self._is_frozen |= self._unexplained.update(is_unexplained, now)
        else:
            self._unexplained.reset()
            if self._changes and now - self._changes[-1][0] > self._max_lag:
                self._changes.clear()
                self._then = power, told
        return self._is_frozen

    def _is_unexplained(self, meter_kw: float, power: Mapping[str, float], told: Mapping[str, float]) -> bool:
        """Return whether the sources have moved by more than the meter has shown, even allowing for their lag.

        A battery's register may be slow, so its true power is anywhere between its reading and its set-point.
        A move as small as a test's step is left to that test, which can tell a load that has cancelled it.
        """
        (power_then, told_then), min_rise_kw, max_rise_kw = self._then, 0.0, 0.0
        for name, step_kw in self._sources:
            if name not in power or name not in power_then:
                continue
            now_kw, then_kw = power[name], power_then[name]
            low_kw = high_kw = now_kw - then_kw
            if name in self._batteries:
                told_kw, told_then_kw = told.get(name, now_kw), told_then.get(name, then_kw)
                low_kw = min(now_kw, told_kw) - max(then_kw, told_then_kw)
                high_kw = max(now_kw, told_kw) - min(then_kw, told_then_kw)
            if name in told and told[name] != told_then.get(name):
                low_kw, high_kw = low_kw - clip(low_kw, 0.0, step_kw), high_kw - clip(high_kw, -step_kw, 0.0)
            min_rise_kw += low_kw
            max_rise_kw += high_kw
        if min_rise_kw <= self._visible_kw and max_rise_kw >= -self._visible_kw:
            return False
        falls_kw = [0.0, *(before_kw - meter_kw for _, before_kw in self._changes)]
        return max_rise_kw < min(falls_kw) - self._visible_kw or min_rise_kw > max(falls_kw) + self._visible_kw
