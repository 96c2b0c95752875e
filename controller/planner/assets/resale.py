"""Keeps a battery from exporting energy that it has bought."""

from collections.abc import Mapping

import numpy as np

from gridhelm.controller.planner.assets.battery import BatteryPart
from gridhelm.controller.planner.assets.grid import GridPart
from gridhelm.controller.planner.bus import Bus
from gridhelm.controller.planner.model import Variables
from gridhelm.controller.series.curve import Floats


def forbid_resale(batteries: Mapping[str, BatteryPart], grid: GridPart, bus: Bus, own_kwh: Mapping[str, float]) -> None:
    """Bind each battery that may export, but not what it has bought. Call it after `Bus.close`."""
    for name, part in batteries.items():
        if part.battery.grid_export and not part.battery.resale:
            others = [each for each in batteries.values() if each is not part]
            _add_account(part, others, grid, bus, own_kwh.get(name, 0.0))


def _add_account(part: BatteryPart, others: list[BatteryPart], grid: GridPart, bus: Bus, start_kwh: float) -> None:
    """Keep an account of the site's own energy in a battery. The form is the project's own.

        own[t] <= own[t-1] + charge_efficiency * own_charge[t] * dt - exported[t] * dt / discharge_efficiency
        0 <= own[t] <= the usable energy

    The site uses bought energy first. Another battery counts as the grid, so that no energy leaves through it.
    """
    battery, hours = part.battery, bus.forecast.hours
    own_charge = _beyond(bus, part, [grid.bought, *(each.discharge for each in others)], 1)
    own_use = _beyond(bus, part, [grid.sold, *(each.charge for each in others)], -1)
    own, drawn = bus.variables(f"{battery.name}.own"), hours / battery.discharge_efficiency
    flows = (own_charge, -hours * battery.charge_efficiency), (part.discharge, drawn), (own_use, -drawn)
    account = bus.constraints(own.name, (own, 1.0), *flows, upper=0.0)
    bus.model.add_terms(account.index[1:], own.index[:-1], -part.kept[1:])
    account.upper[0] = start_kwh * part.kept[0]
    bus.constraints(f"{own.name}.stored", (own, 1.0), (part.stored, -1.0), upper=-part.stored.lower)


def _beyond(bus: Bus, part: BatteryPart, trades: list[Variables], side: int) -> Variables:
    """Add `max(power - sum(trades), 0)`: the site's own part of the charge (`side` 1) or of the discharge (-1)."""
    power, opposite = (part.charge, part.discharge)[::side]
    others = (each.upper for each, sign in bus.powers if sign == side and each not in (*trades, opposite))
    most_kw: Floats = sum(others, side * bus.fixed_kw).clip(0.0, power.upper)
    beyond = bus.variables(f"{power.name}.own", upper=most_kw)
    short = bus.variables(f"{power.name}.traded", upper=sum((each.upper for each in trades), np.zeros(len(most_kw))))
    terms = (beyond, 1.0), (short, -1.0), (power, -1.0), *((each, 1.0) for each in trades)
    bus.constraints(beyond.name, *terms, lower=0.0, upper=0.0)
    bus.model.add_complementarity(beyond, short)
    return beyond
