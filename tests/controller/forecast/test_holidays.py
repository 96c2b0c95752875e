import numpy as np
import pytest

from gridhelm.controller.forecast.forecaster import Forecaster
from tests.controller.forecast.providers.rig import at
from tests.support import grid, make_series, make_site

HOUR, DAY = 3600, 86400
OPEN = [10 if 8 <= hour < 18 else 2 for hour in range(24)]
SATURDAY, CLOSED = [4] * 24, [2] * 24
WEEK = [*[OPEN] * 5, SATURDAY, CLOSED]
# Germany's holidays in these weeks are the Thursdays 1 and 29 May, and Monday 9 June.
MONDAY = "2025-04-28T00:00+02:00"
MAY_DAY, ASCENSION, WHIT_MONDAY = 3, 31, 42


def weeks(on_holidays):
    return [on_holidays if day in (MAY_DAY, ASCENSION, WHIT_MONDAY) else WEEK[day % 7] for day in range(49)]


def forecast(days, start_day, count=1, region="DE", key="shop", hour=0):
    about = {"timezone": "Europe/Berlin"} | ({"holidays": region} if region else {})
    assets = {"load": {"shop": {}}} if key == "shop" else {"pv": {"roof": {"rated_kw": 10}}}
    site = make_site(site=about, planner={"step": "1h"}, grid=grid(), **assets)
    now = at(MONDAY) + start_day * DAY + hour * HOUR
    series = make_series({key: np.ravel(days)[: 24 * start_day + hour]}, start=at(MONDAY))
    return Forecaster(site, series, now).expected(key, now + HOUR * np.arange(24 * count + 1.0))


def test_a_holiday_is_forecast_as_a_sunday():
    assert forecast(weeks(CLOSED), ASCENSION - 1, 3) == pytest.approx(OPEN + CLOSED + OPEN, abs=0.3)
    assert forecast(weeks(CLOSED), ASCENSION, region=None)[12] > 6


@pytest.mark.parametrize("on_holidays", [CLOSED, OPEN])
def test_past_holidays_change_no_other_day(on_holidays):
    expected = np.ravel(WEEK[1:])
    assert forecast(weeks(on_holidays), WHIT_MONDAY + 1, 6) == pytest.approx(expected, abs=0.2)
    assert forecast(weeks(CLOSED), WHIT_MONDAY + 1, 6, region=None) != pytest.approx(expected, abs=1)


def test_a_site_that_works_on_a_holiday_is_followed_within_the_day():
    assert forecast(weeks(OPEN), ASCENSION, hour=12)[0] > 6


def test_a_holiday_is_learned_from_if_nothing_else_is_known():
    assert forecast([*[[np.nan] * 24] * MAY_DAY, OPEN], MAY_DAY + 1) == pytest.approx(OPEN)


def test_pv_has_no_holidays():
    days = weeks(CLOSED)
    assert forecast(days, ASCENSION + 1, key="roof") == pytest.approx(forecast(days, ASCENSION + 1, 1, None, "roof"))
