"""Read a tariff's windows from a wall calendar."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

import numpy as np

from gridhelm.controller.series.holidays import is_holiday
from gridhelm.controller.site import Site
from gridhelm.controller.site.clock import HOLIDAY
from gridhelm.controller.site.window import Window

_DAY = 86400


def seconds_of_day(moment: datetime) -> float:
    return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6


def opened_on(window: Window, moment: datetime, site: Site) -> date | None:
    """Return the day on which the window opened, if it is open at this moment. The month is not looked at."""
    now, opens, closes = seconds_of_day(moment), window.start % _DAY, window.end % _DAY
    if not (opens <= now < closes if opens < closes else now >= opens or now < closes):
        return None
    day = moment.date() - timedelta(days=now < window.start)
    if window.needs_holidays and is_holiday(site.about.holidays, np.array([(day - date(1970, 1, 1)).days])).item():
        return day if HOLIDAY in window.days else None
    return day if day.weekday() in window.days else None


def period_of(day: date, period: str) -> tuple[int, ...]:
    return (day.year, day.month, day.day)[: {"year": 1, "month": 2, "day": 3}[period]]


def interval_of(moment: datetime, length: float) -> tuple[date, float, bool]:
    """Return what tells one interval from another. An hour that the clock repeats is a new one."""
    return moment.date(), seconds_of_day(moment) // length, bool(moment.fold) and length <= 3600


def slices(start: float, end: float, mark: float, site: Site) -> Iterator[tuple[datetime, float, float]]:
    """Cut a time at each hour and each multiple of `mark` on the clock. Yield each slice's middle, start and end."""
    while start < end:
        moment = datetime.fromtimestamp(start, site.zone)
        # Rounding must not leave a sliver before a mark.
        now = round(seconds_of_day(moment), 4)
        until = min(end, *(round(start + length - now % length) for length in (mark, 3600)))
        yield datetime.fromtimestamp((start + until) / 2, site.zone), start, until
        start = until
