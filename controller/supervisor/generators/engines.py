"""The engines of a site: the state of each, its set-point, and what it is taken to deliver."""

import math
from collections.abc import Iterable, Mapping

from gridhelm.common.tables import format_duration
from gridhelm.controller.supervisor.bounds import PowerBounds, clip
from gridhelm.controller.supervisor.dispatch import Envelope
from gridhelm.controller.supervisor.generators.sequence import GeneratorSequence, Phase
from gridhelm.controller.supervisor.policy import Policy
from gridhelm.controller.supervisor.snapshot import COMMAND_TICKS, Tick
from gridhelm.controller.supervisor.supply import Supply
from gridhelm.drivers.device import Reading

COMMITTED = (Phase.STARTING, Phase.WARMING, Phase.LOADED)
# These three are shares of a generator's rating.
_RUNNING_SHARE = 0.02
_ASKED_SHARE = 0.1
_REVERSE_SHARE = 0.05
_RAMP_SECONDS = 10.0


class Engines:
    def __init__(self, policy: Policy, compression: float) -> None:
        self.sequences: dict[str, GeneratorSequence] = {}
        """The sequence of each generator that has been heard or started."""
        self._generators = policy.site.generators
        self._commitment = policy.commitment
        self._compression = compression
        self._tick_seconds = policy.site.supervisor.period * compression
        self._ramp_share = min(policy.site.supervisor.period / _RAMP_SECONDS, 1.0)
        self._assumed_kw = dict.fromkeys(self._generators, 0.0)

    @property
    def told_kw(self) -> dict[str, float]:
        """The last set-point of each generator whose engine runs."""
        running = (name for name, each in self.sequences.items() if each.phase not in (Phase.OFF, Phase.STARTING))
        return {name: self._commitment.state(name, 0.0).power_kw for name in running}

    @property
    def committed_kw(self) -> float:
        """The rating of the generators that are loaded, or on their way there."""
        return sum(self._generators[name].max_kw for name, each in self.sequences.items() if each.phase in COMMITTED)

    @property
    def are_starting(self) -> bool:
        return any(sequence.phase in (Phase.STARTING, Phase.WARMING) for sequence in self.sequences.values())

    def loaded(self) -> list[str]:
        return [name for name, sequence in self.sequences.items() if sequence.phase is Phase.LOADED]

    def all_deliver(self, names: Iterable[str], tick: Tick) -> bool:
        """Return whether each of these generators is measured to give power."""
        return all(tick.power.get(name, 0.0) > _RUNNING_SHARE * self._generators[name].max_kw for name in names)

    def skip_warm_up(self, now: float) -> None:
        for sequence in self.sequences.values():
            if sequence.phase is Phase.WARMING:
                sequence.enter(Phase.LOADED, now)

    def derate(self, name: str, power_kw: float, now: float) -> float:
        """Record and return a set-point that protection has chosen, which may be below `min_kw`."""
        self._commitment.record(name, power_kw, now * self._compression)
        return power_kw

    def output_kw(self, power: Mapping[str, float]) -> float:
        """Return the generators' total power. One with no meter is taken to follow its set-point."""
        output_kw = 0.0
        for name, assumed_kw in self._assumed_kw.items():
            output_kw += power.get(name, assumed_kw if name in self.sequences else 0.0)
        return output_kw

    def with_headroom(self, envelope: Envelope, power: Mapping[str, float], setpoints: Mapping[str, float]) -> Envelope:
        """Return an envelope with headroom for the generators' ramps, as far as the other limit allows."""
        rise_kw = fall_kw = 0.0
        for name, told_kw in setpoints.items():
            # This fades, so a generator that never reaches its set-point soon counts no more.
            recent_kw = told_kw - self._assumed_kw[name]
            to_come_kw = told_kw - power[name] if name in power else recent_kw
            rise_kw += max(min(-to_come_kw, -recent_kw), 0.0)
            fall_kw += max(min(to_come_kw, recent_kw), 0.0)
        return envelope.with_headroom(
            min(rise_kw, envelope.import_limit_kw + envelope.export_limit_kw),
            min(fall_kw, envelope.shave_above_kw + envelope.export_limit_kw),
        )

    def check_overgeneration(self, tick: Tick, *, has_surplus: bool) -> None:
        """Stop a generator that exceeds its set-point while the site has a surplus, as start/stop ones can."""
        now, power = tick.now, tick.power
        for name, sequence in self.sequences.items():
            told_kw = self._commitment.state(name, now * self._compression).power_kw
            max_kw = max(told_kw, self._assumed_kw[name]) + _ASKED_SHARE * self._generators[name].max_kw
            sequence.check_overgeneration(has_surplus and name in power and power[name] > max_kw, now)

    def bounds(self, envelope: Envelope) -> dict[str, PowerBounds]:
        return {name: self._commitment.bounds(name, envelope, self._tick_seconds) for name in self.loaded()}

    def setpoints(self, target_kw: Mapping[str, float], now: float) -> dict[str, float]:
        """Return each active generator's set-point.

        It is 0 while the generator starts, warms or cools. A loaded generator with no target keeps its power.
        """
        elapsed = now * self._compression
        for name in self.loaded():
            generator, power_kw = self._generators[name], self._commitment.state(name, elapsed).power_kw
            power_kw = clip(target_kw.get(name, power_kw), generator.min_kw, generator.max_kw)
            self._commitment.record(name, power_kw, elapsed)
        for name, assumed_kw in self._assumed_kw.items():
            told_kw = self._commitment.state(name, elapsed).power_kw
            self._assumed_kw[name] += self._ramp_share * (told_kw - assumed_kw)
        active = (name for name, sequence in self.sequences.items() if sequence.phase is not Phase.OFF)
        return {name: self._commitment.state(name, elapsed).power_kw for name in active}

    def take_over(self, name: str, reading: Reading | None, now: float, *, grid_up: bool) -> bool:
        """Take a generator over as it is found, and return whether it runs.

        One that carried an island until a restart runs on, or starts again.
        """
        generator, elapsed = self._generators[name], now * self._compression
        was_interrupted = name in self._commitment.interrupted
        is_running = _is_running(reading, generator.max_kw) or (was_interrupted and (reading is None or not grid_up))
        self.sequences[name] = sequence = GeneratorSequence(generator, is_running, now)
        if was_interrupted:
            sequence.interrupt(now)
        known_kw = self._commitment.state(name, elapsed).power_kw or generator.min_kw
        power_kw = known_kw if reading is None or reading.power_kw is None else reading.power_kw
        self._commitment.record(name, power_kw if is_running else None, elapsed)
        return is_running

    def advance(self, name: str, tick: Tick, supply: Supply | None, *, is_wanted: bool) -> None:
        """Move one generator's sequence on, judge it by what it delivers, and raise its alarm."""
        sequence, max_kw, now = self.sequences[name], self._generators[name].max_kw, tick.now
        reading, power_kw, elapsed = tick.readings.get(name), tick.power.get(name), now * self._compression
        is_running = _is_running(reading, max_kw)
        if tick.seconds > COMMAND_TICKS * self._tick_seconds:
            sequence.interrupt(now)
        would_start_unseen = reading is None and sequence.phase is Phase.OFF
        sequence.advance(is_wanted and not would_start_unseen, is_running, now)
        share = math.nan if power_kw is None else power_kw / max_kw
        is_asked = self._commitment.state(name, elapsed).power_kw > _ASKED_SHARE * max_kw
        gives_nothing = (
            is_asked and share <= _RUNNING_SHARE and (is_running is None or self._has_outlet(name, tick, supply))
        )
        sequence.check_output(gives_nothing=gives_nothing, is_motoring=share < -_REVERSE_SHARE, now=now)
        if sequence.phase is not Phase.LOADED:
            self._commitment.record(name, None if sequence.phase in (Phase.OFF, Phase.STARTING) else 0.0, elapsed)
        if fault := self._fault(name, elapsed):
            tick.alarms[f"generator:{name}"] = f"{name}: {fault}"

    def _has_outlet(self, name: str, tick: Tick, supply: Supply | None) -> bool:
        """Return whether the site could take this generator's power, so that a sound one would deliver it."""
        min_kw = _RUNNING_SHARE * self._generators[name].max_kw
        if supply and supply.slack:
            return tick.power[supply.slack] > supply.slack_limits_kw()[0] + min_kw
        return supply is None or any(tick.power.get(other, 0.0) > min_kw for other in self._generators)

    def _fault(self, name: str, elapsed: float) -> str | None:
        state, max_run = self._commitment.state(name, elapsed), self._generators[name].max_run
        if state.on and state.seconds > max_run and not self.sequences[name].fault:
            return f"it has run for more than {format_duration(max_run)}"
        return self.sequences[name].fault


def _is_running(reading: Reading | None, max_kw: float) -> bool | None:
    if reading is None:
        return None
    if reading.running is None and reading.power_kw is not None and reading.power_kw > _RUNNING_SHARE * max_kw:
        return True
    return reading.running
