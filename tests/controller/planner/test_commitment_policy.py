"""Plans over scenarios with generators, outages, absorption and resale, on cases small enough to solve by hand."""

from dataclasses import replace

import numpy as np
import pytest

from gridhelm.controller.forecast.forecast import OutageRisk
from gridhelm.controller.planner.planner import make_plan
from gridhelm.controller.planner.schedule import make_schedule
from gridhelm.controller.planner.stochastic.blur import blur
from gridhelm.controller.planner.stochastic.first_guess import guess_commitment
from gridhelm.controller.planner.stochastic.persistence import likeness
from tests.controller.planner.dynamic.test_settle import parts_of, random_request
from tests.controller.planner.support import make_request, site_request
from tests.controller.planner.test_hedging import STORE, over
from tests.support import grid

DIESEL = {"min_kw": 0, "max_kw": 10, "cost_per_kwh": 0.3}


@pytest.fixture
def exact_scenarios(monkeypatch):
    """Take the scenarios to be all that can happen, so that a case can be solved by hand."""
    monkeypatch.setattr("gridhelm.controller.planner.stochastic.blur._CORRELATION_HOURS", 0.0)


def island(loads, store=STORE, **diesel):
    tables = {"battery": {"store": store}, "generator": {"diesel": DIESEL | diesel}, "load": {"house": {}}}
    return over(site_request(tables, {"house": loads[0]}), loads)


@pytest.mark.usefixtures("exact_scenarios")
@pytest.mark.parametrize(("cost_per_hour", "stored_kwh"), [(6, 5), (0.9, 1)])
def test_a_running_generator_stores_enough_for_the_worse_case_if_another_hour_costs_more(cost_per_hour, stored_kwh):
    """4 kWh more cost 1.2, and half the time they save 1.2 and an hour's running. That pays if the hour costs 1.2."""
    plan = make_plan(island([[2, 1], [2, 5]], cost_per_hour=cost_per_hour))
    assert plan.power_kw["diesel"][0] == pytest.approx(2 + stored_kwh)


def test_a_margin_is_stored_for_the_error_that_the_scenarios_do_not_show():
    """The worse case needs 5 kWh. The walk's standard deviation is 0.63 kWh, and a second hour costs 20 kWh of fuel."""
    plan = make_plan(island([[2, 1], [2, 5]], cost_per_hour=6))
    assert 5 + 0.63 < plan.power_kw["diesel"][0] - 2 < 5 + 3 * 0.63


def test_scenarios_with_a_like_error_so_far_stand_for_what_follows():
    net_kw = np.array([[0, 0, 0, 0, 0], [4, 4, -4, -4, 0.0]])
    first, second = likeness(net_kw, np.full(4, 0.25), np.ones(2))
    assert first == pytest.approx(0.25)
    assert second[[0, 2, 4]] == pytest.approx(np.array([[0.5, 0.5, 0, 0], [0, 0, 0.5, 0.5], [0.25] * 4]), abs=0.002)


@pytest.mark.parametrize(("fails", "bought_kwh"), [(0.07, 0), (0.13, 3)])
def test_a_reserve_is_bought_if_the_chance_of_an_outage_pays_for_it(fails, bought_kwh):
    """A kWh costs 0.12 now and 0.1 later, or 0.3 in an outage. That pays from a chance of 10%."""
    tables = {"grid": grid(import_price="buy"), "battery": {"store": STORE}, "generator": {"diesel": DIESEL}}
    request = site_request(tables | {"load": {"house": {}}}, {"grid.import_price": [0.12, 0.1], "house": 0})
    request = over(request, [[0, 3], [0, 3]])
    risk = OutageRisk(np.full(2, fails), np.zeros(2))
    plan = make_plan(replace(request, forecast=replace(request.forecast, outages=risk)))
    assert plan.grid_kw[0] == pytest.approx(bought_kwh)


def test_the_newsvendors_level_holds_with_an_absorption_stage():
    """The third scenario's 7 kWh would pay at 0.4, but above half full the battery takes only 1 kW."""
    store = STORE | {"absorption": {"soc": 0.5, "max_kw": 1}}
    request = over(make_request([0.1, 0.4], load=0, store=store), [[0, 1], [0, 2], [0, 7]])
    plan = make_plan(request)
    assert (plan.hedge is not None, plan.grid_kw[0]) == (True, pytest.approx(4))
    assert make_schedule(request, plan).slots[0].batteries["store"].target_soc == pytest.approx(0.5)


def test_resale_is_hedged_too():
    request = over(make_request([0.1, 0.2], 0.15, load=0, store=STORE), [[0, 1], [0, 3]])
    plan = make_plan(request)
    assert (plan.hedge is not None, plan.grid_kw.tolist()) == (True, pytest.approx([8, -6]))


