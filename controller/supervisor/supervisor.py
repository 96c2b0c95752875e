"""One tick of supervisory control. `Supervisor.decide` lists its steps."""

import math
from collections.abc import Mapping

from gridhelm.controller.site import GRID, Battery, Site
from gridhelm.controller.supervisor.balance.deadband import noise_margin_kw
from gridhelm.controller.supervisor.balance.loop import BalanceLoop
from gridhelm.controller.supervisor.balance.unread_sources import UnreadSources
from gridhelm.controller.supervisor.batteries.bounds import BatteryState
from gridhelm.controller.supervisor.batteries.grid_forming import (
    GridFormingUnit,
    as_measured,
    max_steps_kw,
    without_plan,
)
from gridhelm.controller.supervisor.batteries.ride_through import RideThrough
from gridhelm.controller.supervisor.bounds import PowerBounds, larger, smaller
from gridhelm.controller.supervisor.dispatch import Dispatch, Envelope, dispatch
from gridhelm.controller.supervisor.generators.loop import GeneratorLoop
from gridhelm.controller.supervisor.loads.loop import LoadLoop
from gridhelm.controller.supervisor.policy import Policy
from gridhelm.controller.supervisor.protection.rules import Protection
from gridhelm.controller.supervisor.readings.connection import Connection
from gridhelm.controller.supervisor.readings.island import Island
from gridhelm.controller.supervisor.readings.load_estimator import Estimate
from gridhelm.controller.supervisor.readings.validation import Validator
from gridhelm.controller.supervisor.snapshot import COMMAND_TICKS, Decision, Mode, Snapshot, Tick, total_kw
from gridhelm.controller.supervisor.supply import Reserve, Supply
from gridhelm.drivers.device import Command, SetPoint

_MAX_TAPER_SECONDS = 600.0


