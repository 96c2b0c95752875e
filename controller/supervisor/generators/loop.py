"""Live unit commitment: the generators that the plan commits, and any more that the security of supply needs."""

from collections.abc import Collection, Mapping

from gridhelm.controller.site import GRID
from gridhelm.controller.supervisor.generators.engines import COMMITTED, Engines
from gridhelm.controller.supervisor.generators.sequence import GeneratorSequence, Phase
from gridhelm.controller.supervisor.policy import Policy
from gridhelm.controller.supervisor.snapshot import Tick
from gridhelm.controller.supervisor.supply import Supply
from gridhelm.controller.supervisor.timer import OnDelayTimer
from gridhelm.drivers.device import Reading

_CALL_AFTER = 5.0
_DISMISS_AFTER = 60.0
# A generator is called while the batteries can still bridge its start, and dismissed once they could last this long.
_BRIDGE_MARGIN = 120.0
_LASTING_SECONDS = 1800.0
# After protection has stopped a generator, the plan may not start it for this long.
_HOLD_OFF_SECONDS = 600.0


class GeneratorLoop:
    def __init__(self, policy: Policy, compression: float) -> None:
        self.called: list[str] = []
        """The generators that run beyond the plan, in the order in which they were called."""
        self.engines = Engines(policy, compression)
        self._sequences = self.engines.sequences
        self._generators = policy.site.generators
        self._commitment = policy.commitment
        self._compression = compression
        lead = max((each.start_timeout + each.warm_up for each in self._generators.values()), default=0.0)
        self.bridge_seconds = (lead + _BRIDGE_MARGIN) * compression
        """The calendar time for which the batteries must carry the load while a generator starts."""
        self._lasting_seconds = max(_LASTING_SECONDS, 2 * self.bridge_seconds)
        self._short, self._easy = OnDelayTimer(_CALL_AFTER), OnDelayTimer(_DISMISS_AFTER)
        self._stopped_at: dict[str, float] = {}

    def available(self, readings: Mapping[str, Reading], now: float) -> list[str]:
        """Return the generators that can be counted on. One that runs is taken to run on while it cannot be read."""
        known = (name for name, each in self._sequences.items() if name in readings or each.phase is not Phase.OFF)
        return [name for name in known if self._sequences[name].is_available(now)]

    def to_plan(self, readings: Mapping[str, Reading], now: float) -> list[str]:
        """Return the generators that a plan may use. One that protection has just stopped is left out."""
        return [name for name in self.available(readings, now) if name not in self._stopped_at]

    def start_another(self, tick: Tick) -> None:
        """Start one more generator for protection, whatever its `min_down` or its lock-out.

        Sound generators come first, then those that have failed, and last those that cannot be read.
        """
        now, elapsed, ranked = tick.now, tick.now * self._compression, []
        for place, (name, generator) in enumerate(self._generators.items()):
            if name not in self._sequences and generator.device:
                self._sequences[name] = GeneratorSequence(generator, False, now)
            if (each := self._sequences.get(name)) and each.phase not in COMMITTED and each.may_be_forced(now):
                merit = [*self._commitment.merit_order, name].index(name)
                doubts = name not in tick.readings, not each.is_available(now), not self._may_run(name, elapsed)
                ranked.append((*doubts, merit, place, name))
        if ranked:
            name = min(ranked)[-1]
            sequence = self._sequences[name]
            sequence.enter(Phase.LOADED if sequence.phase is Phase.COOLING else Phase.STARTING, now)
            self._stopped_at.pop(name, None)
            self.called = [*(other for other in self.called if other != name), name]

    def stop_early(self, name: str, now: float) -> None:
        """Cool and stop a generator for protection, whatever its `min_up` or the plan."""
        self._stopped_at[name] = now
        self.called = [other for other in self.called if other != name]

    def commit(self, tick: Tick, supply: Supply, load_kw: float) -> None:
        """Call one more generator if supply is about to run short, and dismiss one that is no longer needed.

        The law is the project's own: priority-list unit commitment with hysteresis. `P(t)` is the power that the grid
        and the batteries could give for the time `t`. One is called if `P(start time + 2 min) + ratings < load_kw` for
        5 s. The last one is dismissed if the rest cover `load_kw` with `P(30 min)` for a minute. If generators alone
        form the grid, one always runs, since a dark site shows no load.
        """
        now, readings, elapsed = tick.now, tick.readings, tick.now * self._compression
        planned, alone = self._planned(supply), supply.generators_form_grid
        startable = [name for name in self.available(readings, now) if self._may_run(name, elapsed)]
        if supply.slack == GRID:
            startable = [name for name in startable if not self._generators[name].island_only]
        self.called = [name for name in self.called if name in startable and name not in planned]
        wanted = [name for name in startable if name in planned or name in self.called]
        coming_kw = sum(self._generators[name].max_kw for name in wanted)
        rest = [name for name in wanted if name not in self.called[-1:]]
        if alone:
            may_dismiss = bool(self.called) and bool(rest) and self.engines.all_deliver(rest, tick)
        else:
            may_dismiss = bool(self.called) and (bool(rest) or self._has_other_former(supply))
        is_short = supply.lasting_kw(self.bridge_seconds) - load_kw + coming_kw < 0
        last_kw = self._generators[self.called[-1]].max_kw if self.called else 0.0
        is_easy = may_dismiss and supply.lasting_kw(self._lasting_seconds) - load_kw + coming_kw >= last_kw
        stays_short, stays_easy = self._short.update(is_short, now), self._easy.update(is_easy, now)
        if (alone and not wanted) or stays_short:
            idle = [name for name in self._commitment.merit_order if name in startable and name not in wanted]
            idle.sort(key=lambda name: self._sequences[name].phase is Phase.OFF)
            if idle:
                self.called.append(idle[0])
                self._stopped_at.pop(idle[0], None)
            self._short.reset()
        elif stays_easy:
            self.called.pop()
            self._easy.reset()

    def advance(self, tick: Tick, supply: Supply | None, *, grid_up: bool) -> None:
        """Move each generator's sequence on. With no `supply`, an island keeps what runs, and a grid needs nothing."""
        now, readings, elapsed = tick.now, tick.readings, tick.now * self._compression
        for name, generator in self._generators.items():
            is_new = name not in self._sequences and (name in readings or name in self._commitment.interrupted)
            if is_new and self.engines.take_over(name, readings.get(name), now, grid_up=grid_up):
                self.called += [] if generator.is_heat_led else [name]
        if supply:
            wanted = [*self._planned(supply), *self.called]
            wanted += [] if grid_up else self._irreplaceable(wanted, supply)
        else:
            wanted = [] if grid_up else [name for name, each in self._sequences.items() if each.phase in COMMITTED]
        for name in self._sequences:
            is_barred = name in self._stopped_at or (grid_up and self._generators[name].island_only)
            may_run = name in wanted and self._may_run(name, elapsed)
            is_wanted = not is_barred and (may_run or self._commitment.must_run(name, elapsed))
            self.engines.advance(name, tick, supply, is_wanted=is_wanted)
        self._commitment.carrying = [] if grid_up else [n for n, s in self._sequences.items() if s.phase in COMMITTED]
        if self._stopped_at:
            self._stopped_at = {name: at for name, at in self._stopped_at.items() if now - at < _HOLD_OFF_SECONDS}

    def _planned(self, supply: Supply) -> list[str]:
        return [name for name in supply.envelope.slot.generators if name not in self._stopped_at]

    def _irreplaceable(self, wanted: Collection[str], supply: Supply) -> list[str]:
        """Return the loaded generators if the island cannot do without those of them that are no longer wanted."""
        loaded = self.engines.loaded()
        if all(name in wanted for name in loaded):
            return []
        staying_kw = sum(self._generators[name].max_kw for name in loaded if name in wanted)
        is_short = supply.lasting_kw(self.bridge_seconds) + staying_kw < supply.needed_kw
        return loaded if is_short or not (staying_kw or self._has_other_former(supply)) else []

    def _has_other_former(self, supply: Supply) -> bool:
        """Return whether the grid or a battery could take over. PV and wind alone keep no island alive."""
        return supply.slack == GRID or supply.lasting_kw(self.bridge_seconds) > 0

    def _may_run(self, name: str, elapsed: float) -> bool:
        """Return whether `min_down` has passed. It no longer counts for a generator that has been told to start."""
        return self._sequences[name].phase is not Phase.OFF or self._commitment.may_run(name, elapsed)