@pytest.mark.parametrize("seed", range(30))
def test_with_no_spread_the_policy_comes_close_to_the_deterministic_plan(seed):
    request = replace(random_request(seed), is_certain=False)
    store = request.site.batteries["store"].model_copy(update={"soc_final": "free"})
    request = replace(request, site=request.site.model_copy(update={"batteries": {"store": store}}))
    best, hedged = make_plan(request), make_plan(over(request, [request.forecast["house"]] * 2))
    assert hedged.unserved_kw.sum() == pytest.approx(best.unserved_kw.sum(), abs=0.01)
    # The grid of energies may cost one more start and hour of running.
    assert hedged.cost <= best.cost + 1.3


@pytest.mark.parametrize(("reserve_kw", "runs"), [(7.5, False), (8.5, True)])
def test_a_generator_runs_where_the_battery_alone_would_leave_the_spinning_reserve_short(reserve_kw, runs):
    """The battery gives 2 of its 10 kW, which leaves 8 kW."""
    tables = {
        "planner": {"spinning_reserve": {"kw": reserve_kw}},
        "battery": {"store": STORE | {"soc_initial": 1.0}},
        "generator": {"diesel": DIESEL | {"cost_per_hour": 1}},
        "load": {"house": {}},
    }
    plan = make_plan(over(site_request(tables, {"house": [2, 2]}), [[2, 1], [2, 3]]))
    assert (plan.hedge is not None, plan.on["diesel"][0], plan.warnings) == (True, runs, ())


@pytest.mark.usefixtures("exact_scenarios")
def test_energy_is_stored_for_the_reserve_of_the_worse_case():
    """With the set off, a reserve of 4 kW needs 1 kWh in store, on top of the 5 kWh of the worse case."""
    tables = {
        "planner": {"spinning_reserve": {"kw": 4}},
        "battery": {"store": STORE},
        "generator": {"diesel": DIESEL | {"cost_per_hour": 6}},
        "load": {"house": {}},
    }
    plan = make_plan(over(site_request(tables, {"house": [2, 2]}), [[2, 1], [2, 5]]))
    assert plan.power_kw["diesel"][0] == pytest.approx(2 + 6, abs=0.21)


def test_the_search_starts_from_a_commitment_without_the_generator_that_is_never_needed():
    """One hour at 10 kW gives the 8 kWh of all four, and saves three hours of running."""
    generators = {"cheap": DIESEL | {"cost_per_hour": 1}, "dear": DIESEL | {"cost_per_kwh": 2, "cost_per_hour": 1}}
    tables = {"battery": {"store": STORE}, "generator": generators, "load": {"house": {}}}
    request = site_request(tables, {"house": [2] * 4})
    parts = parts_of(request)

    guess_commitment(request, parts, deadline=np.inf)

    assert {name: part.on.guess.tolist() for name, part in parts.generators.items()} == {
        "cheap": [True, False, False, False],
        "dear": [False] * 4,
    }


def test_the_walk_of_the_stored_energy_keeps_its_mean_and_has_the_stated_variance():
    """The scenarios are 5 kW from the mean, so two hours give a variance of 0.2 * 2 * 25 kWh²."""
    energies_kwh = np.arange(0.0, 81, 2)
    (walk,) = blur(np.array([[5.0, -5, 0]]), np.full(2, 0.5), np.array([2.0]), energies_kwh)
    assert energies_kwh @ walk == pytest.approx(energies_kwh, abs=1e-4)
    assert (np.square(energies_kwh - 40) @ walk)[20] == pytest.approx(10)


@pytest.mark.parametrize(
    ("hours_since_full", "bought_kwh"), [(1, [0, 0, 8, 0]), (2, [0, 8, 0, 0]), (9, [8, 0, 0, 0])], ids=str
)
def test_a_full_charge_takes_the_cheapest_hour_before_it_is_due_or_the_first_if_it_is_late(
    hours_since_full, bought_kwh
):
    store = STORE | {"full_charge_every": "4h"}
    request = over(make_request([0.3, 0.25, 0.2, 0.1], load=0, store=store), [[0, 0, 0, 1], [0, 0, 0, 2]])
    state = replace(request.state, seconds_since_full={"store": hours_since_full * 3600})
    plan = make_plan(replace(request, state=state))
    assert (plan.hedge is not None, plan.grid_kw) == (True, pytest.approx(bought_kwh))


def test_no_load_is_shed_to_save_a_start():
    plan = make_plan(island([[2, 2.01], [2, 2.03]], store=STORE | {"soc_initial": 0.5}, start_cost=5))
    assert (plan.hedge is not None, plan.unserved_kw.sum()) == (True, 0)


@pytest.mark.parametrize(("small_kwh", "is_hedged"), [(8, True), (1, False)])
def test_batteries_are_one_store_on_an_island_only_if_their_powers_suit_their_sizes(small_kwh, is_hedged):
    """With 1 and 8 kWh, 10 kW for the large one leaves 1.25 kW for the small one. That is 11.25 of their 50 kW."""
    small = STORE | {"capacity_kwh": small_kwh, "max_charge_kw": 10 if is_hedged else 40}
    tables = {"battery": {"large": STORE, "small": small}, "generator": {"diesel": DIESEL}, "load": {"house": {}}}
    plan = make_plan(over(site_request(tables, {"house": [2, 1]}), [[2, 1], [2, 5]]))
    assert (plan.hedge is not None) == is_hedged
