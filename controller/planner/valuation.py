"""Sets the penalty costs of the soft constraints, and the terminal value of stored energy.

A soft constraint `g(x) <= 0` becomes `g(x) <= slack`, and `penalty * slack` is added to the objective. A terminal
value subtracts `value * e[end]`, so that a finite horizon does not empty the stores. Both are textbook forms, and
the numbers are the project's own. Neither is part of a plan's reported cost.
"""

import math
from datetime import datetime

import numpy as np

from gridhelm.controller.forecast.forecast import Forecast
from gridhelm.controller.planner.curves import fuel_per_hour, usual_wear
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.times import DAY, HOUR
from gridhelm.controller.site import Battery, Generator, Load
from gridhelm.controller.tariffs.demand import DemandMeter

_MIN_LOST_LOAD_COST = 10.0
_LOST_LOAD_MULTIPLE = 100.0
_PEAK_MULTIPLE = 10.0
# Penalty costs as shares of the value of lost load, which rank the soft constraints. A missed SoC has about a half.
_SHEDDABLE_SHARES = (0.6, 0.9)
_JOB_SHARE = 0.55
_HEAT_SHARE = 0.5
_MARGIN_SHARE = 0.25
# The terminal value is lowered by this share of the price spread, so that stored energy is used before any is bought.
_HOLDING_DISCOUNT = 0.02
_LONGEST_REFILL_SHARE = 0.25
# The energy for this many hours of discharge is worth keeping for a demand peak after the plan.
_PEAK_HOURS = 4.0
# A hedge is followed at any price of energy, but it gives way to every other soft constraint.
_HEDGE_SHARE = 0.1
# This is an assumption: half of all grid failures end within this time, and the rest have a long tail.
_MEDIAN_OUTAGE = 4 * HOUR


