"""Defines the `[grid]` table of the site file, and the keys of the grid's series."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

from pydantic import ValidationInfo, model_validator

from gridhelm.common.tables import NonNegative, Table
from gridhelm.controller.site.asset import Asset
from gridhelm.controller.site.clock import PartOfDay
from gridhelm.controller.site.demand_charge import DemandCharge, DemandCharges
from gridhelm.controller.site.price import BlockTariff, Price, block_tariffs, price_parts
from gridhelm.controller.site.series import Limit, Outage, Outages, Series, Source
from gridhelm.controller.site.time_of_use import TimeOfUse
from gridhelm.controller.site.urdb import with_tariff_files
from gridhelm.controller.site.window import Window
from gridhelm.drivers.device import DeviceSpec, Role
from gridhelm.drivers.settings import DeviceSettings

GRID = "grid"
IMPORT_PRICE = "grid.import_price"
EXPORT_PRICE = "grid.export_price"
MAX_IMPORT = "grid.max_import_kw"
MAX_EXPORT = "grid.max_export_kw"
IN_SERVICE = "grid.in_service"
"""This series is 0 during a planned outage, and 1 at other times."""
AVAILABLE = "grid.available"
"""This series is 0 during an unplanned outage, and 1 at other times."""


class Contract(Table):
    """A contracted power makes the energy that is imported above it more expensive."""

    kw: NonNegative
    """The contracted import power."""
    penalty_per_kwh: NonNegative
    """The extra price of each kWh that is imported above the contracted power."""


class Grid(Asset):
    """The grid connection of the site. A site without one is off grid."""

    consumes = False

    max_import_kw: Limit
    """The maximum import power, as a number or a series."""
    max_export_kw: Limit = 0.0
    """The maximum export power, as a number or a series."""
    min_import_kw: NonNegative = 0.0
    """The minimum purchase: in each step, a plan imports either nothing or at least this power."""
    min_export_kw: NonNegative = 0.0
    """The minimum sale: in each step, a plan exports either nothing or at least this power."""
    import_price: Price
    """The price of each imported kWh, as a number, a series or a time-of-use tariff."""
    export_price: Price = 0.0
    """The payment for each exported kWh, as a number, a series or a time-of-use tariff."""
    netting: PartOfDay | None = None
    """The interval within which export cancels import before either is priced, such as "1h"."""
    standing_charge_per_day: NonNegative = 0.0
    """The fixed charge for each day."""
    demand_charge: DemandCharges | None = None
    """The charge on the peak import of each billing period, or a list of such charges."""
    contract: Contract | None = None
    """The contracted power, and the penalty for importing more."""
    emissions_kg_per_kwh: dict[str, NonNegative] = {}
    """The emissions of each imported kWh, by substance, such as `{ co2 = 0.4 }`."""
    outages: tuple[Outage, ...] = ()
    """The planned outages of the grid. The planner prepares for them."""
    available: Series = 1.0
    """A series that is 0 during an unplanned outage and 1 at other times.

    It is for simulation. The controller does not see it in advance.
    """

    @model_validator(mode="before")
    @classmethod
    def _read_tariff_files(cls, given: Any, info: ValidationInfo) -> Any:
        """Replace each price that names a URDB file by its tariff, and take the file's charges as defaults."""
        return with_tariff_files(given, info.context) if isinstance(given, Mapping) else given

    @model_validator(mode="after")
    def _minima_fit(self) -> Self:
        for direction in ("import", "export"):
            minimum, maximum = getattr(self, f"min_{direction}_kw"), getattr(self, f"max_{direction}_kw")
            if isinstance(maximum, float) and minimum > maximum:
                raise ValueError(f"min_{direction}_kw ({minimum}) must not be above max_{direction}_kw ({maximum})")
        return self

    @property
    def demand_charges(self) -> tuple[DemandCharge, ...]:
        return (self.demand_charge,) if isinstance(self.demand_charge, DemandCharge) else self.demand_charge or ()

    def block_tariffs(self, key: str) -> list[BlockTariff]:
        """Return the parts of `IMPORT_PRICE` or `EXPORT_PRICE` that have tiers or allowances."""
        return list(block_tariffs(key, self.import_price if key == IMPORT_PRICE else self.export_price))

    def price_sources(self) -> dict[str, Source]:
        """Return the two prices and all that belongs to them, by series key."""
        found: dict[str, Source] = {}
        for key, price in (IMPORT_PRICE, self.import_price), (EXPORT_PRICE, self.export_price):
            found |= price_parts(key, price)
            found |= {each.counted_key: each.counted for each in block_tariffs(key, price) if each.counted}
        return found

    def windows(self) -> Iterator[tuple[str, Window]]:
        """Yield each window of the tariff, with its key in the site file."""
        for key, source in self.price_sources().items():
            for number, period in enumerate(source.periods if isinstance(source, TimeOfUse) else (), start=1):
                yield f"{key.replace('.base', '')}.periods[{number}]", period
        is_list = isinstance(self.demand_charge, tuple)
        for number, charge in enumerate(self.demand_charges, start=1):
            key = f"grid.demand_charge[{number}]" if is_list else "grid.demand_charge"
            yield key, charge
            yield from ((f"{key}.windows[{place}]", each) for place, each in enumerate(charge.windows, start=1))

    def sources(self) -> dict[str, Source]:
        return {
            **self.price_sources(),
            MAX_IMPORT: self.max_import_kw,
            MAX_EXPORT: self.max_export_kw,
            IN_SERVICE: Outages(self.outages) if self.outages else 1.0,
            AVAILABLE: self.available,
        }

    def device_spec(self, settings: DeviceSettings) -> DeviceSpec:
        fixed = [limit for limit in (self.max_import_kw, self.max_export_kw) if isinstance(limit, float)]
        return DeviceSpec(GRID, Role.GRID, max(fixed) if len(fixed) == 2 else None, settings)
