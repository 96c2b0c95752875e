"""Forecasts the residual from the baseline, and builds an ensemble from the errors on past days.

The analogues of the present are the same time of day on each past day. They are the training set of a ridge regression,
and its errors on them are the members of the ensemble. Unlike the classical analogue ensemble, the method weights days
by age, and prefers similar ones only where there is an external forecast. It is the project's own.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from gridhelm.controller.forecast.baselines import TINY, recency_weights
from gridhelm.controller.forecast.history import Indices
from gridhelm.controller.series.curve import Floats

_HALF_LIFE_DAYS = 40.0
# The prior has the same weight as this many days of data.
_PRIOR_DAYS = 40.0
# In-sample errors understate future errors, especially with few days, so the ensemble's spread is inflated.
_FITTED_DAYS, _MAX_INFLATION = 12.0, 1.6
_RECENT_HOURS = 3.0
_WEEK = 0.75 ** np.arange(10)
_WEEK /= _WEEK.sum()
# A regressor is shrunk towards 0 if its scale is below this share of the mean scale, as at dawn or in data gaps.
_FULL_WEIGHT_SCALE = np.array([0.1, 0.01, 0.3, 0.3])
# Every day keeps some weight, so that a forecast unlike any before still has an ensemble.
_LIKENESS_FLOOR = 0.01


class Persistence(NamedTuple):
    """The prior of the regression: a damped persistence of four regressors.

    The regressors are the residual now, and its mean over the last hours, the last day and the last week. Each takes a
    share of the weight that the earlier ones leave. At a lead time of h hours:

        a[i] = shares[i] * exp(-h / hours[i])
        prior[i] = a[i] * product(1 - a[j] for j < i)
    """

    shares: tuple[float, float, float, float]
    hours: tuple[float, float, float, float]


LOAD = Persistence((0.7, 0.3, 0.45, 0.85), (2.0, 12.0, 72.0, 500.0))
PV = Persistence((0.9, 0.5, 0.2, 0.1), (3.0, 24.0, 36.0, 200.0))
WIND = Persistence((0.9, 0.3, 0.25, 0.2), (7.0, 16.0, 48.0, 200.0))


class Regressor(NamedTuple):
    """One more regressor, which takes its share of the prior before the four of `Persistence`."""

    values: Floats
    """Its value on each day, with today last."""
    shares: Floats
    """Its prior coefficient at each lead time."""


class ResidualForecast(NamedTuple):
    """The forecast of the residual for each lead time, in units of the baseline's scale."""

    expected: Floats
    errors: Floats
    """The errors that the same forecast would have had on each past day: one row a day, yesterday first."""
    weights: Floats
    """The weight of each past day. The weights add up to 1, or are all 0 if no day has data."""
    hindcasts: Floats
    """What the same forecast would have been on each past day, in the rows of `errors`."""
    bins: Indices
    """The bin to which each hindcast refers."""


