"""Dead-time compensation: the estimate of the net load from a meter that shows the past.

The law is the project's own, in the form of a Smith predictor. A battery is a first-order lag with dead time,
`b[k] = b[k-1] + rate * (u[k-1] - b[k-1])`, and `net load = meter[k] + b[k - delay]`. No command changes that sum, so it
can be corrected in full without overshoot. The delay and the rate are identified online by a bank of models: the right
one makes the load look smoothest.

Most ticks bring no evidence, so the histories are plain floats, and arrays are made only to weigh evidence.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from gridhelm.controller.series.curve import Floats

MAX_DEAD_TIME = 14.0
# The share of a step that a converter completes in one tick.
_RATES = (1.0, 0.9, 0.8, 0.65, 0.5, 0.35, 0.2)
# Evidence fades as new evidence comes, not with time, so a quiet night forgets nothing.
_FORGETTING_FACTOR = 0.98
_RAMP_PENALTY = 0.1
_RAMP_CARRIED = 0.8


class Estimate(NamedTuple):
    net_load_kw: float
    """The present load less all generation."""
    trend_kw: float = 0.0
    """The expected rise of the net load by the next tick, which is fed forward."""
    unreported_kw: float = 0.0
    """How much more PV and wind give than their late readings say."""


class _BatteryResponse:
    """The bank of models: the batteries' power as the meter sees it, under each candidate dead time and rate."""

    def __init__(self, delays: int, noise_kw: float) -> None:
        self._noise_kw = noise_kw
        self._candidates_kw = self._at_last_sample = (0.0,) * (delays * len(_RATES))
        """The power under each rate with no dead time, then with one tick of it, and so on."""
        self._step = self._candidates_kw, self._at_last_sample, 0.0
        """The candidates at the last sample and at the one before, and the change of all else between the two."""
        self._residual = np.zeros(len(self._candidates_kw))
        self._best = 0

    @property
    def seen_kw(self) -> float:
        return self._at_last_sample[self._best]

    def restart(self, power_kw: float) -> None:
        self._candidates_kw = self._at_last_sample = (power_kw,) * len(self._candidates_kw)

    def command(self, power_kw: float) -> None:
        before = self._candidates_kw
        latest = [before[index] + rate * (power_kw - before[index]) for index, rate in enumerate(_RATES)]
        self._candidates_kw = tuple(latest) + before[: -len(_RATES)]

    def sample(self, other_change_kw: float) -> None:
        """Weigh the candidates against a new meter sample, if any of them has moved by more than the noise."""
        now, then, step_before = self._candidates_kw, self._at_last_sample, self._step
        self._at_last_sample, self._step = now, (now, then, other_change_kw)
        # No candidate has moved further than all have together, which is much quicker to find.
        if math.dist(now, then) > self._noise_kw and np.abs(change := _change(now, then)).max() > self._noise_kw:
            load_change, before = change + other_change_kw, _change(*step_before[:2]) + step_before[2]
            # A load that keeps up its ramp is almost as smooth as one that stays.
            as_step = np.abs(load_change)
            self._residual *= _FORGETTING_FACTOR
            self._residual += np.minimum(as_step, np.abs(load_change - before) + _RAMP_PENALTY * as_step)
            self._best = int(self._residual.argmin())


def _change(now: tuple[float, ...], then: tuple[float, ...]) -> Floats:
    change_kw: Floats = np.fromiter(now, float, len(now)) - np.fromiter(then, float, len(then))
    return change_kw


