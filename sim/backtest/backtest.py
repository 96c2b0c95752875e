"""Compare several strategies over one window of the same series."""

import logging
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np

from gridhelm.common.errors import InputError
from gridhelm.common.tables import format_duration, parse_duration
from gridhelm.controller.forecast.forecast import forecast_from_series
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.series.times import DAY, format_time, next_boundary, parse_time, step_edges
from gridhelm.controller.site import Site
from gridhelm.sim.backtest.baselines import run_none, run_rule
from gridhelm.sim.backtest.closed_loop import run_closed_loop
from gridhelm.sim.backtest.cycle_charging import run_cycle_charging, run_with_stop_level, why_no_cycle_charging
from gridhelm.sim.backtest.neural import check_neural, run_neural
from gridhelm.sim.backtest.outcome import StrategyResult, cheapest
from gridhelm.sim.backtest.peak_shaving import run_peak_shaving, why_no_peak_shaving
from gridhelm.sim.backtest.perfect import run_perfect
from gridhelm.sim.backtest.setup import BacktestSetup
from gridhelm.sim.physics.weather import with_physics

log = logging.getLogger(__name__)

STRATEGIES: dict[str, Callable[[BacktestSetup], StrategyResult]] = {
    "gridhelm": partial(run_closed_loop, planning="rolling"),
    "day-ahead": partial(run_closed_loop, planning="daily"),
    "reactive": partial(run_closed_loop, planning="off"),
    "neural": run_neural,
    "cycle-charging": run_cycle_charging,
    "peak-shaving": run_peak_shaving,
    "rule": run_rule,
    "none": run_none,
    "perfect": run_perfect,
}
DEFAULT_STRATEGIES = ("gridhelm", "day-ahead", "cycle-charging", "peak-shaving", "rule", "none", "perfect")
"""These run by default, as far as they apply to the site."""
RULES = ("rule", "cycle-charging", "peak-shaving")
"""The strategies that a site would run without gridhelm, the simplest first."""
_WHY_NOT = {"cycle-charging": why_no_cycle_charging, "peak-shaving": why_no_peak_shaving}


@dataclass(frozen=True)
class Backtest:
    """The results of several strategies on one site, from `start` up to `end`."""

    site: Site
    start: float
    end: float
    strategies: Mapping[str, StrategyResult]
    notes: tuple[str, ...] = ()
    """Notes on what was filled, assumed or left out in the series and the window."""
    stored_price_per_kwh: float = 0.0
    """The price at which each `adjusted_cost` counts the energy in the batteries."""

    @property
    def days(self) -> float:
        return (self.end - self.start) / DAY

    @property
    def best_rule(self) -> str | None:
        """The rule with the lowest `adjusted_cost` of those that serve the most load, or None if no rule was run."""
        return self.best_of(RULES)

    def best_of(self, names: Iterable[str]) -> str | None:
        outcomes = {name: self.strategies[name] for name in names if name in self.strategies}
        scores = {name: (each.unserved_kwh, round(each.adjusted_cost, 6)) for name, each in outcomes.items()}
        return cheapest(scores) if scores else None

    def saving(self, name: str, baseline: str | None = None) -> float | None:
        """Return how much lower a strategy's `adjusted_cost` is than that of `baseline`, by default the best rule.

        Return None if that was not run.
        """
        if (baseline := baseline or self.best_rule) is None or baseline not in self.strategies:
            return None
        return self.strategies[baseline].adjusted_cost - self.strategies[name].adjusted_cost

    def share_of_gap(self, name: str, baseline: str = "rule") -> float | None:
        """Return how far a strategy gets from the cost of `baseline` (0) to that of `perfect` (1).

        Return None if either was not run, or if `perfect` is not cheaper than `baseline`.
        """
        if not {baseline, "perfect"} <= self.strategies.keys():
            return None
        base, perfect = self.strategies[baseline].cost, self.strategies["perfect"].cost
        if perfect > base or math.isclose(base, perfect, rel_tol=1e-6, abs_tol=1e-6):
            return None
        return (base - self.strategies[name].cost) / (base - perfect)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as `gridhelm backtest --json` prints it."""
        start, end = (format_time(time, self.site.zone) for time in (self.start, self.end))
        strategies = {name: each.to_dict() | {"saving": self.saving(name)} for name, each in self.strategies.items()}
        return {
            "start": start,
            "end": end,
            "days": self.days,
            "best_rule": self.best_rule,
            "stored_price_per_kwh": self.stored_price_per_kwh,
            "strategies": strategies,
        }


@dataclass(frozen=True)
class Study:
    """A backtest whose arguments have been checked, and which has yet to run."""

    setup: BacktestSetup
    names: tuple[str, ...]
    notes: tuple[str, ...]

    def run(self, name: str, progress: Callable[[float], None]) -> StrategyResult:
        outcome = STRATEGIES[name](replace(self.setup, progress=progress))
        if name in RULES and (duties := _duties(self.setup.site)):
            caution = f"it ignores {' and '.join(duties)}, so its bill is not that of the same service"
            return replace(outcome, warnings=(*outcome.warnings, caution))
        return outcome

    def result(self, outcomes: Mapping[str, StrategyResult]) -> Backtest:
        setup, end = self.setup, float(self.setup.truth.edges[-1])
        return Backtest(setup.site, setup.start, end, outcomes, self.notes, setup.stored_price_per_kwh)


def backtest(
    site: Site,
    series: SiteSeries,
    *,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    strategies: Iterable[str] | None = None,
    tick: str | timedelta | None = None,
    progress: Callable[[str, float], None] = lambda label, share_done: None,
) -> Backtest:
    """Run each strategy from `start` up to `end`, by default over the whole series. Earlier rows are history.

    Without `tick`, the supervisor's steady-state dispatch stands for each step. Raises `InputError` for a bad argument.
    """
    study = prepare(site, series, start=start, end=end, strategies=strategies, tick=tick)
    return study.result({name: study.run(name, partial(progress, name)) for name in study.names})


def cycle_charging_at(
    site: Site,
    series: SiteSeries,
    stop_soc: float,
    *,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    tick: str | timedelta | None = None,
) -> StrategyResult:
    """Run cycle charging with this stop level, untuned. The best of `stop_levels(site)` is the best in hindsight."""
    study = prepare(site, series, start=start, end=end, strategies=["cycle-charging"], tick=tick)
    return run_with_stop_level(study.setup, stop_soc)


def prepare(
    site: Site,
    series: SiteSeries,
    *,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    strategies: Iterable[str] | None = None,
    tick: str | timedelta | None = None,
) -> Study:
    """Check the arguments before a long run, and return the study. Notes on the window are logged as warnings."""
    names = _applying_to(site, strategy_names(strategies))
    period = None if tick is None else _tick_seconds(site, tick)
    series = with_physics(site, series)
    edges, notes = _window_edges(site, series, start, end)
    setup = BacktestSetup(site, series, forecast_from_series(site, series, edges), period)
    if "neural" in names:
        check_neural(setup)
    for note in notes:
        log.warning("%s", note)
    return Study(setup, names, (*series.notes, *notes))


def strategy_names(given: Iterable[str] | None) -> tuple[str, ...]:
    """Return the strategies that were asked for, each once. Raise `InputError` if one does not exist."""
    names = (given,) if isinstance(given, str) else tuple(dict.fromkeys(given or ()))
    if unknown := [repr(name) for name in names if name not in STRATEGIES]:
        raise InputError(f"strategy: there is no {' or '.join(unknown)}; choose from {', '.join(STRATEGIES)}")
    return names


def _duties(site: Site) -> list[str]:
    """Return the site's settings that cost gridhelm money, and that no rule keeps."""
    is_set = {
        "spinning_reserve": site.planner.spinning_reserve is not None,
        "full_charge_every": any(each.full_charge_every for each in site.batteries.values()),
    }
    return [key for key, applies in is_set.items() if applies]


