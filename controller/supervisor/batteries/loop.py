"""One battery's set-point, and what is done when the battery does not reach it."""

import math
from typing import NamedTuple

from gridhelm.controller.site import Battery
from gridhelm.controller.supervisor.balance.deadband import Trim
from gridhelm.controller.supervisor.balance.fuzzy import FuzzySurfaces
from gridhelm.controller.supervisor.batteries.derating import CHARGE, DISCHARGE, Derating, Observation
from gridhelm.controller.supervisor.batteries.rate_test import STEP_SHARE, RateTest
from gridhelm.controller.supervisor.batteries.tracking import MIN_RESPONSE, NEXT_TO_NOTHING, Finding, TrackingCheck
from gridhelm.controller.supervisor.batteries.witness import Sample
from gridhelm.controller.supervisor.bounds import PowerBounds, clip, larger, smaller
from gridhelm.controller.supervisor.readings.load_estimator import MAX_DEAD_TIME

# This is a share of the battery's rating.
_PROBE = 0.2
_MAX_BACK_OFF = 1800.0
_DIP_EVERY = 300.0
# Beyond these, a battery that takes or gives nothing is full or empty by its own measure.
_FULL_SOC, _EMPTY_SOC = 0.95, 0.1


class _Dip(NamedTuple):
    """A short step below the power that a battery gives. One at its limit follows it, and a stuck one does not."""

    found: Observation
    power_kw: float
    until: float


