"""A step test: move one asset a little, and see whether the asset and the grid meter both show it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from gridhelm.controller.supervisor.bounds import clip

RETEST_SECONDS = 300.0
# A power register may be refreshed only every 30 s.
SLOW_REGISTER_SECONDS = 35.0
_REVERSED_EDGES = 4
# Most meters show the smallest step within this time, and so are spared a larger one.
_SMALL_STEP_SECONDS = 10.0
_DOUBLINGS = 4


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
    """If set, any change of the meter passes. The step then begins this small, and later doubles every second."""

    def begin(self, now: float, meter_kw: float | None, power_kw: float) -> None:
        self._right = self._wrong = 0
        self._begin_edge(now, meter_kw if self.uses_meter else None, power_kw)

    def setpoints(self, now: float) -> dict[str, float]:
        step_kw = self.step_kw * ((self._right + self._wrong + 1) % 2)
        if self.first_kw is not None:
            doublings = clip(now - self._since - _SMALL_STEP_SECONDS, 0.0, _DOUBLINGS)
            step_kw *= min(self.first_kw * 2**doublings / abs(step_kw), 1.0) if doublings < _DOUBLINGS else 1.0
        return {**self.held, self.name: self.base_kw + step_kw}

    def hinders(self, setpoints: Mapping[str, float]) -> bool:
        """Return whether control now wants much more than to undo the step, so that the test must give way."""
        return any(abs(setpoints.get(name, kw) - kw) > 3 * abs(self.step_kw) for name, kw in self.held.items())

    def update(self, now: float, meter_kw: float | None, power_kw: float | None) -> Verdict | None:
        """Take this tick's readings, and return the verdict once there is one."""
        meter_kw = meter_kw if self.uses_meter else None
        if power_kw is None or (meter_kw is None) != (self._meter_kw is None):
            return Verdict.SPOILT
        if self.first_kw is not None and meter_kw != self._meter_kw:
            return Verdict.PASSED
        edge_kw = self.step_kw * (-1) ** (self._right + self._wrong)
        followed = (power_kw - self._power_kw) / edge_kw
        # More power from the asset means less import.
        response = followed if meter_kw is None or self._meter_kw is None else (self._meter_kw - meter_kw) / edge_kw
        if 0.5 < abs(response) < 1.5 and (meter_kw is not None or response > 0):
            return self._count_edge(now, meter_kw, power_kw, is_right=response > 0)
        if abs(response) >= 1.5 and meter_kw is not None:
            return Verdict.SPOILT
        timeout = self.timeout + (_SMALL_STEP_SECONDS + _DOUBLINGS) * (self.first_kw is not None)
        if now - self._since < max(timeout, SLOW_REGISTER_SECONDS * (power_kw == self._power_kw)):
            return None
        return Verdict.STUCK if meter_kw is not None and 0.5 < followed < 1.5 else Verdict.IGNORED

    def _count_edge(self, now: float, meter_kw: float | None, power_kw: float, *, is_right: bool) -> Verdict | None:
        self._right += is_right
        self._wrong += not is_right
        self._begin_edge(now, meter_kw, power_kw)
        if self._right and self._wrong:
            return Verdict.SPOILT
        if self._right >= self.edges:
            return Verdict.PASSED
        return Verdict.REVERSED if self._wrong >= _REVERSED_EDGES else None

    def _begin_edge(self, now: float, meter_kw: float | None, power_kw: float) -> None:
        self._since, self._meter_kw, self._power_kw = now, meter_kw, power_kw
