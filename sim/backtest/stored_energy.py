"""Price the energy in the batteries, so that no strategy seems to save by ending a backtest empty."""

import numpy as np

from gridhelm.controller.forecast.forecast import Forecast
from gridhelm.controller.planner.request import PlanRequest, State
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.site import Battery, Site
from gridhelm.controller.supervisor.generators.commitment import full_load_cost


def stored_price_per_kwh(site: Site, truth: Forecast) -> float:
    """Return what a stored kWh saves when it is used: `(mean supply price - wear) * discharge_efficiency`, or 0.

    Several batteries have one price, which is the mean weighted by capacity.
    """
    if not (batteries := list(site.batteries.values())):
        return 0.0
    supply_price = _mean_supply_price(site, truth)
    prices = [max(supply_price - _wear_per_kwh(each), 0.0) * each.discharge_efficiency for each in batteries]
    return float(np.average(prices, weights=[each.capacity_kwh for each in batteries]))


def _mean_supply_price(site: Site, truth: Forecast) -> float:
    """Return the mean over time of the import price or, with no grid, of the cheapest generator's at full load."""
    fuel_prices = [full_load_cost(site, each) for each in site.generators.values() if not each.is_heat_led]
    prices = np.full(truth.steps, min(fuel_prices, default=0.0))
    if site.grid:
        import_prices = Valuation(PlanRequest(site, truth, State.initial(site), is_certain=True)).import_price
        prices = np.where(truth.grid_up, import_prices, prices) if fuel_prices else import_prices
    return float(np.average(prices, weights=truth.hours))


def _wear_per_kwh(battery: Battery) -> float:
    if life := battery.life:
        return life.replacement_cost / (life.rated_cycles * life.rated_depth * battery.capacity_kwh)
    return battery.wear_cost_per_kwh
