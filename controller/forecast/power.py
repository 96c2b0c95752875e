"""Forecasts the power of one load, PV array or wind turbine."""

from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from gridhelm.controller.forecast import analogues, baselines
from gridhelm.controller.forecast.analogues import Regressor, ResidualForecast
from gridhelm.controller.forecast.baselines import TINY, Baseline
from gridhelm.controller.forecast.ensemble import Ensemble, reweighted
from gridhelm.controller.forecast.history import KEPT_DAYS, DailyHistory, Indices
from gridhelm.controller.forecast.sun import sun_height
from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.series.holidays import is_holiday
from gridhelm.controller.series.times import DAY
from gridhelm.controller.site import Site

_UNKNOWN_SKY_YIELD = 0.4
_OUTLIER_SHARE = 0.005
_ABOVE_CLEAR_SKY = 1.05
# With this many days of data or fewer, every new hour changes the baseline, so the fit is not cached.
_WARM_UP_DAYS = 3
# Beyond its end, an external forecast's mean anomaly in its last hours persists with this share and time constant.
_LAST_HOURS, _ANOMALY_SHARE, _ANOMALY_HOURS = 2.0, 0.9, 48.0
_ANOMALY_FLOOR = 0.01


class _Fit(NamedTuple):
    """The fitted baseline. Its arrays run bin by bin over an empty day, the past days, today and the days ahead."""

    today: int
    days_ahead: int
    before_yesterday: Floats
    past_holidays: Indices
    """The bins of the public holidays before today."""
    own: Baseline
    """The baseline from the history alone."""
    combined: Baseline
    """The baseline with the external forecast."""
    covered: NDArray[np.bool_]
    """The bins in which the external forecast has a value."""
    ceiling: Floats
    """The upper bound of the trajectories in each bin, unless the expected value is higher."""
    minimum: float
    maximum: float


class _Prediction(NamedTuple):
    """A forecast in kW, with one column for each lead time. Its tables have one row for each past day."""

    expected: Floats
    errors: Floats
    weights: Floats
    likeness: Floats | None = None


