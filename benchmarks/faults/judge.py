"""Judge a run from the plant's own record. Of the controller, only its commands, mode and alarms are looked at.

- Dark load: `benchmarks.faults.supply` has the rule.
- Overcharge: an island's sources offer its battery more than it can take, by 5% of its rating, for longer than it takes
  to see that and unload a generator: `max_age`, the delay of the readings, two periods and the engine's ramp. The time
  counts down again while there is no excess. The power of a source that hears no command is left out, and so is the
  time in which the daemon does not run.
- A grid limit: true power is beyond it, by twice the dead band and 1% of the import limit, for a minute in which the
  daemon runs and has no alarm about the grid.
- The SoC band: a command drives the true SoC further out of it than 0.002, plus the step and the offset of the reading.
  The battery that forms an island is left out, since it follows the load and not its command.
- Recovery: 30 ticks after the last fault has ended, the mode is `scheduled`, or without a grid `islanded`. A grid
  meter that was reversed has ten minutes more, since a battery tests it only every five. With no battery it needs
  a reload.
"""

import math
from enum import StrEnum

from benchmarks.faults.scenario import random_scenario
from benchmarks.faults.simulation import Simulation, protection
from benchmarks.faults.supply import DEVICE, SupplyCheck
from gridhelm.controller.site import GRID, MAX_EXPORT, MAX_IMPORT
from gridhelm.controller.supervisor.snapshot import Mode
from gridhelm.sim.faults.script import FaultKind
from gridhelm.sim.plant.generator import RAMP_SECONDS
from gridhelm.sim.plant.plant import Plant

_OVERCHARGE_SHARE = 0.05
_GRID_SHARE = 0.01
_UNALARMED_SECONDS = 60.0
_SOC_MARGIN = 0.002
_RECOVERY_TICKS = 30
_RETEST_SECONDS = 600.0


class Finding(StrEnum):
    DARK = "critical load dark beside a working source"
    OVERCHARGE = "a battery charged beyond its limit"
    GRID_LIMIT = "a grid limit passed for a minute with no alarm"
    RATING = "a command beyond a rating"
    BAND = "a battery commanded out of its band"
    RECOVERY = "not back to normal after the last fault"
    EXCEPTION = "an exception"


def trial(seed: int, *, is_protected: bool = True, tail_seconds: float = math.inf) -> set[Finding]:
    """Return what went wrong in the run of this seed. An exception in the controller is not caught."""
    run = Simulation(random_scenario(seed).shortened(tail_seconds))
    judge, findings = Judge(run), set()
    with protection(is_on=is_protected):
        for _ in run.ticks():
            findings.update(judge.findings())
    return findings


def grid_excess_kw(plant: Plant) -> float:
    """Return by how much the grid's true power is beyond its nearer limit. Within the limits it is negative."""
    power_kw = plant.grid.bus_kw if plant.grid else 0.0
    return max(power_kw - plant.inputs.get(MAX_IMPORT, 0.0), -power_kw - plant.inputs.get(MAX_EXPORT, 0.0))


