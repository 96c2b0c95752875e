"""Compute the hedge: the commitment and battery policy with the lowest expected cost over the forecast's scenarios."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridhelm.controller.planner.dynamic.commitments import Switches, commitment_graph
from gridhelm.controller.planner.minimum_times import MinimumTimes
from gridhelm.controller.planner.plan import BatteryHedge, Hedge
from gridhelm.controller.planner.request import PlanRequest, terminal_soc
from gridhelm.controller.planner.stochastic.full_charge import OwedCharge
from gridhelm.controller.planner.stochastic.grid_chain import GridChain, grid_chain
from gridhelm.controller.planner.stochastic.headroom import Headroom
from gridhelm.controller.planner.stochastic.levels import Levels
from gridhelm.controller.planner.stochastic.market import Market, grid_market
from gridhelm.controller.planner.stochastic.peak import AcceptedPeak
from gridhelm.controller.planner.stochastic.persistence import likeness
from gridhelm.controller.planner.stochastic.policy import Policy
from gridhelm.controller.planner.stochastic.pool import Pool, pools
from gridhelm.controller.planner.stochastic.scope import hedge_can_pay, keeps_its_reserves
from gridhelm.controller.planner.stochastic.store import Store
from gridhelm.controller.planner.stochastic.supply_curves import Trajectories
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Battery, Generator


class Resolution(NamedTuple):
    """The work grows with the square of the energies and with the states. A plan should stay below a second."""

    energies: int
    max_states: int


_OVER_SCENARIOS = Resolution(energies=41, max_states=160)


def find_hedge(
    request: PlanRequest,
    valuation: Valuation,
    scheduled_kw: Floats,
    generators: list[Generator],
    resolution: Resolution = _OVER_SCENARIOS,
) -> Hedge | None:
    """Return the hedge, or None if it would not pay or the generators have too many states.

    It commits these `generators`, and scheduled loads draw `scheduled_kw`. The pools are optimised one at a time, in
    order of rank. Each sees the net load that the pools before it leave.
    """
    site, forecast = request.site, request.forecast
    chain, market = grid_chain(request, valuation), grid_market(request, valuation)
    if (graph := _graph(request, generators, chain, resolution.max_states)) is None:
        return None
    paths, weights = _trajectories(request, scheduled_kw), np.array([each.weight for each in forecast.scenarios])
    is_sound = not generators and bool(chain.is_up.all()) and keeps_its_reserves(request)
    # A start or an outage concerns all the stored energy at once.
    ranked = pools(request) if is_sound else [Pool(list(site.batteries.values()), request, grid_up=False)]
    peaks = [
        AcceptedPeak(request, each, pools(request), paths.net_kw[:, :-1], weights) for each in request.demand_meters
    ]
    charged = [each for each in peaks if each.per_kw and np.isfinite(each.kw).any()]
    for peak in charged:
        market = market.with_peak(peak.kw, peak.per_kw)
    if not charged and is_sound and not hedge_can_pay(market, paths.net_kw):
        return None
    batteries: dict[str, BatteryHedge] = {}
    for place, pool in enumerate(ranked, start=1):
        backups, own_market = ranked[place:], _open_to(market, pool)
        store = Store(pool, forecast.hours, valuation, resolution.energies)
        others_kwh = sum(each.start_kwh for each in ranked if each is not pool)
        for peak in charged:
            store.add_holding_cost(peak.surge_cost(store.energies_kwh + others_kwh))
        headroom = Headroom(request, valuation, pool)
        policy = Policy(site, generators, _with_backups(own_market, backups), store, headroom, paths, graph, chain)
        alike = likeness(paths.net_kw, weights, forecast.hours, keeps_spells=bool(charged))
        owed = OwedCharge.of(store, request, valuation)
        path = policy.optimise(weights, alike, _terminal_cost(store, request, valuation), owed)
        levels = Levels(store, own_market, path, paths.net_kw)
        batteries |= levels.by_battery()
        paths = paths._replace(net_kw=levels.left_kw()) if backups else paths
    on = {
        each.name: runs & ~(forecast.grid_up & each.island_only)
        for each, runs in zip(generators, path.on.T, strict=True)
    }
    return Hedge(batteries, [each.kw for each in peaks], on, path.exports)


def _graph(
    request: PlanRequest, generators: list[Generator], chain: GridChain, max_states: int
) -> list[Switches] | None:
    forecast = request.forecast
    is_surely_up = np.append(forecast.grid_up[0], chain.is_up[:, 1:].all(axis=0))
    units = [
        MinimumTimes(each, request.state.generator(each.name), forecast.edges, is_surely_up & each.island_only)
        for each in generators
    ]
    return commitment_graph(units, forecast.steps, max_states)


def _trajectories(request: PlanRequest, scheduled_kw: Floats) -> Trajectories:
    site, forecast = request.site, request.forecast
    values = [*(each.values for each in forecast.scenarios), forecast.values]
    power_kw = {
        name: np.array([each.get(name, forecast[name]) for each in values]).T
        for name in (*site.loads, *site.renewables)
    }
    zeros = np.zeros((forecast.steps, len(values)))
    net_kw = sum((power_kw[name] for name in site.loads), zeros) - sum(power_kw[name] for name in site.renewables)
    curtailable = (np.maximum(power_kw[name], 0.0) for name, each in site.renewables.items() if each.curtailable)
    return Trajectories(net_kw + scheduled_kw[:, None], sum(curtailable, zeros))


def _open_to(market: Market, pool: Pool) -> Market:
    """Return the market without the trades that one of the pool's batteries is barred from."""
    return replace(
        market,
        charging_import_kw=market.charging_import_kw * all(each.grid_charging for each in pool.batteries),
        discharging_export_kw=market.discharging_export_kw
        * all(each.grid_export and each.resale for each in pool.batteries),
    )


def _with_backups(market: Market, backups: list[Pool]) -> Market:
    """Return the market in which a pool keeps no energy for load that the later pools can cover."""
    hours = float(market.hours.sum())
    return market.with_backup(
        sum(min(each.start_kwh * each.discharge_efficiency / hours, each.max_discharge_kw) for each in backups)
    )


def _terminal_cost(store: Store, request: PlanRequest, valuation: Valuation) -> Floats:
    """Return the cost of ending with each energy: minus the terminal value, or the penalty for a missed SoC."""
    pool, left_kwh = store.pool, store.energies_kwh
    cost = np.zeros_like(left_kwh)
    for battery, share in zip(pool.batteries, pool.shares.tolist(), strict=True):
        if battery.soc_final == "value":
            cost -= _terminal_value(battery, request, valuation) * share * left_kwh
            for_peaks_kwh = np.minimum(share * left_kwh, valuation.peak_shaving_kwh(battery))
            cost -= valuation.peak_shaving_value(battery) * for_peaks_kwh
        elif (wanted := terminal_soc(battery, request.state.soc[battery.name])) is not None:
            short_kwh = np.maximum(wanted - pool.soc(battery, left_kwh), 0.0) * battery.capacity_kwh
            cost += valuation.soc_penalty(battery) * short_kwh
    return cost


def _terminal_value(battery: Battery, request: PlanRequest, valuation: Valuation) -> float:
    """Return the value of a kWh that is left. On an island that a generator feeds, it is what a refill costs.

    With a lower value, the policy would time today's starts so that the store is empty at the end of the horizon.
    """
    if request.site.grid or not request.site.generators or len(request.forecast.scenarios) == 1:
        return valuation.terminal_value(battery)
    return valuation.price_after_horizon(battery.capacity_kwh, battery.max_charge_kw) / battery.charge_efficiency
