import subprocess
import sys

import numpy as np
import pytest

from gridhelm.common.errors import InputError
from gridhelm.controller.series.holidays import is_holiday
from tests.support import grid, make_site


def days(*dates):
    return np.array(dates, dtype="datetime64[D]").astype(int)


@pytest.mark.parametrize(
    ("region", "expected"),
    [
        (None, [False, False, False, False, False]),
        ("DE", [True, False, True, False, False]),
        ("DE-BY", [True, False, True, True, False]),
        ("de_by", [True, False, True, True, False]),
        ("DE-Augsburg", [True, False, True, True, False]),
        ("US-CA", [True, False, True, False, True]),
        ("UK", [True, False, True, False, False]),
    ],
)
def test_holidays_are_those_of_the_region_in_each_year(region, expected):
    # The last two are Epiphany, and the Friday on which the USA observes a Saturday's Independence Day.
    asked = days("2025-12-25", "2025-12-29", "2026-01-01", "2026-01-06", "2026-07-03")
    assert is_holiday(region, asked).tolist() == expected
    assert is_holiday(region, days()).tolist() == []


def test_a_holiday_may_be_observed_in_the_year_before():
    assert is_holiday("US", days("2021-12-30", "2021-12-31")).tolist() == [False, True]


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ("Germany", "'Germany' is not a known country.*CZ, DE, DJ"),
        ("", "'' is not a known country"),
        ("NYSE", "is not a known country"),
        ("DE-XX", "'DE-XX' is not a known subdivision; write one of DE, DE-BB, DE-BE"),
        ("DK-84", "write one of DK$"),
    ],
)
def test_an_unknown_region_is_refused_with_the_choices(region, message):
    with pytest.raises(InputError, match=f"site.holidays: .*{message}"):
        make_site(site={"holidays": region}, grid=grid())


@pytest.mark.parametrize(("region", "check"), [(None, "'holidays'"), ("DE-BY", "'holidays.countries.france'")])
def test_only_what_the_site_needs_is_imported(region, check):
    script = f"""
import sys, numpy
from gridhelm.controller.series.holidays import is_holiday
from gridhelm.controller.site.settings import About
is_holiday(About(holidays={region!r}).holidays, numpy.arange(20000, 20400))
assert {check} not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
