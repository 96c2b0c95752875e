"""The supply and the net load in one tick. Generators are committed, and loads are switched, by these figures."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from gridhelm.controller.site import GRID, Site
from gridhelm.controller.supervisor.batteries.bounds import BatteryState, lowest_soc
from gridhelm.controller.supervisor.batteries.grid_forming import RESERVE_SHARE
from gridhelm.controller.supervisor.bounds import PowerBounds
from gridhelm.controller.supervisor.dispatch import Envelope

# A shed load returns once the site could carry it for this long.
_RESTORE_SECONDS = 900.0
# Any load starts only on a supply that lasts this long.
_START_SECONDS = 180.0


class Reserve(NamedTuple):
    """The operating reserve: the further load that the site could carry. It is negative if supply is short."""

    at_once_kw: float
    soon_kw: float
    """The reserve once the generators have ramped, which lasts long enough to start a load."""
    lasting_kw: float
    """The reserve that lasts long enough to restore a shed load."""


@dataclass(slots=True)
class Supply:
    envelope: Envelope
    slack: str | None
    """The asset that takes up the imbalance: the grid, or else the grid-forming battery. None if generators do."""
    batteries: dict[str, PowerBounds]
    """The bounds of the batteries that track their set-points, and of the grid-forming one."""
    state: Callable[[str, float], BatteryState]
    """Returns the state of a battery whose power is to last so many seconds."""
    net_load_kw: float
    """The load less all generation."""
    needed_kw: float
    """The load less PV and wind."""
    load_kw: float
    excess_kw: float = 0.0
    """The generation that nothing could take with every loaded generator at `min_kw`."""
    kept_kw: tuple[float, float] = (0.0, 0.0)
    """The headroom for a rise and for a fall of load, by which the slack's limits have been narrowed."""

    @property
    def generators_form_grid(self) -> bool:
        return self.slack is None

    @property
    def usable_share(self) -> float:
        """The share of a generator's rating that may be used. One that forms the grid cannot show a greater load."""
        return 1.0 if self.slack else 1 - RESERVE_SHARE

    def lasting_kw(self, seconds: float) -> float:
        """Return the power that the grid and the batteries could give for so long."""
        power_kw = self.envelope.import_limit_kw
        for name, allowed in self.batteries.items():
            state = self.state(name, seconds)
            power_kw += min(allowed.safe_high, state.discharge_to(lowest_soc(state.battery, self.envelope.grid_up)))
        return power_kw

    def reserve(self, site: Site, generators: Mapping[str, PowerBounds]) -> Reserve:
        """Return the operating reserve with these loaded generators."""
        rated_kw = self.usable_share * sum(site.generators[name].max_kw for name in generators)
        # Those that form the grid take up a load whatever their ramp limit.
        within_ramp_kw = min(sum(each.safe_high for each in generators.values()), rated_kw) if self.slack else rated_kw
        present_kw = self.envelope.import_limit_kw + sum(allowed.safe_high for allowed in self.batteries.values())
        return Reserve(
            present_kw + within_ramp_kw - self.needed_kw,
            self.lasting_kw(_START_SECONDS) + rated_kw - self.needed_kw,
            self.lasting_kw(_RESTORE_SECONDS) + rated_kw - self.needed_kw,
        )

    def slack_limits_kw(self) -> tuple[float, float]:
        if self.slack is None:
            return -math.inf, math.inf
        if self.slack == GRID:
            return -self.envelope.export_limit_kw, self.envelope.import_limit_kw
        return self.batteries[self.slack].safe_low, self.batteries[self.slack].safe_high

    def surplus_kw(self, power: Mapping[str, float]) -> float:
        """Return by how much the export, or the charge of the grid-forming battery, is measured beyond its limit."""
        if self.slack is None:
            return 0.0
        low_kw = self.slack_limits_kw()[0] - self.kept_kw[1]
        return (low_kw if self.slack == GRID else low_kw / (1 - RESERVE_SHARE)) - power[self.slack]

    def keep_headroom(self, rise_kw: float, fall_kw: float) -> None:
        """Keep the slack this far from its upper and its lower limit."""
        self.kept_kw = rise_kw, fall_kw
        if self.slack == GRID:
            self.envelope = self.envelope.with_headroom(rise_kw, fall_kw)
        elif self.slack:
            allowed = self.batteries[self.slack]
            allowed.confine(allowed.safe_low + fall_kw, allowed.safe_high - rise_kw)
