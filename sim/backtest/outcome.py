"""The result of one strategy, in total and step by step."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from gridhelm.controller.series.curve import Floats
from gridhelm.sim.plant.totals import Totals

NOTICEABLE_KWH = 0.05

_Key = TypeVar("_Key")


@dataclass(frozen=True, eq=False)
class Record:
    """The plant's record of each step between `edges`. Powers are means, with the signs of a plan."""

    edges: Floats
    power_kw: Mapping[str, Floats]
    """The power of each asset, including the grid."""
    soc: Mapping[str, Floats]
    """The SoC of each battery and heat store at the end of each step."""
    cost: Floats
    curtailed_kw: Floats
    unserved_kw: Floats


@dataclass(kw_only=True)
class StrategyResult(Totals):
    stored_kwh: float
    """The energy in the batteries at the end. It has no price in `cost`."""
    stored_at_start_kwh: float
    adjusted_cost: float
    """`cost + stored price * (stored_at_start_kwh - stored_kwh)`, by which strategies can be compared."""
    battery_cycles: Mapping[str, float]
    """Equivalent full cycles: the energy that each battery has discharged, divided by its capacity."""
    battery_life_years: Mapping[str, float | None]
    """The expected life of each battery that has a `life` table, or None if it was never discharged."""
    record: Record = field(repr=False)
    warnings: tuple[str, ...] = ()
    setting: Mapping[str, float | None] = field(default_factory=dict)
    """What a rule with a setting ran with."""
    tuned_on_days: float | None = None
    """The days of history on which `setting` was chosen, or None if it was not tuned."""
    gap: float | None = None
    """The optimality gap that the plan of `perfect` has proven. None if it has none, and for other strategies."""

    def to_dict(self) -> dict[str, Any]:
        results = {result.name: getattr(self, result.name) for result in fields(self) if result.name != "record"}
        return results | {"warnings": list(self.warnings)}


def cheapest(scores: Mapping[_Key, tuple[float, float]]) -> _Key:
    """Return the key of the best pair of unserved kWh and cost: the cheapest of those that serve the most load.

    Unserved load has no price, so by cost alone the winner would be whatever leaves the site dark.
    """
    tolerated_kwh = min(unserved_kwh for unserved_kwh, _ in scores.values()) + NOTICEABLE_KWH
    return min(scores, key=lambda key: (scores[key][0] > tolerated_kwh, scores[key][1]))
