"""Demand control by the remaining energy budget: the import that makes no new peak."""

import math
from collections.abc import Sequence

from gridhelm.controller.series.times import HOUR
from gridhelm.controller.supervisor.bounds import larger, smaller
from gridhelm.controller.tariffs.demand import DemandMeter

# Nearer to the end of an interval than this, making up for its start would take extreme powers.
_MIN_CATCH_UP_SECONDS = 60.0


class PeakShaving:
    """Gives the import at which peak shaving begins. Of several demand charges, the tightest holds."""

    def __init__(self) -> None:
        self._planned_kw: dict[str, float] = {}

    def as_planned(self, meters: Sequence[DemandMeter], time: float, peaks_kw: Sequence[float]) -> float:
        limit_kw = math.inf
        for meter, peak_kw in zip(meters, peaks_kw, strict=False):
            meter.move_to(time)
            if meter.is_metering and peak_kw < math.inf:
                self._planned_kw[meter.name] = peak_kw
                limit_kw = smaller(limit_kw, _budget_kw(meter, time, larger(peak_kw, meter.free_kw)))
        return limit_kw

    def without_plan(self, meters: Sequence[DemandMeter], time: float) -> float:
        """Hold the last planned peaks. Until a peak is known, shaving would spend the battery on the whole load."""
        limit_kw = math.inf
        for meter in meters:
            meter.move_to(time)
            if meter.is_metering and (peak_kw := larger(self._planned_kw.get(meter.name, 0.0), meter.free_kw)):
                limit_kw = smaller(limit_kw, _budget_kw(meter, time, peak_kw))
        return limit_kw


def _budget_kw(meter: DemandMeter, time: float, peak_kw: float) -> float:
    """Return the import that ends the interval at this peak: `(peak * interval - energy so far) / time left`."""
    seconds_left = meter.interval.end - time
    spare_kw_seconds = peak_kw * (meter.charge.interval - seconds_left) - meter.interval.kwh * HOUR
    return larger(peak_kw + spare_kw_seconds / larger(seconds_left, _MIN_CATCH_UP_SECONDS), 0.0)
