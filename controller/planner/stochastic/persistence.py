"""The persistence of the forecast's error, as a part of the state.

A dull morning makes a dull afternoon likely. So what follows a trajectory is estimated from the scenarios whose recent
error is like its own, by kernel regression (Nadaraya-Watson). The error is an exponentially weighted mean:

    recent[t] = kept * recent[t-1] + (1 - kept) * (net[t] - expected[t]),  kept = exp(-dt / memory)
    likeness[t, i, s] = weight[s] * exp(-((recent[t, i] - recent[t, s]) / bandwidth[t])^2 / 2)
"""

import numpy as np

from gridhelm.controller.series.curve import Floats

_MEMORY_HOURS = 3.0
# The bandwidth is this share of the scenarios' spread in each step, plus this share of its mean over all steps.
_OWN_SPREAD, _MEAN_SPREAD = 0.5, 0.2


def likeness(net_kw: Floats, weights: Floats, hours: Floats, *, keeps_spells: bool = False) -> Floats:
    """Return the probability of each scenario after each step of each trajectory, by step, trajectory and scenario.

    `net_kw` is by step and trajectory. The scenarios come first, and the expected trajectory is the last.

    Passing from one scenario to another breaks up long spells of sun or wind. A demand peak is set by such spells,
    so with `keeps_spells` each scenario runs to its end, and only the expected trajectory is followed by all.
    """
    if keeps_spells:
        return np.broadcast_to(np.vstack([np.eye(len(weights)), weights]), (*net_kw.shape, len(weights)))
    elapsed = hours.cumsum() / _MEMORY_HOURS
    memory = np.tril(np.exp(np.minimum(elapsed - elapsed[:, None], 0.0))) * -np.expm1(-hours / _MEMORY_HOURS)
    recent_kw = memory @ (net_kw - net_kw[:, -1:])
    spread_kw = np.sqrt(np.square(recent_kw[:, :-1]) @ weights)
    bandwidth_kw = _OWN_SPREAD * spread_kw + _MEAN_SPREAD * spread_kw.mean() + 1e-9
    distance = np.square((recent_kw[:, :, None] - recent_kw[:, None, :-1]) / bandwidth_kw[:, None, None])
    kernel = weights * np.exp((distance.min(axis=-1, keepdims=True) - distance) / 2)
    return np.asarray(kernel / kernel.sum(axis=-1, keepdims=True))
