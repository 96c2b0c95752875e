"""Sends Modbus requests over one TCP connection or serial line, which all units on it share."""

import asyncio
import logging
import math
import os
import termios
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from gridhelm.common.wording import counted
from gridhelm.drivers.address import Address, Line, RtuOverTcp, SerialLine
from gridhelm.drivers.errors import DeviceError, RefusedError, UnreachableError
from gridhelm.drivers.modbus.registers import BIT_BANKS, MAX_REGISTERS, Bank

# pymodbus logs every failed request; drivers report each change of state once instead.
logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)

Client = AsyncModbusTcpClient | AsyncModbusSerialClient
Send = Callable[[Client], Awaitable[ModbusPDU]]

# Each request brings its own, shorter time limit.
_BACKSTOP_SECONDS = 60.0
_BRIEF_SECONDS = 0.25
_FULL_TRY_EVERY_SECONDS = 30.0
_DRAIN_SECONDS = 0.1
_FRAME_BYTES = 17
_PAUSE_BYTES = 3.5
_REFUSALS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure"}
_UNAVAILABLE = {5: "still working", 6: "busy", 10: "no path through the gateway", 11: "no such unit answers"}


@dataclass(slots=True)
class _ReplyHistory:
    """The recent replies of one unit. Its times are real time."""

    is_silent: bool = False
    may_owe_reply: bool = False
    reply_seconds: float = 0.0
    waited_in_full_at: float = -math.inf


class Connection:
    """A Modbus line that sends one request at a time, and connects when it has to."""

    def __init__(self, address: Line) -> None:
        self.address = address
        self.count = 0
        """The number of connections so far. Reopening a serial port says nothing of its devices, so is not counted."""
        self._client: Client | None = None
        self._turn = asyncio.Lock()
        self._records: dict[int, _ReplyHistory] = defaultdict(_ReplyHistory)
        self._byte_seconds = address.byte_seconds if isinstance(address, SerialLine) else 0.0
        self._spacing = _PAUSE_BYTES * self._byte_seconds
        self._connect_delay = 0.0
        self._quiet_until = -math.inf

    def slow_to(self, spacing: float, connect_delay: float) -> None:
        """Lengthen the pauses between requests and after connecting to at least these, in real seconds."""
        self._spacing = max(self._spacing, spacing)
        self._connect_delay = max(self._connect_delay, connect_delay)

    async def request(self, unit: "ModbusUnit", send: Send, what: str, size: int, is_read: bool = False) -> ModbusPDU:
        async with self._turn:
            record = self._records[unit.id]
            if is_read and record.may_owe_reply:
                # RTU does not number its frames, so the first reply after a silence may be an old one.
                await self._exchange(unit, send, what, size)
                self._quiet_until += _DRAIN_SECONDS + record.reply_seconds
                record.may_owe_reply = False
            reply = await self._exchange(unit, send, what, size)
        if not reply.isError():
            return reply
        code = reply.exception_code
        if code in _UNAVAILABLE:
            raise DeviceError(f"{self.address} failed {what}: {_UNAVAILABLE[code]}")
        raise RefusedError(f"{self.address} refused {what}: {_REFUSALS.get(code, f'exception {code}')}")

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    async def _exchange(self, unit: "ModbusUnit", send: Send, what: str, size: int) -> ModbusPDU:
        client, record, reply = await self._connected(unit.timeout), self._records[unit.id], None
        if (pause := self._quiet_until - time.monotonic()) > 0:
            await asyncio.sleep(pause)
        started = time.monotonic()
        try:
            async with asyncio.timeout(self._reply_timeout(unit) + (_FRAME_BYTES + 2 * size) * self._byte_seconds):
                reply = await send(client)
        except (ModbusException, OSError) as error:
            raise DeviceError(f"{self.address} did not answer {what}") from error
        finally:
            self._quiet_until = time.monotonic() + self._spacing
            record.is_silent = reply is None
            if reply is None:
                # The reply may still come, and on a new socket it cannot pass for the next one.
                self.close()
                record.may_owe_reply = not isinstance(self.address, Address)
        record.reply_seconds = time.monotonic() - started
        return reply

    def _reply_timeout(self, unit: "ModbusUnit") -> float:
        """Return how long to wait for a reply. A silent unit mostly gets a short wait, so as not to delay others."""
        record, now = self._records[unit.id], time.monotonic()
        holds_up_others = record.is_silent and not all(other.is_silent for other in self._records.values())
        if holds_up_others and now - record.waited_in_full_at < _FULL_TRY_EVERY_SECONDS:
            return min(unit.timeout, _BRIEF_SECONDS + record.reply_seconds)
        record.waited_in_full_at = now
        return unit.timeout

    async def _connected(self, seconds: float) -> Client:
        if self._client and self._client.connected:
            return self._client
        self.close()
        self._client = client = _new_client(self.address)
        try:
            async with asyncio.timeout(seconds):
                is_connected = await client.connect()
        except (ModbusException, OSError, ValueError, termios.error) as error:
            self.close()
            raise UnreachableError(_cannot_connect(self.address)) from error
        if not is_connected:
            raise UnreachableError(_cannot_connect(self.address))
        self.count += not isinstance(self.address, SerialLine)
        self._quiet_until = max(self._quiet_until, time.monotonic() + self._connect_delay)
        return client


