"""The JSON bodies of the HTTP API. The routes build their replies from these models, and so does the description.

The docstring of a model is published in the description. A field with a default is left out while it has no value.
"""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, RootModel, create_model, model_serializer

from gridhelm.controller.api.status import Status
from gridhelm.controller.forecast.providers.feed_state import FeedCondition, FeedState
from gridhelm.controller.manager.learning.capacity import standby_kw
from gridhelm.controller.manager.operator.channel import LimitState
from gridhelm.controller.manager.operator.messages import Heartbeat, LimitEventRequest, Withdrawal
from gridhelm.controller.manager.overrides import override_to_dict
from gridhelm.controller.planner.plan import COST_KINDS
from gridhelm.controller.series.times import format_time
from gridhelm.controller.site import GRID, Battery
from gridhelm.controller.site.limit import LimitChannel, LimitKind
from gridhelm.controller.supervisor.overrides import Kind
from gridhelm.controller.supervisor.snapshot import Mode
from gridhelm.drivers.device import Role

Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]


class Body(BaseModel):
    # Each model is compiled at its first use, so that the daemon starts no later.
    model_config = ConfigDict(extra="forbid", defer_build=True)

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)


class ErrorReply(Body):
    error: str


class HealthReply(Body):
    status: Literal["ok", "starting", "stalled"]
    mode: Mode | None = None


class OverrideReply(Body):
    id: int
    kind: Kind
    asset: str | None
    source: Literal["http", "mqtt"]
    expires_at: Time
    power_kw: float | None
    soc: float | None
    energy_kwh: float | None
    by: Time | None


class OverridesReply(Body):
    overrides: list[OverrideReply]


class ReplanReply(Body):
    status: str


class DeviceStatus(Body):
    role: Role
    power_kw: float | None
    soc: float | None
    command_kw: float | None
    online: bool
    error: str | None
    latency_seconds: float | None
    manufacturer: str | None
    model: str | None
    flash_writes: int | None


class BatteryValues(Body):
    capacity_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    absorption_soc: float | None
    absorption_kw: float | None
    standby_kw: float

    @classmethod
    def of(cls, battery: Battery) -> Self:
        return cls(
            capacity_kwh=battery.capacity_kwh,
            max_charge_kw=battery.max_charge_kw,
            max_discharge_kw=battery.max_discharge_kw,
            absorption_soc=battery.absorption.soc if battery.absorption else None,
            absorption_kw=battery.absorption.max_kw if battery.absorption else None,
            standby_kw=standby_kw(battery),
        )


class BatteryRate(Body):
    soc: float
    charge_kw: float
    discharge_kw: float


class BatteryStatus(Body):
    """A battery as the site file has it, and as it has been found to be. The plans use the second."""

    site_file: BatteryValues
    learned: BatteryValues
    rates: list[BatteryRate]


class PlanSummary(Body):
    status: str
    cost: float
    age_seconds: float
    end: Time
    warnings: list[str]


class FeedStatus(Body):
    source: str
    state: FeedCondition
    error: str | None
    received_at: Time | None
    end: Time | None


class LimitEventStatus(Body):
    """An event that has not ended. `kw` is its lowest value, and null if it lifts the limit."""

    id: str | None
    priority: int
    start: Time
    end: Time | None
    kw: float | None


class OperatorLimitStatus(Body):
    """`limit_kw` is null while there is no limit. `measured_kw` is the power that the limit bounds."""

    kind: LimitKind
    source: LimitChannel
    state: LimitState
    limit_kw: float | None
    measured_kw: float | None
    heard_at: Time | None
    error: str | None
    events: list[LimitEventStatus]


class StatusReply(Body):
    site: str
    time: Time
    mode: Mode
    shadow: bool
    grid_kw: float | None
    load_kw: float | None
    grid_band_kw: list[float | None] | None
    devices: dict[str, DeviceStatus]
    batteries: dict[str, BatteryStatus]
    plan: PlanSummary | None
    feeds: dict[str, FeedStatus]
    limits: dict[str, OperatorLimitStatus]
    alarms: dict[str, str]
    overrides: list[OverrideReply]
    accepts_changes: bool

    @classmethod
    def of(cls, status: Status) -> Self:
        site, decision = status.site, status.decision
        return cls(
            site=site.about.name,
            time=format_time(status.time, site.zone),
            mode=decision.mode,
            shadow=status.shadow,
            grid_kw=status.reading(GRID).power_kw,
            load_kw=decision.load_kw,
            grid_band_kw=decision.grid_band_kw,
            devices={spec.name: _device(status, spec.name, spec.role) for spec in site.devices},
            batteries={name: _battery(status, name) for name in status.learned},
            plan=_plan_summary(status),
            feeds={key: _feed(status, state) for key, state in status.feeds.items()},
            limits={name: _limit(status, name) for name in status.limits},
            alarms=decision.alarms,
            overrides=[override_to_dict(override, site.zone) for override in status.overrides],
            accepts_changes=status.accepts_changes,
        )