class Valuation:
    """The penalty costs and terminal values for one site and forecast, in money per kWh."""

    def __init__(self, request: PlanRequest) -> None:
        self._site, self._forecast = site, forecast = request.site, request.forecast
        pricing, emitted = request.pricing, site.grid.emissions_kg_per_kwh if site.grid else {}
        self.emission_price = site.about.emission_cost(emitted)
        self.import_price: Floats = pricing.bought.marginal_price + self.emission_price
        """The price of one more imported kWh, including the cost of its emissions."""
        self.export_price: Floats = pricing.sold.marginal_price
        self._to_shave_kw = max((_to_shave_kw(meter, forecast) for meter in request.demand_meters), default=0.0)
        ahead = forecast.edges[:-1] - forecast.edges[0]
        self.outage_probability: Floats = 1 / (1 + request.grid_may_return * ahead / _MEDIAN_OUTAGE)
        """The probability that a failed grid is still down at each step. It is 1 if no return is expected."""
        max_price = self._max_supply_price(pricing.highest_price)
        default = max(_MIN_LOST_LOAD_COST, _LOST_LOAD_MULTIPLE * max_price)
        self.price_scale = max_price or (site.planner.lost_load_cost_per_kwh or default) / _LOST_LOAD_MULTIPLE
        # Otherwise load would be shed to shave a peak.
        default = max(
            default, _PEAK_MULTIPLE * sum(each.typical_per_kw * HOUR / each.interval for each in site.demand_charges)
        )
        self.value_of_lost_load = lost_load = site.planner.lost_load_cost_per_kwh or default
        self.job_penalty = _JOB_SHARE * lost_load
        self.heat_penalty = _HEAT_SHARE * lost_load
        max_cop = max((chiller.cop for chiller in site.chillers.values()), default=0.0)
        self.cold_penalty = self.heat_penalty / (1 + max_cop)
        self.hedge_penalty = _HEDGE_SHARE * lost_load
        self.margin_penalty = _MARGIN_SHARE * lost_load
        """The penalty for spinning reserve, minimum trades and stored heat. It is above any supply, below any load."""

    def fuel_price(self, per_kwh: float) -> Floats:
        """Return the expected cost of a generator's kWh in each step. If a failed grid returns, it is imported."""
        if self.outage_probability[-1] == 1:
            return np.full(self._forecast.steps, per_kwh)
        bought = min(max(float(self.import_price.mean()), 0.0), per_kwh)
        return bought + self.outage_probability * (per_kwh - bought)

    def shed_penalty(self, load: Load) -> float:
        """Return the penalty for shedding a kWh of this load, which rises with its priority."""
        if load.priority == "critical":
            return self.value_of_lost_load
        priorities = sorted({each.priority for each in self._site.loads.values() if each.priority != "critical"})
        low, high = _SHEDDABLE_SHARES
        return self.value_of_lost_load * (low + (high - low) * priorities.index(load.priority) / len(priorities))

    def soc_penalty(self, battery: Battery) -> float:
        """Return the penalty for a kWh missing from a battery: above any cost of charging, and below lost load."""
        charging = self.price_scale / battery.charge_efficiency
        serving = (self.value_of_lost_load - usual_wear(battery)) * battery.discharge_efficiency
        return max((min(charging, serving / 2) + serving) / 2, 0.0)

    def terminal_value(self, battery: Battery) -> float:
        """Return the terminal value of a stored kWh: `(price after the plan - wear) * discharge_efficiency`."""
        usable_kwh = battery.capacity_kwh * (battery.soc_max - battery.soc_min)
        delivered = self.price_after_horizon(usable_kwh, battery.max_charge_kw)
        return max(delivered - usual_wear(battery), 0.0) * battery.discharge_efficiency

    def peak_shaving_value(self, battery: Battery) -> float:
        """Return the extra terminal value for later peak shaving. It is too small to pay for a higher peak now."""
        if not (charges := self._site.demand_charges):
            return 0.0
        month = datetime.fromtimestamp(self._forecast.edges[-1], self._site.zone).month
        per_kw = max((each.typical_per_kw for each in charges if month in each.months), default=0.0)
        hours = max(float(self._forecast.hours.sum()), DAY / HOUR)
        return per_kw / hours / 2 * battery.discharge_efficiency

    def peak_shaving_kwh(self, battery: Battery) -> float:
        """Return the stored energy to which `peak_shaving_value` applies."""
        return _PEAK_HOURS * min(battery.max_discharge_kw, self._to_shave_kw) / battery.discharge_efficiency

    def price_after_horizon(self, energy_kwh: float, max_kw: float) -> float:
        """Return slightly less than this energy would cost after the plan, but at least the usual export price."""
        if self._site.grid is None:
            return self._fuel_saved()
        forecast = self._forecast
        sale = max(_median(self.export_price), 0.0) if forecast.export_limit_kw.any() else 0.0
        if not (import_kw := float(forecast.import_limit_kw.max())):
            return sale or self._fuel_saved()
        refill = self._refill_price(energy_kwh, min(max_kw, import_kw))
        if sale > _median(self.import_price):
            # If the value were this export price, energy would be bought in most steps only to be held.
            return refill
        return max(refill - _HOLDING_DISCOUNT * (refill - sale), sale)

    def _max_supply_price(self, grid_price: float) -> float:
        site = self._site
        prices = [usual_wear(battery) for battery in site.batteries.values()]
        prices += [self._average_cost(generator, generator.max_kw) for generator in site.generators.values()]
        prices += [site.price_per_kwh(boiler) for boiler in site.boilers.values()]
        if site.grid:
            penalty = site.grid.contract.penalty_per_kwh if site.grid.contract else 0.0
            prices += [grid_price + self.emission_price + penalty]
        return float(max(prices, default=0.0))

    def _average_cost(self, generator: Generator, power_kw: float) -> float:
        emissions = self._site.about.emission_cost(generator.emissions_kg_per_kwh)
        return float(fuel_per_hour(generator, power_kw)) / power_kw + emissions

    def _fuel_saved(self) -> float:
        """Return slightly less than the cost of the cheapest generated kWh, so that none is made only to be stored."""
        units = (generator for generator in self._site.generators.values() if not generator.is_heat_led)
        costs = [self._average_cost(generator, _most_efficient_kw(generator)) for generator in units]
        return (1 - _HOLDING_DISCOUNT) * float(self.fuel_price(min(costs))[-1]) if costs else self.price_scale

    def _refill_price(self, energy_kwh: float, power_kw: float) -> float:
        """Return the mean import price over the cheapest hours that could deliver this energy."""
        prices, hours = self.import_price, self._forecast.hours
        needed = _LONGEST_REFILL_SHARE * float(hours.sum())
        if power_kw:
            needed = min(needed, energy_kwh / power_kw)
        order = prices.argsort()
        used = np.diff(np.minimum(hours[order].cumsum(), needed), prepend=0.0)
        return float(prices[order] @ used) / needed


def _to_shave_kw(meter: DemandMeter, forecast: Forecast) -> float:
    """Return how far a peak may go above what is paid for. Below a floor or within a step, the recent past tells."""
    free_kw, past = meter.free_above(meter.paid_kw), forecast.past_net_kw
    if past is None or free_kw <= meter.peak_kw or np.isnan(past.values).all():
        return math.inf
    return max(float(np.nanmax(past.values)) - free_kw, 0.0)


def _median(prices: Floats) -> float:
    """Return the median. On arrays this small, `np.median` takes several times as long."""
    ranked = np.sort(prices)
    return (ranked.item(len(ranked) // 2) + ranked.item((len(ranked) - 1) // 2)) / 2


def _most_efficient_kw(generator: Generator) -> float:
    best_kw = math.sqrt(generator.cost_per_hour / generator.quadratic_cost) if generator.quadratic_cost else math.inf
    return min(max(best_kw, generator.min_kw, generator.max_kw / 1000), generator.max_kw)
