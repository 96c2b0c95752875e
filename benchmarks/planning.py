"""Time a home's day plan against EMHASS, and measure how that time grows with the horizon and the assets."""

import statistics
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness import ResultTable, ask_peer, main, timed, verdict
from benchmarks.shapes import synthetic_shapes
from gridhelm import plan
from gridhelm.common.errors import InputError
from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.series.site_series import SiteSeries, read_series
from gridhelm.controller.series.times import DAY, format_time, step_edges
from gridhelm.controller.series.values import complete_values
from gridhelm.controller.site import EXPORT_PRICE, IMPORT_PRICE, Site, parse_site

_PEER_PYTHON = Path(__file__).parent.parent / ".venv-emhass" / "bin" / "python"
_PEER_DRIVER = Path(__file__).parent / "peers" / "emhass_plans.py"
_SAME_COST = 1e-4
_GROWTH, _TARGET_SLOWDOWN = 10, 20.0
_STEP = 900.0
_SYNTHETIC_MONTHS = (1, 3, 4, 5, 7, 8, 10, 11)
_SIZES = {"spot": ("price", 0.1), "roof": ("pv", 8.0), "house": ("load", 0.8)}
_GRID = {"max_import_kw": 17, "max_export_kw": 9}
_STORE: dict[str, Any] = {
    "capacity_kwh": 10,
    "max_charge_kw": 5,
    "max_discharge_kw": 5,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.95,
    "soc_min": 0.1,
    "soc_initial": 0.5,
    "soc_final": "initial",
}

Day = Mapping[str, Floats]
"""One day's value in each step, by series key."""


class _Home(NamedTuple):
    title: str
    grid: Mapping[str, Any]
    store: Mapping[str, Any]
    target_speedup: float


_SPOT = {"import_price": {"column": "spot", "add": 0.15}, "export_price": "spot"}
_NIGHT = {"default": 0.27, "periods": [{"from": "23:30", "to": "05:30", "price": 0.07}]}
_EASY = _Home("A home's day on a spot tariff", _GRID | _SPOT, _STORE, 30.0)
_HARD = _Home(
    "The same, with export dearer than night import",
    {"max_import_kw": 17, "max_export_kw": 5, "import_price": _NIGHT, "export_price": 0.15},
    _STORE | {"max_charge_kw": 3.6, "max_discharge_kw": 3.6},
    40.0,
)


class TimedPlan(NamedTuple):
    cost: float
    wall_seconds: float
    cpu_seconds: float


def run(data: Path | None, repeats: int = 5, peer_python: Path = _PEER_PYTHON) -> Iterator[ResultTable]:
    site = _homes(1)
    days = _measured_days(site, data) if data else _synthetic_days(site)
    yield _beside_emhass(_EASY, days, peer_python, repeats)
    yield _beside_emhass(_HARD, days, peer_python, repeats)
    yield _growth(site, days, repeats)


def _beside_emhass(home: _Home, days: Mapping[float, Day], peer_python: Path, repeats: int) -> ResultTable:
    site = _homes(1, home)
    edges = {start: step_edges(start, start + DAY, _STEP) for start in days}
    priced = {start: complete_values(site, _series(start, day), edges[start]) for start, day in days.items()}
    theirs = _emhass_plans(peer_python, home, priced, repeats)
    timings = [timed(partial(plan, site, _series(start, day)), repeats) for start, day in days.items()]
    ours = [TimedPlan(result.cost, timing.wall_seconds, timing.cpu_seconds) for result, timing in timings]
    columns = {"day": [*(format_time(start, site.zone)[:10] for start in days), "median"], **_columns("gridhelm", ours)}
    outcome = (
        _comparison(ours, theirs, home.target_speedup)
        if theirs
        else "EMHASS could not be run, so there is no comparison"
    )
    if theirs:
        columns |= _columns("EMHASS", theirs)
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return ResultTable(f"{home.title}, from series to checked plan: {outcome}", rows)


def _columns(planner: str, plans: Sequence[TimedPlan]) -> dict[str, list[str]]:
    costs, wall, cpu = zip(*plans, strict=True)
    return {
        f"{planner}: cost": [*(f"{cost:.4f}" for cost in costs), ""],
        f"{planner}: wall, ms": [f"{1000 * seconds:.1f}" for seconds in (*wall, statistics.median(wall))],
        f"{planner}: CPU, ms": [f"{1000 * seconds:.1f}" for seconds in (*cpu, statistics.median(cpu))],
    }


def _comparison(ours: Sequence[TimedPlan], theirs: Sequence[TimedPlan], target_speedup: float) -> str:
    our_time, their_time = (statistics.median(each.wall_seconds for each in plans) for plans in (ours, theirs))
    is_fast = their_time >= target_speedup * our_time
    never_costs_more = all(our.cost <= their.cost + _SAME_COST for our, their in zip(ours, theirs, strict=True))
    return (
        f"{their_time / our_time:.0f} times as fast as EMHASS "
        f"(target {target_speedup:g}: {verdict(is_fast)}; never more expensive: {verdict(never_costs_more)})"
    )


