"""What the supervisor must still know after a restart, or after a jump of the clock."""

import logging
import math

from pydantic import BaseModel, ConfigDict, ValidationError

from gridhelm.controller.manager.learning.learning import Learning
from gridhelm.controller.manager.overrides import Overrides
from gridhelm.controller.series.calendar import billing_period
from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site.grid import DemandCharge
from gridhelm.controller.store.records import Batch, Peak, SavedState
from gridhelm.controller.supervisor.policy import Policy
from gridhelm.controller.supervisor.readings.ratings import source_ratings_kw
from gridhelm.controller.supervisor.state import GeneratorState, Job
from gridhelm.controller.tariffs.demand import DemandMeter

log = logging.getLogger(__name__)

_KEY, _OVERRIDES_KEY, _BATTERIES_KEY = "supervisor", "overrides", "batteries"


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
    interval_end: float = -math.inf
    interval_kwh: float = 0.0
    peak_so_far_kw: float | None = None
    """The site file's figure, which must not count again in a later billing period."""


class Memory:
    """Saves and restores the policy's state. Dates are saved only while the clock is valid."""

    def __init__(self, policy: Policy, found: SavedState) -> None:
        self.overrides = Overrides(policy, found.state.get(_OVERRIDES_KEY))
        self.learning = Learning(policy, found.state.get(_BATTERIES_KEY))
        self._policy = policy
        self._site = policy.site
        self._charge = policy.site.grid.demand_charge if policy.site.grid else None
        self._peaks = {(peak.start, peak.end): peak.kw for peak in found.peaks}
        self._has_resumed = False
        try:
            self._saved = _SavedTimers.model_validate_json(found.state.get(_KEY, "{}"))
        except ValidationError as error:
            log.warning("the saved timers cannot be read, and begin anew: %s", error)
            self._saved = _SavedTimers()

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
        if self._charge:
            policy.demand = self._demand_meter(self._charge, time, date)
        self._has_resumed = True

    def note(self, time: float, elapsed: float, *, is_valid: bool) -> None:
        """Take in the policy's state after a tick."""
        policy, saved = self._policy, self._saved
        saved.generators = {name: policy.commitment.state(name, elapsed) for name in self._site.generators}
        saved.in_contingency, saved.shed_kw = set(policy.in_contingency), dict(policy.shed_kw)
        saved.stuck_soc, saved.unread_headroom_kwh = dict(policy.stuck_soc), policy.unread_headroom_kwh
        if is_valid:
            saved.time, saved.full_at = time, dict(policy.full_at)
            saved.jobs = {name: load.present for name, load in policy.jobs.items() if load.present}
        if not (self._charge and policy.demand and math.isfinite(saved.time)):
            return
        if is_valid:
            policy.demand.add(time, 0.0, 0.0)
            saved.interval_end, saved.interval_kwh = policy.demand.interval_end, policy.demand.interval_kwh
            saved.peak_so_far_kw = self._charge.peak_so_far_kw
        period = self._period(self._charge, saved.time)
        self._peaks[period] = max(self._peaks.get(period, 0.0), policy.demand.peak_kw)

    def urgent_state(self) -> object:
        """Return the part of the state whose change must be written at once."""
        saved, demand = self._saved, self._policy.demand
        running = [state.on for state in saved.generators.values()]
        jobs = [(job.begun, job.energy_kwh > 0) for job in saved.jobs.values()]
        peak_kw = demand.peak_kw if demand else None
        return running, saved.in_contingency, saved.shed_kw, jobs, peak_kw, self.overrides.active

    def batch(self) -> Batch:
        peaks = []
        if self._charge and math.isfinite(self._saved.time):
            period = self._period(self._charge, self._saved.time)
            peaks = [Peak(*period, self._peaks.get(period, 0.0))]
        state = {_KEY: self._saved.model_dump_json(), _OVERRIDES_KEY: self.overrides.saved()}
        return Batch(peaks=peaks, state=state | {_BATTERIES_KEY: self.learning.saved()})

    def _demand_meter(self, charge: DemandCharge, time: float, date: float) -> DemandMeter:
        peak_kw = self._peaks.get(self._period(charge, date), 0.0)
        if charge.peak_so_far_kw != self._saved.peak_so_far_kw:
            peak_kw = max(peak_kw, charge.peak_so_far_kw)
        meter = DemandMeter(charge, self._site.zone, peak_kw, time)
        meter.add(time, 0.0, 0.0)
        if meter.interval_end == self._saved.interval_end:
            meter.interval_kwh = self._saved.interval_kwh
        return meter

    def _period(self, charge: DemandCharge, time: float) -> tuple[float, float]:
        return billing_period(time, charge.period, self._site.zone)
