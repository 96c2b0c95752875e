"""Time a year's backtest on one core, for a home and for a diesel island."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from benchmarks.cycle_charging import ISLANDS, site_and_series
from benchmarks.harness import ResultTable, main, timed, verdict
from benchmarks.shapes import shapes
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.site import Site, parse_site
from gridhelm.sim.backtest.backtest import backtest

_HOME_SECONDS, _ISLAND_SECONDS = 90.0, 180.0
_YEAR_DAYS = 365
_HOME = {
    "planner": {"step": "15min", "replan": "1h", "horizon": "24h", "scenarios": 1},
    "grid": {
        "max_import_kw": 14,
        "max_export_kw": 7,
        "import_price": {"column": "price", "add": 0.15},
        "export_price": 0.05,
    },
    "battery": {"store": {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5}},
    "pv": {"roof": {"rated_kw": 6}},
    "load": {"house": {}},
}
_SIZES = {"price": ("price", 0.1), "roof": ("pv", 6.0), "house": ("load", 0.7)}


def run(data: Path | None, days: int = _YEAR_DAYS) -> Iterator[ResultTable]:
    home = parse_site(_HOME)
    yield _table(
        "A home", home, shapes(data).series(home, _SIZES), days, ("gridhelm", "rule", "perfect"), _HOME_SECONDS
    )
    island, series = site_and_series(ISLANDS["village, autumn"], data)
    strategies = "gridhelm", "cycle-charging", "rule", "perfect"
    yield _table("The village island", island, series, min(days, _YEAR_DAYS - 1), strategies, _ISLAND_SECONDS)


def _table(
    title: str, site: Site, series: SiteSeries, days: int, strategies: Sequence[str], seconds: float
) -> ResultTable:
    (load,) = site.loads
    start, rows = datetime.fromtimestamp(series.curves[load].start, UTC), []
    for name in strategies:
        work = partial(backtest, site, series, start=start, end=start + timedelta(days=days), strategies=[name])
        result, timing = timed(work)
        rows.append(
            {
                "strategy": name,
                "cost": f"{result.strategies[name].cost:.2f}",
                "CPU, s": f"{timing.cpu_seconds:.1f}",
                "wall, s": f"{timing.wall_seconds:.1f}",
                "target": verdict(timing.wall_seconds <= seconds * days / _YEAR_DAYS),
            }
        )
    return ResultTable(f"{title} over {days} days, in one process; the target is {seconds:g} s a year", rows)


if __name__ == "__main__":
    main(run)