class _SourceDelay:
    """The ticks by which the meter lags the readings of PV, wind and generators. It is negative if those lag."""

    def __init__(self, delays: int, noise_kw: float) -> None:
        self.ticks = 0
        self._delays, self._noise_kw = delays, noise_kw
        self._explained = np.zeros((2, delays))
        self._movement = 0.0
        self._still_ticks = delays

    def restart(self) -> None:
        self._still_ticks = self._delays

    def learn(self, net_load_kw: deque[float], source_kw: deque[float]) -> None:
        """Credit each delay for the change that it explains. A delay counts only if it explains most of it."""
        latest_net, latest_source = net_load_kw[0] - net_load_kw[1], source_kw[0] - source_kw[1]
        self._still_ticks = 0 if abs(latest_source) > self._noise_kw else self._still_ticks + 1
        if self._still_ticks >= self._delays:
            return
        history = np.array((net_load_kw, source_kw))
        net_change, source_change = history[:, :-1] - history[:, 1:]
        self._explained *= _FORGETTING_FACTOR
        self._explained[0] += np.maximum(abs(latest_net) - np.abs(latest_net + source_change), 0.0)
        self._explained[1] += np.maximum(np.abs(net_change) - np.abs(net_change + latest_source), 0.0)
        self._movement = self._movement * _FORGETTING_FACTOR + abs(latest_source)
        best = int(self._explained.argmax())
        readings_are_late, ticks = divmod(best, self._delays)
        self.ticks = 0 if self._explained.item(best) < self._movement / 2 else -ticks if readings_are_late else ticks


class _Ramp:
    """Linear extrapolation of a change that was seen twice: `trend = 0.8 * minmod(change[k], change[k-1])`.

    A cloud's edge goes on for some seconds, and a switching step does not.
    """

    def __init__(self, power_kw: float) -> None:
        self._power_kw, self._change_kw = power_kw, 0.0

    def trend_kw(self, power_kw: float) -> float:
        change_kw, before_kw = power_kw - self._power_kw, self._change_kw
        self._power_kw, self._change_kw = power_kw, change_kw
        if change_kw * before_kw > 0:
            return _RAMP_CARRIED * (before_kw if abs(before_kw) < abs(change_kw) else change_kw)
        return 0.0


class LoadEstimator:
    def __init__(self, period: float, noise_kw: float) -> None:
        delays = math.ceil(MAX_DEAD_TIME / period) + 1
        self._batteries = _BatteryResponse(delays, noise_kw)
        self._source_delay = _SourceDelay(delays, noise_kw)
        # The latest first.
        self._net_load_kw = deque([0.0] * (delays + 1), maxlen=delays + 1)
        self._source_kw = self._net_load_kw.copy()
        self._meter_kw = self._seen_source_kw = 0.0
        self._ramp = _Ramp(0.0)

    def restart(self, meter_kw: float, battery_kw: float, source_kw: float) -> None:
        """Begin again from a steady state, keeping what was learned of the delays."""
        self._batteries.restart(battery_kw)
        self._ramp = _Ramp(meter_kw + battery_kw)
        self._net_load_kw.extend([meter_kw + battery_kw] * len(self._net_load_kw))
        self._source_kw.extend([source_kw] * len(self._source_kw))
        self._source_delay.restart()
        self._meter_kw, self._seen_source_kw = meter_kw, source_kw

    def update(self, meter_kw: float, commanded_kw: float, source_kw: float) -> Estimate:
        """Take this tick's readings and the last tick's battery commands."""
        self._batteries.command(commanded_kw)
        self._source_kw.appendleft(source_kw)
        # A meter that refreshes slowly repeats itself when polled. Each sample counts once.
        is_new = meter_kw != self._meter_kw
        if is_new:
            self._batteries.sample(meter_kw - self._meter_kw + self._source_then() - self._seen_source_kw)
        net_load_kw = meter_kw + self._batteries.seen_kw
        self._net_load_kw.appendleft(net_load_kw)
        self._source_delay.learn(self._net_load_kw, self._source_kw)
        if is_new:
            self._meter_kw, self._seen_source_kw = meter_kw, self._source_then()
        unreported_kw = 0.0
        if (ticks := self._source_delay.ticks) < 0:
            unreported_kw = self._net_load_kw[-ticks] - net_load_kw
        else:
            net_load_kw += self._seen_source_kw - source_kw
        return Estimate(net_load_kw, self._ramp.trend_kw(net_load_kw), unreported_kw)

    def _source_then(self) -> float:
        ticks = self._source_delay.ticks
        return self._source_kw[ticks if ticks > 0 else 0]
