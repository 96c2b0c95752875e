"""Put a site's assets on one bus, and balance their power."""

import math
from collections.abc import Callable, Mapping
from functools import partial

from gridhelm.controller.site import GRID, Site
from gridhelm.sim.plant.battery import BatteryModel
from gridhelm.sim.plant.generator import GeneratorModel
from gridhelm.sim.plant.grid import GridModel
from gridhelm.sim.plant.kinds import MODELS
from gridhelm.sim.plant.load import LoadModel
from gridhelm.sim.plant.model import Inputs, Interval, PlantModel, models_of
from gridhelm.sim.plant.nernst_battery import NernstBatteryModel
from gridhelm.sim.plant.network import NetworkModel
from gridhelm.sim.plant.operator_limits import ControlBox
from gridhelm.sim.plant.renewable import RenewableModel
from gridhelm.sim.plant.thermal_network import ThermalNetwork
from gridhelm.sim.plant.totals import Totals


class HybridInverter:
    """One inverter that a battery and PV share: |battery + PV| <= max_ac_kw."""

    def __init__(self, battery: PlantModel, arrays: list[PlantModel], max_ac_kw: float) -> None:
        self._battery, self._arrays = battery, arrays
        self._max_ac_kw = max_ac_kw

    @property
    def _ac_kw(self) -> float:
        return self._battery.bus_kw + sum(array.bus_kw for array in self._arrays)

    def clip(self) -> None:
        """Bring the offers within the limit. The battery reduces its power before PV is curtailed."""
        beyond_kw = self._ac_kw - min(max(self._ac_kw, -self._max_ac_kw), self._max_ac_kw)
        beyond_kw, pv_kw = self._battery.give_way(beyond_kw), sum(abs(array.bus_kw) for array in self._arrays)
        for array in self._arrays if beyond_kw and pv_kw else ():
            array.give_way(abs(array.bus_kw) / pv_kw * beyond_kw)

    def within_limit(self, move: Callable[[float], float], excess_kw: float) -> float:
        """Let one of them take up as much of the bus's excess as the inverter can pass. Return what is left."""
        passed_kw = min(max(excess_kw, self._ac_kw - self._max_ac_kw), self._ac_kw + self._max_ac_kw)
        return excess_kw - passed_kw + move(passed_kw)


