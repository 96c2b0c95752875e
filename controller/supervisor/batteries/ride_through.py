"""Ride-through of an island's battery that falls silent while the island needs its power."""

from collections.abc import Callable, Mapping

from gridhelm.controller.site import Site
from gridhelm.controller.supervisor.batteries.bounds import BatteryState
from gridhelm.controller.supervisor.snapshot import Tick


class RideThrough:
    """Keeps such a battery at its last discharge, since releasing it would overload the grid-forming one.

    It is released once that one has room for its power, or when its last known energy is spent.
    """

    def __init__(self, site: Site, state: Callable[[str, float], BatteryState], taper: Mapping[str, float]) -> None:
        """`taper` has the time for which each battery keeps a set-point that is no longer renewed."""
        self.setpoints: dict[str, float] = {}
        self._state, self._taper = state, taper
        self._silent_seconds = {name: 0.0 for name in site.batteries if name != site.grid_former}

    def update(self, tick: Tick, told_kw: Mapping[str, float], room_kw: float) -> None:
        """Choose the set-points. `told_kw` has the last ones, and the grid-forming battery can give `room_kw` more."""
        self.setpoints = {}
        for name, seconds in self._silent_seconds.items():
            self._silent_seconds[name] = seconds = 0.0 if name in tick.soc else seconds + tick.seconds
            power_kw = told_kw.get(name, 0.0)
            if name in tick.soc or power_kw <= 0:
                continue
            # Its last reading was already old when it was found to be silent.
            state = self._state(name, seconds + 2 * self._taper[name])
            if room_kw < power_kw <= state.discharge_to(state.battery.soc_min):
                self.setpoints[name] = power_kw
            else:
                room_kw -= power_kw
