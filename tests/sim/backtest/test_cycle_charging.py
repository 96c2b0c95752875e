import math

import pytest

from gridhelm.common.errors import InputError
from gridhelm.controller.site import AVAILABLE
from gridhelm.sim.backtest.backtest import backtest, cycle_charging_at, prepare
from gridhelm.sim.backtest.cycle_charging import stop_levels
from gridhelm.sim.reports.backtest.answer import answer
from gridhelm.sim.reports.backtest.page import backtest_page
from gridhelm.sim.reports.backtest.text import summary
from tests.sim.backtest.test_backtest import at
from tests.sim.backtest.test_rule import DIESEL
from tests.support import battery, grid, make_series, make_site

ROOF = {"roof": {"rated_kw": 5}}
# A second hour of the generator would fill the battery just before the sun does.
SUNNY_WEEK = {"house": [5, 5, 0, 0, 5, 5] * 28, "roof": [0, 0, 5, 5, 0, 0] * 28}


def island(**tables):
    usual = {"battery": {"store": battery()}, "generator": {"diesel": DIESEL}, "load": {"house": {}}}
    return make_site(**usual | tables)


def powers(columns, stop_soc, **tables):
    outcome = cycle_charging_at(island(**tables), make_series(columns), stop_soc)
    assert (outcome.timer_breaches, outcome.unserved_kwh) == (0, 0)
    return {name: pytest.approx(list(kw), abs=1e-6) for name, kw in outcome.record.power_kw.items()}


@pytest.mark.parametrize(("stop_soc", "diesel_kw"), [(0.8, [8, 8, 0, 0, 0, 8]), (0.5, [8, 0, 8, 0, 0, 8])])
def test_the_generator_gives_what_load_and_battery_take_until_the_stop_level(stop_soc, diesel_kw):
    assert powers({"house": [3] * 6}, stop_soc)["diesel"] == diesel_kw


def test_it_stops_when_pv_covers_the_load():
    kw = powers({"house": [3, 3, 3], "roof": [0, 4, 0]}, 1, pv=ROOF)
    assert (kw["diesel"], kw["store"]) == ([8, 0, 0], [-5, -1, 3])


@pytest.mark.parametrize("timer", ["min_up", "min_down"])
def test_it_runs_on_for_min_up_and_until_the_battery_can_bridge_min_down(timer):
    assert powers({"house": [4] * 4}, 0.2, generator={"diesel": DIESEL | {timer: "2h"}})["diesel"] == [9, 9, 0, 0]


@pytest.mark.parametrize(("absorbed_kw", "diesel_kw"), [(1, [9, 5, 5, 0]), (0, [9, 0, 8, 0])])
def test_absorption_lowers_the_power_and_a_battery_that_takes_nothing_ends_the_cycle(absorbed_kw, diesel_kw):
    store = battery(absorption={"soc": 0.5, "max_kw": absorbed_kw})
    assert powers({"house": [4] * 4}, 0.7, battery={"store": store})["diesel"] == diesel_kw


def test_a_second_generator_runs_as_long_as_the_load_needs_it_and_batteries_count_as_one():
    generators = {"dear": DIESEL | {"cost_per_hour": 1}, "cheap": DIESEL}
    kw = powers({"house": [12, 12, 3, 3]}, 0.9, generator=generators, battery={"a": battery(), "b": battery()})
    assert (kw["cheap"], kw["dear"]) == ([10, 10, 7, 0], [10, 10, 0, 0])
    assert (kw["a"], kw["b"]) == ([-5, -5, 0, 3], [-3, -3, -4, 0])


def test_it_cycles_only_while_the_grid_is_down():
    kw = powers({"house": [3] * 4, AVAILABLE: [1, 0, 1, 1]}, 1, grid=grid(available="up"))
    assert (kw["diesel"], kw["grid"]) == ([0, 8, 0, 0], [3, 0, 0, 1])


