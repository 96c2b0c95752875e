"""Run the baseline strategies, which use neither a plan nor prices. The bus curtails what cannot be exported."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from gridhelm.controller.forecast.forecast import forecast_from_series
from gridhelm.controller.site import Site
from gridhelm.sim.backtest.outcome import StrategyResult
from gridhelm.sim.backtest.rule import Rule
from gridhelm.sim.backtest.setup import BacktestSetup, BacktestStep, steps_of
from gridhelm.sim.plant.bus import Bus
from gridhelm.sim.plant.timeline import interval_edges


def run_none(setup: BacktestSetup) -> StrategyResult:
    """Run the rule with batteries that can neither charge nor discharge."""
    outcome = run_rule(replace(setup, site=with_idle_batteries(setup.site)))
    # A site with no battery loses nothing to self-discharge.
    return replace(outcome, adjusted_cost=outcome.cost)


def with_idle_batteries(site: Site) -> Site:
    idle = {"max_charge_kw": 0.0, "max_discharge_kw": 0.0}
    batteries = {name: battery.model_copy(update=idle) for name, battery in site.batteries.items()}
    return site.model_copy(update={"batteries": batteries})


def run_rule(setup: BacktestSetup) -> StrategyResult:
    """Run the rule: batteries take every surplus and cover every deficit they can, and generators follow the load."""
    return follow_rule(setup, Rule)


def follow_rule(setup: BacktestSetup, rule_for: Callable[[Bus], Rule]) -> StrategyResult:
    """Take a new bus through the window under the rule that `rule_for` makes for it."""
    bus = Bus(setup.site, setup.start)
    rule = rule_for(bus)

    def run_step(step: BacktestStep) -> None:
        for row in _rows_within(setup, step) if setup.tick else [step]:
            bus.advance_steady_state(rule.commands(row.inputs, row.seconds), row.inputs, row.seconds)

    return setup.record(bus, run_step)


def _rows_within(setup: BacktestSetup, step: BacktestStep) -> Iterator[BacktestStep]:
    """Split a step at each row of the series. A controller that ticks sees every row, so its baselines must too."""
    edges = interval_edges(setup.site, setup.series, step.start, step.start + step.seconds)
    return steps_of(forecast_from_series(setup.site, setup.series, edges))
