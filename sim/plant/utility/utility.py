"""Bill what flows through the grid connection."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime

from gridhelm.controller.site import EXPORT_PRICE, IMPORT_PRICE, Grid, Site
from gridhelm.sim.plant.model import Interval
from gridhelm.sim.plant.totals import Totals
from gridhelm.sim.plant.utility.blocks import BlockRegister, Readings
from gridhelm.sim.plant.utility.clock import interval_of, slices
from gridhelm.sim.plant.utility.demand import DemandRegister


class _NettingInterval:
    """What has flowed since `start`, and what has been billed for it so far."""

    def __init__(self, name: object, start: float, readings: Mapping[BlockRegister, Readings]) -> None:
        self.name, self.start, self.readings_before = name, start, readings
        self.net_kwh, self.sums = 0.0, defaultdict[str, float](float)
        self.billed = "import", 0.0


class Utility:
    def __init__(self, grid: Grid, site: Site) -> None:
        self._grid, self._site = grid, site
        self._demand = [DemandRegister(charge, site) for charge in grid.demand_charges]
        self._blocks = {
            key: [BlockRegister(found, site) for found in grid.block_tariffs(key)]
            for key in (IMPORT_PRICE, EXPORT_PRICE)
        }
        self._registers = [*self._blocks[IMPORT_PRICE], *self._blocks[EXPORT_PRICE]]
        self._has_started = False
        self._netting: _NettingInterval | None = None

    def bill(self, interval: Interval, grid_kw: float, totals: Totals) -> None:
        grid, start, end = self._grid, interval.time, interval.time + interval.seconds
        if not self._has_started:
            self._has_started = True
            for register in self._registers:
                register.start_at(start)
        if grid.netting:
            for moment, since, until in slices(start, end, grid.netting, self._site):
                self._net(self._netting_at(moment, since, grid.netting), since, until, grid_kw, interval.inputs, totals)
        elif grid_kw:
            totals.pay(*self._energy(start, end, grid_kw * interval.hours, interval.inputs))
        for demand in self._demand:
            totals.pay("demand_charge", demand.record(start, end, grid_kw))
        if grid.standing_charge_per_day:
            totals.pay("standing_charge", grid.standing_charge_per_day * interval.hours / 24)
        if grid.contract and grid_kw > grid.contract.kw:
            totals.pay(
                "contract_penalty", (grid_kw - grid.contract.kw) * interval.hours * grid.contract.penalty_per_kwh
            )

    def _energy(self, start: float, end: float, net_kwh: float, prices: Mapping[str, float]) -> tuple[str, float]:
        """Return the kind of cost, and the cost."""
        kind, key, sign = ("import", IMPORT_PRICE, 1) if net_kwh > 0 else ("export", EXPORT_PRICE, -1)
        money = abs(net_kwh) * prices[key]
        for each in self._blocks[key]:
            money += each.correction(start, end, abs(net_kwh) * prices.get(each.counted_key, 1.0), each.readings)
        return kind, sign * money

    def _netting_at(self, moment: datetime, since: float, length: float) -> _NettingInterval:
        name = interval_of(moment, length)
        if self._netting is None or self._netting.name != name:
            self._netting = _NettingInterval(name, since, {each: each.readings for each in self._registers})
        return self._netting

    def _net(
        self,
        netting: _NettingInterval,
        since: float,
        until: float,
        kw: float,
        prices: Mapping[str, float],
        totals: Totals,
    ) -> None:
        """Take back the bill for this netting interval, and write it anew with this slice."""
        netting.net_kwh += kw * (until - since) / 3600
        for key in prices.keys() & {IMPORT_PRICE, EXPORT_PRICE, *(each.counted_key for each in self._registers)}:
            netting.sums[key] += prices[key] * (until - since)
        for register, readings in netting.readings_before.items():
            register.readings = readings.copy()
        totals.pay(netting.billed[0], -netting.billed[1])
        means = {key: total / (until - netting.start) for key, total in netting.sums.items()}
        netting.billed = self._energy(netting.start, until, netting.net_kwh, means)
        totals.pay(*netting.billed)
