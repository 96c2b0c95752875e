"""Step a strategy through a backtest's window, and record its result."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from itertools import pairwise

import numpy as np

from gridhelm.controller.forecast.forecast import Forecast
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.site import Site
from gridhelm.sim.backtest.outcome import Record, StrategyResult
from gridhelm.sim.backtest.stored_energy import stored_price_per_kwh
from gridhelm.sim.plant.bus import Bus
from gridhelm.sim.plant.model import Inputs


@dataclass(frozen=True, slots=True)
class BacktestStep:
    index: int
    start: float
    seconds: float
    inputs: Inputs


@dataclass(frozen=True)
class BacktestSetup:
    """The site, series and steps that all strategies of one backtest share."""

    site: Site
    series: SiteSeries
    truth: Forecast
    """The mean of each series over each step of the window."""
    tick: float | None
    progress: Callable[[float], None] | None = None
    """Called with the share of the window that is done."""

    @property
    def start(self) -> float:
        return float(self.truth.edges[0])

    @property
    def stored_price_per_kwh(self) -> float:
        return stored_price_per_kwh(self.site, self.truth)

    def record(self, bus: Bus, run_step: Callable[[BacktestStep], None]) -> StrategyResult:
        """Call `run_step` to take a new bus through each step, and return the result that the bus's counters show."""
        energies, socs, totals = [], [], []
        at_start_kwh = bus.stored_kwh
        for step in steps_of(self.truth):
            run_step(step)
            energies.append(tuple(bus.energy_kwh.values()))
            socs.append(tuple(bus.soc.values()))
            totals.append((bus.totals.cost, bus.totals.curtailed_kwh, bus.totals.unserved_kwh))
            if self.progress:
                self.progress((step.index + 1) / self.truth.steps)
        hours = self.truth.hours
        cost, curtailed_kwh, unserved_kwh = np.diff(totals, axis=0, prepend=0).T
        record = Record(
            edges=self.truth.edges,
            power_kw=dict(zip(bus.energy_kwh, np.diff(energies, axis=0, prepend=0).T / hours, strict=True)),
            soc=dict(zip(bus.soc, np.array(socs).T, strict=True)),
            cost=cost,
            curtailed_kw=curtailed_kwh / hours,
            unserved_kw=unserved_kwh / hours,
        )
        batteries, all_hours = bus.batteries.items(), float(hours.sum())
        return StrategyResult(
            **asdict(bus.totals),
            stored_kwh=bus.stored_kwh,
            stored_at_start_kwh=at_start_kwh,
            adjusted_cost=bus.totals.cost + self.stored_price_per_kwh * (at_start_kwh - bus.stored_kwh),
            battery_cycles={name: model.discharged_kwh / model.battery.capacity_kwh for name, model in batteries},
            battery_life_years={name: model.life.expected_years(all_hours) for name, model in batteries if model.life},
            record=record,
        )


def steps_of(truth: Forecast) -> Iterator[BacktestStep]:
    columns = {key: column.tolist() for key, column in truth.values.items()}
    for index, (start, end) in enumerate(pairwise(truth.edges.tolist())):
        yield BacktestStep(index, start, end - start, {key: column[index] for key, column in columns.items()})
