import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from gridhelm.common.errors import InputError
from gridhelm.controller.planner.check import PlanRejected
from gridhelm.controller.site import IMPORT_PRICE
from gridhelm.sim.backtest import closed_loop
from gridhelm.sim.backtest.backtest import STRATEGIES, backtest
from tests.support import MIDNIGHT, battery, grid, make_series, make_site

NIGHT_RATE = {"default": 0.3, "periods": [{"from": "00:00", "to": "06:00", "price": 0.1}]}
FOR_ANY_SITE = [name for name in STRATEGIES if name not in ("neural", "cycle-charging", "peak-shaving")]
SUNNY_DAY = [0] * 8 + [1, 2, 3, 3, 3, 2, 1] + [0] * 9


def at(hour):
    return datetime.fromtimestamp(MIDNIGHT, UTC) + timedelta(hours=hour)


def home(price=NIGHT_RATE, **changes):
    return make_site(
        grid=grid(import_price=price, max_export_kw=1, export_price=0.05),
        battery={"store": battery(**changes)},
        pv={"roof": {"rated_kw": 8}},
        load={"house": {}},
    )


@pytest.fixture(scope="module")
def four_hours():
    site = home("price", soc_initial=0.2, soc_min=0.1, soc_max=0.6)
    series = make_series({IMPORT_PRICE: [0.1, 0.2, 0.3, 0.4], "roof": [0, 8, 0, 0], "house": [2, 1, 3, 4]})
    return backtest(site, series, start=at(0), end=at(4))


def test_the_default_strategies(four_hours):
    assert list(four_hours.to_dict()["strategies"]) == ["gridhelm", "day-ahead", "rule", "none", "perfect"]
    assert four_hours.days == pytest.approx(1 / 6)


def test_none_exports_what_it_may_and_curtails_the_rest(four_hours):
    totals = four_hours.strategies["none"].to_dict()
    assert totals.pop("warnings") == []
    energies = {"import_kwh": 9, "export_kwh": 1, "curtailed_kwh": 6, "unserved_kwh": 0, "stored_kwh": 2}
    expected = {"cost": 0.2 - 0.05 + 0.9 + 1.6, "peak_kw": 4} | energies
    assert {key: totals[key] for key in expected} == pytest.approx(expected)


def test_rule_follows_the_load_within_the_band(four_hours):
    record = four_hours.strategies["rule"].record
    assert record.power_kw["store"] == pytest.approx([1, -5, 3, 2])
    assert record.power_kw["grid"] == pytest.approx([1, -1, 0, 2])
    assert record.soc["store"] == pytest.approx([0.1, 0.6, 0.3, 0.1])
    assert record.curtailed_kw == pytest.approx([0, 1, 0, 0])
    assert record.cost == pytest.approx([0.1, -0.05, 0, 0.8])


def test_perfect_keeps_its_energy_for_the_most_expensive_hour_and_ends_as_it_began(four_hours):
    perfect = four_hours.strategies["perfect"]
    assert perfect.record.power_kw["store"] == pytest.approx([1, -5, 0, 4], abs=1e-6)
    assert (perfect.cost, perfect.stored_kwh) == pytest.approx((0.1 - 0.05 + 0.9, 2))


def test_there_is_no_share_of_a_gap_when_rule_wins_by_emptying_the_battery(four_hours):
    assert four_hours.share_of_gap("gridhelm") is None


def test_rule_fills_batteries_in_the_order_of_the_site_file():
    site = make_site(battery={"a": battery(), "b": battery()}, pv={"roof": {"rated_kw": 8, "series": 7}})
    record = backtest(site, make_series({}), start=at(0), end=at(1), strategies=["rule"]).strategies["rule"].record
    assert (record.power_kw["a"][0], record.power_kw["b"][0]) == (-5, -2)


@pytest.mark.parametrize("strategy", FOR_ANY_SITE)
def test_load_beyond_the_import_limit_is_unserved(strategy):
    site = make_site(grid=grid(), load={"house": {"series": 23}})
    outcome = backtest(site, make_series({}), start=at(0), end=at(2), strategies=[strategy]).strategies[strategy]
    assert (outcome.unserved_kwh, outcome.import_kwh, outcome.cost) == pytest.approx((6, 40, 12))


def test_steps_keep_to_the_clock_when_the_window_does_not():
    series = make_series({"roof": [0] * 3, "house": [1, 2, 4]})
    none = backtest(home(), series, start=at(0.5), end=at(2.25), strategies=["none"]).strategies["none"]
    assert list(none.record.edges - MIDNIGHT) == [1800, 3600, 7200, 8100]
    assert none.import_kwh == pytest.approx(3.5)


