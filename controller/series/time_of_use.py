"""Finds when a tariff's windows are open, and computes the prices of a time-of-use tariff."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.series.holidays import is_holiday
from gridhelm.controller.series.times import DAY, local_seconds
from gridhelm.controller.site import Site
from gridhelm.controller.site.clock import HOLIDAY
from gridhelm.controller.site.time_of_use import TimeOfUse
from gridhelm.controller.site.window import Window

# Every zone's offset, and so every clock change, falls on a quarter of an hour.
_OFFSET_GRAIN = 900
_WEEKDAY_OF_THE_EPOCH = 3

Days = NDArray[np.int_]
"""Days of the local calendar, counted from 1970-01-01."""


def time_of_use_over(tariff: TimeOfUse, edges: Floats, site: Site) -> Floats:
    """Return the mean price in each interval between `edges`, for energy beyond all tiers and allowances."""
    cuts = window_cuts(tariff.periods, edges[0], edges[-1])
    clock = local_seconds(cuts[:-1], site.zone)
    prices = np.full(len(clock), tariff.default, dtype=float)
    for period in tariff.periods:
        if period.up_to_kwh is None:
            is_open, day = openings(period, clock, site)
            prices[is_open & in_months(period.months, day)] = period.price
    return Curve(cuts, prices).mean_over(edges)


def window_cuts(windows: Iterable[Window], start: float, end: float) -> Floats:
    """Return even times that cover `start` to `end`, between which no day ends and no window opens or closes."""
    grain = np.gcd.reduce([_OFFSET_GRAIN, *(time for window in windows for time in (window.start, window.end))])
    return np.arange(start // grain, end // grain + 2, dtype=float) * int(grain)


def openings(window: Window, clock: Floats, site: Site) -> tuple[NDArray[np.bool_], Days]:
    """Return whether the window is open at these `local_seconds`, whatever the month, and on which day it opened."""
    opened, since_start = np.divmod(clock - window.start, DAY)
    day = opened.astype(int)
    is_on_day = np.array([each in window.days for each in range(7)])[(day + _WEEKDAY_OF_THE_EPOCH) % 7]
    if window.needs_holidays:
        is_on_day = np.where(is_holiday(site.about.holidays, day), HOLIDAY in window.days, is_on_day)
    return is_on_day & (since_start < ((window.end - window.start) % DAY or DAY)), day


def in_months(months: frozenset[int], days: Days) -> NDArray[np.bool_]:
    month = days.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12
    return np.asarray(np.array([number in months for number in range(1, 13)])[month])