def _applying_to(site: Site, names: tuple[str, ...]) -> tuple[str, ...]:
    """Return `names`, or if there are none, the site's default strategies. Raise `InputError` if one cannot apply."""
    reasons = {name: reason for name, why_not in _WHY_NOT.items() if (reason := why_not(site))}
    if problems := [f"strategy: {name} {reasons[name]}" for name in names if name in reasons]:
        raise InputError("\n".join(problems))
    return names or tuple(name for name in DEFAULT_STRATEGIES if name not in reasons)


def _window_edges(
    site: Site, series: SiteSeries, start: str | datetime | None, end: str | datetime | None
) -> tuple[Floats, tuple[str, ...]]:
    """Return the edges of the backtest's steps, and a note if the window is shorter than was asked for.

    By default the window is all that the series cover. An end that is at most one row beyond them is cut back.
    The steps keep to the local clock, as the daemon's plans do, so the first and the last may be short.
    """
    shown = partial(format_time, zone=site.zone)
    first, last = (
        _time_argument(site, argument, given, default)
        for argument, given, default in zip(("start", "end"), (start, end), series.span or (None, None), strict=True)
    )
    if last <= first:
        raise InputError(f"end ({shown(last)}) must be later than start ({shown(first)})")
    needed = {key: curve for key, curve in series.curves.items() if key not in site.guides}
    for key, curve in needed.items():
        if not curve.start <= first < curve.end or last > curve.end + (curve.edges[-1] - curve.edges[-2]):
            raise InputError(
                f"the series does not cover {shown(first)} to {shown(last)}: "
                f"{key} runs from {shown(curve.start)} to {shown(curve.end)}"
            )
    covered = min([last, *(curve.end for curve in needed.values())])
    note = f"the series ends at {shown(covered)}, so the backtest ends there and not at {shown(last)}"
    step = site.planner.step
    edges = np.append(first, step_edges(next_boundary(first, step, site.zone), covered, step))
    return edges, (note,) if covered < last else ()


def _time_argument(site: Site, argument: str, given: str | datetime | None, default: float | None) -> float:
    if given is None:
        if default is None:
            raise InputError(f"{argument}: must be given, since no series of this site has dates")
        return default
    try:
        return parse_time(given, site.zone)
    except ValueError as error:
        raise InputError(f"{argument}: {error}") from error


def _tick_seconds(site: Site, tick: str | timedelta) -> float:
    try:
        seconds = tick.total_seconds() if isinstance(tick, timedelta) else parse_duration(tick)
    except ValueError as error:
        raise InputError(f"tick: {error}") from error
    if not 0 < seconds <= site.planner.step:
        raise InputError(f"tick: must be above 0s and at most the planner's step, {format_duration(site.planner.step)}")
    return seconds
