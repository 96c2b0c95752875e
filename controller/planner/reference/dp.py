"""Plan one battery by forward dynamic programming over discrete SoC levels (Kong et al. 2016, sections 3 and 4).

The levels are evenly spaced from `soc_min` to `soc_max` (eq. 7). The Bellman recursion (eq. 12-13) is

    f[t](s) = min over s' of (f[t-1](s') + stage_cost[t](s', s)),

where the stage cost is the battery's wear plus the merit-order cost of the other assets. The plan ends at the s that
minimises f[T](s) + terminal_cost(s).

Paths between the levels are gridhelm's own addition. A path cannot stay on a level if it starts between two, or if the
grid cannot balance the step. The battery may then take exactly the power that the grid cannot. Each gap between two
levels keeps the cheapest such path with its exact SoC, so the spacing of the levels never prevents a plan.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridhelm.controller.planner.dispatch import ElectricDispatch
from gridhelm.controller.planner.model import Indices, Mask
from gridhelm.controller.planner.plan import Plan
from gridhelm.controller.planner.reference import as_plan, scope
from gridhelm.controller.planner.reference.battery import BatteryTransitions
from gridhelm.controller.planner.reference.merit import ROUNDING_KW, MeritOrder
from gridhelm.controller.planner.reference.offers import SupplyOffers
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Battery

MODELLED = scope.COMMON | scope.MIN_TRADE | scope.ABSORPTION_AND_LIFE | scope.HEAT


@dataclass(frozen=True, eq=False)
class _Paths:
    """The cheapest path to each state at the end of one step."""

    soc: Floats
    cost: Floats
    money: Floats
    """The cost without penalty costs."""
    power_kw: Floats
    """The battery's power in this step."""
    parent: Indices
    on_level: Mask

    def select(self, kept: Indices) -> "_Paths":
        return _Paths(*(column[kept] for column in vars(self).values()))

    def joined(self, other: "_Paths") -> "_Paths":
        return _Paths(*map(np.append, vars(self).values(), vars(other).values()))


def solve(request: PlanRequest) -> Plan:
    site, forecast = request.site, request.forecast
    if len(site.batteries) > 1:
        scope.refuse("dp", f"more than one battery ({', '.join(site.batteries)})")
    if free := [name for name, generator in site.generators.items() if not generator.is_heat_led]:
        scope.refuse("dp", *(f"generator.{name}, which is not heat-led" for name in free))
    valuation = Valuation(request)
    offers = SupplyOffers(request, valuation)
    orders = [
        MeritOrder(offers, step, site.grid, offers.low_kw[[step]], offers.high_kw[[step]])
        for step in range(forecast.steps)
    ]
    on = {name: led_kw > 0 for name, led_kw in request.heat_led_kw.items()}
    if not site.batteries:
        return as_plan(
            request, ElectricDispatch(offers.by_asset(_balance(request, orders, np.zeros(forecast.steps))), on=on)
        )
    ((name, battery),) = site.batteries.items()
    lattice = _Lattice(request, battery, offers, orders, valuation)
    stages = lattice.forward()
    last = stages[-1]
    end = int((last.cost + lattice.transitions.terminal_cost(last.soc)).argmin())
    power_kw, soc = _trace(stages, end)
    into_bus = offers.by_asset(_balance(request, orders, power_kw)) | {name: power_kw}
    plan = as_plan(request, ElectricDispatch(into_bus, {name: soc}, {name: lattice.stored_value(soc)}, on))
    costs = last.money - last.money[end] + plan.cost
    table = zip(last.soc[last.on_level].round(9).tolist(), costs[last.on_level].tolist(), strict=True)
    return replace(plan, cost_by_final_soc=dict(table))


def _balance(request: PlanRequest, orders: list[MeritOrder], battery_kw: Floats) -> Floats:
    """Return the power of each offer in each step, given the battery's power."""
    rows = []
    for step, order in enumerate(orders):
        power_kw, hourly = order.dispatch(-battery_kw[step])
        if np.isinf(hourly.min()):
            scope.refuse_unbalanced("dp", request, step)
        rows.append(power_kw[hourly.argmin()])
    return np.array(rows)


def _trace(stages: list[_Paths], state: int) -> tuple[Floats, Floats]:
    """Backtrack from a final state, and return the battery's power and SoC in each step."""
    power_kw, soc = np.zeros((2, len(stages)))
    for step, paths in reversed(list(enumerate(stages))):
        power_kw[step], soc[step], state = paths.power_kw[state], paths.soc[state], paths.parent[state]
    return power_kw, soc


