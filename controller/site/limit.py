"""Defines the `[limit.NAME]` table of the site file: a limit that the grid operator sets."""

import math
import re
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, PlainValidator, StrictBool, model_validator

from gridhelm.common.tables import PositiveSeconds, Table
from gridhelm.controller.site.column import Column
from gridhelm.controller.site.feed import Topic
from gridhelm.drivers.device import DeviceSpec, Role
from gridhelm.drivers.settings import DeviceSettings

LimitKind = Literal["import", "export", "generation", "controllable"]
LimitChannel = Literal["http", "mqtt", "relay"]

BY_FORMULA, NO_LIMIT = "14a", "none"
_MAX_KW = 1e9
_DEVICE_KW = 4.2
# EEBUS falls to its fail-safe limit after this time.
_SILENCE_SECONDS = 120.0
_KEYS_OF_SOURCES = {
    "topic": ("mqtt",),
    "device": ("relay",),
    "closed_kw": ("relay",),
    "invert": ("relay",),
    "silence_after": ("http", "mqtt"),
    "hold": ("http", "mqtt"),
}


def share_of(level: float | str | None) -> float | None:
    """Return the share from 0 to 1 of a level such as "60%", or None for any other level."""
    found = re.fullmatch(r"([0-9]{1,3}(?:\.[0-9]+)?) ?%", level) if isinstance(level, str) else None
    return float(found[1]) / 100 if found else None


def _level(given: object) -> float | str:
    if isinstance(given, int | float) and not isinstance(given, bool) and 0 <= given < _MAX_KW:
        return float(given)
    if isinstance(given, str):
        share = share_of(given)
        if given in (BY_FORMULA, NO_LIMIT) or (share is not None and share <= 1):
            return given
    forms = 'a power of 0 kW or more, a share from "0%" to "100%", "14a" or "none"'
    raise ValueError(f"should be {forms}, not {given!r:.60}")


Level = Annotated[float | str, PlainValidator(_level, json_schema_input_type=float | str)]
"""A limit in kW, as a share of the PV rating, by the formula of section 14a, or no limit."""


def section_14a_kw(devices: int) -> float:
    """Return the power that section 14a EnWG leaves to devices behind an energy manager: `4.2 * (1 + (n - 1) * g)`.

    The simultaneity factor `g` is 0.8 for two devices, and falls by 0.05 a device to 0.45.
    """
    factor = max(0.8 - 0.05 * (devices - 2), 0.45)
    return round(_DEVICE_KW * (1 + max(devices - 1, 0) * factor), 6)


class OperatorLimit(Table):
    """One source of limits from the grid operator. Of several, the strictest holds."""

    name: str
    """The name in the heading of the table."""
    kind: LimitKind
    """The power that is bounded."""
    source: LimitChannel
    """How the limit arrives."""
    topic: Topic | None = None
    """The MQTT topic of its messages. The default is `limit/NAME` under the daemon's own root."""
    device: DeviceSettings | None = None
    """The input that the relay's contact is wired to."""
    default_kw: Level = NO_LIMIT
    """The limit while the operator sets none."""
    on_silence_kw: Level | None = None
    """The limit while the source is silent. Without it, what was last received goes on."""
    silence_after: PositiveSeconds | None = None
    """The time without a message that counts as silence. The default is "2min" with `on_silence_kw`, and else never."""
    closed_kw: Level | None = None
    """The limit while the relay is closed. The default is "14a" for the kind "controllable", and else 0."""
    invert: StrictBool = False
    """Whether `closed_kw` holds while the input is open, as with a normally closed contact."""
    hold: PositiveSeconds = 3600.0
    """How long a bare number stays valid."""
    assets: tuple[str, ...] | None = None
    """The assets that are bounded. The default is all that its kind can bound."""
    series: Annotated[Column, BeforeValidator(lambda given: {"column": given} if isinstance(given, str) else given)] = (
        Column()
    )
    """The limit's course in the series files, if they have it. The default is the column `limit.NAME`."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if problem := next(self._problems(), None):
            raise ValueError(problem)
        return self

    def _problems(self) -> Iterator[str]:
        for key, sources in _KEYS_OF_SOURCES.items():
            if key in self.model_fields_set and self.source not in sources:
                advice = "; a relay is silent after the max_age of its device" * (key == "silence_after")
                yield f'{key} does not apply to source = "{self.source}"{advice}'
        if self.source == "relay" and not self.device:
            yield 'source = "relay" needs a device, like device = { profile = "shelly-input", topic = "PREFIX" }'
        if self.assets is not None and self.kind in ("import", "export"):
            yield f'assets does not apply to kind = "{self.kind}", which bounds the whole connection'
        if self.assets is not None and not 0 < len(self.assets) == len(set(self.assets)):
            yield "assets should name one asset or more, each once"

    @property
    def key(self) -> str:
        """Its series key, which is also the heading of its table."""
        return f"limit.{self.name}"

    @property
    def column(self) -> Column:
        """Return how its course is read. An empty cell means that the default holds, so no gap is filled."""
        return self.series.model_copy(update={"max_gap": self.series.max_gap or 0.0, "counter": False})

    @property
    def closed_level(self) -> float | str:
        if self.closed_kw is None:
            return BY_FORMULA if self.kind == "controllable" else 0.0
        return self.closed_kw

    @property
    def silence_seconds(self) -> float:
        if self.device:
            return self.device.max_age
        return self.silence_after or (math.inf if self.on_silence_kw is None else _SILENCE_SECONDS)

    @property
    def relay(self) -> DeviceSpec | None:
        return DeviceSpec(self.key, Role.LIMIT, None, self.device) if self.device else None
