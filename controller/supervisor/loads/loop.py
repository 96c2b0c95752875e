"""Live control of the loads: for the plan, for their deadlines, and for lack of supply.

Shedding and an operator's limit do not wait. Any other step waits until the slack has headroom for it.
"""

import math

from gridhelm.controller.supervisor.bounds import larger, smaller
from gridhelm.controller.supervisor.dispatch import Envelope
from gridhelm.controller.supervisor.limits.controllable import within_budget
from gridhelm.controller.supervisor.limits.dimmer import Dimmer
from gridhelm.controller.supervisor.loads.controller import LoadController, PowerRequest
from gridhelm.controller.supervisor.loads.headroom import Headroom
from gridhelm.controller.supervisor.loads.shedding import Shedder
from gridhelm.controller.supervisor.loads.uptake import Uptake
from gridhelm.controller.supervisor.policy import Policy
from gridhelm.controller.supervisor.snapshot import Tick
from gridhelm.controller.supervisor.supply import Reserve, Supply
from gridhelm.controller.supervisor.timer import OnDelayTimer
from gridhelm.drivers.device import Reading

# A load steps by at least this share of its `max_kw`, however close together the slack's limits are.
_MIN_STEP = 0.1
# A shorter wait for supply, as while a generator starts, is no cause for alarm.
_ALARM_AFTER = 60.0


