"""Simulate the link between the controller and one device, with the device's revert timer, and without a socket."""

import math
import random
from collections import deque
from typing import NamedTuple

from gridhelm.drivers.device import DeviceSpec, Reading
from gridhelm.drivers.profiles import is_on_broker
from gridhelm.sim.faults.injector import FaultyTerminals, Injector
from gridhelm.sim.faults.script import FaultKind


class Quality(NamedTuple):
    """How well a sound device reports."""

    delay: float = 0.0
    """Its readings arrive so many seconds late."""
    power_step_kw: float = 0.0
    soc_step: float = 0.0
    has_meter: bool = True
    reports_limits: bool = False
    """A battery that does not report its limits still reports a derating."""


class Link:
    def __init__(
        self, spec: DeviceSpec, quality: Quality, terminals: FaultyTerminals, faults: Injector, draw: random.Random
    ) -> None:
        self.reading: Reading | None = None
        """The last reading that has arrived."""
        self.command_kw: float | None = None
        """The command that the device follows."""
        self.is_deaf = False
        self.delay = quality.delay
        """How late its readings are at present."""
        self._spec, self._name, self._quality = spec, spec.name, quality
        self._terminals, self._faults, self._draw = terminals, faults, draw
        self._is_on_broker, self._revert_seconds = is_on_broker(spec), spec.settings.revert
        self._is_unheard, self._command_delay = False, 0.0
        self._sends_garbage = self._is_derated = self._is_rebooting = False
        self._readings: deque[tuple[float, Reading]] = deque()
        self._commands: deque[tuple[float, float | None]] = deque()
        self._reverts_at = math.inf

    def see_faults(self) -> None:
        """Look up the link's faults. Call this whenever a fault begins or ends, and when supply is lost or returns."""
        faults, name = self._faults, self._name
        kinds = {fault.kind for fault in faults.all_active() if fault.device in (name, None)}
        is_cut = FaultKind.EXCEPTION in kinds or (self._is_on_broker and FaultKind.BROKER_RESTART in kinds)
        self._sends_garbage, self._is_derated = FaultKind.GARBAGE in kinds, FaultKind.DERATED in kinds
        self._is_rebooting = FaultKind.REBOOT in kinds
        self._is_unheard, self.is_deaf = is_cut or faults.is_unheard(name), is_cut or faults.is_deaf(name)
        self._command_delay = faults.delay(name)
        self.delay = self._quality.delay + self._command_delay

    def poll(self, now: float) -> None:
        """Measure, and take in what arrives. A late reading is stamped with the time of its arrival."""
        sample = self._terminals.read(self._name, now)
        if self._is_unheard:
            self._readings.clear()
        elif not self.delay:
            self._readings.clear()
            self.reading = self._as_sent(sample, now)
        else:
            self._readings.append((now + self.delay, sample))
            while self._readings[0][0] <= now:
                self.reading = self._as_sent(self._readings.popleft()[1], now)

    def send(self, power_kw: float | None, now: float) -> None:
        """Give or renew a command. None releases the device."""
        if not self.is_deaf:
            self._commands.append((now + self._command_delay, power_kw))

    def execute(self, now: float) -> None:
        """Hand the plant the command that is in force."""
        before_kw = self.command_kw
        while self._commands and self._commands[0][0] <= now:
            self.command_kw, self._reverts_at = self._commands.popleft()[1], now + self._revert_seconds
        if now >= self._reverts_at or self._is_rebooting:
            self.command_kw = None
        if self.command_kw != before_kw:
            self._terminals.command(self._name, self.command_kw)

    def _as_sent(self, sample: Reading, now: float) -> Reading:
        _, power_step_kw, soc_step, has_meter, reports_limits = self._quality
        power_kw, soc = sample.power_kw, sample.soc
        if self._sends_garbage:
            draw, rated_kw = self._draw, self._spec.rated_kw or 30.0
            power_kw = draw.choice([draw.uniform(-3, 3) * rated_kw, draw.uniform(-3e4, 3e4), math.nan, None])
            soc = soc and draw.uniform(-0.5, 1.5)
        elif power_kw and power_step_kw:
            power_kw = round(power_kw / power_step_kw) * power_step_kw
        if soc and soc_step:
            soc = round(soc / soc_step) * soc_step
        if not (reports_limits or self._is_derated) and sample.max_charge_kw is not None:
            return Reading(now, power_kw, soc, grid_up=sample.grid_up)
        if (now, power_kw, soc, has_meter) == (sample.at, sample.power_kw, sample.soc, True):
            return sample
        limits_kw, power_kw = (sample.max_charge_kw, sample.max_discharge_kw), power_kw if has_meter else None
        return Reading(now, power_kw, soc, sample.available_kw, *limits_kw, sample.running, sample.grid_up)
