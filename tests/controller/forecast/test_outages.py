"""What is learned of a grid that fails."""

from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gridhelm.controller.forecast.outages import OutageModel
from gridhelm.controller.series.curve import Curve
from tests.support import MIDNIGHT

HOUR = 3600.0
TODAY = MIDNIGHT + HOUR * np.arange(25)


def risk_after(available, edges=TODAY):
    model = OutageModel(ZoneInfo("UTC"), HOUR)
    model.history.add_curve(
        Curve(MIDNIGHT + HOUR * np.arange(-len(available), 1), np.array(available, float)), MIDNIGHT
    )
    return model.risk(edges)


def test_a_grid_that_fails_every_evening_is_expected_to_do_so_again():
    fails, returns = risk_after(([1] * 18 + [0] * 3 + [1] * 3) * 30)
    # The step from 17:00 is followed by the failure, and that from 20:00 by the return.
    assert (fails[17] > 0.9, np.delete(fails[:18], 17).max() < 0.01) == (True, True)
    assert (returns[20] > 0.9, returns[18:20].max() < 0.05) == (True, True)


def test_failures_at_any_hour_give_one_rate():
    """It is up for 20 hours and down for 5 in turn, so it fails in 1 hour of 20 and returns in 1 of 5."""
    fails, returns = risk_after(([1] * 20 + [0] * 5) * 72)
    assert (fails, returns) == (pytest.approx(1 / 20, abs=0.003), pytest.approx(1 / 5, abs=0.01))


def test_a_shorter_step_has_a_smaller_risk():
    fails, _ = risk_after(([1] * 20 + [0] * 5) * 72, MIDNIGHT + HOUR / 2 * np.arange(3))
    assert fails == pytest.approx(1 - 0.95**0.5, abs=0.002)


@pytest.mark.parametrize("available", [[1] * 500, ([1] * 200 + [0] * 5) * 2, [np.nan] * 48])
def test_one_or_two_failures_are_no_pattern(available):
    assert risk_after(available) is None