class BatteryLoop:
    """The integral controller of one battery. Its set-point is clipped to its bounds, which prevents wind-up."""

    def __init__(self, battery: Battery, derating: Derating, check: TrackingCheck, measured_kw: float) -> None:
        self.setpoint_kw = self.command_kw = measured_kw
        """The power that the battery is expected to give, and the one that is sent. They differ in a rate test."""
        self.is_tracking = True
        self.deratings = 0
        """How often the set-point has been brought back to the power that the battery gives."""
        self._battery, self._derating, self._check = battery, derating, check
        self._soc_min, self._soc_span = battery.soc_min, battery.soc_max - battery.soc_min
        self._trim = Trim()
        self._rate_test = RateTest(battery, derating, check)
        self._dip: _Dip | None = None
        self._is_tested = False
        """Whether the last command was part of a test, and not what control wanted."""
        self._stuck_kw = self._stuck_at = self._back_off = self._now = 0.0
        self._recovered_at = -math.inf
        check.restart()

    def impose(self, command_kw: float) -> None:
        """Take note of a set-point that was sent in place of the loop's own."""
        self.setpoint_kw += command_kw - self.command_kw
        self.command_kw, self._is_tested = command_kw, True

    def check_tracking(self, sample: Sample, soc: float) -> None:
        """Derate a battery that gives less than it is asked for. One that ignores its set-point is not tracking."""
        may_judge = self.is_tracking and not self._dip and self._rate_test.asked_kw is None
        finding, self._now = self._check.update(sample, may_judge=may_judge), sample.at
        if self._dip:
            self._watch_dip(self._dip, sample.measured_kw)
        elif finding is Finding.MATCHES:
            if not self.is_tracking:
                self._recover(sample.measured_kw)
        elif finding is Finding.SHORT:
            self._derate(sample, soc)
        elif finding is Finding.ASTRAY:
            self._lose(sample.measured_kw)
        self._is_tested = False

    def test_rate(self, measured_kw: float, soc: float, room: tuple[float, float]) -> None:
        """Run the rate test of a derated battery. `room` is how far its power may fall and rise for the grid."""
        if self.is_tracking and not self._dip:
            self._rate_test.update(self.setpoint_kw, measured_kw, soc, self._now, room)

    @property
    def is_derated(self) -> bool:
        derating = self._derating
        return derating.low_kw > -math.inf or derating.high_kw < math.inf or self._rate_test.asked_kw is not None

    def _derate(self, sample: Sample, soc: float) -> None:
        check, derating, rated_kw = self._check, self._derating, self._battery.rated_kw
        direction = DISCHARGE if sample.asked_kw > 0 else CHARGE
        given_kw, limit_kw = direction * check.steady_kw, derating.limit_kw(direction)
        has_just_moved = sample.at - self._recovered_at < 2 * check.response_seconds
        if given_kw < NEXT_TO_NOTHING * rated_kw and (
            soc <= _EMPTY_SOC if direction == DISCHARGE else soc >= _FULL_SOC
        ):
            given_kw = given_kw if given_kw > MIN_RESPONSE * rated_kw else 0.0
            derating.assume(Observation(direction, soc, given_kw), sample.at)
        elif given_kw >= max(limit_kw - 2 * STEP_SHARE * rated_kw, MIN_RESPONSE * rated_kw) and check.is_alive:
            derating.confirm(Observation(direction, soc, given_kw), sample.at)
        elif given_kw < NEXT_TO_NOTHING * rated_kw or (check.has_ignored_a_step and not has_just_moved):
            self._lose(sample.measured_kw)
            return
        else:
            found, dip_kw = Observation(direction, soc, given_kw), max(given_kw - STEP_SHARE * rated_kw, 0.0)
            derating.assume(found, sample.at)
            self._dip = _Dip(found, dip_kw, sample.at + check.response_seconds)
        self.setpoint_kw = direction * given_kw
        self.deratings += 1
        self._rate_test.rest(soc, sample.at)
        check.begin_anew()

    def _watch_dip(self, dip: _Dip, measured_kw: float) -> None:
        if dip.found.direction * measured_kw <= (dip.found.power_kw + dip.power_kw) / 2:
            self._dip = None
            self._derating.confirm(dip.found, self._now)
            self._check.begin_anew()
        elif self._now > dip.until:
            self._dip = None
            self._lose(measured_kw)

    def _lose(self, measured_kw: float) -> None:
        self.is_tracking, self._stuck_kw, self._stuck_at = False, measured_kw, self._now
        self._back_off = clip(2 * self._back_off, MAX_DEAD_TIME, _MAX_BACK_OFF)
        self._derating.withdraw()
        self._check.begin_anew()

    def _recover(self, measured_kw: float) -> None:
        """Count the battery as tracking again once it has moved, or else after an exponential back-off.

        Matching a set-point at the power where it is stuck proves nothing, least of all in a test.
        """
        if abs(measured_kw - self._stuck_kw) > MIN_RESPONSE * self._battery.rated_kw:
            self._back_off, self._recovered_at = 0.0, self._now
        elif self._is_tested:
            return
        self.is_tracking = self._now - self._stuck_at >= self._back_off

    def steer(self, fuzzy: FuzzySurfaces, target_kw: float, soc: float, allowed: PowerBounds, band_kw: float) -> None:
        """Move the set-point towards the target. The planned power is fed forward, and is set at once.

        A correction passes through fuzzy integral control: `u += FIS2(e / band_kw, level) * |e|`, with
        `e = target - u` and the level as the place in the SoC band (Luna et al. 2017, section II-B).
        """
        target_kw = clip(target_kw, allowed.safe_low, allowed.safe_high)
        setpoint_kw = (
            target_kw if target_kw == allowed.base else self._corrected(fuzzy, target_kw, soc, allowed, band_kw)
        )
        # A limit that was found in this tick is not yet in the bounds.
        setpoint_kw = clip(setpoint_kw, self._derating.low_kw, self._derating.high_kw)
        if dip := self._dip:
            setpoint_kw = dip.found.direction * min(dip.found.direction * setpoint_kw, dip.power_kw)
        self.setpoint_kw, test_kw = setpoint_kw, self._rate_test.asked_kw
        self.command_kw = setpoint_kw if test_kw is None else test_kw

    def _corrected(
        self, fuzzy: FuzzySurfaces, target_kw: float, soc: float, allowed: PowerBounds, band_kw: float
    ) -> float:
        error_kw = target_kw - self.setpoint_kw
        level = (soc - self._soc_min) / self._soc_span
        # Reducing a charge is no added discharge, so the floor does not hold it back.
        if error_kw > 0 and self.setpoint_kw < 0:
            level = 1.0
        setpoint_kw = self.setpoint_kw + fuzzy.fis2(error_kw / band_kw, level) * abs(error_kw)
        setpoint_kw += self._trim.correction(error_kw, band_kw)
        return clip(setpoint_kw, smaller(allowed.low, target_kw), larger(allowed.high, target_kw))

    def probe(self, target_kw: float, measured_kw: float, allowed: PowerBounds) -> None:
        """Ask a battery that does not track for a small step only, so that its return disturbs little.

        It may be at a limit of its own, so one that is to give more is now and then asked for less.
        """
        rated_kw = self._battery.rated_kw
        step_kw, direction = _PROBE * rated_kw, math.copysign(1.0, measured_kw)
        is_short = NEXT_TO_NOTHING * rated_kw < abs(measured_kw) < direction * target_kw - MIN_RESPONSE * rated_kw
        if is_short and (self._now - self._stuck_at) % _DIP_EVERY < self._check.response_seconds:
            target_kw, self._is_tested = 0.0, True
        near_kw = clip(target_kw, measured_kw - step_kw, measured_kw + step_kw)
        self.setpoint_kw = self.command_kw = clip(near_kw, allowed.safe_low, allowed.safe_high)
