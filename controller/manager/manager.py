"""Rolling-horizon control without I/O. The live loop and the backtest both drive it."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridhelm.controller.forecast.external import modelled_keys
from gridhelm.controller.forecast.forecaster import Forecaster
from gridhelm.controller.forecast.updates import has_updates, with_updates
from gridhelm.controller.manager.clock_watch import ClockWatch
from gridhelm.controller.manager.learning.battery import LearnedBattery
from gridhelm.controller.manager.memory import Memory
from gridhelm.controller.manager.observer import Observer
from gridhelm.controller.manager.presence import Presence
from gridhelm.controller.manager.replanning import Replanning
from gridhelm.controller.planner.plan import Plan
from gridhelm.controller.planner.request import PlanRequest, State
from gridhelm.controller.planner.schedule import make_schedule
from gridhelm.controller.series.curve import Curve
from gridhelm.controller.series.limits import operator_limits
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.series.values import given_values
from gridhelm.controller.site import AVAILABLE, EXPORT_PRICE, IMPORT_PRICE, KINDS, Asset, Site
from gridhelm.controller.site.column import Column
from gridhelm.controller.store.records import MINUTE, SavedState
from gridhelm.controller.supervisor.limits.in_force import LimitInForce
from gridhelm.controller.supervisor.policy import GridLimits
from gridhelm.controller.supervisor.snapshot import Conditions, Decision, Snapshot
from gridhelm.controller.supervisor.steady_state import steady_state
from gridhelm.controller.supervisor.supervisor import Supervisor
from gridhelm.controller.tariffs.usage import Usage
from gridhelm.drivers.device import Reading

Planning = Literal["rolling", "daily", "off"]


@dataclass(frozen=True, slots=True)
class _Moment:
    """A moment from which a plan could start."""

    elapsed: float
    soc: Mapping[str, float]
    available: Collection[str]
    """The batteries, generators and scheduled loads that can be commanded."""
    measured: Collection[str]
    """The sources and loads whose present power is known."""


class Manager:
    """Joins forecaster, planner and supervisor: it learns, asks for a plan when one is due, and follows that plan."""

    def __init__(
        self,
        site: Site,
        known: SiteSeries,
        *,
        compression: float = 1.0,
        planning: Planning = "rolling",
        shadow: bool = False,
    ) -> None:
        """In `shadow` mode the readings are not the equipment's own, so nothing is learned of the batteries."""
        self.plan: Plan | None = None
        self.failure: str | None = None
        """Why the last request brought no plan."""
        self.decision: Decision | None = None
        self._site = site
        self._known = known
        self._compression = compression
        self._supervisor = Supervisor(site, compression)
        self._policy = self._supervisor.policy
        self._replanning = None if planning == "off" else Replanning(site, daily=planning == "daily")
        self._policy.expects_plans = planning != "off"
        self._shadow = shadow
        self._heard, self._usable, self._measured = Presence(), Presence(), Presence()
        self._last_readings: dict[str, Reading] = {}
        self._scheduled = [name for name in site.scheduled if name in site.electric_assets]
        self._in_balance = {*site.batteries, *self._scheduled}
        self._commanded = [*site.batteries, *site.generators, *self._scheduled]
        energy = self._policy.bill.energy if self._policy.bill else None
        self._metered_keys = [key for key in energy.keys if key in site.sources] if energy else []
        self._scopes, self._limit_keys = site.limit_scopes, site.limit_keys
        self._observer: Observer | None = None
        self._conditions: Conditions | None = None
        self._time = 0.0
        self._moment: _Moment | None = None
        self._under_way: PlanRequest | None = None
        self._given: tuple[float, dict[str, float]] | None = None
        self._clock_changes = self._updates = 0
        self.restore(SavedState())

    def restore(self, found: SavedState) -> None:
        """Go on from the state that an earlier run has saved. Call this before the first tick."""
        self.memory = Memory(self._policy, found)
        self.clock = ClockWatch(self.memory.saved_at)
        self._history = found.history
        self._was_dated = False

    @property
    def known(self) -> SiteSeries:
        return self._known

    @property
    def grid_limits(self) -> GridLimits:
        """The tightest limits on import and export at the last tick."""
        return self._policy.limits

    @property
    def learned(self) -> Mapping[str, LearnedBattery]:
        """Each battery as it has been found to be."""
        return self.memory.learning.batteries

    @property
    def history_keys(self) -> list[str]:
        """The series keys whose history `restore` can use."""
        columns = [key for key, source in self._site.sources.items() if isinstance(source, Column)]
        columns = [key for key in columns if key not in (*self._limit_keys, *self._site.pushed_limits)]
        outages = [AVAILABLE] if self._site.grid and AVAILABLE not in columns else []
        return columns + outages + modelled_keys(self._site)

    def learn(self, curves: Mapping[str, Curve]) -> None:
        """Take converted series that have arrived, by key. Any change to the time ahead brings a new plan."""
        self._updates += has_updates(self._known, curves, self._time)
        self._known, self._given = with_updates(self._known, curves, self._time or math.inf), None
        if self._observer:
            self._observer.know(self._known)

    def tick(self, snapshot: Snapshot, alarms: Mapping[str, str] | None = None) -> Decision:
        """Run one tick of live control. The caller's own `alarms` join those of the decision."""
        elapsed = snapshot.monotonic * self._compression
        self._watch_clock(snapshot.time, elapsed)
        observer = self._observer_at(snapshot.time)
        if self._scopes:
            alarms = {**(alarms or {}), **self._follow_operator(snapshot, observer)}
        self._policy.limits = observer.limits.at(snapshot.time)
        if self._metered_keys:
            self._policy.prices = self.series_values()
        decision = self._supervisor.decide(snapshot)
        time, now, is_valid = snapshot.time, snapshot.monotonic, self.clock.is_valid
        heard = self._heard.update(decision.readings, now)
        self._last_readings |= decision.readings
        is_whole = len(heard) == len(decision.readings) or self._in_balance.isdisjoint(heard - decision.readings.keys())
        observer.see_tick(time, decision, grid_up=self._supervisor.grid_up, learn=is_valid, is_whole=is_whole)
        if not self._shadow:
            self.memory.learning.see_tick(decision, self._supervisor.validator.soc, time, elapsed, is_dated=is_valid)
        self.memory.note(time, elapsed, is_valid=is_valid)
        self._moment = None if decision.load_kw is None else self._live_moment(now, decision, heard, observer.present)
        alarms = dict(alarms or {})
        if self.failure:
            alarms["planner"] = f"no new plan: {self.failure}"
        if self._replanning and (lacking := observer.forecaster.lacking):
            alarms["series"] = f"no plan can be made: nothing is known yet of {', '.join(lacking)}"
        if not self.clock.is_valid:
            alarms["clock"] = "the computer's clock is in doubt"
        self.decision = replace(decision, alarms={**decision.alarms, **alarms}) if alarms else decision
        return self.decision

    def series_values(self) -> dict[str, float]:
        """Return each series' value at the last tick: as measured, or else as given for its minute, or else NaN."""
        site, start = self._site, self._time - self._time % MINUTE
        if self._given is None or self._given[0] != start:
            edges, prices = np.array([start, start + MINUTE]), (IMPORT_PRICE, EXPORT_PRICE, *self._metered_keys)
            keys = [key for key, source in site.sources.items() if isinstance(source, Column) or key in prices]
            foreseen = [key for key in keys if key not in (*site.unforeseen, *self._limit_keys)]
            self._given = start, {key: given_values(site, self._known, key, edges).item() for key in foreseen}
            modelled = [key for key in modelled_keys(site) if key in self._known.curves]
            self._given[1].update({key: self._known.curves[key].mean_over(edges).item() for key in modelled})
        grid = {AVAILABLE: float(self._supervisor.grid_up)} if site.grid else {}
        return self._given[1] | grid | (self._observer.latest if self._observer else {})

    def next_prices(self, values: Mapping[str, float]) -> dict[str, float]:
        """Return what tiers and allowances make of the prices among these `series_values`."""
        return self._policy.bill.next_prices(self._time, values) if self._policy.bill else {}

    def observe(self, conditions: Conditions) -> None:
        """Begin a step of a steady-state backtest."""
        observer = self._observer_at(conditions.time)
        observer.see_step(conditions)
        self._policy.limits = observer.limits.at(conditions.time, conditions.seconds)
        if self._metered_keys:
            edges = np.array([conditions.time, conditions.time + conditions.seconds])
            self._policy.prices = {key: observer.forecaster.expected(key, edges).item() for key in self._metered_keys}
        if self._scopes:
            edges = np.array([conditions.time, conditions.time + conditions.seconds])
            limits_kw = operator_limits(self._site, self._known.curves, edges)
            limits = (LimitInForce(scope, limits_kw[scope.limit.key].item()) for scope in self._scopes)
            self._policy.operator_limits = [each for each in limits if each.kw < math.inf]
        self._conditions = conditions
        self._moment = _Moment(conditions.time, conditions.soc, self._commanded, observer.present)

    def steady_state(self) -> dict[str, float]:
        """Return the commands for the step that `observe` began."""
        if self._conditions is None:
            raise RuntimeError("steady_state() needs observe() first")
        return steady_state(self._policy, self._conditions)

    def plan_request(self) -> PlanRequest | None:
        """Return what to plan now, if a plan is due. The caller answers with `accept` or `plan_failed`."""
        replanning, observer, moment = self._replanning, self._observer, self._moment
        if replanning is None or observer is None or moment is None or self._under_way or observer.forecaster.lacking:
            return None
        called = self._supervisor.generators.called
        basis = observer.basis(self._time), set(self._policy.in_contingency), set(called)
        equipment = self.memory.learning.changes, [load.taken_kw for load in self._policy.jobs.values()]
        bill = self._policy.bill
        blocks_filled = bill.energy.blocks_filled if bill and bill.energy else 0
        changes = self._clock_changes, self._updates, self.memory.overrides.changes, self.memory.limits.changes
        occasion = (basis, equipment, blocks_filled, changes)
        online = {*moment.available, *moment.measured}
        if not replanning.is_due(self._time, occasion, online, moment.soc):
            return None
        edges = replanning.begin(self._time, occasion, online, moment.soc, is_live=self._conditions is None)
        forecast = observer.forecast(edges, in_service=self._policy.limits.in_service)
        site = self._site_as_it_is().without([name for name in self._commanded if name not in moment.available])
        self._under_way = PlanRequest(site, forecast, self._state(site, moment))
        return self._under_way

    def accept(self, plan: Plan) -> None:
        if self._under_way is None or self._replanning is None:
            raise RuntimeError("accept() needs plan_request() first")
        if plan.status == "fallback":
            self.plan_failed("the solver found none in its time")
            return
        self._policy.schedule = make_schedule(self._under_way, plan)
        self._replanning.follow(plan)
        self.plan, self._under_way, self.failure = plan, None, None

    def plan_failed(self, reason: str) -> None:
        """Take note that no plan came. The last good plan stays in force until it ends."""
        self._under_way, self.failure = None, reason
        if self._replanning:
            self._replanning.retry(self._time)

    def _follow_operator(self, snapshot: Snapshot, observer: Observer) -> dict[str, str]:
        """Put the operator's limits in force for this tick and for the next plan, and return their alarms."""
        limits = self.memory.limits
        if limits.update(snapshot, self.clock, self._known.curves):
            observer.follow(limits.curves)
        self._policy.operator_limits = limits.in_force
        return limits.alarms()

    def _watch_clock(self, time: float, elapsed: float) -> None:
        self.clock.see(time, elapsed)
        self.memory.overrides.advance(time, elapsed, is_valid=self.clock.is_valid, has_jumped=self.clock.has_changed)
        if self.clock.has_changed:
            self._clock_changes += 1
            self.memory.resume(time, elapsed, is_valid=self.clock.is_valid)
            if not self._was_dated:
                # Nothing has been learned yet, and which rows of the series are history depends on the date.
                self._observer, self._was_dated = None, self.clock.is_valid

    def _observer_at(self, time: float) -> Observer:
        self._time = time
        if self._observer is None:
            forecaster = Forecaster(self._site, self._known, time, self._history)
            self._observer = Observer(self._site, forecaster, self._known)
            if self._was_dated:
                self._history = {}
        return self._observer

    def _live_moment(self, now: float, decision: Decision, heard: list[str], measured: Collection[str]) -> _Moment:
        """Return the assets that a plan may count on, with those that have been unheard for a short time only."""
        supervisor, lost = self._supervisor, self._supervisor.balance.not_tracking
        sound = [name for name, each in decision.readings.items() if each.soc is not None and name not in lost]
        usable = self._usable.update(sound, now)
        soc = {name: supervisor.validator.soc[name].soc for name in self._site.batteries if name in usable}
        generators = supervisor.generators.to_plan({name: self._last_readings[name] for name in heard}, now)
        loads = [name for name in self._scheduled if name in heard]
        return _Moment(now * self._compression, soc, [*soc, *generators, *loads], self._measured.update(measured, now))

    def _site_as_it_is(self) -> Site:
        """Return the site with what was learned of its assets, and with the reserves that an operator has raised."""
        found: dict[str, Asset] = {name: load.asset_to_plan() for name, load in self._policy.jobs.items()}
        for name, battery in self._policy.batteries.items():
            found[name] = self.learned[name].battery.model_copy(update={"soc_reserve": battery.soc_reserve})
        tables = {kind: {n: found.get(n, asset) for n, asset in getattr(self._site, kind).items()} for kind in KINDS}
        return self._site.model_copy(update=tables)

    def _state(self, site: Site, moment: _Moment) -> State:
        policy, time = self._policy, self._time
        if policy.bill:
            policy.bill.move_to(time)
        return State(
            soc={name: self._store_soc(name) for name in site.initial_soc if name not in moment.soc} | dict(moment.soc),
            generators={name: policy.commitment.state(name, moment.elapsed) for name in site.generators},
            jobs={name: each.job_to_plan(time) for name, each in policy.jobs.items() if name in moment.available},
            usage=policy.bill.usage.copy() if policy.bill else Usage(),
            own_kwh=dict(policy.own_energy.kwh),
            seconds_since_full={name: time - full_at for name, full_at in policy.full_at.items()},
        )

    def _store_soc(self, name: str) -> float:
        """Return the SoC of a store that is no battery: as its device reports it, or else as the last plan expects."""
        if self.decision and (reading := self.decision.readings.get(name)) and reading.soc is not None:
            return reading.soc
        if self.plan is None or name not in self.plan.soc:
            return self._site.initial_soc[name]
        return float(np.interp(self._time, self.plan.edges[1:], self.plan.soc[name]))
