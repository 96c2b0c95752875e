"""Adds up what the grid charges for a course of power."""

import math
from collections.abc import Mapping
from datetime import datetime
from itertools import pairwise
from typing import TypeVar

import numpy as np

from gridhelm.controller.series.calendar import billing_days
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.times import DAY, HOUR
from gridhelm.controller.site import EXPORT_PRICE, IMPORT_PRICE, Grid, Site
from gridhelm.controller.site.clock import BillingPeriod
from gridhelm.controller.tariffs.demand import demand_meters
from gridhelm.controller.tariffs.energy import EnergyMeter
from gridhelm.controller.tariffs.usage import Usage, record_of

_KINDS = ("import", "export", "demand_charge", "standing_charge", "contract_penalty", "emissions")

_Amount = TypeVar("_Amount", float, Floats)


class Bill:
    """It goes on from `usage`, and keeps that up to date."""

    def __init__(self, site: Site, grid: Grid, usage: Usage) -> None:
        self.usage, self._zone, self._grid = usage, site.zone, grid
        self.demand = demand_meters(site, usage)
        has_blocks = grid.block_tariffs(IMPORT_PRICE) or grid.block_tariffs(EXPORT_PRICE)
        self.energy = EnergyMeter(site, usage) if grid.netting or has_blocks else None
        """It is there only if the price of a kWh depends on other kWh."""
        self._emission_cost = site.about.emission_cost(grid.emissions_kg_per_kwh)
        self._costs = dict.fromkeys(_KINDS, 0.0)

    @property
    def has_memory(self) -> bool:
        return bool(self.demand or self.energy)

    @property
    def costs(self) -> dict[str, float]:
        """The money since this bill was opened, by kind. What export earns is negative."""
        costs = self._costs | {"demand_charge": sum((meter.charged for meter in self.demand), 0.0)}
        if self.energy:
            money = self.energy.money
            costs["import"], costs["export"] = money[IMPORT_PRICE], 0.0 - money[EXPORT_PRICE]
        return costs

    def add(self, time: float, seconds: float, grid_kw: float, values: Mapping[str, float]) -> None:
        """Bill a power that lasted for `seconds` from `time`. Energy whose price is not known is left out."""
        prices = (values.get(key, math.nan) for key in (IMPORT_PRICE, EXPORT_PRICE))
        for kind, money in self._rates(grid_kw, *(price if math.isfinite(price) else 0.0 for price in prices)).items():
            self._costs[kind] += money * seconds / HOUR
        self.meter(time, seconds, grid_kw, values)

    def add_steps(self, edges: Floats, grid_kw: Floats, values: Mapping[str, Floats]) -> None:
        """Bill the power of each step between `edges`."""
        hours = np.diff(edges) / HOUR
        for kind, money in self._rates(grid_kw, values[IMPORT_PRICE], values[EXPORT_PRICE]).items():
            self._costs[kind] += float(money @ hours)
        if self.has_memory:
            columns = {key: values[key].tolist() for key in self.energy.keys if key in values} if self.energy else {}
            for step, ((start, end), kw) in enumerate(zip(pairwise(edges.tolist()), grid_kw.tolist(), strict=True)):
                self.meter(start, end - start, kw, {key: column[step] for key, column in columns.items()})

    def meter(self, time: float, seconds: float, grid_kw: float, values: Mapping[str, float]) -> None:
        """Do only the part of `add` that has a memory."""
        for meter in self.demand:
            meter.add(time, seconds, grid_kw)
        if self.energy:
            self.energy.add(time, seconds, grid_kw, values)

    def move_to(self, time: float) -> None:
        """Close the intervals and the periods that have ended by this time."""
        for meter in self.demand:
            meter.move_to(time)
        if self.energy:
            self.energy.move_to(time)

    def next_prices(self, time: float, values: Mapping[str, float]) -> dict[str, float]:
        """Return the prices of the next kWh by series key, given the listed ones."""
        keys = [key for key in (IMPORT_PRICE, EXPORT_PRICE) if key in values]
        return {key: values[key] + (self.energy.difference(key, time, values) if self.energy else 0.0) for key in keys}

    def take_over(self, other: Usage, other_time: float, time: float) -> None:
        """Count what `other` has in the periods of `other_time` for those of `time`. This serves a clock in doubt."""
        then, now = (datetime.fromtimestamp(each, self._zone).date() for each in (other_time, time))
        self.usage.seeds |= other.seeds
        for meter in self.demand:
            source, target = (billing_days(day, meter.charge.period)[0] for day in (then, now))
            meter.adopt(target, other.peaks_kw.get(meter.name, {}).get(source, {}))
        for name, period in self._counters():
            source, target = (billing_days(day, period)[0] for day in (then, now))
            if used_kwh := other.used_kwh.get(name, {}).get(source):
                periods = self.usage.used_kwh.setdefault(name, {})
                periods[target] = max(record_of(periods, target, 0.0), used_kwh)

    def adopt_peak(self, time: float, peak_kw: float, seed_kw: float | None = None) -> None:
        """Take in a peak that was saved by itself, as that of the first demand charge in the period of `time`.

        `seed_kw` is the `peak_so_far_kw` that had been counted by then. The default is the present one.
        """
        for meter in self.demand[:1]:
            first_day, _ = billing_days(datetime.fromtimestamp(time, self._zone).date(), meter.charge.period)
            meter.adopt(first_day, dict.fromkeys(range(-meter.charge.mean_of_peaks, 0), peak_kw))
            self.usage.take_seed(meter.name, meter.charge.peak_so_far_kw if seed_kw is None else seed_kw)

    def _counters(self) -> list[tuple[str, BillingPeriod]]:
        return [each for ladder in self.energy.ladders for each in ladder.periods()] if self.energy else []

    def _rates(self, grid_kw: _Amount, import_price: _Amount, export_price: _Amount) -> dict[str, _Amount]:
        """Return the cost per hour of the kinds that have no memory."""
        bought_kw, grid = _above_zero(grid_kw), self._grid
        rates = {"import": bought_kw * import_price, "export": (grid_kw - bought_kw) * export_price}
        if self._emission_cost:
            rates["emissions"] = bought_kw * self._emission_cost
        if grid.contract:
            rates["contract_penalty"] = _above_zero(grid_kw - grid.contract.kw) * grid.contract.penalty_per_kwh
        if grid.standing_charge_per_day:
            rates["standing_charge"] = 0 * grid_kw + grid.standing_charge_per_day * HOUR / DAY
        return rates


def _above_zero(amount: _Amount) -> _Amount:
    return (amount + abs(amount)) / 2
