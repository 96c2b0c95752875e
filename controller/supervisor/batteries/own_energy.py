"""Counts the site's own energy in each battery that may not export what it has bought."""

import math
from collections.abc import Mapping

from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import GRID, Site

# The last of the energy is spread over at least this time, so that a late meter does not let the export run on.
_SHORTEST_SECONDS = 30.0


class OwnEnergy:
    """Charge counts as bought as far as the grid or another battery supplies at that time. The load takes that first.

    Energy of unknown origin counts as bought.
    """

    def __init__(self, site: Site) -> None:
        self._batteries = site.batteries
        self.kwh = {name: 0.0 for name, battery in site.batteries.items() if site.grid and not battery.resale}

    def restore(self, saved_kwh: Mapping[str, float], *, is_recent: bool) -> None:
        self.kwh = {name: saved_kwh.get(name, 0.0) if is_recent else 0.0 for name in self.kwh}

    def export_kw(self, name: str, seconds: float) -> float:
        """Return the power that a battery may export for this time."""
        deliverable_kwh = self.kwh.get(name, math.inf) * self._batteries[name].discharge_efficiency
        return deliverable_kwh * HOUR / max(seconds, _SHORTEST_SECONDS)

    def count(self, seconds: float, power_kw: Mapping[str, float], soc: Mapping[str, float]) -> None:
        """Count the powers that lasted for this time. No battery keeps more than it holds at `soc`."""
        for name, own_kwh in self.kwh.items():
            battery, hours = self._batteries[name], seconds / HOUR
            own_kwh *= (1 - battery.self_discharge_per_hour) ** hours
            own_kwh += self._gain_kw(name, power_kw) * hours
            if name in soc:
                own_kwh = min(own_kwh, (soc[name] - battery.soc_min) * battery.capacity_kwh)
            self.kwh[name] = max(own_kwh, 0.0)

    def _gain_kw(self, name: str, power_kw: Mapping[str, float]) -> float:
        battery, own_kw = self._batteries[name], power_kw.get(name, 0.0)
        # A power that cannot be read may have been anything.
        unknown_kw = math.copysign(math.inf, -own_kw)
        outside_kw = [power_kw.get(each, unknown_kw) for each in (GRID, *self._batteries) if each != name]
        if own_kw < 0:
            return max(-own_kw - sum(max(kw, 0.0) for kw in outside_kw), 0.0) * battery.charge_efficiency
        return -min(own_kw, sum(max(-kw, 0.0) for kw in outside_kw)) / battery.discharge_efficiency
