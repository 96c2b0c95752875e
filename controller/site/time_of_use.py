"""Defines a tariff that goes by the local clock, and by the energy that has been used."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, StrictBool, model_validator

from gridhelm.common.tables import NonNegative, Number, Positive, Table
from gridhelm.controller.site.clock import BillingPeriod
from gridhelm.controller.site.window import Window


class Tier(Table):
    """A tier prices the energy of a billing period up to a total."""

    up_to_kwh: Positive | None = None
    """The total at which the tier ends, counted from the start of the first tier."""
    up_to_kwh_per_day: Positive | None = None
    """The same, for each day that the billing period has. Give either this or `up_to_kwh`."""
    price: Number
    """The price per kWh within the tier."""

    @model_validator(mode="after")
    def _has_one_end(self) -> Self:
        if (self.up_to_kwh is None) == (self.up_to_kwh_per_day is None):
            raise ValueError("give either up_to_kwh or up_to_kwh_per_day; the price beyond the last tier is no tier")
        return self

    def end_kwh(self, days: int) -> float:
        """Return the total at which the tier ends in a billing period of so many days."""
        return self.up_to_kwh or (self.up_to_kwh_per_day or 0.0) * days


def _rising(tiers: tuple[Tier, ...]) -> tuple[Tier, ...]:
    if len({tier.up_to_kwh is None for tier in tiers}) > 1:
        raise ValueError("give up_to_kwh in all tiers, or up_to_kwh_per_day in all")
    for lower, upper in pairwise(tier.end_kwh(1) for tier in tiers):
        if upper <= lower:
            raise ValueError(f"each tier must end above the one before it, but {upper:g} follows {lower:g}")
    return tiers


Tiers = Annotated[tuple[Tier, ...], AfterValidator(_rising)]


class Period(Window):
    """One period of a time-of-use tariff."""

    price: Number
    """The price per kWh during the period, beyond any `tiers`."""
    up_to_kwh: Positive | None = None
    """The daily allowance. Beyond it, the price is the one that would apply without this period."""
    tiers: Tiers = ()
    """The prices of the first kWh that this period bills in each `tier_period`."""

    @model_validator(mode="after")
    def _has_one_count(self) -> Self:
        if self.up_to_kwh and self.tiers:
            raise ValueError("give either up_to_kwh or tiers")
        return self


class TimeOfUse(Table):
    """A time-of-use tariff sets the price by the local clock."""

    default: Number
    """The price per kWh outside all periods, beyond any `tiers`."""
    periods: tuple[Period, ...] = ()
    """The periods that have their own price. Where periods overlap, the later one in the list applies."""
    tiers: Tiers = ()
    """The prices of the first kWh in each `tier_period` that no period bills."""
    tier_period: BillingPeriod = "month"
    """The time after which the count of every tier starts again from 0."""
    shared_tiers: StrictBool = False
    """Whether all tiers go by one count, of the energy in all periods and outside them."""
    used_so_far_kwh: NonNegative = 0.0
    """The energy that `tiers` have already counted in the `tier_period` in which gridhelm starts."""

    @model_validator(mode="after")
    def _has_tiers_to_count(self) -> Self:
        has_tiers = bool(self.tiers) or any(period.tiers for period in self.periods)
        if self.shared_tiers and not has_tiers:
            raise ValueError("shared_tiers needs tiers")
        if self.used_so_far_kwh and not (self.tiers or self.shared_tiers):
            raise ValueError("used_so_far_kwh needs tiers")
        if self.tier_period != "month" and not has_tiers:
            raise ValueError("tier_period needs tiers; the up_to_kwh of a period is always for one day")
        return self

    @property
    def has_blocks(self) -> bool:
        """Whether its price depends on the energy that has been used: a block is a tier or an allowance."""
        return bool(self.tiers) or any(period.up_to_kwh or period.tiers for period in self.periods)
