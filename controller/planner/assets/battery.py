"""Models a battery after Luna et al. 2017, eq. 8-16, with efficiencies, self-discharge and wear added."""

from collections.abc import Iterator

import numpy as np

from gridhelm.controller.planner.assets import battery_duties as duties
from gridhelm.controller.planner.assets.base import NEGLIGIBLE_KWH, Outcome
from gridhelm.controller.planner.assets.forecast_power import RenewablePart
from gridhelm.controller.planner.assets.life import Wear
from gridhelm.controller.planner.assets.storage import add_storage_balance, add_terminal_constraint
from gridhelm.controller.planner.bus import Bus
from gridhelm.controller.planner.curves import wear_cost
from gridhelm.controller.planner.model import Constraints, Mask, Solution, Variables
from gridhelm.controller.planner.request import PlanRequest, terminal_soc
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Battery
from gridhelm.controller.site.battery import Absorption

# This is above every other tie-breaking cost, so that no energy is cycled only to buy or curtail later.
_CYCLE_TIE_COST = 2.0
# This is below every other tie-breaking cost. It keeps an excess tight, so it does not seem to violate a constraint.
_EXCESS_TIE_COST = 0.01
_ROUNDING_KWH = _ROUNDING_SOC = 1e-9


class BatteryPart:
    def __init__(self, battery: Battery, bus: Bus, request: PlanRequest) -> None:
        self.battery, self._bus, self._request = battery, bus, request
        self.absorption: Absorption | None = None
        """The absorption stage, if it can bind."""
        self.backup: duties.Backup | None = None
        self._name, self._model = battery.name, bus.model
        self._start_soc = request.state.soc[battery.name]
        self.start_kwh = self._start_soc * battery.capacity_kwh
        self.kept = (1 - battery.self_discharge_per_hour) ** bus.forecast.hours
        self._at_rest_kwh = self.start_kwh * self.kept.cumprod()
        self.charge = bus.power(f"{battery.name}.charge", -1, battery.max_charge_kw)
        round_trip = battery.charge_efficiency * battery.discharge_efficiency
        price, tie = battery.wear_cost_per_kwh, _CYCLE_TIE_COST / round_trip
        self.discharge = bus.power(f"{battery.name}.discharge", 1, battery.max_discharge_kw, price=price, tie=tie)
        bus.one_way_at_a_time(self.discharge, self.charge)
        floor_kwh, ceiling_kwh = battery.soc_min * battery.capacity_kwh, battery.soc_max * battery.capacity_kwh
        # A battery that starts outside its SoC range may stay there.
        min_kwh, max_kwh = np.minimum(floor_kwh, self._at_rest_kwh), max(ceiling_kwh, self.start_kwh)
        self.stored = bus.variables(f"{battery.name}.stored", lower=min_kwh, upper=max_kwh)
        dt = bus.forecast.hours
        draws = (self.charge, -dt * battery.charge_efficiency), (self.discharge, dt / battery.discharge_efficiency)
        self._storage = add_storage_balance(bus, self.stored, self.start_kwh, self.kept, *draws)
        if self.stored.lower[-1] < floor_kwh - _ROUNDING_KWH:
            self._add_floor(floor_kwh)
        if self.start_kwh > ceiling_kwh + _ROUNDING_KWH:
            self._add_ceiling(ceiling_kwh)
        if battery.absorption:
            self._add_absorption(battery.absorption)
        self._add_options()
        self._add_terminal_condition()

    def add_inverter_limit(self, arrays: list[RenewablePart], max_kw: float) -> None:
        """Add a hybrid inverter's limit: `|discharge[t] - charge[t] + pv[t]| <= max_kw` (the project's own)."""
        terms = (self.discharge, 1.0), (self.charge, -1.0), *(cut for pv in arrays for cut in pv.cuts)
        pv_kw = sum((pv.forecast_kw for pv in arrays), np.zeros(self._bus.forecast.steps))
        self._bus.constraints(f"{self._name}.ac", *terms, lower=-max_kw - pv_kw, upper=max_kw - pv_kw)
        # PV power above the inverter's limit may be stored even while load is shed.
        self._bus.tighten(self.charge, min_kw=pv_kw - max_kw)

    def follow(self, power_kw: Floats) -> None:
        """Follow a hedge's power as a soft constraint: `0 <= p[t] <= target[t]`, with a penalty below it."""
        for power, target_kw in ((self.discharge, power_kw), (self.charge, -power_kw)):
            power.upper = target_kw.clip(0.0, power.upper)
            power.cost -= self._bus.valuation.hedge_penalty * self._bus.forecast.hours

    def fix(self, charges: Mask, discharges: Mask, stored_kwh: Floats) -> None:
        """Fix its direction in these steps, and its charging stage to that of this path of the stored energy."""
        self.charge.upper, self.discharge.upper = self.charge.upper * ~discharges, self.discharge.upper * ~charges
        if self.absorption:
            is_absorbing = stored_kwh > (self.absorption.soc + _ROUNDING_SOC) * self.battery.capacity_kwh
            bulk, absorbed = self._stages
            bulk.upper, absorbed.upper = bulk.upper * ~is_absorbing, absorbed.upper * is_absorbing

    def terminal_cost(self) -> tuple[Floats, Floats]:
        """Return the corners of the cost of ending with each energy: the energies, and the costs."""
        capacity_kwh, target = self.battery.capacity_kwh, terminal_soc(self.battery, self._start_soc) or 0.0
        stored_kwh = np.unique([0.0, target * capacity_kwh, capacity_kwh])
        short_kwh = np.maximum(target * capacity_kwh - stored_kwh, 0.0)
        return stored_kwh, self.stored.cost[-1] * stored_kwh + self._bus.valuation.soc_penalty(self.battery) * short_kwh

    def read(self, solution: Solution) -> Outcome:
        power_kw = solution[self.discharge] - solution[self.charge]
        soc = solution[self.stored] / self.battery.capacity_kwh
        stored_value = 0.0 - solution.marginal_cost(self._storage)
        return battery_outcome(self.battery, self._request, power_kw, soc, stored_value)

    def _add_floor(self, floor_kwh: float) -> None:
        """Add the minimum SoC as a soft constraint: `discharge[t] * below[t] = 0`, `below[t] <= below[t-1] + sunk[t]`.

        `below` is the energy missing to the minimum. Only self-discharge (`sunk`) may increase it, at a penalty cost.
        This is the project's own form of the SoC bounds, for a battery that starts at or below them.
        """
        below, growth = self._add_excess("below_min", floor_kwh, -1)
        self._model.add_complementarity(self.discharge, below)
        penalty = self._bus.valuation.soc_penalty(self.battery)
        sunk = self._bus.variables(f"{self._name}.sunk", upper=floor_kwh * (1 - self.kept), cost=penalty)
        self._model.add_terms(growth.index, sunk.index, -1.0)

    def _add_ceiling(self, ceiling_kwh: float) -> None:
        """Add the maximum SoC for a battery that starts above it: `charge[t] * above[t] = 0` (the project's own)."""
        self._model.add_complementarity(self.charge, self._add_excess("above_max", ceiling_kwh, 1)[0])

    def _add_absorption(self, absorption: Absorption) -> None:
        """Add two-stage charging: `charge[t] <= max_kw + bulk[t]` and `bulk[t] * absorbed[t] = 0`.

        `absorbed` is the energy above the threshold. A step thus ends at or below the threshold, or it charges slowly.
        This is Luna et al. 2017, eq. 11-16, with complementarity in place of a binary in every step.
        """
        threshold_kwh = absorption.soc * self.battery.capacity_kwh
        bulk_kw = self.battery.max_charge_kw - absorption.max_kw
        band_kwh = self.stored.upper[0] - threshold_kwh
        if bulk_kw <= 0 or band_kwh <= _ROUNDING_KWH:
            return
        bulk = self._bus.variables(f"{self._name}.bulk", upper=bulk_kw)
        self._bus.constraints(f"{self._name}.absorption", (self.charge, 1.0), (bulk, -1.0), upper=absorption.max_kw)
        absorbed, growth = self._add_excess("absorbed", threshold_kwh, 1)
        growth.upper[:] += absorption.max_kw * self.battery.charge_efficiency * self._bus.forecast.hours
        self._model.add_complementarity(bulk, absorbed)
        self.absorption, self._stages = absorption, (bulk, absorbed)

    def _add_options(self) -> None:
        """Add the constraints and costs that the site file may switch on."""
        battery, bus = self.battery, self._bus
        if battery.soc_reserve > battery.soc_min and bus.forecast.grid_up.any():
            self.backup = duties.add_backup(battery, bus, self._at_rest_kwh, self.stored, self.discharge)
        if (life := battery.life) and life.weight and life.replacement_cost:
            self._model.nonlinear_costs.append(Wear(battery, life, bus, self.start_kwh, self.stored, self.discharge))
        if battery.full_charge_every:
            duties.add_full_charges(battery, battery.full_charge_every, bus, self._request, self.stored)
        if battery.full_rate_only:
            self._add_full_rate()

    def _add_full_rate(self) -> None:
        """Add on/off operation: `p[t] = max_kw * on[t]` each way, and one way at most (Guo 2018, eq. 2.3-2.4)."""
        bus = self._bus
        one_way = bus.constraints(f"{self._name}.one_way", upper=1.0)
        for power in (self.charge, self.discharge):
            on = bus.variables(f"{power.name}.on", upper=1.0, integer=True)
            bus.constraints(f"{power.name}.full_rate", (power, 1.0), (on, -power.upper), lower=0.0, upper=0.0)
            self._model.add_terms(one_way.index, on.index)
            # Many steps are alike, so branching on the number of steps that are on is faster than on single steps.
            count = bus.variables(f"{power.name}.count", upper=bus.forecast.steps + 1.0, integer=True)
            bus.constraints(count.name, (count, 1.0), (on, -1.0), previous=(count, -1.0), lower=0.0, upper=0.0)

    def _add_terminal_condition(self) -> None:
        """Add the terminal value, `-value * e[end]` in the objective, or else a terminal constraint."""
        battery, valuation = self.battery, self._bus.valuation
        if battery.soc_final == "value":
            self.stored.cost[-1] = -valuation.terminal_value(battery)
            if value := valuation.peak_shaving_value(battery):
                self._add_peak_shaving_value(value)
        elif (target := terminal_soc(battery, self._start_soc)) is not None:
            target_kwh = target * battery.capacity_kwh
            add_terminal_constraint(self._bus, self.stored, target_kwh, valuation.soc_penalty(battery))

    def _add_peak_shaving_value(self, value: float) -> None:
        """Add the terminal value for peak shaving, `value * kept`, where `kept <= e[end] - e_min` up to a limit."""
        max_kwh = self._bus.valuation.peak_shaving_kwh(self.battery)
        kept = self._model.add_variables(f"{self._name}.for_peaks", 1, upper=max_kwh, cost=-value)
        terms = (self.stored.index[-1:], 1.0), (kept.index, -1.0)
        self._model.add_constraints(kept.name, 1, *terms, lower=self.stored.lower[-1])

    def _add_excess(self, name: str, level_kwh: float, side: int) -> tuple[Variables, Constraints]:
        """Add the energy above (`side` 1) or below (-1) a level: `excess[t] >= side * (e[t] - level)`.

        Also add and return the constraints `excess[t] - excess[t-1] <= 0`, which the caller may loosen.
        """
        bus, name = self._bus, f"{self._name}.{name}"
        furthest_kwh = self.stored.upper if side > 0 else self.stored.lower
        excess = bus.variables(name, upper=np.maximum(side * (furthest_kwh - level_kwh), 0.0))
        bus.constraints(name, (self.stored, side), (excess, -1.0), upper=side * level_kwh)
        excess.tie_cost[:] = _EXCESS_TIE_COST * bus.forecast.hours / bus.forecast.hours.sum()
        growth = bus.constraints(f"{name}.growth", (excess, 1.0), previous=(excess, -1.0), upper=0.0)
        growth.upper[0] = max(side * (self.start_kwh - level_kwh), 0.0)
        return excess, growth


