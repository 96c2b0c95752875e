"""What the supervisor must still know after a restart, or after a jump of the clock."""

import logging
import math

from pydantic import BaseModel, ConfigDict, ValidationError

from gridhelm.controller.manager.bill_memory import BillMemory
from gridhelm.controller.manager.learning.learning import Learning
from gridhelm.controller.manager.operator.limits import OperatorLimits
from gridhelm.controller.manager.overrides import Overrides
from gridhelm.controller.series.times import HOUR
from gridhelm.controller.store.records import Batch, SavedState
from gridhelm.controller.supervisor.policy import Policy
from gridhelm.controller.supervisor.readings.ratings import source_ratings_kw
from gridhelm.controller.supervisor.state import GeneratorState, Job

log = logging.getLogger(__name__)

_KEY, _OVERRIDES_KEY, _BATTERIES_KEY, _LIMITS_KEY = "supervisor", "overrides", "batteries", "limits"
# After a longer absence, nobody knows what a battery was charged with.
_UNWATCHED_SECONDS = 900.0


class _SavedTimers(BaseModel):
    model_config = ConfigDict(ser_json_inf_nan="constants")

    time: float = -math.inf
    """The last time at which the clock was valid."""
    generators: dict[str, GeneratorState] = {}
    in_contingency: set[str] = set()
    stuck_soc: dict[str, tuple[float, ...]] = {}
    unread_headroom_kwh: float | None = None
    shed_kw: dict[str, float] = {}
    jobs: dict[str, Job] = {}
    full_at: dict[str, float] = {}
    own_kwh: dict[str, float] = {}


class Memory:
    """Saves and restores the policy's state. Dates are saved only while the clock is valid."""

    def __init__(self, policy: Policy, found: SavedState) -> None:
        self.overrides = Overrides(policy, found.state.get(_OVERRIDES_KEY))
        self.learning = Learning(policy, found.state.get(_BATTERIES_KEY))
        self._policy = policy
        self._site = policy.site
        self._bill = BillMemory(policy, found, found.state.get(_KEY))
        self._has_resumed = False
        try:
            self._saved = _SavedTimers.model_validate_json(found.state.get(_KEY, "{}"))
        except ValidationError as error:
            log.warning("the saved timers cannot be read, and begin anew: %s", error)
            self._saved = _SavedTimers()
        self.limits = OperatorLimits(policy.site, found.state.get(_LIMITS_KEY), self._saved.time)
        self._saves_limits = bool(policy.site.limits) or _LIMITS_KEY in found.state

    @property
    def saved_at(self) -> float:
        return self._saved.time

    def resume(self, time: float, elapsed: float, *, is_valid: bool) -> None:
        """Restore the policy as it should be at `time`, for the assets that the site still has.

        Call this at the start, and whenever the clock has changed.
        """
        policy, saved, site = self._policy, self._saved, self._site
        # While the clock is in doubt, no time is taken to have passed.
        date = time if is_valid or math.isinf(saved.time) else saved.time
        if not self._has_resumed:
            policy.in_contingency |= saved.in_contingency & site.batteries.keys()
            policy.stuck_soc |= {name: saved.stuck_soc[name] for name in saved.stuck_soc.keys() & site.batteries.keys()}
            policy.shed_kw |= {name: saved.shed_kw[name] for name in policy.sheddable if name in saved.shed_kw}
            policy.own_energy.restore(saved.own_kwh, is_recent=date - saved.time < _UNWATCHED_SECONDS)
            away = max(date - saved.time, 0.0) if math.isfinite(saved.time) else 0.0
            for name in saved.generators.keys() & site.generators.keys():
                policy.commitment.restore(name, saved.generators[name], away, elapsed)
            if saved.unread_headroom_kwh is not None and is_valid:
                left_kwh = saved.unread_headroom_kwh - sum(source_ratings_kw(site).values()) * away / HOUR
                policy.unread_headroom_kwh = left_kwh if left_kwh > 0 else None
        policy.full_at = {
            name: min(full_at + time - date, time)
            for name, full_at in saved.full_at.items()
            if name in site.batteries and site.batteries[name].full_charge_every
        }
        for name, load in policy.jobs.items():
            load.restore(saved.jobs.get(name), time)
        self._bill.resume(time, saved.time, is_valid=is_valid)
        self._has_resumed = True

    def note(self, time: float, elapsed: float, *, is_valid: bool) -> None:
        """Take in the policy's state after a tick."""
        policy, saved = self._policy, self._saved
        saved.generators = {name: policy.commitment.state(name, elapsed) for name in self._site.generators}
        saved.in_contingency, saved.shed_kw = set(policy.in_contingency), dict(policy.shed_kw)
        saved.stuck_soc, saved.unread_headroom_kwh = dict(policy.stuck_soc), policy.unread_headroom_kwh
        saved.own_kwh = dict(policy.own_energy.kwh)
        if is_valid:
            saved.time, saved.full_at = time, dict(policy.full_at)
            saved.jobs = {name: load.present for name, load in policy.jobs.items() if load.present}
        self._bill.note(time, saved.time, is_valid=is_valid)

    def urgent_state(self) -> object:
        """Return the part of the state whose change must be written at once."""
        saved, bill = self._saved, self._policy.bill
        running = [state.on for state in saved.generators.values()]
        jobs = [(job.begun, job.energy_kwh > 0) for job in saved.jobs.values()]
        peaks_kw = [meter.peak_kw for meter in bill.demand] if bill else []
        return running, saved.in_contingency, saved.shed_kw, jobs, peaks_kw, self.overrides.active, self.limits.changes

    def batch(self) -> Batch:
        state = {_KEY: self._saved.model_dump_json(), _OVERRIDES_KEY: self.overrides.saved()}
        if self._saves_limits:
            state[_LIMITS_KEY] = self.limits.saved()
        bill = self._bill.batch(self._saved.time)
        return Batch(peaks=bill.peaks, state=state | {_BATTERIES_KEY: self.learning.saved(), **bill.state})