def forecast_residuals(
    residual: Floats,
    scale: Floats,
    bins_a_day: int,
    leads: Indices,
    prior: Persistence,
    *,
    is_measured: bool,
    extra: Regressor | None = None,
) -> ResidualForecast:
    """Forecast the residual by a weighted ridge regression for each lead time, shrunk towards the prior.

    Let x[d] be the regressors on past day d, y[d] the scaled residual that followed, and w[d] the day's weight. With x
    and y centred on their weighted means, the correction b minimises

        sum(w[d] * (y[d] - x[d] @ (prior + b))^2) + sum(ridge[i] * b[i]^2)

    and the forecast is `x[now] @ (prior + b)`. This is Tikhonov regularisation, as in scikit-learn's `Ridge`, but with
    one penalty for each regressor. The errors on past days stand for future errors, as in the prediction intervals from
    bootstrapped residuals of Hyndman and Athanasopoulos, Forecasting: Principles and Practice.

    `residual` and `scale` cover whole days and end with the present bin. `leads` counts bins from the present one. The
    first regressor is the present bin if `is_measured`, and otherwise the bin before it.
    """
    known = ~np.isnan(residual)
    floors = _FULL_WEIGHT_SCALE * scale.mean() + TINY
    filled = np.where(known, residual, 0.0)
    by_day = (-1, bins_a_day)
    regressors = _regressors(filled.reshape(by_day), (scale * known).reshape(by_day), floors, is_measured)
    coefficients = _prior_coefficients(prior, bins_a_day, int(leads.max()) + 2).take(leads + (not is_measured), axis=1)
    if extra:
        regressors = np.column_stack([regressors, extra.values])
        coefficients = np.vstack([coefficients * (1 - extra.shares), extra.shares])
    now, past = regressors[-1], regressors[-2::-1]
    # A day that is too recent to cover the whole horizon is repeated.
    back = bins_a_day * np.arange(1, len(regressors))[:, None]
    outcomes = len(residual) - 1 - back + (leads % back if leads.max() >= bins_a_day else leads)
    seen = known[outcomes]
    hindcasts = past @ coefficients
    errors = ((filled / np.maximum(scale, floors[0]))[outcomes] - hindcasts) * seen
    weights = recency_weights(len(past), _HALF_LIFE_DAYS)[::-1] * seen.mean(axis=1)
    days = weights.sum()
    if not days:
        return ResidualForecast(now @ coefficients, errors, weights, hindcasts, outcomes)
    weights = weights / days
    centre = weights @ past
    past, errors = past - centre, errors - weights @ errors
    weighted = past.T * weights
    covariance = weighted @ past
    # For regressors far outside the training set, as after a change of level, a larger penalty favours the prior.
    ridge = _PRIOR_DAYS / days * (covariance.diagonal() + np.square(now - centre) / 10) + TINY
    correction = np.linalg.solve(covariance + np.diag(ridge), weighted) @ errors
    inflation = min(np.sqrt(1 + _FITTED_DAYS / days), _MAX_INFLATION)
    fitted = past @ correction
    expected = now @ (coefficients + correction)
    return ResidualForecast(
        expected, (errors - fitted) * inflation, weights, hindcasts + fitted + centre @ correction, outcomes
    )


def likeness(level: float, past_levels: Floats, weights: Floats) -> Floats:
    """Return how much the forecast of each past day was like the present one, as a factor on that day's weight.

        likeness[d] = exp(-((past_levels[d] - level) / standard deviation of past_levels)^2 / 2) + 0.01

    This is the analogue ensemble, with a Gaussian kernel in place of a fixed number of nearest days.
    """
    spread = np.sqrt(weights @ np.square(past_levels - weights @ past_levels))
    distance = (past_levels - level) / (spread + TINY)
    return np.asarray(np.exp(-np.square(distance) / 2) + _LIKENESS_FLOOR)


@lru_cache(maxsize=32)
def _prior_coefficients(prior: Persistence, bins_a_day: int, leads: int) -> Floats:
    """Return the coefficients of the prior: one row for each regressor, and one column for each lead from 0."""
    lead_hours = np.arange(leads) * 24 / bins_a_day
    taken = np.array(prior.shares)[:, None] * np.exp(-lead_hours / np.array(prior.hours)[:, None])
    taken[0, 0] = 1.0
    taken[1:] *= np.cumprod(1 - taken[:-1], axis=0)
    return np.asarray(taken)


def _regressors(residual: Floats, scale: Floats, floors: Floats, is_measured: bool) -> Floats:
    """Return one row of regressors for each day. Each is a ratio of sums, so gaps and nights have no weight."""
    windows = _windows(residual.shape[1], is_measured)
    sums, sizes = residual @ windows, scale @ windows
    for each in (sums, sizes):
        each[:, -1] = np.convolve(each[:, -1], _WEEK)[: len(each)]
    return np.asarray(sums / np.maximum(sizes, floors))


@cache
def _windows(bins_a_day: int, is_measured: bool) -> Floats:
    """Return the weight that each bin of the last day has in each regressor."""
    age = np.arange(bins_a_day)[::-1] - (not is_measured)
    hours = age * 24 / bins_a_day
    windows = np.stack([age == 0, np.exp(-hours / _RECENT_HOURS), age >= 0, age >= 0]) * (age >= 0)
    return np.asarray((windows / windows.sum(axis=1, keepdims=True)).T)
