"""The power that one asset may have in one tick."""

from dataclasses import dataclass


def larger(one: float, other: float) -> float:
    """Return `max(one, other)`. On Python 3.11 the built-in takes five times as long, and a tick needs dozens."""
    return other if other > one else one


def smaller(one: float, other: float) -> float:
    """Return `min(one, other)`, faster than the built-in does."""
    return other if other < one else one


def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@dataclass(slots=True)
class PowerBounds:
    """Nested ranges of power: `safe_low <= spill_low <= low <= base <= high <= safe_high`.

    The asset rests at `base`, and moves between `low` and `high` to correct the grid power. It goes down to `spill_low`
    before anything is curtailed. It uses the safe range only to hold a limit. Assets of a lower rank move first, and
    those of one rank share by weight.
    """

    safe_low: float
    spill_low: float
    low: float
    base: float
    high: float
    safe_high: float
    raise_weight: float
    lower_weight: float
    raise_rank: int
    lower_rank: int

    def confine(self, low: float, high: float) -> None:
        """Narrow every range to these limits, but never leave the safe range."""
        high = clip(high, self.safe_low, self.safe_high)
        low = clip(low, self.safe_low, high)
        self.safe_low, self.safe_high = low, high
        self.spill_low, self.low = clip(self.spill_low, low, high), clip(self.low, low, high)
        self.base, self.high = clip(self.base, low, high), clip(self.high, low, high)
