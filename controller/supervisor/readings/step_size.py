"""How large a test's step must be for the grid meter to show it, and how long the meter may take."""

from gridhelm.controller.site import Battery, Renewable, Site
from gridhelm.controller.supervisor.bounds import clip, smaller
from gridhelm.controller.supervisor.readings.load_estimator import MAX_DEAD_TIME
from gridhelm.controller.supervisor.readings.step_test import Doubt
from gridhelm.controller.supervisor.snapshot import Tick

# A step is this share of the asset's largest step, and large enough for a meter that shows tenths of a kW.
_STEP_SHARE, _MIN_STEP_KW = 0.2, 0.3
# It is also so many times the meter's mean change between samples, so that it stands out from a restless load.
_STEP_CHANGES, _AVERAGED_SAMPLES = 3.0, 20


def quiet_step_kw(asset: Battery | Renewable) -> float:
    """Return the size of an asset's step beside a load that is not restless."""
    return min(max(_STEP_SHARE * _max_step_kw(asset), _MIN_STEP_KW), _max_step_kw(asset)) or _MIN_STEP_KW


def _max_step_kw(asset: Battery | Renewable) -> float:
    return asset.rated_kw / (2 if isinstance(asset, Battery) else 4)


class StepSize:
    def __init__(self, site: Site, zero_kw: float) -> None:
        max_age = site.grid.device.max_age if site.grid and site.grid.device else 0.0
        self.timeout = max(MAX_DEAD_TIME, max_age) + 2 + 2 * site.supervisor.period
        """A sound meter shows a step within this time."""
        self.restless_kw = 0.0
        """The moving average of the meter's changes, outside tests."""
        self._zero_kw = zero_kw

    def observe(self, change_kw: float) -> None:
        """Take a change of the meter. A few large ones, such as those of control itself, are no restless load."""
        counted_kw = smaller(abs(change_kw), _STEP_CHANGES * (self.restless_kw + self._zero_kw))
        self.restless_kw += (counted_kw - self.restless_kw) / _AVERAGED_SAMPLES

    def step_kw(self, asset: Battery | Renewable, doubt: Doubt | None = None) -> float:
        """Return the size of an asset's step. A meter that stands still shows no restless load at present."""
        restless_kw = 0.0 if doubt is Doubt.STILL else self.restless_kw
        return max(quiet_step_kw(asset), min(_STEP_CHANGES * restless_kw, _max_step_kw(asset)))

    def towards_rest(self, battery: Battery, tick: Tick, doubt: Doubt | None = None) -> tuple[float, float]:
        """Return the base and the step for a battery that is not steered. At rest, it goes towards half full."""
        power_kw, step_kw = tick.power[battery.name], self.step_kw(battery, doubt)
        is_high = tick.soc.get(battery.name, 0.0) > (battery.soc_min + battery.soc_max) / 2
        goes_up = is_high if abs(power_kw) < step_kw else power_kw < 0
        return clip(power_kw, -battery.max_charge_kw, battery.max_discharge_kw), step_kw if goes_up else -step_kw