class PowerModel:
    """Forecasts one power as a baseline plus a residual: `expected = usual + scale * residual`.

    The baseline is fitted once a day. The residual is forecast from the latest readings.
    """

    def __init__(self, site: Site, key: str, resolution: float) -> None:
        # Loads follow daylight saving time, and the weather does not.
        self.history = DailyHistory(ZoneInfo("UTC") if key in site.renewables else site.zone, resolution)
        self._site = site
        self._region = None if key in site.renewables else site.about.holidays
        self._pv, self._wind = site.pv.get(key), site.wind.get(key)
        self._prior = analogues.PV if self._pv else analogues.WIND if self._wind else analogues.LOAD
        self._external: Curve | None = None
        self._fit: _Fit | None = None

    def use_external_forecast(self, external: Curve | None) -> None:
        """Use this external forecast from now on. Its past values are needed to learn its bias."""
        self._external, self._fit = external, None

    def forecast(self, edges: Floats, present: float | None) -> Ensemble:
        """Return the ensemble for the steps between `edges`, the first of which starts now.

        `present` is the measured power, if there is one. It becomes the value of the first step.
        """
        bins_a_day = self.history.bins_a_day
        bin_edges, numbers = self.history.bins(edges[0], edges[-1])
        today, of_day = divmod(numbers.item(0), bins_a_day)
        fit = self._fitted(today, numbers.item(-1) // bins_a_day - today, present)
        observed = np.append(fit.before_yesterday, self.history.table([today - 1, today]))
        # A holiday's residual says little about the days after it.
        observed[fit.past_holidays] = np.nan
        now = len(observed) - bins_a_day + of_day
        observed[now] = np.nan if present is None else present
        ahead = now + numbers - numbers[0]
        found = self._predicted(fit, observed[: now + 1], ahead)
        minimum = min(fit.minimum, present or 0.0)
        expected = np.clip(found.expected, minimum, fit.maximum)
        maximum = np.clip(fit.ceiling[ahead], expected, fit.maximum)
        trajectories = np.clip(expected + found.errors, minimum, maximum)
        rows = _resampled(np.vstack([expected, trajectories]), bin_edges, edges)
        if present is not None:
            rows[:, 0] = present
        return Ensemble(rows[0], rows[1:], found.weights, found.likeness)

    def _predicted(self, fit: _Fit, observed: Floats, ahead: Indices) -> _Prediction:
        """Return the forecast for the bins `ahead`. `observed` ends with the present bin, which is NaN if unmeasured.

        The errors of an external forecast say nothing of the time that it does not reach. Those bins are forecast from
        the history's own baseline, so their spread is that of a forecast without it.
        """
        bins_a_day, now = self.history.bins_a_day, len(observed) - 1
        past, leads = slice(now % bins_a_day + 1, now + 1), np.maximum(ahead - now, 0)

        def regress(baseline: Baseline, extra: Regressor | None = None) -> ResidualForecast:
            residual, scale = observed[past] - baseline.usual[past], baseline.scale[past]
            return analogues.forecast_residuals(
                residual, scale, bins_a_day, leads, self._prior, is_measured=not np.isnan(observed[now]), extra=extra
            )

        def in_kw(baseline: Baseline, found: ResidualForecast) -> tuple[Floats, Floats]:
            return baseline.usual[ahead] + baseline.scale[ahead] * found.expected, baseline.scale[ahead] * found.errors

        def hindcasts_kw(baseline: Baseline, found: ResidualForecast) -> Floats:
            return np.asarray(baseline.usual[past][found.bins] + baseline.scale[past][found.bins] * found.hindcasts)

        if not (covered := fit.covered[ahead]).any():
            found = regress(fit.own)
            return _Prediction(*in_kw(fit.own, found), found.weights)
        found = regress(fit.combined)
        (expected, errors), hindcasts = in_kw(fit.combined, found), hindcasts_kw(fit.combined, found)
        if not covered.all():
            beyond = regress(fit.own, _last_anomaly(fit, now, ahead, bins_a_day))
            own_expected, own_errors = in_kw(fit.own, beyond)
            expected, errors = np.where(covered, expected, own_expected), np.where(covered, errors, own_errors)
            hindcasts = np.where(covered, hindcasts, hindcasts_kw(fit.own, beyond))
        # A level is the energy over the horizon in units of the scale: for PV, the clear-sky index.
        levels = hindcasts.sum(axis=1) / (fit.own.scale[past][found.bins].sum(axis=1) + TINY)
        likeness = analogues.likeness(expected.sum() / (fit.own.scale[ahead].sum() + TINY), levels, found.weights)
        return _Prediction(expected, errors - reweighted(found.weights, likeness) @ errors, found.weights, likeness)

    def _fitted(self, today: int, days_ahead: int, present: float | None) -> _Fit:
        """Return today's baseline, and fit it first if no cached one reaches far enough ahead."""
        fit = self._fit
        if fit and fit.today == today and fit.days_ahead >= days_ahead:
            return fit
        days_ahead = max(days_ahead, int(self._site.planner.horizon // DAY) + 1)
        days = self.history.days_until(today)
        days = np.append(days[0] - 1, days)
        observed = self.history.table(days)
        days = np.append(days, today + 1 + np.arange(days_ahead))
        holidays = is_holiday(self._region, days)
        baseline = self._baseline(observed, days, holidays, present or 0.0)
        external = self._external_table(days, days_ahead)
        combined = baselines.with_external_forecast(baseline, observed, external, by_level=bool(self._wind))
        source, values = self._pv or self._wind, observed[~np.isnan(observed)]
        # An idle source consumes a little. A quantile keeps one outlier from setting that minimum.
        minimum = min(float(np.quantile(np.append(values, 0.0), _OUTLIER_SHARE)), 0.0)
        maximum = values.max(initial=source.rated_kw) if source else np.inf
        ceiling = _ABOVE_CLEAR_SKY * baseline.scale if self._pv else np.full(external.shape, maximum)
        older = observed[:-2].ravel()
        own, combined = (Baseline(each.usual.ravel(), each.scale.ravel()) for each in (baseline, combined))
        covered = ~np.isnan(external).ravel()
        past_holidays = np.flatnonzero(np.repeat(holidays[: len(observed) - 1], self.history.bins_a_day))
        fit = _Fit(today, days_ahead, older, past_holidays, own, combined, covered, ceiling.ravel(), minimum, maximum)
        self._fit = fit if len(values) > _WARM_UP_DAYS * self.history.bins_a_day else None
        return fit

    def _baseline(self, observed: Floats, days: Indices, holidays: NDArray[np.bool_], present: float) -> Baseline:
        history, ahead = self.history, len(days) - len(observed)
        if self._pv:
            times = days[len(observed) - 1] * DAY + (np.arange(history.bins_a_day) + 0.5) * history.resolution
            default_kw = _UNKNOWN_SKY_YIELD * self._pv.rated_kw * sun_height(self._site, times)
            return baselines.clear_sky_baseline(observed, ahead, default_kw)
        if self._wind:
            return baselines.climatology(observed, ahead, present)
        return baselines.seasonal_baseline(observed, days, present, holidays=holidays)

    def _external_table(self, days: Indices, days_ahead: int) -> Floats:
        """Return the external forecast for these days, with NaN where it has no value."""
        if self._external is None:
            return np.full((len(days), self.history.bins_a_day), np.nan)
        external = DailyHistory(self.history.zone, self.history.resolution, KEPT_DAYS + days_ahead + 2)
        external.add_curve(self._external, (days.item(-1) + 2) * DAY)
        return external.table(days)


def _last_anomaly(fit: _Fit, now: int, ahead: Indices, bins_a_day: int) -> Regressor | None:
    """Return the regressor that carries an external forecast beyond its end, or None if it does not cover the present.

    It is the mean of `(combined - own) / scale` over the last hours before that end, and before the same time on each
    past day. A morning that is forecast to be cloudy thus tells of the afternoon.
    """
    if not fit.covered[now]:
        return None
    last, age = ahead.item(fit.covered[ahead].argmin()) - 1, np.arange(bins_a_day)
    bins = last - bins_a_day * np.arange(now // bins_a_day)[::-1, None] - age
    window, bin_hours = np.exp(-age * 24 / bins_a_day / _LAST_HOURS), 24 / bins_a_day
    sizes = np.maximum((fit.own.scale * fit.covered)[bins] @ window, _ANOMALY_FLOOR * fit.own.scale.mean() + TINY)
    shares = _ANOMALY_SHARE * np.exp(-np.maximum(ahead - last, 0) * bin_hours / _ANOMALY_HOURS)
    return Regressor((fit.combined.usual - fit.own.usual)[bins] @ window / sizes, shares)


def _resampled(rows: Floats, bin_edges: Floats, edges: Floats) -> Floats:
    """Return the mean of each row in each step between `edges`."""
    if len(bin_edges) == len(edges) and np.array_equal(bin_edges[1:-1], edges[1:-1]):
        return rows
    cuts = np.union1d(edges, bin_edges[1:-1])
    pieces = rows[:, bin_edges[1:-1].searchsorted(cuts[:-1], side="right")] * np.diff(cuts)
    return np.asarray(np.add.reduceat(pieces, cuts.searchsorted(edges[:-1]), axis=1) / np.diff(edges))
