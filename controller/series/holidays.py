"""Tells which days are public holidays, by the `holidays` library."""

from datetime import date
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gridhelm.controller.site.settings import split_region

_EPOCH = date(1970, 1, 1)


def is_holiday(region: str | None, days_since_epoch: NDArray[np.int_]) -> NDArray[np.bool_]:
    """Return whether each local calendar day is a public holiday in `region`, such as "DE" or "DE-BY".

    Day 0 is 1970-01-01. Without a region, no day is a holiday.
    """
    if region is None:
        return np.zeros(days_since_epoch.shape, dtype=np.bool_)
    years = days_since_epoch.astype("datetime64[D]").astype("datetime64[Y]").astype(int) + _EPOCH.year
    return np.isin(days_since_epoch, [day for year in set(years.ravel().tolist()) for day in _holidays(region, year)])


@lru_cache(maxsize=64)
def _holidays(region: str, year: int) -> tuple[int, ...]:
    # A site without holidays does not pay for the library's memory.
    import holidays

    country, subdivision = split_region(region)
    return tuple((day - _EPOCH).days for day in holidays.country_holidays(country, subdivision, years=year))
