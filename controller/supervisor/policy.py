"""The rules and the state that the live loop and the steady-state dispatch share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from gridhelm.controller.site import GRID, Site
from gridhelm.controller.supervisor.batteries.bounds import BatteryState, battery_bounds
from gridhelm.controller.supervisor.batteries.derating import Derating
from gridhelm.controller.supervisor.batteries.full_charge import FullChargeDetector
from gridhelm.controller.supervisor.batteries.own_energy import OwnEnergy
from gridhelm.controller.supervisor.bounds import PowerBounds, larger, smaller
from gridhelm.controller.supervisor.dispatch import Envelope
from gridhelm.controller.supervisor.generators.commitment import Commitment
from gridhelm.controller.supervisor.limits.in_force import LimitInForce
from gridhelm.controller.supervisor.loads import load_controllers
from gridhelm.controller.supervisor.loads.controller import JobController
from gridhelm.controller.supervisor.overrides import ManualInstruction, Override, manual_instructions, with_reserves
from gridhelm.controller.supervisor.peak_shaving import PeakShaving
from gridhelm.controller.supervisor.schedule import BatteryInstruction, Schedule, Slot
from gridhelm.controller.tariffs.bill import Bill
from gridhelm.controller.tariffs.usage import Usage
from gridhelm.drivers.device import Reading

_REACTIVE, _SELF_CONSUME = Slot(), BatteryInstruction()
_KEEP_FOR_PEAKS = BatteryInstruction(floor_soc=1.0)


class GridLimits(NamedTuple):
    import_kw: float
    export_kw: float
    in_service: bool = True


NO_GRID = GridLimits(0.0, 0.0, in_service=False)


class Policy:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.schedule: Schedule | None = None
        self.limits = _fixed_limits(site)
        """The grid's limits. They may vary in time, and the owner keeps them current."""
        self.operator_limits: Sequence[LimitInForce] = ()
        """The operator's limits that hold now. Those on import and export are also part of `limits`."""
        self.in_contingency: set[str] = set()
        self.stuck_soc: dict[str, tuple[float, ...]] = {}
        """For each battery whose SoC is stuck: what its estimator needs to go on after a restart."""
        self.unread_headroom_kwh: float | None = None
        """While the battery that forms an island cannot be read: the energy that it can still take for certain."""
        self.shed_kw: dict[str, float] = {}
        """The loads that are off for lack of supply, each with the power that it had."""
        self.renewable_ratings_kw = {name: source.rated_kw for name, source in site.renewables.items()}
        """PV comes before wind, so wind is curtailed first."""
        self.commitment = Commitment(site)
        self.loads = load_controllers(site)
        """The controller of each asset that can be switched or scheduled. The first to be shed comes first."""
        self.jobs = {name: each for name, each in self.loads.items() if isinstance(each, JobController)}
        self.sheddable = [name for name, each in self.loads.items() if each.priority < math.inf]
        self.bill = bill if site.grid and (bill := Bill(site, site.grid, Usage())).has_memory else None
        """The meters of the tariff, if it has any."""
        self.prices: Mapping[str, float] = {}
        """The series that the bill reads. The owner keeps them current."""
        self.own_energy = OwnEnergy(site)
        self.full_at: dict[str, float] = {}
        """When each battery with `full_charge_every` was last full, or else first seen."""
        self.batteries = site.batteries
        """The batteries, with the reserves that an operator has raised."""
        self.manual: dict[str, ManualInstruction] = {}
        self.deratings = {name: Derating() for name in site.batteries}
        self.expects_plans = False
        """Whether the site is run by plans. A battery that has none then keeps its charge for a demand charge."""
        self._full = {name: FullChargeDetector(each) for name, each in site.batteries.items() if each.full_charge_every}
        self._restricted = {
            n: each
            for n, each in site.batteries.items()
            if not (each.grid_charging and each.grid_export and each.resale)
        }
        self._contingencies = {name: each.contingency for name, each in site.batteries.items()}
        self._shaving = PeakShaving()

    def set_overrides(self, overrides: Sequence[Override]) -> None:
        """Follow these overrides of the batteries, and no others."""
        self.batteries, self.manual = with_reserves(self.site, overrides), manual_instructions(self.site, overrides)

    def envelope(self, time: float, soc: Mapping[str, float], *, grid_up: bool) -> Envelope:
        """Take note of each battery's SoC, and return the slot and the limits that hold now."""
        for name in soc:
            self._note_soc(name, soc[name], time)
        import_kw, export_kw, grid_up = self.limits if grid_up and self.limits.in_service else NO_GRID
        slot = self.schedule.slot_at(time) if self.schedule else None
        if slot and slot.grid_up == grid_up:
            is_planned, shave_above_kw = True, smaller(import_kw, slot.contract_kw)
            if self.bill and grid_up:
                shave_above_kw = smaller(
                    shave_above_kw, self._shaving.as_planned(self.bill.demand, time, slot.peaks_kw)
                )
        else:
            slot, is_planned, shave_above_kw = _REACTIVE, False, import_kw
            if self.expects_plans and self.bill:
                shave_above_kw = smaller(import_kw, self._shaving.without_plan(self.bill.demand, time))
        if self.manual and (manual := [each for name, each in self.manual.items() if name in soc]):
            # The plan's peak and its curtailment are matters of money, in which the operator has the last word.
            shave_above_kw = import_kw
            if any(each.power_kw > 0 for each in manual):
                slot = replace(slot, curtail_below_kw=-math.inf)
        return Envelope(slot, is_planned, grid_up, import_kw, export_kw, shave_above_kw)

    def battery_bounds(
        self, envelope: Envelope, state: BatteryState, reading: Reading | None, renewable_kw: Mapping[str, float]
    ) -> PowerBounds:
        """Return what a battery may do under its instruction, any override, its derating and a shared inverter."""
        name = state.battery.name
        is_for_peaks = self.expects_plans and self.bill and self.bill.demand and envelope.grid_up
        instruction = envelope.slot.batteries.get(name, _KEEP_FOR_PEAKS if is_for_peaks else _SELF_CONSUME)
        forced = name in self.in_contingency
        allowed = battery_bounds(state, reading, instruction, grid_up=envelope.grid_up, in_contingency=forced)
        if name in self.manual and envelope.grid_up and not forced:
            self.manual[name].impose(allowed, state)
        derating, low_kw, high_kw = self.deratings[name], allowed.safe_low, allowed.safe_high
        if derating.low_kw > low_kw or derating.high_kw < high_kw:
            allowed.confine(derating.low_kw, derating.high_kw)
        if name in self._full:
            self._full[name].see_bounds(allowed)
        if hybrid := state.battery.hybrid:
            # The battery has what the PV leaves of the inverter, and takes what the inverter cannot pass.
            pv_kw = hybrid.pv_kw(renewable_kw)
            allowed.confine(-hybrid.max_ac_kw - pv_kw, hybrid.max_ac_kw - pv_kw)
            low_kw, high_kw = larger(low_kw, -hybrid.max_ac_kw - pv_kw), smaller(high_kw, hybrid.max_ac_kw - pv_kw)
        derating.safe_range = low_kw, high_kw
        return allowed

    def forbid_trade(
        self,
        envelope: Envelope,
        bounds: Mapping[str, PowerBounds],
        net_load_kw: float,
        seconds: float,
        coming_kw: float = 0.0,
    ) -> None:
        """Keep each battery without `grid_charging` or `grid_export` to the site's own surplus or deficit.

        `net_load_kw` is what is left for the batteries and the grid, and `coming_kw` is a load that is about to start.
        A battery without `resale` may add what its own energy gives for `seconds`.
        """
        for name, battery in self._restricted.items():
            if envelope.grid_up and name not in self.in_contingency and (allowed := bounds.get(name)):
                low_kw = -math.inf if battery.grid_charging else smaller(net_load_kw, 0.0)
                export_kw = self.own_energy.export_kw(name, seconds) if battery.grid_export else 0.0
                allowed.confine(low_kw, larger(net_load_kw + coming_kw, 0.0) + export_kw)

    def meter(self, time: float, seconds: float, power_kw: Mapping[str, float], soc: Mapping[str, float]) -> None:
        """Count what the grid and the batteries gave for `seconds` from `time`. `soc` is from the end of that time."""
        if self.bill and GRID in power_kw:
            self.bill.meter(time, seconds, power_kw[GRID], self.prices)
        if self.own_energy.kwh:
            self.own_energy.count(seconds, power_kw, soc)

    def _note_soc(self, name: str, soc: float, time: float) -> None:
        """Apply the contingency's hysteresis: on at `start_soc`, off at `stop_soc` (Luna et al. 2017, section II-B)."""
        contingency = self._contingencies[name]
        if contingency is None or soc >= contingency.stop_soc:
            self.in_contingency.discard(name)
        elif soc <= contingency.start_soc:
            self.in_contingency.add(name)
        if name in self._full:
            is_full = self._full[name].is_full(soc, time)
            self.full_at[name] = time if is_full else min(self.full_at.get(name, time), time)


def _fixed_limits(site: Site) -> GridLimits:
    if site.grid is None:
        return NO_GRID
    limits = site.grid.max_import_kw, site.grid.max_export_kw
    import_kw, export_kw = (limit if isinstance(limit, float) else 0.0 for limit in limits)
    return GridLimits(import_kw, export_kw)
