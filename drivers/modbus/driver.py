"""The Modbus transport, which also carries SunSpec, and its driver, which polls and commands one device."""

import asyncio
import logging
import math
import time
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from typing import ClassVar

from gridhelm.common.clock import Clock
from gridhelm.drivers.address import Line, modbus_address
from gridhelm.drivers.base import Driver, FleetContext
from gridhelm.drivers.device import DeviceSpec, Health, Role
from gridhelm.drivers.errors import DeviceError, RefusedError
from gridhelm.drivers.modbus.connection import Connection, ModbusUnit
from gridhelm.drivers.modbus.profile import ModbusProfile
from gridhelm.drivers.modbus.reader import NamedRegisters
from gridhelm.drivers.modbus.register_map import ProfileMap, RegisterMap
from gridhelm.drivers.sunspec.profile import SunSpecProfile
from gridhelm.drivers.sunspec.register_map import SunSpecMap
from gridhelm.drivers.transport import Transport

log = logging.getLogger(__name__)

# Poll late in the period, so that the next tick finds a new reading that already shows the last command.
_POLL_PHASE = 0.7
_MAX_RETRY_SECONDS = 5.0


class ModbusDriver(Driver):
    def __init__(self, spec: DeviceSpec, registers: RegisterMap, connection: Connection, context: FleetContext) -> None:
        super().__init__(spec, context)
        self.flash_budget = registers.flash_budget
        self._registers = registers
        self._connection = connection
        self._connections_seen = 0
        self._retry_now = asyncio.Event()

    async def release(self, *, inherited: bool = False) -> None:
        self._retry_now.set()
        await super().release(inherited=inherited)

    async def run(self) -> None:
        """Poll and write. After a failure, retry with exponential back-off: the wait doubles, up to 5 s."""
        retry_after = self._period
        while True:
            try:
                await self._poll_and_write()
            except Exception as error:
                if not isinstance(error, DeviceError) and str(error) != self.health.error:
                    log.exception("the driver of %s failed", self._spec.name)
                retry_after = self._period if self.health.online else 2 * retry_after
                self._report(replace(self.health, online=False, error=str(error), latency_seconds=None))
            retry_after = min(retry_after, _MAX_RETRY_SECONDS)
            self._setpoint_writer.forget()
            with suppress(TimeoutError):
                async with asyncio.timeout(retry_after / self._clock.pace):
                    await self._retry_now.wait()
            self._retry_now.clear()

    async def _poll_and_write(self) -> None:
        """Poll and write until the device fails."""
        manufacturer, model = await self._registers.identify()
        self.health = replace(self.health, manufacturer=manufacturer, model=model)
        next_poll, latency = -math.inf, None
        while True:
            if self._clock.monotonic() >= next_poll:
                started = time.monotonic()
                self._accept(await self._registers.read(self._clock))
                latency = time.monotonic() - started
                periods = math.floor(self._clock.monotonic() / self._period - _POLL_PHASE)
                next_poll = (periods + 1 + _POLL_PHASE) * self._period
            refusal = await self._write() if self._spec.role.takes_commands else None
            self._report(Health(True, refusal, latency, manufacturer, model))
            await self._setpoint_writer.wait(until=next_poll)

    async def _write(self) -> str | None:
        """Write what is due. If the device refuses, return the cause and do not raise: it can still be read."""
        # A device that dropped the connection may have restarted and lost its command.
        if self._connections_seen != self._connection.count:
            self._connections_seen = self._connection.count
            self._setpoint_writer.forget()
        try:
            await self._setpoint_writer.write(self._registers.write)
        except RefusedError as error:
            return str(error)
        return None


class ModbusTransport(Transport):
    """The Modbus drivers of a fleet. Devices at one address or on one serial port share a connection."""

    profile_types: ClassVar = {"modbus": ModbusProfile, "sunspec": SunSpecProfile}

    def __init__(self, devices: Sequence[tuple[DeviceSpec, ModbusProfile]], context: FleetContext) -> None:
        connections: dict[Line, Connection] = {}
        self._closing = AsyncExitStack()
        self.drivers = {}
        clock, site = context.clock, [spec for spec, _ in devices]
        for spec, profile in devices:
            line = modbus_address(spec.settings.url)
            connection = connections.setdefault(line, Connection(line))
            self._closing.callback(connection.close)
            connection.slow_to(profile.spacing / clock.pace, profile.connect_delay / clock.pace)
            registers = register_map(connection, profile, spec, site, clock)
            self.drivers[spec.name] = ModbusDriver(spec, registers, connection, context)

    def run(self) -> AsyncExitStack:
        return self._closing

    @staticmethod
    def conflict(spec: DeviceSpec, earlier: Sequence[DeviceSpec]) -> str | None:
        line = modbus_address(spec.settings.url)
        for other in earlier:
            other_line = modbus_address(other.settings.url)
            # The text of a serial line is its path alone.
            if str(other_line) == str(line) and other_line != line:
                return f"url: {other.key} gives this port another baud, parity or stop"
        return None


def register_map(
    connection: Connection, profile: ModbusProfile, spec: DeviceSpec, site: Sequence[DeviceSpec], clock: Clock
) -> RegisterMap:
    """Return the map that reads and writes a device: through SunSpec, its vendor's own registers, or both."""
    settings = spec.settings
    unit = ModbusUnit(connection, settings.unit, settings.timeout, profile.max_registers, profile.single_writes)
    chain = None
    if isinstance(profile, SunSpecProfile) and profile.reads_chain(spec.role):
        chain = SunSpecMap(unit, spec, profile.sunspec, has_warned=bool(profile.without_controller(spec.role)))
    if use := profile.use(spec.role):
        batteries = [one.settings for one in site if one.role is Role.BATTERY and one is not spec]
        if (connection.address, unit.id) not in ((modbus_address(one.url), one.unit) for one in batteries):
            use = use.model_copy(update={"read": use.read.model_copy(update={"battery_w": ()})})
        return ProfileMap(NamedRegisters(unit, profile.on_channel(spec)), use, spec, clock, chain)
    assert chain, "the site check requires a profile that reads this role"
    return chain
