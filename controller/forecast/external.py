"""Provides the external forecast of an asset's power: from a provider or a file, or computed from the weather."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridhelm.controller.series.curve import Curve, Floats, overlay
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.site import Site
from gridhelm.controller.site.asset import forecast_key
from gridhelm.controller.site.renewable import Wind
from gridhelm.controller.site.weather import GHI, WEATHER_KEYS, WIND_SPEED


def modelled_key(name: str) -> str:
    """Return the series key of the power of a PV array as computed from the weather."""
    return f"{name}.modelled"


def modelled_keys(site: Site) -> list[str]:
    return [modelled_key(name) for name in site.pv] if GHI in site.guides else []


def as_published(site: Site, series: SiteSeries, ends: Mapping[str, float]) -> SiteSeries:
    """Return the series without what follows these `ends`. Modelled PV ends with the first of the weather's series."""
    if weather_ends := [end for key, end in ends.items() if key in WEATHER_KEYS]:
        ends = {**ends, **dict.fromkeys(modelled_keys(site), min(weather_ends))}
    curves = {key: curve.before(ends[key]) if key in ends else curve for key, curve in series.curves.items()}
    return replace(series, curves={key: curve for key, curve in curves.items() if len(curve.values)})


def external_forecast_for(site: Site, series: SiteSeries, name: str) -> Curve | None:
    """Return the external forecast of an asset, or None. Where it has no value, use the power from the weather."""
    modelled = series.curves.get(modelled_key(name))
    if name in site.wind and site.weather and (speed := series.curves.get(WIND_SPEED)):
        modelled = Curve(speed.edges, turbine_kw(site.wind[name], speed.values, site.weather.wind_height_m))
    parts = [curve for curve in (modelled, series.curves.get(forecast_key(name))) if curve]
    return overlay(parts) if parts else None


def turbine_kw(turbine: Wind, speed: Floats, height_m: float) -> Floats:
    """Return the power of a turbine at wind speeds (m/s) that refer to the height `height_m`.

    The power law of wind shear gives the speed v at the hub. The power comes from the turbine's `power_curve`, or else
    from the quadratic curve of Zhao 2012, eq. 2.8, which is 0 above the cut-out speed:

        v = speed * (hub_height_m / height_m)^shear
        power = rated_kw * clip((v^2 - cut_in^2) / (rated^2 - cut_in^2), 0, 1)
    """
    at_hub = speed * (turbine.hub_height_m / height_m) ** turbine.shear
    if turbine.power_curve:
        speeds, powers = zip(*turbine.power_curve, strict=True)
        return np.asarray(np.interp(at_hub, speeds, powers, left=0.0, right=0.0))
    share = (at_hub**2 - turbine.cut_in_m_s**2) / (turbine.rated_m_s**2 - turbine.cut_in_m_s**2)
    return np.asarray(turbine.rated_kw * np.clip(share, 0.0, 1.0) * (at_hub <= turbine.cut_out_m_s))
