"""Turns URDB's schedules, which give a period for each hour of each month, into windows on the clock."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from gridhelm.controller.site.urdb.rate import Schedule

_DAYS_OF_MONTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


class Hours(NamedTuple):
    """A range of hours, on "weekdays", on "weekends", or on every day if `days` is empty."""

    start: int
    end: int
    days: str = ""

    def table(self) -> dict[str, str]:
        """Return the keys of this window in a site file."""
        clock = {"from": f"{self.start}:00", "to": f"{self.end}:00"} if self.end - self.start < 24 else {}
        return clock | ({"days": self.days} if self.days else {})


ALWAYS = (Hours(0, 24),)


class Month(NamedTuple):
    number: int
    weekday: list[int]
    weekend: list[int]

    @property
    def days(self) -> int:
        return _DAYS_OF_MONTHS[self.number - 1]

    def windows(self) -> dict[int, tuple[Hours, ...]]:
        """Return the hours of each period that occurs in this month."""
        weekday, weekend = set(_runs(self.weekday)), set(_runs(self.weekend))
        found: dict[int, tuple[Hours, ...]] = {}
        for days, runs in ("", weekday & weekend), ("weekdays", weekday - weekend), ("weekends", weekend - weekday):
            for period, start, end in sorted(runs):
                found[period] = (*found.get(period, ()), Hours(start, end, days))
        return dict(sorted(found.items()))

    def shares(self) -> dict[int, float]:
        """Return the share of a week that each period has."""
        return {period: hours / (7 * 24) for period, hours in Counter(5 * self.weekday + 2 * self.weekend).items()}


def months(weekday: Schedule, weekend: Schedule) -> list[Month]:
    """Return the twelve months. A tariff with only one period may have no schedule."""
    first_period = [[0] * 24] * 12
    rows = zip(weekday or first_period, weekend or first_period, strict=True)
    return [Month(number, *both) for number, both in enumerate(rows, start=1)]


def _runs(periods: list[int]) -> Iterator[tuple[int, int, int]]:
    for period, run in groupby(range(24), key=periods.__getitem__):
        hours = list(run)
        yield period, hours[0], hours[-1] + 1
