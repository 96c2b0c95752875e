"""Models the grid connection, which imports or exports at its prices and within limits that may vary."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gridhelm.controller.planner.assets.base import NEGLIGIBLE_KWH, Outcome
from gridhelm.controller.planner.billing.demand import DemandPart
from gridhelm.controller.planner.billing.energy import add_energy_prices
from gridhelm.controller.planner.bus import Bus
from gridhelm.controller.planner.model import Mask, Solution
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site.grid import Contract, Grid


class GridPart:
    def __init__(self, grid: Grid, bus: Bus, request: PlanRequest) -> None:
        self._grid, self._bus, self._request = grid, bus, request
        forecast, tie = bus.forecast, bus.prefer_late
        self.bought = bus.power("grid.import", 1, forecast.import_limit_kw, price=bus.valuation.emission_price, tie=tie)
        # At equal cost a surplus is stored before it is exported, and exported before it is curtailed.
        self.sold = bus.power("grid.export", -1, forecast.export_limit_kw, tie=tie / 2)
        bus.one_way_at_a_time(self.bought, self.sold)
        if grid.contract:
            self._add_contracted_power(grid.contract)

    @cached_property
    def pays_to_resell(self) -> Mask:
        """The steps in which export earns more than import costs. Read it after `finish`."""
        return (self.bought.cost + self.sold.cost < 0) & (self.bought.upper > 0) & (self.sold.upper > 0)

    def fix(self, exports: Mask) -> None:
        """Fix its direction in the steps in which it would pay to import and export at once."""
        self.bought.upper = self.bought.upper * ~(self.pays_to_resell & exports)
        self.sold.upper = self.sold.upper * ~(self.pays_to_resell & ~exports)

    def _add_contracted_power(self, contract: Contract) -> None:
        """Add the contracted power as a soft constraint: `import[t] - excess[t] <= kw` (Kong et al. 2016, eq. 6)."""
        excess = self._bus.flow("grid.beyond_contract", np.inf, price=contract.penalty_per_kwh)
        self._bus.constraints("grid.contract", (self.bought, 1.0), (excess, -1.0), upper=contract.kw)

    def finish(self) -> None:
        """Add the bill, and the constraints that need the tightened bounds. Call it after `Bus.close`."""
        request, bus = self._request, self._bus
        add_energy_prices(bus.model, request.pricing, bus.forecast.edges, self.bought, self.sold)
        for meter in request.demand_meters:
            edges, looks_ahead = bus.forecast.edges, not request.is_certain
            DemandPart(bus.model, request.site, meter, edges, self.bought, looks_ahead=looks_ahead).add_prices()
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
    bill = request.open_bill(grid)
    bill.add_steps(forecast.edges, power_kw, forecast.values)
    return Outcome(power_kw, bill.costs, tuple(_small_trade_warnings(grid, bought_kwh, sold_kwh, hours)))


def _small_trade_warnings(grid: Grid, bought_kwh: Floats, sold_kwh: Floats, hours: Floats) -> Iterator[str]:
    for way, kwh, min_kw in (("import", bought_kwh, grid.min_import_kw), ("export", sold_kwh, grid.min_export_kw)):
        if min_kw and (small := (kwh > NEGLIGIBLE_KWH) & (kwh < min_kw * hours - NEGLIGIBLE_KWH)).any():
            yield f"grid: has to {way} less than min_{way}_kw ({min_kw:g}) for {hours[small].sum():.4g} h"
