"""Generation on an island whose grid-forming battery cannot be read.

The load is then unknown and may be 0, so all that is generated must fit into the headroom that was last known.
"""

import math

from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import Battery
from gridhelm.controller.supervisor.batteries.bounds import BatteryState
from gridhelm.controller.supervisor.bounds import clip
from gridhelm.controller.supervisor.generators.engines import Engines
from gridhelm.controller.supervisor.policy import Policy
from gridhelm.controller.supervisor.snapshot import Tick
from gridhelm.controller.supervisor.supply import Supply
from gridhelm.controller.supervisor.timer import OnDelayTimer

# Generation is brought down over this time as the headroom runs out.
_TAPER_SECONDS = 30.0
_PEAK_SECONDS = 300.0
# Another battery is given only a power that it could keep for this long.
_BATTERY_SECONDS = 180.0
# After a restart the battery may be heard late. Until then it is taken to have this share of its capacity free.
_UNKNOWN_HEADROOM = 0.01
# A generator that exceeds its set-point by this share of its rating, and is not at full power, follows the load.
_DEVIATION = 0.1
# With no headroom left, a generator is loaded briefly to see whether it forms the grid. The pause doubles each time.
_PULSE_SECONDS, _FIRST_PAUSE, _MAX_PAUSE = 25.0, 150.0, 1200.0


