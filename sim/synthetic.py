"""Generate a synthetic year for any site: real typical weather, with a seeded load and spot price."""

from dataclasses import dataclass
from datetime import datetime
from functools import cache
from itertools import accumulate
from pathlib import Path

import numpy as np

from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.series.times import DAY, HOUR, local_seconds, step_edges, utc_offset
from gridhelm.controller.site import AVAILABLE, MAX_EXPORT, MAX_IMPORT, Grid, Site
from gridhelm.controller.site.column import Column, PriceColumn
from gridhelm.sim.physics.rotor import rotor_kw

YEAR = 2025
_STEP = 900.0
_TMY3_FILE = "723170TYA.CSV"  # Greensboro, North Carolina
_TILT_DEGREES = 30
_PV_YIELD = 0.9  # after soiling, wiring and the inverter
_PV_LOSS_PER_KELVIN = 0.004
_MAST_M = 10.0
_HUB_WIND_FACTOR = (50 / _MAST_M) ** 0.2  # to a hub at 50 m
_CUT_IN, _RATED_WIND, _CUT_OUT = 2.5, 10.0, 25.0  # m/s
_LOAD_CREST_FACTOR = 3.5  # the highest load, as a multiple of the mean
_MIN_CONNECTION_KW = 10.0
_OUTAGES_A_YEAR = 12
_THERMAL_PEAK_SHARE = 0.9  # of the site's capacity for heat or cold


@dataclass(frozen=True, eq=False)
class _Weather:
    """The output of PV and wind per kW of rating, the air temperature, the irradiance on an array, and wind speed."""

    pv: Floats
    wind: Floats
    celsius: Floats
    irradiance: Floats
    wind_m_s: Floats


def typical_year(site: Site, seed: int = 0) -> SiteSeries:
    """Return the year 2025 in quarters of an hour, with a curve for each column that the site names.

    Loads are sized to what the site can supply.
    A price is a spot price of about 0.1 a kWh with the column's `add` and `tax`.
    """
    start, end = (datetime(year, 1, 1, tzinfo=site.zone).timestamp() for year in (YEAR, YEAR + 1))
    edges = step_edges(start, end, _STEP)
    middles = edges[:-1] + _STEP / 2
    local_time = local_seconds(middles, site.zone)
    weather = _weather_at(site, middles)
    random = np.random.default_rng(seed)
    columns = {key: source for key, source in site.sources.items() if isinstance(source, Column)}

    values = {name: source.rated_kw * weather.pv for name, source in site.pv.items()}
    values |= {name: source.rated_kw * weather.wind for name, source in site.wind.items()}
    values |= _by_physics(site, weather)
    loads = [name for name in site.loads if name in columns]
    mean_load_kw = _mean_load_kw(site, generation_kw=sum(float(power.mean()) for power in values.values()))
    spot = _spot_price(local_time, weather, random)
    for key, price in columns.items():
        if isinstance(price, PriceColumn):
            values[key] = (spot + price.add) * (1 + price.tax)
    values |= {name: mean_load_kw / len(loads) * _load_shape(local_time, weather, random) for name in loads}
    values |= _thermal_loads(site, local_time, weather)
    if site.grid:
        values |= _grid_limits(site, site.grid, local_time, weather)
        values[AVAILABLE] = _availability(len(local_time), random)
    return SiteSeries({key: Curve(edges, values[key]) for key in columns if key not in site.guides})


def _by_physics(site: Site, weather: _Weather) -> dict[str, Floats]:
    from gridhelm.sim.physics.pv import array_kw

    light = weather.irradiance, weather.celsius
    arrays = {name: array_kw(pv, pv.single_diode, *light) for name, pv in site.pv.items() if pv.single_diode}
    wind = weather.wind_m_s, _MAST_M
    return arrays | {name: rotor_kw(each, each.rotor, *wind) for name, each in site.wind.items() if each.rotor}


