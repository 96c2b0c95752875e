"""Each feature of a URDB tariff, with a bill that is worked by hand. The controller and the utility both bill it."""

import json
import math

import numpy as np
import pytest

from gridhelm import plan
from gridhelm.common.errors import InputError
from gridhelm.controller.series.site_series import SiteSeries, read_series
from gridhelm.controller.series.time_of_use import time_of_use_over
from gridhelm.controller.series.times import parse_time
from gridhelm.controller.series.values import complete_values
from gridhelm.controller.site import parse_site
from gridhelm.controller.tariffs.bill import Bill
from gridhelm.controller.tariffs.usage import Usage
from gridhelm.sim.plant.model import Interval
from gridhelm.sim.plant.totals import Totals
from gridhelm.sim.plant.utility.utility import Utility
from gridhelm.sim.reports.output import input_files
from tests.support import battery, make_series

FILE = {"file": "tariff.json"}
RATE = {
    "energyratestructure": [[{"rate": 0.1, "adj": 0.02, "sell": 0.04}], [{"rate": 0.3}]],
    "energyweekdayschedule": [[0] * 24] * 6 + [[0] * 17 + [1] * 7] * 6,
    "energyweekendschedule": [[0] * 24] * 12,
    "flatdemandstructure": [[{"rate": 9}]],
    "flatdemandmonths": [0] * 12,
    "demandwindow": 30,
    "fixedchargefirstmeter": 12,
}
PLAIN = {"energyratestructure": [[{"rate": 0.1}]]}
FLAT = PLAIN | {"flatdemandstructure": [[{"rate": 10}]]}
SEASONS = {"flatdemandstructure": [[{"rate": 10}], [{"rate": 20}]], "flatdemandmonths": [0] * 6 + [1] * 3 + [0] * 3}
# Period 1 has the mornings and evenings of weekdays, and the noon of weekends.
BY_TIME = {
    "demandratestructure": [[{"rate": 0}], [{"rate": 4, "adj": 1}]],
    "demandweekdayschedule": [[int(hour in (7, 8, 18)) for hour in range(24)]] * 12,
    "demandweekendschedule": [[int(hour == 12) for hour in range(24)]] * 12,
}
HOURS_USE = {"energyratestructure": [[{"rate": 0.1, "max": 2, "unit": "kWh/kW"}, {"rate": 0.06}]]}


def site_with(tmp_path, document, **grid):
    (tmp_path / "tariff.json").write_text(json.dumps(document))
    grid = {"max_import_kw": 10, "import_price": FILE} | grid
    return parse_site({"site": {"timezone": "America/Denver"}, "grid": grid}, tmp_path / "site.toml")


def notes(site):
    return "\n".join(read_series(site).notes)


def billed(site, powers_kw, kind, seconds=3600):
    """Return one kind of cost for an hour of each power. The times are in 2025, where 7 July is a Monday."""
    bill, utility, totals = Bill(site, site.grid, Usage()), Utility(site.grid, site), Totals()
    for time, power_kw in powers_kw.items():
        start = parse_time(f"2025-{time}" if ":" in time else f"2025-{time}T12:00", site.zone)
        columns = complete_values(site, SiteSeries({}), start + np.array([0.0, seconds]))
        values = {key: column.item() for key, column in columns.items()}
        bill.add(start, seconds, power_kw, values)
        utility.bill(Interval(values, start, seconds, math.inf), power_kw, totals)
    assert bill.costs[kind] == pytest.approx(totals.costs[kind])
    return pytest.approx(bill.costs[kind])


# Energy


@pytest.mark.parametrize(
    ("time", "price"),
    [("2025-07-01T16:00", 0.12), ("2025-07-01T23:00", 0.3), ("2025-07-05T18:00", 0.12), ("2025-06-30T18:00", 0.12)],
)
def test_prices_follow_month_day_and_hour(tmp_path, time, price):
    site = site_with(tmp_path, {"items": [RATE]})
    edges = parse_time(time, site.zone) + np.array([0, 3600])
    assert time_of_use_over(site.grid.import_price, edges, site) == pytest.approx([price])


def tiered(unit="kWh", end=100):
    return {"energyratestructure": [[{"rate": 0.1, "max": end, "unit": unit}, {"rate": 0.2, "max": 1e38}]]}


