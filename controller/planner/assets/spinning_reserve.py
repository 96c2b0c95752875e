"""Models the spinning reserve: the headroom that running generators and batteries keep while there is no grid."""

from collections.abc import Iterator, Mapping

import numpy as np

from gridhelm.controller.planner.assets.base import NEGLIGIBLE_KWH, Outcome
from gridhelm.controller.planner.assets.battery import BatteryPart
from gridhelm.controller.planner.assets.generator import GeneratorPart
from gridhelm.controller.planner.bus import Bus
from gridhelm.controller.planner.model import Variables
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Battery

# A battery counts with the power that it could sustain for this long, which is enough to start a generator.
BRIDGE_HOURS = 0.25


class ReserveRequirement:
    """The spinning reserve as a soft constraint.

    It is `sum(max_kw * on[g, t] - p[g, t]) + sum(spare[b, t]) + short[t] >= required[t]`, over the generators `g` and
    the batteries `b`. The requirement has shares of the load and of the renewables, like the "Required Operating
    Reserve" of the HOMER Pro manual.
    """

    def __init__(
        self, request: PlanRequest, bus: Bus, batteries: dict[str, BatteryPart], generators: dict[str, GeneratorPart]
    ) -> None:
        self._bus = bus
        required_kw = required_reserve_kw(request)
        self._short = bus.flow("reserve.short", required_kw, price=bus.valuation.margin_penalty)
        terms = [(self._short, 1.0)]
        for name, generator in request.site.generators.items():
            if not generator.is_heat_led:
                terms += [(generators[name].on, generator.max_kw), (generators[name].power, -1.0)]
        for name, battery in request.site.batteries.items():
            terms.append((self._add_battery_headroom(battery, batteries[name], required_kw), 1.0))
        bus.constraints("reserve", *terms, lower=required_kw)

    def _add_battery_headroom(self, battery: Battery, part: BatteryPart, max_kw: Floats) -> Variables:
        """Add a battery's reserve, `spare[t] <= charge[t] + min(max_discharge_kw - discharge[t], sustained[t])`."""
        name, bus, per_kwh = battery.name, self._bus, battery.discharge_efficiency / BRIDGE_HOURS
        spare = bus.variables(f"{name}.spare", upper=max_kw)
        terms = (spare, 1.0), (part.charge, -1.0)
        bus.constraints(f"{name}.spare_power", *terms, (part.discharge, 1.0), upper=battery.max_discharge_kw)
        bus.constraints(f"{name}.spare_energy", *terms, (part.stored, -per_kwh), upper=-per_kwh * part.stored.lower)
        return spare

    def give_way_to_load(self) -> None:
        """Lower the penalty for a shortfall, so that the reserve never outweighs load.

        One stored kWh counts as reserve in every step, so its penalties add up over the horizon.
        """
        self._short.cost *= BRIDGE_HOURS / max(float(self._bus.forecast.hours.sum()), BRIDGE_HOURS)


def reserve_warnings(request: PlanRequest, outcomes: Mapping[str, Outcome]) -> Iterator[str]:
    if request.site.planner.spinning_reserve is None:
        return
    short_kw = required_reserve_kw(request)
    for name, generator in request.site.generators.items():
        if not generator.is_heat_led and (on := outcomes[name].on) is not None:
            short_kw -= generator.max_kw * on - outcomes[name].power_kw
    for name, battery in request.site.batteries.items():
        if (soc := outcomes[name].soc) is not None:
            usable_kwh = np.maximum(soc - battery.soc_min, 0.0) * battery.capacity_kwh * battery.discharge_efficiency
            power_kw = outcomes[name].power_kw
            sustained_kw = usable_kwh / BRIDGE_HOURS - power_kw.clip(max=0)
            short_kw -= np.minimum(battery.max_discharge_kw - power_kw, sustained_kw)
    hours = request.forecast.hours
    if (short := short_kw * hours > NEGLIGIBLE_KWH).any():
        yield f"the spinning reserve is up to {short_kw.max():.4g} kW short, for {hours[short].sum():.4g} h"


def required_reserve_kw(request: PlanRequest) -> Floats:
    site, forecast = request.site, request.forecast
    required_kw = np.zeros(forecast.steps)
    if reserve := site.planner.spinning_reserve:
        required_kw += reserve.kw
        required_kw += reserve.share_of_load * sum(np.maximum(forecast[name], 0.0) for name in site.loads)
        required_kw += reserve.share_of_renewables * sum(np.maximum(forecast[name], 0.0) for name in site.renewables)
    return np.where(forecast.grid_up, 0.0, required_kw)
