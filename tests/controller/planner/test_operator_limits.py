from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhelm.common.errors import InputError
from gridhelm.controller.forecast.forecast import Scenario, forecast_from_series
from gridhelm.controller.planner.assemble import assemble
from gridhelm.controller.planner.check import PlanRejected, check_plan
from gridhelm.controller.planner.fallback import fallback_outcomes
from gridhelm.controller.planner.planner import make_plan
from gridhelm.controller.planner.request import PlanRequest, State
from gridhelm.controller.planner.stochastic.scope import can_hedge
from gridhelm.controller.planner.valuation import Valuation
from tests.support import MIDNIGHT, battery, grid, make_series, make_site

CAR = {"car": {"energy_kwh": 22, "max_kw": 11, "from": "00:00", "by": "02:00"}}
ROOF = {"roof": {"rated_kw": 10}}
NAN = float("nan")


def request_for(kind, series, limit=None, connection=None, **tables):
    site = make_site(
        grid=grid(**{"export_price": 0.1} | (connection or {})),
        limit={"dso": {"kind": kind, "source": "http"} | (limit or {})},
        load={"house": {}},
        **tables,
    )
    edges = MIDNIGHT + 3600 * np.arange(len(series["house"]) + 1.0)
    forecast = forecast_from_series(site, make_series(series), edges)
    return PlanRequest(site, forecast, State.initial(site), is_certain=True)


def fallback(request):
    plan = assemble(request, fallback_outcomes(request, Valuation(request)), "fallback", None, 0.0)
    check_plan(request, plan)
    return plan


def test_the_household_is_exempt_and_a_surplus_adds_to_the_limit():
    series = {"house": [6, 1], "roof": [2, 4]}
    plan = make_plan(request_for("controllable", series, {"default_kw": 4.2}, flexible_load=CAR, pv=ROOF))
    assert plan.power_kw["car"] == pytest.approx([4.2, 7.2])
    assert plan.grid_kw == pytest.approx([8.2, 4.2])


def test_a_battery_adds_its_discharge_and_shares_the_limit_when_it_charges():
    tables = {"flexible_load": CAR, "battery": {"store": battery(soc_initial=1)}}
    plan = make_plan(request_for("controllable", {"house": [1, 1]}, {"default_kw": 4.2}, **tables))
    assert plan.power_kw["car"] == pytest.approx([8.2, 8.2])
    series = {"house": [1, 9], "grid.import_price": [0.1, 0.5]}
    tables = {"battery": {"store": battery()}, "connection": {"import_price": "price"}}
    plan = make_plan(request_for("controllable", series, {"default_kw": 4.2}, **tables))
    assert plan.power_kw["store"] == pytest.approx([-4.2, 4.2])


def test_only_the_named_assets_are_bounded():
    series = {"house": [1, 9], "grid.import_price": [0.1, 0.5]}
    tables = {"battery": {"store": battery()}, "flexible_load": CAR, "connection": {"import_price": "price"}}
    plan = make_plan(request_for("controllable", series, {"default_kw": 4.2, "assets": ["car"]}, **tables))
    assert (plan.power_kw["store"][0], plan.power_kw["car"][0]) == pytest.approx((-5, 4.2))


@pytest.mark.parametrize("solve", [make_plan, fallback])
def test_generation_keeps_to_its_column_and_else_to_its_default(solve):
    series = {"house": [1, 1, 1], "roof": [9, 9, 2], "limit.dso": [NAN, 3, NAN]}
    plan = solve(request_for("generation", series, {"default_kw": "60%"}, pv=ROOF, battery={"store": battery()}))
    assert plan.power_kw["roof"] == pytest.approx([6, 3, 2])
    assert "generation is at the operator's limit" in plan.reasons[1]


def test_a_source_that_cannot_be_curtailed_counts_first_and_is_named_in_a_warning():
    pv = ROOF | {"old": {"rated_kw": 5, "curtailable": False}}
    plan = make_plan(
        request_for("generation", {"house": [0, 0], "roof": [9, 9], "old": [1, 5]}, {"default_kw": 3}, pv=pv)
    )
    assert plan.power_kw["roof"] == pytest.approx([2, 0])
    assert plan.warnings == ("limit.dso: sources that cannot be curtailed pass it by 2 kWh",)


def test_an_import_limit_below_the_critical_load_gives_a_plan_that_says_so():
    plan = make_plan(request_for("import", {"house": [6, 6], "limit.dso": [4.2, NAN]}))
    assert plan.grid_kw == pytest.approx([4.2, 6])
    assert "limit.dso: critical load needs 1.8 kWh more than it allows" in plan.warnings[-1]


@pytest.mark.parametrize("kind", ["import", "export", "generation", "controllable"])
def test_the_check_rejects_a_plan_that_ignores_a_limit(kind):
    series, tables = {"house": [1, 1, 0], "roof": [0, 0, 9]}, {"flexible_load": CAR, "pv": ROOF}
    with pytest.raises(PlanRejected, match=r"limit\.dso is exceeded"):
        check_plan(
            request_for(kind, series, {"default_kw": 4}, **tables), make_plan(request_for(kind, series, **tables))
        )


def test_a_reference_solver_keeps_an_export_limit_and_refuses_a_generation_limit_that_binds():
    series, tables = {"house": [1], "roof": [9]}, {"pv": ROOF}
    assert make_plan(request_for("export", series, {"default_kw": "60%"}, **tables), "static").grid_kw == [-6]
    assert make_plan(request_for("generation", series, **tables), "static").grid_kw == [-8]
    with pytest.raises(InputError, match=r"solver static cannot model limit\.dso"):
        make_plan(request_for("generation", series, {"default_kw": 3}, **tables), "static")


@pytest.mark.parametrize(("limit_kw", "hedges"), [(4.2, False), (5, True)])
def test_the_hedge_steps_aside_only_for_a_limit_that_can_bind(limit_kw, hedges):
    request = request_for("controllable", {"house": [1, 1]}, {"default_kw": limit_kw}, battery={"store": battery()})
    scenarios = tuple(Scenario(0.5, {"house": np.array([1.0, kw])}) for kw in (0, 2))
    uncertain = replace(request, forecast=replace(request.forecast, scenarios=scenarios), is_certain=False)
    assert can_hedge(uncertain) == hedges


def hours(*values):
    return st.lists(st.sampled_from(values), min_size=4, max_size=4)


@settings(max_examples=40)
@given(
    st.sampled_from(["import", "export", "generation", "controllable"]),
    st.fixed_dictionaries(
        {
            "house": hours(0, 1, 7),
            "roof": hours(-0.1, 0, 3, 10),
            "limit.dso": hours(NAN, 0, 4.2),
            "grid.import_price": hours(-0.1, 0.1, 0.4),
        }
    ),
    st.sampled_from([{}, {"soc_initial": 1}, {"grid_charging": False}, {"hybrid": {"pv": "roof", "max_ac_kw": 5}}]),
    st.sampled_from([{}, {"min_kw": 4.14}, {"uninterrupted": True}]),
)
def test_every_plan_passes_the_check(kind, series, store, car):
    tables = {"pv": ROOF, "battery": {"store": battery(**store)}, "connection": {"import_price": "price"}}
    request = request_for(kind, series, flexible_load={"car": CAR["car"] | {"by": "04:00"} | car}, **tables)
    assert make_plan(request).status == "optimal"
    fallback(request)
