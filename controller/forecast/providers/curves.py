"""Converts the body of a reply to curves. An invalid time or number raises `ValueError`."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from gridhelm.controller.series.curve import Curve
from gridhelm.controller.series.site_series import SiteSeries

Curves = Mapping[str, Curve]
Interval = tuple[float, float, float]
"""The start, the end and the value of one interval."""

KWH_PER_MWH = 1000.0
_LARGEST_VALUE = 1e9
_LATEST_TIME = 1e10


def read_json(body: bytes) -> Any:
    try:
        return json.loads(body)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"not JSON: {error}") from error


def number(given: object) -> float:
    """Return a JSON number as a float, and null as NaN."""
    if given is None:
        return np.nan
    if isinstance(given, bool) or not isinstance(given, int | float) or not abs(given) < _LARGEST_VALUE:
        raise ValueError(f"{given!r} is not a valid number")
    return float(given)


def instant(text: str) -> float:
    """Return an ISO 8601 time, which must have a UTC offset, as seconds since the epoch."""
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError(f"{text!r} has no UTC offset")
    return moment.timestamp()


def read_times(given: Iterable[float]) -> list[float]:
    """Return times in seconds since the epoch, after checking that they are in a plausible range."""
    times = [float(time) for time in given]
    if not all(0 <= time < _LATEST_TIME for time in times):
        raise ValueError("a time is outside the possible range")
    return times


def from_intervals(intervals: Iterable[Interval]) -> Curve | None:
    """Return a curve from intervals in any order, or None if none has a value.

    Where intervals overlap, the later one in the list applies.
    """
    table = np.array(list(intervals), dtype=float).reshape(-1, 3)
    table = table[~np.isnan(table[:, 2])]
    if not len(table):
        return None
    starts, ends, given = table.T
    if not ((starts >= 0) & (starts < ends) & (ends < _LATEST_TIME)).all():
        raise ValueError("an interval has an impossible start or end")
    edges = np.union1d(starts, ends)
    values = np.full(len(edges) - 1, np.nan)
    for first, last, value in zip(edges.searchsorted(starts), edges.searchsorted(ends), given, strict=True):
        values[first:last] = value
    return Curve(edges, values)


def between_instants(times: Sequence[float], values: Sequence[float]) -> list[Interval]:
    """Return the mean of each interval between instantaneous values, by the trapezoidal rule."""
    points = sorted(zip(times, values, strict=True))
    return [(start, end, (first + last) / 2) for (start, first), (end, last) in pairwise(points)]


def named(**intervals: Iterable[Interval]) -> dict[str, Curve]:
    """Return a curve for each quantity that has at least one value."""
    return {name: curve for name, rows in intervals.items() if (curve := from_intervals(rows))}


def joined(earlier: Curves, later: Curves) -> Curves:
    """Return both sets of curves combined. Where both have a value, `later` applies."""
    return SiteSeries(earlier).joined(later).curves


def since(curve: Curve, time: float) -> Curve:
    """Return the intervals that end after `time`. The last interval is always kept."""
    first = min(max(int(curve.edges.searchsorted(time, side="right")) - 1, 0), len(curve.values) - 1)
    return Curve(curve.edges[first:], curve.values[first:])


def until(curve: Curve, time: float) -> Curve:
    """Return the curve cut off at `time`. A curve that starts at `time` or later is returned whole."""
    if not curve.start < time < curve.end:
        return curve
    count = int(curve.edges.searchsorted(time))
    return Curve(np.append(curve.edges[:count], time), curve.values[:count])
