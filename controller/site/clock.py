"""Parses the times of day, the weekdays and the months in a site file."""

import datetime
import re
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from gridhelm.common.tables import PositiveSeconds

DAY_SECONDS = 86400
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAYS_BY_NAME = {"weekdays": range(5), "weekends": range(5, 7)} | {
    spelling: range(day, day + 1) for day, name in enumerate(_DAY_NAMES) for spelling in (name, name[:3])
}
EVERY_DAY = frozenset(range(7))
HOLIDAY = 7


def _seconds_after_midnight(given: object) -> int:
    text = given.isoformat("minutes") if isinstance(given, datetime.time) else given
    match = re.fullmatch(r"(\d\d?):([0-5]\d)", text) if isinstance(text, str) else None
    if not match or (seconds := int(match[1]) * 3600 + int(match[2]) * 60) > DAY_SECONDS:
        raise ValueError(f'{given!r} is not a valid time of day; write it like "06:00"')
    return seconds


def _day_numbers(given: object) -> frozenset[int]:
    names = [str(name).lower() for name in (given if isinstance(given, list) else [given])]
    if not names or not _DAYS_BY_NAME.keys() >= set(names):
        raise ValueError(f'{given!r} is not a valid set of days; write "weekdays", "weekends" or like ["mon", "sat"]')
    return frozenset(day for name in names for day in _DAYS_BY_NAME[name])


def _day_numbers_or_holidays(given: object) -> frozenset[int]:
    names = given if isinstance(given, list) else [given]
    others = [name for name in names if str(name).lower() != "holidays"]
    if len(others) == len(names):
        return _day_numbers(given)
    return frozenset({HOLIDAY, *(_day_numbers(others) if others else ())})


def _divides_a_day(seconds: float) -> float:
    if DAY_SECONDS % seconds:
        raise ValueError('must divide a day evenly, like "15min" or "1h"')
    return seconds


TimeOfDay = Annotated[int, BeforeValidator(_seconds_after_midnight)]
"""A local time such as "06:00", stored as seconds after midnight."""
Days = Annotated[frozenset[int], BeforeValidator(_day_numbers)]
"""A set of weekdays, stored as numbers. Monday is 0."""
DaysOrHolidays = Annotated[frozenset[int], BeforeValidator(_day_numbers_or_holidays)]
"""The same, with `HOLIDAY` for the public holidays."""
PartOfDay = Annotated[PositiveSeconds, AfterValidator(_divides_a_day)]
BillingPeriod = Literal["day", "month", "year"]
Months = Annotated[frozenset[Annotated[int, Field(strict=True, ge=1, le=12)]], Field(min_length=1)]
EVERY_MONTH = frozenset(range(1, 13))
