"""The state of an island that no device reports: a dead bus, and a grid-forming battery that has cut off."""

import math
from collections.abc import Mapping

from gridhelm.controller.series.times import DAY
from gridhelm.controller.site import GRID, Site
from gridhelm.controller.supervisor.bounds import clip
from gridhelm.controller.supervisor.readings.former_check import FormerCheck
from gridhelm.controller.supervisor.readings.ratings import METERING_ERROR, source_ratings_kw
from gridhelm.controller.supervisor.readings.step_test import SLOW_REGISTER_SECONDS
from gridhelm.controller.supervisor.snapshot import Tick
from gridhelm.controller.supervisor.timer import OnDelayTimer

# No power at all is less than 3% of the last load, within these shares of the rating of all batteries and generators.
_MIN_DEAD_SHARE, _MAX_DEAD_SHARE = 0.002, 0.005
_DEAD_AFTER = 8.0
# A source's meter may show this share of its rating while no power flows.
_OFFSET_SHARE = 0.01
# A load that fades away over a longer time than this has not been cut off.
_ABRUPT_SECONDS = 60.0
# A generator that is this share of its rating away from its set-point follows the load instead.
_DEVIATION = 0.05
# For a day after a battery has cut off, its SoC is kept this far above the reading at which it did so.
_FLOOR_MARGIN = 0.05


