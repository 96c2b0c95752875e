"""The profile of an MQTT device, with the checks on it and on the `device` tables that name it."""

import difflib
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from typing import Annotated, Self

from pydantic import Field, StrictBool, StrictInt, model_validator

from gridhelm.common.tables import PositiveSeconds, format_duration
from gridhelm.drivers.device import DeviceSpec, Role
from gridhelm.drivers.mqtt.binding import Binding
from gridhelm.drivers.mqtt.tables import FLAGS, KeepAlive, MqttUse, Online, Source
from gridhelm.drivers.mqtt.templates import names_in, topic_problem
from gridhelm.drivers.profile import Profile

_COMMAND_NAMES = {"setpoint", "timer", "time", "phase"}
_MAX_PHASES = 3


class MqttProfile(Profile):
    device_keys = ("topic", "options", "fields")

    options: dict[str, StrictInt | str] = Field(default_factory=dict)
    """The names that templates may use, with their defaults. The site file may give other values."""
    single_asset: StrictBool = False
    """Its commands change settings of the whole device, so two assets cannot share one."""
    online: Online | None = None
    keep_alive: KeepAlive | None = None
    poll: PositiveSeconds = 1.0
    sources: Annotated[list[Source], Field(alias="source", min_length=1)]
    uses: Annotated[list[MqttUse], Field(alias="use", min_length=1)]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if problems := list(self._inconsistencies()):
            raise ValueError("\n".join(problems))
        return self

    def _inconsistencies(self) -> Iterator[str]:
        known = {"topic", "null", *self.options}
        for name in self.options.keys() & {"topic", "null", *_COMMAND_NAMES}:
            yield f"options.{name}: this name is taken"
        yield from _unknown_names("options", list(self.options.values()), {"topic"})
        for key, table in (("online", self.online), ("keep_alive", self.keep_alive)):
            yield from _unknown_names(key, table.model_dump() if table else None, known)
        for number, source in enumerate(self.sources, 1):
            yield from _unknown_names(f"source[{number}]", source.model_dump(), known)
        values = {name for source in self.sources for name in source.values}
        for number, use in enumerate(self.uses, 1):
            key = f"use[{number}]"
            yield from _unknown_names(key, [one.payload for one in use.messages], known | _COMMAND_NAMES)
            yield from _unknown_names(key, [one.topic for one in use.messages], known | {"phase"})
            for name in sorted(use.value_names - values):
                yield f"{key}: no source has the value {name!r}{_nearest(name, values)}"
            if use.shared_among and not isinstance(self.options.get(use.shared_among), int):
                yield f"{key}.shared_among: should name an option that is a whole number"
        for role, count in Counter(role for use in self.uses for role in use.roles).items():
            if count > 1:
                yield f"use: the role {role} stands more than once"

    def use(self, role: Role) -> MqttUse:
        return next(use for use in self.uses if role in use.roles)

    def bind(self, spec: DeviceSpec) -> Binding:
        return Binding(spec, self.use(spec.role), self.sources, self.options)

    def reads(self, role: Role) -> bool:
        return any(role in use.roles for use in self.uses)

    def controls(self, role: Role) -> bool:
        return role.takes_commands and self.reads(role) and bool(self.use(role).messages)

    def lacks_timer(self, role: Role) -> bool:
        return self.use(role).timer is None

    def identity(self, spec: DeviceSpec) -> Hashable:
        if self.single_asset:
            return spec.settings.topic
        binding = self.bind(spec)
        if binding.use.set and spec.role.takes_commands:
            return binding.text(binding.use.set[-1].topic, phase=1)
        is_metered = "power_kw" in binding.reads and not binding.use.on and spec.role is not Role.LIMIT
        field = "power_kw" if is_metered else "running"
        name = (binding.reads.get(field) or binding.reads["power_kw"]).values[0]
        source = next(source for source in binding.sources if name in source.values)
        return binding.text(source.topic), *binding.paths(source)[name]

    def problems(self, spec: DeviceSpec) -> Iterator[str]:
        if not spec.settings.topic:
            yield 'topic: this key is required; write it like "site/turbine"'
        elif problem := topic_problem(spec.settings.topic):
            yield f"topic: {problem}"
        elif spec.role is Role.LIMIT and self.reads(spec.role) and "running" not in self.use(spec.role).read:
            yield f"profile: {spec.settings.profile} needs read.running for the state of the contact"
        elif self.reads(spec.role):
            found = [*self._option_problems(spec), *self._field_problems(spec)]
            yield from found or self._binding_problems(self.bind(spec))

    def _option_problems(self, spec: DeviceSpec) -> Iterator[str]:
        for name, value in spec.settings.options.items():
            is_count = type(value) is int and 0 <= value <= 65535
            if name not in self.options:
                yield f"options.{name}: the profile has no such option{_nearest(name, self.options)}"
            elif not is_count and not (isinstance(value, str) and isinstance(self.options[name], str)):
                kind = "a text" if isinstance(self.options[name], str) else "a whole number from 0 to 65535"
                yield f"options.{name}: should be {kind}, not {value!r}"

    def _field_problems(self, spec: DeviceSpec) -> Iterator[str]:
        reads = {str(field): read for field, read in self.use(spec.role).read.items()}
        for field, given in spec.settings.fields.items():
            units = () if field in FLAGS else ("%", "ratio") if field == "soc" else ("W", "kW", "MW")
            if field not in reads:
                yield f"fields.{field}: the profile reads no such field{_nearest(field, reads)}"
            elif given.unit and given.unit not in units:
                yield f"fields.{field}.unit: " + (f"should be {' or '.join(units)}" if units else "a state has none")
            elif given.path is not None and len(reads[field].values) > 1:
                yield f"fields.{field}.path: the profile adds up several values here; write a profile of your own"

    def _binding_problems(self, binding: Binding) -> Iterator[str]:
        settings, timer = binding.spec.settings, binding.use.timer
        requests = [source.request for source in binding.sources]
        tables = (self.online, self.keep_alive, *binding.use.messages, *binding.sources, *requests)
        topics = [binding.text(table.topic, phase=1) for table in tables if table]
        if problem := next(filter(None, map(topic_problem, topics)), None):
            yield f"{'options' if settings.options else 'topic'}: the topic {problem}"
        if not 1 <= binding.phases <= _MAX_PHASES:
            yield f"options.{binding.use.shared_among}: should be from 1 to {_MAX_PHASES}"
        if timer and not timer.shortest <= settings.revert <= timer.longest:
            yield f"revert: should be from {timer.shortest:g}s to {timer.longest:g}s"
        gaps = [gap for source in binding.sources if (gap := self.poll if source.request else source.every)]
        if gaps and settings.max_age <= min(gaps):
            yield f"max_age: should be more than the {format_duration(min(gaps))} between the device's readings"


def _unknown_names(key: str, template: object, known: set[str]) -> Iterator[str]:
    for name in sorted(names_in(template) - known):
        yield f"{key}: ${{{name}}} has no value here{_nearest(name, known)}"


def _nearest(name: str, known: Iterable[str]) -> str:
    return "".join(f"; the nearest is {one}" for one in difflib.get_close_matches(name, sorted(known), n=1, cutoff=0))