def test_on_days_that_repeat_the_plan_wins_most_of_the_gap():
    series = make_series({"roof": SUNNY_DAY * 8, "house": [1.5] * 24 * 8})
    result = backtest(home(soc_final="value"), series, start=at(120), end=at(192), strategies=FOR_ANY_SITE)
    assert 0.9 < result.share_of_gap("gridhelm") < 1.000001
    assert result.share_of_gap("day-ahead") > 0.5
    assert result.share_of_gap("reactive") == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("tick", [None, "1min"])
@pytest.mark.parametrize("strategy", ["gridhelm", "day-ahead"])
@pytest.mark.parametrize("changed", ["house", "roof"])
def test_changing_the_future_changes_no_earlier_decision(strategy, changed, tick):
    columns = {"roof": SUNNY_DAY * 4, "house": list(np.random.default_rng(0).uniform(0.2, 1, 96))}
    other_future = columns | {changed: columns[changed][:54] + [6] * 42}

    def battery_kw(columns):
        result = backtest(home(), make_series(columns), start=at(48), end=at(60), strategies=[strategy], tick=tick)
        return result.strategies[strategy].record.power_kw["store"]

    first, second = battery_kw(columns), battery_kw(other_future)
    assert first[:6].any()
    assert np.array_equal(first[:6], second[:6])
    assert not np.allclose(first[6:], second[6:])


def test_ticking_agrees_with_the_steady_state():
    series = make_series({"roof": SUNNY_DAY * 3, "house": [1.5] * 72})
    settled, ticked = (
        backtest(home(), series, start=at(53), end=at(56), strategies=["gridhelm"], tick=tick).strategies["gridhelm"]
        for tick in (None, timedelta(seconds=2))
    )
    assert ticked.cost == pytest.approx(settled.cost, rel=0.03)


def test_with_a_tick_the_baselines_meet_every_row():
    series = make_series({"roof": [1, 0], "house": [0, 1]}, step=1800)
    imports = [
        backtest(home(), series, start=at(0), end=at(1), strategies=["none"], tick=tick).strategies["none"].import_kwh
        for tick in (None, "1s")
    ]
    assert imports == [0, 0.5]


def test_a_rejected_plan_is_reported_and_the_supervisor_carries_on(monkeypatch):
    def reject(request):
        raise PlanRejected("out of balance")

    monkeypatch.setattr(closed_loop, "make_plan", reject)
    series = make_series({"roof": [0, 0], "house": [1, 1]})
    result = backtest(home(soc_initial=0.5), series, start=at(0), end=at(2), strategies=["gridhelm"])
    outcome = result.strategies["gridhelm"]
    assert outcome.stored_kwh == pytest.approx(3)
    assert "at 2025-06-02T00:00:00+00:00: out of balance" in outcome.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": at(-1)}, "does not cover .* roof runs from 2025-06-02T00:00"),
        ({"end": "2999-01-01"}, "does not cover .* to 2025-06-02T04:00"),
        ({"end": at(4)}, "no value of house for the step at 2025-06-02T02:00"),
        ({"start": at(2), "end": at(1)}, "end .* must be later than start"),
        ({"end": at(0)}, "end .* must be later than start"),
        ({"start": "Monday"}, "start: 'Monday' is not a valid time"),
        ({"strategies": ["rule", "best"]}, "there is no 'best'; choose from gridhelm"),
        ({"tick": "fast"}, "tick: 'fast' is not a valid duration"),
        ({"tick": "0s"}, "tick: must be above 0s"),
        ({"tick": "2h"}, "at most the planner's step, 1h"),
    ],
)
def test_bad_arguments(arguments, message):
    series = make_series({"roof": [0] * 4, "house": [1, 1, math.nan, 1]})
    with pytest.raises(InputError, match=message):
        backtest(home(), series, **{"start": at(0), "end": at(2)} | arguments)


def test_the_window_is_the_series_by_default():
    result = backtest(home(), make_series({"roof": [0] * 4, "house": [1] * 3}), strategies=["none"])
    assert (result.start, result.end, result.notes) == (MIDNIGHT, MIDNIGHT + 3 * 3600, ())
    with pytest.raises(InputError, match="start: must be given"):
        backtest(make_site(grid=grid()), make_series({}))


def test_an_end_up_to_one_row_beyond_the_series_is_cut_back_with_a_note():
    series = make_series({"roof": [0] * 3, "house": [1] * 3})
    result = backtest(home(), series, end=at(4), strategies=["none"])
    assert result.strategies["none"].import_kwh == pytest.approx(3)
    assert result.notes[0].startswith("the series ends at 2025-06-02T03:00")
    for window in ({"end": at(4.01)}, {"start": at(3), "end": at(4)}):
        with pytest.raises(InputError, match="does not cover"):
            backtest(home(), series, **window)
