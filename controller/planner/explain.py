"""Says in a few words for each step why a plan does what it does. It reads the finished plan, so any solver will do."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from gridhelm.controller.planner.assets import asset_models
from gridhelm.controller.planner.assets.base import PlanView, Topic, format_number
from gridhelm.controller.planner.curves import fuel_per_hour
from gridhelm.controller.planner.plan_data import PlanData
from gridhelm.controller.planner.request import PlanRequest, terminal_soc
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.times import DAY
from gridhelm.controller.site import Battery, Generator
from gridhelm.controller.tariffs.demand import are_metered

_SOC_MARGIN = 1e-4
# A price is a peak if it is above the prices of this share of the plan's steps.
_PEAK_QUANTILE = 0.7


def explain(request: PlanRequest, plan: PlanData) -> tuple[str, ...]:
    """Return one line of reasons for each step, with the most serious first."""
    return tuple(map(_Explainer(request, plan).line, range(request.forecast.steps)))


class _Explainer(PlanView):
    """Gives the reasons of the grid, batteries and generators, and asks every other asset's model for its own."""

    def __init__(self, request: PlanRequest, plan: PlanData) -> None:
        super().__init__(request, plan)
        self._state, self._models = request.state, asset_models(request).values()
        discharge_kw = sum(np.maximum(plan.power_kw[name], 0.0) for name in self.site.batteries)
        self._mostly_exports = self.exports & (-plan.grid_kw >= discharge_kw / 2)
        self._demand_meters = request.demand_meters
        self._price = np.where(self._mostly_exports, self.export_price, self.import_price)
        self._high_price = float(np.quantile(self.import_price, _PEAK_QUANTILE, method="lower"))
        self._caps, self._heat_kw = self._import_caps(), request.demand_kw("heat")
        self._next_use = {name: self._next_uses(plan.power_kw[name]) for name in self.site.batteries}

    def line(self, step: int) -> str:
        reasons = sorted(self._reasons(step), key=lambda reason: reason[0])
        notable = ["grid outage"] if self._is_outage(step) else []
        notable += [text for topic, text in reasons if topic != Topic.ROUTINE]
        return "; ".join(notable or [self._trade(step), *(text for _, text in reasons)])

    def _reasons(self, step: int) -> Iterator[tuple[Topic, str]]:
        for name, battery in self.site.batteries.items():
            if reason := self._battery(battery, step):
                yield Topic.BATTERIES, f"{name} {reason}" if len(self.site.batteries) > 1 else reason
        for name, generator in self.site.generators.items():
            if self.plan.on[name][step]:
                yield Topic.GENERATORS, f"{name} {self._generator(generator, step)}"
        for model in self._models:
            if reason := model.explain(self, step):
                yield model.topic, reason

    def _trade(self, step: int) -> str:
        if self.exports[step]:
            return f"selling the surplus at {format_number(self.export_price[step])}"
        return f"buying at {format_number(self.import_price[step])}" if self.imports[step] else "in balance"

    def _import_caps(self) -> list[str]:
        """Return for each step the name of the limit that the import has reached, or an empty string."""
        caps = np.full(self.forecast.steps, "", dtype=object)
        grid, import_kw = self.site.grid, self.plan.grid_kw
        if grid is None:
            return list(caps)
        for meter in (each for each in self._demand_meters if each.charge.typical_per_kw):
            counts = self.imports & are_metered(meter.charge, self.site, self.forecast.edges[:-1])
            peak_kw = float(import_kw[counts].max(initial=meter.paid_kw))
            caps[counts & (import_kw >= peak_kw - self.idle_kw)] = f"the {format_number(peak_kw)} kW demand peak"
        if grid.contract:
            at_contract = self.imports & (np.abs(import_kw - grid.contract.kw) <= self.idle_kw)
            caps[at_contract] = f"the contracted {format_number(grid.contract.kw)} kW"
        caps[self.imports & (import_kw >= self.forecast.import_limit_kw - self.idle_kw)] = "its limit"
        return list(caps)

    def _next_uses(self, power_kw: Floats) -> list[int | None]:
        """Return for each step the most urgent step of the battery's next period of discharge."""
        uses: list[int | None] = []
        use, recharged = None, False
        for step in reversed(range(len(power_kw))):
            uses.append(use)
            if power_kw[step] < -self.idle_kw:
                recharged = True
            elif power_kw[step] > self.idle_kw:
                if use is None or recharged or self._urgency(step) >= self._urgency(use):
                    use = step
                recharged = False
        return uses[::-1]

    def _urgency(self, step: int) -> tuple[bool, bool, float]:
        return self._is_outage(step), bool(self._caps[step]), float(self._price[step])

    def _occasion(self, use: int, now: int) -> str:
        edges = self.plan.edges
        moment = datetime.fromtimestamp(edges[use], self.plan.zone)
        clock = f"{moment:%H:%M}" if edges[use] - edges[now] < DAY else f"{moment:%m-%d %H:%M}"
        if self._is_outage(use):
            return f"the {clock} outage"
        if self._caps[use]:
            return f"the {clock} load peak"
        if self._mostly_exports[use]:
            return f"sale at {clock}"
        if self.import_price[use] > self.import_price[now] and self.import_price[use] >= self._high_price:
            return f"the {clock} peak"
        return f"use at {clock}" if self.site.grid else f"use from {clock}"

    def _battery(self, battery: Battery, step: int) -> str | None:
        power_kw, soc = self.plan.power_kw[battery.name][step], self.plan.soc[battery.name][step]
        use = self._next_use[battery.name][step]
        if power_kw < -self.idle_kw:
            return self._charging(battery, step, use)
        if power_kw > self.idle_kw:
            return self._discharging(step)
        if not self.imports[step] or soc <= battery.soc_min + _SOC_MARGIN:
            return None
        if abs(soc - battery.soc_reserve) <= _SOC_MARGIN:
            return "keeping the backup reserve"
        return None if use is None else f"holding charge for {self._occasion(use, step)}"

    def _charging(self, battery: Battery, step: int, use: int | None) -> str:
        socs = self.plan.soc[battery.name]
        before = socs[step - 1] if step else self._state.soc[battery.name]
        if self.imports[step] and self.import_price[step] < 0:
            return "charging while import is paid for"
        if socs[step] <= before + _SOC_MARGIN / 100:
            return "making good self-discharge"
        fuelled = any(self.plan.on[name][step] for name in self.site.generators)
        action = "charging" if self.imports[step] or fuelled else "storing surplus"
        if before < battery.soc_reserve - _SOC_MARGIN and self.forecast.grid_up[step]:
            return f"{action} for the backup reserve"
        if use is not None:
            return f"{action} for {self._occasion(use, step)}"
        target = terminal_soc(battery, self._state.soc[battery.name])
        if target is not None and before < target - _SOC_MARGIN:
            return f"{action} to end at {target:.0%}"
        return f"{action} to keep for later"

    def _discharging(self, step: int) -> str:
        if self._caps[step]:
            return f"discharging to hold import at {self._caps[step]}"
        if self._mostly_exports[step]:
            price = self.export_price[step]
            return f"discharging to sell at {format_number(price)}" if price > 0 else "discharging to make room"
        if not self.forecast.import_limit_kw[step]:
            return "discharging to carry the load"
        if self.import_price[step] <= 0:
            return "discharging to make room"
        return f"discharging to avoid buying at {format_number(self.import_price[step])}"

    def _generator(self, generator: Generator, step: int) -> str:
        power_kw = self.plan.power_kw[generator.name][step]
        if generator.is_heat_led:
            return "follows the demand for heat"
        if power_kw <= self.idle_kw:
            return "stands by"
        per_kwh = fuel_per_hour(generator, power_kw) / power_kw
        if self.exports[step] and per_kwh < self.export_price[step]:
            return f"runs to sell at {format_number(self.export_price[step])}"
        if self.forecast.grid_up[step] and per_kwh < self.import_price[step]:
            return "is cheaper than the grid"
        if self._caps[step]:
            return "keeps import down"
        if generator.heat and self._heat_kw[step] > 0:
            return "gives power and heat"
        if power_kw <= generator.min_kw + self.idle_kw:
            return "runs at its minimum"
        return "at full power" if power_kw >= generator.max_kw - self.idle_kw else "meets demand"

    def _is_outage(self, step: int) -> bool:
        return self.site.grid is not None and not self.forecast.grid_up[step]