@cache
def _hourly_weather() -> _Weather:
    import pvlib  # slow to import

    data, place = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / _TMY3_FILE, coerce_year=YEAR)
    # A TMY3 row is stamped with the end of its hour.
    sun = pvlib.solarposition.ephemeris(data.index - np.timedelta64(30, "m"), place["latitude"], place["longitude"])
    dni, ghi, dhi, celsius, wind = (
        data[key].to_numpy(float) for key in ("dni", "ghi", "dhi", "temp_air", "wind_speed")
    )
    irradiance = pvlib.irradiance.get_total_irradiance(
        _TILT_DEGREES, 180, sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy(), dni, ghi, dhi
    )["poa_global"]
    cell_celsius = pvlib.temperature.faiman(irradiance, celsius, wind)
    pv = pvlib.pvsystem.pvwatts_dc(irradiance, cell_celsius, _PV_YIELD, -_PV_LOSS_PER_KELVIN)
    hub_wind = wind * _HUB_WIND_FACTOR
    turbine = (hub_wind**3 - _CUT_IN**3) / (_RATED_WIND**3 - _CUT_IN**3) * (hub_wind < _CUT_OUT)
    return _Weather(np.clip(pv, 0, 1), np.clip(turbine, 0, 1), celsius, irradiance, wind)


