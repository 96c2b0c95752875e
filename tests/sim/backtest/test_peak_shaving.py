import pytest

from gridhelm.common.errors import InputError
from gridhelm.controller.site import AVAILABLE
from gridhelm.sim.backtest.backtest import backtest, prepare
from gridhelm.sim.backtest.baselines import follow_rule
from gridhelm.sim.backtest.fleet import run_fleet
from gridhelm.sim.backtest.peak_shaving import PeakShaving, Shaving
from gridhelm.sim.reports.backtest.tables import fleet_rows
from gridhelm.sim.reports.backtest.text import summary
from tests.sim.backtest.test_backtest import at
from tests.sim.backtest.test_rule import DIESEL
from tests.support import battery, grid, make_series, make_site

CHARGE = {"per_kw": 10, "interval": "1h", "period": "day"}
NOON_PEAK = [2] * 12 + [10] + [2] * 11


def shop(soc=0.5, connection=None, **tables):
    usual = {"battery": {"store": battery(soc_initial=soc)}, "load": {"house": {}}}
    return make_site(grid=grid(**{"demand_charge": CHARGE} | (connection or {})), **usual | tables)


def powers(site, columns, threshold_kw, reserve_soc):
    setup = prepare(site, make_series(columns)).setup
    outcome = follow_rule(setup, lambda bus: PeakShaving(bus, Shaving(threshold_kw, reserve_soc)))
    assert outcome.unserved_kwh == 0
    return {name: pytest.approx(list(kw), abs=1e-6) for name, kw in outcome.record.power_kw.items()}


def test_the_reserve_serves_only_the_peak_and_is_refilled_under_the_threshold():
    kw = powers(shop(0.8), {"house": [4, 4, 10, 3, 3]}, 6, 0.5)
    assert (kw["store"], kw["grid"]) == ([3, 0, 4, -3, -1], [1, 4, 6, 6, 4])


def test_a_peak_that_is_paid_for_raises_the_threshold():
    assert powers(shop(0.1), {"house": [8, 3, 9]}, 2, 1)["grid"] == [7, 7, 7]


def test_the_threshold_returns_with_the_next_billing_period():
    site = shop(1, {"demand_charge": CHARGE | {"peak_so_far_kw": 8}})
    assert powers(site, {"house": [6] * 25}, 4, 1)["grid"] == [6] * 24 + [4]


def test_without_grid_charging_only_a_surplus_refills():
    site = shop(battery={"store": battery(grid_charging=False)})
    assert powers(site, {"house": [1, -2, 7]}, 6, 1)["store"] == [0, -2, 1]


def test_every_battery_gives_its_spare_energy_before_any_gives_its_reserve():
    site = shop(battery={"a": battery(soc_initial=0.5), "b": battery(soc_initial=0.8)})
    kw = powers(site, {"house": [10]}, 6, 0.5)
    assert (kw["a"], kw["b"]) == ([1], [3])


def test_the_reserve_serves_an_outage():
    assert powers(shop(0.5, {"available": "up"}), {"house": [3, 3], AVAILABLE: [1, 0]}, 6, 0.5)["store"] == [0, 3]


def test_the_reserve_and_then_a_generator_keep_the_import_limit():
    kw = powers(shop(0.4, {"max_import_kw": 5}, generator={"diesel": DIESEL}), {"house": [7, 14]}, 8, 1)
    assert (kw["store"], kw["diesel"], kw["grid"]) == ([2, 2], [0, 7], [5, 5])


@pytest.mark.parametrize("tick", [None, "1s"])
def test_the_setting_is_tuned_on_the_history_and_not_on_the_window(tick):
    """The battery's 5 kW took the history's peaks of 10 kW to 5 kW. In the window it could reach 3 kW."""
    series = make_series({"house": NOON_PEAK * 7 + [2] * 12 + [8] + [2] * 11})
    result = backtest(shop(), series, start=at(168), strategies=["peak-shaving", "rule"], tick=tick)
    outcome = result.strategies["peak-shaving"]
    assert (outcome.setting, outcome.warnings) == ({"threshold_kw": 5, "reserve_soc": 1}, ())
    assert (outcome.peak_kw, result.saving("peak-shaving", "rule")) == pytest.approx((5, 30))
    assert "threshold of 5.0 kW and a reserve for peaks below 100% SoC, tuned on 7 days" in summary(result)


def test_with_no_history_the_threshold_is_halfway_between_mean_and_peak():
    result = backtest(shop(), make_series({"house": [2, 2, 8]}), strategies=["peak-shaving"])
    outcome = result.strategies["peak-shaving"]
    assert outcome.record.power_kw["grid"] == pytest.approx([2, 2, 6])
    assert outcome.setting == {"threshold_kw": None, "reserve_soc": 0.5}
    assert "warning: peak-shaving: it runs with its default setting: tuning needs 7 days" in summary(result)


@pytest.mark.parametrize(
    ("site", "reason"), [(shop(battery={}), "no battery"), (shop(0, {"demand_charge": None}), "no grid.demand_charge")]
)
def test_it_is_refused_where_it_cannot_apply(site, reason):
    with pytest.raises(InputError, match=f"strategy: peak-shaving .* has {reason}"):
        prepare(site, make_series({"house": [1]}), strategies=["peak-shaving"])


def test_each_site_of_a_fleet_gets_its_own_rules():
    series = make_series({"house": [2, 2, 8]})
    sites = {"flat": shop(0.5, {"demand_charge": None}), "shop": shop()}
    header, *rows = fleet_rows(run_fleet({name: prepare(site, series) for name, site in sites.items()}))
    flat, charged = (dict(zip(header, row, strict=True)) for row in rows)
    assert (flat["against"], flat["saving"], flat["peak-shaving"]) == ("rule", "0.00", "\N{EN DASH}")
    assert (charged["against"], charged["peak-shaving"], charged["rule"]) == ("peak-shaving", "63.00", "72.10")
