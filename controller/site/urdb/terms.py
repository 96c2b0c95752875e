"""Reads the fixed charge of a URDB tariff and its rule for exports, and names the parts that are left out."""

from collections.abc import Iterator

from gridhelm.controller.site.urdb.rate import Rate

_DAYS_PER_UNIT = {"$/day": 1.0, "$/month": 365 / 12, "$/year": 365.0}
_NET_METERING, _HOURLY, _INSTANTANEOUS = "net metering", "net billing hourly", "net billing instantaneous"
_NOT_MODELLED = {
    "the fixed charge for further meters": ("fixedchargeeaaddl",),
    "the minimum charge": ("mincharge", "minmonthlycharge", "annualmincharge"),
    "the charge for reactive power": ("demandreactivepowercharge",),
    "the part that is given only as text": (
        *("description", "energycomments", "demandcomments", "basicinformationcomments"),
        *("energyattrs", "demandattrs", "fixedattrs"),
    ),
}


def standing_charge_per_day(rate: Rate, notes: list[str]) -> float:
    amount, unit = rate.fixedchargefirstmeter, rate.fixedchargeunits.lower()
    if not amount:
        amount, unit = rate.fixedmonthlycharge, "$/month"
    if not amount:
        return 0.0
    if not unit:
        notes.append("the fixed charge has no fixedchargeunits: it is taken to be for a month")
        unit = "$/month"
    if amount < 0 or unit not in _DAYS_PER_UNIT:
        notes.append(f"the fixed charge of {amount:g} {unit} is not modelled")
        return 0.0
    if unit != "$/day":
        notes.append(f"the fixed charge of {amount:g} {unit} is spread evenly over the 365 days of a year")
    return amount / _DAYS_PER_UNIT[unit]


def netting(rate: Rate) -> str | None:
    return "1h" if _export_rule(rate) == _HOURLY else None


def has_sell_rates(rate: Rate) -> bool:
    return any(tier.sell for tiers in rate.energyratestructure for tier in tiers)


def credits_at_retail(rate: Rate) -> bool:
    """Return whether an exported kWh earns the price of an imported one."""
    return _export_rule(rate) == _NET_METERING and not has_sell_rates(rate)


def export_notes(rate: Rate) -> Iterator[str]:
    """Yield the notes for a site whose `export_price` names the file."""
    rule = _export_rule(rate)
    if credits_at_retail(rate):
        yield "net metering (dgrules) credits each export at its hour's import rate, in tiers that count only exports"
        yield "the rollover and expiry of net metering credits are not modelled"
    elif not has_sell_rates(rate):
        yield "the tariff has no sell rates, so exports earn nothing"
    elif rule == _NET_METERING:
        yield "netting over a month (dgrules) is not modelled: each export earns the sell rate"
    if rule not in ("", _NET_METERING, _HOURLY, _INSTANTANEOUS):
        yield _rule_left_out(rate)


def import_notes(rate: Rate, *, sells_too: bool) -> Iterator[str]:
    """Yield the notes for a site whose `import_price` names the file."""
    rule = _export_rule(rate)
    if has_sell_rates(rate) and not sells_too:
        yield "the tariff's sell rates are used only if export_price names this file too"
    if credits_at_retail(rate) and not sells_too:
        yield "net metering (dgrules) credits exports only if export_price names this file too"
    if rule not in ("", _NET_METERING, _HOURLY, _INSTANTANEOUS):
        yield _rule_left_out(rate)
    others = rate.model_extra or {}
    for part, keys in _NOT_MODELLED.items():
        if given := [key for key in keys if others.get(key)]:
            yield f"{part} ({', '.join(given)}) is not modelled"


def _export_rule(rate: Rate) -> str:
    return rate.dgrules.lower() or (_NET_METERING if rate.usenetmetering else "")


def _rule_left_out(rate: Rate) -> str:
    return f"the rule for crediting exports (dgrules: {rate.dgrules}) is not modelled"
