"""Gives the kind and the plausible range of each series of a site."""

from dataclasses import dataclass
from typing import Literal

from gridhelm.controller.site import AVAILABLE, Site
from gridhelm.controller.site.column import Column, PriceColumn

_BEYOND_ANY_SITE = 1e9
_LARGE_CURRENCIES = ("EUR", "USD", "GBP", "CHF", "AUD", "CAD", "NZD")
_EXPENSIVE_PRICE = 10.0
_WEATHER_RANGES = {"ghi": (-50, 2000), "dni": (-50, 2000), "dhi": (-50, 2000), "temperature": (-90, 70)}
_WEATHER_RANGES |= {"wind_speed": (0, 120)}


@dataclass(frozen=True)
class Quantity:
    """The kind of a series, and the range outside which a value is impossible."""

    kind: Literal["power", "price", "weather", "state"]
    minimum: float = -_BEYOND_ANY_SITE
    maximum: float = _BEYOND_ANY_SITE
    size: float | None = None
    """The largest usual value: the rated power of the equipment in kW, or an expensive price."""
    is_sparse: bool = False
    """Whether it has a value only now and then, so that an empty cell is no gap."""


def quantity_of(site: Site, key: str, source: Column) -> Quantity:
    """Return the kind and the plausible range of a series.

    The range is wide. It rejects error codes and wrong units, but not an unusual day.
    """
    if isinstance(source, PriceColumn):
        return Quantity("price", size=_EXPENSIVE_PRICE if site.about.currency in _LARGE_CURRENCIES else None)
    if key in site.limit_keys:
        return Quantity("power", minimum=0.0, is_sparse=True)
    if key == AVAILABLE:
        return Quantity("state")
    if key.startswith("weather.") and (limits := _WEATHER_RANGES.get(key.removeprefix("weather."))):
        return Quantity("weather", *limits)
    name = key if key in site.assets else key.removesuffix(".forecast")
    if renewable := site.renewables.get(name):
        return Quantity("power", -renewable.rated_kw, 5 * renewable.rated_kw, renewable.rated_kw)
    if name in site.loads and (supply_kw := _supply_kw(site)):
        return Quantity("power", -10 * supply_kw, 100 * supply_kw, supply_kw)
    return Quantity("power")


def _supply_kw(site: Site) -> float | None:
    """Return the total power that the site can supply, or None if the import limit is not a constant."""
    grid_kw = site.grid.max_import_kw if site.grid else 0.0
    if not isinstance(grid_kw, float):
        return None
    own_kw = sum(source.rated_kw for source in site.renewables.values())
    own_kw += sum(battery.rated_kw for battery in site.batteries.values())
    return grid_kw + own_kw + sum(generator.max_kw for generator in site.generators.values())
