"""Bill tiers and allowances, as a correction of the listed price."""

import calendar
import math
from collections import defaultdict
from datetime import date, datetime

from gridhelm.controller.site import Site
from gridhelm.controller.site.price import BlockTariff
from gridhelm.controller.site.time_of_use import Tier
from gridhelm.sim.plant.utility.clock import opened_on, period_of, slices

_Count = tuple[int | None, tuple[int, ...]]
Readings = defaultdict[_Count, float]


class BlockRegister:
    def __init__(self, found: BlockTariff, site: Site) -> None:
        self.counted_key, self._with_tax = found.counted_key, found.with_tax
        self._tariff, self._site = found.tariff, site
        self._mark = math.gcd(900, *(time for each in found.tariff.periods for time in (each.start, each.end)))
        self.readings = Readings(float)

    def start_at(self, time: float) -> None:
        day = datetime.fromtimestamp(time, self._site.zone).date()
        self.readings[None, period_of(day, self._tariff.tier_period)] = self._tariff.used_so_far_kwh

    def correction(self, start: float, end: float, energy_kwh: float, readings: Readings) -> float:
        """Count energy that flowed evenly in this time, and return what it costs more than at the listed price."""
        pieces = slices(start, end, self._mark, self._site)
        shares = ((moment, (until - since) / (end - start)) for moment, since, until in pieces)
        return self._with_tax * sum(self._at(moment, energy_kwh * share, readings) for moment, share in shares)

    def _at(self, moment: datetime, energy_kwh: float, readings: Readings) -> float:
        tariff, money, left_kwh = self._tariff, 0.0, energy_kwh
        owner, listed, tiers = None, tariff.default, tariff.tiers
        for number in reversed(range(len(tariff.periods))):
            period = tariff.periods[number]
            if (day := opened_on(period, moment, self._site)) is None or day.month not in period.months:
                continue
            if period.up_to_kwh is None:
                owner, listed, tiers = number, period.price, period.tiers
                break
            taken_kwh = min(left_kwh, period.up_to_kwh - readings[number, period_of(day, "day")])
            readings[number, period_of(day, "day")] += taken_kwh
            money, left_kwh = money + taken_kwh * period.price, left_kwh - taken_kwh
        count = None if tariff.shared_tiers else owner, period_of(moment.date(), tariff.tier_period)
        for tier in tiers:
            taken_kwh = min(left_kwh, max(self._end_kwh(tier, moment.date()) - readings[count], 0.0))
            readings[count] += taken_kwh
            money, left_kwh = money + taken_kwh * tier.price, left_kwh - taken_kwh
        if tariff.shared_tiers:
            # Energy beyond this period's tiers still uses up those of the others.
            readings[count] += left_kwh
        return money + (left_kwh - energy_kwh) * listed

    def _end_kwh(self, tier: Tier, day: date) -> float:
        days = {"day": 1, "month": calendar.monthrange(day.year, day.month)[1], "year": 365 + calendar.isleap(day.year)}
        return tier.up_to_kwh or (tier.up_to_kwh_per_day or 0.0) * days[self._tariff.tier_period]
