"""Choose a rule's setting by replaying the history before a backtest's start. The scored window is never read."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gridhelm.common.wording import counted
from gridhelm.controller.forecast.forecast import Forecast
from gridhelm.controller.series.calendar import billing_period
from gridhelm.controller.series.limits import operator_limits, tightest
from gridhelm.controller.series.times import DAY, next_boundary, step_edges
from gridhelm.controller.series.values import given_values, required_keys
from gridhelm.controller.site import GRID
from gridhelm.sim.backtest.baselines import with_idle_batteries
from gridhelm.sim.backtest.outcome import StrategyResult, cheapest
from gridhelm.sim.backtest.rule import Rule
from gridhelm.sim.backtest.setup import BacktestSetup, steps_of
from gridhelm.sim.backtest.stored_energy import stored_price_per_kwh
from gridhelm.sim.backtest.training_set import known_steps
from gridhelm.sim.plant.bus import Bus

HISTORY_DAYS = 28
MIN_HISTORY_DAYS = 7

_Setting = TypeVar("_Setting")


class History:
    """The steps of the last `HISTORY_DAYS` before the start. Those in which a series has a gap are left out."""

    def __init__(self, setup: BacktestSetup) -> None:
        site, step = setup.site, setup.site.planner.step
        # The peak so far belongs to the scored window's billing period.
        site = site.without_past_peaks()
        step = min([step, *(charge.interval for charge in site.demand_charges)]) if setup.tick else step
        edges = step_edges(next_boundary(setup.start - HISTORY_DAYS * DAY - 1, step, site.zone), setup.start, step)
        values = {key: given_values(site, setup.series, key, edges) for key in required_keys(site)}
        # Prices often begin with the window. The rules do not read them, so a gap gets the mean price, or else 0.
        for key in values.keys() & set(site.price_keys):
            given = values[key][~np.isnan(values[key])]
            values[key] = np.nan_to_num(values[key], nan=given.mean() if given.size else 0.0)
        values = tightest(values, operator_limits(site, setup.series.curves, edges))
        known, truth = set(known_steps(site, setup.series, edges, by_weather=False)), Forecast(edges, values)
        self._site, self._truth = site, truth
        self._steps = [each for each in steps_of(truth) if each.index in known]
        self.days = sum(each.seconds for each in self._steps) / DAY

    def best(self, settings: Sequence[_Setting], rule_with: Callable[[Bus, _Setting], Rule]) -> _Setting | None:
        """Return the cheapest setting of those that serve the most load, and the first of equals.

        Return None if the history is too short, or if all settings do the same on it.
        """
        if self.days < MIN_HISTORY_DAYS:
            return None
        scores = [self._score(rule_with, setting) for setting in settings]
        if len(settings) > 1 and len(set(scores)) == 1:
            return None
        return cheapest(dict(zip(settings, scores, strict=True)))

    def labelled(self, outcome: StrategyResult, setting: Mapping[str, float | None], *, tuned: bool) -> StrategyResult:
        """Return the result with its setting, and with a warning if that is only the default."""
        if tuned:
            return replace(outcome, setting=setting, tuned_on_days=self.days)
        days = counted(self.days, "day", ".3g")
        if self.days < MIN_HISTORY_DAYS:
            cause = f"tuning needs {MIN_HISTORY_DAYS} days of history before start, not {days}; choose a later start"
        else:
            cause = f"every setting does the same in the {days} before start"
        return replace(outcome, setting=setting, warnings=(f"it runs with its default setting: {cause}",))

    def import_without_batteries_kw(self) -> list[float]:
        """Return the import of each step under load following with idle batteries."""
        bus = Bus(with_idle_batteries(self._site))
        return [max(bus.power_kw[GRID], 0.0) for _ in self._replay(bus, Rule(bus))]

    def _replay(self, bus: Bus, rule: Rule) -> Iterator[None]:
        for step in self._steps:
            bus.time = step.start
            bus.advance_steady_state(rule.commands(step.inputs, step.seconds), step.inputs, step.seconds)
            yield

    def _score(self, rule_with: Callable[[Bus, _Setting], Rule], setting: _Setting) -> tuple[float, float]:
        """Return the unserved energy, and the cost with stored energy counted."""
        bus = Bus(self._site)
        for _ in self._replay(bus, rule_with(bus, setting)):
            pass
        totals = bus.totals
        cost = totals.cost - (1 - self._share_of_billing_periods()) * totals.costs["demand_charge"]
        cost -= stored_price_per_kwh(self._site, self._truth) * bus.stored_kwh
        return round(totals.unserved_kwh, 6), round(cost, 6)

    def _share_of_billing_periods(self) -> float:
        """Return how much of its billing periods the history covers. It bears that share of their demand charges."""
        if not (charges := self._site.demand_charges):
            return 1.0
        charge = max(charges, key=lambda each: each.typical_per_kw)
        periods = [billing_period(self._steps[0].start, charge.period, self._site.zone)]
        for step in self._steps:
            if step.start >= periods[-1][1]:
                periods.append(billing_period(step.start, charge.period, self._site.zone))
        return self.days * DAY / sum(end - start for start, end in periods)
