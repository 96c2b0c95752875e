"""The grid connection: whether there is a grid, and whether its meter can be trusted.

Step tests decide what the readings leave open. This module runs one test at a time, and acts on its verdict.

- `grid_presence` reads from the devices whether there is a grid.
- `meter_trust` holds the meter's state: trusted, stuck or reversed.
- `meter_tester` chooses a test while the meter is in use, if `meter_doubts` calls for one.
- `battery_tester` schedules the tests of the grid-forming battery while the meter is not in use.
"""

from collections.abc import Collection, Mapping

from gridhelm.controller.site import GRID, Site
from gridhelm.controller.supervisor.readings.battery_tester import BatteryTester
from gridhelm.controller.supervisor.readings.frozen_meter import zero_kw
from gridhelm.controller.supervisor.readings.grid_presence import GridPresence
from gridhelm.controller.supervisor.readings.meter_tester import MeterTester
from gridhelm.controller.supervisor.readings.meter_trust import MeterState, MeterTrust
from gridhelm.controller.supervisor.readings.step_size import StepSize
from gridhelm.controller.supervisor.readings.step_test import Doubt, StepTest, Verdict
from gridhelm.controller.supervisor.snapshot import Tick
from gridhelm.controller.supervisor.supply import Supply


class Connection:
    def __init__(self, site: Site) -> None:
        self.grid_up = site.grid is not None
        self.test: StepTest | None = None
        """The step test that is under way."""
        self._former, self._zero_kw = site.grid_former, zero_kw(site)
        self._presence, self._trust = GridPresence(site, self._zero_kw), MeterTrust(self._zero_kw)
        self._size = StepSize(site, self._zero_kw)
        self._meter_tester = MeterTester(site, self._size, self._zero_kw)
        self._battery_tester = BatteryTester(site, self._size, self._zero_kw)
        self._meter_kw: float | None = None
        """What the meter shows in this tick, even if it is not trusted."""
        self._is_first_tick = True

    def update(self, tick: Tick, *, was_island: bool) -> None:
        """Decide whether there is a grid, and take a distrusted meter out of the tick.

        If the site `was_island` when an earlier process ended, it is one until something shows a grid.
        """
        if self._is_first_tick:
            self._is_first_tick, self.grid_up = False, not was_island
        before_kw, meter_kw = self._meter_kw, tick.power.get(GRID)
        self._meter_kw = meter_kw
        if test := self.test:
            if verdict := test.update(tick.now, meter_kw, tick.power.get(test.name)):
                self._conclude(test, verdict, tick.now)
        elif meter_kw != before_kw and meter_kw is not None and before_kw is not None:
            self._size.observe(meter_kw - before_kw)
        is_screened = self._trust.is_distrusted and meter_kw is not None
        if is_screened and self._trust.state is MeterState.STUCK:
            self._trust.screen(tick, grid_up=self.grid_up)
        self.grid_up = self._presence.is_up(tick, was_up=self.grid_up)
        # A reversed meter still tells whether there is a grid.
        if is_screened and self._trust.state is MeterState.REVERSED:
            self._trust.screen(tick, grid_up=self.grid_up)
        if not self.grid_up:
            tick.alarms["islanded"] = "the grid is down" if self._presence.is_reported else "the grid seems to be down"

    def probe(self, tick: Tick, supply: Supply | None, setpoints: Mapping[str, float], deaf: Collection[str]) -> None:
        """Begin a step test if one is due. `deaf` are the batteries that do not track their set-points."""
        if self.test:
            if supply and self.grid_up and self.test.hinders(setpoints):
                self._conclude(self.test, Verdict.SPOILT, tick.now)
            return
        is_reported = self._presence.is_reported
        if supply and self.grid_up:
            self._battery_tester.postpone(tick.now)
            self.test = self._meter_tester.due_test(tick, supply, setpoints, deaf, is_reported=is_reported)
        else:
            meter = self._trust.state
            self.test = self._battery_tester.due_test(tick, meter, grid_up=self.grid_up, is_reported=is_reported)
        if self.test:
            self.test.begin(tick.now, self._meter_kw, tick.power[self.test.name])

    def _conclude(self, test: StepTest, verdict: Verdict, now: float) -> None:
        """End the test, and draw from its verdict the state of the meter and of the grid."""
        self.test, meter_kw = None, self._meter_kw
        ignored_by = self._meter_tester.conclude(test, verdict, now)
        trusted_kw = None if self._trust.is_distrusted else meter_kw
        if verdict is Verdict.PASSED:
            self.grid_up = True
            self._trust.passed(by_meter=test.uses_meter and meter_kw is not None)
        elif verdict is Verdict.REVERSED:
            self.grid_up = True
            self._trust.found_reversed()
        elif verdict is Verdict.STUCK:
            # A varying load can hide a step, so only a reading that was still, or near 0, is taken to be stuck.
            if trusted_kw is not None and test.doubt in (Doubt.STILL, Doubt.ZERO):
                self._trust.found_stuck(trusted_kw, may_be_island=test.doubt is Doubt.ZERO or not self.grid_up)
        elif self._former in ignored_by and (trusted_kw is None or abs(trusted_kw) <= self._zero_kw):
            # A battery that forms an island cannot follow a set-point, and no power at the meter shows otherwise.
            self.grid_up = False
            if trusted_kw is not None:
                self._trust.found_stuck(trusted_kw, may_be_island=True)
        is_released = trusted_kw is not None and self._trust.state is MeterState.STUCK
        self._battery_tester.conclude(test, verdict, now, meter_kw, grid_up=self.grid_up, is_released=is_released)