class Bus:
    """The power balance of a site: the powers into the bus add up to the network's losses.

    The slack is the grid. Without a grid it is the first battery, and then the running generators. If the slack cannot
    balance the bus, the assets give way in the order of their `Tier`.
    """

    def __init__(self, site: Site, start: float = 0.0, *, firm_limits: bool = True) -> None:
        self.site = site
        self.time = start
        self.totals = Totals()
        self.grid = GridModel(site.grid, site, firm_limits=firm_limits) if site.grid else None
        self.batteries = {
            name: NernstBatteryModel(battery, battery.nernst) if battery.nernst else BatteryModel(battery)
            for name, battery in site.batteries.items()
        }
        self._former_name = site.grid_former
        self.generators = {name: GeneratorModel(engine, site) for name, engine in site.generators.items()}
        models: dict[str, PlantModel] = {**self.batteries, **self.generators}
        for name, asset in site.assets.items():
            if name != GRID and name not in models:
                models[name] = MODELS[type(asset)](asset, site)
        self.assets = dict(sorted(models.items(), key=lambda item: (item[1].tier, item[1].priority)))
        """Every model but the grid's, in the order in which they give way."""
        self.loads = models_of(LoadModel, self.assets)
        """The loads that follow a series. The first to be shed comes first."""
        self.renewables = models_of(RenewableModel, models)
        self.thermal = ThermalNetwork(models)
        self._stores = {name: model for name, model in models.items() if model.has_soc}
        self._models: dict[str, PlantModel] = {GRID: self.grid, **self.assets} if self.grid else self.assets
        self._inverters: dict[str, HybridInverter] = {}
        for name, battery in site.batteries.items():
            if hybrid := battery.hybrid:
                inverter = HybridInverter(
                    self.batteries[name], [self.renewables[each] for each in hybrid.arrays], hybrid.max_ac_kw
                )
                self._inverters |= dict.fromkeys((name, *hybrid.arrays), inverter)
        self.control_box = ControlBox(site, self.assets) if site.limits and firm_limits else None
        self.network = NetworkModel(site.network, site, self.assets) if site.network else None
        self.energy_kwh = dict.fromkeys(self._models, 0.0)
        """The time integral of each asset's `power_kw`."""

    @property
    def power_kw(self) -> Mapping[str, float]:
        """Each asset's power, with the sign and meaning that it has in a plan."""
        return {name: model.power_kw for name, model in self._models.items()}

    @property
    def soc(self) -> Mapping[str, float]:
        """The state of charge of each asset that stores energy."""
        return {name: model.soc for name, model in self._stores.items()}

    @property
    def stored_kwh(self) -> float:
        """The energy in all batteries."""
        return float(sum(model.soc * model.battery.capacity_kwh for model in self.batteries.values()))

    @property
    def grid_up(self) -> bool:
        return self.grid is not None and self.grid.up

    @property
    def available_kw(self) -> Mapping[str, float]:
        return {name: model.available_kw for name, model in self.renewables.items()}

    def command(self, name: str, power_kw: float | None) -> None:
        """Set an asset's power, or the limit of PV, wind or a load.

        With None a store idles, a generator is off, and the others are under their own control.
        """
        if power_kw is not None and not math.isfinite(power_kw):
            raise ValueError(f"{name} was commanded to {power_kw} kW")
        self._models[name].command_kw = power_kw

    def command_kw(self, name: str) -> float | None:
        return self._models[name].command_kw

    def command_all(self, setpoints: Mapping[str, float | None]) -> None:
        """Command every asset. One that is not named loses its command."""
        for name in self.assets:
            self.command(name, setpoints.get(name))

    def preview(self, setpoints: Mapping[str, float | None], inputs: Inputs, seconds: float) -> None:
        """Apply these commands, and set each asset to its offer for a steady-state step. No time passes."""
        self.command_all(setpoints)
        self._offer(Interval(inputs, self.time, seconds, math.inf))

    def advance_steady_state(self, setpoints: Mapping[str, float | None], inputs: Inputs, seconds: float) -> None:
        """Apply these commands, and advance one step with each converter and engine at its set-point throughout."""
        self.command_all(setpoints)
        self._run(Interval(inputs, self.time, seconds, math.inf))
        self.time += seconds

    def _run(self, interval: Interval) -> None:
        self._balance(interval)
        totals, energy_kwh, hours = self.totals, self.energy_kwh, interval.hours
        for name, model in self._models.items():
            model.run(interval, totals)
            energy_kwh[name] += model.power_kw * hours
        if self.network:
            self.network.run(hours, totals)

    def _offer(self, interval: Interval) -> None:
        for model in self._models.values():
            model.offer(interval)
        for inverter in self._inverters.values():
            inverter.clip()
        if self.thermal.chillers:
            self.thermal.balance_cold()
        if self.control_box:
            self.control_box.enforce(interval.inputs)

    def _balance(self, interval: Interval) -> None:
        self._offer(interval)
        if self.network:
            self._share_with_losses(self.network, interval)
        else:
            self._share(interval)
        if self.thermal.has_assets:
            self.thermal.balance_heat()

    def _share_with_losses(self, network: NetworkModel, interval: Interval) -> None:
        offers = [(model, dict(vars(model))) for model in self.assets.values()]

        def share_again(losses_kw: float) -> None:
            for model, as_offered in offers:
                vars(model).update(as_offered)
            self._share(interval, losses_kw)

        network.balance_with_losses(share_again, interval.time, grid_up=self.grid_up)

    def _share(self, interval: Interval, losses_kw: float = 0.0) -> None:
        excess_kw = 0.0 - losses_kw
        for model in self.assets.values():
            excess_kw += model.bus_kw
        if self.grid and self.grid.up:
            excess_kw = self.grid.balance(excess_kw, interval.inputs, losses_kw)
        else:
            excess_kw = self._form_grid(excess_kw, interval.hours)
        if excess_kw:
            for name, model in self.assets.items():
                excess_kw = self._move(name, model.give_way, excess_kw)

    def _form_grid(self, excess_kw: float, hours: float) -> float:
        return self._govern(self._balance_with_battery(excess_kw, hours))

    def _balance_with_battery(self, excess_kw: float, hours: float) -> float:
        if (name := self._former_name) is None:
            return excess_kw
        return self._move(name, partial(self.batteries[name].form_grid, hours), excess_kw)

    def _govern(self, excess_kw: float) -> float:
        for generator in self.generators.values():
            excess_kw = generator.govern(excess_kw)
        return excess_kw

    def _move(self, name: str, move: Callable[[float], float], excess_kw: float) -> float:
        inverter = self._inverters.get(name)
        return inverter.within_limit(move, excess_kw) if inverter else move(excess_kw)
