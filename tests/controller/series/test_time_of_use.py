from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gridhelm.controller.series.time_of_use import time_of_use_over
from gridhelm.controller.series.times import parse_time
from gridhelm.controller.site.time_of_use import TimeOfUse
from tests.support import grid, make_site


def hourly_prices(periods, start="2025-06-02", hours=4, zone="Europe/Berlin"):
    tariff = TimeOfUse(default=1, periods=[dict(zip(("from", "to", "price"), row, strict=True)) for row in periods])
    edges = parse_time(start, ZoneInfo(zone)) + 3600 * np.arange(hours + 1.0)
    return pytest.approx(time_of_use_over(tariff, edges, make_site(site={"timezone": zone}, grid=grid())).tolist())


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", "Asia/Kathmandu", "America/St_Johns"])
def test_a_period_may_cross_local_midnight(zone):
    assert hourly_prices([("23:00", "01:00", 2)], "2025-06-02T22:00", zone=zone) == [1, 2, 2, 1]


def test_a_step_that_a_period_cuts_has_the_mean_price():
    assert hourly_prices([("00:50", "02:06", 7)]) == [2, 7, 1.6, 1]


def test_the_later_period_applies_where_two_overlap():
    assert hourly_prices([("00:00", "24:00", 2), ("01:00", "02:00", 3)]) == [2, 3, 2, 2]


@pytest.mark.parametrize(("day", "prices"), [("2025-03-30", [1, 1, 1, 1]), ("2025-10-26", [1, 1, 2, 2])])
def test_an_hour_that_the_clock_skips_or_repeats(day, prices):
    assert hourly_prices([("02:00", "03:00", 2)], day) == prices


def test_with_no_periods_the_default_applies():
    assert hourly_prices([], hours=1) == [1]


@pytest.mark.parametrize(
    ("when", "start", "prices"),
    [
        ({"days": "weekdays"}, "2025-06-06T22:00", [1, 2, 2, 1]),
        ({"days": "weekdays"}, "2025-06-08T22:00", [1, 1, 1, 1]),
        ({"days": ["Sunday"]}, "2025-06-08T22:00", [1, 2, 2, 1]),
        ({"months": [6]}, "2025-06-30T22:00", [1, 2, 2, 1]),
        ({"months": [6]}, "2025-05-31T22:00", [1, 1, 1, 1]),
    ],
)
def test_a_period_belongs_to_the_local_day_and_month_in_which_it_begins(when, start, prices):
    zone = ZoneInfo("Pacific/Auckland")
    tariff = TimeOfUse(default=1, periods=[{"from": "23:00", "to": "01:00", "price": 2} | when])
    edges = parse_time(start, zone) + 3600 * np.arange(5.0)
    assert time_of_use_over(tariff, edges, make_site(site={"timezone": zone.key}, grid=grid())) == pytest.approx(prices)
