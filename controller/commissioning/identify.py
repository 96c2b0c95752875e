"""Identifies the devices at one Modbus address. It writes nothing."""

import asyncio
import contextlib
import logging
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from gridhelm.common.errors import InputError
from gridhelm.controller.commissioning.suggestions import Findings, Match
from gridhelm.controller.commissioning.survey import DeviceSurvey, survey
from gridhelm.drivers.address import modbus_address
from gridhelm.drivers.device import DeviceSpec, Role
from gridhelm.drivers.errors import DeviceError, UnreachableError
from gridhelm.drivers.modbus.connection import Connection, ModbusUnit
from gridhelm.drivers.modbus.profile import ModbusProfile
from gridhelm.drivers.profiles.registry import SUNSPEC, load_profile, shipped_names
from gridhelm.drivers.settings import DeviceSettings
from gridhelm.drivers.sunspec.discovery import USUAL_BASES, find_base, find_chain, read_identity
from gridhelm.drivers.sunspec.inventory import FoundAsset, list_assets
from gridhelm.drivers.sunspec.profile import SunSpecProfile

log = logging.getLogger(__name__)

# The units of most inverters, of SMA's, of Fronius's meters, and of a second and third device on a line.
_USUAL_UNITS = (1, 126, 200, 240, 2, 3)
_ROLES = (Role.GRID, Role.PV, Role.BATTERY, Role.GENERATOR)
_TIMEOUT_SECONDS = 40.0
_REPLY_SECONDS = 1.0
_MAX_KW = 10_000.0

_Profile = TypeVar("_Profile", bound=ModbusProfile)


@dataclass(frozen=True, slots=True)
class _SunSpecUnit:
    id: int
    manufacturer: str
    model: str
    model_ids: list[int]
    assets: list[FoundAsset]


async def identify(url: str, unit: int | None = None) -> Findings:
    try:
        connection = Connection(modbus_address(url))
    except ValueError as error:
        raise InputError(f"URL: {error}") from error
    findings = Findings()
    try:
        async with asyncio.timeout(_TIMEOUT_SECONDS):
            with contextlib.closing(connection):
                units = await _sunspec_units(connection, _USUAL_UNITS if unit is None else [unit])
            for found in units:
                findings.matches += [await _sunspec_match(url, found, asset) for asset in found.assets]
                findings.matches += await _battery_outside_chain(url, found)
            if not findings.matches:
                await _try_profiles(url, unit, findings)
        cause = "no SunSpec device and no shipped profile fits what answers there; try its unit with --unit"
    except TimeoutError:
        cause = f"nothing was recognised within {_TIMEOUT_SECONDS:g} s; try its unit with --unit"
    except DeviceError as error:
        cause = str(error)
    findings.error = None if findings.matches else f"{url}: {cause}"
    return findings


async def _sunspec_units(connection: Connection, ids: Sequence[int]) -> list[_SunSpecUnit]:
    units: list[_SunSpecUnit] = []
    serials = set()
    for unit in (ModbusUnit(connection, unit_id, _REPLY_SECONDS) for unit_id in ids):
        if (base := await _base(unit, is_thorough=unit.id == ids[0])) is None:
            continue
        chain = await find_chain(unit, base)
        model_ids = [model.id for model in chain]
        serial = (await chain[0].read("SN")).text("SN") if model_ids[:1] == [1] else None
        # Many devices answer to any unit.
        if chain and (serial, *model_ids) not in serials:
            serials.add((serial, *model_ids))
            manufacturer, model = await read_identity(chain, chain[0])
            units.append(_SunSpecUnit(unit.id, manufacturer or "", model or "", model_ids, await list_assets(chain)))
    return units


