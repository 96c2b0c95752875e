"""Defines the daemon's status, which is the one source of the API, the metrics and the demo's display."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gridhelm.controller.accounting.ledger import Ledger
from gridhelm.controller.forecast.providers.feed_state import FeedState
from gridhelm.controller.manager.learning.battery import LearnedBattery
from gridhelm.controller.manager.operator.limits import LimitStatus
from gridhelm.controller.planner.plan import Plan
from gridhelm.controller.site import Site
from gridhelm.controller.supervisor.limits.in_force import bounded_kw
from gridhelm.controller.supervisor.overrides import Override
from gridhelm.controller.supervisor.snapshot import Decision
from gridhelm.drivers.device import Health, Reading

STARTING = "the daemon is starting"
"""The error message until the first tick gives a status."""
_NO_READING = Reading(at=0.0)


@dataclass(frozen=True)
class Status:
    site: Site
    time: float
    ticking: bool
    """A tick has completed recently."""
    decision: Decision
    health: Mapping[str, Health]
    plan: Plan | None
    plan_age_seconds: float | None
    shadow: bool = False
    """The commands are computed, but not written to the devices."""
    feeds: Mapping[str, FeedState] = field(default_factory=dict)
    overrides: tuple[Override, ...] = ()
    accepts_changes: bool = False
    ledger: Ledger | None = None
    values: Mapping[str, float] = field(default_factory=dict)
    """The value of each series at the last tick, by series key."""
    learned: Mapping[str, LearnedBattery] = field(default_factory=dict)
    """Each battery as it has been found to be."""
    limits: Mapping[str, LimitStatus] = field(default_factory=dict)
    """The operator's limits by name."""

    def reading(self, name: str) -> Reading:
        """Return a device's validated reading of the last tick. If there was none, every value is None."""
        return self.decision.readings.get(name, _NO_READING)

    def bounded_kw(self, name: str) -> float | None:
        """Return the measured power that an operator's limit bounds."""
        return bounded_kw(self.limits[name].scope, self.decision.readings)

    def command_kw(self, name: str) -> float | None:
        command = self.decision.commands.get(name)
        return command.power_kw if command else None
