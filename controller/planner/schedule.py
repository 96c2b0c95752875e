"""Turns a plan into the supervisor's schedule.

Grid tracking holds the planned grid power. Economic tracking compares the value of stored energy with each slot's
prices: a battery covers a deficit if that is cheaper than importing, and takes a surplus if that beats exporting.
"""

from collections.abc import Callable, Sequence
from typing import overload

import numpy as np

from gridhelm.controller.planner.assets import asset_models
from gridhelm.controller.planner.model import Mask
from gridhelm.controller.planner.plan import Plan
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.stochastic.pool import loss_rank
from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import Battery, Generator
from gridhelm.controller.supervisor.generators.commitment import full_load_cost
from gridhelm.controller.supervisor.schedule import BatteryInstruction, GeneratorInstruction, Schedule, Slot
from gridhelm.controller.tariffs.demand import DemandMeter, billing_intervals

# Prices closer than this share of the typical one count as equal.
_PRICE_TOLERANCE = 0.005
_POWER_TOLERANCE = 1e-5
_RANKS_APART = 1000


def make_schedule(request: PlanRequest, plan: Plan) -> Schedule:
    return Schedule(plan.edges.tolist(), _Slots(request, plan))


class _Slots(Sequence[Slot]):
    """The slots of a plan. Each is made on first use, because the next plan replaces most of them before their time."""

    def __init__(self, request: PlanRequest, plan: Plan) -> None:
        site, dispatch = request.site, DispatchInstructions(request, plan)
        self._batteries = {name: dispatch.for_battery(battery) for name, battery in site.batteries.items()}
        self._generators = {name: dispatch.for_generator(generator) for name, generator in site.generators.items()}
        setpoints = ((name, model.setpoints_kw(plan.power_kw[name])) for name, model in asset_models(request).items())
        self._power_kw = {name: power_kw for name, power_kw in setpoints if power_kw is not None}
        self._grid_kw = np.where(dispatch.tracks_grid, plan.grid_kw, 0.0)
        self._curtail_below_kw = _curtail_below_kw(request, plan)
        self._peaks_kw = _peaks_kw(request, plan)
        contract = site.grid.contract if site.grid else None
        self._contract_kw = np.maximum(plan.grid_kw, contract.kw if contract else np.inf)
        self._grid_up = request.forecast.grid_up
        self._slots: list[Slot | None] = [None] * request.forecast.steps

    def __len__(self) -> int:
        return len(self._slots)

    @overload
    def __getitem__(self, index: int) -> Slot: ...
    @overload
    def __getitem__(self, index: slice) -> list[Slot]: ...
    def __getitem__(self, index: int | slice) -> Slot | list[Slot]:
        if isinstance(index, slice):
            return [self[step] for step in range(len(self))[index]]
        slot = self._slots[index] = self._slots[index] or self._make(index)
        return slot

    def _make(self, step: int) -> Slot:
        return Slot(
            self._grid_kw.item(step),
            self._curtail_below_kw.item(step),
            {name: at(step) for name, at in self._batteries.items()},
            {name: instruction for name, at in self._generators.items() if (instruction := at(step))},
            {name: power_kw.item(step) for name, power_kw in self._power_kw.items()},
            tuple(each.item(step) for each in self._peaks_kw),
            self._contract_kw.item(step),
            self._grid_up.item(step),
        )


def _curtail_below_kw(request: PlanRequest, plan: Plan) -> Floats:
    """Return the grid power below which PV and wind are curtailed.

    They are curtailed at the export limit, sooner if exporting costs money, and completely if importing is paid for.
    """
    grid, forecast = request.site.grid, request.forecast
    if grid is None:
        return np.zeros(forecast.steps)
    import_price, export_price = request.pricing.marginal_prices(plan.grid_kw)
    no_export = export_price < 0
    if grid.min_export_kw:
        no_export |= plan.grid_kw > -grid.min_export_kw / 2
    return np.where(import_price < 0, np.inf, np.where(no_export, 0.0, -np.inf))


def _peaks_kw(request: PlanRequest, plan: Plan) -> Sequence[Floats]:
    """Return each step's peak shaving limit for each demand charge."""
    if plan.hedge:
        return plan.hedge.peaks_kw
    return [_planned_peak_kw(request, plan, meter) for meter in request.demand_meters]


def _planned_peak_kw(request: PlanRequest, plan: Plan, meter: DemandMeter) -> Floats:
    """Return the highest planned demand of each step's billing period, or of its day if several days are billed."""
    charge, edges = meter.charge, plan.edges
    intervals = billing_intervals(charge, request.site, edges[0], edges[-1])
    cuts = np.append(intervals.starts, edges[-1])
    import_kwh = Curve(edges, np.maximum(plan.grid_kw, 0.0)).mean_over(cuts) * np.diff(cuts) / HOUR
    import_kwh[0] += meter.interval.kwh
    groups = intervals.periods if charge.mean_of_peaks == 1 else intervals.days - intervals.days[0]
    highest_kw = np.zeros(groups.max() + 1)
    np.maximum.at(highest_kw, groups, import_kwh * intervals.are_metered * HOUR / charge.interval)
    return highest_kw[groups[intervals.starts.searchsorted(edges[:-1], side="right") - 1]]