class LoadLoop:
    def __init__(self, policy: Policy, margin_kw: float, compression: float) -> None:
        self.rise, self.fall = Headroom(margin_kw), Headroom(margin_kw)
        """The headroom for more load, and for less."""
        self._policy = policy
        self._margin_kw = margin_kw
        self._shedder = Shedder(policy, margin_kw)
        self._tick_seconds = policy.site.supervisor.period * compression
        self._modulated = [name for name in policy.sheddable if policy.loads[name].asset.is_scheduled]
        self._thermal = [load for name, load in policy.loads.items() if name not in policy.sheddable]
        self._setpoints: dict[str, float] = {}
        self._had_kw: dict[str, float] = {}
        """The power that each switched load is expected to draw when it returns."""
        self._unsupplied = {name: OnDelayTimer(_ALARM_AFTER) for name in self._modulated}
        self._uptakes = {name: Uptake(load, margin_kw) for name, load in policy.jobs.items() if load.may_pause}
        self._had_grid = True
        self._dimmer = Dimmer(policy, self._modulated, margin_kw)

    @property
    def wanted_back_kw(self) -> float:
        """The shed load for which a generator may be started. A scheduled load can wait, so it does not count."""
        return sum(kw for name, kw in self._policy.shed_kw.items() if name not in self._modulated)

    @property
    def is_stepping(self) -> bool:
        """Whether a load has been switched, and the meter has not yet shown that."""
        return bool(self.rise.unseen_kw or self.fall.unseen_kw)

    @property
    def is_busy(self) -> bool:
        """Whether a load is about to step, or has just done so."""
        return bool(self.rise.wanted_kw or self.fall.wanted_kw)

    def scheduled_kw(self, tick: Tick, envelope: Envelope) -> float:
        """Return what the scheduled assets draw. A thermal asset has no meter, and is taken to follow the plan."""
        total_kw = 0.0
        for name in self._modulated:
            total_kw += self._drawn_kw(tick, name)
        for each in self._thermal:
            total_kw += each.drawn_kw(envelope.slot.power_kw.get(each.name, 0.0))
        return total_kw

    def sheddable_kw(self, tick: Tick) -> float:
        """Return the power that shedding would save, as far as it is known."""
        return sum(self._drawn_kw(tick, name) for name in self._policy.sheddable if name in tick.readings)

    def shed_all(self, now: float) -> dict[str, float]:
        """Shed every load that may be shed, and return their set-points."""
        for name in self._policy.sheddable:
            self._shedder.keep_off(name, self._policy.shed_kw.get(name) or self._had_kw.get(name, 0.0), now)
        self._setpoints = dict.fromkeys(self._policy.sheddable, 0.0)
        return self._setpoints

    def observe(self, tick: Tick) -> None:
        """Tell each scheduled load's controller the power that it has had since the last tick."""
        for name in self._modulated:
            if name in tick.readings and self._setpoints.get(name) != 0:
                self._policy.loads[name].observe(tick.time, tick.seconds, self._drawn_kw(tick, name))

    def stand_down(self, tick: Tick, *, grid_up: bool) -> dict[str, float]:
        """Release the loads. A released load runs at full power, so an island keeps it off, and a limit dims it."""
        self.rise, self.fall = Headroom(self._margin_kw), Headroom(self._margin_kw)
        off = () if grid_up else (*self._setpoints, *self._policy.shed_kw, *self._modulated)
        self._setpoints = dict.fromkeys(off, 0.0)
        if grid_up and self._policy.operator_limits:
            self._setpoints = self._dim_unmetered(tick)
        return self._setpoints

    def bound_batteries(self, tick: Tick, supply: Supply) -> None:
        """Leave the batteries only what the loads leave of the operator's limits. Call it after `steer`."""
        self._dimmer.bound_batteries(supply, self._modulated_kw(tick), self._setpoints)

    def steer(self, tick: Tick, supply: Supply, reserve: Reserve, battery_kw: float) -> dict[str, float]:
        """Return the set-points, and keep headroom for the steps to come. `battery_kw` was commanded last."""
        envelope, setpoints, offered_kw = supply.envelope, {}, 0.0
        self._measure_headroom(tick, supply, battery_kw)
        if is_limited := bool(self._policy.operator_limits):
            self._dimmer.begin(tick, supply, reserve, self._modulated_kw(tick))
            reserve = reserve._replace(at_once_kw=reserve.at_once_kw + self._dimmer.cut_kw)
        self._shed_or_restore(tick, envelope, reserve)
        # The most important load has the first call on supply and headroom.
        for name in reversed(self._policy.sheddable):
            load, spare_kw = self._policy.loads[name], reserve.soon_kw - self.rise.unseen_kw
            if name in self._policy.shed_kw:
                setpoints[name] = 0.0
                tick.alarms[f"shed:{name}"] = f"{name}: it is shed for lack of supply"
            elif not (request := load.request(envelope, tick.time, self._tick_seconds, {})):
                continue
            elif name not in self._modulated:
                if not self._is_switched_on(tick, name, request, spare_kw):
                    setpoints[name] = 0.0
            elif name in tick.readings:
                if uptake := self._uptakes.get(name):
                    request = uptake.limit(
                        tick, request, self._setpoints.get(name, 0.0), self.rise.free_kw - offered_kw
                    )
                    offered_kw += uptake.reserved_kw
                steer = self._dim if is_limited else self._modulate
                setpoints[name] = steer(tick, load, request, spare_kw - self.wanted_back_kw)
            elif is_limited and (budget_kw := self._dimmer.budget_kw(name)) < math.inf:
                # A load that cannot be read may still hear, and once released it would draw all that it can.
                told_kw = self._setpoints.get(name, 0.0)
                setpoints[name] = within_budget(request, told_kw, budget_kw)
                self._dimmer.take(name, setpoints[name], told_kw, told_kw)
        self._setpoints = setpoints
        supply.keep_headroom(larger(self.rise.wanted_kw, offered_kw), self.fall.wanted_kw)
        requests = {each.name: each.request(envelope, tick.time, self._tick_seconds, {}) for each in self._thermal}
        return {name: request.wanted_kw for name, request in requests.items() if request} | setpoints

    def _measure_headroom(self, tick: Tick, supply: Supply, battery_kw: float) -> None:
        load_kw = supply.needed_kw + sum(tick.power.get(name, 0.0) for name in self._policy.site.renewables)
        low_kw, high_kw = supply.slack_limits_kw()
        # The worse counts, of what the meter shows now and what it will show once the batteries have followed.
        next_kw = supply.net_load_kw - battery_kw
        shown_kw = tick.power[supply.slack] if supply.slack else next_kw
        self.rise.measure(tick.now, load_kw, high_kw - larger(shown_kw, next_kw), high_kw - low_kw)
        self.fall.measure(tick.now, -load_kw, smaller(shown_kw, next_kw) - low_kw, high_kw - low_kw)

    def _shed_or_restore(self, tick: Tick, envelope: Envelope, reserve: Reserve) -> None:
        if envelope.grid_up and not self._had_grid:
            self._shedder.reset_back_off()
        self._had_grid = envelope.grid_up
        off = {name: 0.0 for name, setpoint_kw in self._setpoints.items() if setpoint_kw == 0}
        drawn_kw = off | {name: self._drawn_kw(tick, name) for name in self._modulated} | tick.power
        self._had_kw |= self._shedder.update(tick.now, -reserve.at_once_kw, reserve.lasting_kw, tick.readings, drawn_kw)

    def _is_switched_on(self, tick: Tick, name: str, request: PowerRequest, spare_kw: float) -> bool:
        """Return whether a switched load that is not shed is to be on. An unknown power gets no headroom."""
        is_wanted = request.wanted_kw == math.inf
        if name not in self._setpoints:
            # A dark bus shows no power, and that says nothing of the load.
            self._had_kw[name] = tick.power.get(name) or self._had_kw.get(name, 0.0)
            return is_wanted or not self._admits_fall(self._had_kw[name])
        had_kw = self._had_kw.get(name, 0.0)
        if is_wanted and had_kw > larger(spare_kw, 0.0) + self._margin_kw:
            self._shedder.keep_off(name, had_kw, tick.now)
            return False
        return is_wanted and self.rise.admits(had_kw)

    def _dim(self, tick: Tick, load: LoadController, request: PowerRequest, spare_kw: float) -> float:
        """Return a scheduled load's next set-point within what the operator's limits leave it."""
        name, budget_kw = load.name, self._dimmer.budget_kw(load.name)
        if load.setpoint(request.wanted_kw).power_kw > budget_kw:
            request = request._replace(wanted_kw=within_budget(request, math.inf, budget_kw))
        setpoint_kw = within_budget(request, self._modulate(tick, load, request, spare_kw), budget_kw)
        drawn_kw = self._drawn_kw(tick, name)
        self._dimmer.take(name, setpoint_kw, self._setpoints.get(name, drawn_kw), drawn_kw)
        return setpoint_kw

    def _dim_unmetered(self, tick: Tick) -> dict[str, float]:
        """Return the set-points of the loads that an operator's limit bounds, while the grid meter cannot be read."""
        envelope, setpoints = self._policy.envelope(tick.time, {}, grid_up=True), {}
        for name in reversed(self._dimmer.begin_unmetered()):
            load, setpoints[name] = self._policy.loads[name], 0.0
            if request := load.request(envelope, tick.time, self._tick_seconds, {}):
                wanted_kw = load.setpoint(request.wanted_kw).power_kw
                setpoints[name] = power_kw = within_budget(request, wanted_kw, self._dimmer.budget_kw(name))
                self._dimmer.take(name, power_kw, power_kw, power_kw)
        return setpoints

    def _modulated_kw(self, tick: Tick) -> dict[str, float]:
        return {name: self._drawn_kw(tick, name) for name in self._modulated}

    def _modulate(self, tick: Tick, load: LoadController, request: PowerRequest, spare_kw: float) -> float:
        """Return a scheduled load's next set-point: one rate-limited step towards its request, within the reserve.

        The law is the project's own rate limiter: `u = min(wanted, drawn + reserve, u + step)` while it rises, and
        `u = max(wanted, drawn - step)` while it falls. A step is as wide as the slack's limits are apart.
        """
        name, min_kw = load.name, request.min_kw
        wanted_kw = load.setpoint(request.wanted_kw).power_kw
        told_kw = self._setpoints.get(name)
        if told_kw is None:
            told_kw = smaller(_found_at_kw(request, tick.readings[name]), wanted_kw)
        drawn_kw = smaller(tick.power.get(name, told_kw), told_kw)
        supplied_kw = drawn_kw + larger(spare_kw, 0.0)
        is_supplied = wanted_kw <= larger(told_kw, supplied_kw + self._margin_kw)
        if self._unsupplied[name].update(not is_supplied, tick.now):
            tick.alarms[f"shed:{name}"] = f"{name}: it is held back for lack of supply"
        step_kw = larger(self.rise.span_kw, _MIN_STEP * request.max_kw)
        if wanted_kw < told_kw:
            is_last_step = drawn_kw - step_kw < larger(wanted_kw + self._margin_kw, min_kw)
            next_kw = wanted_kw if is_last_step else drawn_kw - step_kw
            return next_kw if self._admits_fall(drawn_kw - next_kw) else told_kw
        if not is_supplied and supplied_kw < larger(told_kw + self._margin_kw, min_kw):
            return told_kw
        next_kw = smaller(wanted_kw if is_supplied else supplied_kw, larger(told_kw + step_kw, min_kw))
        return next_kw if self.rise.admits(next_kw - told_kw) else told_kw

    def _admits_fall(self, step_kw: float) -> bool:
        """Return whether load may fall by this step now. The upper limit is never passed to make headroom for it."""
        return self.fall.admits(smaller(step_kw, self.fall.span_kw))

    def _drawn_kw(self, tick: Tick, name: str) -> float:
        """Return a load's measured power, or its set-point if it has no meter."""
        return tick.power.get(name, self._setpoints.get(name, 0.0))


def _found_at_kw(request: PowerRequest, reading: Reading) -> float:
    """Return the set-point that matches the present state of a load which has had no command."""
    if reading.power_kw is None:
        return request.max_kw if reading.running else 0.0
    return larger(reading.power_kw, request.min_kw) if reading.power_kw > request.min_kw / 2 else 0.0
