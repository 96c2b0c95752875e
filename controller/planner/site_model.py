"""Builds the optimisation model of a whole site from the parts of its assets."""

from gridhelm.controller.planner.assets import asset_models
from gridhelm.controller.planner.assets.base import Outcome
from gridhelm.controller.planner.assets.battery import BatteryPart
from gridhelm.controller.planner.assets.forecast_power import RenewablePart
from gridhelm.controller.planner.assets.generator import GeneratorPart
from gridhelm.controller.planner.assets.grid import GridPart
from gridhelm.controller.planner.assets.operator_limits import add_operator_limits
from gridhelm.controller.planner.assets.resale import forbid_resale
from gridhelm.controller.planner.assets.spinning_reserve import ReserveRequirement
from gridhelm.controller.planner.bus import Bus
from gridhelm.controller.planner.model import Solution
from gridhelm.controller.planner.plan import Hedge
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.site import GRID


class SiteParts:
    """All of a site's assets on one closed bus, with the constraints that couple one asset to another."""

    def __init__(self, request: PlanRequest, bus: Bus, hedge: Hedge | None = None) -> None:
        site, models = request.site, asset_models(request)
        grid = GridPart(site.grid, bus, request) if site.grid else None
        batteries = {name: BatteryPart(battery, bus, request) for name, battery in site.batteries.items()}
        generators = {}
        # The order of the variables decides between equally good solutions, so it is always the site's order.
        for name in site.assets:
            if name in site.generators:
                generators[name] = GeneratorPart(site.generators[name], bus, request)
            elif name in models:
                models[name].build(bus)
        self.bus, self.grid, self.batteries, self.generators, self.others = bus, grid, batteries, generators, models
        for name, battery in site.batteries.items():
            if hedge and name in hedge.batteries:
                batteries[name].follow(hedge.batteries[name].power_kw)
            if grid and not battery.grid_charging:
                bus.one_way_at_a_time(grid.bought, batteries[name].charge)
            if grid and not battery.grid_export:
                bus.one_way_at_a_time(batteries[name].discharge, grid.sold)
            if battery.hybrid:
                arrays = [pv for each in battery.hybrid.arrays if isinstance(pv := models.get(each), RenewablePart)]
                batteries[name].add_inverter_limit(arrays, battery.hybrid.max_ac_kw)
        bus.close()
        if grid:
            grid.finish()
            forbid_resale(batteries, grid, bus, request.state.own_kwh, models.values())
            add_operator_limits(request, bus, grid, batteries, models)
        self._fix_binaries(hedge)
        has_reserve = site.planner.spinning_reserve is not None
        self.reserve = ReserveRequirement(request, bus, batteries, generators) if has_reserve else None

    def _fix_binaries(self, hedge: Hedge | None) -> None:
        if hedge is None:
            return
        for name, on in hedge.on.items():
            if commitment := self.generators[name].commitment:
                commitment.fix(on)
        if self.grid and hedge.exports is not None:
            self.grid.fix(hedge.exports)

    def read(self, solution: Solution) -> dict[str, Outcome]:
        tables = {GRID: self.grid} if self.grid else {}, self.batteries, self.generators, self.others
        return {name: part.read(solution) for parts in tables for name, part in parts.items()}
