"""The doubt about an island's battery whose whole reading stands still while it shows a discharge."""

import math

from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import Battery

# Until the SoC has shown a finer step, it may be reported in tenths of the capacity.
_MAX_GAP = 0.12
_MIN_GAP = 0.005


class StillBattery:
    """Raises the doubt once the shown power should have moved the SoC by two of its steps.

    A battery in doubt is not counted on. Shedding or a generator then changes its power, and a sound reading shows
    that. If only the SoC is stuck, the doubt is not raised again until that has moved.
    """

    def __init__(self, battery: Battery) -> None:
        self.is_in_doubt = False
        self._capacity_kwh = battery.capacity_kwh
        self._last: tuple[float, float | None] = math.nan, None
        self._soc_step, self._drawn, self._is_cleared = math.inf, 0.0, False

    def update(self, power_kw: float, soc: float | None, seconds: float) -> None:
        (before_kw, soc_before), self._last = self._last, (power_kw, soc)
        if soc is None or soc_before is None or soc != soc_before:
            if soc is not None and soc_before is not None:
                self._soc_step = min(self._soc_step, abs(soc - soc_before))
            self._drawn, self._is_cleared = 0.0, False
        elif power_kw != before_kw:
            self._drawn, self._is_cleared = 0.0, self._is_cleared or self.is_in_doubt
        else:
            self._drawn += power_kw * seconds / HOUR / self._capacity_kwh
        self.is_in_doubt = not self._is_cleared and self._drawn > min(2 * self._soc_step + _MIN_GAP, _MAX_GAP)
