"""The cost of one step as a function of the energy that the battery gains in it.

The other assets meet the load in merit order, so that cost is piecewise linear. Their limits and prices are read from
the MILP's own variables, so both have the same objective.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridhelm.controller.planner.dynamic.commitments import Running
from gridhelm.controller.planner.dynamic.piecewise import Piecewise
from gridhelm.controller.planner.model import Mask, Values, Variables
from gridhelm.controller.planner.site_model import SiteParts
from gridhelm.controller.series.curve import Floats

_SAME_KWH = 1e-9


class Operation(NamedTuple):
    """One way to run a step, with one side of each either-or constraint. It is possible in the `active` steps."""

    gain_kwh: Floats
    """The corners of the cost, by step. Some coincide."""
    cost: Floats
    is_distinct: Mask
    active: Mask
    min_kwh: Floats
    max_kwh: float
    """The battery must end the step between these two."""
    exports: bool
    """Where the grid's direction has to be chosen, this is the choice."""

    def stage(self, step: int) -> Piecewise:
        keep = self.is_distinct[step]
        return Piecewise(self.gain_kwh[step, keep], self.cost[step, keep])


class _Range(NamedTuple):
    """A range of the power that the battery draws, with what else holds in it."""

    min_kw: Values
    max_kw: Values
    min_kwh: Values = -np.inf
    max_kwh: float = np.inf
    may_import: bool = True
    may_export: bool = True


class Stages:
    def __init__(self, parts: SiteParts) -> None:
        self._parts, self._bus = parts, parts.bus
        (self._store,) = parts.batteries.values()
        self._zeros = np.zeros(self._bus.forecast.steps)
        self._operations: dict[Running, list[Operation]] = {}
        self.has_two_ways: Mask = parts.grid.pays_to_resell if parts.grid else self._zeros > 0
        """The steps in which importing and exporting at once would pay, so that one of them must be chosen."""

    def operations(self, running: Running) -> list[Operation]:
        """Return the ways to run each step with these generators."""
        if running not in self._operations:
            self._operations[running] = [each for span in self._ranges() for each in self._within(span, running)]
        return self._operations[running]

    def _ranges(self) -> Iterator[_Range]:
        store, battery = self._store, self._store.battery
        may_import, may_export = battery.grid_charging, battery.grid_export
        slow_kw = max_kw = store.charge.upper
        if store.absorption:
            slow_kw = np.minimum(max_kw, store.absorption.max_kw)
            yield _Range(0.0, max_kw, max_kwh=store.absorption.soc * battery.capacity_kwh, may_import=may_import)
        if may_import and may_export and store.backup is None:
            yield _Range(-store.discharge.upper, slow_kw)
            return
        min_kwh = -np.inf if store.backup is None else store.backup.min_kwh
        yield _Range(-store.discharge.upper, 0.0, min_kwh, may_export=may_export)
        yield _Range(0.0, slow_kw, may_import=may_import)
        yield _Range(0.0, 0.0)

    def _within(self, span: _Range, running: Running) -> Iterator[Operation]:
        grid, always = self._parts.grid, self._zeros == 0
        if grid is None:
            yield self._operation(span, running, {}, always, exports=False)
            return
        import_kw, export_kw = grid.bought.upper * span.may_import, grid.sold.upper * span.may_export
        limits = {grid.bought: import_kw, grid.sold: np.where(self.has_two_ways, 0.0, export_kw)}
        yield self._operation(span, running, limits, always, exports=False)
        if self.has_two_ways.any():
            limits = {grid.bought: self._zeros, grid.sold: export_kw}
            yield self._operation(span, running, limits, self.has_two_ways, exports=True)

    def _operation(
        self, span: _Range, running: Running, limits: dict[Variables, Floats], active: Mask, *, exports: bool
    ) -> Operation:
        battery, hours = self._store.battery, self._bus.forecast.hours[:, None]
        spare_kw, prices, cost = self._merit_order(running, limits)
        min_kw, max_kw = ((self._zeros + kw)[:, None] for kw in (span.min_kw, span.max_kw))
        cost = cost + (prices * np.diff(np.minimum(spare_kw, min_kw))).sum(axis=1)
        # The battery's efficiency changes at 0, so that is a corner too.
        drawn_kw = np.concatenate((spare_kw.clip(min_kw, 0.0), spare_kw.clip(0.0, max_kw)), axis=1)
        prices = np.concatenate((prices, self._zeros[:, None], prices), axis=1)
        costs = np.concatenate((cost[:, None], prices * np.diff(drawn_kw)), axis=1).cumsum(axis=1)
        costs -= np.minimum(drawn_kw, 0.0) * self._store.discharge.cost[:, None]
        gain_kwh = hours * np.minimum(drawn_kw * battery.charge_efficiency, drawn_kw / battery.discharge_efficiency)
        is_distinct = np.diff(gain_kwh, prepend=-np.inf) > _SAME_KWH * battery.capacity_kwh
        return Operation(gain_kwh, costs, is_distinct, active, self._zeros + span.min_kwh, span.max_kwh, exports)

    def _merit_order(self, running: Running, limits: dict[Variables, Floats]) -> tuple[Floats, Floats, Floats]:
        """Return the supply curve: the power left for the battery at its corners, its prices, and its first cost.

        It begins with every supply at its minimum and every draw at its maximum.
        """
        spare_kw, cost, offers = self._bus.fixed_kw.copy(), self._zeros.copy(), list[tuple[Values, Floats]]()
        generators = list(self._parts.generators.values())
        own = {self._store.charge, self._store.discharge, *(each for unit in generators for each in unit.flows)}
        for power, sign in self._bus.powers:
            if power not in own:
                max_kw = limits.get(power, power.upper)
                offers.append((max_kw, sign * power.cost))
                if sign < 0:
                    spare_kw, cost = spare_kw - max_kw, cost + max_kw * power.cost
        dump_price = self._bus.valuation.value_of_lost_load * self._bus.forecast.hours
        for unit in (each for each, on in zip(generators, running, strict=True) if on):
            # Any minimum load may be dumped here, which keeps the cost finite. That can only lower the bound.
            min_kw, (min_cost, segments) = unit.generator.min_kw, unit.cost_curve()
            cost, offers = cost + min_cost + min_kw * dump_price, [*offers, (min_kw, -dump_price), *segments]
        return *_sorted(spare_kw, offers), cost


def _sorted(first_kw: Floats, offers: Sequence[tuple[Values, Floats]]) -> tuple[Floats, Floats]:
    widths_kw, prices = np.zeros((2, len(first_kw), len(offers) + 1))
    for place, (width_kw, price) in enumerate(offers):
        widths_kw[:, place], prices[:, place] = width_kw, price
    order = prices.argsort(axis=1)
    widths_kw, prices = np.take_along_axis(widths_kw, order, 1), np.take_along_axis(prices, order, 1)
    return np.concatenate((first_kw[:, None], widths_kw), axis=1).cumsum(axis=1), prices
