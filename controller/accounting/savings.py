"""Computes what the measured load, generation and prices would have cost with no battery, and with the simple rule.

Only the batteries differ between the cases. Generators and scheduled loads are taken as they ran, so no saving includes
the effect of their timing.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from gridhelm.controller.site import MAX_EXPORT
from gridhelm.controller.site.battery import Battery
from gridhelm.controller.site.grid import Grid

ACTUAL, NO_BATTERY, RULE = CASES = "actual", "none", "rule"


@dataclass(frozen=True, slots=True)
class Savings:
    """The money saved over one local day.

    Each saving includes its `..._in_store`, which is the terminal value of the stored energy.
    """

    against_none: float
    against_rule: float
    none_in_store: float
    rule_in_store: float
    seconds: float
    """The time for which every input of the comparison was known."""


@dataclass
class Comparison:
    """One day's sums for each case. The field names are keys of the saved JSON."""

    seconds: float = 0.0
    price_seconds: float = 0.0
    cost: dict[str, float] = field(default_factory=lambda: dict.fromkeys(CASES, 0.0))
    gained_kwh: dict[str, float] = field(default_factory=lambda: dict.fromkeys(CASES, 0.0))
    """The rise in the energy that the batteries could deliver."""

    def savings(self) -> Savings | None:
        """Return the savings against each baseline, or None if no time was compared.

            saving = baseline cost - actual cost + mean import price * (actual gain - baseline gain)

        The last term is a terminal value for the gain in stored energy, so emptying a battery does not count as a
        saving. Its price, the day's mean, is this project's own choice.
        """
        if not self.seconds:
            return None
        value_per_kwh = max(self.price_seconds / self.seconds, 0.0)
        none, rule = (value_per_kwh * (self.gained_kwh[ACTUAL] - self.gained_kwh[case]) for case in (NO_BATTERY, RULE))
        paid = self.cost[ACTUAL]
        return Savings(self.cost[NO_BATTERY] - paid + none, self.cost[RULE] - paid + rule, none, rule, self.seconds)


def export_limit_kw(grid: Grid, values: Mapping[str, float]) -> float:
    """Return the present export limit, or NaN if it varies and is not known."""
    return values.get(MAX_EXPORT, grid.max_export_kw if isinstance(grid.max_export_kw, float) else math.nan)


def self_consumption_step(battery: Battery, soc: float, deficit_kw: float, hours: float) -> tuple[float, float]:
    """Return the power of a battery under the self-consumption rule, and its SoC afterwards.

    This is the common rule-based baseline: cover every deficit and store every surplus, as far as the ratings and the
    SoC band allow.

        power = clip(deficit, -min(max charge, headroom / hours), min(max discharge, deliverable energy / hours))
    """
    soc *= (1 - battery.self_discharge_per_hour) ** hours
    soc_per_kw = hours / battery.capacity_kwh
    if deficit_kw > 0:
        available = max(soc - max(battery.soc_min, battery.soc_reserve), 0.0)
        power_kw = min(deficit_kw, battery.max_discharge_kw, available * battery.discharge_efficiency / soc_per_kw)
        return power_kw, soc - power_kw * soc_per_kw / battery.discharge_efficiency
    headroom = max(battery.soc_max - soc, 0.0)
    charge_kw = min(-deficit_kw, battery.max_charge_kw, headroom / battery.charge_efficiency / soc_per_kw)
    return -charge_kw, soc + charge_kw * soc_per_kw * battery.charge_efficiency
