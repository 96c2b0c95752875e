"""A short pulse of load, which shows whether generators must form an island whose battery cannot be read."""

import math
from collections.abc import Mapping

from gridhelm.controller.site import Generator

# These are shares of a generator's rating.
_PULSE, _DEVIATION, _FULL_LOAD = 0.1, 0.05, 0.9
_PULSE_SECONDS, _FIRST_PAUSE, _MAX_PAUSE = 25.0, 150.0, 1200.0
# A restless load passes through the set-point now and then.
_HOLD_SECONDS = 12.0


def follows_load(generator: Generator, told_kw: float, power_kw: float | None) -> bool:
    """Return whether a generator gives more than it is told, or less than its minimum, as one that forms a grid does.

    Full power proves nothing, since a generator with start/stop control always gives that.
    """
    deviation_kw = _DEVIATION * generator.max_kw
    if power_kw is None or not deviation_kw < power_kw < _FULL_LOAD * generator.max_kw:
        return False
    effective_kw = max(told_kw, generator.min_kw) if told_kw else 0.0
    return power_kw > effective_kw + deviation_kw or (told_kw > 0 and power_kw < generator.min_kw - deviation_kw)


class LoadPulse:
    """Pulses one generator when all would be unloaded, and again after a pause that doubles each time.

    Once one is seen to follow the load, all stay loaded for as long as that lasts.
    """

    def __init__(self, generators: Mapping[str, Generator]) -> None:
        self._pulse_kw = {name: max(each.min_kw, _PULSE * each.max_kw) for name, each in generators.items()}
        self._is_unloaded, self._name = False, ""
        self._begins_at, self._pause, self._count = math.inf, _FIRST_PAUSE, 0
        self._formed_at = -math.inf

    def setpoints(self, now: float, target_kw: dict[str, float], *, is_forming: bool) -> dict[str, float]:
        """Return the set-points of the loaded generators: their targets, unless a pulse is under way."""
        was_unloaded = self._is_unloaded
        self._is_unloaded = bool(target_kw) and all(kw < self._pulse_kw[name] for name, kw in target_kw.items())
        if not self._is_unloaded:
            return target_kw
        if not was_unloaded:
            self._begins_at, self._name = now, next(iter(target_kw))
        elif now >= self._begins_at + _PULSE_SECONDS:
            # They take turns, since any one of them may be unable to deliver.
            self._count += 1
            self._name = sorted(target_kw)[self._count % len(target_kw)]
            self._begins_at, self._pause = now + self._pause, min(2 * self._pause, _MAX_PAUSE)
        # An engine that ramps down also exceeds its set-point, so the end of a pulse counts.
        is_settled = now >= self._begins_at + _PULSE_SECONDS - _HOLD_SECONDS
        is_held = now - self._formed_at < _HOLD_SECONDS
        if is_forming and (is_settled or is_held):
            self._formed_at, self._pause, is_held = now, _FIRST_PAUSE, True
        pulsed = target_kw if is_held else [self._name] if now >= self._begins_at else []
        return target_kw | {name: self._pulse_kw[name] for name in pulsed if name in target_kw}
