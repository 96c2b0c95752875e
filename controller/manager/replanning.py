"""The rolling horizon: when a new plan is due, and which steps it covers."""

import math
from bisect import bisect_right
from collections.abc import Mapping

import numpy as np

from gridhelm.controller.planner.model import Mask
from gridhelm.controller.planner.plan import Plan
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.times import DAY, next_boundary, step_edges
from gridhelm.controller.site import Site

_RETRY_SECONDS = 60.0
_MIN_SECONDS_BETWEEN = 5.0
_SOC_DRIFT = 0.1
_NEAR_SWITCH_SECONDS = 3600.0
# A live plan waits this long into its first step, to measure that step's load.
_LOOK_FIRST_SECONDS = 30.0


class Replanning:
    """Says when to plan: at each multiple of `replan`, and at once when the `basis` of the last plan has changed.

    `online` are the assets that can be commanded or measured. A change in these counts too.
    With `daily`, there is one plan a day and no other.
    """

    def __init__(self, site: Site, *, daily: bool) -> None:
        self._site = site
        self._daily = daily
        self._interval = DAY if daily else site.planner.replan
        self._basis: object = None
        self._asked_at, self._due_at = math.inf, -math.inf
        self._look_seconds = 0.0
        self._start_soc: Mapping[str, float] = {}
        self._edges: list[float] = []
        self._planned_soc: dict[str, list[float]] = {}
        """The SoC of each battery at each edge of the plan that is followed."""
        self._online: set[str] = set()

    def is_due(self, time: float, basis: object, online: set[str], soc: Mapping[str, float]) -> bool:
        if not self._asked_at <= time < self._due_at:
            return True
        if self._daily or time - self._asked_at < _MIN_SECONDS_BETWEEN:
            return False
        return basis != self._basis or online != self._online or self._has_drifted(time, soc)

    def begin(self, time: float, basis: object, online: set[str], soc: Mapping[str, float], *, is_live: bool) -> Floats:
        """Note that a plan is asked for, and return its edges. The first step ends at the next boundary."""
        settings, zone = self._site.planner, self._site.zone
        self._basis, self._online, self._start_soc, self._planned_soc = basis, online, soc, {}
        self._asked_at, self._due_at = time, next_boundary(time, self._interval, zone)
        self._look_seconds = min(_LOOK_FIRST_SECONDS, settings.step / 10) if is_live else 0.0
        self._due_at += self._look_seconds
        first_end = next_boundary(time, settings.step, zone)
        # Live, the next plan comes a little after its time, and this one must last until then.
        until_next = self._interval + settings.step if is_live else self._interval
        end = first_end + max(settings.horizon, until_next, 2 * settings.step) - settings.step
        return np.append(time, step_edges(first_end, end, settings.step))

    def follow(self, plan: Plan) -> None:
        self._edges = plan.edges.tolist()
        self._planned_soc = {name: [soc, *plan.soc[name].tolist()] for name, soc in self._start_soc.items()}
        if plan.hedge and plan.hedge.on and not self._daily:
            # The best time to start or stop moves with the forecast's error, so each step before it is planned anew.
            switches = np.flatnonzero(np.diff(list(plan.hedge.on.values())).any(axis=0) | self._may_run_empty(plan)[1:])
            if len(switches) and (near := plan.edges[switches[0] + 1] - _NEAR_SWITCH_SECONDS) < self._due_at:
                edge = plan.edges.item(max(plan.edges.searchsorted(near), 1))
                self._due_at = min(self._due_at, edge + self._look_seconds)

    def _may_run_empty(self, plan: Plan) -> Mask:
        """Return the steps with no supply but batteries so low that an unnoticed drift would force a start."""
        is_islanded = plan.request is not None and ~plan.request.forecast.grid_up
        is_low = [
            soc < self._site.batteries[name].soc_min + _SOC_DRIFT
            for name, soc in plan.soc.items()
            if name in self._site.batteries
        ]
        return np.asarray(np.all(is_low, axis=0) & ~np.any(list(plan.on.values()), axis=0) & is_islanded)

    def retry(self, time: float) -> None:
        self._due_at = min(self._due_at, time + _RETRY_SECONDS)

    def _has_drifted(self, time: float, soc: Mapping[str, float]) -> bool:
        if not self._planned_soc:
            return False
        step = bisect_right(self._edges, time) - 1
        start, end = self._edges[step : step + 2]
        for name, planned in self._planned_soc.items():
            expected = planned[step] + (planned[step + 1] - planned[step]) * (time - start) / (end - start)
            if name in soc and abs(expected - soc[name]) > _SOC_DRIFT:
                return True
        return False
