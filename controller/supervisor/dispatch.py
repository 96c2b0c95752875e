"""Merit-order dispatch of a net load among batteries, generators, the grid and curtailment.

The result is the operating point to which the feedback loop steers.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from operator import attrgetter

from gridhelm.controller.supervisor.bounds import PowerBounds, clip, larger, smaller
from gridhelm.controller.supervisor.schedule import Slot

NEGLIGIBLE_KW = 1e-9
_Bound = Callable[[PowerBounds], float]
_Turn = Callable[[PowerBounds], tuple[int, float]]
_SAFE_LOW, _SPILL_LOW, _LOW, _HIGH, _SAFE_HIGH = map(attrgetter, ("safe_low", "spill_low", "low", "high", "safe_high"))
_RAISING, _LOWERING = attrgetter("raise_rank", "raise_weight"), attrgetter("lower_rank", "lower_weight")


@dataclass(slots=True)
class Envelope:
    """The operating envelope at one moment: the slot in force and the grid's limits. With no grid, the limits are 0."""

    slot: Slot
    is_planned: bool
    grid_up: bool
    import_limit_kw: float
    export_limit_kw: float
    shave_above_kw: float
    """Peak shaving begins at this import."""

    @property
    def curtail_below_kw(self) -> float:
        return clip(self.slot.curtail_below_kw, -self.export_limit_kw, self.shave_above_kw)

    @property
    def grid_kw(self) -> float:
        return clip(self.slot.grid_kw, -self.export_limit_kw, self.shave_above_kw)

    def with_headroom(self, rise_kw: float, fall_kw: float) -> "Envelope":
        """Return an envelope that keeps this far from the import and the export limit. The import limit comes first."""
        if not (rise_kw or fall_kw):
            return self
        high_kw = self.import_limit_kw - rise_kw
        low_kw = smaller(fall_kw - self.export_limit_kw, high_kw)
        return replace(self, export_limit_kw=-low_kw, shave_above_kw=clip(self.shave_above_kw, low_kw, high_kw))


@dataclass(slots=True)
class Dispatch:
    power_kw: dict[str, float]
    headroom_kw: float
    """How much more PV and wind the site could take. If negative, this much must be curtailed."""
    shortfall_kw: float
    """The load that nothing can supply."""
    excess_kw: float
    """The generation that nothing can take or curtail."""


def dispatch(envelope: Envelope, bounds: Mapping[str, PowerBounds], net_kw: float, curtailable_kw: float) -> Dispatch:
    """Solve the power balance `grid = net_kw - sum(power)` for the grid's reference, within each asset's bounds.

    `net_kw` is the load less PV and wind, of which `curtailable_kw` could be curtailed. The assets use their economic
    range first. They use their safe range only to keep the grid within its limits. The order is the project's own.
    """
    power, grid_kw, spill_kw = {}, net_kw, 0.0
    for name, allowed in bounds.items():
        power[name] = allowed.base
        grid_kw -= allowed.base
        spill_kw += allowed.spill_low
    wanted_kw, curtail_below_kw = envelope.grid_kw, envelope.curtail_below_kw
    grid_kw -= _move(power, bounds, _HIGH if grid_kw > wanted_kw else _LOW, grid_kw - wanted_kw)
    if grid_kw < curtail_below_kw:
        grid_kw -= _move(power, bounds, _SPILL_LOW, grid_kw - curtail_below_kw)
    # The grid's limits outrank the plan, but only once curtailment has done all that it can.
    if grid_kw > envelope.shave_above_kw:
        grid_kw -= _move(power, bounds, _SAFE_HIGH, grid_kw - envelope.shave_above_kw)
    elif (excess_kw := -envelope.export_limit_kw - grid_kw - curtailable_kw) > 0:
        grid_kw -= _move(power, bounds, _SAFE_LOW, -excess_kw)
    shortfall_kw = larger(grid_kw - envelope.import_limit_kw, 0.0)
    excess_kw = larger(-envelope.export_limit_kw - grid_kw - curtailable_kw, 0.0)
    return Dispatch(power, net_kw - spill_kw - curtail_below_kw, shortfall_kw, excess_kw)


def _move(power: dict[str, float], bounds: Mapping[str, PowerBounds], bound: _Bound, wanted_kw: float) -> float:
    """Move the assets towards `bound` by `wanted_kw` in all, and return what was moved."""
    sign, turn = (1.0, _RAISING) if wanted_kw > 0 else (-1.0, _LOWERING)
    left_kw = abs(wanted_kw)
    spare = {}
    for name, allowed in bounds.items():
        if (spare_kw := sign * (bound(allowed) - power[name])) > 0:
            spare[name] = spare_kw
    while spare and left_kw > NEGLIGIBLE_KW:
        for name, asked_kw in _shares(left_kw, spare, bounds, turn).items():
            share_kw = smaller(asked_kw, spare[name])
            power[name] += sign * share_kw
            left_kw -= share_kw
            spare[name] -= share_kw
            if spare[name] <= NEGLIGIBLE_KW:
                del spare[name]
    return wanted_kw - sign * left_kw


def _shares(
    total_kw: float, names: Collection[str], bounds: Mapping[str, PowerBounds], turn: _Turn
) -> dict[str, float]:
    """Share a power among the assets of the lowest rank by participation factors, `dp[i] = total_kw * w[i] / sum(w)`.

    A battery's weight is the energy that it can give or take, so that all batteries run out together.
    """
    if len(names) == 1:
        return dict.fromkeys(names, total_kw)
    turns = {name: turn(bounds[name]) for name in names}
    first_rank = min(turns.values())[0]
    weights = {name: NEGLIGIBLE_KW + weight for name, (rank, weight) in turns.items() if rank == first_rank}
    kw_per_weight = total_kw / sum(weights.values())
    return {name: weight * kw_per_weight for name, weight in weights.items()}


def share_limit(rated_kw: Mapping[str, float], output_kw: Mapping[str, float], total_kw: float) -> dict[str, float]:
    """Return limits that hold these sources to `total_kw` together.

    The last in `rated_kw` is curtailed first. A source that needs no limit is left out.
    """
    limits = {}
    for name, rating_kw in rated_kw.items():
        if name in output_kw:
            limit_kw = larger(total_kw, 0.0)
            if limit_kw < larger(rating_kw, output_kw[name]):
                limits[name] = limit_kw
            total_kw -= smaller(output_kw[name], limit_kw)
    return limits
