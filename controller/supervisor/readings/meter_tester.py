"""Which asset is to make the step that tests a trusted grid meter. If it ignores the step, the next one is tried."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from gridhelm.controller.site import GRID, Site
from gridhelm.controller.supervisor.readings.meter_doubts import MeterDoubts
from gridhelm.controller.supervisor.readings.step_size import StepSize
from gridhelm.controller.supervisor.readings.step_test import Doubt, StepTest, Verdict
from gridhelm.controller.supervisor.snapshot import Tick
from gridhelm.controller.supervisor.supply import Supply


class _Step(NamedTuple):
    name: str
    base_kw: float
    step_kw: float


class MeterTester:
    def __init__(self, site: Site, size: StepSize, zero_kw: float) -> None:
        self._site, self._size, self._zero_kw = site, size, zero_kw
        self._doubts = MeterDoubts(site, zero_kw)
        self._ignored_by: set[str] = set()
        """The assets that have ignored a step while the present doubt has lasted."""
        self._has_another = False
        """Whether another asset could have made the last step."""

    def due_test(
        self, tick: Tick, supply: Supply, setpoints: Mapping[str, float], deaf: Collection[str], *, is_reported: bool
    ) -> StepTest | None:
        """Return the test that is to begin now, if any. `deaf` are the batteries that do not track their set-points."""
        doubt = self._doubts.update(tick, supply.envelope, deaf, is_reported=is_reported)
        if not doubt:
            self._ignored_by.clear()
            return None
        steps = [*self._battery_steps(tick, supply, setpoints, doubt), *self._renewable_steps(tick, setpoints, doubt)]
        if (former := self._site.grid_former) and former in deaf and former in tick.power:
            steps.append(_Step(former, *self._size.towards_rest(self._site.batteries[former], tick, doubt)))
        if not (steps := [step for step in steps if step.name not in self._ignored_by]):
            return None
        self._has_another = any(step.name != steps[0].name for step in steps)
        held = {name: setpoints[name] for name in (*supply.batteries, *self._site.renewables) if name in setpoints}
        test = StepTest(*steps[0], self._size.timeout, held, doubt)
        if doubt is Doubt.STILL:
            test.first_kw = self._zero_kw / 2
        elif self._size.restless_kw > self._zero_kw:
            test.edges = 3 if doubt is Doubt.SIGN else 2
        return test

    def conclude(self, test: StepTest, verdict: Verdict, now: float) -> Collection[str]:
        """Take the verdict of any test. Return the assets that ignored their steps, if all that could be tried did."""
        ignored_by = self._ignored_by | {test.name} if verdict is Verdict.IGNORED else set()
        if ignored_by and test.doubt and self._has_another:
            # The doubt stays, so the next asset is tried at once.
            self._ignored_by = ignored_by
            return ()
        self._ignored_by = set()
        self._doubts.tested(test.doubt, now, has_passed=verdict is Verdict.PASSED)
        return ignored_by

    def _battery_steps(
        self, tick: Tick, supply: Supply, setpoints: Mapping[str, float], doubt: Doubt
    ) -> Iterator[_Step]:
        """Yield the steps for which a battery has headroom, and first those that lead away from the nearer limit."""
        envelope, meter_kw = supply.envelope, tick.power[GRID]
        away = 1 if envelope.shave_above_kw - meter_kw < meter_kw + envelope.export_limit_kw else -1
        for sign in (away, -away):
            for name, allowed in supply.batteries.items():
                battery = self._site.batteries[name]
                step_kw = sign * self._size.step_kw(battery, doubt)
                if not battery.full_rate_only and allowed.safe_low <= setpoints[name] + step_kw <= allowed.safe_high:
                    yield _Step(name, setpoints[name], step_kw)

    def _renewable_steps(self, tick: Tick, setpoints: Mapping[str, float], doubt: Doubt) -> Iterator[_Step]:
        """Yield a step down for PV or wind that produces, or a step up if a reversed meter may have curtailed it."""
        for name, source in self._site.renewables.items():
            if (power_kw := tick.power.get(name)) is None:
                continue
            step_kw = self._size.step_kw(source, doubt)
            if source.curtailable and power_kw > step_kw:
                yield _Step(name, power_kw, -step_kw)
            elif doubt is Doubt.SIGN and setpoints.get(name, math.inf) <= step_kw:
                yield _Step(name, setpoints[name], step_kw)
