"""Plans over scenarios, on cases small enough to solve by hand."""

from dataclasses import replace

import numpy as np
import pytest

from gridhelm.controller.forecast.forecast import Scenario
from gridhelm.controller.planner.planner import make_plan
from gridhelm.controller.planner.schedule import make_schedule
from gridhelm.controller.series.curve import Curve
from tests.controller.planner.support import make_request, site_request
from tests.support import MIDNIGHT, grid

STORE = {
    "capacity_kwh": 8,
    "max_charge_kw": 10,
    "max_discharge_kw": 10,
    "charge_efficiency": 1.0,
    "discharge_efficiency": 1.0,
    "soc_initial": 0.0,
    "soc_final": "free",
}
CHARGE = {"demand_charge": {"per_kw": 10, "interval": "1h"}}


def over(request, loads, weights=None):
    """Return the request with these load trajectories as scenarios, with their mean as the expected one."""
    loads = np.array(loads, dtype=float)
    weights = np.full(len(loads), 1 / len(loads)) if weights is None else np.array(weights)
    scenarios = tuple(Scenario(weight, {"house": load}) for weight, load in zip(weights, loads, strict=True))
    values = {**request.forecast.values, "house": weights @ loads}
    return replace(request, forecast=replace(request.forecast, values=values, scenarios=scenarios))


def newsvendor(day_price=0.2, weights=None, **store):
    request = make_request([0.1, day_price], load=0, store=STORE | store)
    return over(request, [[0, 1], [0, 2], [0, 7]], weights)


def with_past(request, daily_kw):
    values = np.tile(np.array(daily_kw, dtype=float), 28)
    edges = request.forecast.edges[0] + 3600.0 * np.arange(-len(values), 1)
    return replace(request, forecast=replace(request.forecast, past_net_kw=Curve(edges, values)))


@pytest.mark.parametrize(
    ("day_price", "weights", "bought_kwh"),
    [(0.12, None, 1), (0.2, None, 2), (0.4, None, 7), (0.2, [0.2, 0.2, 0.6], 7), (0.2, [0.6, 0.2, 0.2], 1)],
)
def test_a_kwh_is_bought_if_its_chance_of_use_times_the_later_price_pays(day_price, weights, bought_kwh):
    plan = make_plan(newsvendor(day_price, weights))
    assert plan.grid_kw[0] == pytest.approx(bought_kwh)


@pytest.mark.parametrize("store", [{"charge_efficiency": 0.7}, {"wear_cost_per_kwh": 0.07}])
def test_losses_and_wear_lower_the_level(store):
    assert make_plan(newsvendor(**store)).soc["store"][0] * 8 == pytest.approx(1, abs=0.13)


def test_the_supervisor_is_told_to_buy_up_to_the_hedged_level():
    request = newsvendor()
    night, day = (slot.batteries["store"] for slot in make_schedule(request, make_plan(request)).slots)
    assert (night.power_kw, night.target_soc, night.floor_soc) == pytest.approx((-2, 0.25, 0.25))
    assert (day.target_soc, day.floor_soc) == (None, 0)


def test_no_scenario_acts_on_its_own_future():
    # Knowing the last hour, a kWh would be worth (0.2 + 0.5) / 2. It must be kept blind, and is worth 0.5 / 2.
    request = make_request([0.3, 0.2, 0.5], load=0, store=STORE | {"max_charge_kw": 4}, limits={"max_import_kw": 4})
    plan = make_plan(over(request, [[0, 4, 0], [0, 4, 4]]))
    assert plan.grid_kw[0] == pytest.approx(0)


def test_energy_is_kept_for_a_load_that_only_one_scenario_takes_past_the_import_limit():
    request = make_request(0.2, load=[0, 0], store=STORE, limits={"max_import_kw": 3})
    assert make_plan(over(request, [[0, 0], [0, 0], [0, 5]])).grid_kw[0] == pytest.approx(2)


def test_like_batteries_hedge_as_one():
    half = STORE | {"capacity_kwh": 4}
    tables = {"grid": grid(import_price="buy"), "battery": {"a": half, "b": half}, "load": {"house": {}}}
    request = site_request(tables, {"grid.import_price": [0.1, 0.2], "house": 0})
    plan = make_plan(over(request, [[0, 1], [0, 2], [0, 7]]))
    assert [plan.power_kw[name][0] for name in "ab"] == pytest.approx([-1, -1])


def test_a_battery_that_may_not_charge_from_the_grid_does_not():
    assert make_plan(newsvendor(grid_charging=False)).grid_kw[0] == pytest.approx(0)


def test_a_battery_that_may_not_export_buys_only_for_the_load():
    """Export would pay for all 8 kWh. For the load, the second kWh pays with a chance of two thirds, and no more."""
    request = make_request([0.1, 0.2], [0, 0.15], load=0, store=STORE | {"grid_export": False})
    assert make_plan(over(request, [[0, 1], [0, 2], [0, 7]])).grid_kw[0] == pytest.approx(2)


@pytest.mark.parametrize(("penalty", "bought_kwh"), [(0.3, 0), (0.5, 2)])
def test_energy_is_kept_for_a_load_that_may_pass_the_contracted_power(penalty, bought_kwh):
    """A kWh costs 0.13 more now than later, and saves the penalty one time in three."""
    limits = {"contract": {"kw": 3, "penalty_per_kwh": penalty}}
    request = make_request([0.33, 0.2], load=0, store=STORE | {"soc_final": "free"}, limits=limits)
    plan = make_plan(over(request, [[0, 3], [0, 3], [0, 5]]))
    assert (plan.hedge is not None, plan.grid_kw[0]) == (True, pytest.approx(bought_kwh))


