"""Bills that were worked by hand. Each holds for a plan, and for the plant that follows the daemon's own logic."""

import math
from typing import NamedTuple

import pytest

from gridhelm import backtest, plan
from gridhelm.controller.forecast.forecast import forecast_from_series
from gridhelm.controller.planner.request import PlanRequest, State
from gridhelm.controller.planner.search import solve_relaxation
from gridhelm.controller.series.times import parse_time
from tests.controller.planner.dynamic.test_settle import parts_of
from tests.support import MIDNIGHT, battery, grid, make_series, make_site

HOUSE, ROOF = {"house": {}}, {"roof": {"rated_kw": 10}}


def car(energy_kwh, max_kw, start, by):
    return {"car": {"energy_kwh": energy_kwh, "max_kw": max_kw, "from": start, "by": by}}


def period(start, end, price, **keys):
    return {"from": start, "to": end, "price": price, **keys}


class Case(NamedTuple):
    cost: float
    tables: dict
    columns: dict
    start: str = "2025-06-02T00:00"
    step: int = 3600


CASES = {
    "a fee by the clock on a spot price": Case(
        1.70,
        {
            "grid": grid(
                import_price={"column": "spot", "add": {"default": 0.15, "periods": [period("22:00", "06:00", 0.03)]}}
            ),
            "flexible_load": car(10, 10, "20:00", "24:00"),
        },
        {"grid.import_price.base": [0.10, 0.11, 0.14, 0.15]},
        "2025-06-02T20:00",
    ),
    "no pay while spot is negative": Case(
        -0.40,
        {
            "grid": grid(export_price={"default": 0.08, "zero_when_negative": "spot"}),
            "battery": {"store": battery(capacity_kwh=5)},
            "pv": ROOF,
            "load": HOUSE,
        },
        {"grid.export_price.zero_when_negative": [0.05, -0.02, 0.10], "roof": [5, 5, 0], "house": [0, 0, 5]},
    ),
    "free hours with an allowance": Case(
        1.80,
        {
            "grid": grid(
                import_price={
                    "default": 0.40,
                    "periods": [period("11:00", "14:00", 0, up_to_kwh=24), period("14:00", "16:00", 0.20)],
                }
            ),
            "flexible_load": car(33, 11, "00:00", "16:00"),
            "load": HOUSE,
        },
        {"house": [0] * 16},
    ),
    "tiers": Case(
        1.60,
        {"grid": grid(import_price={"default": 0.30, "tiers": [{"up_to_kwh": 10, "price": 0.10}]}), "load": HOUSE},
        {"house": [4, 4, 4]},
    ),
    "a demand charge in a window": Case(
        12.20,
        {
            "grid": grid(
                import_price={"default": 0.25, "periods": [period("01:00", "03:00", 0.05)]},
                demand_charge={"per_kw": 8, "from": "07:00", "to": "19:00", "days": "weekdays"},
            ),
            "flexible_load": car(22, 11, "17:00", "07:00"),
            "load": HOUSE,
        },
        {"house": [1] * 14},
        "2025-06-02T17:00",
    ),
    "a demand charge with a floor": Case(
        10.00,
        {
            "grid": grid(
                import_price={"default": 0.35, "periods": [period("00:00", "04:00", 0.15)]},
                demand_charge={"per_kw": 4.5, "floor_kw": 2.5},
            ),
            "flexible_load": car(8, 11, "00:00", "16:00"),
            "load": HOUSE,
        },
        {"house": [0.5] * 48},
        "2025-01-31T00:00",
    ),
    "netting by the hour": Case(
        0,
        {"planner": {"step": "15min"}, "grid": grid(export_price=0.05, netting="1h"), "pv": ROOF, "load": HOUSE},
        {"roof": [2] * 4, "house": [4, 4, 0, 0]},
        step=900,
    ),
    "no resale": Case(
        -1.30,
        {
            "grid": grid(import_price="buy", export_price="sell"),
            "battery": {"store": battery(max_charge_kw=10, max_discharge_kw=10, resale=False)},
            "pv": ROOF,
            "load": HOUSE,
        },
        {
            "grid.import_price": [0.1, 0.3, 0.3, 0.6],
            "grid.export_price": [0.02, 0.02, 0.02, 0.5],
            "roof": [0, 0, 3, 0],
            "house": [0, 2, 0, 0],
        },
    ),
    "two arrays on one hybrid inverter": Case(
        -2.40,
        {
            "grid": grid(export_price=0.15),
            "battery": {"store": battery(capacity_kwh=6, hybrid={"pv": ["east", "west"], "max_ac_kw": 5})},
            "pv": {"east": {"rated_kw": 5}, "west": {"rated_kw": 5, "curtailable": False}},
            "load": HOUSE,
        },
        {"east": [3, 3, 4, 4, 0, 0], "west": [0, 0, 4, 4, 0, 0], "house": [0, 0, 0, 0, 3, 3]},
    ),
    "tax on the sum, and a standing charge": Case(
        2 * (0.1 + 0.05) * 1.2 + 1 * (0.3 + 0.05) * 1.2 + 2 * 0.6 / 24,
        {
            "grid": grid(import_price={"add": {"default": 0.05}, "tax": 0.2}, standing_charge_per_day=0.6),
            "load": HOUSE,
        },
        {"grid.import_price.base": [0.1, 0.3], "house": [2, 1]},
    ),
    "hourly means of quarter hours": Case(
        4 / 4 * 0.25 + 4 / 4 * 0.1,
        {"planner": {"step": "15min"}, "grid": grid(import_price={"average": "1h"}), "load": HOUSE},
        {"grid.import_price.base": [0.1, 0.2, 0.3, 0.4, 0.1, 0.1, 0.1, 0.1], "house": [4, 0, 0, 0, 0, 0, 0, 4]},
        step=900,
    ),
    "a public holiday on a Friday": Case(
        0.4 + 0.1,
        {
            "site": {"holidays": "DE"},
            "grid": grid(
                import_price={"default": 0.1, "periods": [{"days": "weekdays", "except_holidays": True, "price": 0.4}]}
            ),
            "load": HOUSE,
        },
        {"house": [1, 1]},
        "2025-10-02T23:00",
    ),
    "a falling block that is worth reaching": Case(
        4 * 0.4 + 6 * 0.1 - 5 * 0.3,
        {
            "grid": grid(import_price={"default": 0.1, "tiers": [{"up_to_kwh": 4, "price": 0.4}]}, export_price="sell"),
            "battery": {"store": battery()},
            "load": HOUSE,
        },
        {"grid.export_price": [0, 0.3], "house": [5, 0]},
    ),
}


