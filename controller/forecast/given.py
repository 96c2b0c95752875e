"""Prices, limits and constants: as they are given, and by their seasonal baseline where they are not known yet."""

from functools import partial

import numpy as np

from gridhelm.controller.forecast.baselines import seasonal_baseline
from gridhelm.controller.forecast.history import DailyHistory
from gridhelm.controller.forecast.publication import published_until
from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.series.limits import pushed_limit
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.series.times import DAY
from gridhelm.controller.series.values import source_values
from gridhelm.controller.site import Site
from gridhelm.controller.site.column import Column
from gridhelm.controller.site.feed import PushedLimit

_PRICE_DAYS, _PRICE_HALF_LIFE = 28, 3.0


class GivenSeries:
    def __init__(self, site: Site, series: SiteSeries, resolution: float) -> None:
        self._site, self._series, self._resolution = site, series, resolution
        self._sources = site.sources
        self._profiles: dict[str, tuple[tuple[float, int, int], Floats]] = {}
        valued = {key for key, curve in series.curves.items() if np.isfinite(curve.values).any()} | {*site.defaulted}
        self.lacking = {key for key, source in self._sources.items() if isinstance(source, Column)} - valued
        """The keys of which no value was ever known."""

    def published_until(self, key: str, now: float) -> float:
        """Return the end of what has been published of a series by now."""
        return published_until(self._sources[key], now, self._site.zone)

    def expected(self, key: str, edges: Floats) -> Floats:
        """Return the mean in each step, or NaN if no value of this key was ever known."""
        return self._expected(edges.item(0), key, edges)

    def _expected(self, now: float, key: str, edges: Floats) -> Floats:
        if isinstance(source := self._sources[key], PushedLimit):
            return pushed_limit(self._series.curves.get(key), source.default_kw, edges)
        part = partial(self._expected, now)
        values = source_values(self._site, key, source, self._series.curves, edges, part)
        published = self.published_until(key, now)
        unknown = np.isnan(values) | (edges[:-1] >= published)
        if not unknown.any() or key in self.lacking or key not in self._series.curves:
            return values
        return np.where(unknown, self._baseline(key, edges, published), values)

    def _baseline(self, key: str, edges: Floats, published: float) -> Floats:
        curve, history = self._series.curves[key], DailyHistory(self._site.zone, self._resolution, _PRICE_DAYS)
        bin_edges, numbers = history.bins(edges[0], edges[-1])
        first, last = numbers.item(0) // history.bins_a_day, numbers.item(-1) // history.bins_a_day
        occasion = published, first, last
        if key not in self._profiles or self._profiles[key][0] != occasion:
            history.add_curve(curve, min(published, edges[-1] + DAY))
            days = history.days_until(last + 1)
            earliest = curve.values[np.isfinite(curve.values).argmax()]
            ahead = np.arange(first, last + 1)
            usual = seasonal_baseline(history.table(days), np.append(days, ahead), earliest, _PRICE_HALF_LIFE).usual
            self._profiles[key] = occasion, usual[len(days) :].ravel()
        return Curve(bin_edges, self._profiles[key][1][numbers - first * history.bins_a_day]).mean_over(edges)