def test_a_store_that_loses_more_gets_what_the_better_one_leaves():
    """The better store takes 2 kWh. At 0.1 / 0.5, the other buys the 1 kWh that is then needed two times in three."""
    stores = {"a": STORE | {"capacity_kwh": 2}, "b": STORE | {"charge_efficiency": 0.5}}
    tables = {"grid": grid(import_price="buy"), "battery": stores, "load": {"house": {}}}
    request = site_request(tables, {"grid.import_price": [0.1, 0.4], "house": 0})
    plan = make_plan(over(request, [[0, 2], [0, 3], [0, 7]]))
    assert [plan.power_kw[name][0] for name in "ab"] == pytest.approx([-2, -2])


@pytest.mark.parametrize(
    "request_",
    [
        over(make_request(0.2, load=[0, 0], store=STORE), [[0, 1], [0, 3]]),
        over(make_request([0.1, 0.2], load=0, store=STORE), [[0, 1], [0, 1]]),
        over(make_request([0.1, 0.2], load=0), [[0, 1], [0, 3]]),
        newsvendor(full_rate_only=True),
        replace(newsvendor(), is_certain=True),
    ],
    ids=["flat prices", "no spread", "no battery", "full rate only", "certain"],
)
def test_no_hedge_where_it_cannot_pay(request_):
    assert make_plan(request_).hedge is None


def test_the_peak_that_the_month_will_need_is_accepted_from_the_start():
    # Every day had 10 kW for 4 hours. With 6.4 of its 8 kWh the battery holds 8.4 kW, of which 85% is taken.
    request = over(make_request(0.2, load=[1] * 6, store=STORE, limits=CHARGE), [[1] * 6, [1] * 6])
    peaks = [
        make_schedule(each, make_plan(each)).slots[0].peaks_kw[0]
        for each in (request, with_past(request, [10] * 4 + [0] * 20))
    ]
    assert peaks == pytest.approx([1, 0.85 * 8.4], abs=0.02)


def test_one_faulty_reading_sets_no_peak():
    request = with_past(over(make_request(0.2, load=[1] * 6, store=STORE, limits=CHARGE), [[1] * 6] * 2), [1] * 24)
    request.forecast.past_net_kw.values[100] = 500
    assert make_plan(request).hedge.peaks_kw[0][0] == pytest.approx(1, abs=0.01)


def test_a_short_spike_counts_by_its_energy():
    load = [7, 1, 1]
    request = make_request(0.2, load=load, store=STORE, limits=CHARGE, hours=[1 / 60, 59 / 60, 1])
    assert make_plan(over(request, [load, load])).hedge.peaks_kw[0][0] == pytest.approx(1.1, abs=0.01)


def test_a_reserve_is_kept_for_surges_that_no_scenario_shows():
    paid = {"demand_charge": CHARGE["demand_charge"] | {"peak_so_far_kw": 2}}
    request = over(make_request(0.2, load=[1] * 6, store=STORE | {"soc_initial": 0.5}, limits=paid), [[1] * 6] * 2)
    assert make_plan(request).power_kw["store"][0] == pytest.approx(1)
    assert make_plan(with_past(request, [6] + [1] * 23)).power_kw["store"][0] <= 0


@pytest.mark.parametrize("seed", range(60))
def test_a_hedged_plan_passes_the_check_and_serves_what_the_grid_could(seed):
    random, steps = np.random.default_rng(seed), 12
    batteries = {
        f"store{index}": STORE
        | {
            "capacity_kwh": random.uniform(1, 20),
            "max_charge_kw": random.uniform(0.5, 5),
            "charge_efficiency": random.choice([0.4, 0.9, 1.0]).item(),
            "self_discharge_per_hour": random.choice([0, 0.01]).item(),
            "soc_min": 0.1,
            "soc_initial": random.uniform(0.1, 1),
            "soc_final": ["value", "initial", "free", 0.6][random.integers(4)],
            "grid_charging": bool(random.integers(4)),
            "grid_export": bool(random.integers(4)),
        }
        for index in range(random.integers(1, 4))
    }
    limits = {"max_import_kw": 6, "max_export_kw": random.choice([0, 2]).item(), **(CHARGE if seed % 2 else {})}
    tables = {
        "grid": grid(import_price="buy", export_price="sell", **limits),
        "battery": batteries,
        "load": {"house": {}},
        "pv": {"roof": {"rated_kw": 10}},
    }
    buy = random.uniform(0.1, 0.4, steps)
    series = {
        "grid.import_price": buy,
        "grid.export_price": buy - 0.15,
        "house": 0,
        "roof": random.uniform(0, 6, steps),
    }
    request = site_request(tables, series, hours=random.choice([0.25, 1.0], steps), start=MIDNIGHT - 7200)
    plan = make_plan(over(request, random.uniform(0, 6, (5, steps))))
    assert plan.hedge is not None
    assert plan.unserved_kw.max() < 1e-6


def test_a_lossy_store_is_not_filled_for_surges_that_a_full_one_would_cover():
    full = STORE | {"capacity_kwh": 80, "soc_initial": 1.0}
    tables = {
        "grid": grid(import_price=0.02, demand_charge=CHARGE["demand_charge"] | {"peak_so_far_kw": 2}),
        "battery": {"full": full, "lossy": STORE | {"charge_efficiency": 0.5}},
        "load": {"house": {}},
    }
    request = with_past(over(site_request(tables, {"house": [1] * 6}), [[1] * 6] * 2), [6] + [1] * 23)
    assert make_plan(request).power_kw["lossy"] == pytest.approx(0)