def test_tiers_start_again_each_month(tmp_path):
    site = site_with(tmp_path, tiered())
    assert billed(site, {"07-01": 60, "07-31": 60, "08-01": 60}, "import") == 100 * 0.1 + 20 * 0.2 + 60 * 0.1
    assert notes(site) == ""


def test_a_daily_tier_counts_for_all_days_of_the_month(tmp_path):
    assert billed(site_with(tmp_path, tiered("kWh daily", 10)), {"02-03": 300}, "import") == 280 * 0.1 + 20 * 0.2


def test_the_energy_used_so_far_can_be_given(tmp_path):
    site = site_with(tmp_path, tiered(), import_price=FILE | {"used_so_far_kwh": 90})
    assert billed(site, {"07-01": 30}, "import") == 10 * 0.1 + 20 * 0.2
    with pytest.raises(InputError, match=r"tariff\.json: used_so_far_kwh needs tiers"):
        site_with(tmp_path, PLAIN, import_price=FILE | {"used_so_far_kwh": 90})


def test_tiers_count_the_energy_of_all_periods(tmp_path):
    structure = [[{"rate": 0.1}], [{"rate": 0.3, "max": 100}, {"rate": 0.4}]]
    site = site_with(tmp_path, RATE | {"energyratestructure": structure})
    assert billed(site, {"07-07T12:00": 70, "07-07T18:00": 50}, "import") == 70 * 0.1 + 30 * 0.3 + 20 * 0.4
    assert "all periods together" in notes(site)


@pytest.mark.parametrize("price", [FILE | {"tax": 0.5}, FILE | {"tax": 0.5, "add": {"default": 0}}])
@pytest.mark.parametrize(
    ("powers_kw", "cost"),
    [
        ({"07-01": 10, "07-02": 10, "07-03": 10}, 2 * 10 * 0.1 + 10 * 0.06),
        ({"07-01": 2, "07-02": 2, "07-03": 2, "07-04": 10, "08-01": 5}, 16 * 0.1 + 5 * 0.1),
    ],
)
def test_tiers_per_kw_end_at_a_multiple_of_the_months_peak(tmp_path, price, powers_kw, cost):
    site = site_with(tmp_path, HOURS_USE, import_price=price)
    total = billed(site, powers_kw, "import").expected + billed(site, powers_kw, "demand_charge").expected
    assert total == pytest.approx(1.5 * cost)
    assert "plans take every month to fill" in notes(site)


def test_a_tier_per_kw_that_a_usual_month_does_not_fill_sets_the_price(tmp_path):
    site = site_with(tmp_path, tiered("kWh/kW", 500))
    assert (billed(site, {"07-01": 10}, "import"), site.grid.demand_charge) == (1, None)
    assert "above 500 kWh/kW are not modelled" in notes(site)


def test_tiers_per_kw_keep_the_first_rate_beside_a_demand_price_of_the_users(tmp_path):
    site = site_with(tmp_path, HOURS_USE, demand_charge={"per_kw": 3})
    assert billed(site, {"07-01": 10}, "import") == 1
    assert "in kWh/kW are not modelled" in notes(site)


def test_the_fuel_adjustment_scale_add_and_tax_apply_to_each_tier(tmp_path):
    rate = tiered() | {"fueladjustmentsmonthly": [0] * 6 + [0.05] + [0] * 5}
    site = site_with(tmp_path, rate, import_price=FILE | {"scale": 2, "add": 0.1, "tax": 0.5})
    assert billed(site, {"07-01": 110, "08-01": 10}, "import") == 1.5 * (100 * 0.4 + 10 * 0.6 + 10 * 0.3)


# Demand


def test_one_plain_charge_is_one_table_that_takes_the_users_keys(tmp_path):
    charge = site_with(tmp_path, RATE, demand_charge={"peak_so_far_kw": 4}).grid.demand_charge
    assert (charge.per_kw, charge.interval, charge.peak_so_far_kw) == (9, 1800, 4)


def test_flat_demand_follows_the_season(tmp_path):
    assert billed(site_with(tmp_path, PLAIN | SEASONS), {"06-30": 3, "07-01": 2}, "demand_charge") == 30 + 40


