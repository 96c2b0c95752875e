"""The power balance of an island as a check on its grid-forming battery: no load is negative."""

import math
from collections.abc import Collection

from gridhelm.controller.site import Site
from gridhelm.controller.supervisor.readings.ratings import METERING_ERROR
from gridhelm.controller.supervisor.readings.step_test import SLOW_REGISTER_SECONDS
from gridhelm.controller.supervisor.snapshot import Tick
from gridhelm.controller.supervisor.timer import OnDelayTimer

# This is a share of the battery's rating.
_TOLERANCE = 0.05
_PROOF_SOC = 0.005


class PowerBalanceCheck:
    """A battery that shows more charge than all sources give is frozen, or has the wrong sign.

    It is distrusted until it shows no charge, or its SoC rises. If that rises while no source could be the cause, the
    site has one that its file does not list, and the check ends for good.
    """

    def __init__(self, site: Site) -> None:
        self._site, self._former = site, site.grid_former or ""
        self._sources = [name for name in (*site.batteries, *site.renewables) if name != self._former]
        self._impossible = OnDelayTimer(SLOW_REGISTER_SECONDS)
        self._lowest_soc = math.inf
        self._is_wrong = self._has_unlisted_source = False

    def reset(self) -> None:
        self._impossible.reset()
        self._lowest_soc, self._is_wrong = math.inf, False

    def is_wrong(self, tick: Tick, running: Collection[str]) -> bool:
        """Return whether the battery's power is distrusted. The balance must fail for longer than any reading lags."""
        charge_kw = -tick.power[self._former] - _TOLERANCE * self._site.batteries[self._former].rated_kw
        is_checked = charge_kw > 0 and not self._has_unlisted_source
        is_impossible = is_checked and charge_kw > (1 + 2 * METERING_ERROR) * self._given_kw(tick, running)
        self._is_wrong |= self._impossible.update(is_impossible, tick.now)
        if not (is_impossible or (is_checked and self._is_wrong)):
            self.reset()
        elif (soc := tick.readings[self._former].soc) is not None:
            self._lowest_soc = min(self._lowest_soc, soc)
            if soc > self._lowest_soc + _PROOF_SOC:
                self._has_unlisted_source = is_impossible
                self.reset()
        return self._is_wrong

    def _given_kw(self, tick: Tick, running: Collection[str]) -> float:
        """Return what all other sources give. One that cannot be read may give anything."""
        idle = [name for name in self._site.generators if name not in running and name in tick.power]
        return sum(max(tick.power.get(name, math.inf), 0.0) for name in (*self._sources, *running, *idle))
