"""Find the energy levels that steer a battery pool, by stochastic dynamic programming over all scenarios at once.

The policy is a threshold (base-stock) policy with four levels in each step. For scenario s with weight w[s], the
backward recursion on the cost-to-go J is

    value[t](e) = -d/de sum(w[s] * J[t+1, s](e))
    level[t] = the energy e at which value[t](e) falls to a break-even price
    J[t, s](e) = stage_cost[t, s](e, e') + J[t+1, s](e'),  where e' is the energy to which the levels lead from e

Each scenario keeps its own cost-to-go, so a cloudy morning is followed by a cloudy afternoon. But all scenarios share
the levels, so no decision uses a scenario's own future (non-anticipativity).

The method is gridhelm's own. It follows the least-squares Monte Carlo method (Longstaff and Schwartz 2001), which also
decides on the expected cost-to-go and carries back the realised one. Here a weighted mean replaces the regression.
"""

from dataclasses import dataclass

import numpy as np

from gridhelm.controller.planner.stochastic.pool import Pool
from gridhelm.controller.series.curve import Floats

_POINTS = 65
# A gain below this share of the mean price is too small to act on before the next forecast.
_MIN_GAIN = 0.005


@dataclass(frozen=True, eq=False)
class Market:
    """The grid's prices and limits in each step.

    `sale_price` must not exceed `buy_price`, or the four levels would be out of order.
    """

    hours: Floats
    buy_price: Floats
    sale_price: Floats
    import_kw: Floats
    export_kw: Floats
    excess_price: Floats
    """The extra price of each kWh that is imported above `import_kw`."""
    lost_load: float


@dataclass(frozen=True, eq=False)
class Levels:
    """The four thresholds of the policy, in kWh at the end of each step.

    The pool charges from the grid up to `buy_to`, covers a deficit down to `cover_to`, stores a surplus up to
    `store_to`, and exports down to `sell_to`.
    """

    buy_to: Floats
    cover_to: Floats
    store_to: Floats
    sell_to: Floats
    value: Floats
    """The expected saving from one more stored kWh, by step and by interval of the energy grid."""

    def value_at(self, filled: Floats) -> Floats:
        """Return the marginal value of stored energy along a trajectory, which is given as shares of the capacity."""
        return self.value[np.arange(len(filled)), np.minimum(filled * (_POINTS - 1), _POINTS - 2).astype(np.intp)]


def energy_grid_kwh(pool: Pool) -> Floats:
    """Return the evenly spaced energies at which the cost-to-go is computed."""
    return np.linspace(0.0, pool.capacity_kwh, _POINTS)


