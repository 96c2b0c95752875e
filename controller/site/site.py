"""Defines a whole site, checks that its tables agree with each other, and reads it from a file."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self, get_args, get_origin
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationInfo, field_validator, model_validator

from gridhelm.common.tables import Table, parse_table, read_toml
from gridhelm.controller.site.asset import Asset, forecast_key
from gridhelm.controller.site.battery import Battery
from gridhelm.controller.site.column import Column, FileSettings, PriceColumn
from gridhelm.controller.site.demand_charge import DemandCharge
from gridhelm.controller.site.feed import PushedLimit
from gridhelm.controller.site.flexible_load import FlexibleLoad
from gridhelm.controller.site.generator import Generator
from gridhelm.controller.site.grid import AVAILABLE, GRID, MAX_EXPORT, MAX_IMPORT, Grid
from gridhelm.controller.site.limit import OperatorLimit
from gridhelm.controller.site.limit_scope import LimitScope
from gridhelm.controller.site.load import Load
from gridhelm.controller.site.physics import Network, bus_problems
from gridhelm.controller.site.renewable import Pv, Renewable, Wind
from gridhelm.controller.site.series import Source
from gridhelm.controller.site.settings import About, HttpSettings, PlannerSettings, SupervisorSettings
from gridhelm.controller.site.sizing import SizingSettings
from gridhelm.controller.site.thermal import Boiler, Chiller, ColdLoad, HeatLoad, HeatStore
from gridhelm.controller.site.weather import GHI, WIND_SPEED, Weather
from gridhelm.drivers.device import DeviceSpec
from gridhelm.drivers.settings import MqttSettings

# An asset with one of these names would clash with the plan's columns grid_kw and unserved_kw, or with a series key.
_RESERVED_NAME = r"grid|unserved|(grid|unserved|weather)\..*|.*\.(forecast|modelled)"
_DEADBAND_SHARE = 0.005


def _named(table: Any, name: str) -> Any:
    if not isinstance(table, Mapping):
        return table
    if table.get("name", name) != name:
        raise ValueError(f"{name} takes its name from the heading of its table; remove name = {table['name']!r}")
    return {**table, "name": name}


class Site(Table):
    """A validated site file. Each kind of asset is a mapping from name to asset, in the order of the file."""

    about: About = Field(About(), alias="site")
    """The general facts about the site, such as its name, time zone and position."""
    planner: PlannerSettings = PlannerSettings()
    """The settings of the rolling-horizon optimisation."""
    supervisor: SupervisorSettings = SupervisorSettings()
    """The settings of the real-time control loop."""
    mqtt: MqttSettings | None = None
    """The MQTT broker, for devices, pushed series and the daemon's own topics."""
    http: HttpSettings = HttpSettings()
    """The settings of the status page and the HTTP API."""
    weather: Weather | None = None
    """The weather series from which PV and wind power are forecast."""
    network: Network | None = None
    """The lines between the site's buses. Only the simulated plant uses them."""
    files: FileSettings = FileSettings()
    """The default settings for reading series files."""
    sizing: SizingSettings = SizingSettings()
    """The equipment costs and the design targets for `gridhelm size`."""
    grid: Grid | None = None
    """The grid connection. A site without one is off grid."""
    limits: dict[str, OperatorLimit] = Field({}, alias="limit")
    """The limits that the grid operator sets, by name."""
    batteries: dict[str, Battery] = Field({}, alias="battery")
    """The batteries, by name. While there is no grid, the first one is the grid-forming unit."""
    pv: dict[str, Pv] = {}
    """The PV arrays, by name."""
    wind: dict[str, Wind] = {}
    """The wind turbines, by name."""
    generators: dict[str, Generator] = Field({}, alias="generator")
    """The generators, by name."""
    loads: dict[str, Load] = Field({}, alias="load")
    """The electric loads that cannot be moved in time, by name."""
    flexible_loads: dict[str, FlexibleLoad] = Field({}, alias="flexible_load")
    """The electric loads that need an amount of energy by a deadline, by name."""
    boilers: dict[str, Boiler] = Field({}, alias="boiler")
    """The boilers, by name."""
    chillers: dict[str, Chiller] = Field({}, alias="chiller")
    """The electric and absorption chillers, by name."""
    heat_stores: dict[str, HeatStore] = Field({}, alias="heat_store")
    """The heat stores, by name."""
    heat_loads: dict[str, HeatLoad] = Field({}, alias="heat_load")
    """The demands for heat, by name."""
    cold_loads: dict[str, ColdLoad] = Field({}, alias="cold_load")
    """The demands for cooling, by name."""

    @field_validator("*", mode="before")
    @classmethod
    def _name_the_assets(cls, tables: Any, info: ValidationInfo) -> Any:
        if info.field_name not in (*KINDS, "limits"):
            return _named(tables, GRID) if info.field_name == GRID else tables
        if not isinstance(tables, Mapping) or not all(isinstance(table, Mapping) for table in tables.values()):
            noun = "asset" if info.field_name in KINDS else "limit"
            raise ValueError(f"each {noun} needs a name: write [{cls._kind(str(info.field_name))}.NAME]")
        return {name: _named(table, name) for name, table in tables.items()}

    @classmethod
    def _kind(cls, field: str) -> str:
        return cls.model_fields[field].alias or field

    def _headings(self) -> list[tuple[str, str]]:
        """Return the name of each asset together with the heading of its table, such as "battery.store"."""
        return [(name, f"{self._kind(field)}.{name}") for field in KINDS for name in getattr(self, field)]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        checks = self._name_problems, self._link_problems, self._publication_problems, self._physics_problems
        if problems := [problem for check in (*checks, self._limit_problems) for problem in check()]:
            raise ValueError("\n".join(problems))
        return self

    def _name_problems(self) -> Iterator[str]:
        uses = Counter(name for name, _ in self._headings())
        for name, heading in self._headings():
            if uses[name] > 1:
                yield f"{heading}: another asset has this name"
            if re.fullmatch(_RESERVED_NAME, name) or not name.strip() or not name.isprintable():
                yield f"{heading}: {name!r} is not a valid name for an asset"
        if not self.assets:
            yield "the site is empty: add a [grid] table or an asset such as [battery.NAME]"

    def _link_problems(self) -> Iterator[str]:
        """Yield an error message for each table that refers to, or needs, something that the site does not have."""
        shared = [(name, pv) for name, each in self.batteries.items() if each.hybrid for pv in each.hybrid.arrays]
        for name, pv in shared:
            if pv not in self.pv:
                yield f"battery.{name}.hybrid.pv: there is no [pv.{pv}]"
            elif sum(other == pv for _, other in shared) > 1:
                yield f"battery.{name}.hybrid.pv: another battery has {pv} on its inverter"
        headings = dict(self._headings())
        for name, source in self.renewables.items():
            if source.failsafe_kw is not None and self.grid is None:
                yield f"{headings[name]}.failsafe_kw: it applies when the grid meter fails, and there is no [grid]"
        if self.pv and self.weather and self.weather.ghi is not None:
            missing = [key for key in ("latitude", "longitude") if getattr(self.about, key) is None]
            yield from (f"site.{key}: this key is required to forecast PV from the weather" for key in missing)
        for key, window in self.grid.windows() if self.grid and not self.about.holidays else ():
            if window.needs_holidays:
                yield f'{key}: it needs to know the public holidays; add a region like holidays = "DE-BY" to [site]'
        yield from self.sizing.asset_problems({heading for _, heading in self._headings()})

    def _limit_problems(self) -> Iterator[str]:
        for name, limit in self.limits.items():
            # The history names its columns after the key.
            is_taken = any(
                limit.key == each or limit.key.startswith(f"{each}.") for each in self.assets if each != "limit"
            )
            if not name.strip() or not name.isprintable() or name.endswith(".measured_kw") or is_taken:
                yield f"{limit.key}: {name!r} is not a valid name for a limit"
            if self.grid is None:
                yield f"{limit.key}: an operator's limit needs a [grid]"
        for scope in self.limit_scopes:
            yield from scope.problems()

    def _publication_problems(self) -> Iterator[str]:
        headings, guides = dict(self._headings()), self.guides
        for key, source in self.sources.items():
            is_published = isinstance(source, Column) and source.published_at is not None
            if is_published and not isinstance(source, PriceColumn) and key not in guides:
                place = f"{headings[key]}.series" if key in headings else key
                yield f"{place}.published_at: it applies only to a price, a forecast or the weather"

    def _physics_problems(self) -> Iterator[str]:
        headings = dict(self._headings())
        buses = {headings.get(name, name): asset.bus for name, asset in self.assets.items() if asset.is_on_bus}
        yield from bus_problems(self.network, buses)
        for name, key in self.weather_driven.items():
            if not isinstance(self.sources.get(key), Column):
                yield f"{headings[name]}: its model needs {key}, as a column or a file"
            if not isinstance(self.renewables[name].series, Column):
                yield f"{headings[name]}.series: must not be a number, because its model computes the power"

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.about.timezone)

    @property
    def renewables(self) -> dict[str, Renewable]:
        return {**self.pv, **self.wind}

    @property
    def assets(self) -> dict[str, Asset]:
        """Return all assets by name, starting with the grid if there is one."""
        found: dict[str, Asset] = {GRID: self.grid} if self.grid else {}
        for field in KINDS:
            found |= getattr(self, field)
        return found

    @property
    def electric_assets(self) -> dict[str, Asset]:
        """Return the assets whose carrier is electricity. Only these can have a device."""
        return {name: asset for name, asset in self.assets.items() if asset.carrier == "electricity"}

    @property
    def consumers(self) -> list[str]:
        """Return the names of the assets whose power is positive when consumed, whatever their carrier."""
        return [name for name, asset in self.assets.items() if asset.consumes]

    @property
    def initial_soc(self) -> dict[str, float]:
        """The `soc_initial` of each asset that has one, and so stores energy."""
        return {name: asset.soc_initial for name, asset in self.assets.items() if hasattr(asset, "soc_initial")}

    @property
    def scheduled(self) -> list[str]:
        """Return the names of the assets whose power the plan chooses, other than batteries and generators."""
        return [name for name, asset in self.assets.items() if asset.is_scheduled]

    @property
    def grid_former(self) -> str | None:
        """Return the name of the grid-forming unit: the first battery, which balances the site without a grid."""
        return next(iter(self.batteries), None)

    def without(self, names: Collection[str]) -> "Site":
        """Return a copy of the site without the named assets."""
        if not names:
            return self
        kept = {field: {n: a for n, a in getattr(self, field).items() if n not in names} for field in KINDS}
        return self.model_copy(update=kept)

    def without_past_peaks(self) -> "Site":
        """Return a copy of the site for another time than its start, and so without any `peak_so_far_kw`."""
        if not (self.grid and self.demand_charges):
            return self
        none = {"peak_so_far_kw": 0.0}
        charges = tuple(
            each.model_copy(update=none | {"ratchet": each.ratchet and each.ratchet.model_copy(update=none)})
            for each in self.demand_charges
        )
        return self.model_copy(update={"grid": self.grid.model_copy(update={"demand_charge": charges})})

    @property
    def sources(self) -> dict[str, Source]:
        """Return the source of every time series of the site, by series key."""
        parts: list[Asset | Weather] = [*self.assets.values(), *([self.weather] if self.weather else [])]
        found = {key: source for part in parts for key, source in part.sources().items()}
        return found | {limit.key: limit.column for limit in self.limits.values()}

    @property
    def limit_scopes(self) -> list[LimitScope]:
        """Return each of the operator's limits with the assets that it bounds. Without a grid, none applies."""
        return [LimitScope.of(limit, self.assets) for limit in self.limits.values()] if self.grid else []

    @property
    def limit_keys(self) -> list[str]:
        return [limit.key for limit in self.limits.values()]

    @property
    def pushed_limits(self) -> dict[str, PushedLimit]:
        """Return `max_import_kw` and `max_export_kw` by series key, as far as they are pushed."""
        given = {MAX_IMPORT: self.grid.max_import_kw, MAX_EXPORT: self.grid.max_export_kw} if self.grid else {}
        return {key: source for key, source in given.items() if isinstance(source, PushedLimit)}

    @property
    def defaulted(self) -> list[str]:
        """Return the series keys of the pushed limits of `[grid]` that have a default, and so need no value."""
        return [key for key, source in self.pushed_limits.items() if source.default_kw is not None]

    @property
    def guides(self) -> list[str]:
        """Return the series keys of the external forecasts, the weather, pushed slots and the operator's limits.

        These series only shape other series. They are known in advance, and may be absent or have gaps.
        """
        forecasts = [forecast_key(name) for name, asset in self.assets.items() if forecast_key(name) in asset.sources()]
        return [*forecasts, *(self.weather.sources() if self.weather else ()), *self.slots, *self.limit_keys]

    @property
    def slots(self) -> list[str]:
        """Return the series keys of the pushed slots, which have a value only now and then."""
        return [key for key in self.price_keys if key.endswith(".slots")]

    @property
    def price_keys(self) -> list[str]:
        """Return the series keys of the grid's prices and of their parts."""
        return list(self.grid.price_sources()) if self.grid else []

    @property
    def demand_charges(self) -> tuple[DemandCharge, ...]:
        return self.grid.demand_charges if self.grid else ()

    @property
    def weather_driven(self) -> dict[str, str]:
        """Return the PV and wind that the simulated plant computes from the weather, with the series key each needs."""
        arrays = {name: GHI for name, pv in self.pv.items() if pv.single_diode}
        return arrays | {name: WIND_SPEED for name, turbine in self.wind.items() if turbine.rotor}

    @property
    def unforeseen(self) -> list[str]:
        """Return the keys of the series whose future values the controller cannot know."""
        powers = [name for name, asset in self.assets.items() if asset.is_forecast]
        return [*powers, AVAILABLE] if self.grid else powers

    @property
    def devices(self) -> list[DeviceSpec]:
        return [asset.device_spec(asset.device) for asset in self.assets.values() if asset.device]

    @property
    def all_devices(self) -> list[DeviceSpec]:
        """Return the devices of the assets, and the inputs of the operator's relays."""
        return [*self.devices, *(limit.relay for limit in self.limits.values() if limit.relay)]

    def price_per_kwh(self, burner: Generator | Boiler) -> float:
        """Return the cost of fuel and emissions for each kWh that a generator or boiler produces."""
        return burner.cost_per_kwh + self.about.emission_cost(burner.emissions_kg_per_kwh)

    @property
    def deadband_kw(self) -> float:
        """Return the dead band: the largest error in grid power that the supervisor does not correct."""
        return self.default_deadband_kw if self.supervisor.deadband_kw is None else self.supervisor.deadband_kw

    @property
    def default_deadband_kw(self) -> float:
        curtailable_kw = sum(source.rated_kw for source in self.renewables.values() if source.curtailable)
        return _DEADBAND_SHARE * (curtailable_kw + sum(battery.rated_kw for battery in self.batteries.values()))


KINDS: dict[str, type[Asset]] = {
    field: get_args(info.annotation)[1]
    for field, info in Site.model_fields.items()
    if get_origin(info.annotation) is dict and issubclass(get_args(info.annotation)[1], Asset)
}
"""The class of every kind of named asset, by the name of its field in `Site`."""


def parse_site(document: Mapping[str, Any], source: Path = Path("site.toml")) -> Site:
    return parse_table(Site, document, source)


def load_site(path: str | os.PathLike[str]) -> Site:
    """Read a site file. Raise `InputError` with all its errors if it is not valid."""
    return parse_site(read_toml(Path(path)), Path(path))
