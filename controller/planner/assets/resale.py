"""Keeps a battery from exporting energy that it has bought."""

from collections.abc import Iterable, Mapping

import numpy as np

from gridhelm.controller.planner.assets.battery import BatteryPart
from gridhelm.controller.planner.assets.forecast_power import ForecastPowerPart
from gridhelm.controller.planner.assets.grid import GridPart
from gridhelm.controller.planner.bus import Bus
from gridhelm.controller.planner.model import Variables
from gridhelm.controller.series.curve import Floats


def forbid_resale(
    batteries: Mapping[str, BatteryPart],
    grid: GridPart,
    bus: Bus,
    own_kwh: Mapping[str, float],
    parts: Iterable[object],
) -> None:
    """Bind each battery that may export, but not what it has bought. Call it after `Bus.close`."""
    for name, part in batteries.items():
        if part.battery.grid_export and not part.battery.resale:
            cuts = [cut for each in parts if isinstance(each, ForecastPowerPart) for cut, _ in each.cuts]
            _Account(part, batteries.values(), grid, bus, cuts).add(own_kwh.get(name, 0.0))


class _Account:
    """The site's own energy in one battery. The form is the project's own.

        own[t] <= own[t-1] + charge_efficiency * own_charge[t] * dt - exported[t] * dt / discharge_efficiency
        0 <= own[t] <= the usable energy

    The site uses bought energy first. Another battery counts as the grid, so that no energy leaves through it.
    The battery is neither charged by shedding load, nor discharged into curtailment: those are the `cuts`.
    """

    def __init__(
        self, part: BatteryPart, batteries: Iterable[BatteryPart], grid: GridPart, bus: Bus, cuts: list[Variables]
    ) -> None:
        self._part, self._grid, self._bus, self._cuts = part, grid, bus, cuts
        self._others = [each for each in batteries if each is not part]

    def add(self, start_kwh: float) -> None:
        part, grid, bus, battery = self._part, self._grid, self._bus, self._part.battery
        own_charge = self._beyond([grid.bought, *(each.discharge for each in self._others)], 1)
        own_use = self._beyond([grid.sold, *(each.charge for each in self._others)], -1)
        own, hours = bus.variables(f"{battery.name}.own"), bus.forecast.hours
        drawn = hours / battery.discharge_efficiency
        flows = (own_charge, -hours * battery.charge_efficiency), (part.discharge, drawn), (own_use, -drawn)
        account = bus.constraints(own.name, (own, 1.0), *flows, upper=0.0)
        bus.model.add_terms(account.index[1:], own.index[:-1], -part.kept[1:])
        account.upper[0] = start_kwh * part.kept[0]
        bus.constraints(f"{own.name}.stored", (own, 1.0), (part.stored, -1.0), upper=-part.stored.lower)
        # This follows from the rest. It keeps the relaxation from passing import straight on to export.
        supplies = ((each, -1.0) for each, sign in bus.powers if sign > 0 and each is not grid.bought)
        terms = (grid.sold, 1.0), (own_use, 1.0), *supplies
        bus.constraints(f"{own.name}.sold", *terms, upper=bus.fixed_kw.clip(min=0.0))

    def _beyond(self, trades: list[Variables], side: int) -> Variables:
        """Add `max(power - sum(trades), 0)`: the site's own part of the charge (`side` 1) or of the discharge (-1)."""
        bus, (power, opposite) = self._bus, (self._part.charge, self._part.discharge)[::side]
        left_out = {*trades, opposite, *self._cuts}
        others = (each.upper for each, sign in bus.powers if sign == side and each not in left_out)
        most_kw: Floats = sum(others, side * bus.fixed_kw).clip(0.0, power.upper)
        beyond = bus.variables(f"{power.name}.own", upper=most_kw)
        short = bus.variables(f"{power.name}.traded", upper=np.sum([each.upper for each in trades], axis=0))
        terms = (beyond, 1.0), (short, -1.0), (power, -1.0), *((each, 1.0) for each in trades)
        bus.constraints(beyond.name, *terms, lower=0.0, upper=0.0)
        # With this bound, the linear program alone is exact unless another asset can raise the surplus or the demand.
        bus.constraints(f"{beyond.name}.max", (beyond, 1.0), (power, -1.0), upper=0.0)
        bus.model.add_complementarity(beyond, short)
        return beyond