def _emhass_plans(python: Path, home: _Home, days: Mapping[float, Day], repeats: int) -> list[TimedPlan] | None:
    """Return EMHASS's plan for each day. If EMHASS cannot be run, print the reason and return None."""
    listed = [{"start": start, **{key: row.tolist() for key, row in day.items()}} for start, day in days.items()]
    task = {"step": _STEP, "grid": home.grid, "battery": home.store, "days": listed, "repeats": repeats}
    answers = ask_peer("EMHASS", python, _PEER_DRIVER, task)
    return None if answers is None else [TimedPlan(*each) for each in answers]


def _growth(site: Site, days: Mapping[float, Day], repeats: int) -> ResultTable:
    """Time plans that are ten times as long, and plans for ten times as many homes.

    Each day starts one long plan, and gives its prices to one large plan. The other days fill the rest, in rotation.
    """
    listed = list(days.values())
    rounds = {
        start: [listed[(first + later) % len(listed)] for later in range(_GROWTH)] for first, start in enumerate(days)
    }
    cases = {
        "one day, one home": (site, [_series(start, day) for start, day in days.items()]),
        f"{_GROWTH} days": (site, [_series(start, _end_to_end(each)) for start, each in rounds.items()]),
        f"{_GROWTH} homes": (_homes(_GROWTH), [_series(start, _side_by_side(each)) for start, each in rounds.items()]),
    }
    seconds = {
        name: [timed(partial(plan, planned, series), repeats)[1].cpu_seconds for series in many]
        for name, (planned, many) in cases.items()
    }
    baseline = statistics.median(next(iter(seconds.values())))
    rows = [
        {
            "plan": name,
            "median CPU, ms": f"{1000 * statistics.median(each):.1f}",
            "slowest, ms": f"{1000 * max(each):.1f}",
            "times the first": f"{statistics.median(each) / baseline:.1f}",
            "target": verdict(statistics.median(each) <= _TARGET_SLOWDOWN * baseline),
        }
        for name, each in seconds.items()
    ]
    return ResultTable(
        f"A plan {_GROWTH} times the size; the target is {_TARGET_SLOWDOWN:g} times the time at most", rows
    )


def _homes(count: int, kind: _Home = _EASY) -> Site:
    """Return a site with this many homes behind one meter. No two batteries are alike."""
    return parse_site(
        {
            "site": {"timezone": "Europe/Berlin"},
            "planner": {"step": f"{_STEP:g}s"},
            "grid": {**kind.grid, **{key: count * kind.grid[key] for key in _GRID}},
            "battery": {
                _named("store", home): {
                    **kind.store,
                    "capacity_kwh": _STORE["capacity_kwh"] + home,
                    "charge_efficiency": _STORE["charge_efficiency"] - home / 200,
                }
                for home in range(count)
            },
            "pv": {_named("roof", home): {"rated_kw": 8} for home in range(count)},
            "load": {_named("house", home): {} for home in range(count)},
        }
    )


def _named(name: str, home: int) -> str:
    return f"{name}{home or ''}"


def _end_to_end(days: Sequence[Day]) -> Day:
    return {key: np.concatenate([day[key] for day in days]) for key in days[0]}


def _side_by_side(days: Sequence[Day]) -> Day:
    prices = {key: days[0][key] for key in (IMPORT_PRICE, EXPORT_PRICE)}
    return prices | {_named(name, home): day[name] for home, day in enumerate(days) for name in ("roof", "house")}


def _series(start: float, day: Day) -> SiteSeries:
    return SiteSeries({key: Curve(start + _STEP * np.arange(len(row) + 1.0), row) for key, row in day.items()})


def _day(series: SiteSeries, start: float) -> Day:
    return {key: curve.mean_over(step_edges(start, start + DAY, _STEP)) for key, curve in series.curves.items()}


def _synthetic_days(site: Site) -> dict[float, Day]:
    year = synthetic_shapes(site.about.timezone)
    series = year.series(site, _SIZES)
    return {day.timestamp(): _day(series, day.timestamp()) for day in year.days if day.month in _SYNTHETIC_MONTHS}


def _measured_days(site: Site, data: Path) -> dict[float, Day]:
    folder = data / "cases" / "home-dynamic"
    files = [read_series(site, path) for path in sorted(folder.glob("*.csv"))]
    if not files:
        raise InputError(f"{folder}: holds no CSV file")
    return {each.curves["house"].start: _day(each, each.curves["house"].start) for each in files}


if __name__ == "__main__":
    main(run)
