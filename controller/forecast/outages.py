"""Learns how often and when the grid fails, and how soon it returns, as a Markov chain by the hour of the day."""

from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from gridhelm.controller.forecast.baselines import TINY, recency_weights
from gridhelm.controller.forecast.forecast import OutageRisk
from gridhelm.controller.forecast.history import DailyHistory
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.times import DAY, HOUR, local_seconds

_HALF_LIFE_DAYS = 40.0
# Fewer failures than this are no pattern.
_MIN_FAILURES = 3
_HOURS = round(DAY / HOUR)


class OutageModel:
    def __init__(self, zone: ZoneInfo, resolution: float) -> None:
        self.history = DailyHistory(zone, resolution)
        """The share of the time in which the grid was available."""
        self._fitted: tuple[int, tuple[Floats, Floats] | None] | None = None

    def risk(self, edges: Floats) -> OutageRisk | None:
        """Return the risk in the steps between `edges`, or None if the grid has hardly ever failed."""
        local = local_seconds(edges, self.history.zone)
        today = int(local[0] // DAY)
        if self._fitted is None or self._fitted[0] != today:
            self._fitted = today, self._fit(today)
        if (chances := self._fitted[1]) is None:
            return None
        hour, bins = (local[1:] % DAY // HOUR).astype(np.intp), np.diff(edges) / self.history.resolution
        return OutageRisk(*(1 - (1 - each[hour]) ** bins for each in chances))

    def _fit(self, today: int) -> tuple[Floats, Floats] | None:
        """Return the chance that the grid fails, and that it returns, from one bin to the next, by hour."""
        table = self.history.table(self.history.days_until(today))
        per_day, available = table.shape[1], table.ravel()
        is_up, is_down = available > 0.5, available <= 0.5
        if np.count_nonzero(is_up[:-1] & is_down[1:]) < _MIN_FAILURES:
            return None
        weights = recency_weights(len(table), _HALF_LIFE_DAYS).repeat(per_day)[1:] * ~np.isnan(available[1:])
        hour = np.arange(1, len(available)) % per_day * _HOURS // per_day
        fails = _shrunk(hour, weights * is_up[:-1], is_down[1:])
        return fails, _shrunk(hour, weights * is_down[:-1], is_up[1:])


def _shrunk(hour: NDArray[np.intp], weights: Floats, happens: NDArray[np.bool_]) -> Floats:
    """Return the weighted rate of an event by hour, shrunk towards the pooled rate as far as chance explains it.

    This is the empirical Bayes estimate of a rate, with the variance between hours from the method of moments.
    """
    events, chances = (np.bincount(hour, each, _HOURS) for each in (weights * happens, weights))
    pooled, rates = events.sum() / (chances.sum() + TINY), events / (chances + TINY)
    by_chance = pooled * (1 - pooled) / (chances + TINY)
    between = max(float(chances @ (np.square(rates - pooled) - by_chance)) / (chances.sum() + TINY), 0.0)
    return np.asarray(pooled + (rates - pooled) * between / (between + by_chance + TINY))
