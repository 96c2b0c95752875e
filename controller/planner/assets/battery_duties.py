"""Models two duties of a battery: a backup reserve for outages, and the periodic full charge that lead-acid needs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridhelm.common.tables import format_duration
from gridhelm.controller.forecast.forecast import Forecast
from gridhelm.controller.planner.assets.base import NEGLIGIBLE_KWH
from gridhelm.controller.planner.bus import Bus
from gridhelm.controller.planner.model import Mask, Variables
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import Battery

_ROUNDING_SECONDS = 1e-3
_ROUNDING_SOC = 1e-5


class Backup(NamedTuple):
    min_kwh: Floats
    """The reserve in each step. The battery is not discharged below it."""
    price: Floats
    """The penalty for each kWh that is missing at the end of each step."""


def add_backup(battery: Battery, bus: Bus, at_rest_kwh: Floats, stored: Variables, discharge: Variables) -> Backup:
    """Add the backup reserve as a soft constraint: `e[t] + below[t] >= reserve` and `discharge[t] * below[t] = 0`.

    It applies only while the grid is up. Each hour below the reserve has a penalty cost, so that it is soon refilled.
    The form is the project's own.
    """
    forecast, reserve_kwh = bus.forecast, battery.soc_reserve * battery.capacity_kwh
    lowest_kwh = np.where(np.logical_and.accumulate(forecast.grid_up), at_rest_kwh, 0.0)
    price = bus.valuation.soc_penalty(battery) / forecast.hours.sum() * _should_be_full(battery, forecast)
    below = bus.flow(f"{battery.name}.below_reserve", np.maximum(reserve_kwh - lowest_kwh, 0.0), price=price, tie=0.01)
    below.upper *= forecast.grid_up
    min_kwh = np.where(forecast.grid_up, reserve_kwh, 0.0)
    bus.constraints(f"{battery.name}.reserve", (stored, 1.0), (below, 1.0), lower=min_kwh)
    bus.model.add_complementarity(discharge, below)
    return Backup(min_kwh, below.cost)


def backup_warnings(battery: Battery, forecast: Forecast, soc: Floats) -> Iterator[str]:
    if battery.soc_reserve > battery.soc_min:
        low = ((battery.soc_reserve - soc) * battery.capacity_kwh > NEGLIGIBLE_KWH) & forecast.grid_up
        if low.any():
            yield f"is below soc_reserve ({battery.soc_reserve:g}) for {forecast.hours[low].sum():.4g} h on the grid"


def _should_be_full(battery: Battery, forecast: Forecast) -> Mask:
    """Return the steps that have a penalty. Time to refill after an outage has none, so using the reserve is free."""
    ends = forecast.edges[1:]
    hours_up = (ends - np.maximum.accumulate(np.where(forecast.grid_up, -np.inf, ends))) / HOUR
    refill_kw = battery.max_charge_kw * battery.charge_efficiency
    return hours_up >= (battery.soc_reserve * battery.capacity_kwh / refill_kw if refill_kw else np.inf)


class FullCharge(NamedTuple):
    last_step: int
    """The battery must be full at the end of this step, or of one before it."""
    delay_cost: Floats
    """The cost of being full at the end of each step. It is 0 unless the full charge is late."""


def next_full_charge(battery: Battery, request: PlanRequest, valuation: Valuation) -> FullCharge | None:
    """Return the full charge that falls due within the plan, if there is one."""
    if not (every := battery.full_charge_every):
        return None
    edges, state = request.forecast.edges, request.state
    ends, due = edges[1:] - edges[0], every - state.seconds_since_full.get(battery.name, 0.0)
    if due > ends[-1] + _ROUNDING_SECONDS:
        return None
    delay_cost, reachable_kwh = np.zeros_like(ends), battery.max_charge_kw * battery.charge_efficiency * due / HOUR
    if due < ends[0] or reachable_kwh < (battery.soc_max - state.soc[battery.name]) * battery.capacity_kwh:
        # The full charge will be late. Sooner is then better at any price of energy, but it may wait for PV.
        due, full_kwh = min(every, ends[-1]), battery.soc_max * battery.capacity_kwh
        delay_cost = 2 * valuation.price_scale * full_kwh / battery.charge_efficiency * ends / ends[-1]
    return FullCharge(max(int(ends.searchsorted(due + _ROUNDING_SECONDS, side="right")) - 1, 0), delay_cost)


def add_full_charges(battery: Battery, every: float, bus: Bus, request: PlanRequest, stored: Variables) -> None:
    """Add the periodic full charge as a covering constraint: `sum(full[s]) >= 1` over every window of `every` seconds.

    The binary `full[t]` requires `e[t] + missing[t] >= e_max` by a big-M constraint, and `missing` has a penalty cost.
    The form is the project's own.
    """
    if (charge := next_full_charge(battery, request, bus.valuation)) is None:
        return
    name, ends = battery.name, bus.forecast.edges[1:] - bus.forecast.edges[0]
    full_kwh = battery.soc_max * battery.capacity_kwh
    chosen = bus.variables(f"{name}.full", upper=1.0, integer=True)
    missing = bus.variables(f"{name}.not_full", cost=bus.valuation.soc_penalty(battery))
    terms = (stored, 1.0), (missing, 1.0), (chosen, stored.lower - full_kwh)
    bus.constraints(f"{name}.full", *terms, lower=stored.lower)
    chosen.cost[:] = charge.delay_cost
    # From the last step on, a step within `every` of the next step's end must be chosen.
    next_ends = ends + np.append(np.diff(ends), 2 * _ROUNDING_SECONDS)
    recent = bus.constraints(f"{name}.recently_full", lower=np.heaviside(ends - ends[charge.last_step], 1.0))
    bus.model.add_window_terms(recent, chosen, ends.searchsorted(next_ends - every - _ROUNDING_SECONDS))


def full_charge_warnings(battery: Battery, request: PlanRequest, soc: Floats) -> Iterator[str]:
    if every := battery.full_charge_every:
        edges, seconds_since_full = request.forecast.edges, request.state.seconds_since_full.get(battery.name, 0.0)
        full = edges[1:][soc >= battery.soc_max - _ROUNDING_SOC]
        longest = np.diff(np.concatenate([[edges[0] - seconds_since_full], full, edges[-1:]])).max()
        if longest > every + _ROUNDING_SECONDS:
            yield f"goes without a full charge for longer than full_charge_every ({format_duration(every)})"
