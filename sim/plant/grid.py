"""Simulate the grid connection."""

from gridhelm.controller.site import (
    AVAILABLE,
    IN_SERVICE,
    MAX_EXPORT,
    MAX_IMPORT,
    Grid,
    Site,
)
from gridhelm.drivers.device import Reading
from gridhelm.sim.plant.model import Inputs, Interval, PlantModel, Tier
from gridhelm.sim.plant.totals import Totals
from gridhelm.sim.plant.utility.utility import Utility


def grid_is_up(inputs: Inputs) -> bool:
    """Return whether the grid is up for the whole step. As in a plan, an outage in part of a step takes all of it."""
    return IN_SERVICE in inputs and inputs[IN_SERVICE] * inputs[AVAILABLE] > 1 - 1e-9


class GridModel(PlantModel):
    """The grid as the slack. Like a real grid it can exceed the site's limits, unless `firm_limits` is set."""

    def __init__(self, grid: Grid, site: Site, *, firm_limits: bool) -> None:
        super().__init__(Tier.GRID)
        self.up = True
        self._grid, self._about = grid, site.about
        self._firm_limits = firm_limits
        self._utility = Utility(grid, site)

    def offer(self, interval: Interval) -> None:
        self.up = grid_is_up(interval.inputs)
        self.bus_kw = 0.0

    def balance(self, excess_kw: float, inputs: Inputs, losses_kw: float = 0.0) -> float:
        """Export the bus's excess, or import its shortfall, and return what is left.

        A steady-state dispatch does not know the network's losses, so they may exceed the limit rather than shed load.
        """
        self.bus_kw = -excess_kw
        if self._firm_limits and excess_kw > 0:
            self.bus_kw = -min(excess_kw, max(inputs[MAX_EXPORT], 0.0))
        elif self._firm_limits:
            self.bus_kw = min(-excess_kw, max(inputs[MAX_IMPORT], 0.0) + losses_kw)
        return excess_kw + self.bus_kw

    def run(self, interval: Interval, totals: Totals) -> None:
        energy_kwh = self.bus_kw * interval.hours
        if energy_kwh > 0:
            totals.import_kwh += energy_kwh
            totals.peak_kw = max(totals.peak_kw, self.bus_kw)
            if self._grid.emissions_kg_per_kwh:
                totals.emit(self._grid.emissions_kg_per_kwh, energy_kwh, self._about)
        else:
            totals.export_kwh -= energy_kwh
        self._utility.bill(interval, self.bus_kw, totals)

    def reading(self, at: float) -> Reading:
        return Reading(at, self.bus_kw, grid_up=self.up)
