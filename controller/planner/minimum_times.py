"""Works out in which steps a generator's minimum up and down times hold it."""

import numpy as np

from gridhelm.controller.planner.model import Indices, Mask
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Generator
from gridhelm.controller.supervisor.state import GeneratorState

ROUNDING_SECONDS = 1e-3


class MinimumTimes:
    """`state` is the unit's state before the plan. A minimum time that is still running fixes its first steps.

    In the `barred` steps the unit must be off, and that ends its minimum up time.
    """

    def __init__(self, generator: Generator, state: GeneratorState, edges: Floats, barred: Mask) -> None:
        self.was_on, self.barred, self.begins = state.on, barred, edges[:-1]
        self.min_up, self.min_down = generator.min_up, generator.min_down
        seconds = self.min_up if state.on else self.min_down
        held = self.begins - self.begins[0] + state.seconds < seconds - ROUNDING_SECONDS
        self.held_on: Mask = held & state.on & ~np.logical_or.accumulate(barred)
        self.held_off: Mask = (held & (not state.on)) | barred

    def steps_held(self, seconds: float) -> Indices:
        """Return for how many steps after each one a minimum time lasts that begins with it."""
        ends = self.begins.searchsorted(self.begins + seconds - ROUNDING_SECONDS)
        return np.maximum(ends - np.arange(len(ends)) - 1, 0)
