"""The signs that call for a step test of a grid meter that is still trusted. None of them is a fault by itself."""

import math
from collections.abc import Collection

from gridhelm.controller.site import GRID, Site
from gridhelm.controller.supervisor.bounds import smaller
from gridhelm.controller.supervisor.dispatch import Envelope
from gridhelm.controller.supervisor.readings.load_estimator import MAX_DEAD_TIME
from gridhelm.controller.supervisor.readings.step_test import RETEST_SECONDS, Doubt
from gridhelm.controller.supervisor.snapshot import Tick, total_kw
from gridhelm.controller.supervisor.timer import OnDelayTimer

# A stuck meter must raise its alarm within a minute, and the test takes 39 s of that.
_STILL_SECONDS = 15.0
# The meter's sign is checked against the sources' change over this time.
_SAMPLE_SECONDS = 10.0
# While the meter shows a passed limit, what has been seen of its sign counts only for this long.
_PASSED_LIMIT_SECONDS = 60.0
_VISIBLE_MARGINS = 5


class MeterDoubts:
    def __init__(self, site: Site, zero_kw: float) -> None:
        self._zero_kw, self._visible_kw = zero_kw, max(_VISIBLE_MARGINS * zero_kw, 0.2)
        self._former, self._has_generator = site.grid_former or "", bool(site.generators)
        self._sources = [*site.batteries, *site.renewables, *site.generators]
        max_age = site.grid.device.max_age if site.grid and site.grid.device else 0.0
        self._still_seconds = max(_STILL_SECONDS, max_age + 2 * site.supervisor.period)
        self._meter_kw, self._changed_at, self._tested_at = math.nan, math.inf, -math.inf
        self._rests = False
        """Whether the meter has been tested for standing still, and has been still ever since."""
        self._zero_since, self._zero_passed_at = math.inf, -math.inf
        self._sampled_at, self._sample = -math.inf, (math.nan, math.nan)
        """The power of the meter and of the sources."""
        self._sign_seen_at, self._may_be_reversed = -math.inf, OnDelayTimer(MAX_DEAD_TIME + 2)

    def update(self, tick: Tick, envelope: Envelope, deaf: Collection[str], *, is_reported: bool) -> Doubt | None:
        """Return what is to be tested now, if anything. `is_reported` says that a device reports the grid's state."""
        now, meter_kw = tick.now, tick.power[GRID]
        if meter_kw != self._meter_kw:
            self._meter_kw, self._changed_at = meter_kw, now
            self._rests = self._rests and now - self._tested_at < _STILL_SECONDS
        is_zero = abs(meter_kw) <= self._zero_kw
        self._zero_since = smaller(self._zero_since, now) if is_zero else math.inf
        if now - self._sampled_at >= _SAMPLE_SECONDS:
            self._sample_sign(tick)
        if is_zero or now - self._sign_seen_at < _PASSED_LIMIT_SECONDS:
            self._may_be_reversed.reset()
        elif self._may_be_reversed.update(self._fits_reversed(tick, envelope), now):
            return Doubt.SIGN
        if now - self._changed_at >= self._still_seconds and self._still_is_due(tick, envelope):
            return Doubt.STILL
        return Doubt.ZERO if is_zero and self._zero_is_due(tick, deaf, is_reported=is_reported) else None

    def tested(self, doubt: Doubt | None, now: float, *, has_passed: bool) -> None:
        """Take note of a test, after which every doubt must arise anew."""
        self._tested_at = self._changed_at = self._zero_since = now
        self._rests = doubt is Doubt.STILL
        self._may_be_reversed.reset()
        if has_passed and doubt is Doubt.ZERO:
            self._zero_passed_at = now
        if has_passed and doubt is not Doubt.STILL:
            self._sign_seen_at = now

    def _sample_sign(self, tick: Tick) -> None:
        """Compare the meter's change with that of the sources. A right meter falls as they rise."""
        meter_kw, source_kw = self._meter_kw, self._source_kw(tick)
        meter_rise_kw, source_rise_kw = meter_kw - self._sample[0], source_kw - self._sample[1]
        if min(abs(meter_rise_kw), abs(source_rise_kw)) > self._visible_kw:
            # A restless load moves the meter too, so only a fall of about the same size counts.
            response = -meter_rise_kw / source_rise_kw
            self._sign_seen_at = -math.inf if response < 0 else tick.now if 0.5 < response < 2 else self._sign_seen_at
        self._sampled_at, self._sample = tick.now, (meter_kw, source_kw)

    def _fits_reversed(self, tick: Tick, envelope: Envelope) -> bool:
        """Return whether the sign is not known, and a reversed meter would mean a load that is not negative."""
        meter_kw = self._meter_kw
        import_kw, export_kw = envelope.import_limit_kw + self._zero_kw, envelope.export_limit_kw + self._zero_kw
        if not -export_kw <= meter_kw <= import_kw:
            known_for = _PASSED_LIMIT_SECONDS
        elif not -export_kw <= -meter_kw <= import_kw:
            # A reversed meter would now hide a passed limit.
            known_for = RETEST_SECONDS
        else:
            known_for = math.inf
        if tick.now - self._sign_seen_at < known_for or abs(meter_kw) <= self._visible_kw:
            return False
        return self._source_kw(tick) - meter_kw > -self._zero_kw

    def _still_is_due(self, tick: Tick, envelope: Envelope) -> bool:
        """A meter that rests is tested seldom, unless the sources' present power could pass a limit unseen."""
        if not self._rests or tick.now - self._changed_at >= RETEST_SECONDS:
            return True
        return not -self._zero_kw <= self._source_kw(tick) <= envelope.export_limit_kw + self._zero_kw

    def _zero_is_due(self, tick: Tick, deaf: Collection[str], *, is_reported: bool) -> bool:
        """A meter at 0 is tested at once if the grid-forming battery stops following, and else only for a generator."""
        if self._former in deaf and (self._has_generator or abs(tick.power[self._former]) > self._zero_kw):
            wait = 0.0
        elif self._former and self._has_generator and not is_reported:
            wait = RETEST_SECONDS
        else:
            return False
        return tick.now - self._zero_since >= wait and tick.now - self._zero_passed_at >= RETEST_SECONDS

    def _source_kw(self, tick: Tick) -> float:
        """Return the power of all sources and batteries that can be read."""
        return total_kw(tick.power, self._sources)
