"""Joins the parts of one URDB file into a price, and the charges that come with it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from gridhelm.controller.site.column import PriceColumn
from gridhelm.controller.site.time_of_use import TimeOfUse
from gridhelm.controller.site.urdb import terms
from gridhelm.controller.site.urdb.demand import read_demand_charges
from gridhelm.controller.site.urdb.energy import EnergyReader
from gridhelm.controller.site.urdb.rate import Rate


class Tariff(TimeOfUse):
    """A time-of-use tariff that was read from a URDB file."""

    file: Path
    """The file from which the tariff was read."""
    notes: tuple[str, ...] = ()
    """One message for each part of the tariff that is not modelled exactly."""


class TariffFile(NamedTuple):
    """A URDB file that a price names."""

    path: Path
    rate: Rate
    source: PriceColumn
    used_so_far_kwh: float
    with_tax: float
    """The factor of the taxes in the composed prices around it."""


class Charges(NamedTuple):
    demand: list[dict[str, Any]]
    standing_per_day: float
    netting: str | None


def read_export(file: TariffFile) -> Tariff:
    notes = list(terms.export_notes(file.rate))
    reader = EnergyReader(file.rate, notes, selling=not terms.credits_at_retail(file.rate), may_charge_demand=False)
    return _tariff(file, reader.read(file.source).table, notes)


def read_import(file: TariffFile, own: Mapping[str, Any], *, sells_too: bool) -> tuple[Tariff, Charges]:
    """Return the price and the charges. `own` is the `[grid]` table, whose keys win over the file's."""
    rate, notes, own_charge = file.rate, list[str](), own.get("demand_charge", {})
    sets_demand_prices = not isinstance(own_charge, Mapping) or "per_kw" in own_charge
    energy = EnergyReader(rate, notes, selling=False, may_charge_demand=not sets_demand_prices).read(file.source)
    surcharges = {key: per_kw * file.with_tax for key, per_kw in energy.surcharges.items()}
    demand = read_demand_charges(rate, surcharges, notes)
    if demand and sets_demand_prices:
        notes.append("the prices and hours of its demand charges are replaced by the site file's demand_charge")
    is_monthly = not isinstance(own_charge, Mapping) or own_charge.get("period", "month") == "month"
    if not is_monthly and any("ratchet" in table for table in demand):
        notes.append('the demand ratchet is not modelled, since the period of demand_charge is not "month"')
        demand = [{key: value for key, value in table.items() if key != "ratchet"} for table in demand]
    standing = 0.0 if "standing_charge_per_day" in own else terms.standing_charge_per_day(rate, notes)
    notes += terms.import_notes(rate, sells_too=sells_too)
    return _tariff(file, energy.table, notes), Charges(demand, standing, terms.netting(rate))


def _tariff(file: TariffFile, table: dict[str, Any], notes: list[str]) -> Tariff:
    if file.used_so_far_kwh and not table.get("shared_tiers"):
        raise ValueError(f"{file.path}: used_so_far_kwh needs tiers in kWh, and this tariff has none")
    if unused := sorted(file.source.model_fields_set - {"file", "scale", "add", "tax"}):
        notes = [*notes, f"these keys do not apply to a URDB tariff: {', '.join(unused)}"]
    placed = [f"{file.path}: {note}" for note in dict.fromkeys(notes)]
    return Tariff.model_validate(table | {"used_so_far_kwh": file.used_so_far_kwh, "file": file.path, "notes": placed})
