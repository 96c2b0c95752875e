"""One source of an operator's limits: its events or its relay, and its silence."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from gridhelm.common.errors import InputError
from gridhelm.controller.manager.operator.messages import OPEN_END, LimitEvent, Message, Withdrawal
from gridhelm.controller.series.curve import Curve, overlay
from gridhelm.controller.site.limit_scope import LimitScope
from gridhelm.drivers.device import Reading

LimitState = Literal["default", "active", "silent"]

_MAX_EVENTS, _MAX_VALUES, _MAX_SEEN = 200, 20_000, 200
_ALWAYS = np.array([-OPEN_END, 2 * OPEN_END])


class _SavedEvent(BaseModel):
    model_config = ConfigDict(ser_json_inf_nan="constants")

    edges: list[float]
    values: list[float]
    id: str | None
    priority: int


class SavedChannel(BaseModel):
    model_config = ConfigDict(ser_json_inf_nan="constants")

    kind: str
    source: str
    events: list[_SavedEvent] = []
    heard_at: float | None = None
    is_silent: bool = False
    is_closed: bool | None = None
    logged_kw: float = math.inf
    seen: list[str] = []


class Channel:
    """Its times are dates by the last clock that was trusted."""

    def __init__(self, scope: LimitScope, saved: SavedChannel | None) -> None:
        self.scope, self.limit = scope, scope.limit
        saved = saved or SavedChannel(kind=scope.limit.kind, source=scope.limit.source)
        self.events = [
            LimitEvent(Curve(np.array(each.edges), np.array(each.values)), each.id, each.priority)
            for each in saved.events
        ]
        """The events that have not ended, in the order of their arrival."""
        self.heard_at, self.is_closed = saved.heard_at, saved.is_closed
        self.is_silent = saved.is_silent and self.limit.silence_seconds < math.inf
        self.logged_kw = saved.logged_kw
        self.seen = list(saved.seen)
        """The digests of the last different messages that were applied, the newest last."""
        self.refusal: str | None = None
        """Why the last message was refused, if its sender gets no answer."""
        self.has_changed = True
        """Whether its course must be computed anew."""
        self._quiet_since: float | None = None
        self._saved_heard_at, self._read_at = saved.heard_at, math.inf

    def apply(self, message: Message, now: float) -> None:
        """Take in a message. If this raises `InputError`, nothing has changed."""
        if isinstance(message, Withdrawal):
            self._keep([each for each in self.events if message.withdraw not in (True, each.id)])
        elif isinstance(message, LimitEvent):
            others = [each for each in self.events if message.id is None or each.id != message.id]
            if message.curve.end <= now and len(others) == len(self.events):
                raise InputError("end: it is past, so the limit would never apply; check the time and its UTC offset")
            events = [*(each for each in others if not message.covers(each, now)), message]
            if len(events) > _MAX_EVENTS or sum(len(each.curve.values) for each in events) > _MAX_VALUES:
                raise InputError(f"a limit holds {_MAX_EVENTS} events and {_MAX_VALUES} values at most; withdraw some")
            self._keep(events)

    def remember(self, digest: str) -> None:
        self.seen = [*(each for each in self.seen if each != digest), digest][-_MAX_SEEN:]

    def would_tighten(self, message: Message, now: float) -> bool:
        """Return whether a message sets a limit for now that is below the present one."""
        wanted_kw = message.curve.at(now) if isinstance(message, LimitEvent) else None
        present_kw = self.course(None).at(now)
        return wanted_kw is not None and wanted_kw < (self.scope.default_kw if present_kw is None else present_kw)

    def hear(self, now: float) -> None:
        self.heard_at = self._quiet_since = now
        self.refusal = None
        self._set_silent(False)

    def advance(self, now: float, monotonic: float, reading: Reading | None, *, is_valid: bool) -> None:
        """Read the relay, drop the events that have ended, and run the timer for silence."""
        if self.limit.device:
            self._read_relay(now, monotonic, reading)
            return
        if self._quiet_since is None:
            self._quiet_since = min(self.heard_at or now, now)
        if now - self._quiet_since > self.limit.silence_seconds:
            self._set_silent(True)
        if is_valid and any(each.curve.end <= now for each in self.events):
            self._keep([each for each in self.events if each.curve.end > now])

    def redate(self, seconds: float) -> None:
        """Shift what was timed from its arrival, as the clock of that time has turned out to be wrong."""
        self._keep(
            [
                each if each.is_dated else replace(each, curve=Curve(each.curve.edges + seconds, each.curve.values))
                for each in self.events
            ]
        )
        if self._quiet_since is not None and self._quiet_since != self._saved_heard_at:
            self._quiet_since += seconds
            self.heard_at = self.heard_at and self._quiet_since

    def course(self, column: Curve | None) -> Curve:
        """Return the limit over time, with NaN where the default holds. `column` is what the series files give.

        Events lie over the column, and a higher priority or else a later message over an earlier one. Nobody knows when
        a relay opens or a silence ends, so both hold for all time. Silence replaces the default, and loosens no event.
        """
        parts = [_constant(np.nan), *([column] if column else [])]
        if self.is_silent and self.limit.on_silence_kw is not None:
            course = overlay(parts + self._ranked())
            return Curve(course.edges, np.fmin(course.values, self.scope.kw(self.limit.on_silence_kw)))
        closed = [_constant(self.scope.kw(self.limit.closed_level))] if self.is_closed else []
        return overlay(parts + self._ranked() + closed)

    def state(self, now: float) -> tuple[LimitState, str]:
        """Return what sets the limit now, as a state and in words."""
        if self.is_silent:
            return "silent", "the source is silent"
        if self.is_closed:
            return "active", "by the relay"
        current = [each for each in reversed(self.events) if each.curve.at(now) is not None]
        if event := max(current, key=lambda each: each.priority, default=None):
            return (
                "active",
                f"by {'an event' if event.id is None else f'the event {event.id!r}'} over {self.limit.source}",
            )
        return "default", "by the site's own settings"

    def saved(self) -> SavedChannel:
        events = [
            _SavedEvent(edges=e.curve.edges.tolist(), values=e.curve.values.tolist(), id=e.id, priority=e.priority)
            for e in self.events
        ]
        kept = {key: getattr(self, key) for key in ("heard_at", "is_silent", "is_closed", "logged_kw", "seen")}
        return SavedChannel(kind=self.limit.kind, source=self.limit.source, events=events, **kept)

    def _read_relay(self, now: float, monotonic: float, reading: Reading | None) -> None:
        """A contact that was known, also before a restart, keeps its state for `max_age`."""
        if reading and reading.running is not None and monotonic - reading.at <= self.limit.silence_seconds:
            is_closed = reading.running != self.limit.invert
            self.has_changed |= is_closed != self.is_closed
            self.is_closed, self.heard_at, self._read_at = is_closed, now, reading.at
            self._set_silent(False)
            return
        self._read_at = min(self._read_at, monotonic)
        if self.is_closed is None or monotonic - self._read_at > self.limit.silence_seconds:
            self._set_silent(True)

    def _ranked(self) -> list[Curve]:
        return [each.curve for each in sorted(self.events, key=lambda each: each.priority)]

    def _keep(self, events: list[LimitEvent]) -> None:
        self.events, self.has_changed = events, True

    def _set_silent(self, is_silent: bool) -> None:
        self.has_changed |= is_silent != self.is_silent
        self.is_silent = is_silent


def _constant(value: float) -> Curve:
    return Curve(_ALWAYS, np.array([value]))