def _cannot_connect(line: Line) -> str:
    """Return the message for a failed connection, with the likely cause. pymodbus does not report one."""
    if not isinstance(line, SerialLine):
        return f"cannot connect to {line}"
    if not Path(line.path).exists():
        cause = "there is no such port"
    elif not os.access(line.path, os.R_OK | os.W_OK):
        cause = "this user may not open it; the group dialout usually may"
    else:
        cause = "another program holds it, or it is not a serial port"
    return f"cannot connect to {line}: {cause}"


def _new_client(line: Line) -> Client:
    if isinstance(line, SerialLine):
        return AsyncModbusSerialClient(
            line.path,
            baudrate=line.baud,
            # A pseudo-terminal has no parity, and refuses to be given one.
            parity="N" if line.is_pseudo_terminal else line.parity,
            stopbits=line.stop_bits,
            timeout=_BACKSTOP_SECONDS,
            retries=0,
            reconnect_delay=0,
        )
    (host, port), framer = (line.address, FramerType.RTU) if isinstance(line, RtuOverTcp) else (line, FramerType.SOCKET)
    return AsyncModbusTcpClient(host, port=port, framer=framer, timeout=_BACKSTOP_SECONDS, retries=0, reconnect_delay=0)


@dataclass(frozen=True, slots=True)
class ModbusUnit:
    """Reads and writes the registers of one Modbus unit by address."""

    connection: Connection
    id: int
    timeout: float
    max_registers: int = MAX_REGISTERS
    single_writes: bool = False

    async def read(self, address: int, count: int, table: Bank = "holding") -> list[int]:
        def send(client: Client) -> Awaitable[ModbusPDU]:
            if table in BIT_BANKS:
                read_bits = client.read_coils if table == "coil" else client.read_discrete_inputs
                return read_bits(address, count=count, device_id=self.id)
            read = client.read_holding_registers if table == "holding" else client.read_input_registers
            return read(address, count=count, device_id=self.id)

        what = f"a read of unit {self.id} at {address}"
        if count > self.max_registers:
            raise RefusedError(f"{what} is longer than the profile's max_registers")
        reply = await self.connection.request(self, send, what, count, is_read=True)
        # Bits come padded to whole bytes.
        words = list(map(int, reply.bits[:count]) if table in BIT_BANKS else reply.registers)
        if len(words) != count:
            raise DeviceError(f"{what} gave {counted(len(words), 'register')}, not {count}")
        return words

    async def write(self, address: int, registers: Sequence[int]) -> None:
        def send(client: Client) -> Awaitable[ModbusPDU]:
            if self.single_writes and len(registers) == 1:
                return client.write_register(address, registers[0], device_id=self.id)
            return client.write_registers(address, list(registers), device_id=self.id)

        await self.connection.request(self, send, f"a write to unit {self.id} at {address}", len(registers))
