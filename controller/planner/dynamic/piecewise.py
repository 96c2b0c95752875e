"""Continuous piecewise linear functions of one variable, and the two operations that a Bellman recursion needs.

The functions need not be convex, and no variable is rounded to a grid.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridhelm.controller.series.curve import Floats

# These are shares of a function's range of x, and of its size in y.
_SAME_X, _SAME_Y = 1e-9, 1e-11
_MAX_REFINEMENTS = 6
# A function with no more points than this is not worth thinning.
_FEW_POINTS = 24


class Piecewise(NamedTuple):
    """The function through the points `(x[i], y[i])`, with `x` rising. It is not defined outside them."""

    x: Floats
    y: Floats

    def at(self, x: Floats) -> Floats:
        """Return the values at `x`. Beyond an end, the function keeps its value there."""
        return np.interp(x, self.x, self.y)

    def between(self, low: float, high: float) -> "Piecewise":
        x = self.x
        if low <= x[0] and x[-1] <= high:
            return self
        low, high = max(low, x.item(0)), min(high, x.item(-1))
        margin = _SAME_X * (high - low)
        x = np.concatenate(([low], x[x.searchsorted(low + margin, "right") : x.searchsorted(high - margin)], [high]))
        return Piecewise(x, self.at(x))

    def raised(self, rise: float) -> "Piecewise":
        return Piecewise(self.x, self.y + rise) if rise else self

    def plus(self, other: "Piecewise") -> "Piecewise":
        """Return the sum, over this function's own range."""
        inner = other.x[(other.x > self.x[0]) & (other.x < self.x[-1])]
        x = _distinct(np.concatenate((self.x, inner)), self.x.item(0), self.x.item(-1))
        return Piecewise(x, self.at(x) + other.at(x))

    def slopes(self) -> Floats:
        x, y = self
        return (y[1:] - y[:-1]) / (x[1:] - x[:-1])


def lower_envelope(functions: Sequence[Piecewise]) -> Piecewise:
    """Return the minimum of functions that have the same range."""
    if len(functions) == 1:
        return functions[0]
    first = functions[0].x
    x = _distinct(np.concatenate([each.x for each in functions]), first.item(0), first.item(-1))
    values = np.array([each.at(x) for each in functions])
    return _envelope(x, values[:, :-1], values[:, 1:])


def infimal_convolution(terms: Sequence[tuple[Piecewise, Piecewise]], low: float, high: float) -> Piecewise:
    """Return `q(u) = min(stage(d) + future(u + d))` over every `d` and every pair of `terms`, from `low` to `high`.

    At the minimum, either `d` is a corner of the stage or `u + d` is one of the future, and that corner is an end or
    bends upwards. So `q` is the lower envelope of one shifted copy of each function for each such corner of the other.
    """
    corners = [(_convex_corners(stage), _convex_corners(future)) for stage, future in terms]
    if len(terms) == 1 and corners[0][0] is terms[0][0] and corners[0][1] is terms[0][1]:
        return _merge_slopes(*terms[0]).between(low, high)
    x = _distinct(np.concatenate([(future.x[:, None] - stage.x).ravel() for stage, future in terms]), low, high)
    rows, starts, ends = [], [], []
    for (stage, future), (moves, targets) in zip(terms, corners, strict=True):
        rows += [
            future.at(x + moves.x[:, None]) + moves.y[:, None],
            stage.at(targets.x[:, None] - x) + targets.y[:, None],
        ]
        starts += [future.x[0] - moves.x, targets.x - stage.x[-1]]
        ends += [future.x[-1] - moves.x, targets.x - stage.x[0]]
    values, middles = np.concatenate(rows), (x[:-1] + x[1:]) / 2
    outside = (middles < np.concatenate(starts)[:, None]) | (middles > np.concatenate(ends)[:, None])
    barrier = np.where(outside, np.inf, 0.0)
    return _envelope(x, values[:, :-1] + barrier, values[:, 1:] + barrier)


def thinned(function: Piecewise, tolerance: float) -> tuple[Piecewise, float]:
    """Drop corners that change the function by less than `tolerance`. Also return the most by which it has risen."""
    x, y = function
    if len(x) <= _FEW_POINTS:
        return function, 0.0
    # Two neighbours may together be one sharp corner, so every second point stays.
    first = 1 + len(x) % 2
    before, corner, after = slice(first - 1, -2, 2), slice(first, -1, 2), slice(first + 1, None, 2)
    rise = y[before] + (y[after] - y[before]) * (x[corner] - x[before]) / (x[after] - x[before]) - y[corner]
    keep = np.ones(len(x), dtype=bool)
    keep[corner] = is_sharp = np.abs(rise) > tolerance
    return Piecewise(x[keep], y[keep]), float(rise.max(initial=0.0, where=~is_sharp))


