"""When to test the grid-forming battery, while control does not use the grid meter.

A battery that follows a set-point has a grid, since on an island it follows the load. The same test shows whether a
distrusted meter is sound again.
"""

import math

from gridhelm.controller.site import Site
from gridhelm.controller.supervisor.readings.load_estimator import MAX_DEAD_TIME
from gridhelm.controller.supervisor.readings.meter_trust import MeterState
from gridhelm.controller.supervisor.readings.step_size import StepSize
from gridhelm.controller.supervisor.readings.step_test import RETEST_SECONDS, StepTest, Verdict
from gridhelm.controller.supervisor.snapshot import Tick

# A released battery has this long to come to rest, and a spoilt test is repeated after the same time.
_SETTLE_SECONDS = 10.0
# After a test, a change of the battery's power calls for another only once this time has passed.
_PAUSE_SECONDS = 30.0
# A change of state needs so many right responses in a row, which a varying load does not give by chance.
_PROOF_EDGES = 4
# A reversed meter drives control to its limits. So it must show more steps, each for longer than any dead time.
_RETRUST_EDGES, _DWELL_SECONDS = 5, MAX_DEAD_TIME + 2


class BatteryTester:
    def __init__(self, site: Site, size: StepSize, zero_kw: float) -> None:
        self._battery = site.batteries[site.grid_former] if site.grid_former else None
        self._has_generator, self._size, self._zero_kw = bool(site.generators), size, zero_kw
        self._due_at = self._due_if_moved_at = -math.inf
        self._tested_kw = 0.0
        """The battery's power at the last test. If it moves from there, it may have begun to form an island."""
        self._uses_meter = True

    def postpone(self, now: float) -> None:
        """Note that control steers the battery. Once it is released, it needs time to come to rest."""
        self._due_at = self._due_if_moved_at = now + _SETTLE_SECONDS

    def due_test(self, tick: Tick, meter: MeterState, *, grid_up: bool, is_reported: bool) -> StepTest | None:
        """Return the test that is to begin now, if any. `is_reported` says that a device reports the grid's state."""
        if is_reported and meter is not MeterState.REVERSED:
            self._due_at = self._due_if_moved_at = min(self._due_at, tick.now)
            return None
        if not self._battery or (power_kw := tick.power.get(self._battery.name)) is None:
            return None
        has_moved = grid_up and abs(power_kw - self._tested_kw) > 2 * self._zero_kw
        if tick.now < (self._due_if_moved_at if has_moved else self._due_at):
            return None
        is_reversed = meter is MeterState.REVERSED
        # A battery at rest forms no island, but it may have left one dark.
        if grid_up and abs(power_kw) <= self._zero_kw and not (self._has_generator or is_reversed):
            return None
        base_kw, step_kw = self._size.towards_rest(self._battery, tick)
        test = StepTest(self._battery.name, base_kw, step_kw, self._size.timeout, uses_meter=self._uses_meter)
        if is_reversed:
            test.edges, test.dwell = _RETRUST_EDGES, _DWELL_SECONDS
        elif not grid_up:
            test.edges = _PROOF_EDGES
        return test

    def conclude(
        self, test: StepTest, verdict: Verdict, now: float, meter_kw: float | None, *, grid_up: bool, is_released: bool
    ) -> None:
        """Schedule the next test. The battery `is_released` now if the test that ended found the meter stuck."""
        # The battery may have moved by chance, so an island ends only once it alone has followed several steps.
        self._uses_meter = grid_up or verdict is not Verdict.STUCK
        # On an island a test moves nothing, and a meter at 0 cannot pass it by chance.
        is_harmless = verdict is Verdict.IGNORED and meter_kw is not None and abs(meter_kw) <= self._zero_kw
        if verdict is Verdict.STUCK and (is_released or not grid_up):
            wait = 0.0
        elif verdict is Verdict.SPOILT or is_harmless:
            wait = _SETTLE_SECONDS
        else:
            wait = RETEST_SECONDS
        self._due_at = now + wait + (_SETTLE_SECONDS if is_released else 0.0)
        self._due_if_moved_at, self._tested_kw = now + _PAUSE_SECONDS, test.base_kw
