"""Judge from the plant's record whether critical load was dark while a working source could have carried it.

Critical load is *dark* while it gets less than 99% of its demand. The sources *could carry* it if the powers of those
that work add up to that demand, and the first battery or a generator among them can form the bus. These *work*:

- A generator that hears commands, can start and can close its breaker, up to what its engine really gives. Nothing
  shows that a failed start, an open breaker or its deafness has been mended, and an engine must not be cranked without
  end. So such a generator works again only ten minutes after its fault.
- The first battery, up to what it really gives. One that has tripped gives nothing.
- Any other battery that has no fault, with the power that it could hold for five minutes above `soc_min`.
- PV and wind that hear commands, with what the weather gives.

A *black start* takes `max_age + 2 * period` to notice, `start_timeout + warm_up` to start, and the engine's ramp to
take the load. It takes as long again for each generator with a fault, which may be tried first. One black start is
allowed from each of these surprises, and its time stands still while the daemon does not run:

- the run begins, the sources become able to carry the load, or the daemon returns after its commands have lapsed;
- the grid fails, the load steps, or a source is derated or cannot be commanded and is about to drop its command;
- the load goes dark within a battery's overload time of a rise in the net load;
- the load goes dark for the first time under a defect that no reading shows.

The last two are no surprise if the first battery has shown `soc_min` or less for the time of a black start. A fault of
a reading is never one, and neither is a restart of the daemon that ends before the revert timers.
"""

import math

from benchmarks.faults.simulation import Simulation
from gridhelm.controller.series.times import HOUR
from gridhelm.drivers.settings import DeviceSettings
from gridhelm.sim.faults.injector import OVERLOAD_SECONDS
from gridhelm.sim.faults.script import Fault, FaultKind
from gridhelm.sim.plant.generator import RAMP_SECONDS

DEVICE = DeviceSettings(profile="sunspec")
"""Every device of these runs has the default `max_age` and `revert`."""
_SERVED_SHARE = 0.99
_MENDED_AFTER = 600.0
_HOLD_SECONDS = 300.0
_BROKEN = (FaultKind.FAILED_START, FaultKind.OPEN_BREAKER)
_HIDDEN = (*_BROKEN, FaultKind.CUT_OFF, FaultKind.SOC_OFFSET, FaultKind.OVERLOAD_TRIP, FaultKind.WEAK)
_SUDDEN = (FaultKind.OUTAGE, FaultKind.LOAD_STEP, FaultKind.DERATED)


class SupplyCheck:
    def __init__(self, run: Simulation) -> None:
        self._run, self._plant, site = run, run.plant, run.site
        self._faults = run.scenario.faults
        self._critical = [load for load in run.plant.loads.values() if not load.is_sheddable]
        self._former = run.plant.batteries.get(site.grid_former or "")
        self._sources = [run.links[name] for name in (*site.generators, *site.renewables, *list(site.batteries)[1:])]
        start = max((each.start_timeout + each.warm_up + RAMP_SECONDS for each in site.generators.values()), default=0)
        faulty = {fault.device for fault in self._faults} & site.generators.keys()
        self._black_start_seconds = (DEVICE.max_age + 2 * run.period + start) * (1 + len(faulty))
        self._allowed_until = self._black_start_seconds
        self._unshown = [fault for fault in self._faults if fault.kind in _HIDDEN]
        self._active: list[Fault] = []
        self._was_dark = False
        self._inputs, self._net_kw = run.plant.inputs, math.inf
        self._rose_at, self._above_floor_at = -math.inf, 0.0

    def is_violated(self) -> bool:
        run, plant = self._run, self._plant
        if plant.grid_up:
            self._active, self._was_dark, self._above_floor_at = run.active, False, run.now
            return False
        demand_kw = sum([load.demand_kw for load in self._critical])
        is_dark = sum([load.power_kw for load in self._critical]) < _SERVED_SHARE * demand_kw
        self._watch_warnings()
        surprises = self._supply_has_changed(), is_dark and not self._was_dark and self._gave_no_warning()
        self._was_dark = is_dark
        if any(surprises) or (is_dark and self._working_kw() < demand_kw):
            self._allowed_until = run.now + self._black_start_seconds
        elif run.daemon_fault and run.now <= self._allowed_until:
            self._allowed_until += run.period
        return is_dark and run.now > self._allowed_until

    def _watch_warnings(self) -> None:
        run, plant, former = self._run, self._plant, self._former
        net_kw = sum([load.demand_kw for load in self._critical]) - sum(plant.available_kw.values())
        if net_kw > self._net_kw:
            self._rose_at = run.now
        self._net_kw = net_kw
        if former is None or former.soc + _soc_offset(run.active, former.battery.name) > former.battery.soc_min:
            self._above_floor_at = run.now

    def _supply_has_changed(self) -> bool:
        run, before, self._active = self._run, self._active, self._run.active
        if run.active is not before and any(fault.kind in _SUDDEN and fault not in before for fault in run.active):
            return True
        if run.daemon_fault and run.now - run.daemon_fault.at > DEVICE.revert - run.period:
            return True
        return any(link.is_deaf and link.command_kw is not None for link in self._sources) or self._has_rebooted(before)

    def _has_rebooted(self, before: list[Fault]) -> bool:
        """Return whether a source has just lost its command in a reboot, which waits for no revert timer."""
        rebooted = (f.device for f in self._run.active if f.kind is FaultKind.REBOOT and f not in before)
        return any(self._run.links[name or ""] in self._sources for name in rebooted)

    def _gave_no_warning(self) -> bool:
        run = self._run
        if run.now - self._above_floor_at > self._black_start_seconds:
            return False
        if run.now - self._rose_at <= OVERLOAD_SECONDS + 2 * run.period:
            return True
        shown = next((fault for fault in self._unshown if fault.at <= run.now <= fault.end + _MENDED_AFTER), None)
        self._unshown = [fault for fault in self._unshown if fault is not shown]
        return shown is not None

    def _working_kw(self) -> float:
        run, plant = self._run, self._plant
        faults = [fault for fault in self._faults if fault.at <= run.now < fault.end + _MENDED_AFTER]
        broken = {fault.device for fault in faults if fault.kind in (*_BROKEN, FaultKind.IGNORE)}
        faulty = {fault.device for fault in faults if run.now < fault.end}
        deaf = {name for name, link in run.links.items() if link.is_deaf}
        forming_kw = self._former.true_discharge_kw(0) if self._former else 0.0
        for name, engine in plant.generators.items():
            if name not in deaf and (name not in broken or engine.is_on_the_bus):
                forming_kw += engine.max_kw
        following_kw = sum(kw for name, kw in plant.available_kw.items() if name not in deaf)
        for name, model in plant.batteries.items():
            if model is not self._former and name not in faulty | deaf:
                following_kw += model.max_discharge_kw(_HOLD_SECONDS / HOUR, model.battery.soc_min)
        return forming_kw + following_kw if forming_kw else 0.0


def _soc_offset(faults: list[Fault], name: str) -> float:
    """Return by how much these faults make a battery's SoC look too high."""
    return sum([f.soc or 0.0 for f in faults if f.kind is FaultKind.SOC_OFFSET and f.device == name])
