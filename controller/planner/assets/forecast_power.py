"""Models loads, PV and wind. Their power follows a forecast, and a plan can only shed or curtail it."""

import numpy as np

from gridhelm.controller.planner.assets.base import NEGLIGIBLE_KWH, AssetModel, AssetT, Outcome, PlanView, Topic
from gridhelm.controller.planner.bus import Bus
from gridhelm.controller.planner.model import Solution, Values, Variables
from gridhelm.controller.planner.request import AssetLimit
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Battery, Load, Renewable

_SHED_TOLERANCE = 1e-5


class ForecastPowerPart(AssetModel[AssetT]):
    """What loads, PV and wind have in common. Any of them may consume in one step and generate in the next."""

    @property
    def forecast_kw(self) -> Floats:
        """The forecast power into the bus."""
        return -self.forecast[self.name] if self.asset.consumes else self.forecast[self.name]

    def curtailable_kw(self) -> Values:
        """Return how much generation can be curtailed at no cost."""
        return 0.0

    def add_shedding_and_curtailment(self, bus: Bus, shed_penalty: float) -> None:
        """Add load shedding and curtailment: `p[t] = forecast[t] + shed[t] - curtailed[t] - dumped[t]`.

        Curtailment is Luna et al. 2017, eq. 7. `shed` and `dumped` are the project's own slack variables. They make
        the power balance a soft constraint, so that a plan always exists.
        """
        self.cuts: list[tuple[Variables, int]] = []
        """The variables that are added to the forecast, each with its sign."""
        bus.fixed_kw += self.forecast_kw
        lost_load, generated_kw = bus.valuation.value_of_lost_load, np.maximum(self.forecast_kw, 0.0)
        curtailable_kw = np.minimum(generated_kw, self.curtailable_kw())
        for cut, sign, max_kw, price in (
            ("shed", 1, generated_kw - self.forecast_kw, shed_penalty),
            ("curtailed", -1, curtailable_kw, 0.0),
            ("dumped", -1, generated_kw - curtailable_kw, lost_load),
        ):
            if max_kw.any():
                name, last_resort = f"{self.name}.{cut}", price >= lost_load
                power = bus.power(name, sign, max_kw, price=price, tie=bus.prefer_late, last_resort=last_resort)
                self.cuts.append((power, sign))

    def read(self, solution: Solution) -> Outcome:
        return self.outcome(self.own_kw(sum((sign * solution[cut] for cut, sign in self.cuts), self.forecast_kw)))

    def fallback_kw(self) -> Floats:
        return self.forecast_kw

    def outcome(self, power_kw: Floats) -> Outcome:
        name, hours = self.name, self.forecast.hours
        change_kw = (-power_kw if self.asset.consumes else power_kw) - self.forecast_kw
        unserved_kw = np.maximum(change_kw, 0.0)
        warnings = []
        if (unserved_kwh := unserved_kw @ hours) > NEGLIGIBLE_KWH:
            warnings.append(f"{name}: {unserved_kwh:.6g} kWh cannot be served")
        if (surplus_kwh := np.maximum(-change_kw - self.curtailable_kw(), 0.0) @ hours) > NEGLIGIBLE_KWH:
            warnings.append(f"{name}: {surplus_kwh:.6g} kWh of surplus has nowhere to go, and it cannot be curtailed")
        return Outcome(power_kw + 0.0, warnings=tuple(warnings), unserved_kw=unserved_kw)


class LoadPart(ForecastPowerPart[Load]):
    """A load is served in full unless nothing can supply it. Then it is shed in order of priority."""

    topic = Topic.SHEDDING

    def build(self, bus: Bus) -> None:
        self.add_shedding_and_curtailment(bus, bus.valuation.shed_penalty(self.asset))

    def shed_order(self) -> tuple[int, str] | None:
        return None if self.asset.priority == "critical" else (self.asset.priority, self.name)

    def setpoints_kw(self, power_kw: Floats) -> Floats | None:
        """Return the limits of a sheddable load, which are finite only in the steps in which the plan sheds it."""
        if self.asset.priority == "critical":
            return None
        return np.where(power_kw < self.forecast[self.name] * (1 - _SHED_TOLERANCE) - _SHED_TOLERANCE, power_kw, np.inf)

    def explain(self, view: PlanView, step: int) -> str | None:
        return view.shedding(self.name, step)


class RenewablePart(ForecastPowerPart[Renewable]):
    """PV and wind supply up to their forecast."""

    topic = Topic.CURTAILMENT

    def build(self, bus: Bus) -> None:
        self.add_shedding_and_curtailment(bus, bus.valuation.value_of_lost_load)

    def is_curtailable(self) -> bool:
        return self.asset.curtailable

    def curtailable_kw(self) -> Values:
        """Return how much can be curtailed at no cost. A hybrid inverter clips even PV that takes no commands."""
        return np.inf if self.asset.curtailable else np.maximum(self.forecast_kw - self.fallback_kw(), 0.0)

    def fallback_kw(self) -> Floats:
        """Return the forecast as a hybrid inverter alone would pass it. It clips all its arrays by the same share."""
        for hybrid in (battery.hybrid for battery in self.site.batteries.values() if battery.hybrid):
            if self.name in hybrid.arrays:
                all_kw = hybrid.pv_kw({n: np.abs(self.forecast[n]) for n in hybrid.arrays if n in self.site.pv})
                return self.forecast_kw * (hybrid.max_ac_kw / np.maximum(all_kw, hybrid.max_ac_kw))
        return self.forecast_kw

    def explain(self, view: PlanView, step: int) -> str | None:
        """Return why power is curtailed. The first curtailed source gives one reason for all of them."""
        forecast, power_kw = self.forecast, view.plan.power_kw
        cut = [name for name in self.site.renewables if forecast[name][step] - power_kw[name][step] > view.idle_kw]
        if cut[:1] != [self.name]:
            return None
        limit_kw = forecast.export_limit_kw[step]
        if any(_is_at_limit(limit, view, step) for limit in self.request.asset_limits if limit.kind == "generation"):
            cause = "generation is at the operator's limit"
        elif view.imports[step] and view.import_price[step] < 0:
            cause = "import is paid for"
        elif any(_fills_inverter(battery, cut, view, step) for battery in self.site.batteries.values()):
            cause = "the inverter is at its limit"
        elif limit_kw and view.plan.grid_kw[step] <= view.idle_kw - limit_kw:
            cause = "export is at its limit"
        elif limit_kw and view.export_price[step] <= 0:
            cause = "export would cost money" if view.export_price[step] < 0 else "export earns nothing"
        else:
            cause = "no use for the surplus"
        return f"curtailing {', '.join(cut)}: {cause}"


def _is_at_limit(limit: AssetLimit, view: PlanView, step: int) -> bool:
    return bool(sum(view.plan.power_kw[name][step] for name in limit.assets) >= limit.kw[step] - view.idle_kw)


def _fills_inverter(battery: Battery, curtailed: list[str], view: PlanView, step: int) -> bool:
    if battery.hybrid is None or set(curtailed).isdisjoint(battery.hybrid.arrays):
        return False
    shared_kw = (view.plan.power_kw[battery.name] + battery.hybrid.pv_kw(view.plan.power_kw))[step]
    return bool(shared_kw >= battery.hybrid.max_ac_kw - view.idle_kw)
