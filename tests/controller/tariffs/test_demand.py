from zoneinfo import ZoneInfo

import pytest

from gridhelm.common.errors import InputError
from gridhelm.controller.series.times import parse_time
from gridhelm.controller.tariffs.demand import demand_meters
from gridhelm.controller.tariffs.usage import Usage
from tests.support import grid, make_site

ZONE = ZoneInfo("Asia/Kathmandu")
NOON = parse_time("2025-06-30T12:00", ZONE)


def meter(peak_so_far_kw=0, **keys):
    charge = {"per_kw": 10, "interval": "30min", "peak_so_far_kw": peak_so_far_kw} | keys
    return demand_meters(make_site(site={"timezone": ZONE.key}, grid=grid(demand_charge=charge)), Usage())[0]


def charged(demand, peaks_kw):
    """Give the meter an hour at noon of each of these dates."""
    for day, power_kw in peaks_kw.items():
        demand.add(parse_time(f"{day}T12:00", ZONE), 3600, power_kw)
    return pytest.approx(demand.charged)


def test_a_part_of_an_interval_counts_by_its_energy_and_export_not_at_all():
    demand = meter()
    for second in range(300):
        demand.add(NOON + second, 1, 12)
    demand.add(NOON + 300, 600, -50)
    assert (demand.peak_kw, demand.interval.kwh, demand.charged) == pytest.approx((2, 1, 20))
    assert demand.interval.end == NOON + 1800


def test_a_power_is_split_among_the_intervals_of_the_local_clock():
    demand = meter()
    demand.add(NOON + 1200, 1800, 6)
    assert (demand.peak_kw, demand.interval.kwh) == pytest.approx((4, 2))


def test_the_peak_so_far_counts_for_the_first_period_only():
    demand = meter(5)
    demand.add(NOON, 12 * 3600, 7)
    assert demand.charged == pytest.approx(20)
    demand.add(NOON + 12 * 3600, 3600, 3)
    assert (demand.peak_kw, demand.charged) == pytest.approx((3, 50))


def test_a_clock_that_jumps_away_and_back_loses_no_peak():
    demand = meter()
    for time, power_kw in [(NOON, 8), (0, 1), (NOON + 4e8, 1), (NOON - 86400, 2)]:
        demand.add(time, 3600, power_kw)
    assert demand.peak_kw == pytest.approx(8)


def test_the_mean_is_of_the_highest_peaks_of_different_days():
    demand = meter(mean_of_peaks=3)
    demand.add(parse_time("2025-06-01T08:00", ZONE), 3600, 8)
    assert charged(demand, {"2025-06-01": 9, "2025-06-02": 3, "2025-06-03": 1, "2025-06-04": 6}) == 10 * (9 + 6 + 3) / 3


def test_a_ratchet_bills_a_share_of_the_months_that_it_looks_back():
    """January's 10 kW bills 8 kW in February and March. April looks back on their measured 2 and 3 kW."""
    peaks_kw = {"2025-01-10": 10, "2025-02-10": 2, "2025-03-10": 3, "2025-04-10": 1}
    assert charged(meter(ratchet={"share": 0.8, "months": 2}), peaks_kw) == 10 * (10 + 8 + 8 + 2.4)


def test_a_summer_peak_can_ratchet_a_winter_charge():
    demand = meter(months=[11], ratchet={"share": 0.5, "months": 11, "from_months": [7]})
    assert charged(demand, {"2025-07-10": 10, "2025-08-10": 20, "2025-11-10": 1}) == 50


def test_a_floor_and_a_ratchet_from_before_the_start_are_paid_anyway():
    assert charged(meter(floor_kw=2.5), {"2025-01-10": 4, "2025-02-10": 2}) == 15
    assert charged(meter(ratchet={"share": 0.5, "months": 1, "peak_so_far_kw": 6}), {"2025-01-10": 4}) == 10


STEPS = [{"up_to_kw": 2, "price": 100}, {"up_to_kw": 5, "price": 180}, {"up_to_kw": 10, "price": 300}]


@pytest.mark.parametrize(("peak_kw", "cost"), [(2, 0), (2.1, 80), (5, 80), (12, 200 + 2 * 10)])
def test_a_step_has_one_price(peak_kw, cost):
    assert charged(meter(steps=STEPS), {"2025-01-10": peak_kw}) == cost


def test_a_tier_prices_its_own_kilowatts():
    assert charged(meter(tiers=[{"up_to_kw": 3, "per_kw": 0}, {"up_to_kw": 5, "per_kw": 20}]), {"2025-01-10": 6}) == 50


@pytest.mark.parametrize(("earlier_kw", "free_kw"), [([3, 3, 3], 4.85), ([8, 3, 2], 3 * 4.85 - 11), ([9, 3, 3], 3)])
def test_a_day_may_use_what_the_others_leave_of_a_step(earlier_kw, free_kw):
    demand = meter(steps=STEPS, mean_of_peaks=3)
    charged(demand, {f"2025-01-0{day}": kw for day, kw in enumerate([*earlier_kw, 0], start=1)})
    assert demand.free_kw == pytest.approx(free_kw)


def test_further_windows_share_one_peak():
    windows = [{"from": "12:00", "to": "13:00", "days": "weekends", "months": [6]}]
    demand = meter(**{"from": "08:00", "to": "09:00"}, windows=windows)
    demand.add(parse_time("2025-06-02T08:00", ZONE), 3600, 3)
    # Of a Friday, a Saturday in June and a Saturday in July, only the second counts at noon.
    assert charged(demand, {"2025-06-06": 9, "2025-06-07": 5, "2025-07-05": 7}) == 50


def test_only_further_windows_change_the_name_under_which_peaks_are_saved():
    assert meter().name == "month 0-0 [0, 1, 2, 3, 4, 5, 6] [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12] 1"
    assert meter(to="06:00").name != meter(to="06:00", windows=[{"from": "22:00"}]).name


@pytest.mark.parametrize(
    ("window", "cause"),
    [({"from": "08:10"}, r"\.from must be at the end"), ({"days": "holidays"}, ": it needs to know")],
)
def test_a_mistake_in_a_further_window_is_named(window, cause):
    with pytest.raises(InputError, match=rf"windows\[1\]{cause}"):
        meter(windows=[window])
