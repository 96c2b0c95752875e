"""Computes the hedge of a site whose costs are not convex: with generators, outages, absorption or resale."""

import numpy as np

from gridhelm.controller.planner.dynamic.commitments import commitment_graph
from gridhelm.controller.planner.minimum_times import MinimumTimes
from gridhelm.controller.planner.plan import BatteryHedge, Hedge
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.stochastic.hedge import grid_market, net_load_kw, terminal_cost
from gridhelm.controller.planner.stochastic.levels import Market
from gridhelm.controller.planner.stochastic.policy import GridChain, Policy, PolicyPath
from gridhelm.controller.planner.stochastic.pool import Pool
from gridhelm.controller.planner.stochastic.store import Store
from gridhelm.controller.planner.stochastic.supply_curves import Trajectories
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import IN_SERVICE

# The work grows with the generators' states, and a plan should stay well below a second.
_MAX_STATES = 64


def find_commitment(request: PlanRequest, valuation: Valuation, scheduled_kw: Floats) -> Hedge | None:
    """Return the hedge, or None if the generators have too many states. Scheduled loads draw `scheduled_kw`."""
    site, forecast = request.site, request.forecast
    chain, market = _grid_chain(request, valuation), grid_market(request, valuation)
    is_surely_up = np.append(forecast.grid_up[0], chain.is_up[:, 1:].all(axis=0))
    units = [
        MinimumTimes(each, request.state.generator(name), forecast.edges, is_surely_up & each.island_only)
        for name, each in site.generators.items()
    ]
    if (graph := commitment_graph(units, forecast.steps, _MAX_STATES)) is None:
        return None
    values = [*(each.values for each in forecast.scenarios), forecast.values]
    curtailable_kw = np.zeros((forecast.steps, len(values)))
    for name in (name for name, source in site.renewables.items() if source.curtailable):
        curtailable_kw += np.maximum([each.get(name, forecast[name]) for each in values], 0.0).T
    paths = Trajectories(net_load_kw(request, values) + scheduled_kw[:, None], curtailable_kw)
    pool = Pool(list(site.batteries.values()), request, grid_up=False)
    store = Store(pool, forecast.hours, valuation)
    weights = np.array([each.weight for each in forecast.scenarios])
    ending = terminal_cost(pool, store.energies_kwh, request, valuation)
    path = Policy(site, market, store, paths, graph, chain).optimise(weights, ending)
    on = {
        name: runs & ~(forecast.grid_up & each.island_only)
        for (name, each), runs in zip(site.generators.items(), path.on.T, strict=True)
    }
    return Hedge(_by_battery(store, market, path, paths.net_kw[:, -1]), None, on, path.exports)


def _grid_chain(request: PlanRequest, valuation: Valuation) -> GridChain:
    """Return the grid's states: as it is now, and the other one if a failure or a return is to be reckoned with."""
    forecast = request.forecast
    if forecast.outages and request.site.grid:
        fails, returns = forecast.outages
    elif request.grid_may_return:
        still_down = valuation.outage_probability
        fails, returns = np.zeros(forecast.steps), np.append(1 - still_down[1:] / still_down[:-1], 0.0)
    else:
        return GridChain(forecast.grid_up[None], np.ones((forecast.steps, 1, 1)))
    is_up = np.array([forecast[IN_SERVICE] > 1 - 1e-9, np.zeros(forecast.steps, dtype=bool)])
    transitions = np.array([[1 - fails, fails], [returns, 1 - returns]]).transpose(2, 0, 1)
    return (
        GridChain(is_up[::-1], transitions[:, ::-1, ::-1]) if request.grid_may_return else GridChain(is_up, transitions)
    )


def _by_battery(store: Store, market: Market, path: PolicyPath, net_kw: Floats) -> dict[str, BatteryHedge]:
    """Split the path among the batteries by their usable capacity, with the levels that correct a forecast error.

    A deficit is covered down to the energy that is worth more than the import price, and a surplus is stored up to
    the energy that is worth less than the export price. Both levels give way to the path itself.
    """
    pool, steps, idle_kw = store.pool, np.arange(len(net_kw)), 1e-6 * store.spacing_kwh
    power_kw, stored_kwh = -pool.taken_kwh(path.gain_kwh) / market.hours, path.stored_kwh
    value = -np.diff(path.cost_to_go) / store.spacing_kwh
    cover_price = (market.buy_price - pool.wear_per_kwh) * pool.discharge_efficiency + store.reluctance
    floor_kwh = (value > cover_price[:, None]).sum(axis=1) * store.spacing_kwh
    store_price = np.maximum(market.sale_price, 0.0) / pool.charge_efficiency - store.reluctance
    ceiling_kwh = (value > store_price[:, None]).sum(axis=1) * store.spacing_kwh
    floor_kwh = np.where(power_kw > idle_kw, np.minimum(floor_kwh, stored_kwh), floor_kwh)
    floor_kwh = np.where(power_kw < net_kw - idle_kw, np.maximum(floor_kwh, stored_kwh), floor_kwh)
    ceiling_kwh = np.where(power_kw < -idle_kw, np.maximum(ceiling_kwh, stored_kwh), ceiling_kwh)
    ceiling_kwh = np.where(power_kw > net_kw + idle_kw, np.minimum(ceiling_kwh, stored_kwh), ceiling_kwh)
    marginal = value[steps, np.minimum(stored_kwh / store.spacing_kwh, value.shape[1] - 1).astype(np.intp)]
    return {
        each.name: BatteryHedge(share * power_kw, pool.soc(each, floor_kwh), pool.soc(each, ceiling_kwh), marginal)
        for each, share in zip(pool.batteries, pool.shares.tolist(), strict=True)
    }
