"""Headroom at the slack before a load is switched. This is feed-forward: feedback only follows what a meter shows."""

import math

from gridhelm.controller.supervisor.bounds import clip, larger
from gridhelm.controller.supervisor.readings.load_estimator import MAX_DEAD_TIME

# The slowest devices settle within this time, and the meter shows it.
_TIMEOUT = MAX_DEAD_TIME + 6.0


class Headroom:
    """The distance from the slack's power to one of its limits. Powers count towards that limit.

    A step is admitted when `unseen + step <= free`, or when the headroom has not grown for 20 s. The rule is the
    project's own.
    """

    def __init__(self, margin_kw: float) -> None:
        self.unseen_kw = 0.0
        """The steps that have been commanded, and that the meter has not yet shown."""
        self.span_kw = math.inf
        """The distance from the other limit to this one."""
        self._margin_kw = margin_kw
        self.free_kw = self._now = self._load_kw = self._waiting_kw = 0.0
        self._expected_load_kw = self._stepped_at = self._waiting_since = self._free_then_kw = 0.0

    @property
    def wanted_kw(self) -> float:
        """The headroom that is to be kept. Steps that do not fit into the span together take turns."""
        if not self._waiting_kw:
            return self.unseen_kw
        return clip(self.span_kw, larger(self.unseen_kw, self._waiting_kw), self.unseen_kw + self._waiting_kw)

    def measure(self, now: float, load_kw: float, free_kw: float, span_kw: float) -> None:
        """Begin a tick. `load_kw` is all that the site consumes, and `free_kw` is the present headroom."""
        # A generator may need longer, so the wait goes on while the headroom keeps growing.
        is_growing = self._waiting_kw <= span_kw and free_kw > self._free_then_kw + self._margin_kw
        if not self._waiting_kw or is_growing:
            self._waiting_since, self._free_then_kw = now, free_kw
        # A load may take less than it is offered, or nothing.
        is_overdue = now - self._stepped_at >= _TIMEOUT
        self.unseen_kw = 0.0 if is_overdue else clip(self._expected_load_kw - load_kw, 0.0, self.unseen_kw)
        self._now, self._load_kw, self.free_kw, self.span_kw, self._waiting_kw = now, load_kw, free_kw, span_kw, 0.0

    def admits(self, step_kw: float) -> bool:
        """Return whether to command this step now. If not, headroom is made for it, and the caller asks again."""
        if step_kw <= 0:
            return True
        fits = self.unseen_kw + step_kw <= self.free_kw + self._margin_kw
        if not fits and self._now - self._waiting_since < _TIMEOUT:
            self._waiting_kw = self._waiting_kw or step_kw
            return False
        self.unseen_kw += step_kw
        self._expected_load_kw = self._load_kw + self.unseen_kw
        self._stepped_at = self._waiting_since = self._now
        return True
