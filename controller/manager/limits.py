"""The limits at the grid connection. Each source gives its limits at a time, and the tightest holds."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from typing import Protocol

import numpy as np

from gridhelm.controller.forecast.given import GivenSeries
from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.series.limits import operator_limits, tightest
from gridhelm.controller.site import IN_SERVICE, MAX_EXPORT, MAX_IMPORT, Site
from gridhelm.controller.store.records import MINUTE
from gridhelm.controller.supervisor.policy import NO_GRID, GridLimits


class LimitSource(Protocol):
    @property
    def varies(self) -> bool:
        """Whether its limits change with time."""

    def over(self, edges: Floats) -> Mapping[str, Floats]:
        """Return the limits that it sets in each step, by series key. NaN means not known yet."""


class SiteFileLimits:
    """The limits and planned outages of `[grid]`. A column with a gap is continued by its seasonal baseline."""

    def __init__(self, site: Site, given: GivenSeries) -> None:
        self._keys = (MAX_IMPORT, MAX_EXPORT, IN_SERVICE) if site.grid else ()
        self._given = given
        self.varies = not all(isinstance(site.sources[key], float) for key in self._keys)

    def over(self, edges: Floats) -> Mapping[str, Floats]:
        return {key: self._given.expected(key, edges) for key in self._keys}


class OperatorCourses:
    """The limits of the `[limit]` tables. A step has the lowest value that holds at any time in it."""

    varies = True

    def __init__(self, site: Site, curves: Mapping[str, Curve]) -> None:
        self._site, self._curves = site, curves

    def over(self, edges: Floats) -> Mapping[str, Floats]:
        return operator_limits(self._site, self._curves, edges)


class TightestLimits:
    """The one place from which both the planner and the supervisor take the grid's limits."""

    def __init__(self, *sources: LimitSource, exact: Iterable[Curve] = ()) -> None:
        """A limit that follows one of the `exact` curves changes at that curve's edges, even within a minute."""
        self._breaks: list[float] = np.unique(np.concatenate([[], *(curve.edges for curve in exact)])).tolist()
        self._sources = sources
        self._span: tuple[float, float] | None = None
        self._limits = NO_GRID

    def over(self, edges: Floats) -> dict[str, Floats]:
        """Return the tightest of each limit in each step, by series key."""
        return tightest(*(source.over(edges) for source in self._sources))

    def at(self, time: float, seconds: float = 0.0) -> GridLimits:
        """Return the limits over so many seconds, or by default over the present part of this minute."""
        minute = time - time % MINUTE
        span = (time, time + seconds) if seconds else (minute, minute + MINUTE)
        if self._breaks and not seconds:
            place = bisect_right(self._breaks, time)
            span = (
                max([span[0], *self._breaks[max(place - 1, 0) : place]]),
                min([span[1], *self._breaks[place : place + 1]]),
            )
        if span != self._span and (self._span is None or any(source.varies for source in self._sources)):
            limits = self.over(np.array(span))
            # A limit of which nothing is known yet allows nothing.
            known = (np.nan_to_num(limits.get(key, 0.0)).item() for key in (MAX_IMPORT, MAX_EXPORT, IN_SERVICE))
            import_kw, export_kw, in_service = known
            self._span, self._limits = span, GridLimits(max(import_kw, 0.0), max(export_kw, 0.0), in_service > 1 - 1e-9)
        return self._limits
