"""Build the linear program that operates the site through every step of the year: a capacity expansion model.

It minimises the annualised cost of the sizes, plus the costs of running and of lost load, subject to the power balance
(Guo 2018, eq. 3.5, with storage, curtailment and lost load added):

    sum(output_per_kw[t] * size) - curtailed[t] + import[t] - export[t] + sum(generation[t])
        + sum(discharge[t] - charge[t]) + unserved[t] = load[t]

A constraint that names no source below is gridhelm's own statement of a site-file key.
"""

from dataclasses import dataclass

import numpy as np

from gridhelm.controller.planner.billing.demand import DemandPart
from gridhelm.controller.planner.billing.energy import add_linear_energy_prices
from gridhelm.controller.planner.model import Constraints, Mask, Model, Values, Variables
from gridhelm.controller.planner.request import PlanRequest, State
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Battery, Generator, Grid
from gridhelm.controller.supervisor.generators.commitment import full_load_cost
from gridhelm.sim.sizing.grid_bill import covered_share
from gridhelm.sim.sizing.limits import SizedLimit, connection_export_kw, sized_limits
from gridhelm.sim.sizing.offers import Offers, inverter_key, present_sizes
from gridhelm.sim.sizing.year import Year

# Lost load is priced this much above the most expensive supply, so that shedding never pays.
_LOST_LOAD_MARKUP = 1.2


@dataclass(frozen=True, eq=False)
class Operation:
    """How the site operates in each step of the year, under perfect foresight."""

    cost: Floats
    """The running cost of each step, without the grid's bill."""
    grid_kw: Floats
    unserved_kwh: Floats
    soc: dict[str, Floats]
    """The SoC at the end of each step. The year ends with the SoC that it began with."""


@dataclass(frozen=True, eq=False)
class CapacityLimit:
    """A capacity constraint: `variables[t] <= factor[t] * size`.

    The subproblem applies it as variable bounds, which solve much faster than constraints.
    """

    variables: Variables
    size: Variables
    factor: Values


