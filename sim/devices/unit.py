"""Simulates one Modbus unit and the faults of its link. It has a SunSpec chain, a vendor's registers, or both."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby

from pymodbus.constants import ExcCodes

from gridhelm.common.errors import InputError
from gridhelm.drivers.device import DeviceSpec, Reading, Role
from gridhelm.drivers.modbus.profile import ModbusProfile
from gridhelm.drivers.modbus.registers import BIT_BANKS, Bank
from gridhelm.drivers.modbus.uses import Sum
from gridhelm.drivers.sunspec.profile import SunSpecProfile
from gridhelm.sim.devices.profile_device import Actuator, Gauges, RegisterImage
from gridhelm.sim.devices.servers import Simulation
from gridhelm.sim.devices.sunspec.chain import Chain
from gridhelm.sim.devices.sunspec.device import SunSpecDevice
from gridhelm.sim.devices.terminals import Terminals
from gridhelm.sim.faults.script import Fault, FaultKind

Members = Sequence[tuple[DeviceSpec, ModbusProfile]]
"""Devices of a site, each with its profile."""
_LOOK_AGAIN_SECONDS = 0.5


class SimulatedUnit:
    def __init__(self, members: Members, sim: Simulation) -> None:
        """Build the registers. A unit that controls the grid also measures it, even beside another meter."""
        self.id = members[0][0].settings.unit
        self.names = [spec.name for spec, _ in members]
        self.key = members[0][0].key
        self._gauges: list[Gauges] = []
        self._contacts: list[RegisterImage] = []
        # Each contact has a channel of its own, and leaves the unit's registers to the other devices.
        for spec, profile in filter(_is_contact, members):
            self._contacts.append(RegisterImage(profile.on_channel(spec)))
            self._gauges += [Gauges(spec, use, self._contacts[-1], sim) for use in profile.uses]
        others = [member for member in members if not _is_contact(member)]
        self._image = image = RegisterImage(_own_profile(others or members[:1]))
        self._actuators: list[Actuator] = []
        self._sunspec: list[SunSpecDevice] = []
        # The battery comes first, since a hybrid's other registers include it.
        for spec, profile in sorted(others, key=lambda member: member[0].role is not Role.BATTERY):
            use = profile.use(spec.role)
            if isinstance(profile, SunSpecProfile) and profile.reads_chain(spec.role):
                seen = sim._replace(plant=_WithBattery(sim.plant, image, use.read.battery_w)) if use else sim
                self._sunspec.append(SunSpecDevice(spec, profile, seen))
            if use:
                self._gauges.append(Gauges(spec, use, image, sim))
            if use and use.control:
                self._actuators.append(Actuator(spec, use, use.control, image, sim))
        if (grid := sim.grid) and grid.name not in self.names and (use := image.profile.use(Role.GRID)):
            as_wired = grid.settings.model_copy(update={"invert_power": False, "power_scale": 1.0})
            self._gauges.append(Gauges(replace(grid, settings=as_wired), use, image, sim))
        self._chain = Chain(self._sunspec) if self._sunspec else None
        addresses = [*(address for _, address in image.words), *(self._chain.addresses if self._chain else ())]
        # The server keeps 16 bits in each register.
        addresses += [at // 16 for each in (image, *self._contacts) for table, at in each.words if table in BIT_BANKS]
        self.addresses = range(min(addresses), max(addresses) + 1)

    def read(self, address: int, count: int, table: Bank = "holding") -> list[int] | ExcCodes:
        self._refresh()
        if table in BIT_BANKS:
            bits = {place: bit for each in (self._image, *self._contacts) for place, bit in each.words.items()}
            return [bits.get((table, place), 0) for place in range(address, address + count)]
        if self._chain and address in self._chain.addresses and address + count - 1 in self._chain.addresses:
            return self._chain.read(address, count)
        words = [self._image.words.get((table, place)) for place in range(address, address + count)]
        if count > self._image.profile.max_registers:
            return ExcCodes.ILLEGAL_VALUE
        if _longest_gap(words) > min(self._image.profile.max_gap, count - 1):
            return ExcCodes.ILLEGAL_ADDRESS
        return [word or 0 for word in words]

    def write(self, address: int, values: Sequence[int]) -> ExcCodes | None:
        if self._chain and address in self._chain.addresses:
            return self._chain.write(address, values)
        touched = {one: self._image.touched(one.names, address, len(values)) for one in self._actuators}
        registers = [self._image.profile.registers[name] for names in touched.values() for name in names]
        writable = {place for one in registers for place in range(one.address, one.end)}
        if writable != set(range(address, address + len(values))):
            return ExcCodes.ILLEGAL_ADDRESS
        self._refresh()
        self._image.store(address, values)
        for actuator, names in touched.items():
            if names:
                actuator.written(names)
        return None

    async def step(self) -> None:
        self._refresh()
        for actuator in self._actuators:
            actuator.step()
        for device in self._sunspec:
            device.step()

    def _refresh(self) -> None:
        for gauges in self._gauges:
            gauges.refresh()


class FaultyUnit:
    """A unit behind a link that fails. Devices that share the unit share its faults."""

    def __init__(self, unit: SimulatedUnit, sim: Simulation) -> None:
        self.id, self.addresses = unit.id, unit.addresses
        self._unit = unit
        self._sim = sim

    async def read(self, address: int, count: int, table: Bank) -> list[int] | ExcCodes:
        if refusal := await self._refusal():
            return refusal
        registers = self._unit.read(address, count, table)
        if not isinstance(registers, ExcCodes) and self._active(FaultKind.GARBAGE):
            registers = [self._sim.faults.noise.getrandbits(16) for _ in registers]
        await self._delay()
        return await self._lost_reply(self._sim.faults.is_unheard) or registers

    async def write(self, address: int, values: Sequence[int]) -> ExcCodes | None:
        if refusal := await self._refusal():
            return refusal
        await self._delay()
        reply = None if self._active(FaultKind.IGNORE) else self._unit.write(address, values)
        return await self._lost_reply(self._sim.faults.is_unheard) or reply

    async def _refusal(self) -> ExcCodes | None:
        """Return the reply to a request that is not carried out, or None if it is."""
        codes = (ExcCodes(fault.code) for fault in self._active(FaultKind.EXCEPTION))
        return await self._lost_reply(self._sim.faults.is_silent) or next(codes, None)

    async def _lost_reply(self, is_lost: Callable[[str], bool]) -> ExcCodes | None:
        """Hold a reply back while it would be lost. The server must answer in the end, and does so with an error."""
        if not any(map(is_lost, self._unit.names)):
            return None
        while any(map(is_lost, self._unit.names)):
            await self._sim.clock.sleep(_LOOK_AGAIN_SECONDS)
        return ExcCodes.GATEWAY_NO_RESPONSE

    async def _delay(self) -> None:
        if seconds := max(map(self._sim.faults.delay, self._unit.names)):
            await self._sim.clock.sleep(seconds)

    def _active(self, kind: FaultKind) -> list[Fault]:
        return [fault for name in self._unit.names for fault in self._sim.faults.active(kind, name)]


class _WithBattery:
    """The plant as measured on the AC side of a hybrid inverter, where the battery's power is included."""

    def __init__(self, plant: Terminals, image: RegisterImage, battery_w: Sum) -> None:
        self.command = plant.command
        self._plant = plant
        self._image = image
        self._battery_w = battery_w

    def read(self, name: str, at: float) -> Reading:
        reading = self._plant.read(name, at)
        if reading.power_kw is None:
            return reading
        return replace(reading, power_kw=reading.power_kw + self._image.total(self._battery_w) / 1000)


def _is_contact(member: tuple[DeviceSpec, ModbusProfile]) -> bool:
    spec, profile = member
    return spec.role is Role.LIMIT and all(register.table in BIT_BANKS for register in profile.registers.values())


def _own_profile(members: Members) -> ModbusProfile:
    """Return the profile that gives the unit its vendor's registers. Raise `InputError` if there are two."""
    (first, profile), *others = [member for member in members if member[1].registers] or members[:1]
    for spec, other in others:
        if other != profile:
            raise InputError(f"{spec.key}.profile: {first.key} gives this unit other registers")
    return profile


def _longest_gap(words: Sequence[int | None]) -> int:
    """Return the length of the longest run of registers that the profile does not list."""
    return max((len(list(run)) for word, run in groupby(words) if word is None), default=0)
