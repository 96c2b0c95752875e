"""Fits the baseline: the usual value for each day and time of day, before the latest readings are considered.

Each function takes the observations as a table of days by bins, which ends with today and has NaN in its gaps. It
returns the baseline for those days and for the days ahead. The baselines are the project's own, and each names the
textbook method that it follows.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gridhelm.controller.forecast.history import Indices
from gridhelm.controller.series.curve import Floats

_PROFILE_HALF_LIFE, _DAY_TYPE_HALF_LIFE, _SKY_HALF_LIFE, _EXTERNAL_HALF_LIFE = 10.0, 40.0, 20.0, 20.0
_ENVELOPE_DAYS = 20
_BIAS_LEVELS = 8
# The prior that an external forecast is correct has the same weight as this many days of data.
_EXTERNAL_PRIOR_DAYS = 1.0
# Errors are proportional to the forecast level plus this share of the usual level.
_ERROR_FLOOR = 0.5
_SMOOTHING_HOURS = 0.75
_THURSDAY, _SATURDAY, _SUNDAY = 3, 5, 6
TINY = 1e-9


class Baseline(NamedTuple):
    """The baseline of one quantity, as tables of days by bins."""

    usual: Floats
    """The value that is expected in each bin if nothing is known about the latest readings."""
    scale: Floats
    """The size to which the residuals in each bin are proportional."""


@cache
def recency_weights(count: int, half_life: float) -> Floats:
    """Return the exponential weights `0.5^(age / half_life)` of `count` days, with the latest day last."""
    weights: Floats = 0.5 ** (np.arange(count)[::-1] / half_life)
    weights.flags.writeable = False
    return weights


def seasonal_baseline(
    observed: Floats,
    days: Indices,
    default: float,
    half_life: float = _PROFILE_HALF_LIFE,
    *,
    holidays: NDArray[np.bool_] | None = None,
) -> Baseline:
    """Return the baseline of a load or a price: an exponentially smoothed daily profile with day-type effects.

        usual[day, bin] = profile[bin] + weekend_effect[day, bin] + weekday_effect[day, bin]

    This is an additive seasonal model. The profile is the mean of past days, without their effects, under
    `recency_weights`. `default` is the level to use if nothing has been observed.

    The days that `holidays` marks get the baseline of a Sunday. A site may work on some of them, so their observations
    are used only for the times of day that no other day has.
    """
    count, weekday = len(observed), (days + _THURSDAY) % 7
    if holidays is not None:
        weekday = np.where(holidays, _SUNDAY, weekday)
        is_known_otherwise = ~np.isnan(observed[~holidays[:count]]).all(axis=0)
        observed = np.where(holidays[:count, None] & is_known_otherwise, np.nan, observed)
    weights = recency_weights(count, _DAY_TYPE_HALF_LIFE)
    effects = np.zeros((len(days), observed.shape[1]))
    residuals = observed - _profile(observed, weights, 0.0)
    for day_types in (weekday // _SATURDAY, weekday):
        effects += _day_type_effects(residuals - effects[:count], weights, day_types)
    level = default if np.isnan(observed).all() else float(np.nanmean(observed))
    usual = _profile(observed - effects[:count], recency_weights(count, half_life), level) + effects
    size = np.abs(usual)
    return Baseline(usual, (size + (size.mean() or 1.0)) / 2)


def clear_sky_baseline(observed: Floats, ahead: int, default: Floats) -> Baseline:
    """Return the baseline of PV: a statistical clear-sky profile times the mean clear-sky index.

        clear[day, bin] = max(observed[day - 19 : day + 1, bin])
        usual[day, bin] = clear[day, bin] * mean(output[bin]) / mean(clear[bin]) + mean(standby[bin])

    The means use `recency_weights`, and standby is the negative part of the observations. The ratio is the clear-sky
    index of `pvlib.irradiance.clearsky_index`, applied to power. `default` is the clear-sky profile for bins without
    observations.
    """
    padded = np.concatenate([np.full((_ENVELOPE_DAYS - 1, observed.shape[1]), np.nan), observed])
    clear = np.fmax.reduce(sliding_window_view(padded, _ENVELOPE_DAYS, axis=0), axis=2)
    clear = np.maximum(np.where(np.isnan(clear), default, clear), 0.0)
    weights = recency_weights(len(observed), _SKY_HALF_LIFE)
    mean_clear = _profile(np.where(np.isnan(observed), np.nan, clear), weights, 1.0)
    clear_sky_index = _profile(np.maximum(observed, 0.0), weights, 1.0) / (mean_clear + TINY)
    standby = _profile(np.minimum(observed, 0.0), weights, 0.0)
    clear = np.concatenate([clear, np.repeat(clear[-1:], ahead, axis=0)])
    return Baseline(clear * clear_sky_index + standby, clear)


def climatology(observed: Floats, ahead: int, default: float) -> Baseline:
    """Return the baseline of wind power: its climatology, `usual[day, bin] = mean + diurnal[bin]`.

    The mean uses `recency_weights`. The diurnal cycle is shrunk towards 0 as far as noise can explain it.
    """
    weights, known = recency_weights(len(observed), _DAY_TYPE_HALF_LIFE), ~np.isnan(observed)
    shape = (len(observed) + ahead, observed.shape[1])
    if not known.any():
        return Baseline(np.full(shape, default), np.ones(shape))
    mean = float(weights @ np.nansum(observed, axis=1) / (weights @ known.sum(axis=1)))
    daily_means = np.nansum(observed, axis=1) / np.maximum(known.sum(axis=1), 1)
    diurnal = _day_type_effects(observed - daily_means[:, None], weights, np.zeros(shape[0], dtype=np.int64))
    return Baseline(mean + diurnal, np.ones(shape))


def with_external_forecast(baseline: Baseline, observed: Floats, external: Floats, *, by_level: bool) -> Baseline:
    """Correct the bias of an external forecast, and combine it with the baseline where it has values.

    The correction is a form of model output statistics (MOS). It is a factor for each time of day, which learns shade
    and a wrong azimuth. With `by_level` it is an offset for each level of power, which learns a power curve.

    The combination is that of Bates and Granger (1969), with a prior that favours the external forecast. With
    `difference = corrected - usual`, `residual = observed - usual` and the recency weights w:

        weight = clip((sum(w * difference * residual) + prior) / (sum(w * difference^2) + prior), 0, 1)
        combined = usual + weight * difference

    A weather model often has the right clouds or wind at the wrong hour. So `difference` is first combined in the same
    way with its own moving average, with a prior that favours no smoothing.
    """
    count, bins = observed.shape
    both = ~np.isnan(observed + external[:count])
    if np.isnan(external).all():
        return baseline
    weights = np.broadcast_to(recency_weights(count, _EXTERNAL_HALF_LIFE)[:, None], observed.shape)[both]
    raw, actual = np.nan_to_num(external), observed[both]
    if by_level:
        corrected = raw + _bias_by_level(raw, raw[:count][both], actual, weights / bins)
    else:
        of_day = np.nonzero(both)[1]
        prior = _EXTERNAL_PRIOR_DAYS * np.abs(raw).sum() / (~np.isnan(external)).sum() + TINY
        actual_sum, raw_sum = (np.bincount(of_day, weights * each, bins) for each in (actual, raw[:count][both]))
        overall = (max(actual_sum.sum(), 0.0) + prior * bins / 2) / (max(raw_sum.sum(), 0.0) + prior * bins / 2)
        corrected = raw * (np.maximum(actual_sum, 0.0) + prior * overall) / (np.maximum(raw_sum, 0.0) + prior)
    difference = np.where(np.isnan(external), 0.0, corrected - baseline.usual)
    residual, given = actual - baseline.usual[:count][both], ~np.isnan(external)

    def weighted(change: Floats, error: Floats, default: float) -> Floats:
        past, prior = change[:count][both], _EXTERNAL_PRIOR_DAYS * bins * np.square(change[given]).mean() + TINY
        weight = (weights @ (past * error) + prior * default) / (weights @ past**2 + prior)
        return np.asarray(np.clip(weight, 0.0, 1.0) * change)

    smoothing = _moving_average(difference, baseline.scale * given) - difference
    difference = difference + weighted(smoothing, residual - difference[:count][both], 0.0)
    usual = baseline.usual + weighted(difference, residual, 1.0)
    level, before = np.maximum(usual, 0.0), np.maximum(baseline.usual, 0.0)
    if by_level:
        return Baseline(usual, level + _ERROR_FLOOR * (level.mean() or 1.0))
    share = (level + _ERROR_FLOOR * before + TINY) / ((1 + _ERROR_FLOOR) * before + TINY)
    return Baseline(usual, baseline.scale * np.minimum(share, 1.0))


def _moving_average(table: Floats, scale: Floats) -> Floats:
    """Return the table with its ratio to `scale` smoothed over time, by a two-sided exponential window."""
    bins = table.shape[1]
    window = np.exp(-np.abs(np.arange(-(bins // 4), bins // 4 + 1)) * 24 / bins / _SMOOTHING_HOURS)
    sums, sizes = (np.convolve(each.ravel(), window, "same").reshape(table.shape) for each in (table, scale))
    return np.asarray(scale * sums / (sizes + TINY))


def _bias_by_level(raw: Floats, past: Floats, actual: Floats, days: Floats) -> Floats:
    """Return the bias of each forecast value: the mean past error at that level of power, shrunk towards 0."""
    levels = np.linspace(raw.min(), raw.max() + TINY, _BIAS_LEVELS)
    nearest = np.rint(np.interp(past, levels, np.arange(_BIAS_LEVELS))).astype(np.int64)
    evidence = np.bincount(nearest, days, _BIAS_LEVELS) + _EXTERNAL_PRIOR_DAYS / _BIAS_LEVELS
    return np.asarray(np.interp(raw, levels, np.bincount(nearest, days * (actual - past), _BIAS_LEVELS) / evidence))


def _profile(table: Floats, weights: Floats, default: float) -> Floats:
    """Return the weighted mean of each column, or `default` for a column without values."""
    known = ~np.isnan(table)
    total = weights @ known
    sums = weights @ np.where(known, table, 0.0)
    return np.asarray(np.divide(sums, total, out=np.full(len(total), default), where=total > 0))


def _day_type_effects(residuals: Floats, weights: Floats, day_types: Indices) -> Floats:
    """Return, for each day, the mean residual profile of its day type, shrunk towards 0.

        effect = mean * max(1 - variance of the mean / mean^2, 0)

    The variance and the square are averaged over the bins. This has the form of the positive-part James-Stein estimator
    (James and Stein 1961).
    """
    known = ~np.isnan(residuals)
    filled = np.where(known, residuals, 0.0)
    member = (np.arange(day_types.max() + 1)[:, None] == day_types[: len(weights)]) * weights
    total = member @ known + TINY
    means = member @ filled / total
    # A day type that has only one day of data cannot be told from noise, so it gets no effect.
    repeats = np.maximum(total**2 / (member**2 @ known + TINY) - 1, 0.0)
    variance = np.maximum(member @ filled**2 / total - means**2, 0.0)
    means = np.where(repeats > 0.5, means, 0.0)
    noise = np.where(repeats > 0.5, variance / (repeats + TINY), 0.0).mean(axis=1)
    shrinkage = np.maximum(1 - noise / (np.square(means).mean(axis=1) + TINY), 0.0)
    return np.asarray((means * shrinkage[:, None])[day_types])
