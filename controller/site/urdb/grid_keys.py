"""Finds the URDB files that the prices of a `[grid]` table name, and merges what they hold with its own keys."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gridhelm.common.tables import NonNegative
from gridhelm.controller.site.column import PriceColumn
from gridhelm.controller.site.price import BASE, with_base_apart
from gridhelm.controller.site.urdb.rate import load_rate
from gridhelm.controller.site.urdb.tariff import Charges, Tariff, TariffFile, read_export, read_import

_USED = "used_so_far_kwh"
_OF_ONE_CHARGE = ("from", "to", "days", "months", "windows", "tiers", "steps")


class _Source(PriceColumn):
    used_so_far_kwh: NonNegative = 0.0


def with_tariff_files(given: Mapping[str, Any], context: Any) -> dict[str, Any]:
    """Return the table with each URDB file as a `Tariff`, and with the charges of those in `import_price`."""
    keys, sold, found = dict(given), set[Path](), list[Charges]()

    def selling(file: TariffFile) -> Tariff:
        sold.add(file.path)
        return read_export(file)

    def buying(file: TariffFile) -> Tariff:
        tariff, charges = read_import(file, given, sells_too=file.path in sold)
        found.append(charges)
        return tariff

    for key, read in ("export_price", selling), ("import_price", buying):
        if key in given:
            keys[key] = _replaced(given[key], read, context)
    if standing := sum(each.standing_per_day for each in found):
        keys.setdefault("standing_charge_per_day", standing)
    if netting := next((each.netting for each in found if each.netting), None):
        keys.setdefault("netting", netting)
    own = given.get("demand_charge", {})
    if (demand := [table for each in found for table in each.demand]) and isinstance(own, Mapping):
        tables = _overridden(demand, own)
        keys["demand_charge"] = tables if len(tables) > 1 else tables[0]
    return keys


def _replaced(price: Any, read: Callable[[TariffFile], Tariff], context: Any, with_tax: float = 1.0) -> Any:
    """Return a price in which the URDB files are read, whether it is one itself or has one as its base or `add`."""
    if not isinstance(price, Mapping):
        return price
    # This key would mark the price as one by the clock, so it is kept aside.
    used = {_USED: price[_USED]} if _USED in price and "file" in price else {}
    try:
        apart = with_base_apart({key: value for key, value in price.items() if key not in used})
        base = apart.get(BASE, apart)
        is_file = isinstance(base, Mapping) and "file" in base
        source = _Source.model_validate({**base, **used}, context=context) if is_file else None
    except ValueError:
        return price  # The price's own field reports this mistake, with its place.
    if BASE in apart and isinstance(tax := apart.get("tax"), int | float):
        with_tax *= 1 + tax
    if source and source.file and (rate := load_rate(source.file)):
        column = PriceColumn.model_validate(base, context=context)
        base = read(TariffFile(source.file, rate, column, source.used_so_far_kwh, with_tax))
    elif used:
        return price
    if BASE not in apart:
        return base
    return {**apart, BASE: base} | ({"add": _replaced(apart["add"], read, context, with_tax)} if "add" in apart else {})


def _overridden(tables: list[dict[str, Any]], own: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Lay the user's keys over each charge. One `per_kw` cannot stand for several prices, so it makes one charge."""
    if "per_kw" in own:
        tables = [{key: value for key, value in tables[0].items() if key in ("interval", "ratchet")}]
    if len(tables) > 1 and (clashing := [key for key in _OF_ONE_CHARGE if key in own]):
        cause = f"the URDB tariff has {len(tables)} demand charges, which cannot all take the same {clashing[0]}"
        raise ValueError(f"{cause}; remove it from demand_charge, or add per_kw to replace them by one charge")
    merged = [table | dict(own) for table in tables]
    if isinstance(ratchet := own.get("ratchet"), Mapping) and any("ratchet" in table for table in tables):
        for table, result in zip(tables, merged, strict=True):
            del result["ratchet"]
            if "ratchet" in table:
                result["ratchet"] = table["ratchet"] | dict(ratchet)
    return merged
