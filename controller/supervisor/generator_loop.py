"""Runs the generators that the plan wants, and any more that it takes to keep the lights on."""

from collections.abc import Callable, Collection, Mapping

from controller.supervisor.allowance import Allowance, clip
from controller.supervisor.dispatch import Frame
from controller.supervisor.generator_sequence import GeneratorSequence, Phase
from controller.supervisor.policy import Policy
from drivers.device import Reading
from drivers.tables import format_duration

_CALL_AFTER = 5.0
_DISMISS_AFTER = 60.0
# A generator is called while the batteries can still bridge its start, and dismissed once they could last this long.
_BRIDGE_MARGIN = 120.0
_LASTING_SECONDS = 1800.0
_RUNNING_SHARE = 0.02
_ASKED_SHARE = 0.1
_RAMP_SECONDS = 10.0

_SpareFor = Callable[[float], float]
"""The further load that the grid and the batteries could carry for so many seconds; negative if they are short."""


class GeneratorLoop:
    """`now` is control time."""

    def __init__(self, policy: Policy, compression: float) -> None:
        self.called: list[str] = []
        """The generators that run out of need, in the order of their calling."""
        self.sequences: dict[str, GeneratorSequence] = {}
        self._generators = policy.site.generators
        self._commitment = policy.commitment
        self._compression = compression
        self._tick_seconds = policy.site.supervisor.period * compression
        lead = max((each.start_timeout + each.warm_up for each in self._generators.values()), default=0.0)
        self._bridge_seconds = (lead + _BRIDGE_MARGIN) * compression
        self._ramp_share = min(policy.site.supervisor.period / _RAMP_SECONDS, 1.0)
        self._assumed_kw = dict.fromkeys(self._generators, 0.0)
        self._short_since: float | None = None
        self._easy_since: float | None = None

    def available(self, readings: Mapping[str, Reading], now: float) -> list[str]:
        return [name for name, each in self.sequences.items() if name in readings and each.is_available(now)]

    def loaded(self) -> list[str]:
        return [name for name, sequence in self.sequences.items() if sequence.phase is Phase.LOADED]

    def output_kw(self, power: Mapping[str, float]) -> float:
        """One with no meter is taken to give what it was told."""
        return sum(power.get(name, kw if name in self.sequences else 0.0) for name, kw in self._assumed_kw.items())

    def with_room(self, frame: Frame, power: Mapping[str, float], setpoints: Mapping[str, float]) -> Frame:
        """Keep the grid clear of the limit towards which they are moving it, as far as the other limit allows."""
        rise_kw = fall_kw = 0.0
        for name, told_kw in setpoints.items():
            # This fades, so one that never reaches its set-point soon counts no more.
            recent_kw = told_kw - self._assumed_kw[name]
            to_come_kw = told_kw - power[name] if name in power else recent_kw
            rise_kw += max(min(-to_come_kw, -recent_kw), 0.0)
            fall_kw += max(min(to_come_kw, recent_kw), 0.0)
        return frame.with_room(
            min(rise_kw, frame.import_limit_kw + frame.export_limit_kw),
            min(fall_kw, frame.shave_above_kw + frame.export_limit_kw),
        )

    def meet_need(
        self, planned: Collection[str], spare: _SpareFor, readings: Mapping[str, Reading], now: float, *, alone: bool
    ) -> None:
        """Call one more generator if supply is about to run short, and dismiss one that is no longer needed.

        If generators are `alone` in forming the grid, one always runs: a dark site shows no load.
        """
        startable = [n for n in self.available(readings, now) if self._commitment.may_run(n, now * self._compression)]
        self.called = [name for name in self.called if name in startable and name not in planned]
        coming_kw = sum(self._generators[name].max_kw for name in startable if name in planned or name in self.called)
        is_short = spare(self._bridge_seconds) + coming_kw < 0
        last_kw = self._generators[self.called[-1]].max_kw if self.called else None
        is_easy = last_kw is not None and spare(max(_LASTING_SECONDS, 2 * self._bridge_seconds)) + coming_kw >= last_kw
        is_easy = is_easy and not (alone and coming_kw == last_kw)
        self._short_since = _since(self._short_since, is_short, now)
        self._easy_since = _since(self._easy_since, is_easy, now)
        if (alone and not coming_kw) or (self._short_since is not None and now - self._short_since >= _CALL_AFTER):
            idle = [n for n in self._commitment.merit_order if n in startable and n not in (*planned, *self.called)]
            self.called += idle[:1]
            self._short_since = None
        elif self._easy_since is not None and now - self._easy_since >= _DISMISS_AFTER:
            self.called.pop()
            self._easy_since = None

    def advance(
        self, wanted: Collection[str], readings: Mapping[str, Reading], now: float, alarms: dict[str, str]
    ) -> None:
        """Move each sequence on. A generator that cannot be read keeps its course."""
        elapsed = now * self._compression
        running = self._commitment.within_minimum_times(wanted, elapsed)
        for name, generator in self._generators.items():
            is_running = _is_running(readings.get(name), generator.max_kw)
            if name not in self.sequences:
                if name not in readings:
                    continue
                self._take_over(name, readings[name], bool(is_running), now)
                running = self._commitment.within_minimum_times([*wanted, *self.called], elapsed)
            sequence = self.sequences[name]
            sequence.advance(name in running and (name in readings or sequence.phase is not Phase.OFF), is_running, now)
            is_asked = self._commitment.state(name, elapsed).power_kw > _ASKED_SHARE * generator.max_kw
            is_metered = name in readings and readings[name].power_kw is not None
            sequence.watch_output(is_asked and is_metered and is_running is None, now)
            if sequence.phase is not Phase.LOADED:
                self._commitment.mark(name, None if sequence.phase in (Phase.OFF, Phase.STARTING) else 0.0, elapsed)
            state = self._commitment.state(name, elapsed)
            if sequence.fault:
                alarms[f"generator:{name}"] = f"{name}: {sequence.fault}"
            elif state.on and state.seconds > generator.max_run:
                alarms[f"generator:{name}"] = f"{name}: it has run for more than {format_duration(generator.max_run)}"

    def allowances(self, frame: Frame) -> dict[str, Allowance]:
        return {name: self._commitment.allowance(name, frame, self._tick_seconds) for name in self.loaded()}

    def setpoints(self, target_kw: Mapping[str, float], now: float) -> dict[str, float]:
        """0 while a generator starts, warms or cools. A loaded one with no target keeps its power."""
        elapsed = now * self._compression
        for name in self.loaded():
            generator, power_kw = self._generators[name], self._commitment.state(name, elapsed).power_kw
            self._commitment.mark(
                name, clip(target_kw.get(name, power_kw), generator.min_kw, generator.max_kw), elapsed
            )
        for name, assumed_kw in self._assumed_kw.items():
            told_kw = self._commitment.state(name, elapsed).power_kw
            self._assumed_kw[name] += self._ramp_share * (told_kw - assumed_kw)
        active = (name for name, sequence in self.sequences.items() if sequence.phase is not Phase.OFF)
        return {name: self._commitment.state(name, elapsed).power_kw for name in active}

    def _take_over(self, name: str, reading: Reading, running: bool, now: float) -> None:
        self.sequences[name] = GeneratorSequence(self._generators[name], running, now)
        self._commitment.mark(name, reading.power_kw or 0.0 if running else None, now * self._compression)
        if running and not self._generators[name].is_heat_led:
            self.called.append(name)


def _is_running(reading: Reading | None, max_kw: float) -> bool | None:
    if reading is None:
        return None
    if reading.running is None and reading.power_kw is not None and reading.power_kw > _RUNNING_SHARE * max_kw:
        return True
    return reading.running


def _since(since: float | None, holds: bool, now: float) -> float | None:
    """When a condition began to hold without a break."""
    return None if not holds else now if since is None else since
