"""Reads the demand ratchet of a URDB tariff, from its lookback fields or the older `demandratchetpercentage`."""

from typing import Any

from gridhelm.controller.site.urdb.rate import Rate

_REST_OF_A_YEAR, _MOST_MONTHS = 11, 36


def read_ratchet(rate: Rate, notes: list[str]) -> dict[str, Any] | None:
    """Return the `ratchet` table. The months that the file marks are those whose peaks count."""
    if rate.lookbackpercent:
        key, shares = "lookbackpercent", {rate.lookbackpercent}
        marked = rate.lookbackmonths if any(rate.lookbackmonths) else [True] * 12
    else:
        key, shares = "demandratchetpercentage", set(rate.demandratchetpercentage) - {0.0}
        marked = [each > 0 for each in rate.demandratchetpercentage]
    if not shares:
        return None
    share, months = max(shares), min(rate.lookbackrange or _REST_OF_A_YEAR, _MOST_MONTHS)
    if len(shares) > 1:
        notes.append(f"the different shares of the demand ratchet ({key}) are not modelled: {share:g} is used")
    if share > 1:
        notes.append(f"the {key} of {share:g} is above 1, so it is taken to mean {share:g}%")
        share /= 100
    if months != rate.lookbackrange:
        cause = f"a lookbackrange of {rate.lookbackrange}" if rate.lookbackrange else "no lookbackrange"
        notes.append(f"the demand ratchet ({key}) has {cause}: it is taken to look back {months} months")
    from_months = [number for number, counts in enumerate(marked, start=1) if counts]
    return {"share": share, "months": months, "from_months": from_months}
