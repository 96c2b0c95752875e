"""Defines the `[battery.NAME]` table of the site file."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Discriminator, Field, StrictBool, Tag, model_validator

from gridhelm.common.tables import Fraction, NonNegative, Positive, PositiveFraction, PositiveSeconds, Table
from gridhelm.controller.site.asset import Asset, word_or_number
from gridhelm.controller.site.physics import CurrentLoop, Nernst
from gridhelm.drivers.device import DeviceSpec, Role
from gridhelm.drivers.settings import DeviceSettings

_Power = TypeVar("_Power", float, NDArray[np.float64])
FinalSoc = Annotated[
    Annotated[Literal["value", "initial", "free"], Tag("<word>")] | Annotated[Fraction, Tag("<number>")],
    Discriminator(word_or_number),
]


class Absorption(Table):
    """The absorption stage limits the charging power of a battery that is nearly full."""

    soc: Fraction
    """The state of charge, from 0 to 1, above which the absorption stage applies."""
    max_kw: NonNegative
    """The maximum charging power in the absorption stage."""


class Contingency(Table):
    """A contingency charge is forced when the battery is nearly empty, whatever the plan says."""

    start_soc: Fraction
    """The state of charge, from 0 to 1, at which the forced charge starts."""
    stop_soc: Fraction
    """The state of charge, from 0 to 1, at which the forced charge stops."""

    @model_validator(mode="after")
    def _stops_above_start(self) -> Self:
        if self.stop_soc <= self.start_soc:
            raise ValueError(f"stop_soc ({self.stop_soc}) must be above start_soc ({self.start_soc})")
        return self


class Life(Table):
    """Models battery wear by effective throughput (Zhao 2012, eq. 4.1-4.7).

    One kWh that is discharged at depth of discharge D and power P counts as this many effective kWh:

        (D / rated_depth)^u0 * exp(u1 * (D / rated_depth - 1)) * max(P / rated_kw, 1)^rate_exponent

    The battery lasts for `rated_cycles * rated_depth * capacity_kwh` effective kWh.
    """

    replacement_cost: NonNegative
    """The cost of replacing the battery at the end of its life."""
    rated_cycles: Positive
    """The number of cycles that the battery lasts at `rated_depth`."""
    rated_depth: PositiveFraction = 0.5
    """The depth of discharge, from 0 to 1, for which `rated_cycles` is stated."""
    rated_kw: Positive | None = None
    """The discharge power for which the capacity is stated. Without it, wear does not depend on power."""
    rate_exponent: NonNegative = 0.2
    """How fast wear grows with a discharge power above `rated_kw`. This is Peukert's exponent minus 1."""
    u0: NonNegative = 0.19
    """The exponent of the relative depth of discharge in the wear curve."""
    u1: NonNegative = 1.69
    """The coefficient of the relative depth of discharge in the exponential term of the wear curve."""
    weight: NonNegative = 1.0
    """The weight of this wear in the planner's objective. The reported cost always includes the full wear."""


class Hybrid(Table):
    """A hybrid inverter is shared by the battery and one or more PV arrays."""

    pv: Annotated[
        Annotated[str, Tag("<name>")] | Annotated[tuple[str, ...], Field(min_length=1), Tag("<list>")],
        Discriminator(lambda given: "<list>" if isinstance(given, list | tuple) else "<name>"),
    ]
    """The name of the PV array that is on the same inverter, or a list of names."""
    max_ac_kw: Positive
    """The maximum AC power of the inverter in either direction, for the battery and the PV together."""

    @model_validator(mode="after")
    def _names_each_once(self) -> Self:
        if len(set(self.arrays)) < len(self.arrays):
            raise ValueError("pv names an array twice")
        return self

    @property
    def arrays(self) -> tuple[str, ...]:
        return (self.pv,) if isinstance(self.pv, str) else self.pv

    def pv_kw(self, power_kw: Mapping[str, _Power]) -> _Power | float:
        """Return the power of its arrays together, as far as `power_kw` has them."""
        return sum((power_kw[name] for name in self.arrays if name in power_kw), 0.0)


class Battery(Asset):
    """A battery stores electric energy. Its powers are measured at the AC terminals."""

    consumes = False

    capacity_kwh: Positive
    """The energy that the battery stores between a state of charge of 0 and 1."""
    max_charge_kw: NonNegative
    """The maximum charging power."""
    max_discharge_kw: NonNegative
    """The maximum discharging power."""
    charge_efficiency: PositiveFraction = 0.95
    """The share of the charging energy that is stored."""
    discharge_efficiency: PositiveFraction = 0.95
    """The share of the energy taken from storage that reaches the AC terminals."""
    self_discharge_per_hour: Annotated[float, Field(strict=True, ge=0, lt=1)] = 0.0
    """The share of the stored energy that is lost in one hour."""
    wear_cost_per_kwh: NonNegative = 0.0
    """The cost of wear for each kWh discharged. Give either this or `life`."""
    soc_min: Fraction = 0.0
    """The minimum state of charge in normal operation, from 0 to 1."""
    soc_max: Fraction = 1.0
    """The maximum state of charge in normal operation, from 0 to 1."""
    soc_initial: Fraction = 0.5
    """The state of charge at the start of `plan`, `sim` and `backtest`. The daemon measures it instead."""
    soc_final: FinalSoc = "value"
    """The terminal condition on the state of charge at the end of a plan.

    "value" gives the remaining energy a terminal value. "initial" ends with at least the starting state of charge, and
    a number with at least that one. "free" sets no condition.
    """
    soc_reserve: Fraction = 0.0
    """The state of charge that is kept for a grid outage. It may be used only while the grid is down."""
    grid_charging: StrictBool = True
    """Whether the battery may charge while the site imports from the grid."""
    grid_export: StrictBool = True
    """Whether the battery may discharge while the site exports to the grid."""
    resale: StrictBool = True
    """Whether energy that the battery took from the grid may be exported. The site may use it in any case."""
    full_rate_only: StrictBool = False
    """Whether the battery must be either idle or at its maximum power in each step of a plan."""
    full_charge_every: PositiveSeconds | None = None
    """The maximum time between two charges to `soc_max`, as lead-acid batteries need."""
    life: Life | None = None
    """A wear model that depends on the depth and rate of discharge. Give either this or `wear_cost_per_kwh`."""
    hybrid: Hybrid | None = None
    """The inverter that the battery shares with a PV array."""
    absorption: Absorption | None = None
    """The reduced charging power at a high state of charge."""
    contingency: Contingency | None = None
    """The forced charge at a low state of charge."""
    nernst: Nernst | None = None
    """A model of the battery's voltage. Only the simulated plant uses it."""
    current_loop: CurrentLoop | None = None
    """A model of the converter's current control. Only the simulated plant uses it."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise ValueError(f"soc_min ({self.soc_min}) must be below soc_max ({self.soc_max})")
        if self.soc_reserve > self.soc_max:
            raise ValueError(f"soc_reserve ({self.soc_reserve}) must not be above soc_max ({self.soc_max})")
        if self.life and self.wear_cost_per_kwh:
            raise ValueError("give either wear_cost_per_kwh or life; with both, the wear would count twice")
        if self.contingency and self.contingency.stop_soc > self.soc_max:
            raise ValueError(f"contingency.stop_soc must not be above soc_max ({self.soc_max})")
        return self

    @property
    def rated_kw(self) -> float:
        return max(self.max_charge_kw, self.max_discharge_kw)

    def device_spec(self, settings: DeviceSettings) -> DeviceSpec:
        return DeviceSpec(self.name, Role.BATTERY, self.rated_kw, settings, self.capacity_kwh)