class DispatchInstructions:
    """Says how each battery and generator may correct the forecast error in each step.

    It compares the marginal value of stored energy with the step's prices. The rules are the project's own.
    """

    def __init__(self, request: PlanRequest, plan: Plan) -> None:
        self._site, self._plan = request.site, plan
        site, forecast = request.site, request.forecast
        grid = site.grid
        import_price, export_price = request.pricing.marginal_prices(plan.grid_kw)
        self._import_price = import_price + site.about.emission_cost(grid.emissions_kg_per_kwh if grid else {})
        self._export_price = np.maximum(export_price, 0.0) * (forecast.export_limit_kw > 0)
        prices = [full_load_cost(site, generator) for generator in site.generators.values()]
        prices.append(float(np.abs(self._import_price).mean()))
        self._tolerance = _PRICE_TOLERANCE * min((price for price in prices if price), default=0.0)
        # Only the planned power is sure to respect a minimum purchase or sale.
        by_choice = site.supervisor.tracking == "grid" or bool(grid and (grid.min_import_kw or grid.min_export_kw))
        self.tracks_grid: Mask = ~forecast.grid_up | by_choice

    def for_battery(self, battery: Battery) -> Callable[[int], BatteryInstruction]:
        """Return a function from a step to the battery's instruction."""
        plan = self._plan
        power_kw, soc = plan.power_kw[battery.name], plan.soc[battery.name]
        idle_kw = _POWER_TOLERANCE * battery.rated_kw
        charges, discharges = power_kw < -idle_kw, power_kw > idle_kw
        value = self._charge_value(battery)
        if plan.hedge:
            hedge = plan.hedge.batteries[battery.name]
            floor, ceiling = hedge.floor_soc, hedge.ceiling_soc
        else:
            floor = _threshold(self._import_price - self._discharge_cost(battery), soc, discharges, self._tolerance)
            ceiling = 1 - _threshold(value - self._export_price, 1 - soc, charges, self._tolerance)
        paid_for_kw = sum((plan.power_kw[name] for name in self._site.generators), plan.grid_kw)
        trades = (charges & (paid_for_kw > idle_kw)) | (discharges & (plan.grid_kw < -idle_kw))
        trades |= battery.full_rate_only
        takes_spill = np.where(
            self._import_price < 0, value - self._import_price > self._tolerance, value >= -self._tolerance
        )
        turn = loss_rank(self._site, battery)

        def instruction(step: int) -> BatteryInstruction:
            if self.tracks_grid[step]:
                return BatteryInstruction(power_kw.item(step), rank=turn)
            kw, target = (power_kw.item(step), soc.item(step)) if trades[step] else (0.0, None)
            return BatteryInstruction(kw, target, floor.item(step), ceiling.item(step), takes_spill.item(step), turn)

        return instruction

    def for_generator(self, generator: Generator) -> Callable[[int], GeneratorInstruction | None]:
        """Return a function from a step to the generator's instruction, which is None while it is off.

        This is a merit order: the generator corrects an error before the batteries if its marginal cost,
        `b + 2 * a * p`, is better than theirs.
        """
        site, plan = self._site, self._plan
        power_kw = plan.power_kw[generator.name]
        marginal = site.price_per_kwh(generator) + 2 * generator.quadratic_cost * power_kw
        raising, lowering = np.full(len(power_kw), np.inf), np.full(len(power_kw), -np.inf)
        for name, battery in site.batteries.items():
            cost, value = self._discharge_cost(battery), self._charge_value(battery)
            raising = np.minimum(raising, np.where(plan.power_kw[name] < 0, value, cost))
            lowering = np.maximum(lowering, np.where(plan.power_kw[name] > 0, cost, value))
        merit = sorted(each.cost_per_kwh for each in site.generators.values()).index(generator.cost_per_kwh)
        covers = self.tracks_grid | (marginal < self._import_price - self._tolerance)
        yields = self.tracks_grid | (marginal > self._export_price + self._tolerance)
        raise_rank = np.where(marginal < raising - self._tolerance, -_RANKS_APART, _RANKS_APART) + merit
        lower_rank = np.where(marginal > lowering + self._tolerance, -_RANKS_APART, _RANKS_APART) - merit

        def instruction(step: int) -> GeneratorInstruction | None:
            if not plan.on[generator.name][step]:
                return None
            return GeneratorInstruction(
                power_kw.item(step), covers.item(step), yields.item(step), raise_rank.item(step), lower_rank.item(step)
            )

        return instruction

    def _charge_value(self, battery: Battery) -> Floats:
        """Return the value of charging one kWh: `stored_value * charge_efficiency`."""
        return self._plan.stored_value[battery.name] * battery.charge_efficiency

    def _discharge_cost(self, battery: Battery) -> Floats:
        """Return the cost of discharging one kWh: `stored_value / discharge_efficiency + wear`."""
        wear = battery.wear_cost_per_kwh
        if life := battery.life:
            wear = life.weight * life.replacement_cost / (life.rated_cycles * life.rated_depth * battery.capacity_kwh)
        return self._plan.stored_value[battery.name] / battery.discharge_efficiency + wear


def _threshold(gain: Floats, planned: Floats, used: Mask, tolerance: float) -> Floats:
    """Return the level to which a store may be drawn in each step: 0 if that gains money, and 1 if it loses money.

    Consecutive steps without gain or loss are equivalent for the plan. Whatever the plan draws in any of them may
    therefore be drawn now.
    """
    levels = np.where(gain > tolerance, 0.0, 1.0)
    is_tie = np.abs(gain) <= tolerance
    run_goes_on, planned_levels, lowest = [*is_tie[1:].tolist(), False], planned.tolist(), 1.0
    for step in np.flatnonzero(is_tie | (used & (gain < 0)))[::-1].tolist():
        levels[step] = lowest = min(planned_levels[step], lowest if run_goes_on[step] else 1.0)
    return levels
