"""Gathers ticks into minutes and changes into events, and hands them to the store in batches."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from dataclasses import replace

from gridhelm.common.ticks import LONGEST_TICK_SECONDS
from gridhelm.controller.accounting.flash_wear import FlashWear
from gridhelm.controller.accounting.ledger import Ledger
from gridhelm.controller.manager.manager import Manager
from gridhelm.controller.planner.plan import Plan
from gridhelm.controller.store.records import MINUTE, SERIES, Event, Mean, Minute, PlanRecord
from gridhelm.controller.store.store import BACKLOG_MINUTES, Store
from gridhelm.controller.supervisor.limits.in_force import LimitInForce, bounded_kw
from gridhelm.controller.supervisor.snapshot import Decision

# In control time. A rising peak or a flapping alarm must not wear out the disk.
_MIN_FLUSH_SECONDS = 5.0
_HELD_EVENTS = 1000


class _MinuteSums:
    """The time-weighted sums of the minute that is under way."""

    def __init__(self, time: int) -> None:
        self.time = time
        self._modes: Counter[str] = Counter()
        self._sums: dict[str, tuple[float, float]] = {}

    def add(self, seconds: float, mode: str, values: Mapping[str, float]) -> None:
        self._modes[mode] += 1
        for name, value in values.items():
            if math.isfinite(value):
                total, known = self._sums.get(name, (0.0, 0.0))
                self._sums[name] = total + value * seconds, known + seconds

    def minute(self) -> Minute:
        means = {name: Mean(total / seconds, seconds) for name, (total, seconds) in self._sums.items()}
        return Minute(self.time, self._modes.most_common(1)[0][0], means)


class Recorder:
    """Records the history of a run.

    While the clock is in doubt, records are held back. They get their dates once it is valid again.
    """

    def __init__(
        self, store: Store, manager: Manager, ledger: Ledger | None = None, wear: FlashWear | None = None
    ) -> None:
        self._store = store
        self._ledger = ledger
        self._wear = wear
        self._manager = manager
        self._sums: _MinuteSums | None = None
        self._minutes: deque[Minute] = deque(maxlen=BACKLOG_MINUTES)
        self._events: deque[Event] = deque(maxlen=_HELD_EVENTS)
        self._plans: list[PlanRecord] = []
        self._before: Decision | None = None
        self._limits: Iterable[LimitInForce] = ()
        """The operator's limits that have held since the last tick."""
        self._flushed_key: object = None
        self._time = self._offset = 0.0
        self._flushed_at = -math.inf

    def record_tick(self, time: float, now: float, decision: Decision) -> None:
        """Record one tick; call this after each tick of the manager. `now` is control time."""
        clock = self._manager.clock
        if self._before is None:
            self._time = time
            self._events.append(Event(time, "start"))
        elif clock.has_changed:
            self._redate(clock.offset - self._offset)
        has_ended_minute = self._add(self._time, time, decision)
        self._time, self._offset = time, clock.offset
        self._events += _changes(time, self._before, decision)
        self._before, self._limits = decision, self._manager.memory.limits.in_force
        is_urgent = (self._events and clock.is_valid) or self._urgent_key() != self._flushed_key
        if has_ended_minute or (is_urgent and now - self._flushed_at >= _MIN_FLUSH_SECONDS):
            self._flushed_at = now
            self._flush()

    def record_plan(self, plan: Plan) -> None:
        """Record a plan, or its refusal; call this after the plan was offered to the manager."""
        if plan is not self._manager.plan:
            self.record_plan_failure("the solver found none in its time")
        elif self._manager.clock.is_valid and plan.edges[0] <= self._time < plan.edges[-1]:
            self._plans.append(PlanRecord(self._time, plan.to_dict()))

    def record_plan_failure(self, reason: str) -> None:
        self._events.append(Event(self._time, "plan_failed", text=reason))

    def record_override(self, text: str) -> None:
        """Record that an operator's override has begun or ended."""
        self._events.append(Event(self._time, "override", text=text))

    def record_limit(self, name: str, text: str) -> None:
        """Record that an operator's limit has begun, changed or ended."""
        self._events.append(Event(self._time, "limit", name, text))

    def save_now(self) -> None:
        self._flush()

    def stop(self, reason: str = "") -> None:
        if self._before is not None:
            self._end_minute()
            self._events.append(Event(self._time, "stop", text=reason))
            self._flush()

    def _add(self, start: float, end: float, decision: Decision) -> bool:
        """Add the time since the last tick to the sums, and return whether a minute has ended."""
        if end - start > LONGEST_TICK_SECONDS:
            return self._end_minute()
        values = _measured(decision) | {SERIES + key: value for key, value in self._manager.series_values().items()}
        values |= _compliance(self._limits, decision)
        has_ended = False
        while start < end:
            minute = int(start // MINUTE) * MINUTE
            if self._sums and self._sums.time != minute:
                has_ended = self._end_minute()
            self._sums = self._sums or _MinuteSums(minute)
            until = min(end, minute + MINUTE)
            self._sums.add(until - start, str(decision.mode), values)
            start = until
        return has_ended

    def _end_minute(self) -> bool:
        sums, self._sums = self._sums, None
        if sums:
            self._minutes.append(sums.minute())
        return sums is not None

    def _redate(self, seconds: float) -> None:
        """Shift the records that are not yet written by a jump of the clock."""
        self._end_minute()
        self._time += seconds
        whole = round(seconds / MINUTE) * MINUTE
        self._minutes = deque((each._replace(time=each.time + whole) for each in self._minutes), BACKLOG_MINUTES)
        self._events = deque((each._replace(time=each.time + seconds) for each in self._events), _HELD_EVENTS)
        if whole:
            self._events.append(Event(self._time, "clock", text=f"the clock jumped by {seconds:+.0f} s"))

    def _urgent_key(self) -> object:
        """Return a value that changes whenever the saved state must be written without waiting for the minute's end."""
        return self._manager.memory.urgent_state(), self._wear and self._wear.writes

    def _flush(self) -> None:
        batch = self._manager.memory.batch()
        state = {**batch.state, **(self._ledger.state() if self._ledger else {})}
        batch = replace(batch, plans=self._plans, state=state | (self._wear.state() if self._wear else {}))
        self._plans, self._flushed_key = [], self._urgent_key()
        if self._manager.clock.is_valid:
            batch = replace(batch, minutes=list(self._minutes), events=list(self._events))
            self._minutes.clear()
            self._events.clear()
        self._store.submit(batch)


def _measured(decision: Decision) -> dict[str, float]:
    values = {"load_kw": decision.load_kw}
    for name, reading in decision.readings.items():
        values[f"{name}.kw"] = reading.power_kw
        values[f"{name}.soc"] = reading.soc
        values[f"{name}.available_kw"] = reading.available_kw
    return {name: value for name, value in values.items() if value is not None}


def _compliance(limits: Iterable[LimitInForce], decision: Decision) -> dict[str, float]:
    """Return each limit and the power that it bounds. A minute's means thus cover only the time in which it held."""
    values = {}
    for scope, limit_kw in limits:
        values[scope.limit.key] = limit_kw
        if (power_kw := bounded_kw(scope, decision.readings)) is not None:
            values[f"{scope.limit.key}.measured_kw"] = power_kw
    return values


def _changes(time: float, before: Decision | None, after: Decision) -> list[Event]:
    earlier = before.alarms if before else {}
    events = [] if before and before.mode == after.mode else [Event(time, "mode", str(after.mode))]
    events += [Event(time, "alarm", key, text) for key, text in after.alarms.items() if key not in earlier]
    return events + [Event(time, "cleared", key, text) for key, text in earlier.items() if key not in after.alarms]
