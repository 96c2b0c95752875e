"""Converts times between text, the site's local clock, and seconds since the epoch."""

import math
from datetime import date, datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from gridhelm.controller.series.curve import Floats

HOUR = 3600.0
DAY = 86400.0
_YEARS = range(1900, 3000)


def parse_time(given: str | date, zone: ZoneInfo) -> float:
    """Return an ISO 8601 date or time as seconds since the epoch. A time without an offset is local to `zone`."""
    try:
        moment = given if isinstance(given, datetime) else datetime.fromisoformat(str(given).strip())
    except ValueError:
        raise ValueError(f"{given!r} is not a valid time; write it like 2025-06-01 or 2025-06-01T12:00") from None
    if moment.year not in _YEARS:
        raise ValueError(f"{given!r} is not a valid time; the year must be from {_YEARS[0]} to {_YEARS[-1]}")
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()


def format_time(time: float, zone: ZoneInfo) -> str:
    return datetime.fromtimestamp(time, zone).isoformat(timespec="seconds")


def utc_offset(time: float, zone: tzinfo) -> float:
    offset = datetime.fromtimestamp(time, zone).utcoffset()
    return offset.total_seconds() if offset else 0.0


def local_seconds(times: Floats, zone: ZoneInfo) -> Floats:
    """Return what the local clock shows at each of these increasing times, in seconds since 1970-01-01 00:00."""
    first, last = utc_offset(times[0], zone), utc_offset(times[-1], zone)
    # No zone changes its clock twice within a week.
    if first == last and times[-1] - times[0] < 7 * DAY:
        return times + first
    if len(times) == 2:
        return np.asarray(times + np.array([first, last]))
    middle = len(times) // 2
    return np.concatenate([local_seconds(times[:middle], zone), local_seconds(times[middle:], zone)])


def next_boundary(time: float, step: float, zone: ZoneInfo) -> float:
    """Return the first time after `time` at which the local clock shows a multiple of `step`."""
    offset = utc_offset(time, zone)
    boundary = (math.floor((time + offset) / step) + 1) * step - offset
    if step > HOUR and (change := utc_offset(boundary, zone) - offset):
        # The clock is changed before then. It may also skip that time of day.
        return boundary if utc_offset(boundary - change, zone) == offset else boundary - change
    return boundary


def step_edges(start: float, end: float, step: float) -> Floats:
    """Return the edges of intervals of length `step` from `start`. The last interval is cut short at `end`."""
    return np.append(np.arange(start, end - 1e-6, step, dtype=float), end)
