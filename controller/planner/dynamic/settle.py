"""Settles the binaries of a site with one battery by dynamic programming, so that its MILP becomes a linear program."""

import time

import numpy as np

from gridhelm.controller.planner.assets.forecast_power import ForecastPowerPart
from gridhelm.controller.planner.dynamic.commitments import commitment_graph
from gridhelm.controller.planner.dynamic.recursion import Path, Recursion
from gridhelm.controller.planner.ramps import has_ramp_limit
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.site_model import SiteParts

# The work grows with the generators' states. Beyond this many, branch and bound is the faster.
_MAX_STATES = 16
# The rest of the time is kept for the linear program, or for branch and bound if this is not enough.
_TIME_SHARE = 0.6
_SOC_TOLERANCE = 1e-7


def can_settle(request: PlanRequest, parts: SiteParts) -> bool:
    """Return whether nothing joins one step to the next but one battery's energy and the generators' commitment."""
    site, grid = request.site, request.site.grid
    if len(site.batteries) != 1 or parts.reserve or request.asset_limits or parts.bus.model.nonlinear_costs:
        return False
    (battery,) = site.batteries.values()
    soc, hours = request.state.soc[battery.name], request.forecast.hours
    return (
        battery.soc_min < battery.soc_max
        and battery.soc_min - _SOC_TOLERANCE <= soc <= battery.soc_max + _SOC_TOLERANCE
        and not (battery.hybrid or battery.full_rate_only or battery.full_charge_every or not battery.resale)
        and not request.pricing.joins_steps
        and not (grid and (grid.demand_charges or grid.contract or grid.min_import_kw or grid.min_export_kw))
        and all(isinstance(part, ForecastPowerPart) for part in parts.others.values())
        and all(not each.heat and not has_ramp_limit(each, hours) for each in site.generators.values())
    )


def settle(parts: SiteParts, deadline: float, gap: float) -> float | None:
    """Fix the model's binaries, and return a lower bound on the objective that it had before.

    Return None, and change nothing, if that would take too long.
    """
    units = [each.commitment for each in parts.generators.values() if each.commitment]
    graph = commitment_graph([unit.times for unit in units], parts.bus.forecast.steps, _MAX_STATES)
    now = time.monotonic()
    if not (path := graph and Recursion(parts, graph, gap).best_path(now + _TIME_SHARE * (deadline - now))):
        return None
    for unit, on in zip(units, path.on.T, strict=True):
        unit.fix(on)
    _fix_directions(parts, path)
    return path.bound


def _fix_directions(parts: SiteParts, path: Path) -> None:
    """Take the path's side of each either-or constraint that a linear program would gain by breaking."""
    (store,) = parts.batteries.values()
    charges, never = path.gain_kwh > 0, np.zeros(len(path.gain_kwh), dtype=bool)
    # Where energy costs money to be rid of, it would pay to waste it in the battery's losses.
    pays_to_waste = never
    if grid := parts.grid:
        grid.fix(path.exports)
        pays_to_waste = (grid.bought.cost < 0) | (grid.sold.cost > 0)
    store.fix(charges & pays_to_waste, ~charges & pays_to_waste, path.stored_kwh)
