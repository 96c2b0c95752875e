"""The profile of a Modbus device: its link settings, its vendor's registers, and their use in each role."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, StrictBool, StrictInt, ValidationInfo, field_validator, model_validator

from gridhelm.common.tables import PositiveSeconds, Seconds
from gridhelm.drivers.address import SerialLine, modbus_address
from gridhelm.drivers.device import DeviceSpec, Role
from gridhelm.drivers.modbus.registers import BIT_BANKS, MAX_REGISTERS, Bank, Register, Span, Type, WordOrder, span_of
from gridhelm.drivers.modbus.uses import AMOUNTS, ModbusControl, ModbusUse, Step, terms
from gridhelm.drivers.profile import Profile
from gridhelm.drivers.settings import UnitId


class ModbusProfile(Profile):
    device_keys: ClassVar[tuple[str, ...]] = ("url", "unit", "timeout", "options")
    discovers_registers: ClassVar[bool] = False
    """The device lists its own registers, so the profile needs no `[[use]]`."""

    unit: UnitId = 1
    units: dict[Role, UnitId] = Field(default_factory=dict)
    """The unit of each role that is not on `unit`."""
    timeout: PositiveSeconds = 2.0
    spacing: Seconds = 0.0
    """The pause that the device needs between two requests."""
    connect_delay: Seconds = 0.0
    """The pause that the device needs between a new connection and the first request."""
    max_registers: Annotated[int, Field(strict=True, ge=1, le=MAX_REGISTERS)] = MAX_REGISTERS
    max_gap: Annotated[int, Field(strict=True, ge=0, le=MAX_REGISTERS)] = 0
    """How many unlisted registers in a row a request may run over."""
    single_writes: StrictBool = False
    """One register is written with function 6 instead of 16."""
    flash_writes_per_day: Annotated[int, Field(strict=True, ge=1)] = 100
    table: Bank = "holding"
    word_order: WordOrder = "high-first"
    missing: dict[Type, tuple[StrictInt, ...]] = Field(default_factory=dict)
    registers: dict[str, Register] = Field(default_factory=dict)
    uses: tuple[ModbusUse, ...] = Field((), alias="use")

    @field_validator("registers", mode="before")
    @classmethod
    def _inherit(cls, tables: Any, info: ValidationInfo) -> Any:
        """Give each register the profile's `table`, `word_order` and `missing`, unless it has its own."""
        if not isinstance(tables, Mapping):
            return tables
        shared = {key: info.data[key] for key in ("table", "word_order") if key in info.data}
        markers = info.data.get("missing", {})
        return {
            name: {**shared, "missing": markers.get(str(table.get("type", "u16")), ()), **table}
            if isinstance(table, Mapping)
            else table
            for name, table in tables.items()
        }

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if problems := list(self._unknown_names()) or list(self._inconsistencies()):
            raise ValueError("\n".join(dict.fromkeys(problems)))
        return self

    def use(self, role: Role) -> ModbusUse | None:
        return next((use for use in self.uses if role in use.roles), None)

    def reads(self, role: Role) -> bool:
        return self.use(role) is not None

    def controls(self, role: Role) -> bool:
        use = self.use(role)
        return bool(use and use.control)

    def lacks_timer(self, role: Role) -> bool:
        use = self.use(role)
        return bool(use and use.control and not use.control.timer)

    def problems(self, spec: DeviceSpec) -> Iterator[str]:
        settings, use = spec.settings, self.use(spec.role)
        timer = use.control.timer if use and use.control else None
        if timer and timer.fixed and settings.revert > timer.fixed:
            yield f"revert: the device drops a command after {timer.fixed:g}s, so give that or less"
        yield from self._option_problems(spec)
        if spec.role is Role.LIMIT and use and not use.read.running:
            yield f"profile: {settings.profile} needs read.running for the state of the contact"
        try:
            if isinstance(modbus_address(settings.url), SerialLine) and settings.unit == 0:
                yield "unit: on a serial line, 0 addresses every device at once"
        except ValueError as error:
            yield f"url: {error}"

    def _option_problems(self, spec: DeviceSpec) -> Iterator[str]:
        bits = [register.address for register in self.registers.values() if register.table in BIT_BANKS]
        if spec.settings.options and not bits:
            yield f"options: the profile {spec.settings.profile} does not use this key"
            return
        for name, value in spec.settings.options.items():
            if name != "channel":
                yield f"options.{name}: the profile has no such option; the nearest is channel"
            elif type(value) is not int or not 0 <= value <= 0xFFFF - max(bits):
                yield f"options.channel: should be a whole number from 0 to {0xFFFF - max(bits)}, not {value!r}"

    def on_channel(self, spec: DeviceSpec) -> Self:
        """Return the profile with the device's `channel` added to the address of each coil and discrete input."""
        if not (channel := spec.settings.options.get("channel")):
            return self
        moved = {
            name: register.model_copy(update={"address": register.address + channel})
            for name, register in self.registers.items()
            if register.table in BIT_BANKS
        }
        return self.model_copy(update={"registers": self.registers | moved})

    def identity(self, spec: DeviceSpec) -> Hashable:
        # One unit can hold a meter beside an inverter, but the power of each counts once.
        return modbus_address(spec.settings.url), spec.settings.unit, self.power_source(spec)

    def power_source(self, spec: DeviceSpec) -> Hashable:
        """Return a value that identifies where in the unit the asset's power is read."""
        use = self.use(spec.role)
        if spec.role is Role.LIMIT and use and use.read.running:
            contact = self.on_channel(spec).registers[use.read.running.name]
            return contact.table, contact.address
        return frozenset(name for name, _ in terms(use.read.power_w if use else ())) or spec.role

    def with_defaults(self, spec: DeviceSpec) -> DeviceSpec:
        defaults = {"unit": self.units.get(spec.role, self.unit), "timeout": self.timeout}
        missing = {key: value for key, value in defaults.items() if key not in spec.settings.model_fields_set}
        return replace(spec, settings=spec.settings.model_copy(update=missing))

    def span(self, name: str) -> Span:
        """Return the range of addresses that holds a value and its scale factor, which are read in one request."""
        register = self.registers[name]
        return span_of(register, *([self.registers[register.scale_factor]] if register.scale_factor else []))

    def _unknown_names(self) -> Iterator[str]:
        used = {f"registers.{name}": {one.scale_factor} for name, one in self.registers.items()}
        for number, use in enumerate(self.uses, 1):
            used[f"use[{number}].read"] = {*use.read.names}
            if control := use.control:
                used[f"use[{number}].control"] = {
                    *(name for step in control.steps for name in step),
                    *(name for name, _ in terms(control.plus)),
                    *((control.timer.renewed_by, control.timer.seconds_in) if control.timer else ()),
                }
        for key, names in used.items():
            for name in sorted({name for name in names if name is not None} - self.registers.keys()):
                yield f"{key}: {name!r} is not in [registers]"

    def _inconsistencies(self) -> Iterator[str]:
        for name, register in self.registers.items():
            span, factor = self.span(name), self.registers[register.scale_factor or name]
            if span.end - span.start > self.max_registers or factor.table != register.table:
                yield f"registers.{name}: one request must hold the value and its scale factor"
        if not self.discovers_registers and not self.uses:
            yield "use: add a [[use]] table that says what is read"
        for number, use in enumerate(self.uses, 1):
            yield from (f"use[{number}].{problem}" for problem in self._use_problems(use))

    def _use_problems(self, use: ModbusUse) -> Iterator[str]:
        if any(self.use(role) is not use for role in use.roles):
            yield "roles: an earlier [[use]] has one of these roles"
        if not self.discovers_registers and not (use.read.power_w or use.read.running):
            yield "read: needs power_w or running"
        if control := use.control:
            if not all(role.takes_commands for role in use.roles):
                yield f"control: the {next(role for role in use.roles if not role.takes_commands)} takes no commands"
            for step in control.steps:
                yield from (f"control: {problem}" for problem in self._step_problems(step))
            yield from (f"control.{problem}" for problem in self._command_problems(use, control))

    def _step_problems(self, step: Step) -> Iterator[str]:
        registers = [self.registers[name] for name in step]
        if any(one.table != "holding" or one.scale_factor for one in registers):
            yield f"{', '.join(step)}: only a holding register with a fixed scale can be written"
        if any(one.end != other.address for one, other in pairwise(registers)):
            yield f"{', '.join(step)}: the registers of one write must follow each other"
        if len({one.memory for one in registers}) > 1:
            yield f"{', '.join(step)}: the registers of one write must have the same memory"

    def _command_problems(self, use: ModbusUse, control: ModbusControl) -> Iterator[str]:
        timer = control.timer
        if timer and self.registers[timer.renewed_by].memory != "ram":
            yield "timer: keep-alives go to RAM only"
        for key, steps in control.commands.items():
            written = {name: value for step in steps for name, value in step.items()}
            if timer and timer.renewed_by not in written:
                yield f"{key}: must write {timer.renewed_by}, which renews the timer"
            if timer and timer.seconds_in and timer.seconds_in not in written:
                yield f"{key}: must write {timer.seconds_in}, which sets the timer"
            needs_amount = key != "zero" and any(role.is_inverter for role in use.roles)
            if needs_amount and not {*AMOUNTS} & {*written.values()}:
                yield f"{key}: must write one of {', '.join(AMOUNTS)}"
            if key == "set" and Role.BATTERY in use.roles and "magnitude" in written.values():
                yield "set: a magnitude has no direction; give charge and discharge"
