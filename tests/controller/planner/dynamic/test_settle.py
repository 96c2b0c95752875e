"""Dynamic programming against branch and bound, which share the model and nothing else."""

import random

import numpy as np
import pytest

from gridhelm.controller.forecast.forecast import forecast_from_series
from gridhelm.controller.planner import planner
from gridhelm.controller.planner.bus import Bus
from gridhelm.controller.planner.dynamic.settle import can_settle, settle
from gridhelm.controller.planner.model import Model
from gridhelm.controller.planner.request import PlanRequest, State
from gridhelm.controller.planner.search import search
from gridhelm.controller.planner.site_model import SiteParts
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.supervisor.state import GeneratorState
from tests.support import MIDNIGHT, battery, grid, make_series, make_site

STEPS = 10


def random_request(seed):
    draw = random.Random(seed)

    def series(low, high):
        return [round(draw.uniform(low, high), 2) for _ in range(STEPS)]

    def maybe(share, **keys):
        return keys if draw.random() < share else {}

    store = battery(capacity_kwh=12, soc_min=0.1, soc_initial=draw.uniform(0.1, 1), charge_efficiency=0.9)
    store |= {"soc_final": draw.choice(["initial", "free", "value"]), "discharge_efficiency": 0.95}
    store |= maybe(0.3, absorption={"soc": 0.7, "max_kw": 1}) | maybe(0.2, self_discharge_per_hour=0.01)
    store |= maybe(0.3, wear_cost_per_kwh=0.03)
    tables, values = {}, {"house": series(0, 7), "roof": [max(kw, 0) for kw in series(-6, 9)]}
    if has_grid := seed % 2:
        tables["grid"] = grid(max_import_kw=6, max_export_kw=3, import_price="buy", export_price="sell", available="up")
        values |= {"grid.import_price": series(-0.1, 0.6), "grid.export_price": series(-0.1, 0.3)}
        values["grid.available"] = [float(draw.random() < 0.85) for _ in range(STEPS)]
        store |= maybe(0.2, soc_reserve=0.4) | maybe(0.2, grid_charging=False) | maybe(0.2, grid_export=False)
    generators = {
        name: {"min_kw": draw.choice([0, 2]), "max_kw": 6, "cost_per_kwh": draw.uniform(0.2, 0.4), "cost_per_hour": 0.5}
        | {
            "start_cost": draw.choice([0, 0.7]),
            "min_up": draw.choice(["0s", "2h"]),
            "min_down": draw.choice(["0s", "2h"]),
        }
        | maybe(0.3, quadratic_cost=0.005)
        | maybe(0.3 * has_grid, island_only=True)
        for name in ("diesel", "spare")[: draw.randint(1 - has_grid, 2)]
    }
    site = make_site(
        battery={"store": store}, generator=generators, load={"house": {}}, pv={"roof": {"rated_kw": 9}}, **tables
    )
    edges = MIDNIGHT + 3600.0 * np.append(draw.choice([0, 0.6]), np.arange(1, STEPS + 1))
    states = {name: GeneratorState(draw.random() < 0.5, draw.choice([600, 9000]), 3.0) for name in generators}
    forecast = forecast_from_series(site, make_series(values, step=3600), edges)
    return PlanRequest(site, forecast, State(site.initial_soc, states), is_certain=draw.random() < 0.5)


def parts_of(request):
    valuation = Valuation(request)
    return SiteParts(request, Bus(Model(valuation.price_scale), request.forecast, valuation))


@pytest.mark.parametrize("seed", range(40))
def test_it_finds_the_optimum_that_branch_and_bound_proves(seed):
    request = random_request(seed)
    whole, settled = parts_of(request), parts_of(request)
    optimum = search(whole.bus.model, np.inf, 0.0).solution.objective
    assert can_settle(request, settled)
    assert settle(settled, np.inf, 0.0) == pytest.approx(optimum, abs=1e-4)
    assert search(settled.bus.model, np.inf, 0.0).solution.objective == pytest.approx(optimum, abs=1e-4)


def resale_plan(steps, **keys):
    """Export earns 0.15 and import costs 0.05, so a lossless battery gains by every kWh that it cycles."""
    store = battery(capacity_kwh=8, soc_initial=0.5, max_charge_kw=1, max_discharge_kw=1, soc_final="initial", **keys)
    site = make_site(grid=grid(import_price=0.05, export_price=0.15), battery={"store": store})
    forecast = forecast_from_series(site, make_series({}), MIDNIGHT + 3600.0 * np.arange(steps + 1))
    return planner.make_plan(PlanRequest(site, forecast, State.initial(site), is_certain=True))


def test_among_equal_plans_the_battery_turns_round_seldom():
    plan = resale_plan(32, soc_min=0, charge_efficiency=1, discharge_efficiency=1)
    directions = np.sign(plan.power_kw["store"])
    # It cycles 16 kWh, in runs of 4, 8, 8, 8 and 4 hours.
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(-1.6))
    assert np.count_nonzero(np.diff(directions)) == 4
