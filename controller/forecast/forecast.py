"""Every quantity of a site over the steps of one plan."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.series.times import HOUR
from gridhelm.controller.series.values import complete_values
from gridhelm.controller.site import AVAILABLE, IN_SERVICE, MAX_EXPORT, MAX_IMPORT, Site


@dataclass(frozen=True, eq=False)
class Forecast:
    """The value of each quantity in each step.

    Step `i` runs from `edges[i]` to `edges[i + 1]`; steps may differ in length. No value is NaN.
    """

    edges: Floats
    values: Mapping[str, Floats]
    """The expected trajectory of each series key."""
    scenarios: tuple["Scenario", ...] = ()
    """The trajectories that may come about instead. Their weights add up to 1."""
    past_net_kw: Curve | None = None
    """The net load of the last weeks, with NaN for gaps. It is given only with scenarios and a demand charge."""
    outages: "OutageRisk | None" = None
    """The risk of a grid that has failed often. It is given only with scenarios."""

    def __getitem__(self, key: str) -> Floats:
        return self.values[key]

    @property
    def steps(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def hours(self) -> Floats:
        return np.diff(self.edges) / HOUR

    @cached_property
    def grid_up(self) -> NDArray[np.bool_]:
        """The steps in which there is a grid from start to end."""
        if IN_SERVICE not in self.values:
            return np.zeros(self.steps, dtype=bool)
        return self[IN_SERVICE] * self[AVAILABLE] > 1 - 1e-9

    @cached_property
    def import_limit_kw(self) -> Floats:
        return self._while_up(MAX_IMPORT)

    @cached_property
    def export_limit_kw(self) -> Floats:
        return self._while_up(MAX_EXPORT)

    def _while_up(self, key: str) -> Floats:
        return np.where(self.grid_up, np.maximum(self.values.get(key, 0.0), 0.0), 0.0)


@dataclass(frozen=True, eq=False)
class Scenario:
    weight: float
    values: Mapping[str, Floats]
    """The trajectories of the uncertain keys. In the first step all scenarios agree on what is being measured."""


class OutageRisk(NamedTuple):
    """The probabilities that the grid has changed its state in the step after each one."""

    fails: Floats
    returns: Floats


def forecast_from_series(site: Site, series: SiteSeries, edges: Floats) -> Forecast:
    """Return the series as a perfect forecast. They must cover every step."""
    return Forecast(edges, complete_values(site, series, edges))
