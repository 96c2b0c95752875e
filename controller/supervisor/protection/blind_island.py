"""Generation on an island whose grid-forming battery cannot be read.

The load is then unknown and may be 0, so all that is generated must fit into the headroom that was last known.
"""

import math

from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import Battery
from gridhelm.controller.supervisor.batteries.bounds import BatteryState
from gridhelm.controller.supervisor.bounds import clip, larger
from gridhelm.controller.supervisor.generators.engines import Engines
from gridhelm.controller.supervisor.policy import Policy
from gridhelm.controller.supervisor.protection.load_pulse import LoadPulse, follows_load
from gridhelm.controller.supervisor.snapshot import Tick, total_kw
from gridhelm.controller.supervisor.supply import Supply

# Generation is brought down over this time as the headroom runs out.
_TAPER_SECONDS = 30.0
# The last readings before a failure may be false, so the load's peak is held, and decays over this time.
_PEAK_SECONDS = 300.0
# Another battery is given only a power that it could keep for this long.
_BATTERY_SECONDS = 180.0
# A battery that has never been read is taken to have this share of its capacity free.
_UNKNOWN_HEADROOM = 0.01


class BlindIsland:
    """Generation follows the last known load while `integral(generation - metered load) < headroom`.

    The headroom is kept in the policy, so that it survives a restart.
    """

    def __init__(self, policy: Policy, battery: Battery) -> None:
        self._policy, self._site, self._battery = policy, policy.site, battery
        self._last: Supply | None = None
        self._load_kw, self._max_charge_kw = 0.0, battery.max_charge_kw
        self._pulse = LoadPulse(policy.site.generators)

    def remember(self, tick: Tick, supply: Supply) -> None:
        """Keep the load and the battery's state, from a tick in which they are known."""
        self._load_kw = larger(supply.load_kw, self._load_kw * math.exp(-tick.seconds / _PEAK_SECONDS))
        if self._battery.name in supply.batteries:
            self._last, self._policy.unread_headroom_kwh = supply, None

    def bound_generation(self, tick: Tick, engines: Engines, setpoints: dict[str, float], lag: float) -> None:
        """Set PV, wind, generators and other batteries, in that order. The last reading was `lag` seconds old."""
        power, site, told_kw = tick.power, self._site, engines.told_kw
        renewable_kw, metered_kw = total_kw(power, site.renewables), total_kw(power, site.consumers)
        # A generator that follows the load forms the grid, so none of its power goes into the battery.
        forming = [name for name, kw in told_kw.items() if follows_load(site.generators[name], kw, power.get(name))]
        generated_kw = sum(power.get(name, kw) for name, kw in told_kw.items() if name not in forming)
        supplied_kw = renewable_kw + total_kw(power, site.batteries) + generated_kw
        if (headroom_kwh := self._policy.unread_headroom_kwh) is None:
            headroom_kwh = self._begin() - supplied_kw * lag / HOUR
        if self._load_kw <= 0:
            self._load_kw = supplied_kw or self._battery.max_charge_kw
        headroom_kwh -= (supplied_kw - metered_kw) * tick.seconds / HOUR
        self._policy.unread_headroom_kwh = headroom_kwh
        charge_kw = clip(headroom_kwh * HOUR / max(_TAPER_SECONDS, tick.seconds), 0.0, self._max_charge_kw)
        left_kw = self._limit_renewables(tick, setpoints, min(self._load_kw, charge_kw + metered_kw))
        target_kw = self._share(tick, engines, left_kw, charge_kw + metered_kw - renewable_kw)
        for name, power_kw in self._pulse.setpoints(tick.now, target_kw, is_forming=bool(forming)).items():
            setpoints[name] = engines.derate(name, power_kw, tick.now)
        self._discharge_batteries(tick, setpoints, left_kw - engines.output_kw(power))
        engines.check_overgeneration(tick, has_surplus=headroom_kwh < 0 and generated_kw > metered_kw and not forming)

    def _begin(self) -> float:
        """Go on from the last tick in which the battery was read, and return its headroom then."""
        battery, self._pulse = self._battery, LoadPulse(self._site.generators)
        if self._last is None:
            return _UNKNOWN_HEADROOM * battery.capacity_kwh
        state = self._last.state(battery.name, 0.0)
        self._max_charge_kw = max(-self._last.batteries[battery.name].safe_low, 0.0)
        return (battery.soc_max - state.soc - state.above) * battery.capacity_kwh

    def _limit_renewables(self, tick: Tick, setpoints: dict[str, float], left_kw: float) -> float:
        """Let PV and wind give up to `left_kw`, and return what they leave of it."""
        for name, source in sorted(self._site.renewables.items(), key=lambda item: item[1].curtailable):
            power_kw = tick.power.get(name, 0.0)
            if source.curtailable:
                setpoints[name] = max(left_kw, 0.0)
                power_kw = min(power_kw, setpoints[name])
            left_kw -= power_kw
        return left_kw

    def _share(self, tick: Tick, engines: Engines, left_kw: float, fits_kw: float) -> dict[str, float]:
        """Share `left_kw` among the loaded generators, as far as their minimum loads stay within `fits_kw`.

        Those that deliver the most come first, since one that gives nothing may have an open breaker.
        """
        target_kw, output_kw = {}, engines.told_kw | tick.power
        for name in sorted(engines.loaded(), key=lambda name: -output_kw[name]):
            generator = self._site.generators[name]
            # An engine that is told less than its minimum load may give that minimum all the same.
            has_room = left_kw > 0 and generator.min_kw <= fits_kw
            target_kw[name] = clip(left_kw, generator.min_kw, generator.max_kw) if has_room else 0.0
            left_kw, fits_kw = left_kw - target_kw[name], fits_kw - target_kw[name]
        return target_kw

    def _discharge_batteries(self, tick: Tick, setpoints: dict[str, float], left_kw: float) -> None:
        for name, soc in tick.soc.items():
            battery = self._site.batteries[name]
            lasting_kw = BatteryState(battery, soc, max(_BATTERY_SECONDS, tick.seconds)).discharge_to(battery.soc_min)
            setpoints[name] = clip(left_kw, 0.0, min(battery.max_discharge_kw, lasting_kw))
            left_kw -= setpoints[name]
