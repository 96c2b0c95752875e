"""A step test: move one asset a little, and see whether the asset and the grid meter both show it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from gridhelm.controller.supervisor.readings.load_estimator import MAX_DEAD_TIME

RETEST_SECONDS = 300.0
# A power register may be refreshed only every 30 s.
SLOW_REGISTER_SECONDS = 35.0
# Beside a restless load, for which more than one edge must pass, it takes one more.
_REVERSED_EDGES = 3
# Most meters show the smallest step within this time, and so are spared a larger one.
_SMALL_STEP_SECONDS = 10.0
_DOUBLINGS = 4
# A cloud or a load may cancel the full step. So once a slow meter has sampled that, the step falls to this share.
_FULL_STEP_SECONDS, _LAST_SHARE = 10.0, 2 / 3
# The small and the full step put off the verdict by this time, so that the meter can show the last one too.
_SWEEP_SECONDS = 20.0


class Doubt(Enum):
    """Why a trusted meter is tested."""

    STILL = auto()
    """The reading does not change at all."""
    ZERO = auto()
    """The reading stays near 0, as it does on an island."""
    SIGN = auto()
    """The readings would also fit a meter with reversed current transformers."""


class Verdict(Enum):
    PASSED = auto()
    """The meter moved as it should. With no meter, the asset followed."""
    STUCK = auto()
    """The asset followed, and the meter did not move."""
    REVERSED = auto()
    """The meter moved the wrong way every time."""
    IGNORED = auto()
    """Neither moved."""
    SPOILT = auto()
    """Something else moved the meter."""


@dataclass
class StepTest:
    """The set-point alternates between `base_kw + step_kw` and `base_kw`. Each edge ends with its response."""

    name: str
    base_kw: float
    step_kw: float
    timeout: float
    held: Mapping[str, float] = field(default_factory=dict)
    """The set-points that control had given the fast assets. The others keep theirs, and so do not correct the step."""
    doubt: Doubt | None = None
    uses_meter: bool = True
    """If not, or if the meter is silent, the test goes by the asset's power alone."""
    edges: int = 1
    """How many right responses pass the test."""
    first_kw: float | None = None
    """If set, any change of the meter passes. The step then begins this small, later doubles, and at last falls."""
    dwell: float = 0.0
    """If set, every edge after a right response is judged only after this time, and the asset must have followed.

    Otherwise a late response to one edge looks like the opposite response to the next.
    """

    def begin(self, now: float, meter_kw: float | None, power_kw: float) -> None:
        self._edge = self._right = self._wrong = 0
        self._since, self._meter_kw, self._power_kw = now, meter_kw if self.uses_meter else None, power_kw

    def setpoints(self, now: float) -> dict[str, float]:
        return {**self.held, self.name: self._setpoint_kw(now)}

    def hinders(self, setpoints: Mapping[str, float]) -> bool:
        """Return whether control now wants much more than to undo the step, so that the test must give way."""
        return any(abs(setpoints.get(name, kw) - kw) > 3 * abs(self.step_kw) for name, kw in self.held.items())

    def update(self, now: float, meter_kw: float | None, power_kw: float | None) -> Verdict | None:
        """Take this tick's readings, and return the verdict once there is one."""
        meter_kw = meter_kw if self.uses_meter else None
        if power_kw is None or (meter_kw is None) != (self._meter_kw is None):
            return Verdict.SPOILT
        if now < self._since:
            self._meter_kw, self._power_kw = meter_kw, power_kw
            return None
        if self.first_kw is not None and meter_kw != self._meter_kw:
            return Verdict.PASSED
        edge_kw = -self.step_kw if self._edge % 2 else self.step_kw
        followed = (power_kw - self._power_kw) / edge_kw
        if meter_kw is None or self._meter_kw is None:
            if _is_whole(followed):
                return self._count_edge(now, None, power_kw, is_right=True)
            return Verdict.IGNORED if self._is_overdue(now, power_kw) else None
        # More power from the asset means less import.
        response = (self._meter_kw - meter_kw) / edge_kw
        if self.dwell and self._right:
            return self._judge_after_dwell(now, meter_kw, power_kw, response)
        if _is_whole(abs(response)):
            return self._count_edge(now, meter_kw, power_kw, is_right=response > 0)
        if abs(response) >= 1.5:
            return Verdict.SPOILT
        if not self._is_overdue(now, power_kw):
            return None
        return self._count_miss(now, meter_kw, power_kw) if _is_whole(followed) else Verdict.IGNORED

    def _setpoint_kw(self, now: float) -> float:
        if (self._edge - (now < self._since)) % 2:
            return self.base_kw
        if self.first_kw is None:
            return self.base_kw + self.step_kw
        doublings = max(now - self._since - _SMALL_STEP_SECONDS, 0.0)
        if doublings < _DOUBLINGS:
            share = min(self.first_kw * 2**doublings / abs(self.step_kw), 1.0)
        else:
            share = 1.0 if doublings < _DOUBLINGS + _FULL_STEP_SECONDS else _LAST_SHARE
        return self.base_kw + share * self.step_kw

    def _is_overdue(self, now: float, power_kw: float) -> bool:
        """Return whether the edge's time is up. An asset whose reading has not changed may have a slow register."""
        timeout = self.timeout if self.first_kw is None else self.timeout + _SWEEP_SECONDS
        return now - self._since >= (max(timeout, SLOW_REGISTER_SECONDS) if power_kw == self._power_kw else timeout)

    def _judge_after_dwell(self, now: float, meter_kw: float, power_kw: float, response: float) -> Verdict | None:
        if now - self._since < self.dwell:
            return None
        if _is_whole(response) and abs(power_kw - self._setpoint_kw(now)) < abs(self.step_kw) / 2:
            return self._count_edge(now, meter_kw, power_kw, is_right=True)
        return Verdict.SPOILT if response < 0 or self._is_overdue(now, power_kw) else None

    def _count_edge(self, now: float, meter_kw: float | None, power_kw: float, *, is_right: bool) -> Verdict | None:
        self._right += is_right
        self._wrong += not is_right
        caught_up_at = self._since + MAX_DEAD_TIME
        self._next_edge(now, meter_kw, power_kw)
        if self._right and self._wrong:
            return Verdict.SPOILT
        if self._wrong == 1:
            # A late meter may have shown an earlier move, and would stay one edge behind without a pause.
            self._since = max(now, caught_up_at)
        if self._right >= self.edges:
            return Verdict.PASSED
        return Verdict.REVERSED if self._wrong >= _REVERSED_EDGES + (self.edges > 1) else None

    def _count_miss(self, now: float, meter_kw: float, power_kw: float) -> Verdict | None:
        """A change of load may have hidden the step, so a meter near 0 must miss the step back too."""
        has_missed_none = self._edge == self._right + self._wrong
        if self.doubt is Doubt.ZERO and has_missed_none:
            self._next_edge(now, meter_kw, power_kw)
            return None
        return Verdict.STUCK

    def _next_edge(self, now: float, meter_kw: float | None, power_kw: float) -> None:
        self._edge += 1
        self._since, self._meter_kw, self._power_kw = now, meter_kw, power_kw


def _is_whole(response: float) -> bool:
    """Return whether a change, as a share of the edge, is about that whole edge."""
    return 0.5 < response < 1.5
