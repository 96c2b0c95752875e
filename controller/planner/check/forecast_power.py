"""Checks loads, PV and wind against their series."""

import numpy as np

from gridhelm.controller.planner.check.base import AssetCheck, AssetT, Flows, Rules
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Load, Renewable


class _SeriesCheck(AssetCheck[AssetT]):
    sign: int
    """The factor that turns the asset's power, and its series, into a power into the bus."""

    def into_bus(self) -> Flows:
        return {"electricity": self.sign * self.power_kw}

    def unserved_kw(self) -> Floats:
        return np.maximum(self.sign * (self.power_kw - self.forecast[self.name]), 0)

    def rules(self) -> Rules:
        name, series_kw, tolerance = self.name, self.forecast[self.name], self.tolerance
        within = tolerance.within(self.power_kw, np.minimum(series_kw, 0), np.maximum(series_kw, 0))
        yield f"{name} is outside its series", within
        whole = self.sign * self.power_kw >= np.minimum(self.sign * series_kw, self._must_take_kw()) - tolerance.kw
        yield f"{name} cannot be curtailed", whole | tolerance.may_dump

    def _must_take_kw(self) -> Floats | float:
        """Return the power into the bus up to which the asset cannot be curtailed."""
        return np.inf


class LoadCheck(_SeriesCheck[Load]):
    sign = -1


class RenewableCheck(_SeriesCheck[Renewable]):
    sign = 1

    def _must_take_kw(self) -> Floats | float:
        if self.asset.curtailable:
            return -np.inf
        for battery in self.request.site.batteries.values():
            if battery.hybrid and self.name in battery.hybrid.arrays:
                all_kw = np.abs([self.forecast[n] for n in battery.hybrid.arrays if n in self.plan.power_kw]).sum(0)
                return np.asarray(abs(self.forecast[self.name]) * battery.hybrid.max_ac_kw / all_kw.clip(min=1e-12))
        return np.inf
