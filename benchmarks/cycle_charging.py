"""Backtest diesel islands against cycle charging at the stop level that was best in hindsight."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.harness import ResultTable, main, timed, verdict
from benchmarks.shapes import synthetic_shapes
from gridhelm.controller.series.site_series import SiteSeries, read_series
from gridhelm.controller.series.times import DAY, format_time, parse_time
from gridhelm.controller.site import Site, parse_site
from gridhelm.sim.backtest.backtest import prepare
from gridhelm.sim.backtest.cycle_charging import run_with_stop_level, stop_levels
from gridhelm.sim.backtest.outcome import StrategyResult
from gridhelm.sim.backtest.stored_energy import stored_price_per_kwh
from gridhelm.sim.synthetic import YEAR

Table = Mapping[str, Any]
_ROUNDING_KWH = 0.01


@dataclass(frozen=True)
class _Data:
    """A measured site. Its mean load and its ratings are in kW."""

    file: str
    timezone: str
    load: tuple[str, float]
    pv: tuple[str, float]
    wind: tuple[str, float] | None = None


_AEW = _Data("aew/A.csv", "Europe/Zurich", ("Overall_Consumption_Calc_kW", 4.0), ("Generation_kW", 60.0))
_HOME = _Data("solarhome/data_2011-2012.csv", "Australia/Brisbane", ("GC", 0.68), ("GG", 1.04))
_RYE = _Data("rye/train.csv", "UTC", ("consumption", 19.0), ("pv_production", 86.4), ("wind_production", 225.0))


def _diesel(max_kw: float, **keys: Any) -> Table:
    """Return a set with the village's fuel curve, scaled to this rating."""
    costs = {"cost_per_hour": 0.105 * max_kw, "cost_per_kwh": 0.32, "start_cost": 0.05 * max_kw}
    return {"min_kw": 0.3 * max_kw, "max_kw": max_kw, "min_up": "1h", **costs, **keys}


def _store(capacity_kwh: float, power_kw: float, **keys: Any) -> Table:
    return {
        "capacity_kwh": capacity_kwh,
        "max_charge_kw": power_kw,
        "max_discharge_kw": power_kw,
        "soc_min": 0.2,
        **keys,
    }


@dataclass(frozen=True)
class _Island:
    data: _Data
    start: str
    days: int
    step: str
    store: Table
    generators: Mapping[str, Table]
    scales: Mapping[str, float] = field(default_factory=dict)
    """The factor on the measured `load`, `pv` and `wind`."""


_LEAD_ACID: Table = {
    "soc_min": 0.4,
    "charge_efficiency": 0.88,
    "absorption": {"soc": 0.8, "max_kw": 1.0},
    "self_discharge_per_hour": 0.0001,
    "wear_cost_per_kwh": 0.06,
}
_ONE_SET, _TWO_SETS = {"diesel": _diesel(60)}, {"small": _diesel(25), "large": _diesel(55)}
ISLANDS = {
    "village, autumn": _Island(_AEW, "2019-09-01", 50, "1h", _store(150, 60), _ONE_SET, {"load": 4, "pv": 1.5}),
    "village, winter, large battery": _Island(
        _AEW, "2019-11-15", 30, "1h", _store(400, 100), _ONE_SET, {"load": 4, "pv": 3}
    ),
    "village, spring, 15-minute steps": _Island(
        _AEW, "2019-04-10", 14, "15min", _store(100, 50), _ONE_SET, {"load": 4, "pv": 1}
    ),
    "village, summer, 15-minute steps, two generators": _Island(
        _AEW, "2019-08-01", 10, "15min", _store(150, 60), _TWO_SETS, {"load": 4, "pv": 1.5}
    ),
    "farm with wind, two generators": _Island(
        _RYE, "2020-08-15", 30, "1h", _store(120, 50), _TWO_SETS, {"load": 1, "pv": 0.5, "wind": 0.2}
    ),
    "farm with wind, winter": _Island(
        _RYE, "2021-01-01", 30, "1h", _store(250, 80), _ONE_SET, {"load": 1, "pv": 0.5, "wind": 0.3}
    ),
    "home, lead-acid": _Island(
        _HOME, "2012-05-01", 21, "30min", _store(20, 4, **_LEAD_ACID), {"diesel": _diesel(5)}, {"load": 1, "pv": 3}
    ),
    "home, summer, small battery": _Island(
        _HOME, "2012-01-10", 21, "30min", _store(8, 4), {"diesel": _diesel(5, min_up="30min")}, {"load": 1, "pv": 3}
    ),
}


def run(data: Path | None, days: int | None = None) -> Iterator[ResultTable]:
    rows = [_row(name, island, data, days or island.days) for name, island in ISLANDS.items()]
    yield ResultTable("Cost with the change of stored energy counted; the target is to beat cycle charging", rows)


def _row(name: str, island: _Island, data: Path | None, days: int) -> dict[str, str]:
    site, series = site_and_series(island, data)
    start = island.start if data else f"{YEAR}{island.start[4:]}"
    study = prepare(site, series, start=start, end=format_time(parse_time(start, site.zone) + days * DAY, site.zone))
    price, store = stored_price_per_kwh(site, study.setup.truth), site.batteries["store"]

    def cost(outcome: StrategyResult) -> float:
        return outcome.cost - price * (outcome.stored_kwh - store.soc_initial * store.capacity_kwh)

    cycled = {level: run_with_stop_level(study.setup, level) for level in stop_levels(site)}
    level = min(cycled, key=lambda each: (round(cycled[each].unserved_kwh / _ROUNDING_KWH), cost(cycled[each])))
    own, timing = timed(partial(study.run, "gridhelm", lambda _: None))
    best, perfect = cycled[level], study.run("perfect", lambda _: None)
    return {
        "island": name,
        "days": str(days),
        "cycle charging": f"{cost(best):,.1f} (to {level:.0%})",
        "gridhelm": f"{cost(own):,.1f} ({cost(own) / cost(best) - 1:+.1%})",
        "its bill": f"{own.cost:,.1f}",
        "perfect": f"{cost(perfect):,.1f}",
        "unserved, kWh": f"{own.unserved_kwh:.2f}",
        "CPU, ms an hour": f"{1000 * timing.cpu_seconds / days / 24:.0f}",
        "target": verdict(cost(own) < cost(best) and own.unserved_kwh <= best.unserved_kwh + _ROUNDING_KWH),
    }


def site_and_series(island: _Island, data: Path | None) -> tuple[Site, SiteSeries]:
    site = _site(island)
    return site, read_series(site, data / "data" / island.data.file) if data else _synthetic(site, island.data)


def _site(island: _Island) -> Site:
    data, scales = island.data, island.scales
    tables: dict[str, Table] = {
        "site": {"timezone": data.timezone},
        "planner": {"step": island.step},
        "battery": {"store": island.store},
        "generator": island.generators,
        "load": {"load": {"series": {"column": data.load[0], "scale": scales["load"]}}},
    }
    for kind, source in (("pv", data.pv), ("wind", data.wind)):
        if source:
            series = {"column": source[0], "scale": scales[kind]}
            tables[kind] = {kind: {"rated_kw": source[1] * scales[kind], "series": series}}
    return parse_site(tables)


def _synthetic(site: Site, data: _Data) -> SiteSeries:
    sources = {"load": data.load, "pv": data.pv, "wind": data.wind}
    sizes = {source[0]: (shape, source[1]) for shape, source in sources.items() if source}
    return synthetic_shapes(site.about.timezone).series(site, sizes)


if __name__ == "__main__":
    main(run)
