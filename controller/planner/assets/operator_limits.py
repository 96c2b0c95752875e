"""Models the operator's limits on generation and on controllable devices. The grid's part has its other limits."""

from collections.abc import Iterator, Mapping

import numpy as np

from gridhelm.controller.planner.assets import Models
from gridhelm.controller.planner.assets.base import NEGLIGIBLE_KWH, Outcome
from gridhelm.controller.planner.assets.battery import BatteryPart
from gridhelm.controller.planner.assets.forecast_power import RenewablePart
from gridhelm.controller.planner.assets.grid import GridPart
from gridhelm.controller.planner.bus import Bus
from gridhelm.controller.planner.model import Variables
from gridhelm.controller.planner.request import AssetLimit, PlanRequest
from gridhelm.controller.series.curve import Floats

# This is below every other tie-breaking cost. It keeps an excess tight, so it does not seem to violate a constraint.
_EXCESS_TIE_COST = 0.01
_AT_LIMIT_KW = 1e-5


def add_operator_limits(
    request: PlanRequest, bus: Bus, grid: GridPart, batteries: Mapping[str, BatteryPart], models: Models
) -> None:
    """Add each limit that can bind. Call it after `Bus.close`."""
    for limit in request.asset_limits:
        if limit.kind == "generation":
            _add_generation_limit(request, limit, bus, models)
        else:
            draws = [batteries[name].charge if name in batteries else models[name].draw() for name in limit.assets]
            _add_controllable_limit(limit, bus, grid.bought, draws)


def curtailment_kw(request: PlanRequest, limit: AssetLimit, power_kw: Mapping[str, Floats]) -> Floats:
    """Return by how much sources with these powers must be curtailed. Those that cannot be curtailed count first."""
    free_kw, fixed_kw = np.zeros((2, request.forecast.steps))
    for name in limit.assets:
        total_kw = free_kw if request.site.renewables[name].curtailable else fixed_kw
        total_kw += np.maximum(power_kw[name], 0.0)
    return np.asarray((free_kw + fixed_kw - limit.kw).clip(0.0, free_kw))


def _add_generation_limit(request: PlanRequest, limit: AssetLimit, bus: Bus, models: Models) -> None:
    """Add the generation limit: `sum(curtailed[i, t]) >= sum(forecast[i, t]) - limit[t]`, as far as that can be met."""
    parts = [part for name in limit.assets if isinstance(part := models[name], RenewablePart) and part.is_curtailable()]
    terms = [(cut, 1.0) for part in parts for cut, sign in part.cuts if sign < 0]
    if (needed_kw := curtailment_kw(request, limit, request.forecast.values)).any():
        bus.constraints(limit.key, *terms, lower=needed_kw)


def _add_controllable_limit(limit: AssetLimit, bus: Bus, bought: Variables, draws: list[Variables]) -> None:
    """Add the disjunction `min(import[t], sum(draw[i, t])) <= limit[t]`, by complementarity (the project's own form).

        sum(draw[i, t]) - own[t] <= limit[t],  import[t] - exempt[t] <= limit[t],  own[t] * exempt[t] = 0

    `own` is the site's surplus that goes to the devices, and `exempt` is import for the other loads. The valid
    inequality `own[t] <= sum(supply[j, t])` spares most steps a binary.
    """
    supplies = [power for power in bus.supplies if power is not bought]
    limit_kw = np.where(bought.upper > limit.kw, limit.kw, np.inf)
    surplus_kw = sum((power.upper for power in supplies), bus.fixed_kw)
    own_kw = np.minimum(sum(draw.upper for draw in draws) - limit_kw, surplus_kw)
    own = bus.flow(f"{limit.key}.own", np.maximum(own_kw, 0.0), tie=_EXCESS_TIE_COST)
    exempt = bus.flow(f"{limit.key}.exempt", np.maximum(bought.upper - limit_kw, 0.0), tie=_EXCESS_TIE_COST)
    bus.constraints(f"{limit.key}.devices", *((draw, 1.0) for draw in draws), (own, -1.0), upper=limit_kw)
    bus.constraints(f"{limit.key}.import", (bought, 1.0), (exempt, -1.0), upper=limit_kw)
    # Where the other loads come first, the chord of `max(supply - their load, 0)` is a tighter bound than the supply.
    share = np.clip(surplus_kw / np.maximum(surplus_kw - bus.fixed_kw, _AT_LIMIT_KW), 0.0, 1.0)
    terms = [(power, -share) for power in supplies]
    bus.constraints(f"{limit.key}.surplus", (own, 1.0), *terms, upper=np.maximum(bus.fixed_kw, 0.0))
    bus.model.add_complementarity(own, exempt)


def limit_warnings(request: PlanRequest, outcomes: Mapping[str, Outcome]) -> Iterator[str]:
    """Yield a warning for each limit that the site cannot keep by control."""
    site, forecast, zeros = request.site, request.forecast, np.zeros(request.forecast.steps)
    for limit in (each for each in request.asset_limits if each.kind == "generation"):
        generated_kw = sum((np.maximum(outcomes[name].power_kw, 0.0) for name in limit.assets), zeros)
        if (excess_kwh := np.maximum(generated_kw - limit.kw, 0.0) @ forecast.hours) > NEGLIGIBLE_KWH:
            yield f"{limit.key}: sources that cannot be curtailed pass it by {excess_kwh:.6g} kWh"
    for key in (each.key for each in site.limits.values() if each.kind == "import" and each.key in forecast.values):
        critical = [outcomes[name].unserved_kw for name, load in site.loads.items() if load.priority == "critical"]
        binds = forecast.grid_up & (forecast[key] <= forecast.import_limit_kw + _AT_LIMIT_KW)
        short_kw = sum((each for each in critical if each is not None), zeros) * binds
        if (short_kwh := short_kw @ forecast.hours) > NEGLIGIBLE_KWH:
            yield f"{key}: critical load needs {short_kwh:.6g} kWh more than it allows; that load is never switched off"
