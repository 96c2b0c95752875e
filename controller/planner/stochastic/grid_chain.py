"""The grid's presence as a Markov chain of two states."""

from typing import NamedTuple

import numpy as np

from gridhelm.controller.planner.model import Mask
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import IN_SERVICE


class GridChain(NamedTuple):
    """The states that the grid may be in. The first is the one in which the expected trajectory stays."""

    is_up: Mask
    """By state and step."""
    transitions: Floats
    """The probability of each state in the next step, by step, state and next state."""


def grid_chain(request: PlanRequest, valuation: Valuation) -> GridChain:
    """Return the grid's states: as it is now, and the other one if a failure or a return is to be reckoned with."""
    forecast = request.forecast
    if forecast.outages and request.site.grid:
        fails, returns = forecast.outages
    elif request.grid_may_return:
        still_down = valuation.outage_probability
        fails, returns = np.zeros(forecast.steps), np.append(1 - still_down[1:] / still_down[:-1], 0.0)
    else:
        return GridChain(forecast.grid_up[None], np.ones((forecast.steps, 1, 1)))
    is_up = np.array([forecast[IN_SERVICE] > 1 - 1e-9, np.zeros(forecast.steps, dtype=bool)])
    transitions = np.array([[1 - fails, fails], [returns, 1 - returns]]).transpose(2, 0, 1)
    return (
        GridChain(is_up[::-1], transitions[:, ::-1, ::-1]) if request.grid_may_return else GridChain(is_up, transitions)
    )