def test_with_a_tick_it_meets_every_row():
    site, series = island(battery={"store": battery(soc_initial=0.5)}), make_series({"house": [2, 8]}, step=1800)
    assert [cycle_charging_at(site, series, 1, tick=tick).cost for tick in (None, "1s")] == pytest.approx([0, 2.5])


def test_the_stop_levels_span_the_band():
    assert stop_levels(island(battery={"store": battery(soc_min=0.62, soc_max=0.75)})) == [0.75, 0.7, 0.65, 0.62]
    with pytest.raises(InputError, match="stop_soc: must be from 0 to 1, not 80"):
        cycle_charging_at(island(), make_series({"house": [1]}), 80)


def after(history, hours=4):
    """Hours of 5 kW in the dark, in which a full cycle would save a start."""
    site = island(pv=ROOF, generator={"diesel": DIESEL | {"start_cost": 1, "cost_per_hour": 2}})
    series = make_series({"house": history["house"] + [5] * hours, "roof": history["roof"] + [0] * hours})
    return backtest(site, series, start=at(len(history["house"])), strategies=["cycle-charging", "rule"])


def test_the_level_is_tuned_on_the_history_and_not_on_the_window():
    result = after(SUNNY_WEEK, hours=400)
    found = result.to_dict()["strategies"]["cycle-charging"]
    assert (found["setting"], found["tuned_on_days"], found["warnings"]) == ({"stop_soc": 0.5}, 7, [])
    # Every second hour costs 1 + 2 + 5. The rule starts once, and pays 2 + 2.5 an hour.
    assert (found["cost"], result.saving("rule"), result.best_rule) == (1600, -201, "cycle-charging")
    assert answer(result)[0].endswith("cycle-charging saves 201.00 EUR (11.2%) against a battery on the simple rule.")
    for shown in (summary(result), backtest_page(result)):
        assert "cycle-charging ran with a stop level of 50% SoC, tuned on 7 days before the start." in shown


@pytest.mark.parametrize(
    ("house", "cause"),
    [
        ([math.nan] * 24 + SUNNY_WEEK["house"][24:], "tuning needs 7 days of history before start, not 6 days"),
        ([0] * 168, "every setting does the same in the 7 days before start"),
    ],
)
def test_without_enough_history_it_warns_and_stops_at_80_percent(house, cause):
    result = after(SUNNY_WEEK | {"house": house})
    outcome = result.strategies["cycle-charging"]
    assert (outcome.setting, outcome.tuned_on_days) == ({"stop_soc": 0.8}, None)
    assert cause in outcome.warnings[0]
    assert "a stop level of 80% SoC, by default." in summary(result)


def test_the_default_level_is_not_within_the_absorption_stage():
    site = island(battery={"store": battery(absorption={"soc": 0.7, "max_kw": 1})})
    result = backtest(site, make_series({"house": [1]}), strategies=["cycle-charging"])
    assert result.strategies["cycle-charging"].setting == {"stop_soc": 0.7}


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({}, None),
        ({"grid": grid(outages=[{"from": "2025-06-02T03:00", "to": "2025-06-02T05:00"}])}, None),
        ({"grid": grid()}, "grid never fails"),
        ({"battery": {}}, "has no battery"),
        ({"generator": {}}, "has no generator"),
    ],
)
def test_it_runs_by_default_where_it_applies_and_is_refused_elsewhere(tables, reason):
    site, series = island(**tables), make_series({"house": [1]})
    assert ("cycle-charging" in prepare(site, series).names) == (reason is None)
    if reason:
        with pytest.raises(InputError, match=f"strategy: cycle-charging .*{reason}"):
            prepare(site, series, strategies=["cycle-charging"])


def test_the_report_says_which_duties_the_rules_ignore():
    site = island(battery={"store": battery(full_charge_every="2d")})
    report = summary(backtest(site, make_series({"house": [3] * 6}), strategies=["rule", "gridhelm"]))
    assert "warning: rule: it ignores full_charge_every" in report
    assert "warning: gridhelm" not in report
