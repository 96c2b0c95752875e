"""Backtest a range of battery sizes, and find the saving and the payback period of each (after Guo 2018)."""

import math
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from gridhelm.common.errors import InputError
from gridhelm.common.wording import counted
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.series.times import DAY, format_time
from gridhelm.controller.site import GRID, Site
from gridhelm.sim.parallel import Failure, report_progress, run_all
from gridhelm.sim.sizing.confirm import backtest_steps, closed_loop
from gridhelm.sim.sizing.exact import served_share
from gridhelm.sim.sizing.grid_bill import grid_bill
from gridhelm.sim.sizing.offers import inverter_key, offers_of
from gridhelm.sim.sizing.year import YEAR, Year, year_of

_PERIODS_A_YEAR = {"day": 365, "month": 12, "year": 1}


@dataclass(frozen=True)
class SweepPoint:
    """The result for one battery capacity. All money except the capital is per year.

    The savings and the payback are None if the run with no battery failed.
    """

    capacity_kwh: float
    capital: float
    running_cost: float
    reliability: float
    saving: float | None = None
    """The running cost with no battery, less the running cost with this one."""
    net_saving: float | None = None
    """The saving, less the annuity and the upkeep."""
    payback_years: float | None = None
    """The simple payback period, `capital / (saving - upkeep)`. None if the battery never pays back."""


@dataclass(frozen=True)
class Sweep:
    """The result of a sweep over battery capacities."""

    site: Site
    battery: str
    start: float
    end: float
    points: tuple[SweepPoint, ...]
    failures: dict[float, str]
    """The error message of each capacity whose backtest failed."""
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the result as `gridhelm size --sweep ... --json` prints it."""
        return {
            "battery": self.battery,
            "start": format_time(self.start, self.site.zone),
            "end": format_time(self.end, self.site.zone),
            "points": [asdict(point) for point in self.points],
            "failures": [{"capacity_kwh": kwh, "error": cause} for kwh, cause in self.failures.items()],
            "warnings": list(self.warnings),
        }


@dataclass(frozen=True)
class _Run:
    running_cost: float
    reliability: float
    warnings: tuple[str, ...]


def parse_capacities(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"sweep: write capacities in kWh, such as 50,100,200, not {text!r}") from None


def sweep(
    site: Site,
    series: SiteSeries,
    capacities_kwh: Iterable[float],
    *,
    backtest: str = "year",
    cluster: str | None = None,
    workers: int | None = None,
    progress: Callable[[str, float], None] = lambda label, share_done: None,
) -> Sweep:
    """Backtest the site with each capacity of the battery that `[sizing]` prices, and with none.

    Power keeps its ratio to capacity, and all else stays as in the site file.
    """
    if len(site.sizing.battery) != 1:
        raise InputError("sweep: the site needs exactly one [sizing.battery.NAME] table, for the battery's costs")
    (name,), capacities = site.sizing.battery, sorted({0.0, *map(float, capacities_kwh)})
    if not all(0 <= kwh < math.inf for kwh in capacities) or len(capacities) < 2:
        raise InputError("sweep: give one or more capacities above 0 kWh, and none below")
    year = year_of(site, series)
    if not (count := backtest_steps(year, backtest)):
        raise InputError("backtest: a sweep is made of backtests, so it cannot be none")
    steps, done = slice(year.truth.steps - count, year.truth.steps), [0.0] * len(capacities)

    def note(index: int, share_done: float) -> None:
        done[index] = share_done
        progress("sweep", sum(done) / len(done))

    results = run_all(partial(_run, year, name, steps), capacities, cluster=cluster, workers=workers, progress=note)
    outcomes = dict(zip(capacities, results, strict=True))
    runs = {kwh: run for kwh, run in outcomes.items() if not isinstance(run, Failure)}
    start, warnings = float(year.truth.edges[steps.start]), list(year.warnings)
    if steps.start:
        days = counted((year.end - start) / DAY, "day", ".3g")
        warnings.append(f"a year is scaled from the last {days}: other seasons may differ")
    warnings += [f"{kwh:g} kWh: {warning}" for kwh, run in runs.items() for warning in run.warnings]
    points = tuple(_point(site, name, kwh, run, runs.get(0.0)) for kwh, run in runs.items())
    failures = {kwh: run.message for kwh, run in outcomes.items() if isinstance(run, Failure)}
    return Sweep(site, name, start, year.end, points, failures, tuple(warnings))


def _run(year: Year, name: str, steps: slice, capacity_kwh: float) -> _Run:
    """Backtest one capacity, and scale its cost to a year.

    The swept battery starts empty, or a larger one would start with more free energy.
    """
    site = year.site
    soc = {each: battery.soc_min if each == name else battery.soc_initial for each, battery in site.batteries.items()}
    outcome = closed_loop(year, {name: capacity_kwh}, steps, soc, report_progress)
    start, demand_charge = float(year.truth.edges[steps.start]), outcome.costs["demand_charge"]
    cost = (outcome.cost - demand_charge) * YEAR / (year.end - start)
    if site.demand_charges and (bill := grid_bill(year, outcome.record.power_kw[GRID], steps)):
        cost += sum(
            each.charged * _PERIODS_A_YEAR[each.charge.period] / len(each.charged_by_period) for each in bill.demand
        )
    return _Run(cost, served_share(outcome.unserved_kwh, float(year.demand_kwh[steps].sum())), outcome.warnings)


def _point(site: Site, name: str, capacity_kwh: float, run: _Run, baseline: _Run | None) -> SweepPoint:
    battery, offers = site.batteries[name], offers_of(site)
    sizes = {name: capacity_kwh, inverter_key(name): capacity_kwh * battery.rated_kw / battery.capacity_kwh}
    bought = [(offers[key], size) for key, size in sizes.items() if key in offers]
    capital = sum(offer.capital * size for offer, size in bought)
    if baseline is None:
        return SweepPoint(capacity_kwh, capital, run.running_cost, run.reliability)
    saving = baseline.running_cost - run.running_cost
    cash_flow = saving - sum(offer.upkeep * size for offer, size in bought)
    net_saving = saving - sum(offer.yearly * size for offer, size in bought)
    payback = capital / cash_flow if cash_flow > 0 else None
    return SweepPoint(capacity_kwh, capital, run.running_cost, run.reliability, saving, net_saving, payback)
