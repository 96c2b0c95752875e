"""Add up what the plant has bought, sold, burnt and lost."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gridhelm.controller.site.settings import About

COST_KINDS = (
    "import",
    "export",
    "demand_charge",
    "standing_charge",
    "contract_penalty",
    "fuel",
    "starts",
    "emissions",
    "wear",
)
"""The planner has the same list. The plant keeps its own so that it imports no control code."""


@dataclass(slots=True)
class Totals:
    cost: float = 0.0
    """The money spent. Unserved load has no price here."""
    costs: dict[str, float] = field(default_factory=lambda: dict.fromkeys(COST_KINDS, 0.0))
    """The parts of `cost`, by kind. Income from export is negative."""
    import_kwh: float = 0.0
    export_kwh: float = 0.0
    curtailed_kwh: float = 0.0
    unserved_kwh: float = 0.0
    unserved_thermal_kwh: float = 0.0
    peak_kw: float = 0.0
    """The highest import."""
    starts: int = 0
    timer_breaches: int = 0
    """How often a generator was stopped before `min_up`, or started before `min_down`."""
    emissions_kg: dict[str, float] = field(default_factory=dict)
    network_loss_kwh: float = 0.0
    lowest_voltage_pu: float | None = None
    """The lowest voltage at any bus, per unit of the network's `volts`. None if the site has no network."""
    highest_voltage_pu: float | None = None

    def pay(self, kind: str, money: float) -> None:
        self.cost += money
        self.costs[kind] += money

    def emit(self, kg_per_kwh: Mapping[str, float], energy_kwh: float, about: About) -> None:
        for substance, kg in kg_per_kwh.items():
            self.emissions_kg[substance] = self.emissions_kg.get(substance, 0.0) + kg * energy_kwh
        self.pay("emissions", about.emission_cost(kg_per_kwh) * energy_kwh)
