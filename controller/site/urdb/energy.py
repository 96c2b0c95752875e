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
# A load factor of 50% decides in which tier of kWh per kW a month is taken to end.
_USUAL_HOURS_A_DAY = 12


class Energy(NamedTuple):
    table: dict[str, Any]
    """The keys of a time-of-use tariff."""
    per_kw: list[float]
    """What tiers in kWh per kW add to the demand charge of each month."""


class _Prices(NamedTuple):
    listed: PriceList
    end_key: str = "up_to_kwh"
    per_kw: float = 0.0


class EnergyReader:
    """With `may_charge_demand`, tiers in kWh per kW become a price and a demand charge."""

    def __init__(self, rate: Rate, notes: list[str], *, selling: bool, may_charge_demand: bool) -> None:
        self._rate, self._notes = rate, notes
        self._selling, self._may_charge_demand = selling, may_charge_demand

    def read(self, source: PriceColumn) -> Energy:
        rate, factor = self._rate, source.scale * (1 + source.tax)
        if not rate.energyratestructure:
            self._notes.append(f"the tariff has no {_KEY}, so its energy price is 0")
            return Energy({"default": source.add * (1 + source.tax)}, [0.0] * 12)
        found, per_kw = defaultdict[tuple[Hours, PriceList, str], list[int]](list), []
        for month in months(rate.energyweekdayschedule, rate.energyweekendschedule):
            windows = month.windows()
            prices = {period: self._prices(rate.energyratestructure[period], month) for period in windows}
            self._note_several_periods(list(prices.values()))
            per_kw.append(factor * sum(prices[period].per_kw * share for period, share in month.shares().items()))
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
        return Energy({"default": 0.0, "periods": periods, "shared_tiers": has_tiers}, per_kw)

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
        """Linearise an hours-use tariff (a Wright tariff) within the tier `n` in which a month is taken to end.

        bill = price[n] * kWh + sum((price[i] - price[i + 1]) * end[i] for i < n) * peak
        """
        is_daily = unit.lower().endswith("daily")
        usual = _USUAL_HOURS_A_DAY * (1 if is_daily else 30)
        filled = [(end, price - after) for (end, price), (_, after) in pairwise(listed.tiers()) if end <= usual]
        per_kw = sum(end * fall for end, fall in filled) * (month.days if is_daily else 1)
        if per_kw < 0 or not self._may_charge_demand:
            return None
        lower, upper = (0.0, *listed.ends)[len(filled) : len(filled) + 2]
        within = f"at least {lower:g}" if upper == math.inf else f"{lower:g} to {upper:g}"
        form = "one price and a charge on the peak" if per_kw else "one price"
        self._notes.append(
            f"the tiers of {_KEY} in {unit} are billed as {form}: this is exact only for a month of {within} {unit}"
        )
        return _Prices(one_price(listed.price_above(usual)), per_kw=per_kw)

    def _note_several_periods(self, prices: list[_Prices]) -> None:
        if len(prices) > 1 and any(len(each.listed.prices) > 1 for each in prices):
            self._notes.append(
                f"the tiers of {_KEY} are taken to count a month's energy in all periods together, in the order of use"
            )
        if len({each.per_kw for each in prices}) > 1:
            self._notes.append(f"the periods of {_KEY} differ in their tiers per kW: the mean over the hours is used")


def _period(hours: Hours, listed: PriceList, end_key: str) -> dict[str, Any]:
    *tiers, (_, last) = listed.tiers()
    return {**hours.table(), "price": last, "tiers": [{end_key: end, "price": price} for end, price in tiers]}
