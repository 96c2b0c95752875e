"""Reads the energy prices of a URDB tariff: its periods, tiers, fuel adjustments and sell rates."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

from gridhelm.controller.site.column import PriceColumn
from gridhelm.controller.site.urdb.price_list import PriceList, one_price, price_list, read_tiers
from gridhelm.controller.site.urdb.rate import Rate, RateTier
from gridhelm.controller.site.urdb.schedule import Hours, Month, months

_KEY = "energyratestructure"
_END_KEYS = {"kwh": "up_to_kwh", "kwh daily": "up_to_kwh_per_day"}
_PER_KW_UNITS = ("kwh/kw", "kwh/kva", "kwh/kw daily", "kwh/kva daily")
# A plan prices energy at one tier of kWh per kW. It is the one in which a month ends at a load factor of 50%.
_USUAL_HOURS_A_DAY = 12


class Energy(NamedTuple):
    table: dict[str, Any]
    """The keys of a time-of-use tariff."""
    surcharges: dict[tuple[int, float], float]
    """The price per kW that stands for a tier in kWh per kW, by month and by the tier's end in hours."""


class _Prices(NamedTuple):
    listed: PriceList
    end_key: str = "up_to_kwh"
    surcharges: tuple[tuple[float, float], ...] = ()
    """Pairs of hours and a price per kW."""


class EnergyReader:
    """With `may_charge_demand`, tiers in kWh per kW become a price and a demand charge."""

    def __init__(self, rate: Rate, notes: list[str], *, selling: bool, may_charge_demand: bool) -> None:
        self._rate, self._notes = rate, notes
        self._selling, self._may_charge_demand = selling, may_charge_demand

    def read(self, source: PriceColumn) -> Energy:
        rate, factor = self._rate, source.scale * (1 + source.tax)
        if not rate.energyratestructure:
            self._notes.append(f"the tariff has no {_KEY}, so its energy price is 0")
            return Energy({"default": source.add * (1 + source.tax)}, {})
        found = defaultdict[tuple[Hours, PriceList, str], list[int]](list)
        surcharges = defaultdict[tuple[int, float], float](float)
        for month in months(rate.energyweekdayschedule, rate.energyweekendschedule):
            windows = month.windows()
            prices = {period: self._prices(rate.energyratestructure[period], month) for period in windows}
            self._note_several_periods(list(prices.values()))
            for period, share in month.shares().items():
                for hours_use, per_kw in prices[period].surcharges:
                    surcharges[month.number, hours_use] += factor * share * per_kw
            fuel = 0.0 if self._selling else rate.fueladjustmentsmonthly[month.number - 1]
            for period, (listed, end_key, _) in prices.items():
                paid = price_list(
                    (end, ((price + fuel) * source.scale + source.add) * (1 + source.tax))
                    for end, price in listed.tiers()
                )
                for hours in windows[period]:
                    found[hours, paid, end_key].append(month.number)
        periods = [_period(*key) | {"months": numbers} for key, numbers in found.items()]
        has_tiers = any(period["tiers"] for period in periods)
        return Energy({"default": 0.0, "periods": periods, "shared_tiers": has_tiers}, surcharges)

    def _prices(self, tiers: list[RateTier], month: Month) -> _Prices:
        listed = read_tiers(_KEY, tiers, self._notes, selling=self._selling)
        if len(listed.prices) == 1:
            return _Prices(listed)
        # The last tier has no end, so its unit says nothing.
        units = sorted({tier.unit or tiers[0].unit or "kWh" for tier in tiers[:-1]})
        unit, *others = {each.lower() for each in units}
        if not others and unit in _END_KEYS:
            return _Prices(listed, _END_KEYS[unit])
        if not others and unit in _PER_KW_UNITS and (prices := self._by_hours_of_use(listed, units[0], month)):
            return prices
        self._notes.append(
            f"the tiers of {_KEY} in {' and '.join(units)} are not modelled: the first tier's rate is used"
        )
        return _Prices(one_price(listed.prices[0]))

    def _by_hours_of_use(self, listed: PriceList, unit: str, month: Month) -> _Prices | None:
        """Split an hours-use tariff (a Wright tariff) into a price and demand charges. It is exact up to `end[n]`.

        bill = price[n] * kWh + sum((price[i] - price[i + 1]) * end[i] * min(peak, kWh / end[i]) for i < n)
        """
        days, usual = (
            (month.days, _USUAL_HOURS_A_DAY) if unit.lower().endswith("daily") else (1, 30 * _USUAL_HOURS_A_DAY)
        )
        falls = [(end * days, price - after) for (end, price), (_, after) in pairwise(listed.tiers()) if end <= usual]
        if any(fall < 0 for _, fall in falls) or not self._may_charge_demand:
            return None
        if falls:
            billed = "are billed as a lower price and a demand charge with hours_use"
            self._notes.append(f"the tiers of {_KEY} in {unit} {billed}; plans take every month to fill those tiers")
        if (top := listed.ends[len(falls)]) < math.inf:
            self._notes.append(f"the tiers of {_KEY} above {top:g} {unit} are not modelled: the rate below goes on")
        surcharges = tuple((hours, hours * fall) for hours, fall in falls)
        return _Prices(one_price(listed.price_above(usual)), surcharges=surcharges)

    def _note_several_periods(self, prices: list[_Prices]) -> None:
        if len(prices) > 1 and any(len(each.listed.prices) > 1 for each in prices):
            self._notes.append(
                f"the tiers of {_KEY} are taken to count a month's energy in all periods together, in the order of use"
            )
        if len({each.surcharges for each in prices}) > 1:
            self._notes.append(f"the periods of {_KEY} differ in their tiers per kW: the mean over the hours is used")


def _period(hours: Hours, listed: PriceList, end_key: str) -> dict[str, Any]:
    *tiers, (_, last) = listed.tiers()
    return {**hours.table(), "price": last, "tiers": [{end_key: end, "price": price} for end, price in tiers]}
