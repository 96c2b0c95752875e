"""A full charge that falls due within the plan, as one more bit of the policy's state: whether it is still owed."""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from gridhelm.controller.planner.assets.battery_duties import FullCharge, next_full_charge
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.stochastic.store import Store
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.series.curve import Floats


class OwedCharge:
    def __init__(self, charge: FullCharge, missing_cost: Floats) -> None:
        self.last_step = charge.last_step
        self._waiting_cost, self._missing_cost = np.diff(charge.delay_cost), missing_cost.astype(np.float32)

    @classmethod
    def of(cls, store: Store, request: PlanRequest, valuation: Valuation) -> Self | None:
        """Return the store's next full charge. Its batteries fill together, so the first that is due decides."""
        due = [
            (charge, valuation.soc_penalty(each))
            for each in store.pool.batteries
            if (charge := next_full_charge(each, request, valuation))
        ]
        if not due:
            return None
        charge, penalty = min(due, key=lambda each: each[0].last_step)
        return cls(charge, penalty * (store.pool.capacity_kwh - store.energies_kwh))

    def future(self, step: int, paid: NDArray[np.float32], owed: NDArray[np.float32] | None) -> NDArray[np.float32]:
        """Return the cost after a step that began with the charge owed, from the costs once it is paid and if not.

        After the last step in which it may come, there is no `owed`.
        """
        if owed is None:
            return paid + self._missing_cost
        future = owed + self._waiting_cost.item(step)
        future[..., -1] = paid[..., -1]
        return future
