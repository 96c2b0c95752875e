"""Confirm a design in closed loop: compare what perfect foresight promised with what the controller achieves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from gridhelm.common.errors import InputError
from gridhelm.common.tables import parse_duration
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.series.times import DAY, next_boundary
from gridhelm.sim.backtest.backtest import backtest
from gridhelm.sim.backtest.outcome import StrategyResult
from gridhelm.sim.sizing.exact import Design, served_share
from gridhelm.sim.sizing.grid_bill import grid_bill
from gridhelm.sim.sizing.offers import Sizes
from gridhelm.sim.sizing.resize import resized_series, resized_site
from gridhelm.sim.sizing.year import Year

# The forecasts need some days to learn from.
_HISTORY = 7 * DAY


@dataclass(frozen=True)
class Performance:
    cost: float
    """The running cost. It includes no terminal value for the stored energy."""
    reliability: float
    stored_kwh: float


@dataclass(frozen=True)
class Confirmation:
    start: float
    end: float
    promised: Performance
    achieved: Performance
    warnings: tuple[str, ...]


def backtest_steps(year: Year, length: str) -> int:
    """Return the number of steps in a backtest's length, which is "year", "none" or a duration."""
    if length in ("year", "none"):
        return year.truth.steps if length == "year" else 0
    try:
        seconds = parse_duration(length)
    except ValueError:
        seconds = 0.0
    if seconds < DAY:
        raise InputError(f"backtest: write year, none, or a duration of at least a day, such as 14d, not {length!r}")
    return round(min(seconds / year.site.sizing.step, year.truth.steps))


def closed_loop(
    year: Year, sizes: Sizes, steps: slice, soc: Mapping[str, float], progress: Callable[[float], None]
) -> StrategyResult:
    """Backtest the daemon's own logic on the site with these sizes, starting from these states of charge."""
    site = resized_site(year.site, sizes)
    batteries = {name: each.model_copy(update={"soc_initial": soc[name]}) for name, each in site.batteries.items()}
    # If the true power was computed from the weather, that weather would be a perfect forecast, so it is hidden.
    site = site.model_copy(update={"batteries": batteries, "weather": None if year.from_weather else site.weather})
    series = resized_series(year.site, year.series, sizes)
    series = SiteSeries({key: curve for key, curve in series.curves.items() if key in site.sources})
    start, end = (datetime.fromtimestamp(year.truth.edges[at], UTC) for at in (steps.start, steps.stop))
    result = backtest(
        site, series, start=start, end=end, strategies=["gridhelm"], progress=lambda _, share: progress(share)
    )
    return result.strategies["gridhelm"]


def confirm(design: Design, step_count: int, progress: Callable[[float], None]) -> Confirmation:
    """Backtest the design over its hardest `step_count` steps, starting from the SoC that it promised there."""
    year, operation = design.year, design.operation
    site, steps = resized_site(year.site, design.sizes), _hardest_stretch(design, step_count)
    soc = {
        name: float(np.clip(operation.soc[name][steps.start - 1], battery.soc_min, battery.soc_max))
        for name, battery in site.batteries.items()
    }
    outcome = closed_loop(year, design.sizes, steps, soc, progress)
    demand_kwh = float(year.demand_kwh[steps].sum())
    bill = grid_bill(year, operation.grid_kw[steps], steps)
    promised = Performance(
        float(operation.cost[steps].sum()) + (sum(bill.costs.values()) if bill else 0.0),
        served_share(float(operation.unserved_kwh[steps].sum()), demand_kwh),
        float(sum(operation.soc[name][steps.stop - 1] * each.capacity_kwh for name, each in site.batteries.items())),
    )
    achieved = Performance(outcome.cost, served_share(outcome.unserved_kwh, demand_kwh), outcome.stored_kwh)
    start, end = year.truth.edges[[steps.start, steps.stop]].tolist()
    return Confirmation(start, end, promised, achieved, outcome.warnings)


def _hardest_stretch(design: Design, step_count: int) -> slice:
    """Return the steps in which PV and wind fall furthest short of the load.

    A deficit that the grid cannot cover counts first.
    """
    year = design.year
    renewable_kw = sum(map(design.available_kw, year.site.renewables))
    deficit_kw = np.maximum(year.load_kw - renewable_kw, 0.0)
    beyond_grid_kw = np.maximum(deficit_kw - year.truth.import_limit_kw, 0.0)
    midnight = next_boundary(year.start + _HISTORY - 1, DAY, year.site.zone)
    latest = year.truth.steps - step_count
    earliest = min(int(year.truth.edges.searchsorted(midnight)), latest)
    stretches = [
        slice(first, first + step_count) for first in range(earliest, latest + 1, year.site.sizing.steps_a_day)
    ]
    return max(stretches, key=lambda steps: (beyond_grid_kw[steps].sum(), deficit_kw[steps].sum()))
