"""Whether the readings show a grid."""

from gridhelm.controller.site import GRID, Site
from gridhelm.controller.supervisor.snapshot import Tick
from gridhelm.controller.supervisor.timer import OnDelayTimer

# With no reading that could tell, a site with a generator takes the grid to be down after this time.
_UNKNOWN_SECONDS = 30.0
# Power at the meter shows that the grid is back once it has flowed for this long.
_RETURN_SECONDS = 6.0


class GridPresence:
    def __init__(self, site: Site, zero_kw: float) -> None:
        self.is_reported = False
        """Whether a device reports the grid's state in this tick."""
        self._former, self._generators, self._zero_kw = site.grid_former or "", site.generators, zero_kw
        self._unknown, self._returned = OnDelayTimer(_UNKNOWN_SECONDS), OnDelayTimer(_RETURN_SECONDS)
        self._expects_flow = any(load.priority == "critical" for load in site.loads.values())
        """Whether a meter at 0 is suspect: at the start, and once a grid was reported or power has flowed."""

    def is_up(self, tick: Tick, *, was_up: bool) -> bool:
        """Go by what the meter and the grid-forming battery report, or else by the power that flows."""
        meter, battery = tick.readings.get(GRID), tick.readings.get(self._former)
        by_meter, by_battery = meter.grid_up if meter else None, battery.grid_up if battery else None
        self.is_reported = by_meter is not None or by_battery is not None
        if self.is_reported:
            self._unknown.reset()
            self._returned.reset()
            self._expects_flow = is_up = by_meter is not False and by_battery is not False
            return is_up
        if self._former:
            can_tell, is_live = GRID in tick.power or self._former in tick.power, False
        else:
            can_tell, is_live = self._without_battery(tick, was_up=was_up)
        if can_tell:
            self._unknown.reset()
            return self._returned.update(abs(tick.power.get(GRID, 0.0)) > self._zero_kw, tick.now) or was_up
        self._returned.reset()
        return was_up and not self._unknown.update(bool(self._generators) and not is_live, tick.now)

    def _without_battery(self, tick: Tick, *, was_up: bool) -> tuple[bool, bool]:
        """Return whether the meter could tell of an outage, and whether the bus is live without a generator."""
        flowing = {name for name, kw in tick.power.items() if abs(kw) > self._zero_kw}
        # The flow of a generator that was started for nothing does not count, or it would start again and again.
        is_live = bool(flowing) and flowing.isdisjoint(self._generators)
        self._expects_flow = was_up and (self._expects_flow or is_live)
        # A meter that falls to 0 while nothing else gives power may be on a dead bus.
        has_fallen = self._expects_flow and not flowing
        return GRID in tick.power and not has_fallen, is_live