class Supervisor:
    def __init__(self, site: Site, compression: float = 1.0) -> None:
        """`compression` is the calendar time that passes in a second of control time."""
        self.policy = Policy(site)
        self.validator = Validator(site, self.policy.stuck_soc)
        self.balance = BalanceLoop(self.policy)
        self.generators = GeneratorLoop(self.policy, compression)
        self._site, self._engines = site, self.generators.engines
        self._compression, self._command_seconds = compression, COMMAND_TICKS * site.supervisor.period
        self._margin_kw = noise_margin_kw(site)
        self._curtailable = [name for name, source in site.renewables.items() if source.curtailable]
        self._renewables, self._sources = list(site.renewables), [*site.renewables, *site.generators]
        self._metered = [GRID, *site.batteries, *site.renewables]
        self._taper = {name: _taper_seconds(site, battery, compression) for name, battery in site.batteries.items()}
        self._loads = LoadLoop(self.policy, self._margin_kw, compression)
        self._forming = GridFormingUnit(site, self._margin_kw)
        self._unread_sources = UnreadSources(site, self._margin_kw)
        self._ride_through = RideThrough(site, self._state, self._taper)
        self._connection, self._island = Connection(site), Island(site)
        self._protection = Protection(self.policy, self.generators, self._loads, self._island, self._margin_kw)
        self._setpoints: dict[str, float] = {}
        self._ticked_at = math.inf

    @property
    def grid_up(self) -> bool:
        return self._connection.grid_up

    def decide(self, snapshot: Snapshot) -> Decision:
        """Turn one snapshot of the readings into commands."""
        tick = self._validate_readings(snapshot)
        slack = self._find_slack(tick)
        self._count_energy(tick)
        if slack is not None and slack not in tick.power:
            return self._stand_down(tick)
        envelope = self.policy.envelope(tick.time, tick.soc, grid_up=self.grid_up)
        bounds = self._bound_batteries(tick, envelope, slack)
        supply, estimate = self._estimate_net_load(tick, envelope, slack, bounds)
        self._commit_generators(tick, supply)
        setpoints = self._ride_through.setpoints | self._switch_loads(tick, supply)
        self._restrict_batteries(tick, supply, bounds)
        self._setpoints = setpoints | self._share_net_load(tick, supply, estimate)
        self._protect(tick, supply)
        return self._decision(tick, envelope, bounds)

    def _validate_readings(self, snapshot: Snapshot) -> Tick:
        """Keep the fresh and plausible readings."""
        seconds = larger(snapshot.monotonic - self._ticked_at, 0.0) * self._compression
        self._ticked_at = snapshot.monotonic
        return self.validator.validate(snapshot, seconds, self._setpoints, grid_up=self.grid_up)

    def _find_slack(self, tick: Tick) -> str | None:
        """Return what takes up the imbalance: the grid, or else the grid-forming battery, or None for generators."""
        if self._site.grid:
            self._connection.update(tick, was_island=bool(self.policy.commitment.interrupted))
        if self.grid_up:
            self._island.see_grid()
            return GRID
        if (former := self._site.grid_former) in tick.power and former:
            # It cannot be released, so it goes on by counted energy if its SoC is missing.
            tick.soc[former] = self.validator.soc[former].soc
        self._island.update(tick, told_kw := self._engines.told_kw)
        return None if self._island.battery_is_out and told_kw else former

    def _count_energy(self, tick: Tick) -> None:
        """Count the energy that has flowed since the last tick."""
        self.policy.meter(tick.time - tick.seconds, tick.seconds, tick.power, tick.soc)
        self._loads.observe(tick)

    def _stand_down(self, tick: Tick) -> Decision:
        """Leave the site to protection, as the slack cannot be read. Generators stop unless they carry an island."""
        self.balance.reset()
        self.generators.advance(tick, None, grid_up=self.grid_up)
        self._setpoints = self._engines.setpoints({}, tick.now) | self._loads.stand_down(tick, grid_up=self.grid_up)
        self._protect(tick, None)
        return Decision(Mode.SAFE, self._commands(tick), tick.readings, None, None, tick.alarms)

    def _protect(self, tick: Tick, supply: Supply | None) -> None:
        """Add any step test to the set-points, and give protection the last word."""
        if self._loads.is_busy:
            self._connection.test = None
        elif self._site.grid:
            self._connection.probe(tick, supply, self._setpoints, self.balance.not_tracking)
        if test := self._connection.test:
            self._setpoints |= test.setpoints(tick.now)
            self.balance.impose(self._setpoints)
        self._protection.enforce(tick, supply, self._setpoints, grid_up=self.grid_up)

    def _bound_batteries(self, tick: Tick, envelope: Envelope, slack: str | None) -> dict[str, PowerBounds]:
        """Return what each battery that can be read may do."""
        out = self._site.grid_former if slack is None else None
        bounds = {}
        for name in tick.soc:
            if name != out:
                state = self._state(name, self._taper[name])
                bounds[name] = self.policy.battery_bounds(envelope, state, tick.readings[name], tick.power)
        room_kw = math.inf
        if slack in bounds:
            self._forming.update(tick, self._site.batteries[slack], bounds[slack], self.policy.deratings[slack])
            room_kw = bounds[slack].safe_high - tick.power[slack]
        elif out:
            self._forming.hidden_kw = 0.0
            self._forming.check_floor(tick, self._site.batteries[out], is_drawn_on=True)
        else:
            self._forming.reset()
        self._ride_through.update(tick, self._setpoints, room_kw)
        return bounds

    def _estimate_net_load(
        self, tick: Tick, envelope: Envelope, slack: str | None, bounds: dict[str, PowerBounds]
    ) -> tuple[Supply, Estimate]:
        """Estimate the present net load, and return it with the supply that can be counted on."""
        sources = [name for name in self._sources if name in tick.power]
        source_kw = (renewable_kw := total_kw(tick.power, self._renewables)) + self._engines.output_kw(tick.power)
        estimate = self.balance.estimate(slack, [name for name in bounds if name != slack], sources, tick)
        if self._loads.is_stepping:
            # Our own switching is no ramp that will go on.
            estimate = estimate._replace(trend_kw=0.0)
        if lost := self.balance.not_tracking:
            tick.alarms |= {f"follow:{name}": f"{name}: it does not follow its set-point" for name in lost}
            bounds = {name: allowed for name, allowed in bounds.items() if name not in lost}
        net_load_kw = estimate.net_load_kw + self._forming.hidden_within(estimate.net_load_kw + source_kw)
        # A battery that rides through is not counted on, so that others take its place.
        load_kw = net_load_kw + source_kw + sum(self._ride_through.setpoints.values())
        if load_kw < 0 and not tick.power.keys() >= set(self._engines.loaded()):
            # A slow meter has yet to show that a generator with no meter was turned down.
            load_kw = 0.0
        return Supply(envelope, slack, bounds, self._state, net_load_kw, load_kw - renewable_kw, load_kw), estimate

    def _commit_generators(self, tick: Tick, supply: Supply) -> None:
        """Start and stop generators, for the plan and for the security of supply."""
        if not self._site.generators:
            return
        wanted_kw = (supply.needed_kw + self._loads.wanted_back_kw) / supply.usable_share - self._margin_kw
        self.generators.commit(tick, supply, wanted_kw)
        self._engines.check_overgeneration(tick, has_surplus=supply.surplus_kw(tick.power) > self._margin_kw)
        self.generators.advance(tick, supply, grid_up=self.grid_up)
        if self._ride_through.setpoints:
            # The silent battery may be deaf too, and then stops when its revert timer ends.
            self._engines.skip_warm_up(tick.now)

    def _switch_loads(self, tick: Tick, supply: Supply) -> dict[str, float]:
        """Return the set-points of the loads, and keep headroom at the slack for those that are about to step."""
        if not self.policy.loads:
            return {}
        reserve = supply.reserve(self._site, self._engines.bounds(supply.envelope))
        if shortfall_kw := self._protection.shortfall_kw:
            reserve = Reserve(*(min(kw, -shortfall_kw) for kw in reserve))
        return self._loads.steer(tick, supply, reserve, self.balance.commanded_kw)

    def _restrict_batteries(self, tick: Tick, supply: Supply, bounds: dict[str, PowerBounds]) -> None:
        """Keep batteries from forbidden trade and to the operator's limits. Probe those that do not track."""
        self.policy.forbid_trade(supply.envelope, bounds, supply.net_load_kw, tick.seconds, self._loads.rise.wanted_kw)
        if self.policy.operator_limits:
            self._loads.bound_batteries(tick, supply)
        if len(bounds) > len(supply.batteries):
            self.balance.probe(supply.envelope, bounds, supply.net_load_kw, tick.power)

    def _share_net_load(self, tick: Tick, supply: Supply, estimate: Estimate) -> dict[str, float]:
        """Return the set-points of generators, batteries, PV and wind.

        Generators are slow, so the batteries balance what those give now, and not what they are asked for.
        """
        envelope, batteries = supply.envelope, supply.batteries
        output = {name: larger(tick.power[name], 0.0) for name in self._curtailable if name in tick.power}
        output_kw = sum(output.values())
        setpoints: dict[str, float] = {}
        counted, steps_kw, slow = batteries, None, None
        if supply.slack in batteries and len(batteries) > 1:
            counted = as_measured(batteries, supply.slack, tick, self._margin_kw)
            steps_kw = max_steps_kw(batteries[supply.slack], tick.power[supply.slack], self._site.supervisor.period)
        if self._site.generators or steps_kw:
            slow = dispatch(envelope, counted | self._engines.bounds(envelope), supply.needed_kw, output_kw)
            supply.excess_kw, setpoints = slow.excess_kw, self._engines.setpoints(self._with_test(slow), tick.now)
            if self.grid_up:
                envelope = self._engines.with_headroom(envelope, tick.power, setpoints)
        sharing = batteries if self.grid_up else without_plan(batteries)
        fast = dispatch(envelope, sharing, supply.net_load_kw + estimate.trend_kw, output_kw)
        headroom_kw = slow.headroom_kw if slow else fast.headroom_kw - estimate.trend_kw
        setpoints |= self.balance.steer_batteries(fast.power_kw, batteries, tick.soc, steps_kw)
        setpoints |= self._unread_sources.limits(tick, supply, headroom_kw)
        return setpoints | self.balance.steer_limits(output, headroom_kw + estimate.unreported_kw)

    def _with_test(self, slow: Dispatch) -> dict[str, float]:
        """Return the generators' targets, with any step that is to test the grid-forming battery."""
        if not (self._island.test_share and (loaded := self._engines.loaded())):
            return slow.power_kw
        generator, power_kw = self._site.generators[loaded[0]], slow.power_kw[loaded[0]]
        step_kw = self._island.test_share * generator.max_kw
        goes_up = self._island.battery_is_out or power_kw - step_kw < generator.min_kw
        return slow.power_kw | {generator.name: power_kw + (step_kw if goes_up else -step_kw)}

    def _decision(self, tick: Tick, envelope: Envelope, bounds: Mapping[str, PowerBounds]) -> Decision:
        supplied_kw = self._engines.output_kw(tick.power) + total_kw(tick.power, self._metered)
        load_kw = supplied_kw - self._loads.scheduled_kw(tick, envelope)
        band = _grid_band(envelope, bounds) if self.grid_up else None
        return Decision(self._mode(tick, envelope), self._commands(tick), tick.readings, load_kw, band, tick.alarms)

    def _state(self, name: str, seconds: float) -> BatteryState:
        estimate, battery = self.validator.soc[name], self.policy.batteries[name]
        below = estimate.below
        if not self.grid_up and name == self._site.grid_former:
            below += larger(self._island.lowest_soc - battery.soc_min, 0.0)
        return BatteryState(battery, estimate.soc, seconds, below, estimate.above)

    def _mode(self, tick: Tick, envelope: Envelope) -> Mode:
        if not self.grid_up:
            return Mode.ISLANDED
        if not self.policy.in_contingency.isdisjoint(tick.soc):
            return Mode.CONTINGENCY
        if envelope.grid_up and not self.policy.manual.keys().isdisjoint(tick.soc):
            return Mode.MANUAL
        return Mode.SCHEDULED if envelope.is_planned else Mode.REACTIVE

    def _commands(self, tick: Tick) -> dict[str, Command]:
        expires_at, loads = tick.now + self._command_seconds, self.policy.loads
        return {
            name: Command(expires_at, loads[name].setpoint(power_kw) if name in loads else SetPoint(power_kw))
            for name, power_kw in self._setpoints.items()
        }


def _grid_band(envelope: Envelope, bounds: Mapping[str, PowerBounds]) -> tuple[float, float]:
    """Return the range of grid power that no battery is asked to correct."""
    takes = covers = False
    for allowed in bounds.values():
        takes |= allowed.low < allowed.base
        covers |= allowed.high > allowed.base
    high_kw = envelope.grid_kw if covers else envelope.shave_above_kw
    return smaller(envelope.grid_kw if takes else envelope.curtail_below_kw, high_kw), high_kw


def _taper_seconds(site: Site, battery: Battery, compression: float) -> float:
    """Return how long a set-point must be safe: a battery that loses its link keeps it until its revert timer ends."""
    unattended = battery.device.revert + battery.device.max_age if battery.device else 60.0
    # On a much compressed bench the whole of that time would leave the battery hardly any power.
    seconds = min(unattended * compression, max(unattended, _MAX_TAPER_SECONDS))
    return max(seconds, 3 * site.supervisor.period * compression)
