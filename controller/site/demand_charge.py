"""Defines a demand charge, and what it costs for each billed peak."""

import math
from itertools import pairwise
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Discriminator, Field, Tag, model_validator

from gridhelm.common.tables import NonNegative, Positive, PositiveFraction, Table, format_duration
from gridhelm.controller.site.clock import BillingPeriod, Months, PartOfDay
from gridhelm.controller.site.window import Window

_ROUNDING_KW = 1e-6
_FEWEST_DAYS = {"day": 1, "month": 28, "year": 365}


class Ratchet(Table):
    """A ratchet bills at least a share of the highest peak of the months before."""

    share: PositiveFraction
    """The share of that peak, from 0 to 1."""
    months: Annotated[int, Field(strict=True, ge=1, le=36)]
    """How many months it looks back."""
    from_months: Months | None = None
    """The months, from 1 to 12, whose peaks count. The default is the charge's own `months`."""
    peak_so_far_kw: NonNegative = 0.0
    """The highest peak before the month in which gridhelm starts. It is taken to be of the month before."""


class DemandTier(Table):
    """A tier has its own price for each kW of the peak that lies within it."""

    up_to_kw: Positive
    """The peak at which the tier ends."""
    per_kw: NonNegative
    """The price of each kW within the tier."""


class DemandStep(Table):
    """A step has one price for any peak that lies within it."""

    up_to_kw: Positive
    """The peak at which the step ends."""
    price: NonNegative
    """The charge for the whole billing period."""


class Segment(NamedTuple):
    """A range of the billed peak. Entering it costs `jump`, and each kW within it costs `per_kw`."""

    from_kw: float
    to_kw: float
    jump: float
    per_kw: float


class DemandCharge(Window):
    """A demand charge bills the peak import of each billing period. Intervals and periods follow the local clock."""

    per_kw: NonNegative
    """The price of each kW of the peak, beyond any `tiers` or `steps`."""
    windows: tuple[Window, ...] = ()
    """Further windows in which the import counts. There is one peak over these and the charge's own window."""
    interval: PartOfDay = 900.0
    """The time over which the meter averages the import. It must divide a day evenly."""
    period: BillingPeriod = "month"
    """The billing period. The peak starts again from 0 in each period."""
    peak_so_far_kw: NonNegative = 0.0
    """The peak that was already reached in the billing period in which gridhelm starts."""
    floor_kw: NonNegative = 0.0
    """The least peak that is billed. It is paid anyway, so it is in no cost."""
    hours_use: Positive | None = None
    """The billed peak is at most the period's imported kWh divided by these hours. Plans count the whole peak."""
    mean_of_peaks: Annotated[int, Field(strict=True, ge=1)] = 1
    """The billed peak is the mean of this many peaks, each on a different day."""
    ratchet: Ratchet | None = None
    """The least peak that is billed because of earlier months."""
    tiers: tuple[DemandTier, ...] = ()
    """The prices of the first kW of the peak."""
    steps: tuple[DemandStep, ...] = ()
    """The fixed charges for ranges of the peak. The first is paid anyway, so it is in no cost."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        every: list[Window] = [self, *self.windows]
        for number, window in enumerate(every):
            for key, time in ("from", window.start), ("to", window.end):
                if time % self.interval:
                    place = f"windows[{number}].{key}" if number else key
                    raise ValueError(f"{place} must be at the end of an interval of {format_duration(self.interval)}")
        if self.mean_of_peaks > _FEWEST_DAYS[self.period]:
            raise ValueError(f"mean_of_peaks needs {self.mean_of_peaks} different days, and a {self.period} has fewer")
        if self.ratchet and self.period != "month":
            raise ValueError(f'ratchet looks back by months, so period must be "month", not "{self.period}"')
        if self.tiers and self.steps:
            raise ValueError("give either tiers or steps")
        if any(each.to_kw <= each.from_kw for each in self.segments):
            raise ValueError(f"each of the {'tiers' if self.tiers else 'steps'} must end above the one before it")
        if any(each.jump < 0 for each in self.segments):
            raise ValueError("each of the steps must cost at least as much as the one before it")
        return self

    @property
    def segments(self) -> list[Segment]:
        """The price list, from a peak of 0 upwards."""
        if self.steps:
            jumps = [0.0, *(upper.price - lower.price for lower, upper in pairwise(self.steps))]
            parts = [(step.up_to_kw, jump, 0.0) for step, jump in zip(self.steps, jumps, strict=True)]
        else:
            parts = [(tier.up_to_kw, 0.0, tier.per_kw) for tier in self.tiers]
        parts.append((math.inf, 0.0, self.per_kw))
        return [Segment(start, *part) for start, part in zip([0.0, *(part[0] for part in parts)], parts, strict=False)]

    @property
    def typical_per_kw(self) -> float:
        """The highest mean price of a kW over any one segment."""
        return max(each.per_kw + each.jump / (each.to_kw - each.from_kw) for each in self.segments)

    @property
    def metered_months(self) -> frozenset[int]:
        """The months whose peaks are billed, at once or through the ratchet."""
        return self.months | ((self.ratchet and self.ratchet.from_months) or frozenset())

    def cost(self, billed_kw: float) -> float:
        """Return the charge for a billed peak, less that for a peak of 0."""
        return sum(
            each.per_kw * max(min(billed_kw, each.to_kw) - each.from_kw, 0.0)
            + each.jump * (billed_kw > each.from_kw + _ROUNDING_KW)
            for each in self.segments
        )

    def segments_above(self, paid_kw: float, margin: float = 0.0) -> list[Segment]:
        """Return the price list above a peak that is paid for. Each jump comes early by this share of its peak."""
        ahead = [each for each in self.segments if each.to_kw + _ROUNDING_KW >= paid_kw]
        starts = [paid_kw, *(max(each.from_kw * (1 - margin * bool(each.jump)), paid_kw) for each in ahead[1:])]
        return [
            Segment(start, max(end, start), each.jump * bool(place), each.per_kw)
            for place, (each, start, end) in enumerate(zip(ahead, starts, [*starts[1:], math.inf], strict=True))
        ]


def _table_or_list(given: Any) -> str:
    return "<list>" if isinstance(given, list | tuple) else "<table>"


DemandCharges = Annotated[
    Annotated[DemandCharge, Tag("<table>")] | Annotated[tuple[DemandCharge, ...], Tag("<list>")],
    Discriminator(_table_or_list),
]
