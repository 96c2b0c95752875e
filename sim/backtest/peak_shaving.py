"""Run peak shaving, the usual rule of a battery behind a demand charge."""

from typing import NamedTuple

import numpy as np

from gridhelm.controller.site import GRID, MAX_IMPORT, Site
from gridhelm.controller.tariffs.demand import demand_meters
from gridhelm.controller.tariffs.usage import Usage
from gridhelm.sim.backtest.baselines import follow_rule
from gridhelm.sim.backtest.outcome import StrategyResult
from gridhelm.sim.backtest.rule import Commands, Ranges, Rule
from gridhelm.sim.backtest.setup import BacktestSetup
from gridhelm.sim.backtest.tuning import History
from gridhelm.sim.plant.bus import Bus
from gridhelm.sim.plant.grid import grid_is_up
from gridhelm.sim.plant.model import Inputs

_THRESHOLDS = 9
_RESERVE_SHARES = (1.0, 0.75, 0.5, 0.25)


class Shaving(NamedTuple):
    """The setting of peak shaving."""

    threshold_kw: float | None
    """The import to stay under. With None it is halfway between the mean and the highest net load so far."""
    reserve_soc: float
    """The energy below this SoC is kept for peaks."""


class PeakShaving(Rule):
    """Peak shaving with an import threshold, and self-consumption with the energy above a reserve.

    limit = min(max(threshold_kw, the peak that is paid for), import limit)

    Above `reserve_soc` the batteries follow the load. Below it they cover only what exceeds the limit, and they refill
    from the grid as far as the limit allows.
    Outside the charges' windows there is no threshold. While the grid is down, this is load following.
    """

    def __init__(self, bus: Bus, setting: Shaving) -> None:
        super().__init__(bus)
        self._setting = setting
        self._meters = demand_meters(bus.site, Usage())
        self._last_step: tuple[float, float] | None = None
        self._limit_kw = 0.0
        self._hours = self._net_kwh = self._highest_kw = 0.0

    def commands(self, inputs: Inputs, seconds: float) -> Commands:
        for meter in self._meters:
            if self._last_step:
                meter.add(*self._last_step, self._bus.power_kw[GRID])
            meter.move_to(self._bus.time)
        self._last_step = self._bus.time, seconds
        return super().commands(inputs, seconds)

    def _dispatch(self, commands: Commands, ranges: Ranges, deficit_kw: float, inputs: Inputs, hours: float) -> float:
        self._hours += hours
        self._net_kwh += max(deficit_kw, 0.0) * hours
        self._highest_kw = max(self._highest_kw, deficit_kw)
        if (threshold_kw := self._setting.threshold_kw) is None:
            threshold_kw = (self._net_kwh / self._hours + self._highest_kw) / 2
        free_kw = min((meter.free_kw for meter in self._meters if meter.is_metering), default=np.inf)
        self._limit_kw = min(max(threshold_kw, free_kw), max(inputs[MAX_IMPORT], 0.0))
        return super()._dispatch(commands, ranges, deficit_kw, inputs, hours)

    def _use_batteries(
        self, commands: Commands, ranges: Ranges, deficit_kw: float, inputs: Inputs, hours: float
    ) -> float:
        if not grid_is_up(inputs):
            return self._share(commands, ranges, deficit_kw)
        models, reserve_soc = self._bus.batteries, self._setting.reserve_soc
        above_reserve = {
            name: (lowest_kw, min(highest_kw, models[name].max_discharge_kw(hours, reserve_soc)))
            for name, (lowest_kw, highest_kw) in ranges.items()
        }
        import_kw = self._share(commands, above_reserve, deficit_kw)
        further: Ranges = {}
        for name, (lowest_kw, highest_kw) in ranges.items():
            model, power_kw = models[name], commands[name] or 0.0
            refill_kw = model.max_charge_kw(hours, reserve_soc) if model.battery.grid_charging else 0.0
            further[name] = min(max(lowest_kw, -refill_kw) - min(power_kw, 0.0), 0.0), highest_kw - power_kw
        more: Commands = {}
        beyond_kw = self._share(more, further, import_kw - self._limit_kw)
        for name, more_kw in more.items():
            commands[name] = (commands[name] or 0.0) + (more_kw or 0.0)
        return self._limit_kw + beyond_kw


def why_no_peak_shaving(site: Site) -> str | None:
    """Return why peak shaving does not apply to this site, or None if it does."""
    if not site.batteries:
        return "lowers a demand charge with a battery, and this site has no battery"
    if not site.demand_charges:
        return "lowers a demand charge with a battery, and this site has no grid.demand_charge"
    return None


def run_peak_shaving(setup: BacktestSetup) -> StrategyResult:
    """Run peak shaving with the threshold and the reserve that were best in the history."""
    history = History(setup)
    best = history.best(_settings(setup.site, history), PeakShaving)
    setting = best or Shaving(None, _reserve_soc(setup.site, 0.5))
    outcome = follow_rule(setup, lambda bus: PeakShaving(bus, setting))
    return history.labelled(outcome, setting._asdict(), tuned=best is not None)


def _settings(site: Site, history: History) -> list[Shaving]:
    """Return the settings to try, the safest first. The last keeps no reserve, and so is load following.

    The thresholds go down from the peak without batteries, by as much as their power, but not below the mean import.
    """
    if not (import_kw := history.import_without_batteries_kw()):
        return []
    peak_kw = max(import_kw)
    lowest_kw = max(peak_kw - sum(each.max_discharge_kw for each in site.batteries.values()), float(np.mean(import_kw)))
    thresholds_kw = np.linspace(peak_kw, lowest_kw, _THRESHOLDS).tolist()
    settings = [Shaving(kw, _reserve_soc(site, share)) for share in _RESERVE_SHARES for kw in thresholds_kw]
    return [*dict.fromkeys(settings), Shaving(peak_kw, _reserve_soc(site, 0.0))]


def _reserve_soc(site: Site, share: float) -> float:
    """Return the SoC below which lies this share of the band that may be used while the grid is up."""
    lowest = min(max(battery.soc_min, battery.soc_reserve) for battery in site.batteries.values())
    highest = max(battery.soc_max for battery in site.batteries.values())
    return round(lowest + share * (highest - lowest), 6)
