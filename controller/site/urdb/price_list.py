"""Holds the prices of a period's tiers, for energy and for demand alike."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from gridhelm.controller.site.urdb.rate import RateTier


class PriceList(NamedTuple):
    """Each price holds up to its end. The last end is infinite, and neighbours have different prices."""

    ends: tuple[float, ...]
    prices: tuple[float, ...]

    def price_above(self, amount: float) -> float:
        return next(price for end, price in self.tiers() if amount < end)

    def tiers(self) -> list[tuple[float, float]]:
        return list(zip(self.ends, self.prices, strict=True))

    def plus(self, other: "PriceList") -> "PriceList":
        ends = sorted({*self.ends, *other.ends})
        return price_list(
            (end, self.price_above(start) + other.price_above(start)) for start, end in pairwise([0.0, *ends])
        )


def price_list(tiers: Iterable[tuple[float, float]]) -> PriceList:
    """Return the list for pairs of an end and a price."""
    listed = list(tiers)
    kept = [lower for lower, upper in pairwise(listed) if lower[1] != upper[1]]
    return PriceList((*(end for end, _ in kept), math.inf), (*(price for _, price in kept), listed[-1][1]))


def one_price(price: float) -> PriceList:
    return PriceList((math.inf,), (price,))


def read_tiers(key: str, tiers: Sequence[RateTier], notes: list[str], *, selling: bool = False) -> PriceList:
    """Return the prices of one period of the structure `key`."""
    prices = [tier.sell if selling else tier.price for tier in tiers]
    if not selling and any(not tier.model_fields_set & {"rate", "adj"} for tier in tiers):
        notes.append(f"a tier of {key} has no rate: it is taken to be 0")
    if any(lower.end >= upper.end for lower, upper in pairwise(tiers)) and len(set(prices)) > 1:
        notes.append(f"tiers of {key} whose max does not rise are not modelled: the first tier's rate is used")
        return one_price(prices[0])
    if tiers[-1].end < math.inf:
        notes.append(f"{key} has no rate above a max of {tiers[-1].end:g}: the last tier's rate goes on")
    return price_list(zip((tier.end for tier in tiers), prices, strict=True))
