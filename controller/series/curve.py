"""Defines the piecewise-constant curve that represents every time series."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Curve:
    """A time series that has the value `values[i]` from `edges[i]` up to `edges[i + 1]`.

    Times are in seconds since the epoch. NaN means that the value is unknown.
    """

    edges: Floats
    values: Floats

    @property
    def start(self) -> float:
        return float(self.edges[0])

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    def at(self, time: float) -> float | None:
        """Return the value at `time`, or None if it is unknown."""
        index = int(self.edges.searchsorted(time, side="right")) - 1
        if not 0 <= index < len(self.values) or np.isnan(self.values[index]):
            return None
        return float(self.values[index])

    def known_until(self, time: float) -> float:
        """Return the end of the values that follow `time` without a gap, or `time` itself if it has no value."""
        if self.at(time) is None:
            return time
        gaps = self.edges[:-1][np.isnan(self.values) & (self.edges[:-1] > time)]
        return float(gaps[0]) if len(gaps) else self.end

    def mean_over(self, edges: Floats) -> Floats:
        """Return the mean in each interval between `edges`, which conserves energy.

        The mean is NaN if any part of the interval is unknown.
        """
        cuts, pieces = self._pieces(edges)
        if len(cuts) == len(edges):
            return pieces
        means: Floats = np.add.reduceat(pieces * np.diff(cuts), cuts.searchsorted(edges[:-1])) / np.diff(edges)
        return means

    def min_over(self, edges: Floats, default: float) -> Floats:
        """Return the lowest value in each interval between `edges`. Where the curve is unknown, `default` holds."""
        cuts, pieces = self._pieces(edges)
        return np.minimum.reduceat(np.where(np.isnan(pieces), default, pieces), cuts.searchsorted(edges[:-1]))

    def _pieces(self, edges: Floats) -> tuple[Floats, Floats]:
        """Return `edges` with the curve's own edges between them, and the value in each of those intervals."""
        first, last = self.edges.searchsorted([edges[0], edges[-1]])
        cuts = np.union1d(edges, self.edges[first:last])
        source = self.edges.searchsorted(cuts[:-1], side="right") - 1
        known = (source >= 0) & (source < len(self.values))
        pieces = np.full(len(source), np.nan)
        pieces[known] = self.values[source[known]]
        return cuts, pieces

    def before(self, time: float) -> "Curve":
        """Return a copy that has only the intervals that have ended by `time`."""
        count = max(int(self.edges.searchsorted(time, side="right")) - 1, 0)
        return Curve(self.edges[: count + 1].copy(), self.values[:count].copy())


def overlay(parts: Sequence[Curve]) -> Curve:
    """Combine curves into one. Where several have a value, the last of them applies."""
    if len(parts) == 1:
        return parts[0]
    edges = np.unique(np.concatenate([part.edges for part in parts]))
    values = np.full(len(edges) - 1, np.nan)
    for part in parts:
        later = part.mean_over(edges)
        values = np.where(np.isnan(later), values, later)
    return Curve(edges, values)
