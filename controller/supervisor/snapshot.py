"""The inputs and outputs of one tick."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from gridhelm.drivers.device import Command, Reading

COMMAND_TICKS = 5
"""A command expires after so many ticks, unless it is renewed."""


class Mode(StrEnum):
    SCHEDULED = "scheduled"
    REACTIVE = "reactive"
    CONTINGENCY = "contingency"
    ISLANDED = "islanded"
    MANUAL = "manual"
    SAFE = "safe"


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The latest reading of each device, by asset name, frozen at one moment. The supervisor checks their age."""

    time: float
    monotonic: float
    readings: Mapping[str, Reading]


@dataclass(slots=True)
class Tick:
    """A snapshot after validation. The steps of the supervisor add their alarms to it."""

    time: float
    now: float
    """Control time, which all timers use."""
    seconds: float
    """The calendar time since the last tick."""
    readings: dict[str, Reading]
    power: dict[str, float]
    soc: dict[str, float]
    alarms: dict[str, str]


@dataclass(slots=True)
class Decision:
    """The result of one tick. Nothing changes it, but it is not frozen, which would triple the time to build it."""

    mode: Mode
    commands: Mapping[str, Command]
    """A device that has no command here is to be released."""
    readings: Mapping[str, Reading]
    """The readings that were fresh and plausible."""
    load_kw: float | None
    """The power of the fixed loads, from the balance of those readings. It is None in safe mode."""
    grid_band_kw: tuple[float, float] | None
    alarms: Mapping[str, str]
    """What is wrong now, by a key that stays the same while it lasts."""


@dataclass(frozen=True, slots=True)
class Conditions:
    """One step of a steady-state backtest, during which only the stored energy changes."""

    time: float
    seconds: float
    load_kw: Mapping[str, float]
    available_kw: Mapping[str, float]
    soc: Mapping[str, float]
    thermal_kw: Mapping[str, float] = field(default_factory=dict)
    """The demand of each heat and cold load."""
    grid_up: bool = True


def total_kw(power: Mapping[str, float], names: Iterable[str]) -> float:
    """Return the sum of the powers of those named assets that have one. A loop is faster here than `sum`."""
    total = 0.0
    for name in names:
        if name in power:
            total += power[name]
    return total
