"""The operator's limits over time: which hold now, what a restart keeps of them, and what is to be logged."""

import hashlib
import logging
import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from gridhelm.common.errors import InputError
from gridhelm.common.tables import format_duration
from gridhelm.controller.manager.clock_watch import ClockWatch
from gridhelm.controller.manager.operator.channel import Channel, LimitState, SavedChannel
from gridhelm.controller.manager.operator.messages import OPEN_END, Heartbeat, LimitEvent, Message, read_message
from gridhelm.controller.series.curve import Curve
from gridhelm.controller.series.times import next_boundary, step_edges
from gridhelm.controller.site import Site
from gridhelm.controller.site.limit_scope import LimitScope
from gridhelm.controller.supervisor.limits.in_force import LimitInForce, bounded_kw
from gridhelm.controller.supervisor.snapshot import Snapshot
from gridhelm.drivers.device import Reading

log = logging.getLogger(__name__)

_MAX_WAITING = 256


class _SavedLimits(BaseModel):
    model_config = ConfigDict(ser_json_inf_nan="constants")

    channels: dict[str, SavedChannel] = {}


@dataclass(frozen=True)
class LimitStatus:
    scope: LimitScope
    state: LimitState
    limit_kw: float | None
    """It is None while there is no limit."""
    heard_at: float | None
    events: tuple[LimitEvent, ...]
    refusal: str | None


