"""The spinning reserve as a cost of the policy's moves."""

from collections.abc import Sequence

import numpy as np

from gridhelm.controller.planner.assets.spinning_reserve import BRIDGE_HOURS, required_reserve_kw
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.stochastic.pool import Pool
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Generator


class Headroom:
    """With no grid, the generators give what the store leaves, and at least their minimum. So the headroom is

    sum(max_kw) - max(sum(min_kw), net + drawn) + min(max_discharge_kw + drawn, max(drawn, 0) + sustained)
    """

    def __init__(self, request: PlanRequest, valuation: Valuation, pool: Pool) -> None:
        self._pool, self._hours, self._required_kw = pool, request.forecast.hours, required_reserve_kw(request)
        self._penalty = valuation.margin_penalty

    def is_required(self, step: int) -> bool:
        return self._required_kw.item(step) > 0

    def cost(
        self, step: int, running: Sequence[Generator], net_kw: Floats, before_kwh: Floats, gain_kwh: Floats
    ) -> Floats:
        """Return the penalty for the reserve that is short at the end of a move. The arrays are broadcast."""
        pool, hours = self._pool, self._hours.item(step)
        drawn_kw = pool.taken_kwh(gain_kwh) / hours
        given_kw = np.maximum(net_kw + drawn_kw, sum(each.min_kw for each in running))
        generators_kw = np.maximum(sum(each.max_kw for each in running) - given_kw, 0.0)
        sustained_kw = np.maximum(before_kwh + gain_kwh, 0.0) * (pool.discharge_efficiency / BRIDGE_HOURS)
        store_kw = np.minimum(pool.max_discharge_kw + drawn_kw, np.maximum(drawn_kw, 0.0) + sustained_kw)
        return np.asarray(self._penalty * hours * np.maximum(self._required_kw[step] - generators_kw - store_kw, 0.0))
