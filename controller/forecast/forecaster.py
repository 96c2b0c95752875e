"""The forecast of a site's powers and prices: learned from history, given from outside, or both."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gridhelm.controller.forecast.ensemble import Ensemble, joint_scenarios
from gridhelm.controller.forecast.external import as_published, external_forecast_for
from gridhelm.controller.forecast.forecast import Forecast
from gridhelm.controller.forecast.given import GivenSeries
from gridhelm.controller.forecast.history import recorded_curve
from gridhelm.controller.forecast.outages import OutageModel
from gridhelm.controller.forecast.power import PowerModel
from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.series.times import DAY, HOUR, utc_offset
from gridhelm.controller.series.values import required_keys
from gridhelm.controller.site import AVAILABLE, IN_SERVICE, MAX_EXPORT, MAX_IMPORT, Site
from gridhelm.controller.site.column import Column

_FINEST_RESOLUTION = 900
_PEAK_DAYS = 28
# A residual against rows that were given as the future decays with this time constant.
_GIVEN_MEMORY = 1 * HOUR


def learned_keys(site: Site) -> list[str]:
    """Return the series keys that are forecast from what is observed."""
    return [key for key in site.unforeseen if key != AVAILABLE and isinstance(site.sources[key], Column)]


class Forecaster:
    """Learns PV, wind and loads as they are observed. Where `known` has later values, those are the forecast."""

    def __init__(
        self,
        site: Site,
        known: SiteSeries,
        now: float,
        recorded: Mapping[str, Sequence[tuple[float, float, float]]] | None = None,
    ) -> None:
        """`recorded` is what an earlier run observed: for each key, every interval's time, seconds and value."""
        self._site = site
        self._keys = [key for key in required_keys(site) if key not in (MAX_IMPORT, MAX_EXPORT, IN_SERVICE)]
        self._signs = dict.fromkeys(site.loads, 1.0) | dict.fromkeys(site.renewables, -1.0)
        common = math.gcd(round(site.planner.step), round(utc_offset(now, site.zone)), round(HOUR))
        self._resolution = float(max(common, _FINEST_RESOLUTION))
        self._recorded = {key: recorded_curve(intervals) for key, intervals in (recorded or {}).items() if intervals}
        self._models = {key: PowerModel(site, key, self._resolution) for key in learned_keys(site)}
        self._outages = OutageModel(site.zone, self._resolution)
        self._histories = {key: model.history for key, model in self._models.items()}
        self._histories[AVAILABLE] = self._outages.history
        for key, history in self._histories.items():
            if curve := self._recorded.pop(key, None):
                # A clock that is earlier than all records is wrong, and they are still of use.
                history.add_curve(curve, now if curve.start < now else curve.end)
            if key in known.curves:
                history.add_curve(known.curves[key], now)
        self.know(known)
        self._issued_keys = [key for key in site.guides if self.published_until(key, now) < math.inf]

    def know(self, known: SiteSeries) -> None:
        """Use these prices, weather and external forecasts from now on."""
        self._known = known
        self._series = series = SiteSeries(self._recorded).joined(known.curves)
        self.given = GivenSeries(self._site, series, self._resolution)
        self.lacking = sorted(self.given.lacking.intersection(required_keys(self._site)) - {*self._models, AVAILABLE})
        """The prices and limits of which no value was ever known. No plan can be made without them."""
        self._issue_ends: dict[str, float] | None = None
        """Where the external forecasts and the weather ended when the models last got them."""

    def observe(self, time: float, seconds: float, values: Mapping[str, float]) -> None:
        for key, value in values.items():
            if key in self._histories and math.isfinite(value):
                self._histories[key].add(time, seconds, value)

    def forecast(self, edges: Floats, present: Mapping[str, float]) -> Forecast:
        """Return the forecast from `edges[0]`, which is now, without the grid's limits. `present` is being measured."""
        ensembles = {key: self.ensemble(key, edges, present.get(key)) for key in self._models}
        values = {
            key: ensembles[key].expected if key in ensembles else self.expected(key, edges, present.get(key))
            for key in self._keys
        }
        count = self._site.planner.scenarios
        scenarios = joint_scenarios(ensembles, self._signs, np.diff(edges) / HOUR, count) if count > 1 else ()
        if not scenarios:
            return Forecast(edges, values)
        return Forecast(edges, values, scenarios, self._past_net_kw(edges.item(0), values), self._outages.risk(edges))

    def expected(self, key: str, edges: Floats, present: float | None = None) -> Floats:
        if key == AVAILABLE:
            # Nobody knows when a failed grid returns, so the plan does without it.
            return np.full(len(edges) - 1, 1.0 if present is None else present)
        if key in self._models:
            return self.ensemble(key, edges, present).expected
        return self.given.expected(key, edges)

    def ensemble(self, key: str, edges: Floats, present: float | None = None) -> Ensemble:
        """Return the ensemble of a learned key. Where the future is given, a present residual decays as exp(-t/1h)."""
        self._use_latest_issues(edges.item(0))
        learned = self._models[key].forecast(edges, present)
        curve = self._known.curves.get(key)
        if curve is None or curve.end <= edges[0]:
            return learned
        given = curve.mean_over(edges)
        if present is not None:
            residual = np.nan_to_num(present - given[0]) * np.exp((edges[0] - edges[:-1]) / _GIVEN_MEMORY)
            # A residual in sunshine ends with the daylight.
            moved = given + residual * (given > 0 if key in self._site.pv else 1.0)
            given = np.append(present, np.maximum(moved, np.minimum(given, min(present, 0.0)))[1:])
        expected, trajectories = (
            np.where(np.isnan(given), each, given) for each in (learned.expected, learned.trajectories)
        )
        return replace(learned, expected=expected, trajectories=trajectories)

    def published_until(self, key: str, now: float) -> float:
        return self.given.published_until(key, now)

    def _use_latest_issues(self, now: float) -> None:
        """Give each model its external forecast, as far as that has been published by now."""
        ends = {key: self.published_until(key, now) for key in self._issued_keys}
        if ends != self._issue_ends:
            self._issue_ends, series = ends, as_published(self._site, self._series, ends)
            for key, model in self._models.items():
                model.use_external_forecast(external_forecast_for(self._site, series, key))

    def _past_net_kw(self, now: float, values: Mapping[str, Floats]) -> Curve | None:
        """Return the past net load in the shortest demand interval. A power that is not learned is constant."""
        if not (charges := self._site.demand_charges):
            return None
        step = max(min(charge.interval for charge in charges), self._resolution)
        edges = step * (now // step + np.arange(-round(_PEAK_DAYS * DAY / step), 1))
        net_kw = np.zeros(len(edges) - 1)
        for key, sign in self._signs.items():
            model = self._models.get(key)
            net_kw += sign * (model.history.curve(edges[0], edges[-1]).mean_over(edges) if model else values[key][0])
        return Curve(edges, net_kw)
