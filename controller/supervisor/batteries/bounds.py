"""A battery's power bounds, narrowed in order of priority: device limits, SoC band, contingency, plan."""

from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import Battery
from gridhelm.controller.supervisor.bounds import PowerBounds, clip, larger, smaller
from gridhelm.controller.supervisor.schedule import BatteryInstruction
from gridhelm.drivers.device import Reading

# Power tapers towards its target, so a forced charge aims a little beyond the SoC that ends it.
_CONTINGENCY_MARGIN = 0.005


class BatteryState:
    """A battery at one SoC, whose power must be safe to hold for `seconds`.

    Its methods invert the storage balance: `p = (kept * soc - target) * capacity / hours`, with the efficiency of the
    direction. The true SoC may be up to `below` lower or `above` higher, and the worse case counts.
    """

    def __init__(self, battery: Battery, soc: float, seconds: float, below: float = 0.0, above: float = 0.0) -> None:
        self.battery, self.soc, self.below, self.above = battery, soc, below, above
        self.capacity_kwh = battery.capacity_kwh
        self._hours = seconds / HOUR
        self._kept = soc * (1 - battery.self_discharge_per_hour) ** self._hours

    def discharge_to(self, floor: float) -> float:
        """Return the power, 0 or positive, that takes the battery down to this SoC."""
        fall = self._kept - (floor + self.below)
        return fall * self.capacity_kwh / self._hours * self.battery.discharge_efficiency if fall > 0 else 0.0

    def charge_to(self, ceiling: float) -> float:
        """Return the power, 0 or negative, that takes the battery up to this SoC."""
        fall = self._kept - (ceiling - self.above)
        return fall * self.capacity_kwh / self._hours / self.battery.charge_efficiency if fall < 0 else 0.0


def lowest_soc(battery: Battery, grid_up: bool) -> float:
    """Return the floor of the battery's band. The backup reserve may be used only while there is no grid."""
    return larger(battery.soc_min, battery.soc_reserve) if grid_up else battery.soc_min


def battery_bounds(
    state: BatteryState, reading: Reading | None, plan: BatteryInstruction, *, grid_up: bool, in_contingency: bool
) -> PowerBounds:
    """Return what a battery may do under the plan's instruction."""
    battery = state.battery
    floor = lowest_soc(battery, grid_up)
    safe_low, safe_high = _safe_range(state, reading, 1.0 if in_contingency else floor)
    low = larger(safe_low, state.charge_to(plan.ceiling_soc))
    high = smaller(safe_high, state.discharge_to(plan.floor_soc))
    base = clip(plan.power_kw, safe_low, safe_high)
    if plan.target_soc is not None:
        max_in, max_out = state.charge_to(plan.target_soc), state.discharge_to(plan.target_soc)
        if plan.power_kw < 0:
            base, high = larger(base, max_in), smaller(high, max_out)
        else:
            base, low = smaller(base, max_out), larger(low, max_in)
    if in_contingency and battery.contingency:
        base = smaller(base, larger(safe_low, state.charge_to(battery.contingency.stop_soc + _CONTINGENCY_MARGIN)))
    if in_contingency or plan.target_soc is not None:
        low, high = (base, high) if base > 0 else (low, base) if base < 0 else (low, high)
    low, high = smaller(low, base), larger(high, base)
    spill_low = safe_low if plan.takes_spill else low
    if battery.full_rate_only and grid_up:
        spill_low = low = high = base
    stored_kwh = larger(state.soc - floor, 0.0) * state.capacity_kwh
    headroom_kwh = larger(battery.soc_max - state.soc, 0.0) * state.capacity_kwh
    return PowerBounds(safe_low, spill_low, low, base, high, safe_high, stored_kwh, headroom_kwh, plan.rank, plan.rank)


def _safe_range(state: BatteryState, reading: Reading | None, floor: float) -> tuple[float, float]:
    """Return the powers within the ratings, the reported limits, the absorption stage and the SoC band."""
    battery, charge_kw = state.battery, state.battery.max_charge_kw
    low = larger(-charge_kw, state.charge_to(battery.soc_max))
    high = smaller(battery.max_discharge_kw, state.discharge_to(floor))
    if (absorption := battery.absorption) and charge_kw > absorption.max_kw:
        # It takes the full rate up to the threshold, and the absorption rate for the rest of the time.
        bulk_kw = state.charge_to(absorption.soc)
        low = larger(low, bulk_kw - larger(1 + bulk_kw / charge_kw, 0.0) * absorption.max_kw)
    if reading and reading.max_charge_kw is not None:
        low = larger(low, -abs(reading.max_charge_kw))
    if reading and reading.max_discharge_kw is not None:
        high = smaller(high, abs(reading.max_discharge_kw))
    return low, high
