"""Keeps what the bill has counted across a restart, and while the clock is in doubt."""

import logging
import math

from pydantic import BaseModel, TypeAdapter, ValidationError

from gridhelm.controller.series.calendar import billing_period
from gridhelm.controller.store.records import Batch, Peak, SavedState
from gridhelm.controller.supervisor.policy import Policy
from gridhelm.controller.tariffs.bill import Bill
from gridhelm.controller.tariffs.usage import OpenInterval, Usage

log = logging.getLogger(__name__)

_KEY = "usage"
_USAGE = TypeAdapter(Usage)


class _InTheTimers(BaseModel):
    """What the first release has of its one demand charge among the saved timers. The peak is in a table of its own."""

    interval_end: float = -math.inf
    interval_kwh: float = 0.0
    peak_so_far_kw: float | None = None


def _read(saved: str | None) -> Usage | None:
    try:
        return None if saved is None else _USAGE.validate_json(saved)
    except ValidationError as error:
        log.warning("the saved use of the tariff cannot be read, so only the peak is kept: %s", error)
        return None


class BillMemory:
    """While the clock is in doubt, the policy counts on a copy. What it adds there belongs to the last valid time."""

    def __init__(self, policy: Policy, found: SavedState, timers: str | None) -> None:
        self._policy, self._site = policy, policy.site
        self._usage = _read(found.state.get(_KEY)) or self._from_peaks(found, timers)
        self._doubted_time: float | None = None

    def resume(self, time: float, valid_time: float, *, is_valid: bool) -> None:
        """Give the policy its bill for `time`. The clock was last valid at `valid_time`, if ever."""
        if (bill := self._dated_bill(valid_time)) is None:
            return
        self._policy.bill, self._doubted_time = bill, None if is_valid else time
        if not is_valid and (copy := self._bill_of(bill.usage.copy())):
            copy.take_over(bill.usage, valid_time if math.isfinite(valid_time) else time, time)
            self._policy.bill = copy
        self._policy.bill.move_to(time)

    def note(self, time: float, valid_time: float, *, is_valid: bool) -> None:
        if self._policy.bill is None:
            return
        if is_valid != (self._doubted_time is None):
            self.resume(time, valid_time, is_valid=is_valid)
        self._policy.bill.move_to(time)
        self._doubted_time = None if is_valid else time

    def batch(self, valid_time: float) -> Batch:
        """Return the usage. The first charge's peak also goes to its table, which a damaged state does not touch."""
        if not math.isfinite(valid_time) or (bill := self._dated_bill(valid_time)) is None:
            return Batch()
        bill.move_to(valid_time)
        periods = (
            (meter, billing_period(valid_time, meter.charge.period, self._site.zone)) for meter in bill.demand[:1]
        )
        peaks = [Peak(*period, meter.peak_kw) for meter, period in periods]
        return Batch(peaks=peaks, state={_KEY: _USAGE.dump_json(bill.usage).decode()})

    def _dated_bill(self, valid_time: float) -> Bill | None:
        """Return a bill of the true usage, with what was counted in doubt."""
        bill = self._bill_of(self._usage)
        if bill and self._policy.bill and self._doubted_time is not None and math.isfinite(valid_time):
            bill.take_over(self._policy.bill.usage, self._doubted_time, valid_time)
        return bill

    def _bill_of(self, usage: Usage) -> Bill | None:
        return Bill(self._site, self._site.grid, usage) if self._site.grid and self._policy.bill else None

    def _from_peaks(self, found: SavedState, timers: str | None) -> Usage:
        usage = Usage()
        if not ((bill := self._bill_of(usage)) and bill.demand):
            return usage
        meter = bill.demand[0]
        try:
            saved = _InTheTimers.model_validate_json(timers or "{}")
        except ValidationError as error:
            log.warning("the saved demand interval cannot be read, and begins anew: %s", error)
            saved = _InTheTimers()
        for peak in sorted(found.peaks):
            if (peak.start, peak.end) == billing_period(peak.start, meter.charge.period, self._site.zone):
                bill.adopt_peak(peak.start, peak.kw, saved.peak_so_far_kw or 0.0)
        if math.isfinite(end := saved.interval_end):
            usage.intervals[meter.name] = OpenInterval(end - meter.charge.interval, end, end, saved.interval_kwh)
        return usage
