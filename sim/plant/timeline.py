"""Cut the true load, generation and prices into intervals within which none of them changes."""

import math
from bisect import bisect_right

import numpy as np

from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.series.time_of_use import time_of_use_over
from gridhelm.controller.series.times import DAY, parse_time
from gridhelm.controller.series.values import complete_values
from gridhelm.controller.site import Site
from gridhelm.controller.site.time_of_use import TimeOfUse
from gridhelm.sim.plant.model import Inputs

# A tariff's periods are written in whole minutes.
_TARIFF_RESOLUTION = 60.0


def interval_edges(site: Site, series: SiteSeries, start: float, end: float) -> Floats:
    """Return `start`, `end`, and each time between at which a row, a tariff period or an outage begins or ends."""
    cuts = [curve.edges[slice(*curve.edges.searchsorted([start, end]))] for curve in series.curves.values()]
    if any(isinstance(source, TimeOfUse) for source in site.sources.values()):
        cuts.append(_tariff_changes(site, start, end))
    for outage in site.grid.outages if site.grid else ():
        cuts.append(np.array([parse_time(outage.start, site.zone), parse_time(outage.end, site.zone)]))
    return np.unique(np.clip(np.concatenate([[start, end], *cuts]), start, end))


def _tariff_changes(site: Site, start: float, end: float) -> Floats:
    minutes = np.arange(start // _TARIFF_RESOLUTION, end // _TARIFF_RESOLUTION + 2, dtype=float) * _TARIFF_RESOLUTION
    tariffs = [source for source in site.sources.values() if isinstance(source, TimeOfUse)]
    prices = np.array([time_of_use_over(tariff, minutes, site) for tariff in tariffs])
    changes: Floats = minutes[1:-1][np.diff(prices).any(axis=0)]
    return changes


class Timeline:
    """The plant's inputs over time. They are loaded a day at a time, since a site with no columns never ends."""

    def __init__(self, site: Site, series: SiteSeries, start: float) -> None:
        self._site, self._series = site, series
        curves = [curve for key, curve in series.curves.items() if key not in site.guides]
        self.end = min((curve.known_until(start) for curve in curves), default=math.inf)
        """The time at which the series end, or have their first gap. Their last values hold from then on."""
        self._load(start)

    def at(self, time: float) -> tuple[Inputs, float]:
        """Return the inputs at `time`, and the time of their next change. `time` must never decrease."""
        while self._edges[-1] <= time and self._edges[-1] < self.end:
            self._load(self._edges[-1])
        row = min(bisect_right(self._edges, time), len(self._edges) - 1) - 1
        until = self._edges[row + 1] if time < self.end else math.inf
        return {key: column[row] for key, column in self._columns.items()}, until

    def _load(self, start: float) -> None:
        # A start that is not covered is left for `complete_values` to refuse.
        end = min(start + DAY, self.end) if self.end > start else start + 1
        edges = interval_edges(self._site, self._series, start, end)
        values = complete_values(self._site, self._series, edges)
        self._edges: list[float] = edges.tolist()
        self._columns: dict[str, list[float]] = {key: column.tolist() for key, column in values.items()}
