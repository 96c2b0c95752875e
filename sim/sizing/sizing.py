"""Sizing from end to end: the year, the design, its line, and its backtest."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from controller.series.site_series import SiteSeries
from controller.series.times import DAY, format_time
from controller.site import EXPORT_PRICE, IMPORT_PRICE, Site
from drivers.errors import InputError
from drivers.tables import format_duration
from sim.sizing.confirm import Confirmation, backtest_steps, confirm
from sim.sizing.exact import Design, deadline_for, size_exactly
from sim.sizing.fang import size_by_annealing
from sim.sizing.line import Conductor, least_line
from sim.sizing.offers import Offers, Sizes, offers_of
from sim.sizing.simplex import OutOfTimeError
from sim.sizing.site_lines import site_lines
from sim.sizing.year import Year, year_of

METHODS = ("exact", "anneal")
DEFAULT_BACKTEST = "14d"
_NOTABLE_SHARE = 1e-5


@dataclass(frozen=True, eq=False)
class Sizing:
    method: str
    design: Design
    line: Conductor | None
    confirmation: Confirmation | None
    warnings: tuple[str, ...]

    @property
    def sizes(self) -> Sizes:
        """By asset: kWh of a battery, and kW of anything else."""
        return self.design.sizes

    @property
    def yearly_cost(self) -> float:
        return self.design.equipment_cost + self.design.running_cost

    @property
    def reliability(self) -> float:
        return self.design.reliability

    @property
    def relaxed(self) -> list[str]:
        """What the promise assumes that the real site will not give."""
        return list(_relaxations(self.design.year.site))

    def to_dict(self) -> dict[str, Any]:
        """The result as `gridhelm size --json` prints it."""
        design, year = self.design, self.design.year
        tested = None
        if confirmed := self.confirmation:
            tested = {key: format_time(getattr(confirmed, key), year.site.zone) for key in ("start", "end")} | {
                "promised": asdict(confirmed.promised),
                "achieved": asdict(confirmed.achieved),
            }
        return {
            "method": self.method,
            "days": (year.end - year.start) / DAY,
            "sizes": {f"{name}_{offer.measure.lower()}": self.sizes[name] for name, offer in design.offers.items()},
            "capital": design.capital,
            "yearly_cost": self.yearly_cost,
            "equipment_cost": design.equipment_cost,
            "running_cost": design.running_cost,
            "reliability": self.reliability,
            "line": self.line and asdict(self.line),
            "backtest": tested,
            "site_lines": site_lines(year, self.sizes),
            "relaxed": self.relaxed,
            "warnings": list(self.warnings),
        }


def size(
    site: Site,
    series: SiteSeries,
    *,
    method: str = "exact",
    backtest: str = DEFAULT_BACKTEST,
    seed: int = 0,
    progress: Callable[[str, float], None] = lambda label, share_done: None,
) -> Sizing:
    """Find the sizes for the site's `[sizing]` table, and confirm them over "year", "none", or a time such as "14d".

    Raises `InputError` for a bad argument, a reliability that cannot be had within the bounds, and a `time_limit`
    that passes before there is any design.
    """
    if method not in METHODS:
        raise InputError(f"method: there is no {method!r}; choose from {', '.join(METHODS)}")
    if not offers_of(site):
        raise InputError("sizing: nothing is to be sized; give costs in a table such as [sizing.pv.NAME]")
    year = year_of(site, series)
    if not (offers := offers_of(year.site)):
        raise InputError("sizing: nothing is to be sized, since generators that follow the heat demand are left out")
    steps = backtest_steps(year, backtest)
    design = _design(year, offers, method, seed, partial(progress, "sizing"))
    line = least_line(site.sizing.line, _peak_load_kw(year)) if site.sizing.line else None
    confirmation = confirm(design, steps, partial(progress, "backtest")) if steps else None
    warnings = [*year.warnings, *design.warnings, *_doubts(design), *_broken_promises(design, confirmation)]
    return Sizing(method, design, line, confirmation, tuple(warnings))


def _design(year: Year, offers: Offers, method: str, seed: int, progress: Callable[[float], None]) -> Design:
    try:
        if method == "anneal":
            return size_by_annealing(year, offers, seed)
        return size_exactly(year, offers, deadline_for(year), progress)
    except OutOfTimeError:
        limit = format_duration(year.site.sizing.time_limit)
        raise InputError(f"sizing.time_limit: no design was found in {limit}; raise it or take a longer step") from None


def _peak_load_kw(year: Year) -> float:
    """At the resolution of the loads' own series, which may be finer than the steps."""
    curves = [year.series.curves[name] for name in year.site.loads if name in year.series.curves]
    edges = np.unique(np.concatenate([year.truth.edges, *(curve.edges for curve in curves)]).clip(year.start, year.end))
    constant_kw = sum(year.truth[name][0] for name in year.site.loads if name not in year.series.curves)
    return max(float(np.max(constant_kw + sum(curve.mean_over(edges) for curve in curves))), 0.0)


def _doubts(design: Design) -> Iterator[str]:
    site, truth = design.year.site, design.year.truth
    for name, offer in design.offers.items():
        if offer.least < offer.most <= design.sizes[name] * (1 + _NOTABLE_SHARE):
            yield f"{name} is at its upper bound; a higher one may cost less"
    if not site.grid:
        return
    if (charge := site.grid.demand_charge) and charge.interval != site.sizing.step:
        steps, interval = format_duration(site.sizing.step), format_duration(charge.interval)
        yield f'the demand charge is put on means over {steps}; step = "{interval}" in [sizing] puts it on its own'
    if ((truth[EXPORT_PRICE] > truth[IMPORT_PRICE]) & (truth.export_limit_kw > 0)).any():
        yield "where export pays more than import costs, sizes are chosen as if it paid the same"


def _broken_promises(design: Design, confirmation: Confirmation | None) -> Iterator[str]:
    if confirmation is None:
        return
    yield from (f"backtest: {warning}" for warning in confirmation.warnings)
    wanted = min(design.year.site.sizing.reliability, confirmation.promised.reliability)
    if confirmation.achieved.reliability < wanted - _NOTABLE_SHARE:
        yield (
            "without foresight the design served less than was promised: "
            "for a margin, ask for a higher reliability or raise a least size"
        )


def _relaxations(site: Site) -> Iterator[str]:
    yield f"the year is known ahead, outages too, as means over {format_duration(site.sizing.step)}"
    if site.generators:
        yield "generators have no least power, starts, ramps or minimum times, and burn fuel as at full load"
    if site.batteries:
        yield "batteries have no absorption, shared inverter or ageing, and may charge and discharge in one step"
    if any(not source.curtailable for source in site.renewables.values()):
        yield "all PV and wind can be curtailed"
    if site.grid and (site.grid.min_import_kw or site.grid.min_export_kw):
        yield "there is no least import or export"
    if site.network:
        yield "the network has no losses"
    if site.planner.spinning_reserve:
        yield "no spinning reserve is kept"
