"""Reads every device of a site once. It writes nothing."""

import asyncio
import contextlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from gridhelm.common.clock import Clock
from gridhelm.drivers.device import DeviceSpec, Health, Reading, Role
from gridhelm.drivers.fleet import Fleet
from gridhelm.drivers.settings import MqttSettings

PERIOD = 0.25
_TIMEOUT_SECONDS = 10.0
# A device that failed gets this long to recover: it may answer at another base, or its line may have been busy.
_SECOND_CHANCE_SECONDS = 3.0
_SILENCE = "did not answer"


@dataclass(frozen=True, slots=True)
class DeviceSurvey:
    """The health and the reading of one device at first contact."""

    spec: DeviceSpec
    health: Health
    reading: Reading | None

    @property
    def online(self) -> bool:
        return self.health.online and self.reading is not None

    @property
    def state(self) -> str:
        if not self.online or self.reading is None:
            return "offline"
        if self.reading.asleep:
            return "asleep"
        if self.spec.role is Role.LIMIT:
            return {True: "closed", False: "open", None: "no state"}[self.reading.running]
        if self.reading.running is not None:
            return "running" if self.reading.running else "stopped"
        return "ok" if self.reading.power_kw is not None else "no power reading"

    def to_dict(self) -> dict[str, Any]:
        reading = self.reading if self.reading and self.online else Reading(at=0.0)
        error = self.health.error or (None if self.online else "no reading came")
        found = {"online": self.online, "state": self.state, "error": error}
        return asdict(self.health) | found | {"power_kw": reading.power_kw, "soc": reading.soc}


async def survey(
    specs: Sequence[DeviceSpec], mqtt: MqttSettings | None, *, fail_fast: bool = False
) -> dict[str, DeviceSurvey]:
    async with Fleet(specs, mqtt, Clock(), PERIOD, read_only=True) as fleet:
        await first_contact(fleet, [spec.name for spec in specs], fail_fast=fail_fast)
        health, readings = fleet.health(), fleet.readings()
    return {spec.name: DeviceSurvey(spec, health[spec.name], readings.get(spec.name)) for spec in specs}


async def first_contact(fleet: Fleet, names: Collection[str], *, fail_fast: bool = False) -> None:
    """Wait until each device has given a reading or has clearly failed. With `fail_fast`, one failure is enough."""
    clock = Clock()

    def is_settled(name: str) -> bool:
        health = fleet.health()[name]
        if health.online:
            return name in fleet.readings()
        if fail_fast:
            return health.error is not None
        return _SILENCE not in (health.error or _SILENCE) and clock.monotonic() > _SECOND_CHANCE_SECONDS

    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_TIMEOUT_SECONDS):
            while not all(map(is_settled, names)):  # noqa: ASYNC110
                await asyncio.sleep(0.02)


def describe(sightings: Mapping[str, DeviceSurvey]) -> Iterator[str]:
    """Yield one line of text for each device."""
    width = max(map(len, sightings), default=0)
    for name, sighting in sightings.items():
        yield f"{name:<{width}}  {summary(sighting)}"


def summary(sighting: DeviceSurvey) -> str:
    found = sighting.to_dict()
    parts = [
        found["state"],
        found["power_kw"] is not None and f"{found['power_kw']:.3f} kW",
        found["soc"] is not None and f"SoC {found['soc']:.1%}",
        " ".join(filter(None, (found["manufacturer"], found["model"]))),
        found["latency_seconds"] is not None and f"read in {1000 * found['latency_seconds']:.0f} ms",
        found["error"],
    ]
    return "".join(letter for letter in ", ".join(part for part in parts if part) if letter.isprintable())
