"""Reads a tariff from OpenEI's Utility Rate Database (URDB) as time-of-use prices and a demand charge."""

import json
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from statistics import fmean
from typing import Any

from gridhelm.controller.site.column import PriceColumn
from gridhelm.controller.site.time_of_use import TimeOfUse

_MAX_BYTES = 10_000_000
_NOT_MODELLED = {
    "the fixed charge": ("fixedchargefirstmeter", "fixedchargeeaaddl", "fixedmonthlycharge"),
    "the minimum charge": ("mincharge", "minmonthlycharge", "annualmincharge"),
    "the demand ratchet": ("demandratchetpercentage", "lookbackpercent"),
    "the coincident demand charge": ("coincidentratestructure",),
    "the charge for reactive power": ("demandreactivepowercharge",),
    "the monthly fuel adjustment": ("fueladjustmentsmonthly",),
    "the rule for crediting exports": ("dgrules", "usenetmetering"),
    "the part that is given only as text": (
        *("description", "energycomments", "demandcomments", "basicinformationcomments"),
        *("energyattrs", "demandattrs", "fixedattrs"),
    ),
}
Rate = Mapping[str, Any]


class Tariff(TimeOfUse):
    """A time-of-use tariff that was read from a URDB file."""

    file: Path
    """The file from which the tariff was read."""
    notes: tuple[str, ...] = ()
    """One message for each part of the tariff that is not modelled exactly."""


def read_tariff(source: PriceColumn, *, selling: bool) -> tuple[Tariff, dict[str, Any] | None] | None:
    """Return the prices and the `demand_charge` table of a URDB file, or None if the source is not such a file."""
    if source.file is None or (rate := _load(source.file)) is None:
        return None
    try:
        periods = list(_periods(rate, source, selling))
        charge, remarks = (None, []) if selling else _demand_charge(rate)
        remarks += _unmodelled_parts(rate, selling)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{source.file}: this URDB tariff is incomplete or damaged: {error!r}") from error
    notes = [f"{source.file}: {remark}" for remark in remarks]
    return Tariff.model_validate({"default": 0.0, "periods": periods, "file": source.file, "notes": notes}), charge


def _load(path: Path) -> Rate | None:
    if path.suffix.lower() != ".json" or not path.is_file() or path.stat().st_size > _MAX_BYTES:
        return None
    try:
        document = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise ValueError(f"{path}: the file cannot be read as JSON: {error}") from error
    items = document.get("items", [document]) if isinstance(document, dict) else document
    listed = [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []
    rates = [{key.lower(): value for key, value in item.items()} for item in listed]
    rates = [rate for rate in rates if rate.keys() & {"energyratestructure", "flatdemandstructure", "utility"}]
    if len(rates) > 1:
        raise ValueError(f"{path}: the file has {len(rates)} tariffs; download only the one that applies, by its label")
    return rates[0] if rates else None


def _first_tiers(structure: list[list[Rate]]) -> list[float]:
    return [float(tiers[0].get("rate", 0)) + float(tiers[0].get("adj", 0)) for tiers in structure]


def _periods(rate: Rate, source: PriceColumn, selling: bool) -> Iterator[dict[str, Any]]:
    structure = rate["energyratestructure"]
    prices = [float(tiers[0].get("sell", 0)) for tiers in structure] if selling else _first_tiers(structure)
    for days in ("weekday", "weekend"):
        schedule = rate[f"energy{days}schedule"]
        if [len(hours) for hours in schedule] != [24] * 12 or min(map(min, schedule)) < 0:
            raise ValueError(f"energy{days}schedule needs a period for 24 hours in 12 months")
        for hours in dict.fromkeys(map(tuple, schedule)):
            months = [month for month, others in enumerate(schedule, start=1) if tuple(others) == hours]
            for period, run in groupby(range(24), key=hours.__getitem__):
                within = list(run)
                price = (prices[period] * source.scale + source.add) * (1 + source.tax)
                clock = {"from": f"{within[0]}:00", "to": f"{within[-1] + 1}:00"}
                yield {**clock, "days": f"{days}s", "months": months, "price": price}


def _demand_charge(rate: Rate) -> tuple[dict[str, Any] | None, list[str]]:
    """Return the `demand_charge` table of a tariff, if it has one, and notes on what was approximated."""
    monthly, remarks = [0.0] * 12, []
    if flat := rate.get("flatdemandstructure"):
        monthly = [_first_tiers(flat)[period] for period in rate.get("flatdemandmonths") or [0] * 12]
    if by_time_of_use := rate.get("demandratestructure"):
        rates = _first_tiers(by_time_of_use)
        for month, both in enumerate(zip(rate["demandweekdayschedule"], rate["demandweekendschedule"], strict=True)):
            periods = {period for hours in both for period in hours}
            if len(periods) == 1:
                monthly[month] += rates[periods.pop()]
            elif any(rates[period] for period in periods):
                remarks = [f"the time-of-use demand charge (demandratestructure, to {max(rates):g}) is not modelled"]
    if not any(monthly):
        return None, remarks
    per_kw = monthly[0] if len(set(monthly)) == 1 else fmean(monthly)
    if len(set(monthly)) > 1:
        spread = f"{min(monthly):g} to {max(monthly):g}"
        remarks.append(f"the demand charge's seasons ({spread}) are not modelled: the mean, {per_kw:.4g}, is used")
    units = {str(rate.get(key, "kW")) for key in ("flatdemandunit", "demandrateunit", "demandunits")} - {"kW"}
    if units - {"kVA"}:
        return None, [f"the demand charge, in {' and '.join(sorted(units))}, is not modelled"]
    if units:
        remarks.append("the power factor is not modelled: the demand charge per kVA is taken per kW")
    return {"per_kw": per_kw, "interval": f"{rate.get('demandwindow') or 15}min"}, remarks


def _unmodelled_parts(rate: Rate, selling: bool) -> Iterator[str]:
    sells = any(tier.get("sell") for tiers in rate["energyratestructure"] for tier in tiers)
    if selling:
        if not sells:
            yield "the tariff has no sell rates, so exports earn nothing"
        return
    if sells:
        yield "the tariff's sell rates are used only if export_price names this file too"
    for key in ("energyratestructure", "flatdemandstructure", "demandratestructure"):
        if any(len(tiers) > 1 for tiers in rate.get(key) or ()):
            yield f"the tiers of {key} are not modelled: the first tier's rate is used"
    for part, keys in _NOT_MODELLED.items():
        if given := [key for key in keys if (any(value) if isinstance(value := rate.get(key), list) else value)]:
            yield f"{part} ({', '.join(given)}) is not modelled"
