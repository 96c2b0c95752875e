"""Tiers and allowances: blocks of energy that have their own price, and that fill in the order of time."""

from collections.abc import Iterator, Mapping
from datetime import date
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from gridhelm.controller.series.calendar import billing_days, date_of
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.time_of_use import in_months, openings, window_cuts
from gridhelm.controller.series.times import DAY, local_seconds
from gridhelm.controller.site import Site
from gridhelm.controller.site.clock import BillingPeriod
from gridhelm.controller.site.price import BlockTariff
from gridhelm.controller.site.time_of_use import Tier

_SHUT = -(10**9)


class Block(NamedTuple):
    """The energy between two readings of a counter. Its price is the listed one and this `difference`."""

    from_kwh: float
    to_kwh: float
    difference: float


class Counter(NamedTuple):
    """A count of energy in one billing period. What lies beyond its last block goes on to the next counter."""

    name: str
    first_day: date
    period: BillingPeriod
    blocks: tuple[Block, ...]

    def reading_kwh(self, used_kwh: Mapping[str, Mapping[date, float]]) -> float:
        return used_kwh.get(self.name, {}).get(self.first_day, 0.0)

    def block_at(self, reading_kwh: float) -> Block | None:
        return next((block for block in self.blocks if reading_kwh < block.to_kwh), None)


Counters = tuple[Counter, ...]


class Ladder:
    """The counters that one tariff's energy passes through at each time."""

    def __init__(self, site: Site, found: BlockTariff) -> None:
        self._site, self._tariff, self._with_tax = site, found.tariff, found.with_tax
        self.counted_key = found.counted_key
        """The series of the share of the energy that is counted. Where the site has no such series, all of it is."""
        self.name = found.key.replace(".base", "")
        self.used_so_far_kwh, self.tier_period = found.tariff.used_so_far_kwh, found.tariff.tier_period

    def periods(self) -> Iterator[tuple[str, BillingPeriod]]:
        """Yield the name of each counter, with its billing period."""
        yield self.name, self.tier_period
        for place, period in enumerate(self._tariff.periods):
            yield f"{self.name} {place + 1}", "day" if period.up_to_kwh else self.tier_period

    def spans(self, start: float, end: float) -> tuple[Floats, list[Counters]]:
        """Cut the time from `start` to `end` wherever the counters change. Return the cuts, and the counters."""
        cuts = window_cuts(self._tariff.periods, start, end)
        clock = local_seconds(cuts[:-1], self._site.zone)
        rows = [(clock // DAY).astype(int)]
        for period in self._tariff.periods:
            is_open, day = openings(period, clock, self._site)
            rows.append(np.where(is_open & in_months(period.months, day), day, _SHUT))
        days = np.array(rows).T
        changes = np.flatnonzero(np.append(True, np.diff(days, axis=0).any(axis=1)) & (cuts[:-1] < end))
        edges = np.append(np.maximum(cuts[changes], start), end)
        return edges, [self._counters(today, opened) for today, *opened in days[changes].tolist()]

    def _counters(self, today: int, opened: list[int]) -> Counters:
        """Return the allowances above the period that sets the price, the last first, and then that period's tiers."""
        name, price, tiers, allowances = self.name, self._tariff.default, self._tariff.tiers, []
        for place, (period, day) in reversed(list(enumerate(zip(self._tariff.periods, opened, strict=True)))):
            if day != _SHUT and period.up_to_kwh:
                allowances.append(
                    (f"{self.name} {place + 1}", day, Tier(up_to_kwh=period.up_to_kwh, price=period.price))
                )
            elif day != _SHUT:
                name, price, tiers = f"{self.name} {place + 1}", period.price, period.tiers
                break
        counters = [self._counter(own, day, "day", (tier,), price) for own, day, tier in allowances]
        if self._tariff.shared_tiers:
            return (*counters, self._shared_counter(today, tiers, price))
        return (*counters, self._counter(name, today, self.tier_period, tiers, price)) if tiers else tuple(counters)

    def _counter(self, name: str, day: int, period: BillingPeriod, tiers: tuple[Tier, ...], listed: float) -> Counter:
        first_day, following = billing_days(date_of(day), period)
        ends_kwh = [tier.end_kwh((following - first_day).days) for tier in tiers]
        differences = ((tier.price - listed) * self._with_tax for tier in tiers)
        return Counter(name, first_day, period, tuple(map(Block, [0.0, *ends_kwh], ends_kwh, differences)))

    def _shared_counter(self, day: int, tiers: tuple[Tier, ...], listed: float) -> Counter:
        """Return the counter of all periods. Each has a block for every tier's end, since a plan fills them as one."""
        own = self._counter(self.name, day, self.tier_period, tiers, listed)
        days = (billing_days(own.first_day, own.period)[1] - own.first_day).days
        every = chain(self._tariff.tiers, *(period.tiers for period in self._tariff.periods))
        blocks = []
        for from_kwh, to_kwh in pairwise(sorted({0.0, *(tier.end_kwh(days) for tier in every)})):
            block = own.block_at(from_kwh)
            blocks.append(Block(from_kwh, to_kwh, block.difference if block else 0.0))
        return own._replace(blocks=tuple(blocks))


def ladders(site: Site, price_key: str) -> list[Ladder]:
    return [Ladder(site, found) for found in site.grid.block_tariffs(price_key)] if site.grid else []