class YearModel:
    """The linear program of one year. Its costs are for the time that the series covers.

    An asset with no offer keeps its size. The program is feasible for any sizes, because the slack variables in
    `shortfalls` take up the energy by which the sizes miss the reliability or a reserve.
    """

    def __init__(self, year: Year, offers: Offers) -> None:
        site = year.site
        self._year, self._truth = year, year.truth
        self._request = PlanRequest(site, year.truth, State.initial(site), is_certain=True)
        self._valuation = Valuation(self._request)
        self.model = Model(self._valuation.price_scale)
        bounds = {name: (size, size, 0.0) for name, size in present_sizes(site).items()}
        bounds |= {name: (offer.least, offer.most, offer.yearly / year.times_a_year) for name, offer in offers.items()}
        self.sizes = {
            name: self.model.add_variables(f"{name}.size", 1, lower=min_size, upper=max_size, cost=cost)
            for name, (min_size, max_size, cost) in bounds.items()
        }
        self._balance = self._add_constraints("balance", lower=year.load_kw, upper=year.load_kw)
        self.limits: list[CapacityLimit] = []
        self.shortfalls: list[Variables] = []
        self._running: list[tuple[Variables, float]] = []
        self._stored: dict[str, Variables] = {}
        self._charges: dict[str, Variables] = {}
        self._curtailed = self._add_renewables()
        self._trades = self._add_grid(site.grid) if site.grid else None
        for generator in site.generators.values():
            self._add_generator(generator)
        for battery in site.batteries.values():
            self._add_battery(battery)
        for limit in sized_limits(year):
            self._add_operator_limit(limit)
        self._unserved = self._add_unserved()
        if self._unserved.upper.any():
            self._add_reliability()

    def read(self, values: Floats) -> Operation:
        """Return the operation that these values of the variables describe."""
        truth, site = self._truth, self._year.site
        per_hour = sum((price * values[flow.index] for flow, price in self._running), np.zeros(truth.steps))
        grid_kw = np.zeros(truth.steps)
        if self._trades:
            bought, sold = self._trades
            grid_kw = values[bought.index] - values[sold.index]
        soc = {
            name: site.batteries[name].soc_min + values[stored.index] / max(values[self.sizes[name].index[0]], 1e-9)
            for name, stored in self._stored.items()
        }
        unserved_kwh = np.maximum(values[self._unserved.index], 0.0) * truth.hours
        return Operation(per_hour * truth.hours, grid_kw, unserved_kwh, soc)

    def _add_constraints(
        self, name: str, *terms: tuple[Variables, Values], lower: Values = -np.inf, upper: Values = 0.0
    ) -> Constraints:
        """Add the constraint `lower <= sum(factor * variables[t]) <= upper` for each step t."""
        constraints = self.model.add_constraints(name, self._truth.steps, lower=lower, upper=upper)
        self._add_terms(constraints, *terms)
        return constraints

    def _add_terms(self, constraints: Constraints, *terms: tuple[Variables, Values]) -> None:
        """Add `factor * variables[t]` to the constraint of each step t. A size is one variable, and enters them all."""
        for variables, factor in terms:
            index, factors = (np.broadcast_to(each, constraints.index.shape) for each in (variables.index, factor))
            used = factors != 0
            self.model.add_terms(constraints.index[used], index[used], factors[used])

    def _add_flow(self, name: str, sign: float, price: Values = 0.0, max_kw: Values = np.inf) -> Variables:
        """Add a power for each step. It flows into the bus (`sign` 1), out of it (-1), or is not in the balance (0)."""
        flow = self.model.add_variables(name, self._truth.steps, upper=max_kw, cost=price * self._truth.hours)
        self._add_terms(self._balance, (flow, sign))
        return flow

    def _add_shortfall(self, name: str, count: int) -> Variables:
        """Add slack variables, in kWh, which make a constraint soft."""
        self.shortfalls.append(self.model.add_variables(f"{name}.shortfall", count))
        return self.shortfalls[-1]

    def _limit_to_renewables(self, flow: Variables, where: Mask | None = None) -> None:
        """Limit a flow to the site's own generation, in all steps or only `where`.

        flow[t] <= sum(max(output_per_kw[t], 0) * size) + max(-load[t], 0)
        """
        year = self._year
        outputs = [(self.sizes[name], -np.maximum(year.output_per_kw(name), 0.0)) for name in year.site.renewables]
        spare_kw = np.maximum(-year.load_kw, 0.0)
        upper = spare_kw if where is None else np.where(where, spare_kw, np.inf)
        self._add_constraints(f"{flow.name}.own", (flow, 1.0), *outputs, upper=upper)

    def _add_renewables(self) -> Variables:
        """Add the output of PV and wind, and return its curtailment.

        At a negative import price, curtailment is limited to that output. Otherwise the program would earn money by
        importing power and discarding it.
        """
        year = self._year
        self._add_terms(self._balance, *((self.sizes[name], year.output_per_kw(name)) for name in year.site.renewables))
        curtailed = self._add_flow("curtailed", -1)
        if year.site.grid and (paid_to_import := self._valuation.import_price < 0).any():
            self._limit_to_renewables(curtailed, paid_to_import)
        return curtailed

    def _add_operator_limit(self, limit: SizedLimit) -> None:
        """Add `bounded[t] <= limit[t]`, for export, for generation, or for the grid power that charges batteries.

        The last is `sum(charge[t]) - sum(output[t]) <= limit[t]`. That is a relaxation: a linear program cannot serve
        the other loads first.
        """
        year, scope, upper = self._year, limit.scope, limit.fixed_kw
        factors = {name: -share for name, share in limit.shares.items()}
        outputs = {name: np.maximum(year.output_per_kw(name), 0.0) for name in year.site.renewables}
        terms: list[tuple[Variables, Values]] = []
        if scope.limit.kind == "generation":
            factors |= {name: factors.get(name, 0.0) + outputs[name] for name in scope.ratings_kw}
            terms = [(self._curtailed, -1.0)]
        elif scope.limit.kind == "controllable":
            factors, upper = {name: -per_kw for name, per_kw in outputs.items()}, upper + np.maximum(-year.load_kw, 0.0)
            terms = [(self._charges[name], 1.0) for name in scope.ratings_kw]
        elif self._trades:
            terms = [(self._trades[1], 1.0)]
        self._add_constraints(scope.limit.key, *terms, *((self.sizes[n], f) for n, f in factors.items()), upper=upper)

    def _add_grid(self, grid: Grid) -> tuple[Variables, Variables]:
        """Add import and export within their limits (Guo 2018, eq. 3.7-3.8, with no minimum), and return both.

        Contracted power is a soft constraint with a penalty price (Kong et al. 2016, section 2.3):

            import[t] - beyond[t] <= contract_kw

        Prices and demand charges are modelled as in a plan, without any binaries.
        """
        truth, site = self._truth, self._year.site
        bought = self._add_flow("grid.import", 1, self._valuation.emission_price, truth.import_limit_kw)
        sold = self._add_flow("grid.export", -1, 0.0, connection_export_kw(self._year))
        add_linear_energy_prices(self.model, self._request.pricing, truth.edges, bought, sold)
        if not all(battery.grid_export and battery.resale for battery in site.batteries.values()):
            self._limit_to_renewables(sold)
        if grid.contract:
            beyond = self._add_flow("grid.beyond_contract", 0, grid.contract.penalty_per_kwh)
            self._add_constraints("grid.contract", (bought, 1.0), (beyond, -1.0), upper=grid.contract.kw)
        for meter in self._request.demand_meters:
            part = DemandPart(self.model, site, meter, truth.edges, bought, looks_ahead=False)
            part.add_prices([covered_share(self._year, meter.charge, day) for day in part.first_days], is_linear=True)
        return bought, sold

    def _add_generator(self, generator: Generator) -> None:
        """Add a generator's capacity constraint, `0 <= power[t] <= size` (Guo 2018, eq. 3.6, with no minimum).

        There is no unit commitment, and every kWh costs what it does at full load.
        """
        price = full_load_cost(self._year.site, generator)
        power = self._add_flow(f"{generator.name}.power", 1, price)
        self.limits.append(
            CapacityLimit(
                power, self.sizes[generator.name], np.where(self._truth.grid_up & generator.island_only, 0.0, 1.0)
            )
        )
        self._running.append((power, price))

    def _add_battery(self, battery: Battery) -> None:
        """Add a battery's power limits, `0 <= charge[t], discharge[t] <= factor * size`, and its storage.

        The size is the inverter's if that is sized on its own, and otherwise the battery's capacity.
        """
        name, wear = battery.name, _wear_cost_per_kwh(battery)
        charge, discharge = self._add_flow(f"{name}.charge", -1), self._add_flow(f"{name}.discharge", 1, wear)
        self._running.append((discharge, wear))
        self._charges[name] = charge
        if inverter_key(name) in self.sizes:
            size, present = self.sizes[inverter_key(name)], battery.rated_kw or 1.0
        else:
            size, present = self.sizes[name], battery.capacity_kwh
        self.limits.append(CapacityLimit(charge, size, battery.max_charge_kw / present))
        self.limits.append(CapacityLimit(discharge, size, battery.max_discharge_kw / present))
        if self._year.site.grid and not battery.grid_charging:
            self._limit_to_renewables(charge)
        self._add_storage(battery, charge, discharge)

    def _add_storage(self, battery: Battery, charge: Variables, discharge: Variables) -> None:
        """Add a battery's cyclic storage balance, energy limit and reserve.

        The balance is that of Kong et al. 2016, eq. 11. The step before the first is the last.

            e[t] = retention[t] * e[t-1]
                   + hours[t] * (charge_efficiency * charge[t] - discharge[t] / discharge_efficiency)
            0 <= e[t] <= (soc_max - soc_min) * capacity
            e[t] + shortfall[t] >= (soc_reserve - soc_min) * capacity, in the steps where the reserve applies

        The energy e counts from `soc_min`. The self-discharge of the energy below that is ignored.
        """
        name, hours, capacity = battery.name, self._truth.hours, self.sizes[battery.name]
        stored = self._stored[name] = self.model.add_variables(f"{name}.stored", len(hours))
        flows = (charge, -battery.charge_efficiency * hours), (discharge, hours / battery.discharge_efficiency)
        change = self._add_constraints(f"{name}.change", (stored, 1.0), *flows, lower=0.0)
        self.model.add_terms(change.index, np.roll(stored.index, 1), -((1 - battery.self_discharge_per_hour) ** hours))
        self.limits.append(CapacityLimit(stored, capacity, battery.soc_max - battery.soc_min))
        if battery.soc_reserve > battery.soc_min and self._year.site.grid:
            reserve = (battery.soc_reserve - battery.soc_min) * self._reserve_applies()
            shortfall = self._add_shortfall(f"{name}.reserve", len(hours))
            self._add_constraints(f"{name}.reserve", (capacity, reserve), (stored, -1.0), (shortfall, -1.0))

    def _reserve_applies(self) -> Floats:
        """Return 1 for each step in which the grid has been up for a day, the time allowed for refilling a reserve."""
        down = ~self._truth.grid_up
        steps = self._year.site.sizing.steps_a_day
        return np.asarray(~np.any([np.roll(down, back) for back in range(steps + 1)], axis=0), dtype=float)

    def _add_unserved(self) -> Variables:
        """Add the unserved load, `0 <= unserved[t] <= max(load[t] + own_use[t] - import_limit[t], 0)`, and return it.

        Its price is the value of lost load. As in the controller, that is high enough that shedding never saves money.
        """
        year = self._year
        own_use_kw = sum(-np.minimum(year.output_per_kw(n), 0.0) * self.sizes[n].upper for n in year.site.renewables)
        prices = [price for _, price in self._running]
        prices += [float(self._valuation.import_price.max())] if year.site.grid else []
        max_kw = np.maximum(year.load_kw + own_use_kw - self._truth.import_limit_kw, 0.0)
        return self._add_flow("unserved", 1, _LOST_LOAD_MARKUP * max([1e-3 * self.model.price_scale, *prices]), max_kw)

    def _add_reliability(self) -> None:
        """Add the limit on energy not served, also known as the loss of power supply probability (LPSP).

        sum(unserved[t] * hours[t]) - shortfall <= (1 - reliability) * sum(demand_kwh[t])
        """
        year = self._year
        allowed_kwh = (1 - year.site.sizing.reliability) * float(year.demand_kwh.sum())
        constraint = self.model.add_constraints("reliability", 1, upper=allowed_kwh)
        self.model.add_terms(constraint.index.repeat(self._truth.steps), self._unserved.index, self._truth.hours)
        self.model.add_terms(constraint.index, self._add_shortfall("reliability", 1).index, -1.0)


def _wear_cost_per_kwh(battery: Battery) -> float:
    """Return the wear cost of a kWh discharged. With `life`, it is the cost at the rated depth of discharge."""
    if life := battery.life:
        return life.replacement_cost / (life.rated_cycles * life.rated_depth * battery.capacity_kwh)
    return battery.wear_cost_per_kwh
