"""Dims the scheduled loads of the live loop to the operator's limits on import and on controllable devices."""

import math
from collections import deque
from collections.abc import Collection, Mapping

from gridhelm.controller.supervisor.limits.controllable import bound_charging, load_budget_kw
from gridhelm.controller.supervisor.limits.in_force import LimitInForce
from gridhelm.controller.supervisor.policy import Policy
from gridhelm.controller.supervisor.readings.load_estimator import MAX_DEAD_TIME
from gridhelm.controller.supervisor.snapshot import Tick
from gridhelm.controller.supervisor.supply import Reserve, Supply

# After a load has stepped, its meter and the grid's disagree for about this long.
_SETTLE_SECONDS = 5.0


class Dimmer:
    """Gives each limit's loads a budget, which falls at once and rises only after the longest dead time.

    Otherwise a grid meter that has yet to show a load's step would pass that step off as a surplus.
    """

    def __init__(self, policy: Policy, loads: Collection[str], margin_kw: float) -> None:
        self.cut_kw = 0.0
        """The load that has just been dimmed, and that the meter may not show yet. Nothing is to be shed for it."""
        self._policy, self._loads, self._margin_kw = policy, loads, margin_kw
        self._left_kw: list[tuple[list[str], float]] = []
        self._spare_kw: dict[str, deque[tuple[float, float]]] = {}
        """For each limit: the recent times, with what the site could add to the limit then."""
        self._settled_at = self._cut_at = self._now = -math.inf

    def begin(self, tick: Tick, supply: Supply, reserve: Reserve, drawn_kw: Mapping[str, float]) -> None:
        """Set the budgets for this tick. `drawn_kw` is the present power of each scheduled load."""
        self._left_kw, self._now = [], tick.now
        if tick.now - self._cut_at > MAX_DEAD_TIME:
            self.cut_kw = 0.0
        for limit in self._policy.operator_limits if supply.envelope.grid_up else ():
            if not (names := self._loads_of(limit)):
                continue
            load_kw = sum(drawn_kw[name] for name in names)
            if limit.scope.limit.kind == "import":
                spare_kw = load_kw + min(reserve.soon_kw, reserve.at_once_kw) - supply.envelope.import_limit_kw
            else:
                spare_kw = load_budget_kw(limit, supply.net_load_kw - load_kw, supply.batteries) - limit.kw
            self._left_kw.append((names, limit.kw + self._lowest_kw(limit, spare_kw)))

    def begin_unmetered(self) -> list[str]:
        """Set the budgets to the limits alone, as no surplus is known. Return the loads that have a budget."""
        self._left_kw = [(self._loads_of(limit), limit.kw) for limit in self._policy.operator_limits]
        return [name for name in self._loads if self.budget_kw(name) < math.inf]

    def budget_kw(self, name: str) -> float:
        """Return what is left for a load in this tick."""
        return min((left_kw for names, left_kw in self._left_kw if name in names), default=math.inf)

    def take(self, name: str, setpoint_kw: float, told_kw: float, drawn_kw: float) -> None:
        """Take a load's new set-point off its budgets. `told_kw` was its last one."""
        if abs(setpoint_kw - told_kw) > self._margin_kw:
            self._settled_at = self._now + _SETTLE_SECONDS
        if (cut_kw := min(drawn_kw, told_kw) - setpoint_kw) > self._margin_kw and self.budget_kw(name) < told_kw:
            self.cut_kw, self._cut_at = self.cut_kw + cut_kw, self._now
        self._left_kw = [(names, left_kw - setpoint_kw * (name in names)) for names, left_kw in self._left_kw]

    def bound_batteries(self, supply: Supply, drawn_kw: Mapping[str, float], setpoints: Mapping[str, float]) -> None:
        """Keep the batteries' charging to what the loads leave of each limit on controllable devices."""
        for limit in self._policy.operator_limits if supply.envelope.grid_up else ():
            if limit.scope.limit.kind == "controllable":
                names = self._loads_of(limit)
                other_kw = supply.net_load_kw - sum(drawn_kw[name] for name in names)
                # The batteries make room before a load steps up, and take it back only once it has stepped down.
                load_kw = sum(max(drawn_kw[name], setpoints.get(name, 0.0)) for name in names)
                supply.envelope = bound_charging(
                    limit, supply.envelope, supply.batteries, load_kw, other_kw, self._margin_kw
                )

    def _loads_of(self, limit: LimitInForce) -> list[str]:
        is_import = limit.scope.limit.kind == "import"
        return [name for name in self._loads if is_import or name in limit.scope.ratings_kw]

    def _lowest_kw(self, limit: LimitInForce, spare_kw: float) -> float:
        samples = self._spare_kw.setdefault(limit.scope.limit.name, deque())
        while samples and self._now - samples[0][0] > MAX_DEAD_TIME + _SETTLE_SECONDS:
            samples.popleft()
        if self._now >= self._settled_at or not samples:
            samples.append((self._now, spare_kw))
        return min(kw for _, kw in samples)
