"""Measure what an archived weather forecast saves at a solar home, in closed loop."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.harness import ResultTable, main
from benchmarks.shapes import synthetic_shapes
from gridhelm.controller.series.curve import Curve
from gridhelm.controller.series.site_series import SiteSeries, read_series
from gridhelm.controller.series.times import DAY, format_time, local_seconds, parse_time, step_edges
from gridhelm.controller.site import Site, parse_site
from gridhelm.controller.site.weather import GHI
from gridhelm.sim.backtest.backtest import backtest
from gridhelm.sim.synthetic import YEAR

_SYDNEY = ZoneInfo("Australia/Sydney")
_PV_KW, _STEP = 4.0, 1800.0
_ONE_RUN_A_DAY = {"published_at": "00:00", "published_timezone": "UTC", "published_ahead": "24h"}
_PUBLICATIONS: dict[str, Mapping[str, str] | None] = {
    "no forecast": None,
    "forecast as issued": _ONE_RUN_A_DAY,
    "forecast at any lead": {},
}
"""For each column, when the forecast is published. The last sees each run before it was issued."""
_SYNTHETIC_LOAD_KW, _SYNTHETIC_ERROR = 0.68, 0.2


@dataclass(frozen=True)
class _Case:
    name: str
    curves: Mapping[str, Curve]
    """`house`, `roof`, and the forecast: either `roof.forecast` or the irradiance."""
    start: str
    days: int


def run(data: Path | None, days: int = 30) -> Iterator[ResultTable]:
    cases = [_gefcom(data / "data", plant) for plant in (1, 3)] if data else [_synthetic(days)]
    yield ResultTable("Cost, with the share won of the gap from `rule` to `perfect`", [_row(case) for case in cases])


def _row(case: _Case) -> dict[str, str]:
    rule, perfect = _cost(case, None, "rule"), _cost(case, None, "perfect")
    row = {"PV": case.name, "days": str(case.days), "rule": f"{rule:.2f}", "perfect": f"{perfect:.2f}"}
    for column, publication in _PUBLICATIONS.items():
        cost = _cost(case, publication, "gridhelm")
        row[column] = f"{cost:.2f} ({(rule - cost) / (rule - perfect):.0%})" if rule > perfect else f"{cost:.2f}"
    return row


def _cost(case: _Case, publication: Mapping[str, str] | None, strategy: str) -> float:
    site = _solar_home(case, publication)
    series = SiteSeries({key: curve for key, curve in case.curves.items() if key in site.sources})
    end = format_time(parse_time(case.start, site.zone) + case.days * DAY, site.zone)
    return backtest(site, series, start=case.start, end=end, strategies=[strategy]).strategies[strategy].cost


def _solar_home(case: _Case, publication: Mapping[str, str] | None) -> Site:
    """Return the site of the solar home control bench, on Sydney's clock, which its load and tariff follow."""
    night_tariff = {"default": 0.2, "periods": [{"from": "00:00", "to": "06:00", "price": 0.1}]}
    battery = {"capacity_kwh": 8, "max_charge_kw": 10, "max_discharge_kw": 10, "soc_initial": 0.5, "soc_final": "value"}
    tables: dict[str, Any] = {
        "site": {"timezone": _SYDNEY.key, "latitude": -33.9, "longitude": 151.2},
        "planner": {"step": "30min"},
        "grid": {"max_import_kw": 3, "max_export_kw": 0, "import_price": night_tariff},
        "battery": {"store": battery | {"charge_efficiency": 1.0, "discharge_efficiency": 1.0}},
        "pv": {"roof": {"rated_kw": _PV_KW}},
        "load": {"house": {}},
    }
    if publication is not None and GHI in case.curves:
        tables["weather"] = {"ghi": publication}
    elif publication is not None:
        tables["pv"]["roof"]["forecast"] = publication
    return parse_site(tables)


def _synthetic(days: int) -> _Case:
    """Return the typical year, with a forecast of PV that is off by one random factor on each day."""
    curves = synthetic_shapes(_SYDNEY.key).columns({"house": ("load", _SYNTHETIC_LOAD_KW), "roof": ("pv", _PV_KW)})
    roof = curves["roof"]
    day = ((roof.edges[:-1] - roof.start) // DAY).astype(int)
    factors = np.random.default_rng(0).lognormal(0.0, _SYNTHETIC_ERROR, day[-1] + 1)
    forecast = Curve(roof.edges, np.minimum(roof.values * factors[day], _PV_KW))
    return _Case("synthetic", curves | {"roof.forecast": forecast}, f"{YEAR}-03-01", days)


def _gefcom(folder: Path, plant: int) -> _Case:
    reader = parse_site(
        {
            "site": {"latitude": -33.9, "longitude": 151.2},
            "weather": {"ghi": "forecast_ghi"},
            "pv": {"roof": {"rated_kw": _PV_KW, "series": {"column": "pv_share", "scale": _PV_KW}}},
        }
    )
    curves = read_series(reader, folder / f"gefcom/plant{plant}.csv").curves
    house = _load_during(folder / "solarhome/data_2011-2012.csv", curves["roof"])
    return _Case(f"GEFCom plant {plant}", {**curves, "house": house}, "2012-05-01", 365)


def _load_during(path: Path, pv: Curve) -> Curve:
    """Return the solar home's load on the same local clock. After its end it is repeated from 52 weeks earlier."""
    # The file has 48 rows on every day of Sydney's clock, so read as UTC its times are what that clock shows.
    by_clock = read_series(parse_site({"load": {"house": {"series": "GC"}}}), path).curves["house"]
    edges = step_edges(pv.start, pv.end, _STEP)
    clock = local_seconds(edges[:-1], _SYDNEY)
    clock = np.where(clock < by_clock.end, clock, clock - 52 * 7 * DAY)
    return Curve(edges, by_clock.values[by_clock.edges.searchsorted(clock, side="right") - 1])


if __name__ == "__main__":
    main(run)