async def _base(unit: ModbusUnit, *, is_thorough: bool) -> int | None:
    """Return the address of a unit's SunSpec marker, or None.

    Silence at one base may mean that the unit is absent, or only the register. `is_thorough` takes the time to try
    each.
    """
    for bases in [[base] for base in USUAL_BASES] if is_thorough else [list(USUAL_BASES)]:
        try:
            return await find_base(unit, bases)
        except UnreachableError:
            raise
        except DeviceError as error:
            log.debug("unit %d is not a SunSpec device at %s: %s", unit.id, bases, error)
    return None


async def _sunspec_match(url: str, unit: _SunSpecUnit, asset: FoundAsset) -> Match:
    spec = _spec(asset.role, _vendor_profile(unit, asset.role), url, {"unit": unit.id, **asset.device_keys})
    sighting = (await survey([spec], None))[spec.name]
    return Match(sighting, "certain", f"SunSpec with models {', '.join(map(str, unit.model_ids))}", asset.ratings)


async def _battery_outside_chain(url: str, unit: _SunSpecUnit) -> list[Match]:
    """Return a battery that its maker keeps in registers outside the SunSpec chain, if one seems to be there."""
    name = _vendor_profile(unit, Role.BATTERY)
    is_in_chain = any(asset.role is Role.BATTERY for asset in unit.assets)
    if is_in_chain or _shipped(SunSpecProfile)[name].reads_chain(Role.BATTERY):
        return []
    return await _possible(name, [_spec(Role.BATTERY, name, url, {"unit": unit.id})])


def _vendor_profile(unit: _SunSpecUnit, role: Role) -> str:
    """Return the shipped profile for this maker. One for hybrids must fit the model name, or the modules' labels."""
    for name, profile in _shipped(SunSpecProfile).items():
        if not profile.manufacturer:
            continue
        if role is Role.BATTERY and not (profile.use(role) or profile.sunspec.setpoint_model):
            continue
        if profile.sunspec.charge_module and {Role.PV, Role.BATTERY} <= {asset.role for asset in unit.assets}:
            return name
        fits_model = not profile.sunspec.pv_modules or (profile.model or "").split(" ")[0] in unit.model
        if fits_model and profile.manufacturer.casefold() in unit.manufacturer.casefold():
            return name
    return SUNSPEC


async def _try_profiles(url: str, unit: int | None, findings: Findings) -> None:
    """Add to `findings` every shipped Modbus profile that could be the device."""
    for name, profile in _shipped(ModbusProfile).items():
        # A meter can serve any asset, and is offered once.
        specs: dict[Hashable, DeviceSpec] = {}
        for role in filter(profile.reads, _ROLES):
            spec = _spec(role, name, url, {} if unit is None else {"unit": unit})
            specs.setdefault(profile.power_source(spec), spec)
        if specs:
            findings.matches += await _possible(name, list(specs.values()))


async def _possible(profile: str, specs: Sequence[DeviceSpec]) -> list[Match]:
    """Return the devices whose readings are plausible. Registers that are all 0 prove nothing."""
    plausible = list(filter(_is_plausible, (await survey(specs, None, fail_fast=True)).values()))
    if not any(one.reading and (one.reading.power_kw or one.reading.soc) for one in plausible):
        return []
    reason = f"the registers of {profile} hold plausible values; compare them with the device's display"
    return [Match(one, "possible", reason) for one in plausible]


def _is_plausible(sighting: DeviceSurvey) -> bool:
    reading = sighting.reading
    if not sighting.online or reading is None or reading.power_kw is None:
        return False
    return abs(reading.power_kw) < _MAX_KW and (sighting.spec.role is not Role.BATTERY or reading.soc is not None)


def _shipped(kind: type[_Profile]) -> dict[str, _Profile]:
    """Return the shipped profiles of exactly this class, by name."""
    return {name: profile for name in shipped_names() if type(profile := load_profile(name)) is kind}


def _spec(role: Role, profile: str, url: str, keys: dict[str, Any]) -> DeviceSpec:
    return DeviceSpec(str(role), role, None, DeviceSettings(profile=profile, url=url.strip(), **keys))
