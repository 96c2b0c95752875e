import pytest

from gridhelm.controller.site import AVAILABLE, IMPORT_PRICE
from gridhelm.sim.backtest.backtest import backtest
from gridhelm.sim.backtest.outcome import cheapest
from gridhelm.sim.reports.backtest.answer import answer
from gridhelm.sim.reports.backtest.page import backtest_page
from gridhelm.sim.reports.backtest.text import summary
from tests.support import battery, grid, make_series, make_site

DIESEL = {"diesel": {"max_kw": 10, "cost_per_kwh": 0.5, "cost_per_hour": 2}}


def run(columns, strategies, **tables):
    site = make_site(**{"battery": {"store": battery()}, "load": {"house": {"series": 2}}} | tables)
    return backtest(site, make_series(columns), strategies=strategies)


def test_emptying_the_battery_on_a_flat_tariff_saves_nothing():
    """The 5 kWh in store give 4 kWh, each of which saves 0.3 and wears 0.05."""
    store = battery(soc_initial=0.5, discharge_efficiency=0.8, wear_cost_per_kwh=0.05)
    result = run({IMPORT_PRICE: [0.3] * 4}, ["rule", "none"], grid=grid(import_price="price"), battery={"store": store})
    rule = result.to_dict()["strategies"]["rule"]
    assert (rule["cost"], rule["adjusted_cost"], rule["stored_at_start_kwh"]) == pytest.approx((1.4, 2.4, 5))
    assert answer(result)[0].endswith("rule costs the same as no battery.")
    assert answer(result)[2].endswith("which is worth 1.00 EUR less.")
    assert summary(result).splitlines()[2] == answer(result)[0]
    for shown in (summary(result), backtest_page(result)):
        assert "5.0 kWh in the batteries at the start, less what is stored at the end, at 0.2000 EUR a kWh" in shown


@pytest.mark.parametrize(
    ("tables", "price"),
    [
        ({}, 0),
        ({"generator": DIESEL}, 0.7),
        ({"grid": grid(import_price=-1)}, 0),
        ({"grid": grid(available="up"), "generator": DIESEL}, (3 * 0.3 + 0.7) / 4),
        ({"grid": grid(), "battery": {"a": battery(), "b": battery(capacity_kwh=30, wear_cost_per_kwh=0.2)}}, 0.15),
        ({"grid": grid(), "battery": {"a": battery(life={"replacement_cost": 500, "rated_cycles": 1000})}}, 0.2),
    ],
)
def test_the_price_is_what_a_stored_kwh_saves(tables, price):
    assert run({AVAILABLE: [1, 1, 1, 0]}, ["rule"], **tables).stored_price_per_kwh == pytest.approx(price)


def test_no_battery_has_no_self_discharge_to_pay_for():
    store = battery(soc_initial=1, self_discharge_per_hour=0.5)
    none = run({AVAILABLE: [1]}, ["none"], grid=grid(), battery={"store": store}).strategies["none"]
    assert none.adjusted_cost == pytest.approx(0.6)


def test_a_rule_cannot_be_the_best_by_leaving_load_unserved():
    assert cheapest({"dark": (3, 1), "expensive": (0, 9), "cheap": (0.01, 8)}) == "cheap"