def _convex_corners(function: Piecewise) -> Piecewise:
    """Return the ends, and the corners that do not bend downwards. A convex function is returned itself."""
    if len(function.x) < 3:
        return function
    slopes = function.slopes()
    is_convex = slopes[1:] - slopes[:-1] >= -_SAME_X * (abs(slopes.item(0)) + abs(slopes.item(-1)))
    if np.count_nonzero(is_convex) == len(is_convex):
        return function
    keep = np.concatenate(([True], is_convex, [True]))
    return Piecewise(function.x[keep], function.y[keep])


def _merge_slopes(stage: Piecewise, future: Piecewise) -> Piecewise:
    """Convolve two convex functions, by laying the segments of both end to end in order of slope."""
    runs = np.concatenate(([future.x[0] - stage.x[-1]], future.x[1:] - future.x[:-1], stage.x[1:] - stage.x[:-1]))
    rises = np.concatenate(([future.y[0] + stage.y[-1]], future.y[1:] - future.y[:-1], stage.y[:-1] - stage.y[1:]))
    slopes = np.concatenate(([-np.inf], rises[1:] / runs[1:]))
    order = slopes.argsort()
    slopes = slopes[order]
    ends_a_line = np.concatenate((slopes[1:] - slopes[:-1] > _SAME_X * np.abs(slopes[1:]), [True]))
    return Piecewise(runs[order].cumsum()[ends_a_line], rises[order].cumsum()[ends_a_line])


def _distinct(x: Floats, low: float, high: float) -> Floats:
    """Return `low`, the distinct values between, and `high`, in order."""
    margin = _SAME_X * (high - low)
    x = np.concatenate(([low], x[(x > low + margin) & (x < high - margin)], [high]))
    x.sort()
    return x[np.concatenate(([True], x[1:] - x[:-1] > margin))]


def _envelope(x: Floats, left: Floats, right: Floats) -> Piecewise:
    """Return the minimum of lines. Each row holds one line for each interval of `x`, by its values at both ends.

    The minimum is concave within an interval. Where it lies above its chord, the two lines that are lowest at the ends
    cross, and the interval is split there. Stopping early leaves a chord, which errs on the low side.
    """
    starts, ends = x[:-1], x[1:]
    xs, ys = [x], [np.concatenate((left.min(axis=0), [right[:, -1].min()]))]
    noise = _SAME_Y * np.abs(ys[0]).max()
    low_left, low_right = ys[0][:-1], ys[0][1:]
    for _ in range(_MAX_REFINEMENTS):
        bent = np.flatnonzero((left + right).min(axis=0) > low_left + low_right + noise)
        if not len(bent):
            break
        left, right, starts, ends, each = left[:, bent], right[:, bent], starts[bent], ends[bent], np.arange(len(bent))
        first, last = (left + _SAME_X * right).argmin(axis=0), (right + _SAME_X * left).argmin(axis=0)
        lead, lag = left[last, each] - left[first, each], right[first, each] - right[last, each]
        share = (lead / (lead + lag + noise)).clip(1e-3, 1 - 1e-3)
        crossings, middle = starts + share * (ends - starts), (1 - share) * left + share * right
        xs.append(crossings)
        ys.append(middle.min(axis=0))
        low_left, low_right = np.concatenate((low_left[bent], ys[-1])), np.concatenate((ys[-1], low_right[bent]))
        left, right = np.concatenate((left, middle), axis=1), np.concatenate((middle, right), axis=1)
        starts, ends = np.concatenate((starts, crossings)), np.concatenate((crossings, ends))
    x, y = xs[0], ys[0]
    if len(xs) > 1:
        order = (x := np.concatenate(xs)).argsort()
        x, y = x[order], np.concatenate(ys)[order]
    return _without_straight_corners(x, y, noise)


def _without_straight_corners(x: Floats, y: Floats, noise: float) -> Piecewise:
    distinct = np.concatenate(([True], x[1:] > x[:-1]))
    x, y = x[distinct], y[distinct]
    slopes = Piecewise(x, y).slopes()
    keep = np.concatenate(([True], np.abs(slopes[1:] - slopes[:-1]) * (x[-1] - x[0]) > 10 * noise, [True]))
    return Piecewise(x[keep], y[keep])
