"""Defines the plan that the planner returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from gridhelm.controller.planner.explain import explain
from gridhelm.controller.planner.model import Mask
from gridhelm.controller.planner.plan_data import PlanData
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.times import format_time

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


@dataclass(frozen=True, eq=False)
class BatteryHedge:
    """One battery's SoC levels that are best over all scenarios, and their result on the expected trajectory."""

    power_kw: Floats
    floor_soc: Floats
    ceiling_soc: Floats
    stored_value: Floats


@dataclass(frozen=True, eq=False)
class Hedge:
    batteries: Mapping[str, BatteryHedge]
    peaks_kw: Sequence[Floats]
    """The peak to accept in each step, for each demand charge."""
    on: Mapping[str, Mask] = field(default_factory=dict)
    """The commitment of the generators, if the hedge has chosen it."""
    exports: Mask | None = None
    """The grid's direction in the steps in which export earns more than import costs, if the hedge has chosen it."""


@dataclass(frozen=True, eq=False)
class Plan(PlanData):
    """What each asset is to do in each step between `edges`, what that costs, and why.

    Powers are means over a step. Import, discharge and generation are positive, and a load shows what is served.
    """

    costs: Mapping[str, float] = field(default_factory=dict)
    """The parts of `cost`, for each of `COST_KINDS`. What export earns is negative."""
    cost_by_final_soc: Mapping[float, float] | None = None
    """The minimum cost of ending at each SoC that can be reached. Only the `dp` solver gives it."""
    hedge: Hedge | None = field(default=None, repr=False)
    """What the batteries follow, if the plan was made over scenarios."""
    request: PlanRequest | None = field(default=None, repr=False)

    @cached_property
    def reasons(self) -> tuple[str, ...]:
        """A few words on each step, worked out on first use. A plan without its request has none."""
        return explain(self.request, self) if self.request else ()

    def step_at(self, time: float) -> int | None:
        """Return the step that contains this time, or None if the time is outside the plan."""
        step = int(self.edges.searchsorted(time, side="right")) - 1
        return step if 0 <= step < len(self.edges) - 1 else None

    @property
    def steps(self) -> list[dict[str, Any]]:
        """One record for each step, with its time, its powers and its reason."""
        arrays: dict[str, NDArray[Any]] = {"grid_kw": self.grid_kw, "unserved_kw": self.unserved_kw}
        for suffix, by_name in ("kw", self.power_kw), ("soc", self.soc), ("on", self.on), ("value", self.stored_value):
            arrays |= {f"{name}_{suffix}": values for name, values in by_name.items()}
        columns = {"time": [format_time(time, self.zone) for time in self.edges[:-1]]}
        columns |= {key: values.tolist() for key, values in arrays.items()}
        if self.reasons:
            columns["reason"] = list(self.reasons)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as `gridhelm plan --json` prints it."""
        table = self.cost_by_final_soc
        by_final_soc = {"cost_by_final_soc": {f"{soc:g}": cost for soc, cost in table.items()}} if table else {}
        return {
            "status": self.status,
            "cost": self.cost,
            "costs": dict(self.costs),
            "gap": self.gap,
            "solve_seconds": self.solve_seconds,
            "warnings": list(self.warnings),
            **by_final_soc,
            "steps": self.steps,
        }