class OperatorLimits:
    """While the computer's clock is in doubt, limits go by the last trusted date and the time that has passed since."""

    def __init__(self, site: Site, saved: str | None = None, saved_at: float = -math.inf) -> None:
        self.curves: dict[str, Curve] = {}
        """The course of each limit by series key, on the computer's clock. NaN stands for the default."""
        self.in_force: tuple[LimitInForce, ...] = ()
        self.changes = 0
        """A count of the changes that call for a new plan, and that must be saved at once."""
        self._site, self._saved_at = site, saved_at
        try:
            found = _SavedLimits.model_validate_json(saved or "{}").channels
        except ValidationError as error:
            log.warning("the saved limits of the operator cannot be read, and are dropped: %s", error)
            found = {}
        self._log: list[tuple[str, str]] = []
        self._channels: dict[str, Channel] = {}
        for scope in site.limit_scopes:
            limit, kept = scope.limit, found.get(scope.limit.name)
            fits = kept and (kept.kind, kept.source == "relay") == (limit.kind, limit.source == "relay")
            self._channels[limit.name] = Channel(scope, found.pop(limit.name) if fits else None)
        for name in (name for name, each in found.items() if each.logged_kw < math.inf or each.events):
            self._log.append((name, f"limit.{name}: ended, since the site file has changed"))
        self._waiting: deque[tuple[str, bytes, bool]] = deque()
        self._columns: Mapping[str, Curve] = {}
        self._date, self._skew = 0.0, 0.0
        """The trusted date at the last tick, and by how much the computer's clock is ahead of it."""
        self._offset: float | None = None
        self._until = -math.inf
        self._unlogged: list[tuple[Channel, str]] = []

    def receive(self, name: str, payload: bytes, time: float) -> Message:
        """Take in a message, after the first tick. If this raises `InputError`, nothing has changed."""
        channel, now = self._channels[name], time - self._skew
        message = read_message(payload, channel.scope, now, self._site.zone)
        channel.apply(message, now)
        channel.hear(now)
        if channel.limit.source == "mqtt" and not isinstance(message, Heartbeat):
            channel.remember(_digest(payload))
        return message

    def post(self, name: str, payload: bytes, *, is_retained: bool = False) -> None:
        """Queue a message for the next tick, from a sender that waits for no answer."""
        # An empty message only clears what the broker has retained.
        if not payload:
            return
        if len(self._waiting) < _MAX_WAITING:
            self._waiting.append((name, payload, is_retained))
        else:
            log.warning("a message to limit.%s is dropped: more than %d came within a tick", name, _MAX_WAITING)

    def update(self, snapshot: Snapshot, clock: ClockWatch, columns: Mapping[str, Curve]) -> bool:
        """Bring the limits up to this tick, and return whether `curves` has changed. `columns` are the known series."""
        time = snapshot.time
        if clock.has_changed:
            self._follow_clock(time, clock)
        self._date, self._offset = time - self._skew, clock.offset
        while self._waiting:
            self._take_posted(*self._waiting.popleft(), time)
        has_changed = False
        for channel in self._channels.values():
            key = channel.limit.key
            channel.advance(self._date, snapshot.monotonic, snapshot.readings.get(key), is_valid=clock.is_valid)
            if channel.has_changed or clock.has_changed or columns.get(key) is not self._columns.get(key):
                self._set_course(channel, columns.get(key), time)
                has_changed = True
        self._columns = columns
        if has_changed or time >= self._until:
            self._enforce(time)
        return has_changed

    def alarms(self) -> dict[str, str]:
        alarms = {}
        for channel in self._channels.values():
            limit = channel.limit
            if channel.refusal:
                alarms[f"feed:{limit.key}"] = f"{limit.key}: the last message was refused: {channel.refusal}"
            if channel.is_silent:
                waited = format_duration(limit.silence_seconds)
                quiet = "its relay cannot be read" if limit.device else f"no message for {waited}"
                rule = "going on as before" if limit.on_silence_kw is None else "on_silence_kw holds"
                alarms[f"silence:{limit.name}"] = f"{limit.key}: {quiet}; {rule}"
        return alarms

    def status(self) -> dict[str, LimitStatus]:
        in_force = {each.scope.limit.name: each.kw for each in self.in_force}
        return {
            name: LimitStatus(
                each.scope, each.state(self._date)[0], in_force.get(name), each.heard_at, (*each.events,), each.refusal
            )
            for name, each in self._channels.items()
        }

    def take_events(self, readings: Mapping[str, Reading]) -> list[tuple[str, str]]:
        """Return the limit's name and a line for each start, change and end since the last call."""
        events, self._log = self._log, []
        for channel, text in self._unlogged:
            power_kw = bounded_kw(channel.scope, readings)
            measured = "not measured" if power_kw is None else f"measured {power_kw:.3f} kW"
            events.append((channel.limit.name, f"{channel.limit.key} ({channel.limit.kind}): {text}; {measured}"))
        self._unlogged = []
        return events

    def saved(self) -> str:
        return _SavedLimits(channels={name: each.saved() for name, each in self._channels.items()}).model_dump_json()

    def _follow_clock(self, time: float, clock: ClockWatch) -> None:
        if self._offset is not None:
            self._skew += clock.offset - self._offset
        elif not clock.is_valid and math.isfinite(self._saved_at):
            self._skew = time - self._saved_at
        if clock.is_valid and self._skew:
            for channel in self._channels.values():
                channel.redate(self._skew)
            self._skew = 0.0

    def _take_posted(self, name: str, payload: bytes, is_retained: bool, time: float) -> None:
        channel = self._channels[name]
        try:
            if is_retained:
                self._take_retained(channel, payload)
            else:
                self.receive(name, payload, time)
        except InputError as error:
            channel.refusal = str(error)

    def _take_retained(self, channel: Channel, payload: bytes) -> None:
        """A retained message is of unknown age. It is no sign of life, and no duration can count from it.

        One that came before the last may be left over, or may have been sent anew. So it may only tighten the limit.
        """
        if [digest := _digest(payload)] == channel.seen[-1:]:
            return
        message = read_message(payload, channel.scope, self._date, self._site.zone)
        if digest in channel.seen and not channel.would_tighten(message, self._date):
            return
        if isinstance(message, LimitEvent) and message.end is not None:
            if not message.is_dated:
                log.warning("%s: a retained message is ignored, as it gives no start or end", channel.limit.key)
            if not message.is_dated or (message.end <= self._date and message.id not in _ids(channel)):
                return
        if not isinstance(message, Heartbeat):
            channel.apply(message, self._date)
            channel.remember(digest)

    def _set_course(self, channel: Channel, column: Curve | None, time: float) -> None:
        """Compute a limit's course. A sender that only renews its limit brings no new plan each time."""
        key, settings, default_kw = channel.limit.key, self._site.planner, channel.scope.default_kw
        course, before = channel.course(column), self.curves.get(key)
        self.curves[key] = course = Curve(course.edges + self._skew, course.values)
        first = next_boundary(time, settings.step, self._site.zone)
        edges = np.concatenate(([time], step_edges(first, first + settings.horizon, settings.step), [OPEN_END]))
        if before is None or not np.array_equal(before.min_over(edges, default_kw), course.min_over(edges, default_kw)):
            self.changes += 1
        channel.has_changed = False

    def _enforce(self, time: float) -> None:
        """Find the limits that hold from now until the next edge of any course, and note each change for the log."""
        in_force, is_first, self._until = [], self._until == -math.inf, math.inf
        for channel in self._channels.values():
            course, before_kw = self.curves[channel.limit.key], channel.logged_kw
            self._until = min(self._until, course.edges.item(course.edges.searchsorted(time, side="right")))
            limit_kw = channel.scope.default_kw if (value := course.at(time)) is None else max(value, 0.0)
            if limit_kw < math.inf:
                in_force.append(LimitInForce(channel.scope, limit_kw))
            if limit_kw != before_kw or (is_first and limit_kw < math.inf):
                cause = channel.state(self._date)[1]
                self._unlogged.append((channel, _describe(before_kw, limit_kw, cause, is_first=is_first)))
                channel.logged_kw, self.changes = limit_kw, self.changes + 1
        self.in_force = tuple(in_force)


def _describe(before_kw: float, limit_kw: float, cause: str, *, is_first: bool) -> str:
    if limit_kw == math.inf:
        return f"{before_kw:g} kW ended" + " while the daemon was down" * is_first
    if before_kw == math.inf:
        return f"{limit_kw:g} kW began, {cause}"
    change = "resumed" if before_kw == limit_kw else f"changed to {limit_kw:g} kW"
    return f"{before_kw:g} kW {change}, {cause}"


def _ids(channel: Channel) -> set[str]:
    return {each.id for each in channel.events if each.id is not None}


def _digest(payload: bytes) -> str:
    return hashlib.sha256(payload).hexdigest()[:16]
