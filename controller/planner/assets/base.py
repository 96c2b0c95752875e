"""Defines what the planner asks of a kind of asset: to build its constraints, to fall back, and to explain itself."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import ClassVar, Generic, TypeVar

import numpy as np

from gridhelm.controller.planner.bus import Bus
from gridhelm.controller.planner.model import Mask, Solution, Variables
from gridhelm.controller.planner.plan_data import PlanData
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Asset

NEGLIGIBLE_KWH = 1e-5
"""A smaller energy is the solver's rounding error, and causes no warning."""
_IDLE_SHARE = 1e-4
_SHED_KW = 1e-3

AssetT = TypeVar("AssetT", bound=Asset)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one asset does in a plan. The arrays are those of `Plan`.

    `costs` hold real money and no penalty costs. `warnings` name the soft constraints that are violated.
    """

    power_kw: Floats
    costs: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    unserved_kw: Floats | None = None
    soc: Floats | None = None
    stored_value: Floats | None = None
    on: Mask | None = None


Topic = IntEnum("Topic", "SHEDDING BATTERIES GENERATORS SCHEDULED_LOADS CURTAILMENT STORAGE ROUTINE")
"""The order of the reasons of one step. A routine reason is given only if the step has no other."""


class PlanView:
    """A finished plan, with the facts about each step that most reasons need."""

    def __init__(self, request: PlanRequest, plan: PlanData) -> None:
        self.plan, self.site, self.forecast = plan, request.site, request.forecast
        self.idle_kw = 1e-6 + _IDLE_SHARE * float(np.abs([plan.grid_kw, *plan.power_kw.values()]).max())
        self.imports, self.exports = plan.grid_kw > self.idle_kw, plan.grid_kw < -self.idle_kw
        self.import_price, self.export_price = request.pricing.marginal_prices(plan.grid_kw)

    def shedding(self, name: str, step: int) -> str | None:
        """Return the reason for a load that gets less than its forecast in this step."""
        short_kw = self.forecast[name][step] - self.plan.power_kw[name][step]
        return f"shedding {format_number(short_kw)} kW of {name}" if short_kw > _SHED_KW else None


class AssetModel(ABC, Generic[AssetT]):
    """One asset in one plan. Its state before the plan comes from `request.state`, and its series go into an `Outcome`.

    Every kind except the grid, the battery and the generator has a subclass in `MODELS`. The constructor runs in the
    control process too, so it must be cheap. Only `read` may depend on `build`.
    """

    topic: ClassVar[Topic]
    shifts_load: ClassVar[bool] = False
    """The plan may choose when it draws electricity, so it must be scheduled before the batteries are hedged."""

    def __init__(self, asset: AssetT, request: PlanRequest) -> None:
        self.asset, self.name, self.request = asset, asset.name, request
        self.site, self.forecast = request.site, request.forecast

    @abstractmethod
    def build(self, bus: Bus) -> None:
        """Add the asset's variables and constraints, and connect its powers to the bus."""

    @abstractmethod
    def read(self, solution: Solution) -> Outcome:
        """Return what the asset does in the solver's solution."""

    @abstractmethod
    def explain(self, view: PlanView, step: int) -> str | None:
        """Return a few words on why the asset acts as it does in this step, or None."""

    def draw(self) -> Variables:
        """Return the variables of the power that a scheduled load draws, once it is built."""
        raise TypeError(f"{self.name} is not a scheduled load")

    def outcome(self, power_kw: Floats) -> Outcome:
        """Return the costs, warnings and other series that follow from this planned power of the asset."""
        return Outcome(power_kw)

    def fallback_kw(self) -> Floats | None:
        """Return its power into the bus in the fallback plan, if the forecast alone decides that power."""
        return None

    def fallback_deferred_kw(self, spare_kw: Floats) -> Floats | None:
        """Return its power into the bus in the fallback plan, if it can wait for spare power. This is never shed."""
        return None

    def own_kw(self, into_bus_kw: Floats) -> Floats:
        """Convert its electric power into the bus to its power as a plan shows it."""
        return -into_bus_kw if self.asset.consumes else into_bus_kw

    def is_curtailable(self) -> bool:
        """Return whether the fallback plan may reduce its output at no cost."""
        return False

    def shed_order(self) -> tuple[int, str] | None:
        """Return its place in the fallback plan's load shedding: the lowest goes first, and None goes last."""
        return None

    def setpoints_kw(self, power_kw: Floats) -> Floats | None:
        """Return what the supervisor is told of this planned power, or None if it is told nothing."""
        return power_kw if self.asset.is_scheduled else None


def format_number(value: float) -> str:
    """Format a number with three significant digits, or as a whole number from 100 up. It never has an exponent."""
    return f"{value:,.0f}" if abs(value) >= 100 else np.format_float_positional(value, 3, fractional=False, trim="-")
