"""The operations on piecewise linear functions, against a search over a fine grid."""

import numpy as np
import pytest

from gridhelm.controller.planner.dynamic.piecewise import Piecewise, infimal_convolution, lower_envelope, thinned


def rough(draw, low, high, corners, *, is_convex=False):
    """Corners lie on tenths, so a grid of tenths holds every minimum."""
    x = np.unique([low, high, *draw.integers(10 * low, 10 * high, corners) / 10])
    slopes = draw.uniform(-3, 3, len(x) - 1)
    return Piecewise(x, np.append(0, np.diff(x) * (np.sort(slopes) if is_convex else slopes)).cumsum() + draw.random())


@pytest.mark.parametrize("seed", range(30))
def test_the_convolution_is_the_cheapest_move_from_every_energy(seed):
    draw, is_convex = np.random.default_rng(seed), seed % 3 == 0
    future = rough(draw, 0, 10, 12, is_convex=is_convex)
    stages = [rough(draw, -2, 3, 4, is_convex=is_convex) for _ in range(1 if is_convex else 2)]
    found = infimal_convolution([(stage, future) for stage in stages], 0.0, 10.0)
    energies, moves = np.arange(1001)[:, None] / 100, np.arange(-200, 301) / 100
    ahead = np.where(abs(energies + moves - 5) < 5 + 1e-9, np.interp(energies + moves, *future), np.inf)
    expected = np.min([(np.interp(moves, *stage) + ahead).min(axis=1) for stage in stages], axis=0)
    assert found.at(energies[:, 0]) == pytest.approx(expected, abs=1e-6)


def test_the_envelope_of_three_lines_has_a_corner_at_each_crossing():
    lines = [Piecewise(np.array([0.0, 4.0]), np.array(ends)) for ends in ((0.0, 4.0), (1.0, 1.0), (4.0, 0.0))]
    x, y = lower_envelope(lines)
    assert (x.tolist(), y.tolist()) == (pytest.approx([0, 1, 3, 4]), pytest.approx([0, 1, 1, 0]))


def test_thinning_says_by_how_much_it_has_raised_the_function():
    x = np.linspace(0, 1, 101)
    thin, rise = thinned(Piecewise(x, x * x), 0.001)
    # The chord of x² over 0.02 lies above it by 0.01².
    assert (len(thin.x), rise) == (pytest.approx(51, abs=1), pytest.approx(1e-4))
    assert (thin.at(x) - x * x).max() == pytest.approx(rise)
