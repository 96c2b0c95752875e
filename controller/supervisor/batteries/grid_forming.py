"""The battery that forms an island's grid. It is also the island's meter, and cannot show a load beyond its limit."""

import math
from collections.abc import Mapping
from dataclasses import replace

from gridhelm.controller.site import Battery, Site
from gridhelm.controller.supervisor.batteries.derating import Derating
from gridhelm.controller.supervisor.bounds import PowerBounds, clip, larger, smaller
from gridhelm.controller.supervisor.snapshot import Tick
from gridhelm.controller.supervisor.timer import OnDelayTimer

# These three are shares of its rating.
RESERVE_SHARE = 0.05
_SATURATED_WITHIN = 0.01
_SEARCH_STEP = 0.1
# The sources may be many times as large as the battery, and taking too much off them does no harm.
_SEARCH_GROWTH = 1.5
_SHARING_SECONDS = 20.0
# A drained battery has recovered once its SoC is this far above `soc_min`.
_HYSTERESIS = 0.01
# Shedding, or a running generator, has this long to take the load off it.
_DRAINED_AFTER = 10.0


class GridFormingUnit:
    def __init__(self, site: Site, margin_kw: float) -> None:
        self.hidden_kw = 0.0
        """The estimated load that the battery cannot show, or as a negative number the surplus."""
        self._max_hidden_kw = sum(battery.max_discharge_kw for battery in site.batteries.values())
        self._margin_kw = margin_kw
        self._draining = OnDelayTimer(_DRAINED_AFTER)
        self._is_drained = False

    def reset(self) -> None:
        """Clear the estimate and the alarm, as no battery forms the grid."""
        self.hidden_kw, self._is_drained = 0.0, False
        self._draining.reset()

    def update(self, tick: Tick, battery: Battery, allowed: PowerBounds, derating: Derating) -> None:
        """Keep the battery inside its limits, and estimate the power that it hides if it is saturated all the same.

        The law is the project's own, an integrating search: `hidden += 0.1 * rating` in each tick at the discharge
        limit, `hidden = 1.5 * hidden - 0.1 * rating` at the charge limit, and otherwise `hidden = 0`.
        """
        power_kw, rated_kw = tick.power[battery.name], battery.max_discharge_kw
        charge_kw, limit_kw = _limits_kw(tick, battery, derating)
        allowed.confine((RESERVE_SHARE - 1) * charge_kw, limit_kw - RESERVE_SHARE * rated_kw)
        if power_kw >= limit_kw - _SATURATED_WITHIN * rated_kw:
            self.hidden_kw = max(self.hidden_kw, 0.0) + _SEARCH_STEP * rated_kw
        elif power_kw <= (_SATURATED_WITHIN - 1) * charge_kw < -self._margin_kw:
            self.hidden_kw = _SEARCH_GROWTH * min(self.hidden_kw, 0.0) - _SEARCH_STEP * charge_kw
        else:
            self.hidden_kw = 0.0
        self.hidden_kw = smaller(self.hidden_kw, self._max_hidden_kw)
        self.check_floor(tick, battery, is_drawn_on=power_kw > self._margin_kw or self.hidden_kw > 0)

    def hidden_within(self, load_kw: float) -> float:
        """Return the hidden power beside this estimate of the load. The search stops short of a negative load."""
        self.hidden_kw = larger(self.hidden_kw, smaller(-load_kw, 0.0))
        return self.hidden_kw

    def check_floor(self, tick: Tick, battery: Battery, *, is_drawn_on: bool) -> None:
        """Raise an alarm if the island drains the battery. It takes no set-point, so only its own cut-off stops it."""
        name, soc = battery.name, tick.soc[battery.name]
        if self._draining.update(soc <= battery.soc_min and is_drawn_on, tick.now):
            self._is_drained = True
        elif soc >= battery.soc_min + _HYSTERESIS:
            self._is_drained = False
        if self._is_drained:
            tick.alarms[f"drained:{name}"] = f"{name}: the island has drained it past soc_min, towards its own cut-off"


def without_plan(bounds: Mapping[str, PowerBounds]) -> dict[str, PowerBounds]:
    """Return bounds with which an island's batteries share the load by their stored energy.

    A plan may leave all the load to the grid-forming battery, and so leave it no headroom for a surge.
    """
    return {name: replace(each, base=clip(0.0, each.low, each.high)) for name, each in bounds.items()}


def as_measured(bounds: Mapping[str, PowerBounds], former: str, tick: Tick, margin_kw: float) -> dict[str, PowerBounds]:
    """Return bounds that count on each other battery only for the charge that it is measured to take, and a step more.

    Generation is set by these, since the grid-forming battery gets all that another one leaves.
    """
    step_kw, measured = max(-RESERVE_SHARE * bounds[former].safe_low, 2 * margin_kw), dict(bounds)
    for name in bounds.keys() - {former}:
        each = bounds[name]
        low_kw = min(min(tick.power[name], 0.0) - step_kw, each.high)
        measured[name] = replace(
            each, spill_low=max(each.spill_low, low_kw), low=max(each.low, low_kw), base=max(each.base, low_kw)
        )
    return measured


def max_steps_kw(allowed: PowerBounds, power_kw: float, period: float) -> tuple[float, float]:
    """Return how far an island's other batteries may fall and rise in one tick, given the grid-forming one's state.

    This is a rate limiter, `step = headroom * period / 20 s`, so that late readings cannot make them drive it to a
    limit. Relief for a battery that is beyond its bounds is not limited.
    """
    gain, below_kw, above_kw = period / _SHARING_SECONDS, power_kw - allowed.safe_low, allowed.safe_high - power_kw
    return (
        math.inf if below_kw < 0 else gain * max(above_kw, 0.0),
        math.inf if above_kw < 0 else gain * max(below_kw, 0.0),
    )


def _limits_kw(tick: Tick, battery: Battery, derating: Derating) -> tuple[float, float]:
    """Return the most that the battery can take and give: as rated, as reported, and as it has been found."""
    reading = tick.readings[battery.name]
    charge_kw, discharge_kw = (
        min(battery.max_charge_kw, -derating.low_kw),
        min(battery.max_discharge_kw, derating.high_kw),
    )
    if reading.max_charge_kw is not None:
        charge_kw = min(charge_kw, abs(reading.max_charge_kw))
    if reading.max_discharge_kw is not None:
        discharge_kw = min(discharge_kw, abs(reading.max_discharge_kw))
    if hybrid := battery.hybrid:
        discharge_kw = min(discharge_kw, hybrid.max_ac_kw - hybrid.pv_kw(tick.power))
    return charge_kw, discharge_kw
