"""A scheduled load that takes less than it is offered, as a car does that is away, full or on fewer phases."""

import math

from gridhelm.controller.supervisor.bounds import clip
from gridhelm.controller.supervisor.loads.controller import DONE_KWH, JobController, PowerRequest
from gridhelm.controller.supervisor.snapshot import Tick
from gridhelm.controller.supervisor.timer import OnDelayTimer

# A car may take a minute to wake.
_SHORT_SECONDS = 120.0
# The voltage at a load may be low, so it is short only below this share of its set-point.
_SHORT_SHARE = 0.8
# These two are shares of the load's `max_kw`.
_NOTHING, _STEP = 0.05, 0.2
_OFFER_SECONDS, _OFFER_EVERY = 45.0, 600.0


class Uptake:
    """Finds what a metered load really takes, and then offers it only a step more, to see when that changes.

    The offer stands while the slack has headroom for it. Otherwise headroom is made for 45 s in every 10 minutes.
    The load can therefore come back at any time without passing a limit.
    """

    def __init__(self, load: JobController, margin_kw: float) -> None:
        self.reserved_kw = 0.0
        """The headroom that is to be kept for the offer."""
        self._load, self._margin_kw = load, margin_kw
        self._short = OnDelayTimer(_SHORT_SECONDS)
        self._deadline = self._offer_kw = 0.0
        self._offered_at = self._returned_at = -math.inf
        self._is_offering = False

    def limit(self, tick: Tick, request: PowerRequest, told_kw: float, free_kw: float) -> PowerRequest:
        """Return the request with the power that is to be offered. `free_kw` is the slack's present headroom."""
        load, job, self.reserved_kw = self._load, self._load.job(tick.time), 0.0
        drawn_kw = tick.power.get(load.name)
        if job.deadline != self._deadline or job.energy_kwh <= DONE_KWH or drawn_kw is None:
            self._deadline, load.taken_kw, self._returned_at = job.deadline, None, -math.inf
            self._short.reset()
            return request
        self._watch(tick.now, request, told_kw, drawn_kw)
        if (taken_kw := load.taken_kw) is None:
            # It stays on until a new plan has come.
            is_back = tick.now - self._returned_at < _OFFER_SECONDS
            return request._replace(wanted_kw=max(request.wanted_kw, self._offer_kw)) if is_back else request
        if request.wanted_kw < _SHORT_SHARE * taken_kw:
            return request
        self._offer_kw = clip(taken_kw + _STEP * request.max_kw, request.min_kw, request.max_kw)
        if tick.now - self._offered_at >= _OFFER_EVERY:
            self._offered_at, self._is_offering = tick.now, True
        if tick.now - self._offered_at < _OFFER_SECONDS:
            self.reserved_kw = max(told_kw - drawn_kw, 0.0)
        elif self._offer_kw - drawn_kw > free_kw:
            self._is_offering = False
        return request._replace(wanted_kw=self._offer_kw if self._is_offering else taken_kw)

    def _watch(self, now: float, request: PowerRequest, told_kw: float, drawn_kw: float) -> None:
        load, nothing_kw = self._load, max(_NOTHING * request.max_kw, self._margin_kw)
        if load.taken_kw is not None and drawn_kw > load.taken_kw + max(nothing_kw, _STEP / 2 * load.taken_kw):
            load.taken_kw, self._returned_at = None, now
        expected_kw = told_kw if load.taken_kw is None else min(told_kw, load.taken_kw)
        is_short = drawn_kw < min(_SHORT_SHARE * expected_kw, expected_kw - nothing_kw) and expected_kw > 0
        if self._short.update(is_short, now):
            load.taken_kw = drawn_kw if drawn_kw > nothing_kw else 0.0
            self._offered_at, self._is_offering = now - _OFFER_SECONDS, True
            self._short.reset()
