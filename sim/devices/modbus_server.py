"""The simulated server for Modbus and SunSpec devices, on TCP ports and serial lines."""

import asyncio
import os
import tempfile
import tty
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import cast
from urllib.parse import quote

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gridhelm.common.errors import InputError
from gridhelm.drivers.address import Address, Line, RtuOverTcp, SerialLine, modbus_address
from gridhelm.drivers.modbus.registers import Bank
from gridhelm.drivers.settings import DeviceSettings
from gridhelm.sim.devices.servers import LOOPBACK, Simulation, Steps, check_free, listen_at
from gridhelm.sim.devices.unit import FaultyUnit, Members, SimulatedUnit

_REGISTER_FUNCTIONS = (3, 4, 6, 16)
_BIT_TABLES: dict[int, Bank] = {1: "coil", 2: "discrete"}
_MAX_BAUD = 230400


@asynccontextmanager
async def serve(devices: Members, sim: Simulation) -> AsyncIterator[Steps]:
    """Start one server for each line, with all the units on that line."""
    steps = []
    async with AsyncExitStack() as stack:
        for line, members_by_unit in _units_by_line(devices, sim.host).items():
            units = [SimulatedUnit(members, sim) for members in members_by_unit.values()]
            served = [_sim_device(FaultyUnit(unit, sim)) for unit in units]
            await stack.enter_async_context(_line_server(line, served, f"{units[0].key}.url"))
            steps += [unit.step for unit in units]
        yield steps


def on_loopback(device: DeviceSettings, keep: bool, free_port: Callable[[str], int]) -> DeviceSettings:
    """Move a TCP address to a free loopback port, and a serial port to a new pseudo-terminal."""
    line = modbus_address(device.url)
    if isinstance(line, SerialLine):
        # A port is this bench's alone, so its number makes the name of a pseudo-terminal unique too.
        path = Path(tempfile.gettempdir()).resolve() / f"gridhelm-bench-{os.getpid()}-{free_port(line.path)}"
        return device.model_copy(update={"url": f"rtu://{quote(str(path))}?baud={_MAX_BAUD}"})
    scheme, address = ("rtu+tcp", line.address) if isinstance(line, RtuOverTcp) else ("tcp", line)
    if keep and address.is_loopback:
        return device
    return device.model_copy(update={"url": f"{scheme}://{LOOPBACK}:{free_port(str(address))}"})


def address(device: DeviceSettings, host: str | None, broker: Address | None) -> str:
    return f"{_served_at(modbus_address(device.url), host)}, unit {device.unit}"


def _served_at(line: Line, host: str | None) -> Line:
    """Return where the simulator serves what the site file puts at `line`."""
    if isinstance(line, RtuOverTcp):
        return RtuOverTcp(listen_at(line.address, host))
    return listen_at(line, host) if isinstance(line, Address) else line


def _units_by_line(devices: Members, host: str | None) -> dict[Line, dict[int, Members]]:
    found: dict[Line, dict[int, Members]] = defaultdict(dict)
    for spec, profile in devices:
        real = modbus_address(spec.settings.url)
        line = _served_at(real, host)
        members = found[line].get(spec.settings.unit, ())
        if members and modbus_address(members[0][0].settings.url) != real:
            raise InputError(f"{spec.key}.url: {members[0][0].key} is simulated at {line} too; use another port")
        found[line][spec.settings.unit] = [*members, (spec, profile)]
    return found


@asynccontextmanager
async def _line_server(line: Line, devices: list[SimDevice], key: str) -> AsyncIterator[None]:
    """Serve these units on one line. An error about the address names `key`, its place in the site file."""
    with ExitStack() as ports:
        server: ModbusSerialServer | ModbusTcpServer
        if isinstance(line, SerialLine):
            port = ports.enter_context(_far_end(line, key))
            server = ModbusSerialServer(devices, port=port, baudrate=line.baud, ignore_missing_devices=True)
        else:
            address, framer = (
                (line.address, FramerType.RTU) if isinstance(line, RtuOverTcp) else (line, FramerType.SOCKET)
            )
            check_free(address, key)
            server = ModbusTcpServer(devices, address=address, framer=framer)
        try:
            await server.serve_forever(background=True)
        except RuntimeError as error:
            raise InputError(f"{key}: cannot listen on {line}") from error
        try:
            yield
        finally:
            await server.shutdown()  # type: ignore[no-untyped-call]


def _sim_device(unit: FaultyUnit) -> SimDevice:
    async def answer(
        function: int, start: int, address: int, count: int, registers: list[int], values: list[int] | list[bool] | None
    ) -> ExcCodes | None:
        if function in _BIT_TABLES:
            # Here `count` is in registers, of which each holds 16 bits.
            bits = await unit.read(address // 16 * 16, 16 * count, _BIT_TABLES[function])
            if isinstance(bits, ExcCodes):
                return bits
            for word in range(count):
                packed = sum((bit & 1) << place for place, bit in enumerate(bits[16 * word : 16 * word + 16]))
                registers[address // 16 - start + word] = packed
            return None
        if function not in _REGISTER_FUNCTIONS:
            return ExcCodes.ILLEGAL_FUNCTION
        if values:
            return await unit.write(address, cast(list[int], values))
        reply = await unit.read(address, count, "input" if function == 4 else "holding")
        if isinstance(reply, ExcCodes):
            return reply
        registers[address - start : address - start + count] = reply
        return None

    space = SimData(unit.addresses.start, values=[0] * len(unit.addresses), datatype=DataType.REGISTERS)
    return SimDevice(unit.id, [space], action=answer, use_bit_addressing=True)


@contextmanager
def _far_end(line: SerialLine, key: str) -> Iterator[str]:
    """Yield the port on which a simulated device talks to the program that opens `line`.

    A path that does not exist becomes a link to a new pseudo-terminal. One end of an existing pair, as socat makes
    them, is served as it is. A real port is never opened.
    """
    path = Path(line.path)
    if line.is_pseudo_terminal and path.exists():
        yield line.path
        return
    if os.path.lexists(path) and not line.is_pseudo_terminal:
        raise InputError(f"{key}: {path} is not a pseudo-terminal; to simulate it, name a path that does not exist")
    if path.is_relative_to("/dev"):
        raise InputError(f"{key}: the simulator makes nothing in /dev; name a path such as /tmp/rs485")
    with null_modem() as (near, far):
        try:
            path.unlink(missing_ok=True)  # the dead link of a simulator that was killed
            path.symlink_to(near)
        except OSError as error:
            raise InputError(f"{key}: cannot make {path}: {error.strerror}") from error
        try:
            yield far
        finally:
            path.unlink(missing_ok=True)


@contextmanager
def null_modem() -> Iterator[tuple[str, str]]:
    """Yield two connected pseudo-terminals. Each receives what the other sends."""
    loop = asyncio.get_running_loop()
    with ExitStack() as stack:
        (one, one_port), (other, other_port) = os.openpty(), os.openpty()
        for descriptor in (one, one_port, other, other_port):
            stack.callback(os.close, descriptor)
        for source, port, sink in ((one, one_port, other), (other, other_port, one)):
            tty.setraw(port)
            os.set_blocking(source, False)
            loop.add_reader(source, _pass_on, source, sink)
            stack.callback(loop.remove_reader, source)
        yield os.ttyname(one_port), os.ttyname(other_port)


def _pass_on(source: int, sink: int) -> None:
    # As on a real line, data that nobody reads is lost.
    with suppress(BlockingIOError):
        os.write(sink, os.read(source, 4096))
