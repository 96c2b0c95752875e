"""Computes a price that is composed of other prices."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.series.times import next_boundary
from gridhelm.controller.site.price import Composed, Counted


@dataclass(frozen=True)
class Composer:
    zone: ZoneInfo
    curves: Mapping[str, Curve]
    values_of: Callable[[str, Floats], Floats]
    """Gives the mean of a series key in each interval between edges."""

    def price(self, key: str, price: Composed, edges: Floats) -> Floats:
        """Return the mean price in each interval between `edges`."""
        is_linear = price.slots is None and price.zero_when_negative is None
        cuts = edges if is_linear else self._cuts(edges, key)
        base = self.values_of(f"{key}.base", cuts)
        if price.average:
            base = self._averaged(f"{key}.base", price.average, cuts, otherwise=base)
        if slots := self.curves.get(f"{key}.slots"):
            base = np.where(np.isnan(pushed := slots.mean_over(cuts)), base, pushed)
        total = (base + self.values_of(f"{key}.add", cuts)) * (1 + price.tax)
        if price.zero_when_negative is not None:
            total *= self._not_negative(f"{key}.zero_when_negative", cuts)
        return total if is_linear else Curve(cuts, total).mean_over(edges)

    def share(self, counted: Counted, edges: Floats) -> Floats:
        """Return the share of each interval in which a tariff's blocks apply."""
        cuts = self._cuts(edges, *counted.unless_negative, *counted.unless_given)
        share = np.ones(len(cuts) - 1)
        for key in counted.unless_negative:
            share *= self._not_negative(key, cuts)
        for key in self.curves.keys() & set(counted.unless_given):
            share *= np.isnan(self.curves[key].mean_over(cuts))
        return Curve(cuts, share).mean_over(edges)

    def _cuts(self, edges: Floats, *keys: str) -> Floats:
        """Return the edges, with every time between at which one of these series or of their parts has a new value."""
        parts = [curve.edges for key, curve in self.curves.items() if key.startswith(keys)]
        return np.unique(np.concatenate([edges, *(each[slice(*each.searchsorted(edges[[0, -1]]))] for each in parts)]))

    def _not_negative(self, key: str, edges: Floats) -> Floats:
        """Return 1 where a series is at least 0, and 0 where it is below. An unknown value stays unknown."""
        return np.heaviside(self.values_of(key, edges), 1.0)

    def _averaged(self, key: str, seconds: float, edges: Floats, otherwise: Floats) -> Floats:
        """Return the means over whole intervals of the local clock, or `otherwise` where the series ends within one."""
        bounds = [min(next_boundary(edges.item(0), seconds, self.zone) - seconds, edges.item(0))]
        while bounds[-1] < edges[-1]:
            bounds.append(next_boundary(bounds[-1], seconds, self.zone))
        whole = np.array(bounds)
        means = Curve(whole, self.values_of(key, whole)).mean_over(edges)
        return np.where(np.isnan(means), otherwise, means)
