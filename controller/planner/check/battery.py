"""Checks a battery's limits and storage balance."""

import numpy as np

from gridhelm.controller.planner.check.base import AssetCheck, Flows, Rules
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Battery


class BatteryCheck(AssetCheck[Battery]):
    series = ("soc",)

    def into_bus(self) -> Flows:
        return {"electricity": self.power_kw}

    def rules(self) -> Rules:
        battery, name, plan, power = self.asset, self.name, self.plan, self.power_kw
        soc, slack, slack_kw = plan.soc[name], self.tolerance.soc(battery.capacity_kwh), self.tolerance.kw
        no_charge, no_discharge = power >= -slack_kw, power <= slack_kw
        yield self.power_limits(-battery.max_charge_kw, battery.max_discharge_kw)

        drawn_kw = np.where(power > 0, power / battery.discharge_efficiency, power * battery.charge_efficiency)
        yield self.storage_balance(battery.capacity_kwh, battery.self_discharge_per_hour, drawn_kw)
        yield f"{name} is drained below soc_min", (soc >= battery.soc_min - slack) | no_discharge
        yield f"{name} is charged above soc_max", (soc <= battery.soc_max + slack) | no_charge
        if battery.soc_reserve > battery.soc_min:
            kept = (soc >= battery.soc_reserve - slack) | no_discharge
            yield f"{name} is drained below soc_reserve", kept | ~self.forecast.grid_up
        if battery.absorption:
            slow = power >= -battery.absorption.max_kw - slack_kw
            yield f"{name} charges too fast for absorption", (soc <= battery.absorption.soc + slack) | slow
        if battery.full_rate_only:
            rates_kw = np.array([[-battery.max_charge_kw], [0.0], [battery.max_discharge_kw]])
            yield f"{name} is neither idle nor at its full rate", np.abs(power - rates_kw).min(axis=0) <= slack_kw
        if not battery.grid_charging:
            yield f"{name} charges from the grid", no_charge | (plan.grid_kw <= slack_kw)
        if not battery.grid_export:
            yield f"{name} discharges into the grid", no_discharge | (plan.grid_kw >= -slack_kw)
        if hybrid := battery.hybrid:
            ac_kw = np.abs(power + sum(plan.power_kw.get(array, 0.0) for array in hybrid.arrays))
            yield f"{name} and {', '.join(hybrid.arrays)} exceed max_ac_kw", ac_kw <= hybrid.max_ac_kw + slack_kw
        if not battery.resale and self.request.site.grid:
            slack_kwh = slack_kw * self.forecast.hours.cumsum() + slack * battery.capacity_kwh
            yield f"{name} exports energy that it has bought", self._own_kwh() >= -slack_kwh

    def _own_kwh(self) -> Floats:
        """Return the most of the site's own energy that the battery can hold after each step."""
        battery, plan, power, hours = self.asset, self.plan, self.power_kw, self.forecast.hours
        others = (plan.power_kw[name] for name in self.request.site.batteries if name != self.name)
        outside_kw, kept = np.array([plan.grid_kw, *others]), (1 - battery.self_discharge_per_hour) ** hours
        stored_kw = np.maximum(-power - outside_kw.clip(min=0).sum(axis=0), 0) * battery.charge_efficiency
        exported_kw = np.minimum(power.clip(min=0), -outside_kw.clip(max=0).sum(axis=0)) / battery.discharge_efficiency
        lowest = np.minimum(battery.soc_min, self.request.state.soc[self.name] * kept.cumprod())
        usable_kwh = (plan.soc[self.name] - lowest) * battery.capacity_kwh
        own_kwh = [self.request.state.own_kwh.get(self.name, 0.0)]
        for share, gain_kwh, most_kwh in zip(kept, (stored_kw - exported_kw) * hours, usable_kwh, strict=True):
            own_kwh.append(min(own_kwh[-1] * share + gain_kwh, most_kwh))
        return np.array(own_kwh[1:])
