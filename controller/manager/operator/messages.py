"""Reads a message to an operator's limit: an event, a series, a withdrawal or a heartbeat."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, PlainValidator, StrictStr, ValidationError, WithJsonSchema, model_validator

from gridhelm.common.errors import InputError
from gridhelm.common.tables import PositiveSeconds, Table, describe_errors
from gridhelm.controller.forecast.providers.cache import AHEAD_SECONDS
from gridhelm.controller.forecast.providers.curves import read_json
from gridhelm.controller.forecast.providers.pushed import MAX_BYTES, parse_pushed
from gridhelm.controller.series.curve import Curve
from gridhelm.controller.series.times import DAY, format_time, parse_time
from gridhelm.controller.site.limit import Level
from gridhelm.controller.site.limit_scope import LimitScope

OPEN_END = 1e11
"""The end of an event that lasts until it is withdrawn. No valid date is as late."""
_MAX_ID_LENGTH = 100
_MAX_ERROR_LENGTH = 400
_FORMS = 'send an event like {"kw": 4.2, "duration": "1h"}, {"withdraw": ID}, {"heartbeat": true}, or a series'

_TableT = TypeVar("_TableT", bound=Table)


def _event_id(given: object) -> str:
    text = str(given)
    if isinstance(given, bool) or not isinstance(given, str | int) or not text.isprintable() or not text:
        raise ValueError(f"should be a printable text or a whole number, not {given!r:.60}")
    if len(text) > _MAX_ID_LENGTH:
        raise ValueError(f"should have {_MAX_ID_LENGTH} characters at most")
    return text


class LimitEventRequest(Table):
    """A limit from `start`, or from now. With no `end` and no `duration`, it lasts until it is withdrawn."""

    kw: Level
    start: StrictStr | None = None
    end: StrictStr | None = None
    duration: Annotated[PositiveSeconds, WithJsonSchema({"type": "string", "examples": ["90min"]})] | None = None
    id: Annotated[str, PlainValidator(_event_id, json_schema_input_type=str | int)] | None = None
    priority: Annotated[int, Field(strict=True, ge=-(10**9), le=10**9)] = 0

    @model_validator(mode="after")
    def _ends_once(self) -> Self:
        if self.end is not None and self.duration is not None:
            raise ValueError("end, duration: give one of them")
        return self


class Withdrawal(Table):
    """Ends the event with this id, or with `true` all events."""

    withdraw: Annotated[
        str | Literal[True],
        PlainValidator(lambda given: given is True or _event_id(given), json_schema_input_type=str | int | bool),
    ]


class Heartbeat(Table):
    """Says that the sender is alive, and changes no limit."""

    heartbeat: Literal[True]


@dataclass(frozen=True, eq=False)
class LimitEvent:
    curve: Curve
    """The limit in kW. Infinity lifts it, and NaN says nothing."""
    id: str | None = None
    priority: int = 0
    is_dated: bool = True
    """Whether the message gave its times. Otherwise they count from its arrival, by a clock that may be wrong."""

    @property
    def end(self) -> float | None:
        return self.curve.end if self.curve.end < OPEN_END / 2 else None

    def covers(self, earlier: "LimitEvent", now: float) -> bool:
        """Return whether it leaves an earlier event with no id no time to apply."""
        is_peer = self.id is None and earlier.id is None and self.priority == earlier.priority
        spans = self.curve.start <= max(earlier.curve.start, now) and earlier.curve.end <= self.curve.end
        return is_peer and spans and not np.isnan(self.curve.values).any()


Message = LimitEvent | Withdrawal | Heartbeat


def read_message(payload: bytes, scope: LimitScope, now: float, zone: ZoneInfo) -> Message:
    """Return what a message says. Raise `InputError` with the key and the cause."""
    if len(payload) > MAX_BYTES:
        raise InputError(f"the message is larger than {MAX_BYTES} bytes")
    try:
        document = read_json(payload)
        if not isinstance(document, dict | list | int | float):
            raise ValueError(_FORMS)
        if not isinstance(document, dict) or document.keys() & {"step", "values"}:
            return _series(parse_pushed(payload, now, zone, scope.limit.hold), isinstance(document, list | dict), zone)
        if "withdraw" in document:
            return _validated(Withdrawal, document)
        if "heartbeat" in document:
            return _validated(Heartbeat, document)
        return _event(_validated(LimitEventRequest, document), scope, now, zone)
    except ValueError as error:
        raise InputError("".join(filter(str.isprintable, str(error)[:_MAX_ERROR_LENGTH]))) from error


def _validated(kind: type[_TableT], document: Mapping[str, Any]) -> _TableT:
    try:
        return kind.model_validate(document)
    except ValidationError as error:
        raise ValueError("; ".join(describe_errors(error))) from error


def _series(curve: Curve, is_dated: bool, zone: ZoneInfo) -> LimitEvent:
    if (is_negative := curve.values < 0).any():
        place = is_negative.argmax()
        time = f" at {format_time(curve.edges[place], zone)}" * is_dated
        raise ValueError(f"value: a limit is 0 kW or more, also for export, and not {curve.values[place]:g}{time}")
    return LimitEvent(curve, is_dated=is_dated)


def _event(request: LimitEventRequest, scope: LimitScope, now: float, zone: ZoneInfo) -> LimitEvent:
    if problem := scope.level_problem(request.kw):
        raise ValueError(f"kw: {problem}")
    start = _time("start", request.start, now, zone)
    end = _time("end", request.end, min(start + (request.duration or math.inf), OPEN_END), zone)
    if start > now + AHEAD_SECONDS:
        raise ValueError(f"start: should be within {AHEAD_SECONDS / DAY:g} days, not {request.start!r}")
    if end <= start:
        raise ValueError(f"end: should be later than the start, {format_time(start, zone)}")
    curve = Curve(np.array([start, end]), np.array([scope.kw(request.kw)]))
    return LimitEvent(curve, request.id, request.priority, request.start is not None or request.end is not None)


def _time(key: str, given: str | None, default: float, zone: ZoneInfo) -> float:
    try:
        return default if given is None else parse_time(given, zone)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from error
