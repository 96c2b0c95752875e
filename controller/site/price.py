"""Defines the forms of a price, and how prices are composed of other prices."""

import difflib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, field_validator, model_validator

from gridhelm.common.tables import Fraction, Number, Table
from gridhelm.controller.site import feed
from gridhelm.controller.site.clock import PartOfDay
from gridhelm.controller.site.column import PriceColumn
from gridhelm.controller.site.forms import one_of, series_form
from gridhelm.controller.site.time_of_use import TimeOfUse

# The keys of the base stand in the composed price's own table. Like a tag, this name is left out of error messages.
BASE = "<base>"
_COMPOSING_KEYS = ("zero_when_negative", "average", "slots")
_CLOCK_KEYS = TimeOfUse.model_fields.keys()
_SLIP = 0.8


def _is_by_clock(given: Any) -> bool:
    return isinstance(given, TimeOfUse) or (isinstance(given, Mapping) and not _CLOCK_KEYS.isdisjoint(given))


def _price_form(given: Any) -> str:
    if isinstance(given, Composed) or (isinstance(given, Mapping) and BASE in given):
        return "<composed>"
    return "<time of use>" if _is_by_clock(given) else series_form(given)


def with_base_apart(given: Any) -> Any:
    """Move the keys of a composed price's base into a table of their own. Return any other price as it is."""
    if not isinstance(given, Mapping) or BASE in given:
        return given
    # A misspelt key goes with the key that it resembles, so that its error message can name that one.
    own = {key for key in given if difflib.get_close_matches(str(key), _COMPOSING_KEYS, cutoff=_SLIP)}
    if _is_by_clock(given) and (others := [key for key in ("column", "source", "file") if key in given]):
        advice = f"to charge one on top of the other, write {others[0]} = ..., add = {{ default = ... }}"
        raise ValueError(f"{others[0]} and {min(_CLOCK_KEYS & given.keys())} each set the price; {advice}")
    if _is_by_clock(given) and "up_to_kwh" in given:
        raise ValueError("up_to_kwh belongs in one of the periods, as a daily allowance, or in one of the tiers")
    if own or _is_by_clock(given) or isinstance(given.get("add"), Mapping | str):
        own |= given.keys() & {"add", "tax"}
    if not own:
        return given
    return {BASE: {key: given[key] for key in given if key not in own}} | {key: given[key] for key in own}


def _is_pushed(given: Any) -> Any:
    if feed.source_of(given) not in ("mqtt", "http"):
        raise ValueError('slots are pushed; write { source = "http" } or { source = "mqtt", topic = "TOPIC" }')
    return given


Slots = Annotated[
    Annotated[feed.MqttPrice, Tag("<mqtt>")] | Annotated[feed.HttpPrice, Tag("<http>")],
    Discriminator(series_form),
    BeforeValidator(_is_pushed),
]


class Composed(Table):
    """A price that is made of others: `(base + add) * (1 + tax)`, or 0 while `zero_when_negative` is below 0."""

    base: "Price" = Field(alias=BASE)
    """The column, feed or time-of-use tariff that the table's other keys describe."""
    average: PartOfDay | None = None
    """The time on the local clock over which the base is averaged, such as "1h"."""
    slots: Slots | None = None
    """A pushed price that replaces the base wherever it has a value."""
    add: "Price" = 0.0
    """Any price that is added, such as a network fee."""
    tax: Fraction = 0.0
    """The tax rate on the sum, from 0 to 1."""
    zero_when_negative: "Price | None" = None
    """A price, usually the spot price. While it is below 0, the whole price is 0."""

    @field_validator("zero_when_negative", mode="before")
    @classmethod
    def _is_a_series(cls, given: Any) -> Any:
        if isinstance(given, int | float):
            raise ValueError('name the price that may be negative: its column, like "spot", or its feed')
        return given

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.average and isinstance(self.base, TimeOfUse):
            raise ValueError("average applies to a column or a feed, not to a price by the clock")
        if self.zero_when_negative is not None and any(block_tariffs("", self.zero_when_negative)):
            raise ValueError("zero_when_negative takes a market price, which has no tiers and no up_to_kwh")
        return self


Price = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[PriceColumn, Tag("<column>")]
    | Annotated[TimeOfUse, Tag("<time of use>")]
    | Annotated[Composed, Tag("<composed>")]
    | Annotated[feed.Entsoe, Tag("<entsoe>")]
    | Annotated[feed.NordPool, Tag("<nordpool>")]
    | Annotated[feed.Awattar, Tag("<awattar>")]
    | Annotated[feed.Tibber, Tag("<tibber>")]
    | Annotated[feed.Octopus, Tag("<octopus>")]
    | Annotated[feed.MqttPrice, Tag("<mqtt>")]
    | Annotated[feed.HttpPrice, Tag("<http>")],
    Discriminator(_price_form),
    one_of("entsoe", "nordpool", "awattar", "tibber", "octopus", "mqtt", "http"),
    BeforeValidator(with_base_apart),
]
Composed.model_rebuild()


@dataclass(frozen=True)
class Counted:
    """A series of the share of the time in which a tariff's blocks count energy, and their prices apply."""

    unless_negative: tuple[str, ...] = ()
    unless_given: tuple[str, ...] = ()


@dataclass(frozen=True)
class BlockTariff:
    """A tariff with blocks, and what the prices around it make of it."""

    key: str
    tariff: TimeOfUse
    with_tax: float = 1.0
    counted: Counted | None = None

    @property
    def counted_key(self) -> str:
        return f"{self.key}.counted"


def price_parts(key: str, price: Price) -> dict[str, Price]:
    """Return a price and all that it is composed of, by series key. The parts come first."""
    parts: dict[str, Price] = {}
    for name in ("base", "slots", "add", "zero_when_negative") if isinstance(price, Composed) else ():
        if (part := getattr(price, name)) is not None:
            parts |= price_parts(f"{key}.{name}", part)
    return parts | {key: price}


def block_tariffs(key: str, price: Price) -> Iterator[BlockTariff]:
    if isinstance(price, TimeOfUse) and price.has_blocks:
        yield BlockTariff(key, price)
    if not isinstance(price, Composed):
        return
    gates = () if price.zero_when_negative is None else (f"{key}.zero_when_negative",)
    for name, slots in (("base", (f"{key}.slots",) if price.slots else ()), ("add", ())):
        for found in block_tariffs(f"{key}.{name}", getattr(price, name)):
            inner = found.counted or Counted()
            counted = Counted(inner.unless_negative + gates, inner.unless_given + slots)
            yield replace(
                found, with_tax=found.with_tax * (1 + price.tax), counted=None if counted == Counted() else counted
            )


def as_in_the_site_file(key: str) -> str:
    """Return the name by which users know a series key. The base of a price has no key of its own there."""
    return key.removesuffix(".base") if key.startswith("grid.") else key
