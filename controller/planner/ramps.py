"""Works out how far a generator's power may change from one step to the next."""

import numpy as np

from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Generator
from gridhelm.controller.supervisor.state import GeneratorState


def power_before_kw(generator: Generator, state: GeneratorState) -> float:
    """Return the generator's power before the plan. A reading outside its range is moved to the nearer limit."""
    return min(max(state.power_kw, generator.min_kw), generator.max_kw) if state.on else 0.0


def ramps_kw(generator: Generator, hours: float | Floats) -> tuple[Floats, Floats]:
    """Return each step's ramp limit while running, and its start-up and shut-down ramp limit.

    These are `ramp = min(ramp_kw_per_hour * dt, max_kw)` and `max(ramp, min_kw)`. The second is the project's own: it
    lets a slow generator reach its minimum load in one step.
    """
    ramp_kw = np.minimum((generator.ramp_kw_per_hour or np.inf) * hours, generator.max_kw)
    return ramp_kw, np.maximum(ramp_kw, generator.min_kw)


def has_ramp_limit(generator: Generator, hours: Floats) -> bool:
    """Return whether its ramp limit can bind in any of these steps."""
    return bool((ramps_kw(generator, hours)[0] < generator.max_kw).any())