def test_a_demand_period_has_one_peak_over_all_its_hours(tmp_path):
    site = site_with(tmp_path, PLAIN | BY_TIME)
    powers_kw = {"07-07T08:00": 3, "07-07T12:00": 9, "07-07T18:00": 4}
    assert billed(site, powers_kw, "demand_charge") == 4 * 5
    assert billed(site, powers_kw | {"07-12T12:00": 6, "07-12T18:00": 9}, "demand_charge") == 6 * 5


def test_a_demand_period_may_have_other_hours_in_other_months(tmp_path):
    weekdays = BY_TIME["demandweekdayschedule"][:7] + BY_TIME["demandweekendschedule"][7:]
    site = site_with(tmp_path, PLAIN | BY_TIME | {"demandweekdayschedule": weekdays})
    assert billed(site, {"07-07T08:00": 3, "07-07": 9, "08-04T08:00": 9, "08-04": 2}, "demand_charge") == (3 + 2) * 5


def test_tiers_of_flat_demand_and_of_an_all_day_period_add_up_to_one_charge(tmp_path):
    rate = PLAIN | {
        "flatdemandstructure": [[{"rate": 10, "max": 5}, {"rate": 7}]],
        "demandratestructure": [[{"rate": 0, "max": 3}, {"rate": 2, "max": 0}]],
    }
    site = site_with(tmp_path, rate)
    assert len(site.demand_charges) == 1
    assert billed(site, {"07-07": 8}, "demand_charge") == 5 * 10 + 3 * 7 + 5 * 2


@pytest.mark.parametrize(("unit", "per_kw"), [("kVA", 10), ("hp", 10 / 0.7457), ("kW daily", 310)])
def test_other_units_of_demand_are_converted_and_named(tmp_path, unit, per_kw):
    site = site_with(tmp_path, FLAT | {"flatdemandunit": unit})
    assert billed(site, {"07-07": 1}, "demand_charge") == per_kw
    assert unit in notes(site)


@pytest.mark.parametrize(
    ("ratchet", "july_to_october_kw"),
    [
        ({"lookbackpercent": 0.5, "lookbackrange": 2, "lookbackmonths": [False] * 12}, [5, 5, 2, 1]),
        ({"lookbackpercent": 0.5, "lookbackmonths": [0] * 6 + [1] + [0] * 5}, [4, 2, 2, 2]),
        ({"lookbackPercent": 50}, [5, 5, 5, 5]),
        ({"demandratchetpercentage": [0.5] * 12}, [5, 5, 5, 5]),
        ({"demandratchetpercentage": [0] * 6 + [0.5] + [0] * 5}, [4, 2, 2, 2]),
        ({"lookbackpercent": 0, "lookbackrange": 11}, [4, 1, 1, 1]),
    ],
)
def test_a_ratchet_carries_peaks_from_one_season_into_the_next(tmp_path, ratchet, july_to_october_kw):
    site = site_with(tmp_path, PLAIN | SEASONS | ratchet)
    powers_kw = {"06-02": 10, "07-01": 4, "08-01": 1, "09-01": 1, "10-01": 1}
    assert billed(site, powers_kw, "demand_charge") == 100 + np.dot(july_to_october_kw, [20, 20, 20, 10])


@pytest.mark.parametrize(("rate", "cost"), [(FLAT, 100 + 50 + 50 + 5), (PLAIN, 50 + 25)])
def test_a_ratchet_goes_to_time_of_use_demand_only_where_there_is_no_other(tmp_path, rate, cost):
    site = site_with(tmp_path, rate | BY_TIME | {"lookbackpercent": 0.5, "lookbackrange": 3})
    assert billed(site, {"07-07T08:00": 10, "08-04T08:00": 1}, "demand_charge") == cost
    assert "ratchet is taken to apply" in notes(site)


@pytest.mark.parametrize("key", ["coincidentrateschedule", "coincidentschedule"])
def test_coincident_demand_is_billed_in_the_hours_of_its_schedule(tmp_path, key):
    rate = PLAIN | {"coincidentratestructure": BY_TIME["demandratestructure"], key: BY_TIME["demandweekdayschedule"]}
    site = site_with(tmp_path, rate)
    assert billed(site, {"07-07": 9, "07-12T18:00": 2}, "demand_charge") == 10
    assert "site's own peak" in notes(site)


