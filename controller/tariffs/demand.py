"""Measures the peak that a demand charge bills, in the same way as the utility's meter."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridhelm.controller.series.calendar import billing_days
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.time_of_use import Days, in_months, openings
from gridhelm.controller.series.times import DAY, HOUR, local_seconds, next_boundary
from gridhelm.controller.site import Site
from gridhelm.controller.site.clock import EVERY_DAY, EVERY_MONTH
from gridhelm.controller.site.demand_charge import DemandCharge
from gridhelm.controller.site.window import Window
from gridhelm.controller.tariffs.usage import OpenInterval, Usage, record_of

STEP_MARGIN = 0.03
"""Control keeps this share below the top of a step, because the least excess costs the whole of the next."""
_EPOCH = date(1970, 1, 1)
_NUMPY_UNITS = {"day": "D", "month": "M", "year": "Y"}


class Intervals(NamedTuple):
    """The metering intervals of a stretch of time. The first starts with that stretch."""

    starts: Floats
    days: Days
    periods: NDArray[np.intp]
    """The place of each one's billing period in `first_days`."""
    first_days: list[date]
    are_metered: NDArray[np.bool_]


def billing_intervals(charge: DemandCharge, site: Site, start: float, end: float) -> Intervals:
    times, zone = [float(start)], site.zone
    while (time := next_boundary(times[-1], charge.interval, zone)) < end:
        times.append(time)
    starts = np.array(times)
    days = (local_seconds(starts, zone) // DAY).astype(int)
    dates = days.astype("datetime64[D]").astype(f"datetime64[{_NUMPY_UNITS[charge.period]}]")
    first_days, periods = np.unique(dates, return_inverse=True)
    return Intervals(
        starts, days, periods, first_days.astype("datetime64[D]").tolist(), are_metered(charge, site, starts)
    )


def are_metered(charge: DemandCharge, site: Site, times: Floats) -> NDArray[np.bool_]:
    """Return whether the import at each of these increasing times counts for the charge."""
    if _is_always(charge):
        return np.ones(len(times), dtype=bool)
    clock = local_seconds(times, site.zone)
    days, is_open = (clock // DAY).astype(int), openings(charge, clock, site)[0]
    for window in charge.windows:
        is_open |= openings(window, clock, site)[0] & in_months(window.months, days)
    return is_open & in_months(charge.metered_months, days)


def _is_always(charge: DemandCharge) -> bool:
    all_year = (window for window in charge.windows if window.months == EVERY_MONTH)
    return charge.metered_months == EVERY_MONTH and any(map(_never_shuts, (charge, *all_year)))


def _never_shuts(window: Window) -> bool:
    return (window.end - window.start) % DAY == 0 and not window.except_holidays and window.days >= EVERY_DAY


def is_billed(charge: DemandCharge, first_day: date) -> bool:
    """Return whether a billing period is in the charge's season. Another may still be metered for the ratchet."""
    return charge.period == "year" or first_day.month in charge.months


def ratchet_months(charge: DemandCharge, first_day: date) -> Iterator[date]:
    """Yield the first day of each month whose peak the ratchet carries into this one."""
    for _ in range(charge.ratchet.months if charge.ratchet else 0):
        first_day = (first_day - timedelta(days=1)).replace(day=1)
        if charge.ratchet and first_day.month in (charge.ratchet.from_months or charge.months):
            yield first_day


class DemandMeter:
    """Tracks the billed demand, as a block-interval demand meter does.

        a day's peak = max over its intervals of (imported kWh in the interval / hours of a whole interval)
        billed = max(mean of the period's highest daily peaks, floor_kw, share * peak of the months before)
        charge = price of min(billed, the period's imported kWh / hours_use)

    An unfinished interval is also divided by its whole length, and a day that has not come has a peak of 0. So the
    billed demand never falls within a period.
    """

    def __init__(self, charge: DemandCharge, site: Site, usage: Usage, name: str) -> None:
        self.charge, self.name = charge, name
        self.charged_by_period: dict[date, float] = {}
        """The charge for all increases of the billed demand, in each period that this meter has seen."""
        self.is_metering = False
        """Whether the present interval counts."""
        self.peak_kw = self.paid_kw = 0.0
        """The present period's measured demand, and its billed demand."""
        self.interval = OpenInterval(-math.inf, -math.inf, -math.inf)
        self._site, self._usage, self._is_always = site, usage, _is_always(charge)
        self._periods = usage.peaks_kw.setdefault(name, {})
        self._first_day, self._day, self._least_kw = date.min, 0, 0.0

    def add(self, time: float, seconds: float, import_kw: float) -> None:
        """Record an import that lasted for `seconds` from `time`. Export counts as 0."""
        end = time + max(seconds, 0.0)
        while True:
            self.move_to(time)
            until = min(end, self.interval.end)
            if import_kw > 0 and self.charge.hours_use:
                self._count_energy(import_kw * (until - time) / HOUR)
            if import_kw > 0 and self.is_metering:
                self.interval.kwh += import_kw * (until - time) / HOUR
                self._see(self.interval.kwh * HOUR / self.charge.interval)
            if until >= end:
                return
            time = until

    def move_to(self, time: float) -> None:
        if self.interval.start <= time < self.interval.end:
            return
        charge, zone = self.charge, self._site.zone
        end, saved = next_boundary(time, charge.interval, zone), self._usage.intervals.get(self.name)
        self.interval = (
            saved if saved and saved.end == end else OpenInterval(min(end - charge.interval, time), end, end)
        )
        self._usage.intervals[self.name] = self.interval
        today = datetime.fromtimestamp(time, zone).date()
        self.is_metering = self._is_always or (
            today.month in charge.metered_months and are_metered(charge, self._site, np.array([time])).item()
        )
        self._day, first_day = (today - _EPOCH).days, billing_days(today, charge.period)[0]
        if first_day != self._first_day:
            self._begin_period(first_day)

    @property
    def charged(self) -> float:
        return sum(self.charged_by_period.values(), 0.0)

    @property
    def free_kw(self) -> float:
        """The demand that today may reach at no cost, if the days to come are to have as much."""
        count, others = self.charge.mean_of_peaks, dict(self.daily_kw(self._first_day))
        today_kw = others.pop(self._day, 0.0)
        highest_kw = [*sorted(others.values(), reverse=True), *[0.0] * count][:count]
        paid_kw = self.free_above(self.paid_kw)
        return max(today_kw, highest_kw[-1], min(paid_kw, count * paid_kw - sum(highest_kw[:-1])))

    def free_above(self, paid_kw: float) -> float:
        """Return the highest billed demand that costs no more than this one."""
        if not (self.charge.steps or self.charge.tiers):
            return paid_kw
        ahead = self.charge.segments_above(paid_kw, STEP_MARGIN)
        return next((each.from_kw for each in ahead if each.jump or each.per_kw), ahead[-1].from_kw)

    def daily_kw(self, first_day: date) -> Mapping[int, float]:
        """Return the daily peaks of a billing period that are billed so far, by day."""
        return self._periods.get(first_day, {})

    def measured_kw(self, first_day: date) -> float:
        count = self.charge.mean_of_peaks
        return sum(sorted(self.daily_kw(first_day).values())[-count:]) / count

    def least_kw(self, first_day: date) -> float:
        """Return what the floor and the ratchet bill in a period, by the peaks so far."""
        share = self.charge.ratchet.share if self.charge.ratchet else 0.0
        earlier_kw = max(map(self.measured_kw, ratchet_months(self.charge, first_day)), default=0.0)
        return max(self.charge.floor_kw, share * earlier_kw)

    def adopt(self, first_day: date, daily_kw: Mapping[int, float]) -> None:
        """Take in daily peaks that were measured elsewhere, at no charge."""
        known = record_of(self._periods, first_day, {})
        known |= {day: max(kw, known.get(day, 0.0)) for day, kw in daily_kw.items()}
        for day in sorted(known, key=known.__getitem__)[: -self.charge.mean_of_peaks]:
            del known[day]
        if first_day == self._first_day:
            self.peak_kw = self.measured_kw(first_day)
            self.paid_kw = max(self.peak_kw, self._least_kw)

    def _see(self, demand_kw: float) -> None:
        known = self.daily_kw(self._first_day)
        if demand_kw > known.get(self._day, min(known.values()) if len(known) >= self.charge.mean_of_peaks else 0.0):
            before_kw = self.paid_kw
            self.adopt(self._first_day, {self._day: demand_kw})
            self._charge_for(before_kw)

    def _begin_period(self, first_day: date) -> None:
        charge, follows_another = self.charge, bool(self._periods) and first_day not in self._periods
        self._seed(self.name, first_day, charge.peak_so_far_kw)
        if charge.ratchet and (before := next(ratchet_months(charge, first_day), None)):
            self._seed(f"{self.name} ratchet", before, charge.ratchet.peak_so_far_kw)
        self._first_day, self._least_kw = first_day, self.least_kw(first_day)
        self.adopt(first_day, {})
        self.charged_by_period.setdefault(first_day, 0.0)
        if follows_another:
            self._charge_for(max(charge.floor_kw, self.peak_kw))

    def _seed(self, name: str, first_day: date, peak_kw: float) -> None:
        if self._usage.take_seed(name, peak_kw):
            self.adopt(first_day, dict.fromkeys(range(-self.charge.mean_of_peaks, 0), peak_kw))

    def _charge_for(self, before_kw: float) -> None:
        if (after_kw := self._capped_kw()) > before_kw and is_billed(self.charge, self._first_day):
            self.charged_by_period[self._first_day] += self.charge.cost(after_kw) - self.charge.cost(before_kw)

    def _count_energy(self, energy_kwh: float) -> None:
        before_kw, periods = self._capped_kw(), self._usage.used_kwh.setdefault(self.name, {})
        periods[self._first_day] = record_of(periods, self._first_day, 0.0) + energy_kwh
        self._charge_for(before_kw)

    def _capped_kw(self) -> float:
        if not self.charge.hours_use:
            return self.paid_kw
        used_kwh = self._usage.used_kwh.get(self.name, {}).get(self._first_day, 0.0)
        return min(self.paid_kw, used_kwh / self.charge.hours_use)


def demand_meters(site: Site, usage: Usage) -> list[DemandMeter]:
    """Return a meter for each charge. Its peaks go by its windows, so they outlast other edits of the site file."""
    meters, seen = [], Counter[str]()
    for charge in site.demand_charges:
        windows = (charge, *charge.windows)
        times = (f"{each.start}-{each.end} {sorted(each.days)} {sorted(each.months)}" for each in windows)
        name = f"{charge.period} {' and '.join(times)}"
        seen[name] += 1
        meters.append(DemandMeter(charge, site, usage, f"{name} {seen[name]}"))
    return meters