class _Lattice:
    """The states and transitions of the dynamic programme."""

    def __init__(
        self,
        request: PlanRequest,
        battery: Battery,
        offers: SupplyOffers,
        orders: list[MeritOrder],
        valuation: Valuation,
    ) -> None:
        self.transitions = BatteryTransitions(battery, request.state.soc[battery.name], valuation)
        self._request = request
        self._orders = orders
        self._hours = request.forecast.hours
        self._levels = np.linspace(battery.soc_min, battery.soc_max, request.site.planner.soc_levels)
        # The range of battery power in which no load is shed, and no power that cannot be curtailed is spilled.
        has_penalty, in_full_kw = offers.penalty != 0, offers.low_kw + offers.high_kw
        self._min_kw = -np.where(has_penalty, in_full_kw, offers.high_kw) @ ~offers.is_below_min
        self._max_kw = -np.where(has_penalty, in_full_kw, offers.low_kw) @ ~offers.is_below_min
        # Critical load is never shed to charge the battery, not even the little that would reach the next level.
        is_critical = offers.penalty >= valuation.value_of_lost_load
        self._max_charge_kw = np.maximum(np.where(is_critical, in_full_kw, offers.high_kw).sum(axis=1), 0.0)

    def forward(self) -> list[_Paths]:
        """Run the Bellman recursion, and return the cheapest paths at the end of each step."""
        start = np.array([self.transitions.start_soc])
        on_level = np.array([np.abs(self._levels - start).min() < 1e-9])
        paths = _Paths(start, np.zeros(1), np.zeros(1), np.zeros(1), np.zeros(1, dtype=np.intp), on_level)
        stages = []
        for step in range(len(self._hours)):
            paths = self._to_levels(step, paths).joined(self._between_levels(step, paths))
            paths = paths.select(np.flatnonzero(np.isfinite(paths.cost)))
            if not len(paths.soc):
                scope.refuse_unbalanced("dp", self._request, step)
            stages.append(paths)
        return stages

    def stored_value(self, soc: Floats) -> Floats:
        """Return the marginal value of a stored kWh along a path: `-dJ[t]/ds / capacity`.

        J is the cost-to-go, from the backward recursion `J[t-1](s) = min over s' of (stage_cost[t](s, s') + J[t](s'))`.
        """
        levels, values = self._levels, np.zeros(len(soc))
        cost_to_go = self.transitions.terminal_cost(levels)
        for step in reversed(range(len(soc))):
            if len(known := np.flatnonzero(np.isfinite(cost_to_go))) > 1:
                slopes = -np.diff(cost_to_go[known]) / np.diff(levels[known]) / self.transitions.battery.capacity_kwh
                values[step] = slopes[np.searchsorted(levels[known[1:-1]], soc[step] + 1e-9)]
            cost_to_go = (self._stage_costs(step, levels[:, None], levels)[1] + cost_to_go).min(axis=1)
        return values + 0.0

    def _stage_costs(self, step: int, before: Floats, after: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the battery's power for each transition, and its stage cost with and without penalty costs.

        An infeasible transition has an infinite cost.
        """
        hours = self._hours[step]
        power_kw = self.transitions.power_kw(before, after, hours)
        allowed = self.transitions.allows(power_kw, after) & (-power_kw <= self._max_charge_kw[step] + ROUNDING_KW)
        cost, money = np.full(power_kw.shape, np.inf), np.zeros(power_kw.shape)
        hourly, hourly_money = self._orders[step].min_cost(-power_kw[allowed])
        wear = self.transitions.wear(power_kw[allowed], ((before + after) / 2)[allowed], hours)
        cost[allowed] = hourly * hours + self.transitions.wear_weight * wear
        money[allowed] = hourly_money * hours + wear
        return power_kw, cost, money

    def _to_levels(self, step: int, paths: _Paths) -> _Paths:
        """Extend the paths by one step, and return the cheapest path to each level."""
        power_kw, cost, money = self._stage_costs(step, paths.soc[:, None], self._levels)
        cost += paths.cost[:, None]
        parent = (cost + self.transitions.tie_cost(power_kw, self._hours[step])).argmin(axis=0)
        best = parent, np.arange(len(self._levels))
        on_level = np.ones(len(parent), dtype=bool)
        return _Paths(self._levels, cost[best], paths.money[parent] + money[best], power_kw[best], parent, on_level)

    def _between_levels(self, step: int, paths: _Paths) -> _Paths:
        """Extend the paths that cannot stay on a level. The battery takes only the power that the grid cannot."""
        transitions, hours = self.transitions, self._hours[step]
        min_kw, max_kw = self._min_kw[step], self._max_kw[step]
        holding_kw = transitions.power_kw(paths.soc, paths.soc, hours)
        balanced = (holding_kw >= min_kw - ROUNDING_KW) & (holding_kw <= max_kw + ROUNDING_KW)
        parent = np.flatnonzero(~(paths.on_level & balanced & transitions.allows(holding_kw, paths.soc)))
        soc = transitions.soc_after(paths.soc[parent], float(np.clip(0.0, min_kw, max_kw)), hours)
        power_kw, cost, money = self._stage_costs(step, paths.soc[parent], soc)
        on_level = np.zeros(len(parent), dtype=bool)
        found = _Paths(soc, paths.cost[parent] + cost, paths.money[parent] + money, power_kw, parent, on_level)
        by_cost = found.cost.argsort(kind="stable")
        return found.select(by_cost[np.unique(np.searchsorted(self._levels, soc[by_cost]), return_index=True)[1]])
