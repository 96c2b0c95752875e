"""Defines the `[files]` table, and a series that is read from a column of a file."""

import codecs
import re
from collections.abc import Callable
from datetime import timedelta, timezone, tzinfo
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, StrictBool, ValidationInfo, field_validator, model_validator

from gridhelm.common.tables import Fraction, Number, PositiveSeconds, Seconds, Table
from gridhelm.controller.site.clock import TimeOfDay
from gridhelm.controller.site.units import POWER_UNITS, price_unit


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    return Path(info.context["folder"]) / path if info.context else path


RelativePath = Annotated[Path, AfterValidator(_beside_site_file)]


def checked_by(check: Callable[[str], object]) -> AfterValidator:
    """Return a validator that accepts a text, unchanged, unless `check` raises `ValueError` for it."""

    def validate(text: str) -> str:
        check(text)
        return text

    return AfterValidator(validate)


def zone_named(name: str) -> tzinfo:
    """Return the time zone for a name such as "Europe/Zurich", or for a fixed offset such as "+01:00" or "UTC+1"."""
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([+-])([01]?\d)(?::?([0-5]\d))?", name, re.IGNORECASE):
        return timezone(int(f"{fixed[1]}1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'{name!r} is not a valid time zone; write it like "Europe/Zurich" or "+01:00"') from None


def _check_encoding(name: str) -> None:
    try:
        b"text".decode(codecs.lookup(name or "utf-8").name, "replace")
    except LookupError:
        raise ValueError(f'{name!r} is not a valid encoding; write it like "cp1250"') from None


class FileSettings(Table):
    """Says how to read a series file where the file itself is ambiguous. A setting that is absent is detected."""

    timezone: Annotated[str, checked_by(zone_named)] | None = None
    """The time zone of times that have no offset: a name such as "Europe/Zurich", or an offset such as "+01:00".

    The default is the zone that the header names, or else the site's.
    """
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in dates such as 01/02/2025."""
    labels: Literal["start", "end"] | None = None
    """Whether the time in a row is the start or the end of the row's interval."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for numbers such as 1.234 that can be read in two ways."""
    encoding: Annotated[str, checked_by(_check_encoding)] | None = None
    """The code page of a file that is not Unicode. The default is "cp1252"."""
    sheet: str | None = None
    """The name of the sheet to read in a workbook. The default is the only sheet that has times."""
    time_column: str | None = None
    """The name of the column that has the times.

    The default is the column that is named as a start, or else the first column with times.
    """
    max_gap: Seconds | None = None
    """The longest gap in the data that is filled. The default is "2h"."""

    def with_defaults(self, defaults: "FileSettings") -> "FileSettings":
        """Return these settings, with the values of `defaults` for those that are not given."""
        own = {key: value for key in FileSettings.model_fields if (value := getattr(self, key)) is not None}
        return defaults.model_copy(update=own)


class Column(FileSettings):
    """A series that is read from a column of a file.

    Each value is converted from `unit`, then multiplied by `scale`, and then `add` is added.
    """

    column: str | None = None
    """The name of the column. The default is the name of the asset or of the key."""
    scale: Number = 1.0
    """The factor by which each value is multiplied, after its unit is converted."""
    add: Number = 0.0
    """The amount that is added to each value, after `scale`."""
    unit: str | None = None
    """The unit of the values, such as "W", "kWh" or "per MWh". The default is the unit in the header."""
    counter: StrictBool | None = None
    """Whether the values are readings of a cumulative energy counter. The default is to detect this."""
    file: RelativePath | None = None
    """The file to read, relative to the site file. The default is the files that `--series` names."""
    published_at: TimeOfDay | None = None
    """The time of day at which a price, an external forecast or the weather is published. It is not seen earlier."""
    published_ahead: PositiveSeconds | None = None
    """How far each issue reaches from `published_at`, by the clock. The default is to the end of the next day."""
    published_timezone: Annotated[str, checked_by(zone_named)] | None = None
    """The time zone of `published_at`, such as "UTC". The default is the site's."""

    @model_validator(mode="after")
    def _says_when_it_is_published(self) -> Self:
        if self.published_at is None and (self.published_ahead or self.published_timezone):
            key = "published_ahead" if self.published_ahead else "published_timezone"
            raise ValueError(f'{key} needs published_at, the time of day of each issue, like "13:00"')
        return self

    @field_validator("unit")
    @classmethod
    def _is_a_unit(cls, unit: str | None) -> str | None:
        if unit is not None and unit not in POWER_UNITS:
            raise ValueError(f"{unit!r} is not a valid unit of power or energy; choose from {', '.join(POWER_UNITS)}")
        return unit


class PriceColumn(Column):
    """A price in money per kWh that is read from a column of a file."""

    tax: Fraction = 0.0
    """The tax rate, from 0 to 1. It is applied last, so the fees in `add` are taxed too."""

    @field_validator("unit")
    @classmethod
    def _is_a_unit(cls, unit: str | None) -> str | None:
        if unit is not None and not price_unit(unit):
            advice = 'write "per kWh", "per MWh" or "cents per kWh", or use scale'
            raise ValueError(f"{unit!r} is not a valid unit of price; {advice}")
        return unit