def battery_outcome(
    battery: Battery, request: PlanRequest, power_kw: Floats, soc: Floats, stored_value: Floats
) -> Outcome:
    forecast, start_soc = request.forecast, request.state.soc[battery.name]
    violations = [
        *_soc_warnings(battery, start_soc, soc),
        *duties.backup_warnings(battery, forecast, soc),
        *duties.full_charge_warnings(battery, request, soc),
    ]
    costs = {"wear": wear_cost(battery, start_soc, power_kw, soc, forecast.hours)}
    warnings = tuple(f"{battery.name}: {violation}" for violation in violations)
    return Outcome(power_kw, costs, warnings, soc=soc, stored_value=stored_value)


def _soc_warnings(battery: Battery, start_soc: float, soc: Floats) -> Iterator[str]:
    margin = NEGLIGIBLE_KWH / battery.capacity_kwh
    if start_soc > battery.soc_max + margin:
        yield f"starts at SoC {start_soc:.4g}, above soc_max ({battery.soc_max:g})"
    if start_soc < battery.soc_min - margin:
        yield f"starts at SoC {start_soc:.4g}, below soc_min ({battery.soc_min:g})"
    if soc.min() < min(start_soc, battery.soc_min) - margin:
        yield f"self-discharge takes it to SoC {soc.min():.4g}, below soc_min ({battery.soc_min:g})"
    target = terminal_soc(battery, start_soc)
    if target is not None and soc[-1] < target - margin:
        short_kwh = (target - soc[-1]) * battery.capacity_kwh
        yield f"ends at SoC {soc[-1]:.4g}, {short_kwh:.6g} kWh short of soc_final ({target:.4g})"
