"""Compute the hedge: the battery policy with the lowest expected cost over the forecast's scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gridhelm.controller.planner.plan import BatteryHedge, Hedge
from gridhelm.controller.planner.request import PlanRequest, terminal_soc
from gridhelm.controller.planner.stochastic.levels import LevelPolicy, Levels, Market, energy_grid_kwh
from gridhelm.controller.planner.stochastic.peak import accepted_peak_kw, surge_risk
from gridhelm.controller.planner.stochastic.pool import Pool, pools
from gridhelm.controller.planner.stochastic.scope import export_beats_import_soon, hedge_can_pay
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import EXPORT_PRICE, MAX_EXPORT, MAX_IMPORT
from gridhelm.controller.site.grid import DemandCharge

# A foreseen shortfall is spread over about this many hours, so each kWh of it raises the peak by 1 / hours kW.
_SHORTFALL_HOURS = 12.0


def find_hedge(request: PlanRequest, valuation: Valuation, scheduled_kw: Floats) -> Hedge | None:
    """Return the hedge, or None if a hedge would not pay.

    `scheduled_kw` is the power that scheduled loads and chillers draw. The pools are optimised one at a time, in order
    of rank. Each sees the net load that the pools before it leave.
    """
    forecast, grid = request.forecast, request.site.grid
    # The expected trajectory is the last column. It does not affect the levels.
    net_kw = (
        net_load_kw(request, [*(each.values for each in forecast.scenarios), forecast.values]) + scheduled_kw[:, None]
    )
    weights = np.array([each.weight for each in forecast.scenarios])
    ranked, market, peak_kw = pools(request), grid_market(request, valuation), None
    if export_beats_import_soon(market):
        return None
    # Where export would cost money, the surplus is curtailed.
    export_kw, sale_price = market.export_kw * (market.sale_price >= 0), np.maximum(market.sale_price, 0.0)
    market = replace(market, export_kw=export_kw, sale_price=np.minimum(sale_price, market.buy_price))
    if grid and (charge := grid.demand_charge) and charge.per_kw:
        peak_kw = accepted_peak_kw(request, charge, ranked, net_kw[:, :-1], weights)
        market = _with_peak_limit(market, charge, peak_kw)
    elif not hedge_can_pay(market, net_kw):
        return None
    batteries: dict[str, BatteryHedge] = {}
    for place, pool in enumerate(ranked, start=1):
        backups = ranked[place:]
        available_kwh = energy_grid_kwh(pool) + sum(each.start_kwh for each in backups)
        risk = surge_risk(request, market.import_kw.item(0), available_kwh)
        policy = LevelPolicy(pool, _with_backups(market, backups), net_kw[:, :-1])
        levels = policy.optimise(weights, terminal_cost(pool, energy_grid_kwh(pool), request, valuation), risk)
        power_kw, stored_kwh = LevelPolicy(pool, market, net_kw).simulate(levels)
        batteries |= _by_battery(pool, levels, power_kw[:, -1], stored_kwh[:, -1])
        net_kw = net_kw - power_kw
    return Hedge(batteries, peak_kw)


def net_load_kw(request: PlanRequest, trajectories: Sequence[Mapping[str, Floats]]) -> Floats:
    """Return the net load, which is the load less PV and wind, by step and trajectory."""
    site, forecast = request.site, request.forecast
    net_kw = np.zeros((forecast.steps, len(trajectories)))
    for names, sign in ((site.loads, 1), (site.renewables, -1)):
        for name in names:
            net_kw += sign * np.array([trajectory.get(name, forecast[name]) for trajectory in trajectories]).T
    return net_kw


def grid_market(request: PlanRequest, valuation: Valuation) -> Market:
    """Return the prices, and the limits that hold while the grid is up."""
    forecast, lost_load = request.forecast, valuation.value_of_lost_load
    excess_price, zeros = np.full(forecast.steps, lost_load), np.zeros(forecast.steps)
    if request.site.grid is None:
        return Market(forecast.hours, zeros, zeros, zeros, zeros, excess_price, lost_load)
    import_kw, export_kw = (np.maximum(forecast[key], 0.0) for key in (MAX_IMPORT, MAX_EXPORT))
    sale_price = np.where(export_kw > 0, forecast[EXPORT_PRICE], 0.0)
    return Market(forecast.hours, valuation.import_price, sale_price, import_kw, export_kw, excess_price, lost_load)


def _with_peak_limit(market: Market, charge: DemandCharge, peak_kw: Floats) -> Market:
    """Return the market with the accepted peak as a soft limit on import, priced from the demand charge."""
    excess_price = np.where(peak_kw < market.import_kw, charge.per_kw / _SHORTFALL_HOURS, market.excess_price)
    return replace(market, import_kw=np.minimum(market.import_kw, peak_kw), excess_price=excess_price)


def _with_backups(market: Market, backups: Sequence[Pool]) -> Market:
    """Return the market with its import limit raised by the steady power that the later pools can give.

    A pool then keeps no energy for load that those pools can cover.
    """
    hours = float(market.hours.sum())
    steady_kw = sum(min(each.start_kwh * each.discharge_efficiency / hours, each.max_discharge_kw) for each in backups)
    return replace(market, import_kw=market.import_kw + steady_kw)


def terminal_cost(pool: Pool, left_kwh: Floats, request: PlanRequest, valuation: Valuation) -> Floats:
    """Return the cost of ending with each of these energies.

    It is the negative of the terminal value, or the penalty cost of missing the wanted SoC.
    """
    cost = np.zeros_like(left_kwh)
    for battery, share in zip(pool.batteries, pool.shares.tolist(), strict=True):
        if battery.soc_final == "value":
            cost -= valuation.terminal_value(battery) * share * left_kwh
            for_peaks_kwh = np.minimum(share * left_kwh, valuation.peak_shaving_kwh(battery))
            cost -= valuation.peak_shaving_value(battery) * for_peaks_kwh
        elif (wanted := terminal_soc(battery, request.state.soc[battery.name])) is not None:
            short_kwh = np.maximum(wanted - pool.soc(battery, left_kwh), 0.0) * battery.capacity_kwh
            cost += valuation.soc_penalty(battery) * short_kwh
    return cost


def _by_battery(pool: Pool, levels: Levels, power_kw: Floats, stored_kwh: Floats) -> dict[str, BatteryHedge]:
    """Split a pool's hedge among its batteries, in proportion to their usable capacity."""
    value = levels.value_at(stored_kwh / pool.capacity_kwh)
    return {
        battery.name: BatteryHedge(
            share * power_kw, pool.soc(battery, levels.cover_to), pool.soc(battery, levels.store_to), value
        )
        for battery, share in zip(pool.batteries, pool.shares.tolist(), strict=True)
    }