class BlindIsland:
    """Generation follows the last known load while `integral(generation - metered load) < headroom`."""

    def __init__(self, policy: Policy, battery: Battery) -> None:
        site = policy.site
        self._policy, self._site, self._battery = policy, site, battery
        self._curtailable = [name for name, source in site.renewables.items() if source.curtailable]
        self._last: Supply | None = None
        self._headroom_kwh, self._max_charge_kw = _UNKNOWN_HEADROOM * battery.capacity_kwh, battery.max_charge_kw
        self._load_kw = 0.0
        self._forming = OnDelayTimer(12.0)
        self._pulse_at, self._pause = math.inf, _FIRST_PAUSE

    def remember(self, tick: Tick, supply: Supply) -> None:
        """Keep the battery's last state, and the recent peak of the load, since the very last readings may be false."""
        self._load_kw = max(supply.load_kw, self._load_kw * math.exp(-tick.seconds / _PEAK_SECONDS))
        if self._battery.name in supply.batteries:
            self._last, self._policy.unread_headroom_kwh = supply, None

    def bound_generation(self, tick: Tick, engines: Engines, setpoints: dict[str, float], lag: float) -> None:
        """Set PV, wind, generators and other batteries, in that order. The last reading was `lag` seconds out of date.

        With no headroom left, a generator runs on unloaded, ready to take the load.
        """
        power, site, told_kw = tick.power, self._site, engines.told_kw
        renewable_kw = sum(power.get(name, 0.0) for name in site.renewables)
        metered_kw = sum(power.get(name, 0.0) for name in site.consumers)
        battery_kw = sum(power.get(name, 0.0) for name in site.batteries)
        load_kw = self._recall(renewable_kw + battery_kw + sum(told_kw.values()), lag)
        generated_kw = self._count_energy(tick, told_kw, renewable_kw + battery_kw - metered_kw)
        self._policy.unread_headroom_kwh = self._headroom_kwh
        charge_kw = min(self._max_charge_kw, max(self._headroom_kwh, 0.0) * HOUR / max(_TAPER_SECONDS, tick.seconds))
        fits_kw = charge_kw + metered_kw - renewable_kw
        left_kw = min(load_kw, charge_kw + metered_kw)
        left_kw -= sum(power.get(name, 0.0) for name in site.renewables if name not in self._curtailable)
        for name in self._curtailable:
            setpoints[name] = max(left_kw, 0.0)
            left_kw -= min(power.get(name, 0.0), setpoints[name])
        self._load_generators(tick.now, engines, setpoints, left_kw, fits_kw)
        self._discharge_batteries(tick, setpoints, left_kw - engines.output_kw(power))
        engines.check_overgeneration(tick, has_surplus=self._headroom_kwh < 0 and generated_kw > metered_kw)

    def _load_generators(
        self, now: float, engines: Engines, setpoints: dict[str, float], left_kw: float, fits_kw: float
    ) -> None:
        """Share `left_kw` among the loaded generators, as far as their minimum loads stay within `fits_kw`."""
        for place, name in enumerate(engines.loaded()):
            generator = self._site.generators[name]
            # An engine that is told less than its minimum load may give that minimum all the same.
            has_room = left_kw > 0 and generator.min_kw <= fits_kw
            power_kw = clip(left_kw, generator.min_kw, generator.max_kw) if has_room else 0.0
            if place == 0 and self._is_pulsed(now, is_unloaded=power_kw < _DEVIATION * generator.max_kw):
                power_kw = max(generator.min_kw, _DEVIATION * generator.max_kw)
            setpoints[name] = engines.derate(name, power_kw, now)
            left_kw, fits_kw = left_kw - power_kw, fits_kw - power_kw

    def _discharge_batteries(self, tick: Tick, setpoints: dict[str, float], left_kw: float) -> None:
        for name, soc in tick.soc.items():
            battery = self._site.batteries[name]
            lasting_kw = BatteryState(battery, soc, max(_BATTERY_SECONDS, tick.seconds)).discharge_to(battery.soc_min)
            setpoints[name] = clip(left_kw, 0.0, min(battery.max_discharge_kw, lasting_kw))
            left_kw -= setpoints[name]

    def _recall(self, generated_kw: float, lag: float) -> float:
        """Begin from the last tick in which the battery was read, and return the load that was known then."""
        if self._last:
            supply, self._last, battery = self._last, None, self._battery
            state = supply.state(battery.name, 0.0)
            self._headroom_kwh = (
                battery.soc_max - state.soc - state.above
            ) * battery.capacity_kwh - generated_kw * lag / HOUR
            self._max_charge_kw = -supply.batteries[battery.name].safe_low
            self._pulse_at, self._pause = math.inf, _FIRST_PAUSE
        elif self._policy.unread_headroom_kwh is not None:
            # An earlier process may have left this figure.
            self._headroom_kwh = self._policy.unread_headroom_kwh
        if self._load_kw <= 0:
            self._load_kw = generated_kw or self._battery.max_charge_kw
        return self._load_kw

    def _count_energy(self, tick: Tick, told_kw: dict[str, float], other_kw: float) -> float:
        """Take what may have gone into the battery off its headroom, and return the generators' part of that power."""
        generated_kw, follows_load = 0.0, False
        for name, kw in told_kw.items():
            power_kw, max_kw = tick.power.get(name, kw), self._site.generators[name].max_kw
            if kw + _DEVIATION * max_kw < power_kw < (1 - _DEVIATION) * max_kw:
                follows_load = True
            else:
                generated_kw += power_kw
        self._headroom_kwh -= (generated_kw + other_kw) * tick.seconds / HOUR
        if self._forming.update(follows_load and self._pulse_at < math.inf, tick.now):
            # The battery was left to carry the load and has cut off, so it is empty.
            battery = self._battery
            self._headroom_kwh = (battery.soc_max - battery.soc_min) * battery.capacity_kwh
            self._max_charge_kw, self._pause = battery.max_charge_kw, _FIRST_PAUSE
            self._load_kw = sum(tick.power.get(name, kw) for name, kw in told_kw.items())
        return generated_kw

    def _is_pulsed(self, now: float, *, is_unloaded: bool) -> bool:
        if not is_unloaded:
            self._pulse_at = math.inf
        elif self._pulse_at == math.inf or now >= self._pulse_at + _PULSE_SECONDS:
            self._pulse_at, self._pause = now + self._pause, min(2 * self._pause, _MAX_PAUSE)
        return now >= self._pulse_at
