"""The observer, which turns what the meters show into what the forecaster learns."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridhelm.common.ticks import LONGEST_TICK_SECONDS
from gridhelm.controller.forecast.curtailment import CurtailmentEstimator
from gridhelm.controller.forecast.forecast import Forecast
from gridhelm.controller.forecast.forecaster import Forecaster
from gridhelm.controller.manager.limits import OperatorCourses, SiteFileLimits, TightestLimits
from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.series.times import next_boundary
from gridhelm.controller.site import AVAILABLE, Site
from gridhelm.controller.site.column import Column
from gridhelm.controller.supervisor.bounds import smaller
from gridhelm.controller.supervisor.policy import GridLimits
from gridhelm.controller.supervisor.snapshot import Conditions, Decision

# The present is a mean over the step so far, or about this time if less, so that one kettle does not shape a plan.
_SMOOTHING_SECONDS = 180.0
_EXPECTED_SECONDS = 300.0


class Observer:
    def __init__(self, site: Site, forecaster: Forecaster, known: SiteSeries) -> None:
        self.present: dict[str, float] = {}
        self.latest: dict[str, float] = {}
        """The values of the last tick, without smoothing."""
        self._site = site
        self.forecaster = forecaster
        self._powers = [*site.renewables, *site.loads]
        self._loads, self._step, self._deadband_kw = site.loads, site.planner.step, site.deadband_kw
        self._hidden = {name: CurtailmentEstimator(site, name) for name in site.renewables}
        self._last_time: float | None = None
        self._step_end = self._averaged_seconds = 0.0
        self._expected_kw: dict[str, float] = {}
        self._expected_at = -math.inf
        self._price_keys = site.price_keys
        self._grid_up = True
        self._known = known
        self._courses: Mapping[str, Curve] | None = None
        self.limits = self._tightest()

    def forecast(self, edges: Floats, *, in_service: bool) -> Forecast:
        """Return the forecast with the grid's limits. `in_service` is false during a planned outage."""
        # A planned outage says nothing of the time after it.
        has_failed = not self._grid_up and in_service
        forecast = self.forecaster.forecast(edges, self.present | {AVAILABLE: 0.0 if has_failed else 1.0})
        return replace(forecast, values={**forecast.values, **self.limits.over(edges)})

    def know(self, known: SiteSeries) -> None:
        self.forecaster.know(known)
        self._known, self._expected_at = known, -math.inf
        self.limits = self._tightest()

    def follow(self, courses: Mapping[str, Curve]) -> None:
        """Take the operator's limits from these curves from now on, and not from the series files alone."""
        self._courses = courses
        self.limits = self._tightest()

    def _tightest(self) -> TightestLimits:
        site, known = self._site, self._known.curves
        courses = known if self._courses is None else self._courses
        exact = [known[key] for key in site.pushed_limits if key in known]
        exact += [courses[key] for key in site.limit_keys if key in courses]
        operator = [OperatorCourses(site, courses)] if site.limits else []
        return TightestLimits(SiteFileLimits(site, self.forecaster.given), *operator, exact=exact)

    def basis(self, time: float) -> object:
        """Return what a forecast rests on besides the present powers: the grid's state and the published prices."""
        prices = [self.forecaster.published_until(key, time) for key in self._price_keys]
        return self._grid_up, prices

    def see_step(self, conditions: Conditions) -> None:
        self.present = {**conditions.available_kw, **conditions.load_kw, **conditions.thermal_kw}
        self._grid_up = conditions.grid_up
        self.forecaster.observe(conditions.time, conditions.seconds, self.present)
        self._see_grid(conditions.time, conditions.seconds, self.limits.at(conditions.time, conditions.seconds))

    def see_tick(
        self, time: float, decision: Decision, *, grid_up: bool, learn: bool = True, is_whole: bool = True
    ) -> None:
        """Take in a tick. Its balance is not whole while a battery or a scheduled load is briefly unheard."""
        if grid_up != self._grid_up or not self._step_end - self._step <= time < self._step_end:
            self._step_end, self._averaged_seconds = next_boundary(time, self._step, self._site.zone), 0.0
        self._grid_up = grid_up
        values = {} if decision.load_kw is None else self._attribute(time, decision, decision.load_kw)
        self.latest = values
        if not is_whole:
            # What the unheard asset does would pass for a change of the load.
            self._last_time = time
            return
        seconds = math.inf if self._last_time is None else time - self._last_time
        self._last_time = time
        if not 0 <= seconds <= LONGEST_TICK_SECONDS:
            self.present = values
            return
        if learn:
            self.forecaster.observe(time - seconds, seconds, values)
            self._see_grid(time - seconds, seconds, self.limits.at(time))
        kept = self._averaged_seconds / (self._averaged_seconds + seconds) if seconds else 1.0
        self._averaged_seconds = smaller(self._averaged_seconds + seconds, _SMOOTHING_SECONDS)
        self.present = {key: value + kept * (self.present.get(key, value) - value) for key, value in values.items()}

    def _see_grid(self, time: float, seconds: float, limits: GridLimits) -> None:
        """Learn whether the grid was there. A planned outage says nothing of its failures."""
        if limits.in_service:
            self.forecaster.observe(time, seconds, {AVAILABLE: float(self._grid_up)})

    def _attribute(self, time: float, decision: Decision, load_kw: float) -> dict[str, float]:
        """Return each source's available power and each load's power. Loads with no meter share what is left."""
        expected_kw = self._expected(time)
        values: dict[str, float] = {}
        unmetered = []
        for name in self._powers:
            reading = decision.readings.get(name)
            power_kw = reading.power_kw if reading else None
            if name in self._loads:
                if name in decision.commands:
                    # What a shed load would have drawn cannot be seen.
                    values[name] = expected_kw[name]
                elif power_kw is not None:
                    values[name] = power_kw
                    load_kw -= power_kw
                elif isinstance(self._loads[name].series, Column):
                    unmetered.append(name)
                else:
                    load_kw -= expected_kw[name]
            elif reading and reading.asleep and power_kw is None:
                values[name] = 0.0
            elif reading is None or power_kw is None:
                load_kw += expected_kw[name]
            elif reading.available_kw is not None:
                values[name] = reading.available_kw
            else:
                limit = decision.commands.get(name)
                is_curtailed = limit is not None and power_kw >= limit.power_kw - self._deadband_kw
                values[name] = self._hidden[name].available_kw(
                    time, power_kw, expected_kw[name], is_curtailed=is_curtailed
                )
        residual_kw = load_kw - sum(expected_kw[name] for name in unmetered)
        return values | {name: expected_kw[name] + residual_kw / len(unmetered) for name in unmetered}

    def _expected(self, time: float) -> dict[str, float]:
        if not 0 <= time - self._expected_at < _EXPECTED_SECONDS:
            edges = np.array([time, time + _EXPECTED_SECONDS])
            self._expected_kw = {name: float(self.forecaster.expected(name, edges)[0]) for name in self._powers}
            self._expected_at = time
        return self._expected_kw
