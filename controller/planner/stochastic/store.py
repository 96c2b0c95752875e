"""A site's batteries as one store on a grid of energies: which moves it may make, and what they cost."""

import numpy as np
from numpy.typing import NDArray

from gridhelm.controller.planner.curves import wear_at_soc
from gridhelm.controller.planner.model import Mask
from gridhelm.controller.planner.stochastic.pool import Pool
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.series.curve import Floats

FORBIDDEN = 1e30
_ROUNDING = 1e-6
# A gain below this share of the highest price is too small to act on before the next forecast.
_MIN_GAIN = 0.001


class Store:
    def __init__(self, pool: Pool, hours: Floats, valuation: Valuation, points: int) -> None:
        self.pool, batteries = pool, pool.batteries
        self.energies_kwh = np.linspace(0.0, pool.capacity_kwh, points)
        self.spacing_kwh = pool.capacity_kwh / (points - 1)
        fall, rise = np.abs(self.gain_kw(np.array([-pool.max_discharge_kw, pool.max_charge_kw]))) * hours.max()
        self.offsets_below, above = (min(int(kwh / self.spacing_kwh), points - 1) for kwh in (fall, rise))
        self.offsets_kwh: Floats = self.spacing_kwh * np.arange(-self.offsets_below, above + 1.0)
        """The gains that lead from one energy of the grid to another."""
        self.reluctance = _MIN_GAIN * valuation.price_scale
        self._retention = (1 - pool.self_discharge_per_hour) ** hours
        self._slow_kw = sum(each.absorption.max_kw if each.absorption else each.max_charge_kw for each in batteries)
        self._bulk_kwh = pool.stored_kwh([each.absorption.soc if each.absorption else 1.0 for each in batteries])
        self._reserve_kwh = pool.stored_kwh([each.soc_reserve for each in batteries])
        self._has_absorption = self._slow_kw < pool.max_charge_kw and self._bulk_kwh < pool.capacity_kwh
        self.limits_kw = np.array(
            [0.0, -pool.max_discharge_kw, pool.max_charge_kw, *[self._slow_kw] * self._has_absorption]
        )
        """The corners that the store itself adds to a supply curve."""
        self.targets_kwh = np.append(self.energies_kwh, [self._bulk_kwh, self._reserve_kwh])
        self._wear = self._cumulative_wear()
        self.depends_on_level = self._has_absorption or self._reserve_kwh > 0 or self._wear is not None
        self.holding_cost: NDArray[np.float32] | None = None
        """The cost of ending a step that has a grid with each energy, by step."""
        if self._reserve_kwh:
            price = valuation.soc_penalty(batteries[0]) * hours / hours.sum()
            self.add_holding_cost(np.outer(price, np.maximum(self._reserve_kwh - self.energies_kwh, 0.0)))

    def add_holding_cost(self, cost: Floats) -> None:
        self.holding_cost = (cost if self.holding_cost is None else self.holding_cost + cost).astype(np.float32)

    def gain_kw(self, drawn_kw: Floats) -> Floats:
        """Return the rate at which the stored energy rises while the store draws this power from the bus."""
        return np.minimum(drawn_kw * self.pool.charge_efficiency, drawn_kw / self.pool.discharge_efficiency)

    def within_limits(self, drawn_kw: Floats) -> Floats:
        return drawn_kw.clip(-self.pool.max_discharge_kw, self.pool.max_charge_kw)

    def running_cost(self, drawn_kw: Floats) -> Floats:
        """Return the cost per hour of wear at a fixed price, and forbid a power beyond the limits."""
        is_beyond = np.abs(self.within_limits(drawn_kw) - drawn_kw) > _ROUNDING * self.spacing_kwh
        wear_per_kwh = self.pool.wear_per_kwh if self._wear is None else 0.0
        return np.where(is_beyond, FORBIDDEN, -wear_per_kwh * np.minimum(drawn_kw, 0.0))

    def level_cost(self, before_kwh: Floats, gain_kwh: Floats, hours: float, is_up: Mask) -> Floats:
        """Return the cost of a move that depends on the energy: absorption, the backup reserve and wear."""
        after_kwh, margin_kwh = before_kwh + gain_kwh, _ROUNDING * self.pool.capacity_kwh
        cost = np.zeros_like(after_kwh)
        if self._has_absorption:
            is_fast = gain_kwh > self._slow_kw * self.pool.charge_efficiency * hours + margin_kwh
            cost += FORBIDDEN * (is_fast & (after_kwh > self._bulk_kwh + margin_kwh))
        if self._wear is not None:
            worn = [np.interp(kwh, self.energies_kwh, self._wear) for kwh in (before_kwh, after_kwh)]
            cost += np.maximum(worn[0] - worn[1], 0.0)
        if self._reserve_kwh:
            return cost + FORBIDDEN * (is_up & (gain_kwh < -margin_kwh) & (after_kwh < self._reserve_kwh - margin_kwh))
        return cost

    def after_self_discharge(self, step: int, stored_kwh: float) -> float:
        return max((stored_kwh + self.pool.floor_kwh) * self._retention.item(step) - self.pool.floor_kwh, 0.0)

    def before_self_discharge(self, step: int, costs: NDArray[np.float32]) -> NDArray[np.float32]:
        """Turn costs by the energy after a step's self-discharge into costs by the energy before it."""
        if not self.pool.self_discharge_per_hour:
            return costs
        lost_kwh = (self.energies_kwh + self.pool.floor_kwh) * (1 - self._retention[step])
        place = np.maximum(np.arange(costs.shape[-1]) - lost_kwh / self.spacing_kwh, 0.0)
        below = np.minimum(place.astype(np.intp), len(place) - 2)
        share = (place - below).astype(np.float32)
        return np.asarray(costs[..., below] * (1 - share) + costs[..., below + 1] * share)

    def _cumulative_wear(self) -> Floats | None:
        """Return the wear of discharging from each energy to empty, if its price depends on the SoC."""
        pool = self.pool
        if not any(each.life and each.life.weight for each in pool.batteries):
            return None
        middles_kwh, prices = self.energies_kwh[1:] - self.spacing_kwh / 2, np.zeros(len(self.energies_kwh) - 1)
        for battery, share in zip(pool.batteries, pool.shares.tolist(), strict=True):
            life = battery.life
            soc = pool.soc(battery, middles_kwh)
            prices += share * (life.weight * wear_at_soc(battery, life, soc) if life else battery.wear_cost_per_kwh)
        return np.append(0.0, prices.cumsum() * self.spacing_kwh * pool.discharge_efficiency)
