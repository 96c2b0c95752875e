"""Simulate the operator's limits on generation and on controllable devices, where the site's limits are firm."""

import math
from collections.abc import Mapping

from gridhelm.controller.site import Site
from gridhelm.sim.plant.grid import grid_is_up
from gridhelm.sim.plant.model import Inputs, PlantModel, Tier


class ControlBox:
    """The operator's control box, which acts on the devices themselves, so that every strategy keeps the limits."""

    def __init__(self, site: Site, models: Mapping[str, PlantModel]) -> None:
        self._models = models
        self._limits = [
            (scope.limit.key, scope.limit.kind, [name for name in models if name in scope.ratings_kw])
            for scope in site.limit_scopes
            if scope.ratings_kw
        ]
        self._limits.sort(key=lambda limit: limit[1] != "generation")

    def curtailed_kw(self, inputs: Inputs) -> float:
        """Return how much of the available PV and wind the generation limits take away."""
        available_kw = {name: inputs[name] for _, kind, names in self._limits if kind == "generation" for name in names}
        output_kw = dict(available_kw)
        for key, kind, names in self._limits if grid_is_up(inputs) else ():
            if kind == "generation":
                excess_kw = sum(max(output_kw[name], 0.0) for name in names) - inputs.get(key, math.inf)
                for name in filter(self._takes_commands, names):
                    cut_kw = max(min(excess_kw, output_kw[name]), 0.0)
                    output_kw[name], excess_kw = output_kw[name] - cut_kw, excess_kw - cut_kw
        return sum(available_kw.values()) - sum(output_kw.values())

    def enforce(self, inputs: Inputs) -> None:
        """Bring the offers within each limit. Batteries give way before loads."""
        for key, kind, names in self._limits if grid_is_up(inputs) else ():
            sign = 1 if kind == "generation" else -1
            power_kw = sum(max(sign * self._models[name].bus_kw, 0.0) for name in names)
            if kind == "controllable":
                power_kw = min(power_kw, -sum(model.bus_kw for model in self._models.values()))
            excess_kw = sign * max(power_kw - inputs.get(key, math.inf), 0.0)
            for name in filter(self._takes_commands, names):
                excess_kw = self._models[name].give_way(excess_kw)

    def _takes_commands(self, name: str) -> bool:
        return self._models[name].tier is not Tier.UNCONTROLLED_SOURCE
