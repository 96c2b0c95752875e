"""How far the grid meter is trusted, by what step tests have shown."""

from enum import Enum, auto

from gridhelm.controller.site import GRID
from gridhelm.controller.supervisor.snapshot import Tick


class MeterState(Enum):
    TRUSTED = auto()
    STUCK = auto()
    """It has missed a step. It is trusted again once its reading moves, or a test passes."""
    REVERSED = auto()
    """It has shown steps the wrong way. It is trusted again only once it has shown several long steps the right way."""


_ALARMS = {
    MeterState.STUCK: "its reading does not change when the site's power does",
    MeterState.REVERSED: "it shows import as export; check its current transformers and invert_power",
}


class MeterTrust:
    def __init__(self, zero_kw: float) -> None:
        self._zero_kw = zero_kw
        self._stuck_range_kw = 0.0, 0.0
        self._enter(MeterState.TRUSTED)

    def passed(self, *, by_meter: bool) -> None:
        """Take note of a passed test. One that went by the battery alone says nothing of the meter's sign."""
        if by_meter or self.state is MeterState.STUCK:
            self._enter(MeterState.TRUSTED)

    def found_reversed(self) -> None:
        self._enter(MeterState.REVERSED)

    def found_stuck(self, meter_kw: float, *, may_be_island: bool) -> None:
        """Distrust the meter until it leaves this reading. On an island, its noise around 0 is no movement."""
        is_zero = may_be_island and abs(meter_kw) <= self._zero_kw
        self._stuck_range_kw = (-self._zero_kw, self._zero_kw) if is_zero else (meter_kw, meter_kw)
        self._enter(MeterState.STUCK)

    def screen(self, tick: Tick, *, grid_up: bool) -> None:
        """Take the reading of a distrusted meter out of the tick and raise its alarm, unless it is stuck no longer."""
        meter_kw, (low_kw, high_kw) = tick.power[GRID], self._stuck_range_kw
        if self.state is MeterState.STUCK and not low_kw <= meter_kw <= high_kw:
            self._enter(MeterState.TRUSTED)
            return
        del tick.readings[GRID], tick.power[GRID]
        # On an island the meter rightly stays at 0.
        if grid_up or self.state is MeterState.REVERSED or abs(meter_kw) > self._zero_kw:
            tick.alarms[f"reading:{GRID}"] = f"{GRID}: {_ALARMS[self.state]}"

    def _enter(self, state: MeterState) -> None:
        self.state, self.is_distrusted = state, state is not MeterState.TRUSTED
