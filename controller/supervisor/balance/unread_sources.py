"""The limit on PV or wind that cannot be read. It may still hear, and once released it would give all that it can."""

from gridhelm.controller.site import Site
from gridhelm.controller.supervisor.bounds import clip
from gridhelm.controller.supervisor.snapshot import Tick
from gridhelm.controller.supervisor.supply import Supply
from gridhelm.controller.supervisor.timer import OnDelayTimer

# The limit takes up the headroom over this time, which is longer than the slowest meter's dead time.
_RISE_SECONDS = 30.0
# A surplus that lasts shows that the limit is far above the output.
_HALVE_AFTER = 3.0
# Headroom beyond this share of the rating does not speed the rise.
_MAX_STEP = 0.25


class UnreadSources:
    """Additive increase, multiplicative decrease: the limit follows the headroom, and halves if a surplus lasts."""

    def __init__(self, site: Site, margin_kw: float) -> None:
        self._ratings_kw = {name: each.rated_kw for name, each in site.renewables.items() if each.curtailable}
        self._gain, self._margin_kw = min(site.supervisor.period / _RISE_SECONDS, 1.0), margin_kw
        self._surplus = OnDelayTimer(_HALVE_AFTER)
        self._limits_kw = {name: 0.0 for name in self._ratings_kw if site.renewables[name].device}

    def limits(self, tick: Tick, supply: Supply, headroom_kw: float) -> dict[str, float]:
        """Return the limit of each such source that needs one. The site could take `headroom_kw` more."""
        limits, is_surplus = {}, headroom_kw < -self._margin_kw
        has_lasted = self._surplus.update(is_surplus, tick.now)
        for name, rated_kw in self._ratings_kw.items():
            if name in tick.readings:
                self._limits_kw[name] = tick.power.get(name, 0.0) + headroom_kw
            elif name in self._limits_kw:
                # Nothing feeds this source's rise forward, so it waits whenever the batteries have fallen behind.
                gain = 1.0 if is_surplus else 0.0 if supply.surplus_kw(tick.power) > self._margin_kw else self._gain
                limit_kw = self._limits_kw[name] + gain * min(headroom_kw, _MAX_STEP * rated_kw)
                limit_kw /= 2 if has_lasted else 1
                self._limits_kw[name] = limit_kw = clip(limit_kw, 0.0, rated_kw)
                if limit_kw < rated_kw and headroom_kw < rated_kw:
                    limits[name] = limit_kw
        return limits