def test_the_users_keys_reach_every_charge_and_the_ratchet(tmp_path):
    own = {"peak_so_far_kw": 4, "ratchet": {"peak_so_far_kw": 7}}
    flat, by_time = site_with(tmp_path, FLAT | BY_TIME | {"lookbackpercent": 0.5}, demand_charge=own).demand_charges
    assert (flat.peak_so_far_kw, by_time.peak_so_far_kw) == (4, 4)
    assert (flat.ratchet.share, flat.ratchet.peak_so_far_kw, by_time.ratchet) == (0.5, 7, None)


@pytest.mark.parametrize("own", [{"per_kw": 3}, [{"per_kw": 3}], {"per_kw": 3, "period": "year"}])
def test_a_demand_price_of_the_users_is_billed_once(tmp_path, own):
    site = site_with(tmp_path, PLAIN | SEASONS | BY_TIME | {"lookbackpercent": 0.5}, demand_charge=own)
    assert billed(site, {"07-07T08:00": 2}, "demand_charge") == 6
    assert "replaced" in notes(site)


def test_the_users_months_cannot_apply_to_several_charges(tmp_path):
    with pytest.raises(InputError, match="2 demand charges, which cannot all take the same months"):
        site_with(tmp_path, PLAIN | SEASONS, demand_charge={"months": [7]})


# Fixed charges and exports


@pytest.mark.parametrize(
    "fixed",
    [
        {"fixedchargefirstmeter": 12, "fixedchargeunits": "$/day"},
        {"fixedchargefirstmeter": 365, "fixedchargeunits": "$/month"},
        {"fixedchargefirstmeter": 4380, "fixedchargeunits": "$/year"},
        {"fixedmonthlycharge": 365},
    ],
)
def test_a_fixed_charge_is_billed_by_the_day_unless_the_user_gives_one(tmp_path, fixed):
    assert billed(site_with(tmp_path, PLAIN | fixed), {"07-07": 0}, "standing_charge") == 12 / 24
    assert site_with(tmp_path, PLAIN | fixed, standing_charge_per_day=0).grid.standing_charge_per_day == 0


def test_sell_rates_have_tiers_and_no_fuel_adjustment(tmp_path):
    structure = [[{"rate": 0.1, "sell": 0.05, "max": 10}, {"rate": 0.1, "sell": 0.02}]]
    site = site_with(
        tmp_path, {"energyratestructure": structure, "fueladjustmentsmonthly": [1] * 12}, export_price=FILE
    )
    assert billed(site, {"07-07": -15}, "export") == -(10 * 0.05 + 5 * 0.02)
    assert notes(site) == ""


@pytest.mark.parametrize(("rule", "cost"), [({"dgrules": "Net Metering"}, -1), ({"usenetmetering": True}, -1), ({}, 0)])
def test_net_metering_credits_exports_at_the_import_rate(tmp_path, rule, cost):
    site = site_with(tmp_path, PLAIN | rule, export_price=FILE)
    assert billed(site, {"07-07": -10}, "export") == cost
    assert ("rollover" if rule else "earn nothing") in notes(site)


@pytest.mark.parametrize(
    ("rule", "own", "cost"), [("Hourly", {}, 0.3), ("Hourly", {"netting": "30min"}, 0.5), ("Instantaneous", {}, 0.5)]
)
def test_hourly_net_billing_nets_each_hour(tmp_path, rule, own, cost):
    site = site_with(tmp_path, PLAIN | {"dgrules": f"Net Billing {rule}"}, **own)
    assert billed(site, {"07-07T12:00": 10, "07-07T12:30": -4}, "import", seconds=1800) == cost


# Composed prices, notes and mistakes


@pytest.mark.parametrize(
    "price", [FILE | {"add": {"default": 0.05}, "tax": 0.5}, {"default": 0.05, "add": FILE, "tax": 0.5}]
)
def test_a_file_may_be_the_base_of_a_price_or_be_added_to_it(tmp_path, price):
    site = site_with(tmp_path, FLAT | tiered() | {"mincharge": 5}, import_price=price)
    assert billed(site, {"07-07": 110}, "import") == 1.5 * (100 * 0.15 + 10 * 0.25)
    assert site.grid.demand_charge.per_kw == 10
    assert "minimum charge" in notes(site)
    assert input_files(site) == [tmp_path / "tariff.json"]


