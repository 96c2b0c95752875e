"""Defines what the planner is asked. A request is sent to the planner's process, so it holds only data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridhelm.controller.forecast.forecast import Forecast
from gridhelm.controller.planner.billing.pricing import Pricing
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import AVAILABLE, Battery, Grid, Site
from gridhelm.controller.site.asset import Carrier
from gridhelm.controller.site.limit import LimitKind
from gridhelm.controller.supervisor.loads.heat import heat_led_kw
from gridhelm.controller.supervisor.state import GeneratorState, Job
from gridhelm.controller.tariffs.bill import Bill
from gridhelm.controller.tariffs.demand import DemandMeter
from gridhelm.controller.tariffs.usage import Usage


@dataclass(frozen=True)
class State:
    """The initial conditions of a plan.

    Control is by rolling horizon: only the first steps of a plan are followed, and then a new plan starts from the
    measured state. Whatever must outlast one plan is therefore a field of this class.
    """

    soc: Mapping[str, float]
    """The state of charge of each asset that stores energy."""
    generators: Mapping[str, GeneratorState] = field(default_factory=dict)
    """The state of each generator. One that is missing has been off for a long time."""
    jobs: Mapping[str, Job] = field(default_factory=dict)
    """What is left of each asset's present job. It replaces every window that opens before its deadline."""
    usage: Usage = field(default_factory=Usage)
    """What the bill has counted so far."""
    own_kwh: Mapping[str, float] = field(default_factory=dict)
    """The energy that each battery without `resale` may export. One that is missing holds only bought energy."""
    seconds_since_full: Mapping[str, float] = field(default_factory=dict)
    """The time since each battery with `full_charge_every` was full. One that is missing has just been full."""

    @classmethod
    def initial(cls, site: Site) -> "State":
        """Return the state that the site file gives."""
        return cls(soc=site.initial_soc)

    def generator(self, name: str) -> GeneratorState:
        return self.generators.get(name, GeneratorState())


class AssetLimit(NamedTuple):
    """An operator's limit on some of the assets. It is infinite in the steps in which it does not hold."""

    key: str
    kind: LimitKind
    assets: list[str]
    kw: Floats


@dataclass(frozen=True)
class PlanRequest:
    """All that one plan is made from. `site` holds only the available assets, so a lost battery is left out."""

    site: Site
    forecast: Forecast
    state: State
    is_certain: bool = False
    """Whether the forecast is taken as the truth. Otherwise it may change, and a failed grid may return at any time."""

    @property
    def grid_may_return(self) -> bool:
        return self.site.grid is not None and not self.is_certain and not self.forecast[AVAILABLE].any()

    @property
    def span(self) -> tuple[float, float]:
        """The start and the end of the plan."""
        return float(self.forecast.edges[0]), float(self.forecast.edges[-1])

    def open_bill(self, grid: Grid) -> Bill:
        """Return a bill of its own that goes on from the start of the plan."""
        bill = Bill(self.site, grid, self.state.usage.copy())
        bill.move_to(self.span[0])
        return bill

    @cached_property
    def _bill(self) -> Bill | None:
        return self.open_bill(self.site.grid) if self.site.grid else None

    @property
    def demand_meters(self) -> list[DemandMeter]:
        """The meter of each demand charge at the start of the plan. They are only to be read."""
        return self._bill.demand if self._bill else []

    @cached_property
    def pricing(self) -> Pricing:
        usage = self._bill.usage if self._bill else self.state.usage
        return Pricing(self.site, self.forecast, usage, looks_ahead=not self.is_certain)

    @cached_property
    def asset_limits(self) -> list[AssetLimit]:
        """The limits on generation and on controllable devices that can bind in this plan. None holds on an island."""
        forecast, found = self.forecast, []
        for scope in self.site.limit_scopes:
            limit, names = scope.limit, list(scope.ratings_kw)
            limit_kw = np.where(forecast.grid_up, forecast.values.get(limit.key, scope.default_kw), np.inf)
            if limit.kind == "generation":
                futures = [forecast.values, *({**forecast.values, **each.values} for each in forecast.scenarios)]
                highest_kw = np.max([sum(np.maximum(each[name], 0.0) for name in names) for each in futures], axis=0)
            else:
                highest_kw = np.minimum(sum(scope.ratings_kw.values()), forecast.import_limit_kw)
            if (highest_kw > limit_kw).any():
                found.append(AssetLimit(limit.key, limit.kind, names, limit_kw))
        return found

    def jobs(self, name: str, expected: Iterable[Job]) -> list[Job]:
        """Return an asset's unfinished jobs that overlap the plan: its present job, then the `expected` ones."""
        start, end = self.span
        if present := self.state.jobs.get(name):
            expected = [present, *(job for job in expected if job.start >= present.deadline)]
        return [job for job in expected if job.energy_kwh > 0 and max(job.start, start) < min(job.deadline, end)]

    def demands_kw(self, carrier: Carrier) -> dict[str, Floats]:
        """Return the series of each asset of heat, or of cold, that has one. A negative value counts as 0."""
        names = (name for name, asset in self.site.assets.items() if asset.carrier == carrier)
        return {name: np.maximum(self.forecast[name], 0.0) for name in names if name in self.forecast.values}

    def demand_kw(self, carrier: Carrier) -> Floats:
        """Return the total demand for heat or for cold."""
        return sum(self.demands_kw(carrier).values(), np.zeros(self.forecast.steps))

    @cached_property
    def heat_led_kw(self) -> dict[str, Floats]:
        """The electric power at which each heat-led generator meets the demand for heat and cold."""
        names = [name for name, generator in self.site.generators.items() if generator.is_heat_led]
        if not names:
            return {}
        demands = zip(self.demand_kw("heat"), self.demand_kw("cold"), strict=True)
        steps = [heat_led_kw(self.site, heat_kw, cold_kw) for heat_kw, cold_kw in demands]
        return {name: np.array([step[name] for step in steps]) for name in names}


def terminal_soc(battery: Battery, start_soc: float) -> float | None:
    """Return the minimum SoC at the end of a plan, or None if the battery has no terminal constraint."""
    if battery.soc_final == "initial":
        return min(start_soc, battery.soc_max)
    return None if isinstance(battery.soc_final, str) else battery.soc_final
