"""The tracking check: whether a battery's power matches its recent set-points, allowing for a slow power register."""

import math
from collections import deque
from enum import Enum, auto
from itertools import pairwise
from statistics import fmean, median

from gridhelm.controller.supervisor.batteries.witness import Sample, Testimony, testimony
from gridhelm.controller.supervisor.readings.load_estimator import MAX_DEAD_TIME
from gridhelm.controller.supervisor.readings.step_test import SLOW_REGISTER_SECONDS

# These three are shares of the battery's rating.
_TOLERANCE = 0.05
MIN_RESPONSE = 0.02
NEXT_TO_NOTHING = 0.04
# A converter loses this share of its set-point.
_LOSS = 0.05
_RECHECK_SECONDS = 2.0
_STEADY_SECONDS = 4.0
# The meter's evidence begins so many ticks before the set-point left the reading.
_LEAD_TICKS = 3


class Finding(Enum):
    MATCHES = auto()
    OPEN = auto()
    """It deviates, and may yet be late only."""
    SHORT = auto()
    """It gives less than it is asked for, or nothing."""
    ASTRAY = auto()
    """It gives more than it is asked for, or goes the other way."""


class TrackingCheck:
    """Judges a deviation once it has lasted for the longest dead time.

    A register that has been refreshing slowly has that much longer, unless the meter shows that the battery has not
    moved. Any other register that stands still has longer only if the meter shows that it has.
    """

    def __init__(self, rated_kw: float, period: float) -> None:
        self._rated_kw, self._period = rated_kw, period
        self._samples: deque[Sample] = deque(maxlen=math.ceil((MAX_DEAD_TIME + 2 * SLOW_REGISTER_SECONDS) / period) + 2)
        self._gaps: deque[float] = deque(maxlen=8)
        """The times between the register's latest changes."""
        self._measured_kw: float | None = None
        self._changed_at = self._plateau_due_at = -math.inf
        self._deviated_at = self._due_at = math.inf

    @property
    def refresh_seconds(self) -> float:
        """The time between two values of the register. It is 0 until the register has changed."""
        return min(min(self._gaps, default=0.0), SLOW_REGISTER_SECONDS)

    @property
    def response_seconds(self) -> float:
        """The time within which the register shows the response to a set-point."""
        return MAX_DEAD_TIME + self.refresh_seconds

    @property
    def steady_kw(self) -> float:
        """The median of the last few readings."""
        return median(sample.measured_kw for sample in self._last(_STEADY_SECONDS))

    @property
    def is_alive(self) -> bool:
        """Whether the register has changed of late."""
        return self._samples[-1].at - self._changed_at <= MAX_DEAD_TIME + SLOW_REGISTER_SECONDS

    @property
    def has_ignored_a_step(self) -> bool:
        """Whether the set-point jumped away from a power that has not moved since, for the longest dead time."""
        if self._samples[-1].at - self._deviated_at < MAX_DEAD_TIME:
            return False
        samples = self._since_deviation()
        jump_kw = max((abs(after.asked_kw - before.asked_kw) for before, after in pairwise(samples)), default=0.0)
        return jump_kw > self._tolerance_kw(samples[0].asked_kw) and not self._has_moved(samples)

    def restart(self) -> None:
        """Forget the set-points, after a time in which none was sent. What is known of the register stays."""
        self._samples.clear()
        self._measured_kw, self._changed_at = None, -math.inf
        self.begin_anew()

    def begin_anew(self) -> None:
        """Judge nothing by the set-points so far."""
        self._deviated_at = self._due_at = math.inf
        self._plateau_due_at = self._samples[-1].at + 2 * MAX_DEAD_TIME if self._samples else -math.inf

    def update(self, sample: Sample, *, may_judge: bool) -> Finding:
        now, asked_kw, measured_kw = sample.at, sample.asked_kw, sample.measured_kw
        self._samples.append(sample)
        if measured_kw != self._measured_kw:
            if self._measured_kw is not None:
                self._gaps.append(now - self._changed_at)
                self._changed_at = now
            self._measured_kw = measured_kw
        if abs(measured_kw - asked_kw) <= self._tolerance_kw(asked_kw):
            self._deviated_at = math.inf
            return Finding.MATCHES
        if self._deviated_at == math.inf:
            self._deviated_at, self._due_at = now, now + MAX_DEAD_TIME
        if may_judge and now > self._due_at:
            self._due_at = now + _RECHECK_SECONDS
            if (finding := self._judge(sample)) is not Finding.OPEN:
                return finding
        if may_judge and now >= self._plateau_due_at:
            self._plateau_due_at = now + _STEADY_SECONDS
            return Finding.SHORT if self._is_on_a_plateau(sample) else Finding.OPEN
        return Finding.OPEN

    def _is_on_a_plateau(self, sample: Sample) -> bool:
        """Return whether the power has stayed below the mean of a set-point that swings, and so often matches it."""
        is_fast = 0 < self.refresh_seconds <= 2 * self._period
        if not is_fast or sample.at - self._samples[0].at < 2 * MAX_DEAD_TIME:
            return False
        direction, samples = math.copysign(1.0, sample.asked_kw), self._last(2 * MAX_DEAD_TIME)
        peak_kw = max(direction * each.measured_kw for each in samples)
        asked_kw = direction * fmean(each.asked_kw for each in samples[: (len(samples) + 1) // 2])
        if peak_kw < NEXT_TO_NOTHING * self._rated_kw or asked_kw - peak_kw <= self._tolerance_kw(asked_kw):
            return False
        return peak_kw - direction * self.steady_kw < MIN_RESPONSE * self._rated_kw and abs(sample.asked_kw) > peak_kw

    def _judge(self, sample: Sample) -> Finding:
        if self._was_asked_within(MAX_DEAD_TIME + self._period) or self._may_be_late(sample.at):
            return Finding.OPEN
        direction = math.copysign(1.0, sample.asked_kw)
        given_kw = direction * self.steady_kw
        if not -NEXT_TO_NOTHING * self._rated_kw < given_kw < abs(sample.asked_kw):
            return Finding.ASTRAY
        rise_kw = direction * (sample.measured_kw - self._last(_STEADY_SECONDS)[0].measured_kw)
        is_ramping = rise_kw > MIN_RESPONSE * self._rated_kw and given_kw > NEXT_TO_NOTHING * self._rated_kw
        return Finding.OPEN if is_ramping else Finding.SHORT

    def _may_be_late(self, now: float) -> bool:
        refresh, age = self.refresh_seconds, now - self._changed_at
        # A register that has just changed may hold the mean of the time before.
        seconds = MAX_DEAD_TIME + refresh + (age if age <= refresh + self._period else 0.0)
        is_expected = refresh > 2 * self._period and self._was_asked_within(seconds)
        samples = self._since_deviation()
        if self._has_moved(samples):
            return is_expected
        if not (is_expected or self._was_asked_within(MAX_DEAD_TIME + SLOW_REGISTER_SECONDS)):
            return False
        # A meter cannot tell a smooth ramp that was followed from none, and this register has yet to show its pace.
        is_expected |= not self._gaps and not self.has_ignored_a_step
        first = len(self._samples) - len(samples)
        said = testimony(self._samples, first, math.ceil(MAX_DEAD_TIME / self._period))
        return said is Testimony.FOLLOWS or (is_expected and said is Testimony.UNCLEAR)

    def _was_asked_within(self, seconds: float) -> bool:
        """Return whether the reading lies within the range of the set-points of this time."""
        samples = self._last(seconds)
        asked_kw, tolerance_kw = [each.asked_kw for each in samples], self._tolerance_kw(samples[-1].asked_kw)
        return min(asked_kw) - tolerance_kw <= samples[-1].measured_kw <= max(asked_kw) + tolerance_kw

    def _has_moved(self, samples: list[Sample]) -> bool:
        return abs(samples[-1].measured_kw - samples[0].measured_kw) > MIN_RESPONSE * self._rated_kw

    def _since_deviation(self) -> list[Sample]:
        return self._last(self._samples[-1].at - self._deviated_at + _LEAD_TICKS * self._period)

    def _last(self, seconds: float) -> list[Sample]:
        since = self._samples[-1].at - seconds
        return [sample for sample in self._samples if sample.at >= since]

    def _tolerance_kw(self, asked_kw: float) -> float:
        return _TOLERANCE * self._rated_kw + _LOSS * abs(asked_kw)
