"""The grid as the hedge sees it: prices, limits, and surcharges on high import."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import MAX_EXPORT, MAX_IMPORT

# A foreseen shortfall is spread over about this many hours, so each kWh of it raises the peak by 1 / hours kW.
_SHORTFALL_HOURS = 12.0


class Surcharge(NamedTuple):
    above_kw: Floats
    per_kwh: float


@dataclass(frozen=True, eq=False)
class Market:
    """The prices in each step, and the limits that hold while the grid is up."""

    hours: Floats
    buy_price: Floats
    sale_price: Floats
    import_kw: Floats
    export_kw: Floats
    charging_import_kw: Floats
    """The most that may be imported while the batteries charge."""
    discharging_export_kw: Floats
    """The most that may be exported while they discharge."""
    lost_load: float
    surcharges: tuple[Surcharge, ...] = ()

    def with_peak(self, peak_kw: Floats, per_kw: float) -> Self:
        """Return the market with the accepted demand peak as a soft limit, above which no battery is charged."""
        return replace(
            self,
            charging_import_kw=np.minimum(self.charging_import_kw, peak_kw),
            surcharges=(*self.surcharges, Surcharge(peak_kw, per_kw / _SHORTFALL_HOURS)),
        )

    def with_backup(self, steady_kw: float) -> Self:
        """Return the market with the room for import that another store's steady power adds."""
        surcharges = tuple(Surcharge(above_kw + steady_kw, per_kwh) for above_kw, per_kwh in self.surcharges)
        return replace(self, import_kw=self.import_kw + steady_kw, surcharges=surcharges)

    def import_offers(self, max_kw: Floats) -> list[tuple[Floats, Floats]]:
        """Return the power and the price of each block of import up to `max_kw`, in order of price."""
        edges_kw = np.sort([np.minimum(each.above_kw, max_kw) for each in self.surcharges] + [max_kw], axis=0)
        offers, below_kw = [], np.zeros_like(max_kw)
        for edge_kw in edges_kw:
            extra = sum(per_kwh * (above_kw <= below_kw) for above_kw, per_kwh in self.surcharges)
            offers.append((edge_kw - below_kw, self.buy_price + extra))
            below_kw = edge_kw
        return offers


def grid_market(request: PlanRequest, valuation: Valuation) -> Market:
    site, forecast, lost_load = request.site, request.forecast, valuation.value_of_lost_load
    zeros = np.zeros(forecast.steps)
    if (grid := site.grid) is None:
        return Market(forecast.hours, zeros, zeros, zeros, zeros, zeros, zeros, lost_load)
    import_kw, export_kw = (np.maximum(forecast[key], 0.0) for key in (MAX_IMPORT, MAX_EXPORT))
    return Market(
        forecast.hours,
        valuation.import_price,
        np.where(export_kw > 0, valuation.export_price, 0.0),
        import_kw,
        export_kw,
        import_kw,
        export_kw,
        lost_load,
        (Surcharge(zeros + grid.contract.kw, grid.contract.penalty_per_kwh),) if grid.contract else (),
    )
