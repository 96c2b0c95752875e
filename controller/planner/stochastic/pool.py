"""Aggregate batteries with similar losses into pools.

The supervisor shares power among the batteries of a pool so that they all become empty together.
"""

import numpy as np

from gridhelm.controller.planner.curves import usual_wear
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Battery, Site
from gridhelm.controller.supervisor.batteries.bounds import lowest_soc


class Pool:
    """Several batteries modelled as one. Its energy counts from the lowest SoC that may be used.

    Capacities and powers are sums. Efficiencies, self-discharge and wear are means, weighted by usable capacity.
    """

    def __init__(self, batteries: list[Battery], request: PlanRequest, *, grid_up: bool = True) -> None:
        self.batteries = batteries
        self._lowest = {each.name: lowest_soc(each, grid_up) for each in batteries}
        usable_kwh = np.array([(each.soc_max - self._lowest[each.name]) * each.capacity_kwh for each in batteries])
        self.capacity_kwh = float(usable_kwh.sum())
        self.floor_kwh = sum(self._lowest[each.name] * each.capacity_kwh for each in batteries)
        self.shares: Floats = usable_kwh / self.capacity_kwh
        """Each battery's share of the capacity."""
        self.start_kwh = self.stored_kwh([request.state.soc[each.name] for each in batteries])
        self.max_charge_kw = sum(each.max_charge_kw for each in batteries)
        self.max_discharge_kw = sum(each.max_discharge_kw for each in batteries)
        if not grid_up:  # an island counts only on the power that lasts until all the batteries are empty
            self.max_charge_kw = float(np.min([each.max_charge_kw for each in batteries] / self.shares))
            self.max_discharge_kw = float(np.min([each.max_discharge_kw for each in batteries] / self.shares))
        self.charge_efficiency = float(self.shares @ [each.charge_efficiency for each in batteries])
        self.discharge_efficiency = float(self.shares @ [each.discharge_efficiency for each in batteries])
        self.self_discharge_per_hour = float(self.shares @ [each.self_discharge_per_hour for each in batteries])
        self.wear_per_kwh = float(self.shares @ [usual_wear(each) for each in batteries])

    def gain_kw(self, power_kw: Floats) -> Floats:
        """Return the rate at which the stored energy rises at this power into the bus, clipped to the power limits."""
        power_kw = power_kw.clip(-self.max_charge_kw, self.max_discharge_kw)
        return np.minimum(-power_kw * self.charge_efficiency, -power_kw / self.discharge_efficiency)

    def taken_kwh(self, gain_kwh: Floats) -> Floats:
        """Return the energy that the pool takes from the bus to store `gain_kwh`. Both are negative for a discharge."""
        return np.maximum(gain_kwh / self.charge_efficiency, gain_kwh * self.discharge_efficiency)

    def soc(self, battery: Battery, stored_kwh: Floats) -> Floats:
        """Return the SoC of one of the batteries when the pool holds this energy."""
        lowest = self._lowest[battery.name]
        return lowest + (battery.soc_max - lowest) * stored_kwh / self.capacity_kwh

    def stored_kwh(self, socs: list[float]) -> float:
        """Return the pool's energy when its batteries have these SoCs, each taken to be within its band."""
        return sum(
            max(min(soc, each.soc_max) - self._lowest[each.name], 0.0) * each.capacity_kwh
            for each, soc in zip(self.batteries, socs, strict=True)
        )


def loss_rank(site: Site, battery: Battery) -> int:
    """Return a battery's rank by its losses and wear. Batteries of a lower rank correct the grid power first."""
    return sorted({_losses(each) for each in site.batteries.values()}).index(_losses(battery))


def pools(request: PlanRequest) -> list[Pool]:
    """Return the site's pools, in order of rank."""
    by_rank: dict[int, list[Battery]] = {}
    for battery in request.site.batteries.values():
        by_rank.setdefault(loss_rank(request.site, battery), []).append(battery)
    return [Pool(by_rank[each], request) for each in sorted(by_rank)]


def _losses(battery: Battery) -> tuple[float, float]:
    """Return the key that groups batteries: the round-trip loss to the nearest tenth, and the wear cost."""
    return round(1 - battery.charge_efficiency * battery.discharge_efficiency, 1), battery.wear_cost_per_kwh
