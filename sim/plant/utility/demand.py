"""Bill a demand charge from the daily peaks."""

from collections import defaultdict
from datetime import date, datetime

from gridhelm.controller.site import Site
from gridhelm.controller.site.demand_charge import DemandCharge
from gridhelm.sim.plant.utility.clock import interval_of, opened_on, period_of, slices

_Period = tuple[int, ...]


class DemandRegister:
    def __init__(self, charge: DemandCharge, site: Site) -> None:
        self._charge, self._site = charge, site
        self._daily_kw: defaultdict[_Period, dict[date, float]] = defaultdict(dict)
        self._imported_kwh: defaultdict[_Period, float] = defaultdict(float)
        self._first: _Period | None = None
        self._charged: dict[_Period, float] = {}
        self._interval: object = None
        self._interval_kwh = 0.0
        self._day: date | None = None
        """The day of the present interval, if that counts."""

    def record(self, start: float, end: float, import_kw: float) -> float:
        """Return what this import adds to the bill."""
        money = 0.0
        for moment, since, until in slices(start, end, self._charge.interval, self._site):
            if (interval := interval_of(moment, self._charge.interval)) != self._interval:
                self._interval, self._interval_kwh = interval, 0.0
                money += self._begin_interval(moment)
            energy_kwh = import_kw * (until - since) / 3600
            money += self._count(energy_kwh)
            if self._charge.hours_use and energy_kwh > 0:
                period = period_of(moment.date(), self._charge.period)
                self._imported_kwh[period] += energy_kwh
                money += self._update(period)
        return money

    def _begin_interval(self, moment: datetime) -> float:
        charge, period = self._charge, period_of(moment.date(), self._charge.period)
        windows = [charge, *(window for window in charge.windows if moment.month in window.months)]
        counts = moment.month in charge.metered_months and any(opened_on(each, moment, self._site) for each in windows)
        self._day = moment.date() if counts else None
        if period in self._charged:
            return 0.0
        self._first = self._first or period
        paid_kw = self._billed_kw(period) if period == self._first else charge.floor_kw
        self._charged[period] = self._price(0.0 if charge.hours_use else paid_kw)
        return self._update(period)

    def _count(self, energy_kwh: float) -> float:
        if self._day is None or energy_kwh <= 0:
            return 0.0
        self._interval_kwh += energy_kwh
        period, demand_kw = period_of(self._day, self._charge.period), self._interval_kwh * 3600 / self._charge.interval
        if demand_kw <= self._daily_kw[period].get(self._day, 0.0):
            return 0.0
        self._daily_kw[period][self._day] = demand_kw
        return self._update(period)

    def _update(self, period: _Period) -> float:
        if len(period) > 1 and period[1] not in self._charge.months:
            return 0.0
        before, self._charged[period] = self._charged[period], self._price(self._billed_kw(period))
        return self._charged[period] - before

    def _measured_kw(self, period: _Period) -> float:
        count = self._charge.mean_of_peaks
        before_kw = self._charge.peak_so_far_kw if period == self._first else 0.0
        return sum(sorted([*self._daily_kw[period].values(), *[before_kw] * count], reverse=True)[:count]) / count

    def _billed_kw(self, period: _Period) -> float:
        candidates_kw = [self._measured_kw(period), self._charge.floor_kw]
        if (ratchet := self._charge.ratchet) and self._first:
            now, first = (year * 12 + month - 1 for year, month in (period, self._first))
            counted = ratchet.from_months or self._charge.months
            earlier = [month for month in range(now - ratchet.months, now) if month % 12 + 1 in counted]
            candidates_kw += [ratchet.share * self._measured_kw((each // 12, each % 12 + 1)) for each in earlier]
            last_before = max(month for month in range(first - 12, first) if month % 12 + 1 in counted)
            candidates_kw += [ratchet.share * ratchet.peak_so_far_kw] * (last_before in earlier)
        if hours := self._charge.hours_use:
            return min(max(candidates_kw), self._imported_kwh[period] / hours)
        return max(candidates_kw)

    def _price(self, billed_kw: float) -> float:
        charge = self._charge
        if charge.steps:
            step = next((step for step in charge.steps if billed_kw <= step.up_to_kw + 1e-6), charge.steps[-1])
            return step.price + charge.per_kw * max(billed_kw - charge.steps[-1].up_to_kw, 0.0)
        money = below_kw = 0.0
        for tier in charge.tiers:
            money, below_kw = money + tier.per_kw * max(min(billed_kw, tier.up_to_kw) - below_kw, 0.0), tier.up_to_kw
        return money + charge.per_kw * max(billed_kw - below_kw, 0.0)
