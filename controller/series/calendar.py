"""Computes daily time windows and billing periods on the site's local calendar."""

from collections.abc import Collection, Iterator
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from gridhelm.controller.site.clock import BillingPeriod


def on_the_clock(day: date, seconds: float, zone: ZoneInfo) -> float:
    """Return the time at which the local clock shows `seconds` after midnight of `day`."""
    return (datetime.combine(day, time(), zone) + timedelta(seconds=seconds)).timestamp()


def daily_windows(
    opens: float, closes: float, days: Collection[int], start: float, end: float, zone: ZoneInfo
) -> Iterator[tuple[float, float]]:
    """Yield the start and end of each daily window that overlaps the time from `start` to `end`.

    A window runs from the time of day `opens` to `closes`, and opens on one of the weekdays in `days`. It is not cut
    off at `start` or `end`.
    """
    day = datetime.fromtimestamp(start, zone).date() - timedelta(days=1)
    while (opening := on_the_clock(day, opens, zone)) < end:
        closing = on_the_clock(day + timedelta(days=closes <= opens), closes, zone)
        if day.weekday() in days and closing > start:
            yield opening, closing
        day += timedelta(days=1)


def billing_period(moment: float, period: BillingPeriod, zone: ZoneInfo) -> tuple[float, float]:
    """Return the start and end of the local day, month or year that contains `moment`."""
    first, following = billing_days(datetime.fromtimestamp(moment, zone).date(), period)
    return on_the_clock(first, 0, zone), on_the_clock(following, 0, zone)


def billing_days(day: date, period: BillingPeriod) -> tuple[date, date]:
    """Return the first day of the day, month or year that contains `day`, and the first day of the next."""
    if period == "day":
        return day, day + timedelta(days=1)
    if period == "month":
        return day.replace(day=1), (day.replace(day=1) + timedelta(days=31)).replace(day=1)
    return date(day.year, 1, 1), date(day.year + 1, 1, 1)


def date_of(days_since_epoch: int) -> date:
    return date(1970, 1, 1) + timedelta(days=days_since_epoch)
