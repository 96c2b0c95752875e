"""The estimate of a battery's SoC from its reading and from counted energy, either of which may be wrong."""

import math

from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import Battery
from gridhelm.controller.supervisor.bounds import clip, larger, smaller

# Many batteries report whole percents, and some report tenths of their capacity.
_RESOLUTION = 0.015
_STUCK_GAP = 0.1 + _RESOLUTION
# A reading that moves by this much is alive. Less may be noise.
_PROGRESS = 0.005
# A battery may hold this many times the capacity of the site file.
_CAPACITY_TOLERANCE = 1.3
_TRIAL = 3 * _RESOLUTION
_COUNTING_ERROR = 0.05
# A charge below this share of the rating may only feed the battery's own electronics.
_STANDBY_SHARE = 0.02
_DEBOUNCE_SAMPLES = 4
_FORGET_SECONDS = 6 * HOUR


class SocEstimator:
    """Checks the reading by Coulomb counting, `soc -= power * hours / capacity`, with the direction's efficiency.

    The gap is the counted change that the reading has not shown. It narrows the battery's bounds at once, and
    overrules the reading when it passes 11.5%. A missing reading is replaced by the count. A reading that has never
    moved gives the count no true start, so the battery is then kept to the range that it has already covered. The
    thresholds are the project's own.
    """

    def __init__(self, battery: Battery, soc: float | None, stuck: tuple[float, ...] | None = None) -> None:
        """`stuck` is what `saved` returned in an earlier run that found the reading stuck."""
        middle = (battery.soc_min + battery.soc_max) / 2
        self.soc = middle if soc is None else soc
        self.below = self.above = 0.0
        """How far the true SoC may be below or above `soc`."""
        self.is_stuck = False
        self.sign = 1.0
        """The factor that corrects the battery's power. It is -1 if the SoC moves against the reported power."""
        self.absent_seconds = 0.0
        """For how long the battery has not been heard. The owner counts this."""
        self._battery, self._rated_kw = battery, battery.rated_kw
        self._shown = self._anchor = self.soc
        self._unshown = self._jump = self._trial = self._against = self._counted = 0.0
        self._unread_out = self._unread_in = 0.0
        self._doubt = middle - battery.soc_min if soc is None else 0.0
        self._last: tuple[float | None, float | None] = None, soc
        self._steady_samples = _DEBOUNCE_SAMPLES
        self._has_moved = False
        self._covered: tuple[float, float] | None = None
        """The range of the count, when a reading that had never moved was found to be stuck."""
        if stuck and soc is not None and abs(soc - stuck[0]) < _PROGRESS:
            self._unshown, self._doubt, self.is_stuck = soc - stuck[1], _RESOLUTION, True
            self._has_moved = len(stuck) < 4
            self._covered = None if self._has_moved else (stuck[2], stuck[3])

    def saved(self) -> tuple[float, ...]:
        """Return the stuck reading and the count, followed by any range to which the battery is kept."""
        return self._shown, self.soc, *(self._covered or ())

    def update(self, soc: float | None, power_kw: float, commanded_kw: float | None, seconds: float) -> None:
        """Take a reading. `commanded_kw` was in force for the calendar `seconds` since the last one."""
        is_repeated = (power_kw, soc) == self._last
        if is_repeated and commanded_kw is not None and abs(commanded_kw - power_kw) > 0.05 * abs(commanded_kw):
            # Either the whole reading is frozen or the battery ignores its command, so both cases are allowed for.
            kept, drawn = math.exp(-seconds / _FORGET_SECONDS), self._drawn(commanded_kw, seconds)
            self._unread_out = kept * self._unread_out + larger(drawn, 0.0)
            self._unread_in = kept * self._unread_in + larger(-drawn, 0.0)
        elif not -_STANDBY_SHARE * self._rated_kw < power_kw <= 0:
            drawn = self._drawn(power_kw, seconds)
            self._unshown = clip(self._unshown + drawn, self._anchor - self._jump - 1, self._anchor - self._jump)
            self._counted += drawn
            self._doubt += _COUNTING_ERROR * abs(drawn) if soc is None or self.is_stuck else 0.0
        if not is_repeated:
            self._unread_out = self._unread_in = 0.0
        if soc is not None:
            self._take(soc, seconds + self.absent_seconds)
        self._last, self.absent_seconds = (power_kw, soc), 0.0
        self._conclude(is_missing=soc is None)

    def _drawn(self, power_kw: float, seconds: float) -> float:
        battery = self._battery
        stored_kw = power_kw / battery.discharge_efficiency if power_kw > 0 else power_kw * battery.charge_efficiency
        return stored_kw * seconds / HOUR / battery.capacity_kwh

    def _take(self, soc: float, seconds: float) -> None:
        """Accept a reading that moves as a battery can, and a jump once it has held for four samples."""
        possible = _RESOLUTION + self._drawn(2 * self._rated_kw, seconds)
        before = self._last[1]
        self._steady_samples = self._steady_samples + 1 if before is None or abs(soc - before) <= possible else 1
        if self._steady_samples < _DEBOUNCE_SAMPLES:
            return
        change, self._shown = soc - self._shown, soc
        if abs(soc - self._anchor) >= _PROGRESS:
            self._has_moved, self._covered = True, None
        if abs(change) > possible or (before is None and not self.is_stuck):
            # A new value stays in doubt until it moves: a reading may jump to the value at which it sticks.
            jump = soc - (self._anchor - self._unshown - self._jump)
            self._jump = jump if abs(jump) > _STUCK_GAP + self._doubt else 0.0
            # The battery may always move a little, so that its reading can show that it is alive.
            end = self._battery.soc_min if jump > 0 else self._battery.soc_max
            self._trial = math.copysign(clip(_TRIAL - abs(soc - jump - end), 0.0, abs(self._jump)), jump)
            self._anchor, self._unshown, self._doubt, self.is_stuck = soc, 0.0, 0.0, False
        elif abs(soc - self._anchor) >= _PROGRESS:
            self._check_sign(self._anchor - soc)
            self._anchor, self._unshown, self._jump, self._trial = soc, self._gap(), 0.0, 0.0
            self._counted = 0.0
            if abs(self._unshown) < _RESOLUTION:
                self._doubt, self.is_stuck = 0.0, False

    def _check_sign(self, fall: float) -> None:
        """Reverse the power's sign once the reading has moved against the count by 2%, and by as much as that."""
        # One move is not enough, as it may span a stall in which the power was not what it is now.
        self._against = self._against + min(abs(fall), _RESOLUTION) if 0.5 < -self._counted / fall < 2 else 0.0
        if self._against > _RESOLUTION + _PROGRESS:
            self.sign, self._against, self._unshown = -self.sign, 0.0, 0.0

    def _gap(self) -> float:
        """Return the counted discharge that the reading has not shown, or as a negative number the charge."""
        shown = _CAPACITY_TOLERANCE * (self._anchor - self._shown)
        return clip(self._unshown - shown, smaller(self._unshown, 0.0), larger(self._unshown, 0.0))

    def _conclude(self, *, is_missing: bool) -> None:
        gap = self._gap()
        self.is_stuck = self.is_stuck or (abs(gap) > _STUCK_GAP and not is_missing)
        if self.is_stuck or is_missing:
            self.soc, gap = clip(self._shown - gap - self._jump, 0.0, 1.0), 0.0
        else:
            self.soc, gap = self._shown, gap + self._jump - self._trial
        if self.is_stuck and not self._has_moved:
            self._covered = self._covered or (smaller(self.soc, self._shown), larger(self.soc, self._shown))
            self.below = larger(self._covered[0] - self._battery.soc_min, 0.0) + self._unread_out
            self.above = larger(self._battery.soc_max - self._covered[1], 0.0) + self._unread_in
            return
        doubt = self._doubt if is_missing else smaller(self._doubt, _STUCK_GAP)
        self.below = larger(gap, 0.0) + doubt + self._unread_out
        self.above = larger(-gap, 0.0) + doubt + self._unread_in
