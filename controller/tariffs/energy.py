"""Bills energy whose price depends on other energy: by netting within an interval, or by tiers and allowances."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from datetime import date, datetime

from gridhelm.controller.series.calendar import billing_days, on_the_clock
from gridhelm.controller.series.times import DAY, HOUR, next_boundary
from gridhelm.controller.site import EXPORT_PRICE, IMPORT_PRICE, Site
from gridhelm.controller.tariffs.blocks import Counters, Ladder, ladders
from gridhelm.controller.tariffs.usage import OpenInterval, Usage, record_of

NETTING = "netting"
_ROUNDING_KWH = 1e-9

_Readings = dict[tuple[str, date], float]


class _Timetable:
    """A ladder's counters, looked up some days at a time."""

    def __init__(self, ladder: Ladder) -> None:
        self.ladder = ladder
        self._edges, self._counters = [math.inf], list[Counters]()

    def over(self, start: float, end: float) -> Iterator[tuple[float, Counters]]:
        """Yield the share of this time that each set of counters has."""
        if not self._edges[0] <= start <= end < self._edges[-1]:
            edges, self._counters = self.ladder.spans(start - DAY, end + 2 * DAY)
            self._edges = edges.tolist()
        place = bisect_right(self._edges, start) - 1
        if end <= self._edges[place + 1]:
            yield 1.0, self._counters[place]
            return
        while self._edges[place] < end:
            seconds = min(self._edges[place + 1], end) - max(self._edges[place], start)
            yield seconds / (end - start), self._counters[place]
            place += 1


