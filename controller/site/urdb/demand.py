"""Reads the flat, time-of-use and coincident demand charges of a URDB tariff."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from gridhelm.controller.site.urdb.price_list import PriceList, one_price, price_list, read_tiers
from gridhelm.controller.site.urdb.ratchet import read_ratchet
from gridhelm.controller.site.urdb.rate import Rate
from gridhelm.controller.site.urdb.schedule import ALWAYS, Hours, Month, months

_KW_PER_UNIT = {"kw": 1.0, "kva": 1.0, "hp": 0.7457}
_FLAT, _BY_TIME, _COINCIDENT = "flatdemandstructure", "demandratestructure", "coincidentratestructure"
_UNIT_KEYS = {_FLAT: "flatdemandunit", _BY_TIME: "demandrateunit", _COINCIDENT: "coincidentrateunit"}
_FREE = one_price(0.0)


class _Peak(NamedTuple):
    """A peak that is billed in one month."""

    month: int
    windows: tuple[Hours, ...]
    listed: PriceList


def read_demand_charges(
    rate: Rate, surcharges: Mapping[tuple[int, float], float], notes: list[str]
) -> list[dict[str, Any]]:
    """Return the `demand_charge` tables, first those for all hours. `surcharges` stand for tiers in kWh per kW."""
    flat = [_FREE] * 12
    if len(rate.flatdemandstructure) > 1 and not rate.flatdemandmonths:
        notes.append(f"the seasons of {_FLAT} are not modelled without flatdemandmonths: the first is used all year")
    seasons = [[period] * 24 for period in rate.flatdemandmonths]
    by_time = []
    for peak in (
        *_peaks(rate, _FLAT, months(seasons, seasons), notes),
        *_peaks(rate, _BY_TIME, months(rate.demandweekdayschedule, rate.demandweekendschedule), notes),
    ):
        if peak.windows == ALWAYS:
            flat[peak.month - 1] = flat[peak.month - 1].plus(peak.listed)
        else:
            by_time.append(peak)
    all_hours = _tables(rate, [_Peak(number, ALWAYS, each) for number, each in enumerate(flat, start=1)], notes)
    some_hours = _tables(rate, by_time, notes)
    capped = list(_capped(rate, surcharges, notes))
    if (ratcheted := (all_hours or some_hours) + capped) and (ratchet := read_ratchet(rate, notes)):
        for table in ratcheted:
            table["ratchet"] = ratchet
        if some_hours and all_hours:
            notes.append("the demand ratchet is taken to apply to the peak of all hours, not to time-of-use demand")
        elif some_hours:
            notes.append("the demand ratchet is taken to apply to each time-of-use peak, within its own hours")
    return all_hours + some_hours + capped + _coincident(rate, notes)


def _capped(rate: Rate, surcharges: Mapping[tuple[int, float], float], notes: list[str]) -> Iterator[dict[str, Any]]:
    by_hours = defaultdict[float, list[_Peak]](list)
    for (month, hours_use), per_kw in surcharges.items():
        by_hours[hours_use].append(_Peak(month, ALWAYS, one_price(per_kw)))
    for hours_use, peaks in by_hours.items():
        yield from (table | {"hours_use": hours_use} for table in _tables(rate, peaks, notes))


def _coincident(rate: Rate, notes: list[str]) -> list[dict[str, Any]]:
    part, schedule = f"the coincident demand charge ({_COINCIDENT})", rate.coincidentrateschedule
    if not any(tier.price for tiers in rate.coincidentratestructure for tier in tiers):
        return []
    if not schedule:
        notes.append(f"{part} has no schedule, and is not modelled")
        return []
    notes.append(f"{part} is billed on the site's own peak in its hours, since the utility's peak is not known")
    return _tables(rate, list(_peaks(rate, _COINCIDENT, months(schedule, schedule), notes)), notes)


def _peaks(rate: Rate, key: str, schedule: list[Month], notes: list[str]) -> Iterator[_Peak]:
    structure, unit = getattr(rate, key), getattr(rate, _UNIT_KEYS[key]) or rate.demandunits
    if not structure:
        return
    name = unit.lower().removesuffix(" daily")
    if name not in _KW_PER_UNIT:
        notes.append(f"the demand charge of {key}, in {unit}, is not modelled")
        return
    kw, is_daily = _KW_PER_UNIT[name], name != unit.lower()
    if name == "kva":
        notes.append("the power factor is not modelled: the demand charge per kVA is taken per kW")
    if name == "hp":
        notes.append(f"the demand charge per hp is billed on the measured peak, at {kw} kW for each hp")
    if is_daily:
        notes.append(f"the demand charge in {unit} is billed on the month's peak, for each day of a common year")
    for month in schedule:
        for period, windows in month.windows().items():
            tiers, days = read_tiers(key, structure[period], notes).tiers(), month.days if is_daily else 1
            yield _Peak(month.number, windows, price_list((end * kw, price * days / kw) for end, price in tiers))


def _tables(rate: Rate, peaks: list[_Peak], notes: list[str]) -> list[dict[str, Any]]:
    """Return one charge for all the months that have the same hours and prices."""
    found = defaultdict[tuple[tuple[Hours, ...], PriceList], list[int]](list)
    for month, windows, listed in peaks:
        if min(listed.prices) < 0:
            notes.append("a demand rate below 0 is not modelled: it is taken to be 0")
        if (paid := price_list((end, max(price, 0.0)) for end, price in listed.tiers())) != _FREE:
            found[windows, paid].append(month)
    return [
        {
            **windows[0].table(),
            "windows": [each.table() for each in windows[1:]],
            "months": numbers,
            "interval": _interval(rate, windows, notes),
            "tiers": [{"up_to_kw": end, "per_kw": price} for end, price in listed.tiers()[:-1]],
            "per_kw": listed.prices[-1],
        }
        for (windows, listed), numbers in found.items()
    ]


def _interval(rate: Rate, windows: tuple[Hours, ...], notes: list[str]) -> str:
    minutes = rate.demandwindow or 15
    if any(60 * hour % minutes for each in windows for hour in (each.start, each.end)):
        notes.append(f"a demandwindow of {minutes:g} minutes does not fit the hours of a charge: 15 minutes are used")
        minutes = 15
    return f"{minutes:g}min"
