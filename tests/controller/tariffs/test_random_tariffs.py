"""Random tariffs. The independent bill is the simulated utility's, which shares no code with the controller's."""

import math
import random
from itertools import product

import numpy as np
import pytest

from gridhelm import plan
from gridhelm.controller.series.times import parse_time
from gridhelm.controller.site import Site
from gridhelm.controller.tariffs.bill import Bill
from gridhelm.controller.tariffs.usage import Usage
from gridhelm.sim.plant.model import Interval
from gridhelm.sim.plant.totals import Totals
from gridhelm.sim.plant.utility.utility import Utility
from tests.support import battery, grid, make_series, make_site

# These cross a month's end, a year's end with its holiday, a weekend, and both changes of the clock.
STARTS = "2025-01-31T21:00", "2025-12-31T22:00", "2025-06-06T21:00", "2025-03-29T23:00", "2025-10-25T23:00"


class Draw(random.Random):
    def some(self, **options):
        return {key: value for key, value in options.items() if self.random() < 0.4}

    def price(self):
        return self.randint(0, 40) / 100

    def window(self):
        hours = {key: f"{self.choice([0, 1, 2, 5, 22, 23])}:00" for key in ("from", "to")}
        days = self.choice([{"days": "weekdays", "except_holidays": True}, {"days": ["weekends", "holidays"]}, {}, {}])
        return hours | days | self.some(months=self.sample(range(1, 13), 8))

    def tiers(self):
        ends = sorted(self.sample(range(1, 12), self.randint(1, 2)))
        return [{"up_to_kwh": end, "price": self.price()} for end in ends]

    def by_clock(self):
        counts = [{}, {"up_to_kwh": self.randint(1, 5)}, {"up_to_kwh": self.randint(1, 5)}, {"tiers": self.tiers()}]
        periods = [self.window() | self.choice(counts) | {"price": self.price()} for _ in range(self.randint(0, 3))]
        tiers = {"tiers": self.tiers(), "tier_period": self.choice(["day", "month", "year"])}
        keys = self.choice([{}, tiers | self.some(used_so_far_kwh=2)])
        if keys or any("tiers" in period for period in periods):
            keys |= self.some(shared_tiers=True)
        return {"default": self.price(), "periods": periods} | keys

    def composed(self):
        base = self.choice([self.by_clock(), {"column": "spot"} | self.some(average="2h")])
        return base | self.some(add=self.by_clock(), tax=0.25, zero_when_negative="spot")

    def demand_charge(self, hours_use):
        ends = sorted(self.sample(range(1, 5), 2))
        steps = [{"up_to_kw": end, "price": end * end / 4} for end in ends]
        tiers = [{"up_to_kw": end, "per_kw": 3 * self.price()} for end in ends]
        ratchet = {"share": 0.75, "months": 2} | self.some(peak_so_far_kw=2, from_months=[1, 5, 12])
        period = self.choice([{"period": "day"}, {"period": "year"}, self.some(ratchet=ratchet, mean_of_peaks=2)])
        keys = {"per_kw": 3 * self.price(), "interval": self.choice(["15min", "1h"])} | period
        windows = self.window() | self.some(windows=[self.window() for _ in range(self.randint(1, 2))])
        keys |= self.choice([{}, windows]) | self.choice([{}, {}, {"steps": steps}, {"tiers": tiers}])
        return keys | self.some(floor_kw=1, peak_so_far_kw=2) | (self.some(hours_use=hours_use) if hours_use else {})

    def case(self, steps, step, store, hours_use=None):
        tariff = {"import_price": self.composed(), "export_price": self.choice([0.05, self.composed()])}
        charges = [self.demand_charge(hours_use) for _ in range(self.randint(1, 2))]
        tariff |= self.some(netting=self.choice(["1h", "2h"]), demand_charge=charges, standing_charge_per_day=0.5)
        site = make_site(
            site={"timezone": "Europe/Berlin", "holidays": "DE"},
            planner={"step": f"{step}s", "gap": 0.0 if steps < 8 else 0.2},
            grid=grid(**tariff),
            battery={"store": store},
            load={"house": {}},
        )
        spot = [self.price() - 0.1 for _ in range(steps)]
        columns = {key: spot for key, source in site.sources.items() if getattr(source, "column", None) == "spot"}
        columns["house"] = [self.randint(-2, 4) for _ in range(steps)]
        return site, make_series(columns, parse_time(self.choice(STARTS), site.zone), step)


def utility_bill(site: Site, forecast, grid_kw):
    totals, utility = Totals(), Utility(site.grid, site)
    for step, power_kw in enumerate(grid_kw):
        inputs = {key: values.item(step) for key, values in forecast.values.items()}
        start, end = forecast.edges[step : step + 2].tolist()
        utility.bill(Interval(inputs, start, end - start, math.inf), float(power_kw), totals)
    return totals


@pytest.mark.parametrize("seed", range(60))
def test_a_plan_costs_what_the_utility_bills(seed):
    draw = Draw(seed)
    store = battery(capacity_kwh=3, charge_efficiency=0.9, resale=draw.random() < 0.7)
    site, series = draw.case(10, draw.choice([900, 1800, 3600, 7200]), store, hours_use=3)
    found = plan(site, series)
    assert found.costs == pytest.approx(utility_bill(site, found.request.forecast, found.grid_kw).costs, abs=1e-6)


@pytest.mark.parametrize("seed", range(100, 160))
def test_no_whole_kilowatts_do_better_than_the_plan(seed):
    site, series = Draw(seed).case(5, 3600, battery(capacity_kwh=2))
    found = plan(site, series)
    forecast = found.request.forecast
    courses_kw = (forecast["house"] + np.diff(stored, prepend=0) for stored in product(range(3), repeat=5))
    least = min(utility_bill(site, forecast, grid_kw).cost for grid_kw in courses_kw)
    assert utility_bill(site, forecast, found.grid_kw).cost <= least + 1e-4
    # A peak can be levelled between whole kilowatts. Without one, the optimum is at a corner.
    assert site.demand_charges or found.cost == pytest.approx(least, abs=1e-4)


@pytest.mark.parametrize("seed", range(200, 230))
def test_a_bill_that_is_saved_and_reopened_in_small_pieces_comes_to_the_same(seed):
    draw = Draw(seed)
    site, series = draw.case(6, 3600, battery(max_charge_kw=0, max_discharge_kw=0), hours_use=2)
    forecast, usage, total = plan(site, series).request.forecast, Usage(), 0.0
    for step, third in product(range(6), range(3)):
        bill = Bill(site, site.grid, usage := usage.copy())
        values = {key: column.item(step) for key, column in forecast.values.items()}
        bill.add(forecast.edges.item(step) + 1200 * third, 1200, values["house"], values)
        total += sum(bill.costs.values())
    assert total == pytest.approx(utility_bill(site, forecast, forecast["house"]).cost, abs=1e-6)