def test_the_charges_of_two_files_add_up(tmp_path):
    fixed = {"fixedchargefirstmeter": 1, "fixedchargeunits": "$/day"}
    (tmp_path / "delivery.json").write_text(json.dumps(SEASONS | fixed))
    site = site_with(tmp_path, FLAT | fixed, import_price=FILE | {"add": {"file": "delivery.json"}})
    assert (billed(site, {"07-07": 1}, "demand_charge"), site.grid.standing_charge_per_day) == (30, 2)


@pytest.mark.parametrize(
    ("fields", "note"),
    [
        (RATE, "sell rates are used only if"),
        (RATE, "no fixedchargeunits"),
        ({"fixedchargefirstmeter": 3, "fixedchargeunits": "$/kWh"}, "3 $/kwh is not modelled"),
        ({"dgrules": "Buy All Sell All"}, "Buy All Sell All) is not modelled"),
        ({"dgrules": "Net Metering"}, "only if export_price"),
        ({"demandreactivepowercharge": 1}, "reactive power"),
        ({"coincidentratestructure": [[{"rate": 1}]]}, "has no schedule"),
        ({"flatdemandunit": "MW"}, "in MW, is not modelled"),
        ({"flatdemandstructure": [[{"rate": -1}]]}, "below 0"),
        ({"flatdemandstructure": [[{"rate": 1}], [{"rate": 2}]]}, "without flatdemandmonths"),
        ({"flatdemandstructure": [[{"rate": 1, "max": 50}]]}, "above a max of 50"),
        ({"flatdemandstructure": [[{"rate": 1}, {"rate": 2}]]}, "max does not rise"),
        (BY_TIME | {"demandwindow": 120}, "120 minutes does not fit"),
        ({"demandratchetpercentage": [0.5] * 6 + [0.8] * 6}, "0.8 is used"),
        ({"lookbackpercent": 0.5}, "look back 11 months"),
        ({"energyratestructure": [[{"unit": "kWh"}]]}, "has no rate"),
        (tiered("kWh/hp"), "in kWh/hp are not modelled"),
        (tiered("kWh/kW"), "in kWh/kW are not modelled"),
    ],
)
def test_what_is_assumed_or_left_out_is_named(tmp_path, fields, note):
    assert note in notes(site_with(tmp_path, FLAT | fields))


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"items": [RATE, RATE]}, "2 tariffs"),
        ({"utility": "Town"}, "no energyratestructure"),
        (RATE | {"energyweekendschedule": []}, "damaged: energyweekendschedule needs"),
        (RATE | {"energyweekendschedule": [[0] * 23] * 12}, r"energyweekendschedule\[1\]: .*24 items"),
        (RATE | {"flatdemandmonths": [1] * 12}, "flatdemandmonths names period 1"),
        ({"energyratestructure": [[{"rate": "0,1"}]]}, r"energyratestructure\[1\]\[1\].rate: .*'0,1'"),
        ({"energyratestructure": [[{"rate": math.nan}]]}, "finite"),
        ({"energyratestructure": [[{"rate": None, "adj": 0.01}]]}, "rate: should be a valid number"),
    ],
)
def test_a_file_that_is_not_one_whole_tariff_is_refused(tmp_path, document, cause):
    with pytest.raises(InputError, match=f"tariff.json: .*{cause}"):
        site_with(tmp_path, document)


def test_a_file_in_a_code_page_is_refused_with_the_remedy(tmp_path):
    (tmp_path / "old.json").write_text(json.dumps(PLAIN | {"name": "Café"}, ensure_ascii=False), encoding="cp1252")
    with pytest.raises(InputError, match=r"old\.json: line 1: .*save the file as UTF-8"):
        site_with(tmp_path, PLAIN, import_price={"file": "old.json"})


def test_a_plan_shaves_the_peak_of_a_tariff_with_tiers_per_kw(tmp_path):
    (tmp_path / "tariff.json").write_text(json.dumps(HOURS_USE))
    tables = {
        "grid": {"max_import_kw": 10, "import_price": FILE},
        "battery": {"store": battery()},
        "load": {"house": {}},
    }
    site = parse_site(tables | {"planner": {"step": "1h"}}, tmp_path / "site.toml")
    found = plan(site, make_series({"house": [1, 1, 1, 5]}))
    assert found.grid_kw == pytest.approx([2] * 4, abs=1e-3)
    assert found.cost == pytest.approx(4 * 0.1 + 4 * 0.06, abs=1e-3)
