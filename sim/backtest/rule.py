"""The rule-based controller, which uses neither a plan nor prices."""

from collections.abc import Collection

from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import MAX_IMPORT
from gridhelm.controller.supervisor.generators.commitment import full_load_cost
from gridhelm.controller.supervisor.loads.heat import heat_led_kw
from gridhelm.sim.plant.battery import BatteryModel
from gridhelm.sim.plant.bus import Bus
from gridhelm.sim.plant.generator import GeneratorModel
from gridhelm.sim.plant.grid import grid_is_up
from gridhelm.sim.plant.model import Inputs, Tier

TOLERANCE_KW = 1e-9

Commands = dict[str, float | None]
Ranges = dict[str, tuple[float, float]]


class Rule:
    """Load-following dispatch: a generator produces only what the load needs, and does not run to charge a battery.

    deficit = load - renewables. The batteries cover it within their SoC band, then the grid up to its import limit,
    then generators in merit order. The name is that of the HOMER Pro manual ("System Control"); this fixed order of
    sources is the project's own.
    """

    def __init__(self, bus: Bus) -> None:
        self._bus, self._site = bus, bus.site
        free = [model for model in bus.generators.values() if not model.generator.is_heat_led]
        self._merit_order = sorted(free, key=lambda model: full_load_cost(bus.site, model.generator))
        counted = {*bus.batteries, *bus.renewables, *bus.loads}
        self._previewed = [m for name, m in bus.assets.items() if name not in counted and m.tier != Tier.NOT_ELECTRIC]
        """The electric assets whose power is not a series, so that only a preview shows it."""
        self._needs_preview = len(self._previewed) > len(free)

    def commands(self, inputs: Inputs, seconds: float) -> Commands:
        bus, up = self._bus, grid_is_up(inputs)
        commands: Commands = {}
        deficit_kw = sum(inputs[name] for name in bus.loads) - sum(inputs[name] for name in bus.renewables)
        if bus.control_box:
            deficit_kw += bus.control_box.curtailed_kw(inputs)
        if self._needs_preview:
            deficit_kw += self._dispatch_other_assets(commands, inputs, seconds)
        ranges: Ranges = {}
        for name, model in bus.batteries.items():
            lowest_kw, highest_kw = _battery_range(model, inputs, seconds / HOUR, up)
            # The ranges cross where PV is more than the shared inverter and the battery can take.
            deficit_kw += max(lowest_kw - highest_kw, 0.0)
            ranges[name] = lowest_kw, max(lowest_kw, highest_kw)
        left_kw = self._dispatch(commands, ranges, deficit_kw, inputs, seconds / HOUR)
        if not up and abs(left_kw) > TOLERANCE_KW:
            self._keep_soc_in_band(commands, inputs, seconds, left_kw)
        return commands

    def _dispatch(self, commands: Commands, ranges: Ranges, deficit_kw: float, inputs: Inputs, hours: float) -> float:
        """Command the batteries and the generators, and return what is left of the deficit."""
        left_kw = self._use_batteries(commands, ranges, deficit_kw, inputs, hours)
        if not self._merit_order:
            return left_kw
        up = grid_is_up(inputs)
        import_limit_kw = max(inputs[MAX_IMPORT], 0.0) if up else 0.0
        running = self._commit(left_kw - import_limit_kw, grid_up=up)
        deficit_kw -= sum(model.generator.min_kw for model in running)
        left_kw = self._use_batteries(commands, ranges, deficit_kw, inputs, hours)
        return left_kw - load_above_minimum(commands, running, left_kw - import_limit_kw)

    def _use_batteries(
        self, commands: Commands, ranges: Ranges, deficit_kw: float, inputs: Inputs, hours: float
    ) -> float:
        """Command the batteries, and return what is left of the deficit. Another rule may hold energy back here."""
        return self._share(commands, ranges, deficit_kw)

    def _dispatch_other_assets(self, commands: Commands, inputs: Inputs, seconds: float) -> float:
        """Command heat-led CHP and absorption chillers. Return what all previewed assets add to the deficit."""
        bus, thermal = self._bus, self._bus.thermal
        heat_kw, cold_kw = (sum(inputs[name] for name in loads) for loads in (thermal.heat_loads, thermal.cold_loads))
        for name, power_kw in heat_led_kw(self._site, heat_kw, cold_kw).items():
            model = bus.generators[name]
            commands[name] = power_kw if (power_kw > 0 if model.may_switch else model.on) else None
        bus.preview(commands, inputs, seconds)
        spare_heat_kw = thermal.supplied_heat_kw - heat_kw
        for chiller in (model.chiller for model in thermal.chillers.values() if not model.is_electric):
            commands[chiller.name] = chilled_kw = min(max(spare_heat_kw, 0.0) * chiller.cop, chiller.max_kw)
            spare_heat_kw -= chilled_kw / chiller.cop
        bus.preview(commands, inputs, seconds)
        return -sum(model.bus_kw for model in self._previewed)

    def _share(self, commands: Commands, ranges: Ranges, deficit_kw: float) -> float:
        """Let the batteries take the deficit in turn, and return what is left."""
        for name, (lowest_kw, highest_kw) in ranges.items():
            battery = self._site.batteries[name]
            power_kw = min(max(deficit_kw, lowest_kw), highest_kw)
            full_rate_kw = battery.max_discharge_kw if power_kw > 0 else battery.max_charge_kw
            if battery.full_rate_only and abs(power_kw) < full_rate_kw - TOLERANCE_KW:
                power_kw = 0.0
            commands[name] = power_kw
            deficit_kw -= power_kw
        return deficit_kw

    def _commit(self, short_kw: float, *, grid_up: bool, kept: Collection[GeneratorModel] = ()) -> list[GeneratorModel]:
        """Return the generators that are `kept` or that `min_up` holds on, and as many others as the shortfall needs.

        This is unit commitment by priority list.
        """
        usable = [model for model in self._merit_order if not (grid_up and model.generator.island_only)]
        running = [model for model in usable if model in kept or (model.on and not model.may_switch)]
        short_kw -= sum(model.generator.max_kw for model in running)
        for model in usable:
            if model.may_switch and model not in kept and short_kw > TOLERANCE_KW:
                running.append(model)
                short_kw -= model.generator.max_kw
        return sorted(running, key=self._merit_order.index)

    def _keep_soc_in_band(self, commands: Commands, inputs: Inputs, seconds: float, left_kw: float) -> None:
        """Shed or curtail the power that would otherwise take the grid-forming battery out of its SoC band."""
        bus = self._bus
        bus.preview(commands, inputs, seconds)
        if left_kw > 0:
            names = [name for name, model in bus.assets.items() if model.is_sheddable]
        else:
            names = [name for name, model in bus.assets.items() if model.tier is Tier.CURTAILABLE_SOURCE]
        offered_kw, left_kw = bus.power_kw, abs(left_kw)
        for name in names:
            if (cut_kw := min(left_kw, offered_kw[name])) > 0:
                commands[name] = offered_kw[name] - cut_kw
                left_kw -= cut_kw


def _battery_range(model: BatteryModel, inputs: Inputs, hours: float, grid_up: bool) -> tuple[float, float]:
    battery = model.battery
    floor = max(battery.soc_min, battery.soc_reserve) if grid_up else battery.soc_min
    lowest_kw, highest_kw = -model.max_charge_kw(hours, battery.soc_max), model.max_discharge_kw(hours, floor)
    if hybrid := battery.hybrid:
        pv_kw = hybrid.pv_kw(inputs)
        return min(max(lowest_kw, -hybrid.max_ac_kw - pv_kw), 0.0), min(highest_kw, hybrid.max_ac_kw - pv_kw)
    return lowest_kw, highest_kw


def load_above_minimum(commands: Commands, running: list[GeneratorModel], short_kw: float) -> float:
    """Let the running generators take the shortfall in turn, and return how much of it they take."""
    taken_kw = 0.0
    for model in running:
        engine = model.generator
        more_kw = min(max(short_kw - taken_kw, 0.0), engine.max_kw - engine.min_kw)
        commands[engine.name] = engine.min_kw + more_kw
        taken_kw += more_kw
    return taken_kw
