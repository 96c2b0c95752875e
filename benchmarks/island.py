"""Time the plan for one day of an island: 96 steps, and three generators with minimum up and down times."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path

from benchmarks.harness import SITES, ResultTable, main, timed, verdict
from benchmarks.shapes import synthetic_shapes
from gridhelm.common.errors import InputError
from gridhelm.controller.planner.one_off import plan
from gridhelm.controller.series.site_series import SiteSeries, read_series
from gridhelm.controller.site import Site, load_site

_TARGET_SECONDS = 0.3
_SIZES = {"village": ("load", 40.0), "roof": ("pv", 32.0)}


def run(data: Path | None, days: int | None = None, repeats: int = 3) -> Iterator[ResultTable]:
    site = load_site(SITES / "island.toml")
    rows = []
    for start, series in (_measured_days(site, data) if data else _synthetic_days(site))[:days]:
        result, timing = timed(partial(plan, site, series, start=start, horizon="24h"), repeats)
        rows.append(
            {
                "day": f"{start:%Y-%m-%d}",
                "cost": f"{result.cost:.2f}",
                "gap": "none" if result.gap is None else f"{result.gap:.2%}",
                "CPU, s": f"{timing.cpu_seconds:.2f}",
                "wall, s": f"{timing.wall_seconds:.2f}",
                "target": verdict(result.status == "optimal" and timing.wall_seconds <= _TARGET_SECONDS),
            }
        )
    yield ResultTable(f"An island day at a gap of {site.planner.gap:.1%}; the target is {_TARGET_SECONDS:g} s", rows)


def _synthetic_days(site: Site) -> list[tuple[datetime, SiteSeries]]:
    year = synthetic_shapes(site.about.timezone)
    return [(day, year.series(site, _SIZES)) for day in year.days[::3]]


def _measured_days(site: Site, data: Path) -> list[tuple[datetime, SiteSeries]]:
    folder = data / "cases" / "island"
    days = [read_series(site, path) for path in sorted(folder.glob("*.csv"))]
    if not days:
        raise InputError(f"{folder}: holds no CSV file")
    return [(datetime.fromtimestamp(series.curves["village"].start, site.zone), series) for series in days]


if __name__ == "__main__":
    main(run)
