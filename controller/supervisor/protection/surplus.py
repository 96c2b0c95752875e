"""Rule 1, harm no equipment: take away the generation that the site is measured not to take.

`min_kw` yields at once, and on an island `min_up` yields after 10 s.
"""

import math

from gridhelm.controller.site import Site
from gridhelm.controller.supervisor.generators.commitment import full_load_cost
from gridhelm.controller.supervisor.generators.loop import GeneratorLoop
from gridhelm.controller.supervisor.readings.ratings import METERING_ERROR, source_ratings_kw
from gridhelm.controller.supervisor.readings.step_test import SLOW_REGISTER_SECONDS
from gridhelm.controller.supervisor.snapshot import Tick
from gridhelm.controller.supervisor.supply import Supply
from gridhelm.controller.supervisor.timer import OnDelayTimer

# A source reaches its set-point within the first time, and the slowest meter shows that within the second.
RAMP_SECONDS, RESPONSE_SECONDS = 12.0, 20.0
MIN_STEP = 0.005
"""The smallest set-point, or change of one, as a share of a source's rating."""
_STOP_AFTER = 10.0
# A generator is stopped before `min_up` only if the rest can carry the load for this long.
_SPARED_SECONDS = 600.0


class SurplusGuard:
    def __init__(self, site: Site, generators: GeneratorLoop, margin_kw: float) -> None:
        self._site, self._generators, self._engines, self._margin_kw = site, generators, generators.engines, margin_kw
        self._cost = {name: full_load_cost(site, each) for name, each in site.generators.items()}
        self._ratings_kw = {
            name: rated_kw
            for name, rated_kw in source_ratings_kw(site).items()
            if name in site.generators or site.renewables[name].curtailable
        }
        self._held_back = {name: OnDelayTimer(RAMP_SECONDS) for name in self._ratings_kw}
        self._measured, self._lasting = OnDelayTimer(RESPONSE_SECONDS), OnDelayTimer(_STOP_AFTER)
        self._confirmed = OnDelayTimer(SLOW_REGISTER_SECONDS)

    def enforce(self, tick: Tick, supply: Supply, setpoints: dict[str, float], *, grid_up: bool) -> None:
        refused_kw = 0.0 if grid_up else self._follow_held_back_sources(tick, supply, setpoints)
        if not self._site.generators:
            return
        measured_kw = supply.surplus_kw(tick.power)
        is_measured = self._measured.update(measured_kw > self._margin_kw, tick.now)
        expected_kw = max(supply.excess_kw, refused_kw) - supply.kept_kw[1]
        surplus_kw = max(expected_kw, measured_kw if is_measured else 0.0)
        # A slow register goes on showing a surplus that has ended, and that must stop no engine.
        is_confirmed = self._confirmed.update(measured_kw > self._margin_kw, tick.now)
        has_lasted = self._lasting.update(expected_kw > self._margin_kw or is_confirmed, tick.now)
        if surplus_kw <= self._margin_kw or not (loaded := self._engines.loaded()):
            return
        # The last is given up first: one that the plan does not want, and the most expensive.
        loaded.sort(key=lambda name: (name not in supply.envelope.slot.generators, self._cost[name]))
        if (has_lasted or grid_up) and self._can_carry_the_load(loaded[:-1], tick, supply):
            setpoints[loaded[-1]] = self._engines.derate(loaded[-1], 0.0, tick.now)
            if not grid_up:
                self._generators.stop_early(loaded[-1], tick.now)
                self._lasting.reset()
        # Generators that form the grid follow the load whatever they are told, and at 0 they would leave it dark.
        elif not supply.generators_form_grid:
            for name in reversed(loaded):
                cut_kw = min(surplus_kw, setpoints[name])
                setpoints[name] = self._engines.derate(name, setpoints[name] - cut_kw, tick.now)
                surplus_kw -= cut_kw

    def _can_carry_the_load(self, generators: list[str], tick: Tick, supply: Supply) -> bool:
        """Return whether these generators, the grid and the batteries are enough for ten minutes."""
        if supply.generators_form_grid and not self._engines.all_deliver(generators, tick):
            return False
        rated_kw = sum(self._site.generators[name].max_kw for name in generators) * supply.usable_share
        return supply.lasting_kw(_SPARED_SECONDS) + rated_kw >= max(supply.needed_kw, self._margin_kw)

    def _follow_held_back_sources(self, tick: Tick, supply: Supply, setpoints: dict[str, float]) -> float:
        """Keep the set-point of a source that gives less than it could just above its output (anti-windup).

        It may be held back by a battery that takes no more. Return how far that puts a generator below `min_kw`.
        """
        refused_kw = 0.0
        charges = supply.slack in self._site.batteries and tick.power[supply.slack] < self._margin_kw
        for name, rated_kw in self._ratings_kw.items():
            power_kw, offered_kw = tick.power.get(name, 0.0), setpoints.get(name, math.inf)
            if name in self._site.renewables:
                offered_kw = min(offered_kw, (name in tick.readings and tick.readings[name].available_kw) or 0.0)
            margin_kw = METERING_ERROR * power_kw + MIN_STEP * rated_kw
            is_held = charges and 0 < power_kw < offered_kw - 2 * margin_kw < math.inf
            if self._held_back[name].update(is_held, tick.now):
                setpoints[name] = power_kw + margin_kw
                if generator := self._site.generators.get(name):
                    self._engines.derate(name, setpoints[name], tick.now)
                    refused_kw = max(refused_kw, generator.min_kw - power_kw)
        return refused_kw
