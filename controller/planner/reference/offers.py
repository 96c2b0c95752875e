"""Describe every asset except the batteries as supply offers: a range of power at a price."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gridhelm.controller.planner.assets.thermal import electric_chillers_kw
from gridhelm.controller.planner.model import Mask, Values
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import GRID, Grid


@dataclass(frozen=True)
class _SupplyOffer:
    name: str
    low_kw: Values
    high_kw: Values
    price: Values
    quadratic: float = 0.0
    penalty: Values = 0.0
    direction: int = 0
    is_below_min: bool = False


class SupplyOffers:
    """The supply offers of a site, as arrays with a row for each step and a column for each offer.

    An offer is a power P into the bus, with `low_kw <= P <= high_kw`, at a cost per hour of
    `price * P + quadratic * P^2` (the cost function of Zhao 2012, section 3.1, without its constant). An asset may make
    several offers. A generator's bounds apply while it runs. At equal prices, the earlier column is dispatched first.
    """

    def __init__(self, request: PlanRequest, valuation: Valuation) -> None:
        site, steps = request.site, request.forecast.steps
        chillers = [_SupplyOffer(name, kw, kw, 0.0) for name, kw in electric_chillers_kw(request).items()]
        offers = [*_renewables_and_loads(request, valuation), *_generators(request), *chillers]
        if site.grid:
            offers += _grid(site.grid, request, valuation)

        def by_step(field: str) -> Floats:
            by_offer = [np.full(steps, getattr(offer, field), dtype=float) for offer in offers]
            return np.array(by_offer).reshape(-1, steps).T

        self.names = [offer.name for offer in offers]
        self.low_kw, self.high_kw, self.price = by_step("low_kw"), by_step("high_kw"), by_step("price")
        self.quadratic: Floats = np.array([offer.quadratic for offer in offers], dtype=float)
        self.penalty = by_step("penalty")
        """The part of the price that is a penalty cost, and appears on no bill."""
        self.direction: Floats = np.array([offer.direction for offer in offers], dtype=float)
        """1 for import, -1 for export, and otherwise 0."""
        self.is_below_min: Mask = np.array([offer.is_below_min for offer in offers], dtype=bool)
        """True for a trade below the grid's minimum. Its penalty is high, but lower than that of shedding load."""

    def columns(self, names: Sequence[str]) -> list[int]:
        """Return the column of each named asset. Each of these assets must make exactly one offer."""
        return [self.names.index(name) for name in names]

    def by_asset(self, power_kw: Floats) -> dict[str, Floats]:
        """Return each asset's power into the bus, given the power of each offer in each step."""
        owners = np.array(self.names)
        return {name: power_kw[:, owners == name].sum(axis=1) + 0.0 for name in dict.fromkeys(self.names)}


def _renewables_and_loads(request: PlanRequest, valuation: Valuation) -> Iterator[_SupplyOffer]:
    """Yield an offer for each renewable and each load, priced at its penalty cost.

    Serving a load earns the penalty for shedding it. Taking power that cannot be curtailed earns the penalty for
    spilling it.
    """
    site, forecast = request.site, request.forecast
    for name in [*site.renewables, *site.loads]:
        forecast_kw = -forecast[name] if name in site.loads else forecast[name]
        curtailable = name in site.renewables and site.renewables[name].curtailable
        unserved = valuation.shed_penalty(site.loads[name]) if name in site.loads else valuation.value_of_lost_load
        price = np.where(forecast_kw < 0, unserved, 0.0 if curtailable else -valuation.value_of_lost_load)
        yield _SupplyOffer(name, np.minimum(forecast_kw, 0.0), np.maximum(forecast_kw, 0.0), price, penalty=price)


def _generators(request: PlanRequest) -> Iterator[_SupplyOffer]:
    for name, generator in request.site.generators.items():
        led_kw = request.heat_led_kw.get(name)
        low_kw, high_kw = (generator.min_kw, generator.max_kw) if led_kw is None else (led_kw, led_kw)
        yield _SupplyOffer(name, low_kw, high_kw, request.site.price_per_kwh(generator), generator.quadratic_cost)


def _grid(grid: Grid, request: PlanRequest, valuation: Valuation) -> Iterator[_SupplyOffer]:
    """Yield the grid's offers: import within and above the contract, export, and trades below the minimum."""
    site, forecast = request.site, request.forecast
    # A limit far above any power that the site can reach would make the solvers lose precision.
    site_max_kw = sum((np.abs(forecast[name]) for name in [*site.renewables, *site.loads]), np.zeros(forecast.steps))
    site_max_kw += sum(battery.rated_kw for battery in site.batteries.values())
    site_max_kw += sum(generator.max_kw for generator in site.generators.values())
    site_max_kw += sum(chiller.max_kw / chiller.cop for chiller in site.chillers.values())
    import_kw, export_kw = np.minimum([forecast.import_limit_kw, forecast.export_limit_kw], 2 * site_max_kw)
    price = valuation.import_price
    within_kw = np.minimum(import_kw, grid.contract.kw if grid.contract else np.inf)
    yield _SupplyOffer(GRID, 0.0, within_kw, price, direction=1)
    if grid.contract:
        yield _SupplyOffer(GRID, 0.0, import_kw - within_kw, price + grid.contract.penalty_per_kwh, direction=1)
    yield _SupplyOffer(GRID, -export_kw, 0.0, valuation.export_price, direction=-1)
    if grid.min_import_kw:
        small_kw, penalty = np.minimum(import_kw, grid.min_import_kw), valuation.margin_penalty
        yield _SupplyOffer(GRID, 0.0, small_kw, price + penalty, penalty=penalty, is_below_min=True)
    if grid.min_export_kw:
        small_kw, penalty = np.minimum(export_kw, grid.min_export_kw), -valuation.margin_penalty
        yield _SupplyOffer(GRID, -small_kw, 0.0, valuation.export_price + penalty, penalty=penalty, is_below_min=True)
