"""Defines the records that go into the store and come back from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

MINUTE = 60
SERIES = "series:"
"""This prefix and a series key name the stored quantity that a backtest needs for that key."""


class Mean(NamedTuple):
    value: float
    seconds: float
    """The time for which the value was known."""


class Minute(NamedTuple):
    time: int
    mode: str
    means: Mapping[str, Mean]
    """The means by quantity. A quantity that was never known in this minute is absent."""


class Event(NamedTuple):
    time: float
    kind: Literal["start", "stop", "mode", "alarm", "cleared", "plan_failed", "clock", "override", "limit"]
    subject: str = ""
    text: str = ""


class PlanRecord(NamedTuple):
    time: float
    body: Mapping[str, object]


class Peak(NamedTuple):
    """The highest demand of a billing period."""

    start: float
    end: float
    kw: float


@dataclass(frozen=True)
class Batch:
    """The records that one transaction writes."""

    minutes: Sequence[Minute] = ()
    events: Sequence[Event] = ()
    plans: Sequence[PlanRecord] = ()
    peaks: Sequence[Peak] = ()
    state: Mapping[str, str] = field(default_factory=dict)
    """The saved state as JSON, by the part of the daemon that owns it."""


@dataclass(frozen=True)
class SavedState:
    """Everything that the daemon reads back from the store when it starts."""

    state: Mapping[str, str] = field(default_factory=dict)
    peaks: Sequence[Peak] = ()
    history: Mapping[str, Sequence[tuple[float, float, float]]] = field(default_factory=dict)
    """By series key: the time, the seconds and the value of each recent interval, oldest first."""


@dataclass(frozen=True)
class RecentHistory:
    """The last days, as the status page shows them."""

    means: dict[str, dict[int, float]] = field(default_factory=dict)
    """The means by quantity, and by the start of each step in which it was known."""
    plans: list[PlanRecord] = field(default_factory=list)
    """The plans from a day before the start, oldest first."""
    events: list[Event] = field(default_factory=list)
    """The latest events, newest first."""
