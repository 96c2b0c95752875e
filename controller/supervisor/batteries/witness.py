"""The meter as a second witness of whether a battery follows its set-point.

The law is the project's own. If the battery follows, `load = meter + response(set-point)`, and if not, `load = meter`.
The true case makes the load look smoother. The response is the best of a bank of first-order lags with dead time.
"""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from gridhelm.controller.series.curve import Floats

# The share of a step that a converter completes in one tick, and the share of its set-point that a battery gives.
_RATES = np.array([1.0, 0.6, 0.35, 0.2])
_FAST_RATES = 2
_GAINS = np.array([1.0, 0.5, 0.25])
_RAMP_PENALTY = 0.1
_STEP_TICKS = 2
# Evidence counts from this share of the set-point's move.
_CLEAR_SHARE = 0.2


class Sample(NamedTuple):
    """One tick of a battery. The set-points are those that were sent in the tick before."""

    at: float
    asked_kw: float
    measured_kw: float
    others_kw: float
    """The set-points of the other batteries."""
    meter_kw: float
    source_kw: float
    """The power of PV, wind and generators."""


class Testimony(Enum):
    FOLLOWS = auto()
    IGNORES = auto()
    UNCLEAR = auto()


def testimony(samples: Sequence[Sample], first: int, delays: int) -> Testimony:
    """Return what the meter says of the samples from index `first` on. It may be up to `delays` ticks late."""
    _, asked_kw, _, others_kw, meter_kw, source_kw = np.array(samples).T
    # A meter that refreshes slowly repeats itself, and each of its samples counts once.
    is_new = np.append(True, meter_kw[1:] != meter_kw[:-1])
    is_new[[first, -1]] = True
    ticks = first + np.flatnonzero(is_new[first:])
    moves_kw = asked_kw[first:] - asked_kw[first]
    move_kw = moves_kw.item(np.abs(moves_kw).argmax())
    if len(ticks) < 2 or not move_kw:
        return Testimony.UNCLEAR
    then = np.maximum(ticks - np.arange(delays + 1)[:, None], 0)
    load_kw = meter_kw + source_kw
    without_kw = load_kw[ticks] + _lagged(others_kw)[:, then]
    with_kw = without_kw + _GAINS[:, None, None, None] * _lagged(asked_kw)[:, then]
    # By gain, rate and delay: how much smoother the load is if the battery follows.
    evidence = (_roughness(without_kw).min() - _roughness(with_kw)) / abs(move_kw)
    if evidence.max() > _CLEAR_SHARE:
        return Testimony.FOLLOWS
    supplied = -np.sign(move_kw) * load_kw[first:]
    has_answered = supplied[-1] - supplied[: len(supplied) // 2].min() > 2 * _CLEAR_SHARE * abs(move_kw)
    is_denied = evidence[0, :_FAST_RATES, : delays * 3 // 4 + 1].max() < -_CLEAR_SHARE
    # A loop that follows a smooth ramp leaves the meter as still as a deaf battery does.
    is_step = np.abs(moves_kw[_STEP_TICKS:] - moves_kw[:-_STEP_TICKS]).max(initial=0.0) > abs(move_kw) / 2
    # A slow meter can miss either half of a set-point that swings both ways.
    is_aliased = 2 * len(ticks) < len(moves_kw) and (moves_kw / move_kw).min() < -_CLEAR_SHARE
    return Testimony.IGNORES if is_denied and is_step and not (has_answered or is_aliased) else Testimony.UNCLEAR


def _lagged(power_kw: Floats) -> Floats:
    """Return `b[k] = b[k-1] + rate * (u[k] - b[k-1])` for each rate."""
    steps = np.arange(len(power_kw))
    lags = [np.convolve(power_kw - power_kw[0], rate * (1 - rate) ** steps)[: len(steps)] for rate in _RATES]
    return np.array(lags)


def _roughness(load_kw: Floats) -> Floats:
    """Return the total variation along the last axis. A change counts for little if both its neighbours match it."""
    change_kw = np.diff(load_kw)
    as_step, bend_kw = np.abs(change_kw), np.abs(np.diff(change_kw, prepend=0.0, append=change_kw[..., -1:]))
    as_ramp = np.maximum(bend_kw[..., :-1], bend_kw[..., 1:]) + _RAMP_PENALTY * as_step
    total: Floats = np.minimum(as_step, as_ramp).sum(axis=-1)
    return total
