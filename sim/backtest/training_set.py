"""Build the neural network's training set: the features of past steps, and the SoC that the rule reaches."""

from dataclasses import dataclass

import numpy as np

from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.limits import operator_limits, tightest
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.series.values import given_values, required_keys
from gridhelm.controller.site import Site
from gridhelm.controller.site.weather import GHI, TEMPERATURE, WIND_SPEED
from gridhelm.sim.backtest.rule import Rule
from gridhelm.sim.plant.bus import Bus

_WEATHER = (WIND_SPEED, GHI, TEMPERATURE)


@dataclass(frozen=True, eq=False)
class TrainingSet:
    inputs: Floats
    """One row for each step: its `features`, then the SoC at its start."""
    next_soc: Floats


def training_set(site: Site, series: SiteSeries, edges: Floats, *, by_weather: bool) -> TrainingSet:
    """Return the training set from running the rule over the steps between `edges`. Steps with a gap are left out."""
    values = {key: given_values(site, series, key, edges) for key in required_keys(site)}
    # The rule ignores prices, so the history does not need them.
    values |= {key: np.nan_to_num(values[key]) for key in site.price_keys if key in values}
    values = tightest(values, operator_limits(site, series.curves, edges))
    known = known_steps(site, series, edges, by_weather=by_weather)
    bus = Bus(site, float(edges[0]))
    rule, socs = Rule(bus), [pooled_soc(bus)]
    for step in known:
        inputs = {key: float(column[step]) for key, column in values.items()}
        bus.time, seconds = float(edges[step]), float(edges[step + 1] - edges[step])
        bus.advance_steady_state(rule.commands(inputs, seconds), inputs, seconds)
        socs.append(pooled_soc(bus))
    rows = features(site, series, edges, by_weather=by_weather)[known]
    return TrainingSet(np.column_stack([rows, socs[:-1]]), np.array(socs[1:]))


def known_steps(site: Site, series: SiteSeries, edges: Floats, *, by_weather: bool) -> list[int]:
    """Return the indices of the steps in which no required series has a gap."""
    keys = [key for key in site.sources if key not in (*site.guides, *site.price_keys)]
    if by_weather:
        if not site.sources.keys() >= set(_WEATHER):
            return []
        keys += _WEATHER
    gaps = np.isnan([given_values(site, series, key, edges) for key in keys]).any(axis=0)
    return list(np.flatnonzero(~gaps).tolist())


def features(site: Site, series: SiteSeries, edges: Floats, *, by_weather: bool) -> Floats:
    """Return a row for each step: wind speed, irradiance, temperature and load, or else wind, PV, surplus and load."""
    wind, pv, load = (
        sum((given_values(site, series, name, edges) for name in assets), np.zeros(len(edges) - 1))
        for assets in (site.wind, site.pv, site.loads)
    )
    if by_weather:
        return np.column_stack([*(given_values(site, series, key, edges) for key in _WEATHER), load])
    return np.column_stack([wind, pv, wind + pv - load, load])


def pooled_soc(bus: Bus) -> float:
    """Return the SoC of all batteries taken as one."""
    return bus.stored_kwh / capacity_kwh(bus.site)


def capacity_kwh(site: Site) -> float:
    return sum(battery.capacity_kwh for battery in site.batteries.values())
