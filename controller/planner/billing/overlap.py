"""Matches a plan's steps with the intervals of a bill, which need not share their edges."""

import numpy as np

from gridhelm.controller.planner.model import Indices
from gridhelm.controller.series.curve import Floats


def overlaps(intervals: Floats, steps: Floats) -> tuple[Indices, Indices, Floats]:
    """Return each interval and step that overlap, and for how many seconds. Both are given by their edges."""
    pieces = np.union1d(steps, intervals.clip(steps[0], steps[-1]))
    interval, step = (each.searchsorted(pieces[:-1], side="right") - 1 for each in (intervals, steps))
    return interval, step, np.diff(pieces)
