"""Prepare the year of data that a design is sized for."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridhelm.common.errors import InputError
from gridhelm.common.wording import counted
from gridhelm.controller.forecast.external import external_forecast_for
from gridhelm.controller.forecast.forecast import Forecast, forecast_from_series
from gridhelm.controller.forecast.sunlight import with_modelled_pv
from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.series.times import DAY, HOUR, next_boundary, step_edges
from gridhelm.controller.site import Site
from gridhelm.controller.site.column import Column
from gridhelm.sim.physics.weather import with_physics

YEAR = 365 * DAY
_LEAP_YEAR = 366 * DAY
_NEARLY_A_YEAR = 360 * DAY
_MAX_UNKNOWN_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Year:
    """A site's series in the steps of the sizing, taken as the true future. It may be shorter than a year."""

    site: Site
    series: SiteSeries
    truth: Forecast
    from_weather: tuple[str, ...] = ()
    """The sources whose power was computed from the weather."""
    warnings: tuple[str, ...] = ()

    @property
    def start(self) -> float:
        return float(self.truth.edges[0])

    @property
    def end(self) -> float:
        return float(self.truth.edges[-1])

    @property
    def times_a_year(self) -> float:
        return YEAR / (self.end - self.start)

    @cached_property
    def load_kw(self) -> Floats:
        return sum((self.truth[name] for name in self.site.loads), np.zeros(self.truth.steps))

    @cached_property
    def demand_kwh(self) -> Floats:
        return np.maximum(self.load_kw, 0.0) * self.truth.hours

    def output_per_kw(self, name: str) -> Floats:
        return self.truth[name] / self.site.renewables[name].rated_kw

    def off_grid(self) -> "Year":
        site = self.site.model_copy(update={"grid": None})
        return replace(self, site=site, truth=forecast_from_series(site, self.series, self.truth.edges))


def year_of(site: Site, series: SiteSeries) -> Year:
    """Return the last year of the series, or all of a shorter series."""
    warnings = []
    if ignored := _unmodelled_assets(site):
        warnings.append(f"scheduled loads, heat and cold are left out: {', '.join(ignored)}")
    site = site.without(ignored).without_past_peaks()
    series, from_weather = _with_power_from_weather(site, series)
    start, end = _span(site, series, from_weather)
    if end - start > _LEAP_YEAR:
        warnings.append(f"the series has {(end - start) / DAY:.4g} days, of which the last 365 are used")
        start = end - YEAR
    elif end - start < _NEARLY_A_YEAR:
        days = counted((end - start) / DAY, "day", ".3g")
        warnings.append(f"a year is scaled from only {days}: other seasons may need other sizes")
    edges = step_edges(start, end, site.sizing.step)
    series, gap_notes = _with_gaps_filled(site, series, edges)
    return Year(site, series, forecast_from_series(site, series, edges), from_weather, (*warnings, *gap_notes))


def _unmodelled_assets(site: Site) -> list[str]:
    """Return the assets that sizing leaves out: scheduled loads, heat-led generators, and those for heat and cold."""
    heat_led = [name for name, generator in site.generators.items() if generator.is_heat_led]
    thermal = [name for name in site.assets if name not in site.electric_assets]
    return [*(name for name in site.scheduled if name not in thermal), *heat_led, *thermal]


def _with_power_from_weather(site: Site, series: SiteSeries) -> tuple[SiteSeries, tuple[str, ...]]:
    """Compute power from the weather, for each source that has a physical model or has no column.

    Return the series with those curves added, and the names of those sources.
    """
    columns = [name for name, source in site.renewables.items() if isinstance(source.series, Column)]
    by_physics = [name for name, key in site.weather_driven.items() if key in series.curves]
    physical = with_physics(site, series)
    curves = {**series.curves, **physical.curves}
    missing = [name for name in columns if name not in curves]
    modelled = with_modelled_pv(site, series) if missing else series
    for name in missing:
        if (curve := external_forecast_for(site, modelled, name)) is None:
            quantity = "ghi" if name in site.pv else "wind_speed"
            raise InputError(f"{name}: the series has neither a column of its power nor the {quantity} of [weather]")
        curves[name] = curve
    computed = (*by_physics, *missing)
    # The weather may be a typical year, which has no dates of its own.
    return replace(physical, curves=curves, undated=series.undated | set(computed)), computed


def _with_gaps_filled(site: Site, series: SiteSeries, edges: Floats) -> tuple[SiteSeries, list[str]]:
    """Fill small gaps from the same time of the nearest day, because few measured years are complete.

    Return the filled series, and a note for each series that had gaps.
    """
    a_day, curves, notes = site.sizing.steps_a_day, dict(series.curves), []
    for key in (key for key in series.curves if key in site.sources and key not in site.guides):
        values = curves[key].mean_over(edges)
        unknown = np.flatnonzero(np.isnan(values))
        if not 0 < len(unknown) <= _MAX_UNKNOWN_SHARE * len(values):
            continue
        known = np.flatnonzero(~np.isnan(values))
        for step in unknown:
            if len(same_time := known[known % a_day == step % a_day]):
                values[step] = values[same_time[np.abs(same_time - step).argmin()]]
        curves[key] = SiteSeries({key: Curve(edges, values)}).joined({key: curves[key]}).curves[key]
        notes.append(f"{key}: {len(unknown) * site.sizing.step / HOUR:g} unknown hours are taken from the nearest day")
    return replace(series, curves=curves), notes


def _span(site: Site, series: SiteSeries, from_weather: tuple[str, ...]) -> tuple[float, float]:
    """Return the start and end of the whole steps that all series cover."""
    spans = [(series.curves[name].start, series.curves[name].end) for name in from_weather]
    if series.span:
        spans.append(series.span)
    if not spans:
        raise InputError("sizing needs a series with dates: give --series FILE, or try --typical-year")
    step, start, end = site.sizing.step, max(span[0] for span in spans), min(span[1] for span in spans)
    start = next_boundary(start - 1e-3, step, site.zone)
    end = start + math.floor((end - start) / step + 1e-9) * step
    if end - start < DAY:
        raise InputError("sizing needs series that have at least a day in common, and is meant for a year")
    return start, end