def _weather_at(site: Site, times: Floats) -> _Weather:
    """Return the weather at these times, in the site's standard time. South of the equator it is half a year later."""
    standard_offset = min(utc_offset(time, site.zone) for time in (times[0], times[len(times) // 2]))
    new_year = datetime.fromisoformat(f"{YEAR}-01-01T00:00Z").timestamp()
    season_shift = 182 * DAY if (site.about.latitude or 0) < 0 else 0
    hours = (times + standard_offset - new_year + season_shift) / HOUR
    hourly = _hourly_weather()
    middles = np.arange(len(hourly.pv)) + 0.5
    return _Weather(*(np.interp(hours, middles, values, period=len(middles)) for values in vars(hourly).values()))


def _mean_load_kw(site: Site, generation_kw: float) -> float:
    """Return a mean load near the site's generation, but with a peak that its grid and generators can carry."""
    constant_kw = sum(load.series for load in site.loads.values() if not isinstance(load.series, Column))
    engines_kw = sum(engine.max_kw for engine in site.generators.values() if not engine.is_heat_led)
    firm_kw = engines_kw + (_connection_kw(site, site.grid) if site.grid else 0.0)
    if not firm_kw:
        return max(0.6 * generation_kw - constant_kw, 0.1 * generation_kw)
    max_kw = max(firm_kw - constant_kw, 0.1 * firm_kw) / _LOAD_CREST_FACTOR
    daily_storage_kw = sum(battery.capacity_kwh for battery in site.batteries.values()) / 24
    return min(max(generation_kw, daily_storage_kw, engines_kw) or max_kw, max_kw)


def _connection_kw(site: Site, grid: Grid) -> float:
    """Return the import limit. If that varies in time, return a size that suits the site's other assets."""
    if not isinstance(grid.max_import_kw, Column):
        return grid.max_import_kw
    ratings_kw = [battery.rated_kw for battery in site.batteries.values()]
    ratings_kw += [source.rated_kw for source in site.renewables.values()]
    return max(sum(ratings_kw), 2 * grid.min_import_kw, _MIN_CONNECTION_KW)


def _grid_limits(site: Site, grid: Grid, local_time: Floats, weather: _Weather) -> dict[str, Floats]:
    """Return grid limits that halve import in the evening peak, and export in strong sun."""
    connection_kw = _connection_kw(site, grid)
    evening = abs(local_time % DAY / HOUR - 18.5) < 1.5
    return {
        MAX_IMPORT: connection_kw * np.where(evening, 0.5, 1.0),
        MAX_EXPORT: max(connection_kw, 2 * grid.min_export_kw) * np.where(weather.pv > 0.6, 0.5, 1.0),
    }


def _availability(steps: int, random: np.random.Generator) -> Floats:
    """Return the grid's availability, with outages of one to four hours at random times."""
    available = np.ones(steps)
    for first in random.integers(steps, size=_OUTAGES_A_YEAR):
        available[first : first + round(random.uniform(1, 4) * HOUR / _STEP)] = 0.0
    return available


def _thermal_loads(site: Site, local_time: Floats, weather: _Weather) -> dict[str, Floats]:
    """Return heat and cold loads: a base load by day, plus heating or cooling by the air temperature."""
    heat_kw = sum(boiler.max_kw for boiler in site.boilers.values())
    heat_kw += sum(engine.max_kw * engine.heat.per_kwh for engine in site.generators.values() if engine.heat)
    cold_kw = sum(chiller.max_kw for chiller in site.chillers.values())
    base = 2 + 3 * _daily_peak(local_time, 13, 4)
    heating, cooling = 15 - weather.celsius, weather.celsius - 18
    kinds = [(list(site.heat_loads), heat_kw, heating), (list(site.cold_loads), cold_kw, cooling)]
    values: dict[str, Floats] = {}
    for loads, max_kw, degrees in kinds:
        shape = base + np.maximum(degrees, 0)
        values |= {name: _THERMAL_PEAK_SHARE * max_kw / len(loads) * shape / shape.max() for name in loads}
    return values


def _load_shape(local_time: Floats, weather: _Weather, random: np.random.Generator) -> Floats:
    """Return a household profile with a mean near 1: morning and evening peaks, heating, cooling and noise."""
    weekend = (local_time // DAY + 3) % 7 >= 5  # 1970 began on a Thursday
    daily = 0.55 + 0.6 * _daily_peak(local_time - 2 * HOUR * weekend, 7.5, 1.2) + 1.1 * _daily_peak(local_time, 19, 2.2)
    daily += 0.35 * weekend * _daily_peak(local_time, 13, 3)
    climate = 0.012 * np.maximum(14 - weather.celsius, 0) + 0.03 * np.maximum(weather.celsius - 24, 0)
    noise = 0.12 * _ar1_noise(len(local_time), 24, random) + 0.2 * _ar1_noise(len(local_time), 0.5, random)
    shape = (daily + climate) * np.exp(noise)
    return np.minimum(shape / float(shape.mean()), _LOAD_CREST_FACTOR)


def _spot_price(local_time: Floats, weather: _Weather, random: np.random.Generator) -> Floats:
    """Return hourly prices with two peaks a day. Sun and wind lower them, sometimes below zero."""
    price = 0.09 + 0.05 * _daily_peak(local_time, 8, 1.5) + 0.1 * _daily_peak(local_time, 19, 2)
    price += 0.02 * _ar1_noise(len(local_time), 48, random) + 0.008 * _ar1_noise(len(local_time), 2, random)
    price -= 0.08 * weather.pv + 0.03 * weather.wind
    per_hour = round(HOUR / _STEP)
    return np.repeat(price[per_hour // 2 :: per_hour], per_hour).round(5)


def _daily_peak(local_time: Floats, hour: float, width_hours: float) -> Floats:
    hours_away = (local_time / HOUR - hour + 12) % 24 - 12
    return np.exp(-0.5 * (hours_away / width_hours) ** 2)


def _ar1_noise(steps: int, memory_hours: float, random: np.random.Generator) -> Floats:
    """Return first-order autoregressive noise of unit variance: x[t] = a x[t-1] + sqrt(1 - a²) e[t].

    Here a = exp(-step / memory), and e is white Gaussian noise.
    """
    decay = float(np.exp(-_STEP / HOUR / memory_hours))
    shocks = np.sqrt(1 - decay**2) * random.standard_normal(steps)
    # scipy.signal would do this too, but takes half a second to import.
    return np.fromiter(accumulate(shocks.tolist(), lambda level, shock: decay * level + shock), float)
