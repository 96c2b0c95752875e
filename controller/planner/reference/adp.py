"""Plan by Zhao's dynamic economic dispatch: a convex quadratic program over the whole horizon (Zhao 2012, chapter 3).

The unit commitment is fixed, and the powers are the exact optimum for that commitment. The MILP supplies the
commitment. It also chooses the direction of the grid or a battery in the steps where the convex program would use both
directions at once.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gridhelm.controller.planner.check import PlanRejected
from gridhelm.controller.planner.dispatch import ElectricDispatch
from gridhelm.controller.planner.model import Indices, Mask
from gridhelm.controller.planner.plan import Plan
from gridhelm.controller.planner.planner import make_plan
from gridhelm.controller.planner.ramps import power_before_kw, ramps_kw
from gridhelm.controller.planner.reference import as_plan, scope
from gridhelm.controller.planner.reference.battery import BatteryTransitions
from gridhelm.controller.planner.reference.interior import NotConvergedError, StagedProgram, minimise
from gridhelm.controller.planner.reference.offers import SupplyOffers
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import GRID, Generator

MODELLED = scope.COMMON | scope.TIMED_GENERATORS

_BALANCE = 0
_PER_BATTERY = 4
# A battery's variables. In the last stage, the energy above the wanted SoC is `surplus`.
_CHARGE, _DISCHARGE, _STORED, _SURPLUS = range(_PER_BATTERY)
_ROUNDING_SHARE = 1e-8
_ROUNDING_SOC = 1e-7


def solve(request: PlanRequest) -> Plan:
    program = _DispatchProgram(request)
    try:
        solution, duals = minimise(program.stages, program.typical_cost)
        while program.forbid_two_way_flows(solution):
            solution, duals = minimise(program.stages, program.typical_cost)
    except (NotConvergedError, np.linalg.LinAlgError) as error:
        raise PlanRejected(f"solver adp found no plan: {error}; use the solver milp") from error
    return program.read(solution, duals)


class _DispatchProgram:
    """The dispatch as a staged quadratic program, with one stage for each step.

    The variables of a stage are the supply offers, four for each battery, and the change of power of each generator
    that has a ramp limit. Its constraints are each battery's storage balance, each generator's ramp, and the power
    balance (Zhao 2012, eq. 3.2 and 3.5, with the loads as negative offers):

        sum(offers[t]) + sum(discharge[t] - charge[t]) = 0
    """

    def __init__(self, request: PlanRequest) -> None:
        self._request = request
        site, self._hours = request.site, request.forecast.hours
        valuation = Valuation(request)
        self._offers = offers = SupplyOffers(request, valuation)
        ramped = [generator for generator in site.generators.values() if generator.ramp_kw_per_hour]
        first = len(offers.names)
        self._batteries = {name: (1 + place, first + _PER_BATTERY * place) for place, name in enumerate(site.batteries)}
        """For each battery, the index of its storage balance and of its first variable."""
        constraints, columns = 1 + len(site.batteries), first + _PER_BATTERY * len(site.batteries)
        shape = len(self._hours), constraints + len(ramped), columns + len(ramped)
        cost, curvature, low, high = np.zeros((4, shape[0], shape[2]))
        self.stages = StagedProgram(cost, curvature, low, high, np.zeros(shape), np.zeros(shape), np.zeros(shape[:2]))

        cost[:, :first] = offers.price * self._hours[:, None]
        curvature[:, :first] = 2 * offers.quadratic * self._hours[:, None]
        low[:, :first], high[:, :first] = offers.low_kw, offers.high_kw
        self.stages.current[:, _BALANCE, :first] = 1.0
        for name, column in zip(site.generators, offers.columns(list(site.generators)), strict=True):
            # The MILP goes below min_kw only for a generator that cannot stop and whose power nothing can take.
            low[:, column] = np.minimum(low[:, column], self._milp.power_kw[name])
            high[:, column] *= self._milp.on[name]
        for name, battery in site.batteries.items():
            self._add_battery(BatteryTransitions(battery, request.state.soc[name], valuation), *self._batteries[name])
        for place, generator in enumerate(ramped):
            self._add_ramp(generator, constraints + place, columns + place)
        widest_kw = float(((high - low) * np.abs(self.stages.current[:, _BALANCE])).max()) or 1.0
        self.typical_cost = valuation.price_scale * widest_kw * float(self._hours.mean())
        self._rounding_kw = _ROUNDING_SHARE * widest_kw

    @cached_property
    def _milp(self) -> Plan:
        """The MILP's plan. It is computed only when the convex program needs a discrete decision."""
        return make_plan(self._request)

    def _add_battery(self, transitions: BatteryTransitions, constraint: int, first: int) -> None:
        """Add a battery's storage balance, limits and terminal cost.

        The balance is Zhao's eq. 3.3, with self-discharge and a separate efficiency for each direction:

            e[t] = retention[t] * e[t-1]
                   + hours[t] * (charge_efficiency * charge[t] - discharge[t] / discharge_efficiency)
        """
        stages, battery, hours = self.stages, transitions.battery, self._hours
        charge, discharge, stored, surplus = range(first, first + _PER_BATTERY)
        retention = (1 - battery.self_discharge_per_hour) ** hours
        stages.current[:, _BALANCE, [charge, discharge]] = -1.0, 1.0
        stages.current[:, constraint, charge] = -hours * battery.charge_efficiency
        stages.current[:, constraint, discharge] = hours / battery.discharge_efficiency
        stages.current[:, constraint, [stored, surplus]] = 1.0
        stages.previous[1:, constraint, stored] = -retention[1:]
        stages.target[0, constraint] = transitions.start_soc * retention[0] * battery.capacity_kwh
        stages.cost[:, discharge] = battery.wear_cost_per_kwh * hours
        stages.high[:, [charge, discharge]] = battery.max_charge_kw, battery.max_discharge_kw

        floor, ceiling = np.full(len(hours), battery.soc_min), np.full(len(hours), battery.soc_max)
        if transitions.start_soc > battery.soc_max or transitions.start_soc * retention.prod() < battery.soc_min:
            # Outside its band a battery may only move towards it.
            soc = self._milp.soc[battery.name]
            stages.high[soc < floor - _ROUNDING_SOC, discharge] = 0.0
            stages.high[soc > ceiling + _ROUNDING_SOC, charge] = 0.0
            floor, ceiling = np.minimum(floor, soc), np.maximum(ceiling, soc)
        stages.low[:, stored], stages.high[:, stored] = floor * battery.capacity_kwh, ceiling * battery.capacity_kwh
        wanted = np.clip(transitions.terminal_soc, floor[-1], ceiling[-1])
        stages.high[-1, [stored, surplus]] = np.array([wanted, ceiling[-1] - wanted]) * battery.capacity_kwh
        stages.cost[-1, [stored, surplus]] = -transitions.shortfall_price, -transitions.surplus_value

    def _add_ramp(self, generator: Generator, constraint: int, change: int) -> None:
        """Add a generator's ramp limit: `P[t] - P[t-1] = change[t]`, with `|change[t]| <= max_change[t]`.

        The change of power is the decision variable of Zhao 2012, section 3.2.
        """
        stages, (power,) = self.stages, self._offers.columns([generator.name])
        before = self._request.state.generator(generator.name)
        on = self._milp.on[generator.name]
        max_change_kw = np.where(on & np.append(before.on, on[:-1]), *ramps_kw(generator, self._hours))
        stages.current[:, constraint, [power, change]] = 1.0, -1.0
        stages.previous[1:, constraint, power] = -1.0
        stages.target[0, constraint] = before_kw = power_before_kw(generator, before)
        # The MILP's own change of power is always allowed, so its commitment stays feasible.
        milp_kw = np.abs(np.diff(self._milp.power_kw[generator.name], prepend=before_kw))
        stages.high[:, change] = np.maximum(max_change_kw, milp_kw)
        stages.low[:, change] = -stages.high[:, change]

    def forbid_two_way_flows(self, solution: Floats) -> bool:
        """Block one direction wherever the grid or a battery uses both, and return whether any was blocked.

        This enforces the complementarity constraint `supply[t] * draw[t] = 0`, except where it makes no difference.
        """
        offers, site, blocked = self._offers, self._request.site, False
        if site.grid:
            buying, selling = np.flatnonzero(offers.direction > 0), np.flatnonzero(offers.direction < 0)
            matters = offers.price[:, selling[0]] > offers.price[:, buying[0]]
            blocked |= self._block(solution, buying, selling, matters, GRID)
        for name, (_, first) in self._batteries.items():
            lossy = site.batteries[name].charge_efficiency * site.batteries[name].discharge_efficiency < 1
            blocked |= self._block(solution, np.array([first + _DISCHARGE]), np.array([first + _CHARGE]), lossy, name)
        return blocked

    def _block(self, solution: Floats, supply: Indices, draw: Indices, matters: Mask | bool, name: str) -> bool:
        """Block one direction of the named grid or battery in the steps that use both, and return whether any did.

        The direction that stays open is the MILP's. Where the MILP is idle, it is the one with more power.
        """
        supply_kw, draw_kw = (np.abs(solution[:, columns]).sum(axis=1) for columns in (supply, draw))
        both = matters & (np.minimum(supply_kw, draw_kw) > self._rounding_kw)
        if not both.any():
            return False
        milp_kw = self._milp.grid_kw if name == GRID else self._milp.power_kw[name]
        supplies = np.where(np.abs(milp_kw) > self._rounding_kw, milp_kw > 0, supply_kw > draw_kw)
        for blocking in (np.ix_(both & supplies, draw), np.ix_(both & ~supplies, supply)):
            self.stages.low[blocking] = self.stages.high[blocking] = 0.0
        return True

    def read(self, solution: Floats, duals: Floats) -> Plan:
        site = self._request.site
        power_kw = self._offers.by_asset(solution[:, : len(self._offers.names)])
        soc, stored_value = {}, {}
        for name, (constraint, first) in self._batteries.items():
            power_kw[name] = solution[:, first + _DISCHARGE] - solution[:, first + _CHARGE]
            soc[name] = (solution[:, first + _STORED] + solution[:, first + _SURPLUS]) / site.batteries[
                name
            ].capacity_kwh
            stored_value[name] = duals[:, constraint]
        plan = as_plan(
            self._request, ElectricDispatch(power_kw, soc, stored_value, self._milp.on if site.generators else {})
        )
        if "_milp" not in vars(self):  # no MILP was needed
            return plan
        return replace(plan, status="optimal" if self._milp.status == "optimal" else "feasible", gap=self._milp.gap)
