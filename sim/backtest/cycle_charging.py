"""Run cycle charging, the usual rule of a diesel island with a battery."""

from dataclasses import replace

from gridhelm.common.errors import InputError
from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import Site
from gridhelm.sim.backtest.baselines import follow_rule
from gridhelm.sim.backtest.outcome import StrategyResult
from gridhelm.sim.backtest.rule import TOLERANCE_KW, Commands, Ranges, Rule, load_above_minimum
from gridhelm.sim.backtest.setup import BacktestSetup
from gridhelm.sim.backtest.tuning import History
from gridhelm.sim.plant.bus import Bus
from gridhelm.sim.plant.generator import GeneratorModel
from gridhelm.sim.plant.grid import grid_is_up
from gridhelm.sim.plant.model import Inputs

_DEFAULT_STOP_SOC = 0.8
_LEVELS = 20
_TOLERANCE_KWH = 1e-6


class CycleCharging(Rule):
    """Cycle charging with a set-point state of charge, as in the HOMER Pro manual ("Cycle Charging").

    generation = min(deficit + what the batteries can take, sum of max_kw of the running generators)

    A generator starts when the batteries cannot carry the step. It stops when renewables cover the load, or once the
    batteries are at `stop_soc` and could carry the present load for its `min_down`.
    While the grid is up, this is load following.
    """

    def __init__(self, bus: Bus, stop_soc: float) -> None:
        super().__init__(bus)
        self._stop_kwh = sum(
            min(max(stop_soc, battery.soc_min), battery.soc_max) * battery.capacity_kwh
            for battery in bus.site.batteries.values()
        )

    def _dispatch(self, commands: Commands, ranges: Ranges, deficit_kw: float, inputs: Inputs, hours: float) -> float:
        if grid_is_up(inputs):
            return super()._dispatch(commands, ranges, deficit_kw, inputs, hours)
        short_kw = self._share(commands, ranges, deficit_kw)
        charge_kw = -sum(lowest_kw for lowest_kw, _ in ranges.values())
        is_charging = self._bus.stored_kwh < self._stop_kwh - _TOLERANCE_KWH and charge_kw > TOLERANCE_KW
        running = self._commit(short_kw, grid_up=False, kept=self._kept_on(deficit_kw, is_charging=is_charging))
        minimum_kw = sum(model.generator.min_kw for model in running)
        maximum_kw = sum(model.generator.max_kw for model in running)
        # The batteries go first, since one with `full_rate_only` may refuse what is offered.
        left_kw = self._share(commands, ranges, deficit_kw - maximum_kw) + maximum_kw - minimum_kw
        return left_kw - load_above_minimum(commands, running, left_kw)

    def _kept_on(self, deficit_kw: float, *, is_charging: bool) -> list[GeneratorModel]:
        """Return the running generators that may not stop yet, but no more of them than carry the load."""
        kept = []
        for model in sorted(self._merit_order, key=lambda model: model.may_switch):
            if not model.on or deficit_kw <= TOLERANCE_KW:
                continue
            if is_charging or not model.may_switch or not self._can_bridge(deficit_kw, model.generator.min_down):
                kept.append(model)
                deficit_kw -= model.generator.max_kw
        return kept

    def _can_bridge(self, deficit_kw: float, seconds: float) -> bool:
        """Return whether the batteries can carry this deficit for so long."""
        models = self._bus.batteries.values()
        available_kw = sum(model.max_discharge_kw(seconds / HOUR, model.battery.soc_min) for model in models)
        return not seconds or available_kw >= deficit_kw - TOLERANCE_KW


def why_no_cycle_charging(site: Site) -> str | None:
    """Return why cycle charging does not apply to this site, or None if it does."""
    if not site.batteries:
        return "charges a battery from a generator, and this site has no battery"
    if all(generator.is_heat_led for generator in site.generators.values()):
        return "charges a battery from a generator, and this site has no generator that is run for its electricity"
    if site.grid and not site.grid.outages and site.grid.available == 1:
        return "is for an island, and this site's grid never fails: it has neither grid.outages nor grid.available"
    return None


def stop_levels(site: Site) -> list[float]:
    """Return the stop levels that tuning tries, highest first: the ends of the SoC band, and every 5% within it."""
    lowest = min(battery.soc_min for battery in site.batteries.values())
    highest = max(battery.soc_max for battery in site.batteries.values())
    return sorted({min(max(level / _LEVELS, lowest), highest) for level in range(_LEVELS + 1)}, reverse=True)


def run_cycle_charging(setup: BacktestSetup) -> StrategyResult:
    """Run cycle charging with the stop level that was best in the history."""
    history = History(setup)
    best = history.best(stop_levels(setup.site), CycleCharging)
    outcome = run_with_stop_level(setup, _default_stop_soc(setup.site) if best is None else best)
    return history.labelled(outcome, outcome.setting, tuned=best is not None)


def run_with_stop_level(setup: BacktestSetup, stop_soc: float) -> StrategyResult:
    if not 0 <= stop_soc <= 1:
        raise InputError(f"stop_soc: must be from 0 to 1, not {stop_soc}")
    return replace(follow_rule(setup, lambda bus: CycleCharging(bus, stop_soc)), setting={"stop_soc": stop_soc})


def _default_stop_soc(site: Site) -> float:
    """Return 80%, or less where an absorption stage would keep a generator running at a low load."""
    levels = stop_levels(site)
    stages = [battery.absorption.soc for battery in site.batteries.values() if battery.absorption]
    return max(min(_DEFAULT_STOP_SOC, levels[0], *stages), levels[-1])
