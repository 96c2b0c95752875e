"""The forecast error that a few scenarios cannot show, as a random walk of the stored energy.

Starts give each scenario's cost-to-go a saw-tooth shape, and a policy would time its starts by teeth that the real day
will not have. The walk wears those teeth down, the more so the further ahead they lie:

    variance[t] = correlation_hours * dt * (the scenarios' mean variance of the net load)
"""

import numpy as np
from numpy.typing import NDArray

from gridhelm.controller.series.curve import Floats

_CORRELATION_HOURS = 0.2
# This is in squared spacings. One move to the neighbouring energies carries no more.
_MAX_VARIANCE = 0.5


def blur(net_kw: Floats, weights: Floats, hours: Floats, energies_kwh: Floats) -> list[NDArray[np.float32]]:
    """Return each step's matrix, by which a row of costs by energy is multiplied.

    `net_kw` is by step and trajectory. The scenarios come first, and the expected trajectory is the last.
    """
    spread = float((np.square(net_kw[:, :-1] - net_kw[:, -1:]) @ weights).mean())
    per_hour = _CORRELATION_HOURS * spread / (energies_kwh[1] - energies_kwh[0]) ** 2
    by_length = {dt: _walk(per_hour * dt, len(energies_kwh)) for dt in set(hours.tolist())}
    return [by_length[dt] for dt in hours.tolist()]


def _walk(variance: float, points: int) -> NDArray[np.float32]:
    """Return the probability of each end of the walk, by its end and its start. It stops at empty and at full."""
    moves, inner, matrix = int(variance / _MAX_VARIANCE) + 1, np.arange(1, points - 1), np.eye(points)
    matrix[inner, inner] -= variance / moves
    matrix[inner - 1, inner] = matrix[inner + 1, inner] = variance / moves / 2
    return np.linalg.matrix_power(matrix, moves).astype(np.float32)
