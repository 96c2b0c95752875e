"""Decide whether the hedge's simplified model is valid for a site, and whether a hedge can save money."""

import numpy as np

from gridhelm.controller.forecast.forecast import Forecast
from gridhelm.controller.planner.ramps import has_ramp_limit
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.stochastic.levels import Market
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Battery
from gridhelm.controller.supervisor.batteries.bounds import lowest_soc

# A battery that is outside its SoC band by no more than this counts as being at the edge of the band.
_SOC_MARGIN = 0.01
_SOON_HOURS = 3.0


def can_hedge(request: PlanRequest) -> bool:
    """Return whether there are scenarios to hedge over, and the hedge can model the site's grid and batteries."""
    site, forecast, grid = request.site, request.forecast, request.site.grid
    if grid is None or not site.batteries or request.is_certain or len(forecast.scenarios) <= 1:
        return False
    return (
        site.supervisor.tracking == "economic"
        and bool(forecast.grid_up.all())
        and not (grid.min_import_kw or grid.min_export_kw or grid.contract)
        and all(
            _fits_in_a_pool(battery, request.state.soc[battery.name], forecast) for battery in site.batteries.values()
        )
    )


def can_commit(request: PlanRequest) -> bool:
    """Return whether there are scenarios, and the policy that commits generators can model the site."""
    site, forecast, grid = request.site, request.forecast, request.site.grid
    if not site.batteries or request.is_certain or len(forecast.scenarios) <= 1:
        return False
    if grid and (grid.min_import_kw or grid.min_export_kw or grid.contract or grid.demand_charge):
        return False
    return (
        site.planner.spinning_reserve is None
        and (grid is None or site.supervisor.tracking == "economic")
        and all(not each.heat and not has_ramp_limit(each, forecast.hours) for each in site.generators.values())
        and all(_fits_in_a_store(battery, request) for battery in site.batteries.values())
    )


def has_convex_costs(request: PlanRequest, market: Market) -> bool:
    """Return whether four levels in each step are all that the best policy needs."""
    has_switching = request.site.generators or request.forecast.outages or export_beats_import_soon(market)
    return can_hedge(request) and not has_switching


def _fits_in_a_store(battery: Battery, request: PlanRequest) -> bool:
    forecast, every, hybrid = request.forecast, battery.full_charge_every, battery.hybrid
    start, end = request.span
    return (
        battery.soc_min < battery.soc_max
        and battery.soc_min - _SOC_MARGIN <= request.state.soc[battery.name] <= battery.soc_max + _SOC_MARGIN
        and not battery.full_rate_only
        and not (every and request.state.seconds_since_full.get(battery.name, 0.0) + end - start >= every)
        and not (hybrid and np.max(forecast.values.get(hybrid.pv, 0.0)) > hybrid.max_ac_kw)
        and ((battery.grid_charging and battery.grid_export) or request.site.grid is None)
    )


def export_beats_import_soon(market: Market) -> bool:
    """Return whether the export price exceeds the import price within the next few hours.

    It then pays to import and export in turn, or to curtail and import. Only the MILP can plan that.
    """
    soon = market.hours.cumsum() - market.hours < _SOON_HOURS
    return bool((market.buy_price < np.maximum(market.sale_price, 0.0))[soon].any())


def hedge_can_pay(market: Market, net_kw: Floats) -> bool:
    """Return whether the scenarios differ, and either a price varies or a grid limit can be reached.

    Otherwise the best policy is the same in every scenario: the battery balances the site.
    """
    if np.allclose(net_kw, net_kw[:, :1]):
        return False
    return bool(
        np.ptp(market.buy_price) > 0
        or np.ptp(market.sale_price) > 0
        or (net_kw.max(axis=1) > market.import_kw).any()
        or (market.sale_price * (-net_kw.min(axis=1) > market.export_kw)).any()
    )


def _fits_in_a_pool(battery: Battery, soc: float, forecast: Forecast) -> bool:
    """Return whether the battery is within its SoC band, and has no constraint that only the MILP models."""
    lowest, hybrid = lowest_soc(battery, grid_up=True), battery.hybrid
    return (
        lowest < battery.soc_max
        and lowest - _SOC_MARGIN <= soc <= battery.soc_max + _SOC_MARGIN
        and not (battery.absorption or battery.full_charge_every or battery.full_rate_only)
        and not (battery.life and battery.life.weight)
        and not (hybrid and np.max(forecast.values.get(hybrid.pv, 0.0)) > hybrid.max_ac_kw)
    )
