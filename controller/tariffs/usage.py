"""What a bill remembers: peaks, the energy that tiers and allowances have counted, and unfinished intervals."""

from copy import deepcopy
from dataclasses import dataclass, field
from datetime import date
from typing import Self, TypeVar

# This covers the longest ratchet.
_KEPT_PERIODS = 40

_Record = TypeVar("_Record")


@dataclass(slots=True)
class OpenInterval:
    """A metering interval that has not ended. It has been metered from `start` to `until`."""

    start: float
    until: float
    end: float
    kwh: float = 0.0
    means: dict[str, tuple[float, float]] = field(default_factory=dict)
    """For each series that prices the interval: its integral over time, and the seconds for which it was known."""


@dataclass(slots=True)
class Usage:
    """The names of the fields are keys of the saved JSON. A billing period goes by its first day."""

    peaks_kw: dict[str, dict[date, dict[int, float]]] = field(default_factory=dict)
    """The daily peaks that are billed, by demand charge, billing period and day."""
    used_kwh: dict[str, dict[date, float]] = field(default_factory=dict)
    """The energy that has been counted, by counter and billing period."""
    counted_seconds: dict[str, dict[date, float]] = field(default_factory=dict)
    """For how long each tariff's tiers have been counting, by billing period."""
    intervals: dict[str, OpenInterval] = field(default_factory=dict)
    seeds: dict[str, float] = field(default_factory=dict)
    """The site file's figures for the time before the start. They must not count again in a later period."""

    def copy(self) -> Self:
        return type(self)() if self == type(self)() else deepcopy(self)

    def take_seed(self, name: str, figure: float) -> bool:
        """Return whether the site file's figure is new, and so has to be counted now."""
        is_new = self.seeds.get(name, 0.0) != figure
        if is_new:
            self.seeds[name] = figure
        return is_new


def record_of(periods: dict[date, _Record], first_day: date, empty: _Record) -> _Record:
    """Return a period's record. Old ones go in order of arrival, so that a wrong clock cannot delete them."""
    if first_day not in periods:
        periods[first_day] = empty
        for old in list(periods)[:-_KEPT_PERIODS]:
            del periods[old]
    return periods[first_day]