class Island:
    def __init__(self, site: Site) -> None:
        self.is_dead = False
        """Whether the bus is dark, though it had a load a moment before."""
        self.battery_is_out = False
        """Whether the grid-forming battery has cut off, so that generators must form the grid."""
        self.has_no_load = False
        """Whether a black start has just found no load, and so was needless."""
        self._site, self._former = site, site.grid_former or ""
        rated_kw = sum(each.rated_kw for each in site.batteries.values())
        rated_kw += sum(each.max_kw for each in site.generators.values())
        self._dead_range_kw = _MIN_DEAD_SHARE * rated_kw, _MAX_DEAD_SHARE * rated_kw
        self._dead_kw = self._dead_range_kw[0]
        self._has_critical_load = any(load.priority == "critical" for load in site.loads.values())
        self._supplies = [GRID, *site.batteries, *site.renewables]
        self._offset_kw = {name: max(_OFFSET_SHARE * kw, self._dead_kw) for name, kw in source_ratings_kw(site).items()}
        self._check = FormerCheck(site, site.batteries[self._former]) if self._former else None
        self._dead, self._carried = OnDelayTimer(_DEAD_AFTER), OnDelayTimer(5.0)
        self._unloaded, self._lasts_out = OnDelayTimer(20.0), OnDelayTimer(SLOW_REGISTER_SECONDS)
        self._is_fed_unseen = False
        self._quiet_ticks = 0
        """For how many ticks the load has been seen near 0. Time in which nothing was seen does not count."""
        self._floor_soc = 0.0
        self._floor_until = self._dead_at = -math.inf
        self._last_load_kw = self._stopping_kw = 0.0
        """The load that was last seen, and one that has been found to stop altogether by itself."""
        self._stopping_until = -math.inf

    @property
    def frozen_seconds(self) -> float:
        """How long the battery's reading may have been frozen before that was found out, or 0 if it is not."""
        return self._check.frozen_seconds if self._check else 0.0

    @property
    def test_share(self) -> float:
        """A generator is to be stepped by this share of its rating, to see whether the battery takes that up."""
        return self._check.test_share if self._check else 0.0

    @property
    def lowest_soc(self) -> float:
        """The grid-forming battery is not counted on below this SoC."""
        return 1.0 if self._check and self._check.is_in_doubt else self._floor_soc

    def see_grid(self) -> None:
        """Take note of a tick with a grid."""
        self.is_dead = self.battery_is_out = False
        self._quiet_ticks = 0
        self._dead.reset()
        if self._check:
            self._check.reset()

    def update(self, tick: Tick, told_kw: Mapping[str, float]) -> None:
        """Judge a tick with no grid. `told_kw` has the last set-point of each generator that is running."""
        if self._check and self._former in tick.power:
            is_idle = abs(tick.power[self._former]) <= self._dead_kw
            self._check.screen(tick, told_kw, is_idle=is_idle, is_out=self.battery_is_out and is_idle)
        if self._former and self._former not in tick.power:
            self.is_dead = self.battery_is_out = False
            return
        # A generator with no power reading is taken to deliver, but a silent one does not end a blackout.
        heard = [name for name in told_kw if name in tick.readings or not self.is_dead]
        generated_kw = sum(tick.power.get(name, told_kw[name] or math.inf) for name in heard)
        self._check_bus(tick, generated_kw, is_generating=any(told_kw.values()))
        if self._former:
            self._check_battery(tick, told_kw)

    def _check_bus(self, tick: Tick, generated_kw: float, *, is_generating: bool) -> None:
        """The bus is dead if all power has stopped abruptly. If a generator then finds no load, it was not."""
        now, power = tick.now, tick.power
        load_kw = generated_kw + sum(power.get(name, 0.0) for name in self._supplies)
        is_live = generated_kw > self._dead_kw or abs(power.get(self._former, 0.0)) > self._dead_kw
        is_live = is_live or any(kw > self._offset_kw.get(name, self._dead_kw) for name, kw in power.items())
        self._quiet_ticks += 1
        if is_live and load_kw > 3 * self._dead_kw:
            self._quiet_ticks, self._last_load_kw = 0, load_kw
            self._dead_kw = clip(METERING_ERROR * load_kw, *self._dead_range_kw)
        if is_live:
            has_unread_source = any(name not in tick.readings for name in self._site.renewables)
            self._is_fed_unseen = has_unread_source and power.get(self._former, 0.0) < -self._dead_kw
        # A source that cannot be read has filled the battery, and now carries the load alone.
        is_live = is_live or (self._is_fed_unseen and self._is_full(tick))
        reading = tick.readings.get(self._former)
        is_cut_off = reading is not None and reading.max_discharge_kw == 0
        is_abrupt = self._quiet_ticks * self._site.supervisor.period < _ABRUPT_SECONDS
        is_abrupt &= now >= self._stopping_until or self._last_load_kw > 2 * self._stopping_kw
        has_stopped = self._dead.update(not is_live and self._has_critical_load, now)
        self.is_dead = has_stopped and (self.is_dead or is_abrupt or is_cut_off)
        if self.is_dead:
            self._dead_at = now
            tick.alarms["blackout"] = "the island has lost its supply"
        finds_no_load = is_generating and is_live and load_kw < max(self._dead_kw, METERING_ERROR * generated_kw)
        self.has_no_load = self._unloaded.update(finds_no_load and now - self._dead_at < 2 * _ABRUPT_SECONDS, now)
        if self.has_no_load:
            self._stopping_kw, self._stopping_until = self._last_load_kw, now + DAY
            self._floor_until, self._dead_at = now, -math.inf

    def _check_battery(self, tick: Tick, told_kw: Mapping[str, float]) -> None:
        """The battery is out if it gives nothing while the bus is dead, or while generators exceed their set-points."""
        now, name = tick.now, self._former
        is_idle = abs(tick.power[name]) <= self._dead_kw
        # A full battery also gives nothing beside a generator with start/stop control.
        is_carried = not self._is_full(tick) and (
            max(self._deviations(tick, told_kw), default=0.0) > 2 * _DEVIATION
            or any(not kw and tick.power.get(each, 0.0) > self._offset_kw[each] for each, kw in told_kw.items())
        )
        # At full power, generators can no longer show that they follow the load.
        if self._floor_soc and told_kw:
            generators = self._site.generators
            is_carried |= all(
                tick.power.get(each, 0.0) > (1 - _DEVIATION) * generators[each].max_kw for each in told_kw
            )
        is_barred = tick.readings[name].max_discharge_kw == 0
        is_replaced = self._carried.update(is_idle and (is_carried or is_barred), now)
        if self.battery_is_out and not told_kw and tick.power[name] > self._dead_kw:
            # It carries the load again by itself, so it was only slow to say so.
            self._floor_until = now
        self.battery_is_out = is_idle and (self.battery_is_out or self.is_dead or is_replaced)
        if self._lasts_out.update(self.battery_is_out, now) or self.is_dead:
            self._floor_soc, self._floor_until = tick.soc.get(name, 0.0) + _FLOOR_MARGIN, now + DAY
        if now >= self._floor_until:
            self._floor_soc = 0.0
        elif self._floor_soc > self._site.batteries[name].soc_min + 2 * _FLOOR_MARGIN:
            tick.alarms[f"tripped:{name}"] = f"{name}: it has cut off at a SoC of {self._floor_soc - _FLOOR_MARGIN:.0%}"

    def _is_full(self, tick: Tick) -> bool:
        return tick.soc.get(self._former, 0.0) > self._site.batteries[self._former].soc_max - _FLOOR_MARGIN

    def _deviations(self, tick: Tick, told_kw: Mapping[str, float]) -> list[float]:
        """Return by what share of its rating each metered generator exceeds its set-point."""
        generators = self._site.generators
        return [(tick.power[name] - kw) / generators[name].max_kw for name, kw in told_kw.items() if name in tick.power]
