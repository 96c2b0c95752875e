"""A plan as dispatch instructions: for each slot, which asset takes the forecast error."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class BatteryInstruction:
    """What one battery may do to save money. By default it takes every surplus and covers every deficit."""

    power_kw: float = 0.0
    """The feed-forward power, which it has while the grid power needs no correction."""
    target_soc: float | None = None
    """If set, `power_kw` is a trade with the grid. It is kept up whatever the load does, and ends at this SoC."""
    floor_soc: float = 0.0
    """It covers a deficit down to this SoC."""
    ceiling_soc: float = 1.0
    """It takes a surplus up to this SoC."""
    takes_spill: bool = True
    """It takes what would be curtailed, even above the ceiling."""
    rank: int = 0
    """Assets of a lower rank correct the grid power first."""


@dataclass(frozen=True, slots=True)
class GeneratorInstruction:
    """What a committed generator is to do. With a rank below 0 it moves before the batteries."""

    power_kw: float
    covers: bool = True
    """It covers a deficit that could be imported."""
    yields: bool = True
    """It gives way to a surplus that could be exported."""
    raise_rank: int = 0
    lower_rank: int = 0


@dataclass(frozen=True, slots=True)
class Slot:
    """The instructions for one step of a plan. The default is the reactive mode, which holds the grid power at 0."""

    grid_kw: float = 0.0
    """The reference for the grid power, which the assets follow as far as their instructions allow."""
    curtail_below_kw: float = -math.inf
    """PV and wind are curtailed so that the grid power stays above this, and above the export limit."""
    batteries: Mapping[str, BatteryInstruction] = field(default_factory=dict)
    generators: Mapping[str, GeneratorInstruction] = field(default_factory=dict)
    power_kw: Mapping[str, float] = field(default_factory=dict)
    """The planned power of each scheduled asset, and the limit of each load that the plan may shed."""
    peaks_kw: Sequence[float] = ()
    """The peak that the plan accepts under each demand charge."""
    contract_kw: float = math.inf
    """Above this import, discharging is cheaper than the contract's penalty."""
    grid_up: bool = True


@dataclass(frozen=True)
class Schedule:
    edges: Sequence[float]
    slots: Sequence[Slot]

    def slot_at(self, time: float) -> Slot | None:
        """Return the slot in force, or None before the plan begins and after it ends."""
        index = bisect_right(self.edges, time) - 1
        return self.slots[index] if 0 <= index < len(self.slots) else None
