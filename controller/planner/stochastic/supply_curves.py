"""The cost of each step in each scenario, as a function of the power that the batteries draw."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridhelm.controller.planner.curves import fuel_per_hour
from gridhelm.controller.planner.model import Mask, Values
from gridhelm.controller.planner.stochastic.market import Market
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Generator, Site

_FUEL_SEGMENTS = 3


class Trajectories(NamedTuple):
    """Powers by step and trajectory."""

    net_kw: Floats
    curtailable_kw: Floats


class _Curve(NamedTuple):
    """A supply curve by step, trajectory and corner: the power left for the batteries, and its cost per hour."""

    spare_kw: Floats
    prices: Floats
    first_cost: Floats

    def cost(self, drawn_kw: Floats, penalty: float) -> Floats:
        """Return the cost per hour. Power beyond either end is dumped or lost, at the `penalty`."""
        spare_kw = self.spare_kw
        cost = self.first_cost[..., None] + penalty * np.maximum(spare_kw[..., :1] - drawn_kw, 0.0)
        slope = np.zeros_like(self.prices[..., :1])
        for corner in range(self.prices.shape[-1]):
            price = self.prices[..., corner, None]
            cost += (price - slope) * np.maximum(drawn_kw - spare_kw[..., corner, None], 0.0)
            slope = price
        cost += (penalty - slope) * np.maximum(drawn_kw - spare_kw[..., -1:], 0.0)
        return np.asarray(cost)


class SupplyCurves:
    """The merit order with one set of running generators. The grid is there in the `is_up` steps."""

    def __init__(
        self, site: Site, market: Market, paths: Trajectories, running: Sequence[Generator], is_up: Mask
    ) -> None:
        self._penalty = market.lost_load
        zeros = np.zeros_like(market.hours)
        spare_kw, cost, offers = -paths.net_kw - paths.curtailable_kw, zeros, list[tuple[Values, Values]]()
        for generator in running:
            is_connected = ~(is_up & generator.island_only)
            powers_kw = np.linspace(
                generator.min_kw, generator.max_kw, 2 + _FUEL_SEGMENTS * bool(generator.quadratic_cost)
            )
            costs = (
                fuel_per_hour(generator, powers_kw)
                + (site.price_per_kwh(generator) - generator.cost_per_kwh) * powers_kw
            )
            spare_kw, cost = spare_kw + (generator.min_kw * is_connected)[:, None], cost + costs[0]
            widths_kw = np.diff(powers_kw)
            offers += [(kw * is_connected, rise / kw) for kw, rise in zip(widths_kw, np.diff(costs), strict=True) if kw]

        def ways(import_kw: Floats, export_kw: Floats) -> list[_Curve]:
            curves = []
            for bought_kw, sold_kw in _directions(market, import_kw * is_up, export_kw * is_up):
                trades = [
                    each for each in (*market.import_offers(bought_kw), (sold_kw, market.sale_price)) if each[0].any()
                ]
                first_kw, first_cost = spare_kw - sold_kw[:, None], (cost - sold_kw * market.sale_price)[:, None]
                curves.append(_curve(first_kw, first_cost, paths.curtailable_kw, offers + trades))
            return curves

        self._ways = ways(market.import_kw, market.export_kw)
        self._narrower: list[tuple[float, list[_Curve]]] = []
        """The ways that hold instead while the drawn power has this sign."""
        if (market.charging_import_kw < market.import_kw)[is_up].any():
            self._narrower.append((1.0, ways(market.charging_import_kw, market.export_kw)))
        if (market.discharging_export_kw < market.export_kw)[is_up].any():
            self._narrower.append((-1.0, ways(market.import_kw, market.discharging_export_kw)))

    @property
    def corners_kw(self) -> Floats:
        """The powers at which the price changes, by step, trajectory and corner."""
        curves = [*self._ways, *(curve for _, ways in self._narrower for curve in ways)]
        return np.concatenate([curve.spare_kw for curve in curves], axis=-1)

    @cached_property
    def balanced_kw(self) -> tuple[Floats, Floats]:
        """The least and the most power with which the last trajectory neither dumps power nor sheds load, by step."""
        spare_kw = np.concatenate([curve.spare_kw[:, -1] for curve in self._ways], axis=-1)
        return spare_kw.min(axis=-1), spare_kw.max(axis=-1)

    def cost(self, drawn_kw: Floats) -> Floats:
        """Return the cost per hour of each power, by step, trajectory and power."""
        cost = self._cheapest(self._ways, drawn_kw)
        for sign, ways in self._narrower:
            cost = np.where(sign * drawn_kw > 0, self._cheapest(ways, drawn_kw), cost)
        return cost

    def exports(self, drawn_kw: Floats) -> Mask:
        """Return the steps in which export is the cheaper way for the last trajectory, given this power in each."""
        last = (_Curve(each.spare_kw[:, -1:], each.prices, each.first_cost) for each in self._ways)
        costs = [curve.cost(drawn_kw[:, None, None], self._penalty)[:, 0, 0] for curve in last]
        return costs[-1] < costs[0]

    def _cheapest(self, ways: list[_Curve], drawn_kw: Floats) -> Floats:
        costs = [curve.cost(drawn_kw, self._penalty) for curve in ways]
        return costs[0] if len(costs) == 1 else np.minimum(*costs)


def _directions(market: Market, import_kw: Floats, export_kw: Floats) -> list[tuple[Floats, Floats]]:
    """Return the limits of import and export. Where doing both would pay, there is one pair for each direction."""
    has_two_ways = (market.sale_price > market.buy_price) & (import_kw > 0) & (export_kw > 0)
    if not has_two_ways.any():
        return [(import_kw, export_kw)]
    return [(import_kw, export_kw * ~has_two_ways), (import_kw * ~has_two_ways, export_kw)]


def _curve(first_kw: Floats, cost: Floats, free_kw: Floats, offers: Sequence[tuple[Values, Values]]) -> _Curve:
    """Sort the offers by price. `free_kw` is the generation that could be curtailed."""
    steps, paths = first_kw.shape
    widths_kw, prices = np.zeros((steps, paths, len(offers) + 1)), np.zeros((steps, 1, len(offers) + 1))
    widths_kw[..., 0] = free_kw
    for place, (width_kw, price) in enumerate(offers, start=1):
        widths_kw.T[place], prices.T[place] = width_kw, price
    order = prices.argsort(axis=-1)
    widths_kw = np.take_along_axis(widths_kw, order, axis=-1)
    spare_kw = np.concatenate((first_kw[..., None], widths_kw), axis=-1).cumsum(axis=-1)
    return _Curve(spare_kw, np.take_along_axis(prices, order, axis=-1), cost)
