"""The two energy levels in each step between which the supervisor lets a store correct the forecast's error.

A deficit is covered down to the energy that is worth more than the import price. A surplus is stored up to the energy
that is worth less than the export price. Both levels give way to the policy's own path.
"""

import numpy as np

from gridhelm.controller.planner.plan import BatteryHedge
from gridhelm.controller.planner.stochastic.market import Market
from gridhelm.controller.planner.stochastic.policy import PolicyPath
from gridhelm.controller.planner.stochastic.store import Store
from gridhelm.controller.series.curve import Floats


class Levels:
    """`net_kw` is the net load by step and trajectory, with the expected one last."""

    def __init__(self, store: Store, market: Market, path: PolicyPath, net_kw: Floats) -> None:
        self._pool, self._market, self._net_kw, self._stored_kwh = store.pool, market, net_kw, path.stored_kwh
        pool, spacing_kwh, idle_kw = store.pool, store.spacing_kwh, 1e-6 * store.spacing_kwh
        self._power_kw = power_kw = -pool.taken_kwh(path.gain_kwh) / market.hours
        stored_kwh, value = path.stored_kwh, -np.diff(path.cost_to_go) / spacing_kwh
        self._is_short, self._is_over = power_kw < net_kw[:, -1] - idle_kw, power_kw > net_kw[:, -1] + idle_kw
        self._charges, self._discharges = power_kw < -idle_kw, power_kw > idle_kw
        cover_price = (market.buy_price - pool.wear_per_kwh) * pool.discharge_efficiency + store.reluctance
        floor_kwh = (value > cover_price[:, None]).sum(axis=1) * spacing_kwh
        floor_kwh = np.where(self._discharges, np.minimum(floor_kwh, stored_kwh), floor_kwh)
        self._floor_kwh = np.where(self._is_short, np.maximum(floor_kwh, stored_kwh), floor_kwh)
        store_price = np.maximum(market.sale_price, 0.0) / pool.charge_efficiency - store.reluctance
        ceiling_kwh = (value > store_price[:, None]).sum(axis=1) * spacing_kwh
        ceiling_kwh = np.where(self._charges, np.maximum(ceiling_kwh, stored_kwh), ceiling_kwh)
        self._ceiling_kwh = np.where(self._is_over, np.minimum(ceiling_kwh, stored_kwh), ceiling_kwh)
        place = np.minimum(stored_kwh / spacing_kwh, value.shape[1] - 1).astype(np.intp)
        self._stored_value = value[np.arange(len(place)), place]

    def by_battery(self) -> dict[str, BatteryHedge]:
        """Split the path among the pool's batteries, in proportion to their usable capacity."""
        pool = self._pool
        return {
            each.name: BatteryHedge(
                share * self._power_kw,
                pool.soc(each, self._floor_kwh),
                pool.soc(each, self._ceiling_kwh),
                self._stored_value,
            )
            for each, share in zip(pool.batteries, pool.shares.tolist(), strict=True)
        }

    def left_kw(self) -> Floats:
        """Return the net load that is left on each trajectory, if the pool acts as the supervisor does.

        It balances the site between the levels, and trades to reach the path. The grid's limits override both.
        """
        pool, market, net_kw, hours = self._pool, self._market, self._net_kw, self._market.hours[:, None]
        shave_kw = np.min([market.import_kw, *(each.above_kw for each in market.surcharges)], axis=0)
        least_kw = np.maximum(net_kw - shave_kw[:, None], np.minimum(net_kw - market.charging_import_kw[:, None], 0.0))
        most_kw = np.minimum(
            net_kw + market.export_kw[:, None], np.maximum(net_kw + market.discharging_export_kw[:, None], 0.0)
        )
        balancing, least, most = (pool.gain_kw(kw) * hours for kw in (net_kw, most_kw, least_kw))
        buy_to = np.where(self._charges & self._is_short, self._stored_kwh, 0.0)
        sell_to = np.where(self._discharges & self._is_over, self._stored_kwh, np.inf)
        before, gain_kwh = np.full(net_kw.shape[1], pool.start_kwh), np.empty_like(net_kw)
        for step in range(len(net_kw)):
            band = np.minimum(before, self._floor_kwh[step]), np.maximum(before, self._ceiling_kwh[step])
            after = (before + balancing[step]).clip(*band).clip(buy_to[step], sell_to[step])
            after = after.clip(before + least[step], before + most[step]).clip(0.0, pool.capacity_kwh)
            before, gain_kwh[step] = after, after - before
        left_kw = net_kw + pool.taken_kwh(gain_kwh) / hours
        left_kw[:, -1] = net_kw[:, -1] - self._power_kw
        return left_kw
