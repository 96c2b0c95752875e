"""The four rules of protection, in their order. Each acts on the set-points that economic control has chosen."""

import math

from gridhelm.controller.supervisor.bounds import clip
from gridhelm.controller.supervisor.generators.loop import GeneratorLoop
from gridhelm.controller.supervisor.limits.generation import curtail
from gridhelm.controller.supervisor.loads.loop import LoadLoop
from gridhelm.controller.supervisor.policy import Policy
from gridhelm.controller.supervisor.protection.blind_island import BlindIsland
from gridhelm.controller.supervisor.protection.critical_load import CriticalLoadGuard
from gridhelm.controller.supervisor.protection.limit_alarms import LimitAlarms
from gridhelm.controller.supervisor.protection.surplus import SurplusGuard
from gridhelm.controller.supervisor.readings.island import Island
from gridhelm.controller.supervisor.snapshot import Tick
from gridhelm.controller.supervisor.supply import Supply


class Protection:
    def __init__(
        self, policy: Policy, generators: GeneratorLoop, loads: LoadLoop, island: Island, margin_kw: float
    ) -> None:
        self._policy, self._site, self._engines, self._island = policy, policy.site, generators.engines, island
        former = policy.site.batteries.get(policy.site.grid_former or "")
        self._blind_island = BlindIsland(policy, former) if former else None
        self._surplus = SurplusGuard(policy.site, generators, margin_kw)
        self._critical_load = CriticalLoadGuard(policy.site, generators, loads, island, margin_kw)
        self._alarms = LimitAlarms(policy, margin_kw)

    @property
    def shortfall_kw(self) -> float:
        """The load that is to be shed, whatever the sources' ratings promise."""
        return self._critical_load.shortfall_kw

    def enforce(self, tick: Tick, supply: Supply | None, setpoints: dict[str, float], *, grid_up: bool) -> None:
        """Correct the set-points. `supply` is None while the grid meter, or an island's battery, cannot be read."""
        self._harm_no_equipment(tick, supply, setpoints, grid_up=grid_up)
        self._critical_load.enforce(tick, supply, setpoints, grid_up=grid_up)
        if grid_up and not supply:
            self._keep_grid_limits(setpoints)
        if self._policy.operator_limits and grid_up:
            asleep = {name: 0.0 for name, reading in tick.readings.items() if reading.asleep}
            curtail(self._site, self._policy.operator_limits, asleep | tick.power, setpoints)
        self._alarms.update(tick, setpoints, grid_up=grid_up)

    def _harm_no_equipment(
        self, tick: Tick, supply: Supply | None, setpoints: dict[str, float], *, grid_up: bool
    ) -> None:
        """Generate no more than the site can take: as it is measured, or else as it was last known.

        No battery is told to go beyond its rating, not even by a step test.
        """
        for name, battery in self._site.batteries.items():
            if name in setpoints:
                setpoints[name] = clip(setpoints[name], -battery.max_charge_kw, battery.max_discharge_kw)
        if supply:
            self._surplus.enforce(tick, supply, setpoints, grid_up=grid_up)
            if self._blind_island:
                self._blind_island.remember(tick, supply)
        elif self._blind_island and not grid_up:
            self._blind_island.bound_generation(tick, self._engines, setpoints, self._island.frozen_seconds)

    def _keep_grid_limits(self, setpoints: dict[str, float]) -> None:
        """With no trusted meter, hold PV and wind to `failsafe_kw`: by default, their shares of the export limit.

        An operator's export limit outranks `failsafe_kw`.
        """
        exports_kw = [each.kw for each in self._policy.operator_limits if each.scope.limit.kind == "export"]
        rated_kw = sum(source.rated_kw for source in self._site.renewables.values())
        for name, source in self._site.renewables.items():
            share_kw = self._policy.limits.export_kw * source.rated_kw / rated_kw
            limit_kw = share_kw if source.failsafe_kw is None else source.failsafe_kw
            limit_kw = min([limit_kw, *(kw * source.rated_kw / rated_kw for kw in exports_kw)])
            if source.curtailable and limit_kw < source.rated_kw:
                setpoints[name] = min(limit_kw, setpoints.get(name, math.inf))
