"""When fuel is burnt, and what a search that runs out of time falls back on."""

from dataclasses import replace

import pytest
from pytest import approx  # noqa: PT013

from gridhelm.controller.planner import planner
from gridhelm.controller.planner.planner import make_plan
from gridhelm.controller.site import AVAILABLE, EXPORT_PRICE, IMPORT_PRICE
from tests.controller.planner.support import site_request
from tests.support import battery, grid

ISLAND = {
    "generator": {"diesel": {"min_kw": 1, "max_kw": 5, "cost_per_kwh": 0.6}},
    "battery": {"store": battery(soc_initial=0.8, soc_final="value")},
    "load": {"house": {}},
}


def in_a_failure(load_kw, tables=ISLAND):
    series = {"house": load_kw, AVAILABLE: 0, IMPORT_PRICE: 0.1, EXPORT_PRICE: 0}
    return site_request(tables | {"grid": grid(available="up")}, series)


def test_off_grid_the_battery_goes_first():
    found = make_plan(site_request(ISLAND, {"house": [4] * 6}))
    assert found.power_kw["diesel"] == approx([0, 0, 4, 4, 4, 4])
    assert found.cost == approx(16 * 0.6)


@pytest.mark.parametrize(("is_certain", "first_kw"), [(False, 0), (True, 4)])
def test_a_failed_grid_may_be_back_before_a_start_is_needed(is_certain, first_kw):
    """If the failure is sure to last, a generator that runs already keeps running, which saves a start."""
    diesel = {"min_kw": 4, "max_kw": 4, "cost_per_kwh": 0.6, "start_cost": 0.1}
    request = in_a_failure([4] * 4, ISLAND | {"generator": {"diesel": diesel}})
    running = replace(request.state, generators={"diesel": replace(request.state.generator("diesel"), on=True)})
    found = make_plan(replace(request, state=running, is_certain=is_certain))
    assert (found.power_kw["diesel"][0], found.costs["fuel"]) == approx((first_kw, 8 * 0.6))


def test_in_a_failure_the_battery_keeps_what_the_generator_could_not_supply():
    found = make_plan(in_a_failure([4, 4, 4, 9, 9]))
    assert (found.unserved_kw.sum(), found.soc["store"][2]) == approx((0, 0.8))


@pytest.mark.parametrize(("max_on", "status"), [(0, "fallback"), (1, "feasible")])
def test_a_search_that_is_cut_short_is_never_worse_than_the_rule(monkeypatch, max_on, status):
    search = planner.search

    def cut_short(model, deadline, gap):
        for family in model.binaries:
            family.upper[:] = max_on
        return replace(search(model, deadline, gap), gap=0.6, optimal=False)

    monkeypatch.setattr(planner, "search", cut_short)
    monkeypatch.setattr(planner, "can_settle", lambda request, parts: False)
    found = make_plan(site_request(ISLAND, {"house": [4] * 6}))
    assert (found.status, found.unserved_kw.sum()) == (status, approx(0))
