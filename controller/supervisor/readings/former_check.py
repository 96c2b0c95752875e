"""Whether the reading of the battery that forms an island is true. It is the island's only meter."""

import math
from collections import deque
from collections.abc import Mapping
from itertools import pairwise

from gridhelm.controller.site import Battery, Site
from gridhelm.controller.supervisor.readings.frozen_meter import FrozenMeterDetector
from gridhelm.controller.supervisor.readings.power_balance import PowerBalanceCheck
from gridhelm.controller.supervisor.readings.step_test import SLOW_REGISTER_SECONDS
from gridhelm.controller.supervisor.readings.still_battery import StillBattery
from gridhelm.controller.supervisor.snapshot import Tick
from gridhelm.controller.supervisor.timer import OnDelayTimer

# These two are shares of a generator's rating.
_TEST_SHARE, _TRACKING_ERROR = 0.1, 0.025
# A register is slow if none of its last changes has come sooner than this after another.
_FAST_SECONDS, _CHANGES = 9.0, 8


class FormerCheck:
    """The reading is false if it shows more charge than all sources give, or stays while it must have moved."""

    def __init__(self, site: Site, battery: Battery) -> None:
        self.test_share = 0.0
        """A generator is to be stepped by this share of its rating, to see whether the battery takes that up."""
        self._name, self._generators = battery.name, site.generators
        self._detector = FrozenMeterDetector(site, battery.name, SLOW_REGISTER_SECONDS, SLOW_REGISTER_SECONDS)
        self._balance, self._still_battery = PowerBalanceCheck(site), StillBattery(battery)
        self._absorbed, self._still, self._suspect = (OnDelayTimer(SLOW_REGISTER_SECONDS) for _ in range(3))
        self._unrelieved = OnDelayTimer(2 * SLOW_REGISTER_SECONDS)
        self._last: tuple[float, float | None] = math.nan, None
        self._changed_at: deque[float] = deque(maxlen=_CHANGES)
        self._frozen_kw: float | None = None
        self._is_suspect = False

    @property
    def is_in_doubt(self) -> bool:
        """Whether the reading stands still, so that the battery is not to be counted on."""
        return self._still_battery.is_in_doubt

    @property
    def frozen_seconds(self) -> float:
        """How long the reading may have been frozen before that was found out, or 0 if it is not."""
        return 0.0 if self._frozen_kw is None else 2 * SLOW_REGISTER_SECONDS

    def reset(self) -> None:
        self._frozen_kw, self.test_share = None, 0.0
        self._balance.reset()

    def screen(self, tick: Tick, told_kw: Mapping[str, float], *, is_idle: bool, is_out: bool) -> None:
        """Take a false reading out of the tick, and raise its alarm. `told_kw` is for each generator that runs."""
        name = self._name
        power_kw, soc = tick.power[name], tick.readings[name].soc
        if self._must_have_moved(tick, told_kw, is_idle=is_idle, is_out=is_out):
            self._frozen_kw = power_kw
        elif power_kw != self._frozen_kw:
            self._frozen_kw = None
        self._last = power_kw, soc
        if self._balance.is_wrong(tick, told_kw) or self._frozen_kw is not None:
            del tick.readings[name], tick.power[name]
            tick.soc.pop(name, None)
            tick.alarms[f"reading:{name}"] = f"{name}: its reading does not fit the sources' power"
            return
        self._still_battery.update(power_kw, soc, tick.now, tick.seconds)
        if self.is_in_doubt:
            tick.alarms[f"soc:{name}"] = f"{name}: its SoC and its power stand still"

    def _must_have_moved(self, tick: Tick, told_kw: Mapping[str, float], *, is_idle: bool, is_out: bool) -> bool:
        """Return whether something must be taking up the sources' changes, and choose the step that would tell."""
        now, power_kw, is_loaded = tick.now, tick.power[self._name], any(told_kw.values())
        if power_kw != self._last[0]:
            self._changed_at.append(now)
        # While the battery is out, generators are asked for more than the load. If they deliver that, it is not out.
        errors = [(tick.power[n] - kw) / self._generators[n].max_kw for n, kw in told_kw.items() if n in tick.power]
        is_absorbing = is_out and is_loaded and bool(errors) and abs(sum(errors)) < _TRACKING_ERROR
        # A generator takes the whole load off a battery that is in doubt.
        is_relieved = self.is_in_doubt and is_loaded and power_kw == self._last[0]
        # Between two values of a slow register, a change of load can cancel that of the sources. So it is only suspect
        # until it has missed a test step too, and a SoC that moves clears it.
        is_cleared = is_idle or (self._is_suspect and tick.readings[self._name].soc != self._last[1])
        misses_changes = self._detector.update(None if is_cleared else power_kw, self._known_kw(tick, told_kw), {}, now)
        is_suspect = misses_changes and all(b - a > _FAST_SECONDS for a, b in pairwise(self._changed_at))
        self._is_suspect = is_suspect
        is_still = self._still.update((power_kw, tick.readings[self._name].soc) == self._last, now)
        self.test_share = _TEST_SHARE * (2 if is_suspect else is_still or is_out)
        has_lasted = self._absorbed.update(is_absorbing, now) | self._unrelieved.update(is_relieved, now)
        return self._suspect.update(is_suspect, now) or has_lasted or (misses_changes and not is_suspect)

    def _known_kw(self, tick: Tick, told_kw: Mapping[str, float]) -> dict[str, float]:
        """Return the powers. A generator with no meter is known only to be off, or to give its minimum when loaded."""
        known = (each for name, each in self._generators.items() if told_kw.get(name) != 0)
        powers = {each.name: max(each.min_kw, _TEST_SHARE * each.max_kw) * (each.name in told_kw) for each in known}
        return powers | tick.power