class LevelPolicy:
    """The threshold policy of one pool on several trajectories of the net load. `net_kw` is by step and trajectory."""

    def __init__(self, pool: Pool, market: Market, net_kw: Floats) -> None:
        self._pool, self._market = pool, market
        hours = market.hours[:, None]
        self._net_kwh = net_kw * hours
        self._retention = (1 - pool.self_discharge_per_hour) ** market.hours
        min_kw, max_kw = net_kw - market.import_kw[:, None], net_kw + market.export_kw[:, None]
        if not all(battery.grid_charging for battery in pool.batteries):
            min_kw = np.maximum(min_kw, np.minimum(net_kw, 0.0))
        if not all(battery.grid_export for battery in pool.batteries):
            max_kw = np.minimum(max_kw, np.maximum(net_kw, 0.0))
        self._balancing_gain, self._min_gain, self._max_gain = (
            (pool.gain_kw(power_kw) * hours)[:, :, None] for power_kw in (net_kw, max_kw, min_kw)
        )

    def optimise(self, weights: Floats, terminal_cost: Floats, hourly_cost: Floats) -> Levels:
        """Run the backward recursion, and return the levels.

        For each point of the energy grid, `terminal_cost` is the cost of ending there, and `hourly_cost` is the cost of
        spending an hour there.
        """
        pool, steps = self._pool, len(self._retention)
        energies_kwh, spacing = energy_grid_kwh(pool), pool.capacity_kwh / (_POINTS - 1)
        break_even = self._break_even()
        levels, value = np.empty((steps, 4)), np.empty((steps, _POINTS - 1))
        cost_to_go = np.tile(terminal_cost, (len(weights), 1))
        offsets = _POINTS * np.arange(len(weights))[:, None]
        for step in reversed(range(steps)):
            cost_to_go += hourly_cost * self._market.hours[step]
            mean = weights @ cost_to_go
            value[step] = (mean[:-1] - mean[1:]) / spacing
            levels[step] = (value[step] > break_even[step]).sum(axis=1) * spacing
            before = energies_kwh * self._retention[step]
            after = self._next_energy(step, before, *levels[step].tolist())
            place = after / spacing
            below = np.minimum(place.astype(np.intp), _POINTS - 2)
            index = below + offsets
            lower = cost_to_go.take(index)
            interpolated = lower + (place - below) * (cost_to_go.take(index + 1) - lower)
            cost_to_go = interpolated + self._stage_cost(step, after - before)
        return Levels(levels[:, 0], levels[:, 1], levels[:, 2], levels[:, 3], value)

    def simulate(self, levels: Levels) -> tuple[Floats, Floats]:
        """Apply the levels forward in time. Return the power into the bus and the energy, by step and trajectory."""
        stored, gained = np.empty_like(self._net_kwh), np.empty_like(self._net_kwh)
        after = np.full((stored.shape[1], 1), self._pool.start_kwh)
        by_step = np.column_stack([levels.buy_to, levels.cover_to, levels.store_to, levels.sell_to]).tolist()
        for step, step_levels in enumerate(by_step):
            before = after * self._retention[step]
            after = self._next_energy(step, before, *step_levels)
            stored[step], gained[step] = after[:, 0], (after - before)[:, 0]
        return -self._pool.taken_kwh(gained) / self._market.hours[:, None], stored

    def _break_even(self) -> Floats:
        """Return the value of a stored kWh at which each of the four actions breaks even, by step.

        Charging breaks even at `price / charge_efficiency`, and discharging at `(price - wear) * discharge_efficiency`.
        A small margin on the price ensures that a tie neither buys nor sells.
        """
        pool, buy, sale = self._pool, self._market.buy_price, self._market.sale_price
        margin = _MIN_GAIN * float(np.abs(buy).mean())
        prices = (
            (buy + margin) / pool.charge_efficiency,
            (buy + margin - pool.wear_per_kwh) * pool.discharge_efficiency,
            (sale - margin) / pool.charge_efficiency,
            (sale - margin - pool.wear_per_kwh) * pool.discharge_efficiency,
        )
        return np.column_stack(prices)[:, :, None]

    def _next_energy(
        self, step: int, before: Floats, buy_to: float, cover_to: float, store_to: float, sell_to: float
    ) -> Floats:
        """Return the energy at the end of a step, if the pool acts as the supervisor does.

        The pool first balances the site between `cover_to` and `store_to`. It then trades to reach `buy_to` or
        `sell_to`. The limits of the grid and the pool override both.
        """
        after = _clip(before + self._balancing_gain[step], np.minimum(before, cover_to), np.maximum(before, store_to))
        after = _clip(_clip(after, buy_to, sell_to), before + self._min_gain[step], before + self._max_gain[step])
        return _clip(after, 0.0, self._pool.capacity_kwh)

    def _stage_cost(self, step: int, gain_kwh: Floats) -> Floats:
        """Return the cost of one step: import less export, plus the excess above the import limit, plus wear."""
        market, taken_kwh = self._market, self._pool.taken_kwh(gain_kwh)
        hours = market.hours[step]
        grid_kwh = np.maximum(taken_kwh + self._net_kwh[step, :, None], -market.export_kw[step] * hours)
        cost: Floats = np.maximum(grid_kwh * market.buy_price[step], grid_kwh * market.sale_price[step])
        cost += np.maximum(grid_kwh - market.import_kw[step] * hours, 0.0) * market.excess_price[step]
        if self._pool.wear_per_kwh:
            cost -= np.minimum(taken_kwh, 0.0) * self._pool.wear_per_kwh
        return cost


def _clip(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """Return the values clipped to the bounds. On arrays this small, `np.clip` takes twice as long."""
    return np.minimum(np.maximum(values, low), high)
