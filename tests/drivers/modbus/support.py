"""A vendor's device as plain registers, and the fleet that talks to it."""

import struct
from contextlib import asynccontextmanager

from gridhelm.common.clock import Clock
from gridhelm.drivers.device import DeviceSpec, Role
from gridhelm.drivers.fleet import Fleet
from gridhelm.drivers.settings import DeviceSettings
from tests.drivers.rig import until
from tests.drivers.wire import WireDevice


def spread(blocks):
    """Registers by address, from lists of them by their first address."""
    return {address: word for start, words in blocks.items() for address, word in enumerate(words, start)}


class VendorDevice(WireDevice):
    """Refuses each address that it was not given, and records (function, address, words) of each write."""

    def __init__(self, holding=(), inputs=(), read_only=(), bits=()):
        super().__init__()
        self.bits = dict(bits)
        """By function and address."""
        self.registers, self.inputs = spread(dict(holding)), spread(dict(inputs))
        self.requests, self.read_only = [], set(read_only)

    def _answer(self, request):
        function, address, count = struct.unpack(">BHH", request[:5])
        if (function, address) in self.bits:
            return bytes([function, 1, self.bits[function, address]])
        words = [count] if function == 6 else list(struct.unpack(f">{len(request[6:]) // 2}H", request[6:]))
        table = self.inputs if function == 4 else self.registers
        span = range(address, address + (len(words) or count))
        if not all(place in table for place in span) or (words and self.read_only & {*span}):
            return bytes([function | 0x80, 2])
        if not words:
            self.requests.append((function, address, count))
            return struct.pack(f">BB{count}H", function, 2 * count, *(table[place] for place in span))
        self.writes.append((function, address, words))
        table.update(zip(span, words, strict=True))
        return request[:5]


def device_spec(profile, role, url, name=None, **settings):
    return DeviceSpec(name or role, Role(role), 5.0, DeviceSettings(profile=str(profile), url=url, **settings), 10.0)


@asynccontextmanager
async def talking_to(device, profile, *roles, read_only=False, **settings):
    async with device.serving() as port:
        specs = [device_spec(profile, role, f"tcp://127.0.0.1:{port}", **settings) for role in roles]
        async with Fleet(specs, None, Clock(speed=10), 1, read_only=read_only) as fleet:
            await until(lambda: all(health.online for health in fleet.health().values()))
            yield fleet
