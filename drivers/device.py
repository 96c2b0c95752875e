"""The roles, readings and commands that all drivers use. No vendor's sign or unit appears in them."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, Self

from gridhelm.drivers.settings import DeviceSettings


class Role(StrEnum):
    """What a device is to the site. Shared code asks a role for its traits, and keeps no list of roles."""

    consumes: bool
    """Its power is positive as consumed. The power of any other role is positive into the bus."""
    is_switched: bool
    """It is turned on and off, so its state is a valid reading even without a power."""
    takes_limit: bool
    """Its set-point is an upper limit, and not a power to hold."""

    GRID = "grid", ""
    BATTERY = "battery", ""
    PV = "pv", "limit"
    WIND = "wind", "limit"
    GENERATOR = "generator", "switched"
    LOAD = "load", "consumes switched limit"
    FLEXIBLE_LOAD = "flexible_load", "consumes switched"
    LIMIT = "limit", "switched"
    """The contact by which a grid operator signals a limit. It has no power, and is `running` while it is closed."""

    def __new__(cls, value: str, traits: str = "") -> Self:
        role = str.__new__(cls, value)
        role._value_ = value
        role.consumes, role.is_switched, role.takes_limit = (
            each in traits for each in ("consumes", "switched", "limit")
        )
        return role

    @property
    def takes_commands(self) -> bool:
        return self not in (Role.GRID, Role.LIMIT)

    @property
    def is_source(self) -> bool:
        """Whether an inverter or a generator controller reports its power. The other roles are read from a meter."""
        return self.takes_commands and not self.consumes

    @property
    def is_inverter(self) -> bool:
        """Whether it is a source whose power is set or limited continuously, and that is never switched."""
        return self.is_source and not self.is_switched

    @property
    def is_sheddable(self) -> bool:
        """Whether it is a load that stays on unless it is shed. Any other relay is open when it has no command."""
        return self.consumes and self.is_switched and self.takes_limit


@dataclass(frozen=True, slots=True)
class DeviceSpec:
    """One device of a site, with its role, its rating and the settings that reach it."""

    name: str
    role: Role
    rated_kw: float | None
    settings: DeviceSettings
    capacity_kwh: float | None = None

    @property
    def key(self) -> str:
        """The key of this device's table in the site file."""
        is_heading = self.role in (Role.GRID, Role.LIMIT)
        return f"{self.name}.device" if is_heading else f"{self.role}.{self.name}.device"


@dataclass(frozen=True, slots=True)
class Reading:
    """One sample, received at control time `at`. A value that the device did not give is None, never 0.

    Power is positive into the site's bus; a load's is positive as consumed.
    """

    at: float
    power_kw: float | None = None
    soc: float | None = None
    available_kw: float | None = None
    """The power that PV or wind would give with no limit. Few devices report it."""
    max_charge_kw: float | None = None
    max_discharge_kw: float | None = None
    running: bool | None = None
    """Whether a generator runs, the switch of a load is on, or an operator's contact is closed."""
    grid_up: bool | None = None
    """Whether the grid is present, as reported by its meter or by the grid-forming inverter."""
    asleep: bool | None = None
    """Whether a PV or wind inverter is on standby for lack of input. It may then report no power, with no fault."""
    forward_kwh: float | None = None
    """Energy in the direction of positive power since the first reading, by the device's own counter."""
    reverse_kwh: float | None = None


class SetPoint(NamedTuple):
    """What a device is told to do. A field that is None is left to the device.

    The power is an upper limit if the role `takes_limit`. A generator runs while it has a set-point, unloaded at 0.
    A load is off at 0.
    """

    power_kw: float
    reactive_kvar: float | None = None
    current_amps: float | None = None
    phases: int | None = None
    mode: str | None = None


class Command(NamedTuple):
    """A set-point that expires at control time `expires_at`."""

    expires_at: float
    setpoint: SetPoint

    @property
    def power_kw(self) -> float:
        return self.setpoint.power_kw


@dataclass(frozen=True, slots=True)
class Health:
    """The state of the link to a device. A device that is online has an error if it refuses a command."""

    online: bool = False
    error: str | None = None
    latency_seconds: float | None = None
    manufacturer: str | None = None
    model: str | None = None
    flash_writes: int | None = None
    """The number of writes to flash memory by this process, if the profile says which registers are flash."""
