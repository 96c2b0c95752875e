"""Names the daemon's MQTT topics, and builds the state that it publishes."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from gridhelm.controller.api.status import Status
from gridhelm.controller.series.times import format_time
from gridhelm.controller.site import EXPORT_PRICE, GRID, IMPORT_PRICE, Site
from gridhelm.drivers.device import DeviceSpec, Role

Quantity = Literal["power", "energy", "soc", "price", "money", "mode", "count", "text"]
Value = float | str | None

_TWO_WAY_COUNTERS = {
    Role.GRID: {"in": "import", "out": "export"},
    Role.BATTERY: {"in": "discharge", "out": "charge"},
}


def slug(name: str) -> str:
    """Return a form of the name that is safe in a topic, an id and a template.

    No two names give the same slug, and no slug has two dashes in a row.
    """
    return re.sub(r"[^A-Za-z0-9_]", lambda found: "".join(f"-{byte:02x}" for byte in found[0].encode()), name)


class Topics:
    def __init__(self, site: Site) -> None:
        self.root = (site.mqtt and site.mqtt.topic) or f"gridhelm/{slug(site.about.name)}"
        self.availability = f"{self.root}/availability"
        self.state = f"{self.root}/state"
        self.command = f"{self.root}/command"
        self.result = f"{self.root}/result"

    def limit(self, name: str) -> str:
        """Return the topic of an operator's limit that names none of its own."""
        return f"{self.root}/limit/{slug(name)}"


@dataclass(frozen=True)
class Sensor:
    """One key of the published state, with the function that reads its value."""

    key: str
    name: str
    quantity: Quantity
    read: Callable[[Status], Value]


def sensors(site: Site) -> Iterator[Sensor]:
    yield Sensor("mode", "mode", "mode", lambda status: str(status.decision.mode))
    yield Sensor("alarms", "alarms", "count", lambda status: len(status.decision.alarms))
    yield Sensor("overrides", "overrides", "count", lambda status: len(status.overrides))
    yield Sensor("load_kw", "load", "power", lambda status: status.decision.load_kw)
    if site.grid:
        yield Sensor("import_price", "import price", "price", lambda status: status.values.get(IMPORT_PRICE))
        yield Sensor("export_price", "export price", "price", lambda status: status.values.get(EXPORT_PRICE))
        yield Sensor("import_cost", "import cost", "money", lambda status: _money(status, "in"))
        yield Sensor("export_revenue", "export revenue", "money", lambda status: _money(status, "out"))
    for spec in site.devices:
        yield from _device_sensors(spec)
    for name in site.limits:
        yield from _limit_sensors(name)


def _limit_sensors(name: str) -> Iterator[Sensor]:
    key = f"limit--{slug(name)}"
    yield Sensor(f"{key}--kw", f"limit {name}", "power", lambda status: status.limits[name].limit_kw)
    yield Sensor(f"{key}--measured_kw", f"limit {name} measured", "power", lambda status: status.bounded_kw(name))
    yield Sensor(f"{key}--state", f"limit {name} state", "text", lambda status: status.limits[name].state)


def _device_sensors(spec: DeviceSpec) -> Iterator[Sensor]:
    name, key = spec.name, slug(spec.name)
    yield Sensor(f"{key}--kw", f"{name} power", "power", lambda status: status.reading(name).power_kw)
    if spec.role is Role.BATTERY:
        yield Sensor(f"{key}--soc", f"{name} state of charge", "soc", lambda status: status.reading(name).soc)
    one_way = {"out": "consumption"} if spec.role.consumes else {"in": "production"}
    for direction, word in _TWO_WAY_COUNTERS.get(spec.role, one_way).items():
        yield Sensor(f"{key}--{word}_kwh", f"{name} {word}", "energy", _counter(name, direction))


def _counter(name: str, direction: str) -> Callable[[Status], Value]:
    def read(status: Status) -> Value:
        is_counting = status.reading(name).power_kw is not None
        return status.ledger.energy_kwh[name, direction] if status.ledger and is_counting else None

    return read


def _money(status: Status, direction: str) -> Value:
    if status.ledger is None or status.reading(GRID).power_kw is None:
        return None
    return status.ledger.totals.import_cost if direction == "in" else status.ledger.totals.export_revenue


def state_of(status: Status) -> dict[str, Value]:
    """Return the state to publish. A stale value is None; if the loop has stalled, all values but the time are None."""
    values = {sensor.key: sensor.read(status) if status.ticking else None for sensor in sensors(status.site)}
    rounded = {key: round(value, 5) if isinstance(value, float) else value for key, value in values.items()}
    return {"time": format_time(status.time, status.site.zone)} | rounded
