"""Scale a site and its series to other sizes. An asset is scaled as a whole, and an asset of size 0 is removed."""

from dataclasses import replace
from typing import Any, TypeVar

from gridhelm.common.tables import Table
from gridhelm.controller.series.curve import Curve
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.site import Battery, Generator, Renewable, Site
from gridhelm.controller.site.asset import forecast_key
from gridhelm.controller.site.battery import Hybrid
from gridhelm.controller.site.renewable import Wind
from gridhelm.sim.sizing.offers import Sizes, inverter_key

_TableT = TypeVar("_TableT", bound=Table)


def resized_site(site: Site, sizes: Sizes) -> Site:
    site = site.without([name for name in site.assets if 0 in (sizes.get(name), sizes.get(inverter_key(name)))])
    return site.model_copy(
        update={
            "pv": {name: _source(pv, sizes) for name, pv in site.pv.items()},
            "wind": {name: _source(wind, sizes) for name, wind in site.wind.items()},
            "generators": {name: _generator(generator, sizes) for name, generator in site.generators.items()},
            "batteries": {name: _battery(battery, sizes, site) for name, battery in site.batteries.items()},
        }
    )


def resized_series(site: Site, series: SiteSeries, sizes: Sizes) -> SiteSeries:
    """Return the series with PV and wind scaled to these sizes. `site` is the site before it was resized."""
    curves = dict(series.curves)
    for name in sizes.keys() & site.renewables.keys():
        for key in {name, forecast_key(name)} & curves.keys():
            curve = curves.pop(key)
            if sizes[name]:
                curves[key] = Curve(curve.edges, curve.values * sizes[name] / site.renewables[name].rated_kw)
    return replace(series, curves=curves)


def _scaled(table: _TableT, factor: float, *keys: str, **others: Any) -> _TableT:
    """Return a copy of the table with these keys scaled and `others` replaced. A key that is not a number is kept."""
    numbers = {key: value * factor for key in keys if isinstance(value := getattr(table, key), int | float)}
    return table.model_copy(update=numbers | others)


def _source(source: Renewable, sizes: Sizes) -> Renewable:
    factor = sizes.get(source.name, source.rated_kw) / source.rated_kw
    if isinstance(source, Wind):
        curve = tuple((speed, kw * factor) for speed, kw in source.power_curve)
        rotor = source.rotor and _scaled(source.rotor, factor**0.5, "radius_m")
        source = source.model_copy(update={"power_curve": curve, "rotor": rotor})
    return _scaled(source, factor, "rated_kw", "series", "forecast")


def _generator(generator: Generator, sizes: Sizes) -> Generator:
    factor = sizes.get(generator.name, generator.max_kw) / generator.max_kw
    keys = "max_kw", "min_kw", "cost_per_hour", "start_cost", "ramp_kw_per_hour"
    return _scaled(generator, factor, *keys, quadratic_cost=generator.quadratic_cost / factor)


def _battery(battery: Battery, sizes: Sizes, site: Site) -> Battery:
    factor = sizes.get(battery.name, battery.capacity_kwh) / battery.capacity_kwh
    inverter_kw = sizes.get(inverter_key(battery.name))
    power_factor = factor if inverter_kw is None else inverter_kw / (battery.rated_kw or 1.0)
    parts = {
        "life": battery.life and _scaled(battery.life, factor, "replacement_cost", "rated_kw"),
        "absorption": battery.absorption and _scaled(battery.absorption, factor, "max_kw"),
        "nernst": battery.nernst and _scaled(battery.nernst, 1 / factor, "resistance_ohm"),
        "hybrid": battery.hybrid and _with_remaining_arrays(battery.hybrid, site),
    }
    return _scaled(_scaled(battery, factor, "capacity_kwh", **parts), power_factor, "max_charge_kw", "max_discharge_kw")


def _with_remaining_arrays(hybrid: Hybrid, site: Site) -> Hybrid | None:
    arrays = tuple(name for name in hybrid.arrays if name in site.pv)
    return hybrid if arrays == hybrid.arrays else hybrid.model_copy(update={"pv": arrays}) if arrays else None