class EnergyMeter:
    """Adds up what import costs and what export earns, as `money` by price key.

    The net energy of a netting interval is spread evenly over it, and has its mean price. An unfinished interval is
    billed as if it ended now, and that is corrected as it goes on.
    """

    def __init__(self, site: Site, usage: Usage) -> None:
        self._zone, self._usage, self._netting = site.zone, usage, site.grid.netting if site.grid else None
        self._timetables = {key: [*map(_Timetable, ladders(site, key))] for key in (IMPORT_PRICE, EXPORT_PRICE)}
        self.ladders = [each.ladder for side in self._timetables.values() for each in side]
        self.keys = [IMPORT_PRICE, EXPORT_PRICE, *(each.counted_key for each in self.ladders)]
        """The series that it reads."""
        self.blocks_filled = 0
        self._is_seeded = False
        self._settled = dict.fromkeys(self._timetables, 0.0)
        if not self._netting:
            usage.intervals.pop(NETTING, None)
        # What an earlier run has billed of an unfinished interval is not billed again.
        self._settled = {key: -money for key, money in self.money.items()}

    @property
    def money(self) -> dict[str, float]:
        money = dict(self._settled)
        if interval := self._usage.intervals.get(NETTING):
            key, amount, _ = self._price(interval.start, interval.until, interval.kwh, _means(interval))
            money[key] += amount
        return money

    def add(self, time: float, seconds: float, grid_kw: float, values: Mapping[str, float]) -> None:
        """Record a power that lasted for `seconds` from `time`. Energy whose price is not known is only counted."""
        self.move_to(time)
        end = time + seconds
        self._count_time(time, seconds)
        if not self._netting:
            self._settle(time, end, grid_kw * seconds / HOUR, values)
            return
        while time < end:
            self.move_to(time)
            if (interval := self._usage.intervals.get(NETTING)) is None:
                boundary = next_boundary(time, self._netting, self._zone)
                interval = self._usage.intervals[NETTING] = OpenInterval(time, time, boundary)
            interval.until = min(end, interval.end)
            seconds, time = interval.until - time, interval.until
            interval.kwh += grid_kw * seconds / HOUR
            for key in self.keys:
                if math.isfinite(value := values.get(key, math.nan)):
                    total, known = interval.means.get(key, (0.0, 0.0))
                    interval.means[key] = total + value * seconds, known + seconds

    def move_to(self, time: float) -> None:
        if not self._is_seeded:
            self._seed(time)
        interval = self._usage.intervals.get(NETTING)
        if interval and not interval.start - HOUR <= time < interval.end:
            del self._usage.intervals[NETTING]
            self._settle(interval.start, interval.until, interval.kwh, _means(interval))

    def difference(self, key: str, time: float, values: Mapping[str, float]) -> float:
        """Return how much the price of the next kWh is above the listed one."""
        total = 0.0
        for timetable in self._timetables[key]:
            ((_, counters),) = timetable.over(time, time)
            blocks = (each.block_at(each.reading_kwh(self._usage.used_kwh)) for each in counters)
            if block := next(filter(None, blocks), None):
                total += block.difference * _counted(timetable.ladder, values)
        return total

    def _count_time(self, time: float, seconds: float) -> None:
        today = datetime.fromtimestamp(time, self._zone).date()
        for ladder in self.ladders:
            periods, (first_day, _) = self._seconds(ladder), billing_days(today, ladder.tier_period)
            periods[first_day] = record_of(periods, first_day, 0.0) + seconds

    def _seconds(self, ladder: Ladder) -> dict[date, float]:
        return self._usage.counted_seconds.setdefault(ladder.name, {})

    def _seed(self, time: float) -> None:
        self._is_seeded, today = True, datetime.fromtimestamp(time, self._zone).date()
        for ladder in self.ladders:
            if self._usage.take_seed(ladder.name, ladder.used_so_far_kwh):
                periods, (first_day, _) = self._periods(ladder.name), billing_days(today, ladder.tier_period)
                periods[first_day] = max(record_of(periods, first_day, 0.0), ladder.used_so_far_kwh)
                self._seconds(ladder)[first_day] = time - on_the_clock(first_day, 0, self._zone)

    def _periods(self, name: str) -> dict[date, float]:
        return self._usage.used_kwh.setdefault(name, {})

    def _settle(self, start: float, end: float, net_kwh: float, values: Mapping[str, float]) -> None:
        key, money, readings = self._price(start, end, net_kwh, values, settles=True)
        self._settled[key] += money
        for (name, first_day), reading_kwh in readings.items():
            record_of(self._periods(name), first_day, 0.0)
            self._periods(name)[first_day] = reading_kwh

    def _price(
        self, start: float, end: float, net_kwh: float, values: Mapping[str, float], *, settles: bool = False
    ) -> tuple[str, float, _Readings]:
        """Return the price key of this energy, the money for it, and what the counters would read after it."""
        key, energy_kwh = IMPORT_PRICE if net_kwh > 0 else EXPORT_PRICE, abs(net_kwh)
        money, readings = energy_kwh * values.get(key, math.nan), _Readings()
        for timetable in self._timetables[key] if energy_kwh else ():
            for share, counters in timetable.over(start, end):
                left_kwh = energy_kwh * share * _counted(timetable.ladder, values)
                for counter in counters:
                    place = counter.name, counter.first_day
                    before = readings.get(place, counter.reading_kwh(self._usage.used_kwh))
                    readings[place] = after = before + left_kwh
                    for block in counter.blocks:
                        within_kwh = max(min(after, block.to_kwh) - max(before, block.from_kwh), 0.0)
                        money, left_kwh = money + block.difference * within_kwh, left_kwh - within_kwh
                        self.blocks_filled += settles and before < block.to_kwh - _ROUNDING_KWH <= after
        return key, money if math.isfinite(money) else 0.0, readings


def _counted(ladder: Ladder, values: Mapping[str, float]) -> float:
    share = values.get(ladder.counted_key, 1.0)
    return share if math.isfinite(share) else 1.0


def _means(interval: OpenInterval) -> dict[str, float]:
    return {key: total / seconds for key, (total, seconds) in interval.means.items() if seconds}
