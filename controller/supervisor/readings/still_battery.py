"""The doubt about an island's battery whose whole reading stands still."""

import math
from collections import deque
from itertools import pairwise

from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import Battery
from gridhelm.controller.supervisor.readings.step_test import SLOW_REGISTER_SECONDS

# Until the SoC has shown a finer step, it may be reported in tenths of the capacity.
_MIN_GAP, _MAX_GAP = 0.005, 0.12
# Noise is a third of so many changes turning round, among as many different values.
_NOISE_CHANGES = 30
_NOISELESS_SECONDS = 300.0


class StillBattery:
    """Raises the doubt once the shown discharge should have moved the SoC by two steps, or the noise has ceased.

    A battery in doubt is not counted on. Shedding or a generator then changes its power, and a sound reading shows
    that. If only the SoC is stuck, the doubt is not raised again until that has moved.
    """

    def __init__(self, battery: Battery) -> None:
        self.is_in_doubt = False
        self._capacity_kwh = battery.capacity_kwh
        self._soc: float | None = None
        self._soc_step, self._is_cleared = math.inf, False
        self._powers_kw: deque[float] = deque([math.nan], maxlen=_NOISE_CHANGES)
        """The latest values of a power that has kept changing."""
        self._changed_at, self._drawn = math.inf, 0.0

    def update(self, power_kw: float, soc: float | None, now: float, seconds: float) -> None:
        """Take a reading, which comes the calendar `seconds` after the last."""
        self._drawn += power_kw * seconds / HOUR / self._capacity_kwh
        if soc is None or soc != self._soc:
            if soc is not None and self._soc is not None:
                self._soc_step = min(self._soc_step, abs(soc - self._soc))
            self._soc, self._drawn, self._is_cleared = soc, 0.0, False
            if now - self._changed_at > SLOW_REGISTER_SECONDS:
                self._powers_kw = deque([self._powers_kw[-1]], maxlen=_NOISE_CHANGES)
        if power_kw != self._powers_kw[-1]:
            if not 0 <= now - self._changed_at <= SLOW_REGISTER_SECONDS:
                self._powers_kw.clear()
            self._powers_kw.append(power_kw)
            self._changed_at, self._drawn, self._is_cleared = now, 0.0, self._is_cleared or self.is_in_doubt
        is_overdue = self._drawn > min(2 * self._soc_step + _MIN_GAP, _MAX_GAP)
        is_silenced = now - self._changed_at >= _NOISELESS_SECONDS and self._stopped_amid_noise()
        self.is_in_doubt = (is_overdue or is_silenced) and not self._is_cleared

    def _stopped_amid_noise(self) -> bool:
        """Return whether the power stopped with no step, as a restless load that is switched off would make."""
        *before_kw, last_kw = self._powers_kw
        turns = sum(one != other for one, other in pairwise(b > a for a, b in pairwise(before_kw)))
        return 3 * min(turns, len(set(before_kw))) >= _NOISE_CHANGES and min(before_kw) <= last_kw <= max(before_kw)
