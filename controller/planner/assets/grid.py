"""Models the grid connection, which imports or exports at its prices and within limits that may vary."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gridhelm.controller.planner.assets.base import NEGLIGIBLE_KWH, Outcome
from gridhelm.controller.planner.bus import Bus
from gridhelm.controller.planner.model import Mask, Solution
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site.grid import EXPORT_PRICE, IMPORT_PRICE, Contract, DemandCharge, Grid
from gridhelm.controller.tariffs.demand import DemandMeter, billing_intervals


class GridPart:
    def __init__(self, grid: Grid, bus: Bus, request: PlanRequest) -> None:
        self._grid, self._bus, self._request = grid, bus, request
        forecast, tie = bus.forecast, bus.prefer_late
        self.bought = bus.power("grid.import", 1, forecast.import_limit_kw, price=bus.valuation.import_price, tie=tie)
        # At equal cost a surplus is stored before it is exported, and exported before it is curtailed.
        self.sold = bus.power("grid.export", -1, forecast.export_limit_kw, price=-forecast[EXPORT_PRICE], tie=tie / 2)
        bus.one_way_at_a_time(self.bought, self.sold)
        if grid.contract:
            self._add_contracted_power(grid.contract)
        if grid.demand_charge:
            self._add_peak_shaving(grid.demand_charge)

    @cached_property
    def pays_to_resell(self) -> Mask:
        """The steps in which export earns more than import costs. Read it after `Bus.close`."""
        return (self.bought.cost + self.sold.cost < 0) & (self.bought.upper > 0) & (self.sold.upper > 0)

    def fix(self, exports: Mask) -> None:
        """Fix its direction in the steps in which it would pay to import and export at once."""
        self.bought.upper = self.bought.upper * ~(self.pays_to_resell & exports)
        self.sold.upper = self.sold.upper * ~(self.pays_to_resell & ~exports)

    def _add_contracted_power(self, contract: Contract) -> None:
        """Add the contracted power as a soft constraint: `import[t] - excess[t] <= kw` (Kong et al. 2016, eq. 6)."""
        excess = self._bus.flow("grid.beyond_contract", np.inf, price=contract.penalty_per_kwh)
        self._bus.constraints("grid.contract", (self.bought, 1.0), (excess, -1.0), upper=contract.kw)

    def _add_peak_shaving(self, charge: DemandCharge) -> None:
        """Add peak shaving: `mean import over interval i <= peak so far + rise[period of i]`, at `per_kw * rise`.

        This is the epigraph form of a maximum. It is the project's own in that intervals and steps may overlap freely.
        """
        model, edges, state = self._bus.model, self._bus.forecast.edges, self._request.state
        starts, periods = billing_intervals(charge, self._request.site.zone, edges[0], edges[-1])
        allowed_kw = np.where(periods == 0, state.peak_kw, 0.0)
        allowed_kw[0] -= state.interval_import_kwh * HOUR / charge.interval
        rise = model.add_variables("grid.peak_rise", int(periods[-1]) + 1, cost=charge.per_kw)
        peak = model.add_constraints("grid.peak", len(starts), (rise.index[periods], -1.0), upper=allowed_kw)
        pieces = np.union1d(edges, starts)
        interval, step = (each.searchsorted(pieces[:-1], side="right") - 1 for each in (starts, edges))
        model.add_terms(peak.index[interval], self.bought.index[step], np.diff(pieces) / charge.interval)

    def finish(self) -> None:
        """Add the constraints that need the tightened bounds. Call it after `Bus.close`."""
        self._add_minimum_trades()
        restricted = not all(each.grid_charging and each.grid_export for each in self._request.site.batteries.values())
        if self._bus.dumps and (restricted or self._bus.model.binary_count):
            self._add_export_before_dumping()

    def _add_minimum_trades(self) -> None:
        """Make import and export semi-continuous: `min_kw * on[t] <= p[t] <= max_kw * on[t] + small[t]`.

        This is Guo 2018, eq. 2.6-2.7, as a soft constraint: `small` has a penalty cost.
        """
        bus = self._bus
        for trade, min_kw in ((self.bought, self._grid.min_import_kw), (self.sold, self._grid.min_export_kw)):
            if min_kw:
                on = bus.variables(f"{trade.name}.on", upper=1.0, integer=True)
                small = bus.flow(f"{trade.name}.small", min_kw, price=bus.valuation.margin_penalty)
                bus.constraints(f"{trade.name}.min", (trade, 1.0), (on, -min_kw), lower=0.0)
                bus.constraints(f"{trade.name}.max", (trade, 1.0), (small, -1.0), (on, -trade.upper), upper=0.0)

    def _add_export_before_dumping(self) -> None:
        """Allow a dump only at the export limit, by complementarity: `dump[t] * headroom[t] = 0` (the project's own).

        In a linear model the prices ensure this. With binaries, a dump could help to meet a soft constraint, or its
        cost could be lost in the optimality gap.
        """
        bus, max_kw = self._bus, self.sold.upper
        headroom = bus.variables("grid.headroom", upper=max_kw + self.bought.upper)
        terms = (headroom, 1.0), (self.sold, 1.0), (self.bought, -1.0)
        bus.constraints("grid.headroom", *terms, lower=max_kw, upper=max_kw)
        for dump in bus.dumps:
            bus.model.add_complementarity(dump, headroom)

    def read(self, solution: Solution) -> Outcome:
        return grid_outcome(self._grid, self._request, solution[self.bought] - solution[self.sold])


def grid_outcome(grid: Grid, request: PlanRequest, power_kw: Floats) -> Outcome:
    forecast, hours = request.forecast, request.forecast.hours
    bought_kwh, sold_kwh = np.maximum(power_kw, 0.0) * hours, np.maximum(-power_kw, 0.0) * hours
    costs = {
        "import": float(forecast[IMPORT_PRICE] @ bought_kwh),
        "export": 0.0 - float(forecast[EXPORT_PRICE] @ sold_kwh),
        "emissions": request.site.about.emission_cost(grid.emissions_kg_per_kwh) * float(bought_kwh.sum()),
    }
    if grid.demand_charge:
        costs["demand_charge"] = _demand_cost(grid.demand_charge, request, power_kw)
    if grid.contract:
        beyond_kwh = float(np.maximum(power_kw - grid.contract.kw, 0.0) @ hours)
        costs["contract_penalty"] = grid.contract.penalty_per_kwh * beyond_kwh
    return Outcome(power_kw, costs, tuple(_small_trade_warnings(grid, bought_kwh, sold_kwh, hours)))


def _demand_cost(charge: DemandCharge, request: PlanRequest, grid_kw: Floats) -> float:
    edges = request.forecast.edges.tolist()
    meter = DemandMeter(charge, request.site.zone, request.state.peak_kw)
    meter.add(edges[0], 0.0, 0.0)
    meter.interval_kwh = request.state.interval_import_kwh
    for start, end, power_kw in zip(edges[:-1], edges[1:], grid_kw.tolist(), strict=True):
        meter.add(start, end - start, power_kw)
    return meter.charged


def _small_trade_warnings(grid: Grid, bought_kwh: Floats, sold_kwh: Floats, hours: Floats) -> Iterator[str]:
    for way, kwh, min_kw in (("import", bought_kwh, grid.min_import_kw), ("export", sold_kwh, grid.min_export_kw)):
        if min_kw and (small := (kwh > NEGLIGIBLE_KWH) & (kwh < min_kw * hours - NEGLIGIBLE_KWH)).any():
            yield f"grid: has to {way} less than min_{way}_kw ({min_kw:g}) for {hours[small].sum():.4g} h"