def site_and_series(case):
    site = make_site(**case.tables)
    return site, make_series(case.columns, parse_time(case.start, site.zone), case.step)


@pytest.mark.parametrize("name", CASES)
def test_the_plan_has_the_least_bill(name):
    assert plan(*site_and_series(CASES[name])).cost == pytest.approx(CASES[name].cost, abs=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_the_plant_bills_that_plan_the_same(name):
    outcome = backtest(*site_and_series(CASES[name]), strategies=["perfect"]).strategies["perfect"]
    assert outcome.cost == pytest.approx(CASES[name].cost, abs=1e-6)


# In the others, the least bill needs foresight of load or sun.
@pytest.mark.parametrize(
    ("name", "tick"),
    [(name, None) for name, case in CASES.items() if "battery" not in case.tables]
    + [(name, "10s") for name in ("free hours with an allowance", "netting by the hour")],
)
def test_the_daemon_gets_that_bill_too(name, tick):
    result = backtest(*site_and_series(CASES[name]), strategies=["gridhelm"], tick=tick)
    assert result.strategies["gridhelm"].cost == pytest.approx(CASES[name].cost, abs=0.1 if tick else 1e-4)


@pytest.mark.parametrize("tick", [None, "5s"])
def test_the_supervisor_exports_only_the_sun_that_the_battery_has_stored(tick):
    """It also holds 5 kWh of unknown origin, and could buy more at 0.01."""
    store = battery(resale=False, soc_initial=0.5)
    site = make_site(grid=grid(import_price="buy", export_price="sell"), battery={"store": store}, pv=ROOF)
    prices = {"grid.import_price": [0.2, 0.01] + [0.6] * 26, "grid.export_price": [0, 0, 0.5, 0.5] + [0] * 24}
    series = make_series(prices | {"roof": [3] + [0] * 27})
    result = backtest(site, series, end="2025-06-02T04:00", strategies=["gridhelm"], tick=tick)
    assert result.strategies["gridhelm"].export_kwh == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize(("day", "house_kw", "price"), [(1, 0.1, 0.10), (1, 1, 0.30), (16, 1, 0.30), (21, 1, 0.10)])
def test_a_rolling_plan_counts_on_the_tier_in_which_the_month_will_end(day, house_kw, price):
    """At 1 kW June has 720 kWh. From the 16th it has 360, and from the 21st 240."""
    site = make_site(
        grid=grid(import_price={"default": 0.30, "tiers": [{"up_to_kwh": 300, "price": 0.10}]}), load=HOUSE
    )
    series = make_series({"house": [house_kw] * 24}, MIDNIGHT + (day - 2) * 86400)
    request = PlanRequest(site, forecast_from_series(site, series, series.curves["house"].edges), State.initial(site))
    assert request.pricing.bought.marginal_price == pytest.approx([price] * 24)


def test_no_energy_is_bought_for_peaks_that_stay_below_the_floor():
    store = battery(charge_efficiency=0.8, soc_final="value")
    site = make_site(grid=grid(demand_charge={"per_kw": 50, "floor_kw": 2.5}), battery={"store": store}, load=HOUSE)
    result = backtest(site, make_series({"house": [0.5, 1] * 48}), start="2025-06-05", strategies=["gridhelm"])
    assert result.strategies["gridhelm"].cost == pytest.approx(18 * 0.3)


def test_a_plan_without_resale_needs_no_binaries_on_a_plain_home():
    site, series = site_and_series(CASES["no resale"])
    model = (parts := parts_of(plan(site, series).request)).bus.model
    assert solve_relaxation(model, math.inf).solution[parts.grid.sold] == pytest.approx([0, 0, 0, 3])
