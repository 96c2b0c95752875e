"""Applies an operator's limit to a site: which assets it bounds, and what its levels are in kW."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

from gridhelm.controller.site.asset import Asset
from gridhelm.controller.site.battery import Battery
from gridhelm.controller.site.limit import BY_FORMULA, OperatorLimit, section_14a_kw, share_of
from gridhelm.controller.site.renewable import Pv, Renewable
from gridhelm.drivers.settings import DeviceSettings

_ANY_DEVICE = DeviceSettings(profile="sunspec")
_CAN_BOUND = {"generation": "PV or wind", "controllable": "battery or flexible load"}


@dataclass(frozen=True)
class LimitScope:
    limit: OperatorLimit
    ratings_kw: Mapping[str, float]
    """The highest power of each asset that the limit bounds. It is empty for a limit on the connection."""
    share_base_kw: Mapping[str, float]
    """The ratings to whose sum a share refers: those of the named assets, or else of all PV."""
    batteries: Mapping[str, Battery]
    """The bounded batteries, which draw while their power is negative."""

    @classmethod
    def of(cls, limit: OperatorLimit, assets: Mapping[str, Asset]) -> Self:
        """Return the scope among these assets. A named asset that is not among them is left out."""
        ratings_kw = {
            name: rated_kw
            for name, asset in assets.items()
            if (rated_kw := _rating_kw(limit, asset)) is not None and (limit.assets is None or name in limit.assets)
        }
        arrays = {name: asset.rated_kw for name, asset in assets.items() if isinstance(asset, Pv)}
        batteries = {name: asset for name in ratings_kw if isinstance(asset := assets[name], Battery)}
        return cls(limit, ratings_kw, ratings_kw if limit.assets else arrays, batteries)

    @property
    def default_kw(self) -> float:
        return self.kw(self.limit.default_kw)

    def kw(self, level: float | str) -> float:
        """Return a level in kW. No limit is infinity."""
        if not isinstance(level, str):
            return level
        if level == BY_FORMULA:
            # The law counts only devices that can draw more than one of them is left.
            return section_14a_kw(sum(rated_kw > section_14a_kw(1) for rated_kw in self.ratings_kw.values()))
        share = share_of(level)
        return math.inf if share is None else round(share * sum(self.share_base_kw.values()), 6)

    def level_problem(self, level: float | str | None) -> str | None:
        """Return why this level cannot apply, or None."""
        if level == BY_FORMULA and self.limit.kind != "controllable":
            return '"14a" applies only to kind = "controllable"'
        if share_of(level) is None:
            return None
        if self.limit.kind not in ("export", "generation"):
            return 'a share of the PV rating applies only to kind = "export" or "generation"'
        return None if self.share_base_kw else "a share refers to the PV rating, and the site has no [pv.NAME]"

    def problems(self) -> Iterator[str]:
        """Yield an error message for each key that does not fit the site."""
        limit, bounded = self.limit, _CAN_BOUND.get(self.limit.kind)
        for name in limit.assets or ():
            if name not in self.ratings_kw:
                yield f"{limit.key}.assets: the site has no {bounded} named {name!r}"
        if bounded and not limit.assets and not self.ratings_kw:
            yield f"{limit.key}.kind: the site has no {bounded} for this limit to bound"
        for key in ("default_kw", "on_silence_kw", "closed_kw"):
            if problem := self.level_problem(getattr(limit, key)):
                yield f"{limit.key}.{key}: {problem}"
        if limit.device and 0 < self.default_kw <= (closed_kw := self.kw(limit.closed_level)) < math.inf:
            levels = f"closing the relay would set {closed_kw:g} kW, and default_kw holds {self.default_kw:g} kW anyway"
            yield f"{limit.key}.default_kw: {levels}; give the level of the closed relay as closed_kw"


def _rating_kw(limit: OperatorLimit, asset: Asset) -> float | None:
    """Return the highest power of an asset that this kind of limit can bound, or None if it cannot."""
    if limit.kind == "generation" and isinstance(asset, Renewable):
        return asset.rated_kw
    if limit.kind != "controllable":
        return None
    if isinstance(asset, Battery):
        return asset.max_charge_kw
    if asset.is_scheduled and asset.consumes and asset.carrier == "electricity":
        return asset.device_spec(_ANY_DEVICE).rated_kw
    return None
