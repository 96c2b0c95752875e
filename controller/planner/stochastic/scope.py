"""Decide whether the hedge's simplified model is valid for a site, and whether a hedge can save money."""

import numpy as np

from gridhelm.controller.planner.ramps import has_ramp_limit
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.stochastic.market import Market
from gridhelm.controller.planner.stochastic.pool import Pool
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Battery

# A battery that is outside its SoC band by no more than this counts as being at the edge of the band.
_SOC_MARGIN = 0.01
_POOLED_SHARE = 0.5


def can_hedge(request: PlanRequest) -> bool:
    """Return whether there are scenarios to hedge over, and the policy can model the site's grid and batteries."""
    has_scenarios = not request.is_certain and len(request.forecast.scenarios) > 1
    tracks_grid = request.site.grid and request.site.supervisor.tracking != "economic"
    return has_scenarios and not tracks_grid and _pools_well(request) and fits_the_policy(request)


def fits_the_policy(request: PlanRequest) -> bool:
    site, forecast, grid = request.site, request.forecast, request.site.grid
    if not site.batteries or (grid and (grid.min_import_kw or grid.min_export_kw)):
        return False
    # The policy knows only marginal prices. A demand peak matters more than netting or the tiers of export do.
    needs_exact_prices = request.pricing.bought.open_blocks if site.demand_charges else request.pricing.joins_steps
    if needs_exact_prices or request.asset_limits or _may_sell_own_energy(request):
        return False
    if site.demand_charges and not (forecast.grid_up.all() and keeps_its_reserves(request)):
        return False
    if not can_commit(request) and (forecast.outages or not forecast.grid_up.all()):
        return False
    return all(_fits_in_a_store(battery, request) for battery in site.batteries.values())


def can_commit(request: PlanRequest) -> bool:
    """Return whether the policy can model the generators."""
    hours = request.forecast.hours
    return all(not each.heat and not has_ramp_limit(each, hours) for each in request.site.generators.values())


def needs_resting_generators(request: PlanRequest) -> bool:
    """Return whether the hedge is valid only if the generators are not needed on the expected trajectory.

    Under a demand charge, that is because the peak to accept is what the batteries alone can hold.
    """
    site = request.site
    return bool(site.generators) and (not can_commit(request) or bool(site.demand_charges))


def keeps_its_reserves(request: PlanRequest) -> bool:
    """Return whether every battery holds its backup reserve, and has room above it."""
    return all(
        each.soc_reserve < each.soc_max and request.state.soc[name] >= each.soc_reserve - _SOC_MARGIN
        for name, each in request.site.batteries.items()
    )


def hedge_can_pay(market: Market, net_kw: Floats) -> bool:
    """Return whether, on a sound grid, the scenarios differ and either a price varies or a limit can be reached.

    Otherwise the best policy is the same in every scenario: the battery balances the site.
    """
    if np.allclose(net_kw, net_kw[:, :1]):
        return False
    limits_kw = market.import_kw, *(each.above_kw for each in market.surcharges)
    return bool(
        np.ptp(market.buy_price) > 0
        or np.ptp(market.sale_price) > 0
        or (market.sale_price > market.buy_price).any()
        or (net_kw.max(axis=1) > limits_kw).any()
        or (market.sale_price * (-net_kw.min(axis=1) > market.export_kw)).any()
    )


def _may_sell_own_energy(request: PlanRequest) -> bool:
    """Return whether a battery without `resale` could gain by export. The policy knows only whether it may export."""
    has_account = any(each.grid_export and not each.resale for each in request.site.batteries.values())
    return has_account and bool(np.ptp(request.pricing.sold.marginal_price))


def _pools_well(request: PlanRequest) -> bool:
    """Return whether one store is a fair model of the batteries. A generator would cycle a small, fast one alone."""
    batteries = [each for each in request.site.batteries.values() if each.soc_min < each.soc_max]
    if len(batteries) < 2 or not request.site.generators or request.forecast.grid_up.all():
        return True
    pooled_kw = Pool(batteries, request, grid_up=False).max_charge_kw
    return pooled_kw >= _POOLED_SHARE * sum(each.max_charge_kw for each in batteries)


def _fits_in_a_store(battery: Battery, request: PlanRequest) -> bool:
    forecast, every, hybrid = request.forecast, battery.full_charge_every, battery.hybrid
    start, end = request.span
    return (
        battery.soc_min < battery.soc_max
        and battery.soc_min - _SOC_MARGIN <= request.state.soc[battery.name] <= battery.soc_max + _SOC_MARGIN
        and not battery.full_rate_only
        and not (every and every < end - start)
        and not (hybrid and np.max(hybrid.pv_kw(forecast.values)) > hybrid.max_ac_kw)
    )