def _device(status: Status, name: str, role: Role) -> DeviceStatus:
    reading, command_kw, health = status.reading(name), status.command_kw(name), asdict(status.health[name])
    return DeviceStatus(role=role, power_kw=reading.power_kw, soc=reading.soc, command_kw=command_kw, **health)


def _battery(status: Status, name: str) -> BatteryStatus:
    learned = status.learned[name]
    return BatteryStatus(
        site_file=BatteryValues.of(status.site.batteries[name]),
        learned=BatteryValues.of(learned.battery),
        rates=[BatteryRate(**rate._asdict()) for rate in learned.rates],
    )


def _limit(status: Status, name: str) -> OperatorLimitStatus:
    def shown(time: float | None) -> str | None:
        return None if time is None else format_time(time, status.site.zone)

    found, events = status.limits[name], []
    limit, link = found.scope.limit, status.health.get(found.scope.limit.key)
    for event in found.events:
        lowest_kw = min(filter(math.isfinite, event.curve.values.tolist()), default=None)
        start, end = shown(event.curve.start), shown(event.end)
        events.append(LimitEventStatus(id=event.id, priority=event.priority, start=start, end=end, kw=lowest_kw))
    return OperatorLimitStatus(
        kind=limit.kind,
        source=limit.source,
        state=found.state,
        limit_kw=found.limit_kw,
        measured_kw=status.bounded_kw(name),
        heard_at=shown(found.heard_at),
        error=link.error if link else found.refusal,
        events=events,
    )


def _plan_summary(status: Status) -> PlanSummary | None:
    if (plan := status.plan) is None:
        return None
    age, end = status.plan_age_seconds, format_time(plan.edges[-1], plan.zone)
    return PlanSummary(status=plan.status, cost=plan.cost, age_seconds=age, end=end, warnings=plan.warnings)


def _feed(status: Status, feed: FeedState) -> FeedStatus:
    received_at, end = (None if t is None else format_time(t, status.site.zone) for t in (feed.received_at, feed.end))
    return FeedStatus(source=feed.source, state=feed.condition, error=feed.error, received_at=received_at, end=end)


class PlanStep(Body, extra="allow"):
    """A step also has NAME_kw, NAME_soc (at the step's end), NAME_on and NAME_value for the assets."""

    __pydantic_extra__: dict[str, float | bool | None]
    time: Time
    grid_kw: float
    unserved_kw: float
    reason: str | None = None

    @model_serializer(mode="wrap")
    def _put_reason_last(self, serialize: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """Keep the order of keys that `gridhelm plan --json` has."""
        return dict(sorted(serialize(self).items(), key=lambda item: item[0] == "reason"))


_COSTS: dict[str, Any] = dict.fromkeys(COST_KINDS, (float, ...))
PlanCosts = create_model("PlanCosts", __base__=Body, **_COSTS)


class PlanReply(Body):
    status: Literal["optimal", "feasible"]
    cost: float
    costs: PlanCosts
    gap: float | None
    solve_seconds: float
    warnings: list[str]
    steps: list[PlanStep]


class SpanReply(Body):
    """The time that a message covers. Only a message to a limit can leave it open, or cover none."""

    key: str
    start: Time | None
    end: Time | None


class RegularSeries(Body):
    start: str
    step: str
    values: list[float | None]


class SeriesRow(Body):
    time: str
    end: str | None = None
    value: float | None


class Series(RootModel[RegularSeries | list[SeriesRow] | float], defer_build=True):
    """Values at regular steps, rows that each have a time, or one number that holds from now."""


class LimitMessage(
    RootModel[LimitEventRequest | Withdrawal | Heartbeat | RegularSeries | list[SeriesRow] | float], defer_build=True
):
    """An event, a withdrawal, a heartbeat, or a series of limits in kW."""
