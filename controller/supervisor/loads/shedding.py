"""Priority load shedding when supply runs short, and restoration without chatter."""

import math
from collections.abc import Collection, Mapping

from gridhelm.controller.supervisor.bounds import clip
from gridhelm.controller.supervisor.policy import Policy

_SHED_AFTER = 3.0
# The slowest meter shows within this time that a load is gone.
_SHED_AGAIN_AFTER = 16.0
_RESTORE_AFTER = 60.0
_MAX_WAIT = 1920.0
_RESTORE_MARGIN = 1.1
_FADE_SECONDS = 1800.0
_MAX_FADE = 1 / 64


class Shedder:
    """Sheds loads by priority until their power covers the shortfall. Times are control time.

    Restoration has hysteresis: a load returns when `lasting reserve >= 1.1 * its power` for a minute. If it must be
    shed again soon after, the wait doubles.
    """

    def __init__(self, policy: Policy, margin_kw: float) -> None:
        self._shed_kw, self._order = policy.shed_kw, policy.sheddable
        self._margin_kw = margin_kw
        self._shed_from = math.inf
        self._spare_since: float | None = None
        self._restored_at = -math.inf
        self._wait = _RESTORE_AFTER
        self._shed_at = 0.0

    def reset_back_off(self) -> None:
        """Shorten the wait, as the grid is back and the cause of the shedding is over."""
        self._wait, self._spare_since = _SHED_AGAIN_AFTER, None

    def keep_off(self, name: str, power_kw: float, now: float) -> None:
        """Count a load as shed that is off already, and could not be supplied."""
        self._shed_kw[name], self._shed_at, self._spare_since = power_kw, now, None

    def update(
        self, now: float, short_kw: float, lasting_kw: float, switchable: Collection[str], power: Mapping[str, float]
    ) -> dict[str, float]:
        """Shed or restore, and return any restored load with its likely power. `lasting_kw` is the lasting reserve."""
        if short_kw <= self._margin_kw:
            self._shed_from = math.inf
            return self._restore(now, lasting_kw)
        self._spare_since = None
        if self._shed_from == math.inf:
            self._shed_from = now + _SHED_AFTER
        elif now >= self._shed_from:
            self._shed(now, short_kw, switchable, power)
        return {}

    def _shed(self, now: float, short_kw: float, switchable: Collection[str], power: Mapping[str, float]) -> None:
        shed_before = len(self._shed_kw)
        for name in self._order:
            drawn_kw = power.get(name, short_kw)
            if short_kw > 0 and drawn_kw > 0 and name in switchable and name not in self._shed_kw:
                self._shed_kw[name] = drawn_kw
                short_kw -= drawn_kw
        if len(self._shed_kw) > shed_before:
            too_soon = now - self._restored_at < 2 * self._wait
            self._wait = clip(2 * self._wait, _RESTORE_AFTER, _MAX_WAIT) if too_soon else _RESTORE_AFTER
            self._shed_from = now + _SHED_AGAIN_AFTER
            self._shed_at = now

    def _restore(self, now: float, lasting_kw: float) -> dict[str, float]:
        if not self._shed_kw:
            self._spare_since = None
            return {}
        name = max(self._shed_kw, key=self._order.index)
        # The power that a load had may have been a surge, or a guess. That must not keep it off for ever.
        faded = max(0.5 ** ((now - self._shed_at) // _FADE_SECONDS), _MAX_FADE)
        if lasting_kw < _RESTORE_MARGIN * faded * self._shed_kw[name]:
            self._spare_since = None
        elif self._spare_since is None:
            self._spare_since = now
        elif now - self._spare_since >= self._wait:
            self._spare_since, self._restored_at = None, now
            return {name: min(self._shed_kw.pop(name), lasting_kw / _RESTORE_MARGIN)}
        return {}