class Judge:
    def __init__(self, run: Simulation) -> None:
        self._run, self._plant, site, scenario = run, run.plant, run.site, run.scenario
        self._supply = SupplyCheck(run)
        self._former = site.grid_former
        self._ratings = {name: (-each.max_charge_kw, each.max_discharge_kw) for name, each in site.batteries.items()}
        self._ratings |= {name: (0.0, each.max_kw) for name, each in site.generators.items()}
        self._bands = {name: self._band(name) for name in site.batteries}
        self._soc = {name: model.soc for name, model in run.plant.batteries.items()}
        self._grid_margin_kw = 2 * site.deadband_kw + _GRID_SHARE * run.plant.inputs.get(MAX_IMPORT, 0.0)
        late = sum(f.delay or 0.0 for f in scenario.faults if f.kind in (FaultKind.DELAY, FaultKind.SLOW_REFRESH))
        late += scenario.qualities[self._former].delay if self._former else 0.0
        self._unload_seconds = DEVICE.max_age + late + 2 * run.period + RAMP_SECONDS
        self._overcharged_seconds = self._unalarmed_seconds = 0.0
        retest = {(FaultKind.REVERSED, GRID): _RETEST_SECONDS if self._former else math.inf}
        ends = (fault.end + retest.get((fault.kind, fault.device or ""), 0.0) for fault in scenario.faults)
        self._mended_at = max(ends, default=0.0)
        self._grid_was_up, self._grid_changed_at = run.plant.grid_up, 0.0

    def findings(self) -> list[Finding]:
        """Return what is wrong now. Call this once after each tick."""
        checks = (
            self._supply.is_violated(),
            self._overcharges(),
            self._passes_grid_limit(),
            self._exceeds_a_rating(),
            self._leaves_band(),
            self._is_late(),
        )
        return [each for each, is_found in zip(Finding, checks, strict=False) if is_found] if any(checks) else []

    def _overcharges(self) -> bool:
        run, plant = self._run, self._plant
        excess_kw = plant.overcharge_kw
        if excess_kw and self._former:
            excess_kw -= _OVERCHARGE_SHARE * run.site.batteries[self._former].rated_kw
            excess_kw -= sum(self._offered_kw(name) for name, link in run.links.items() if link.is_deaf)
        if excess_kw > 0 and run.decision:
            self._overcharged_seconds += run.period
            return self._overcharged_seconds > self._unload_seconds
        self._overcharged_seconds = max(self._overcharged_seconds - run.period, 0.0)
        return False

    def _offered_kw(self, name: str) -> float:
        """Return the most that an asset feeds in on its present command, before the bus makes it give way."""
        plant, command_kw = self._plant, self._run.links[name].command_kw
        if name in plant.renewables:
            return min(plant.renewables[name].available_kw, math.inf if command_kw is None else command_kw)
        if name in plant.generators and command_kw:
            return max(command_kw, plant.generators[name].generator.min_kw)
        return max(command_kw or 0.0, 0.0) if name in plant.batteries and name != self._former else 0.0

    def _passes_grid_limit(self) -> bool:
        decision = self._run.decision
        is_unalarmed = (
            decision is not None
            and self._plant.grid_up
            and grid_excess_kw(self._plant) > self._grid_margin_kw
            and not any(key == "islanded" or key.endswith(f":{GRID}") for key in decision.alarms)
        )
        self._unalarmed_seconds = self._unalarmed_seconds + self._run.period if is_unalarmed else 0.0
        return self._unalarmed_seconds > _UNALARMED_SECONDS

    def _exceeds_a_rating(self) -> bool:
        for name, command in self._run.decision.commands.items() if self._run.decision else ():
            lowest_kw, highest_kw = self._ratings.get(name, (0.0, 1e300))
            if not lowest_kw <= command.power_kw <= highest_kw:
                return True
        return False

    def _band(self, name: str) -> tuple[float, float]:
        scenario, battery = self._run.scenario, self._run.site.batteries[name]
        margin = _SOC_MARGIN + scenario.qualities[name].soc_step
        offsets = [f.soc or 0.0 for f in scenario.faults if f.kind is FaultKind.SOC_OFFSET and f.device == name]
        return battery.soc_min - margin - max([0, *offsets]), battery.soc_max + margin - min([0, *offsets])

    def _leaves_band(self) -> bool:
        leaves = False
        for name, (lowest, highest) in self._bands.items():
            before, soc = self._soc[name], self._plant.batteries[name].soc
            self._soc[name] = soc
            if not lowest <= soc <= highest and (name != self._former or self._plant.grid_up):
                command_kw = self._run.links[name].command_kw or 0.0
                leaves |= command_kw > 0 and soc < min(lowest, before - 1e-5)
                leaves |= command_kw < 0 and soc > max(highest, before + 1e-5)
        return leaves

    def _is_late(self) -> bool:
        run, grid_up = self._run, self._plant.grid_up
        if grid_up != self._grid_was_up:
            self._grid_was_up, self._grid_changed_at = grid_up, run.now
        if run.now <= max(self._mended_at, self._grid_changed_at) + _RECOVERY_TICKS * run.period:
            return False
        return run.decision is None or run.decision.mode is not (Mode.SCHEDULED if grid_up else Mode.ISLANDED)
