"""An operator's limit that holds now, and the power that it bounds."""

from collections.abc import Mapping
from typing import NamedTuple

from gridhelm.controller.site import GRID
from gridhelm.controller.site.limit_scope import LimitScope
from gridhelm.drivers.device import Reading


class LimitInForce(NamedTuple):
    scope: LimitScope
    kw: float


def bounded_kw(scope: LimitScope, readings: Mapping[str, Reading], *, at_least: bool = False) -> float | None:
    """Return the measured power that a limit bounds, or None if a reading is missing.

    With `at_least`, assets that cannot be read are left out, which gives a lower bound.
    The grid power that goes to controllable devices is `min(import, sum(draw[i]))`.
    """
    kind = scope.limit.kind
    parts = [_asset_kw(scope, name, readings.get(name)) for name in scope.ratings_kw]
    if None in parts and not at_least:
        return None
    assets_kw = sum((max(kw, 0.0) for kw in parts if kw is not None), 0.0)
    if kind == "generation":
        return assets_kw
    if GRID not in readings or (grid_kw := readings[GRID].power_kw) is None:
        return None
    if kind == "controllable":
        return min(max(0.0, grid_kw), assets_kw)
    return max(0.0, grid_kw if kind == "import" else -grid_kw)


def _asset_kw(scope: LimitScope, name: str, reading: Reading | None) -> float | None:
    """Return what a source generates, or what a controllable device draws. A switch that is on counts in full."""
    if reading is None:
        return None
    if reading.power_kw is not None:
        return -reading.power_kw if name in scope.batteries else reading.power_kw
    if reading.asleep:
        return 0.0
    return None if reading.running is None else reading.running * scope.ratings_kw[name]
