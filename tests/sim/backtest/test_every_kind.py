"""One site with every kind of asset, on and off the grid."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from gridhelm.controller.forecast.forecast import forecast_from_series
from gridhelm.controller.planner.planner import make_plan
from gridhelm.controller.planner.request import PlanRequest, State
from gridhelm.controller.site import AVAILABLE
from gridhelm.sim.backtest.backtest import backtest
from gridhelm.sim.plant.bus import Bus
from tests.support import MIDNIGHT, battery, grid, make_series, make_site

HOURS = 12
START = datetime.fromtimestamp(MIDNIGHT, UTC)
GRID = grid(
    max_import_kw=8,
    max_export_kw=3,
    export_price=0.05,
    available="up",
    outages=[{"from": "2025-06-02T03:00", "to": "2025-06-02T05:00"}],
    demand_charge={"per_kw": 0.5, "interval": "1h"},
    contract={"kw": 5, "penalty_per_kwh": 0.1},
    emissions_kg_per_kwh={"co2": 0.3},
)


def site_with(connection):
    life = {"replacement_cost": 1000, "rated_cycles": 3000}
    store = battery(soc_initial=0.5, soc_final="initial", life=life, hybrid={"pv": "roof", "max_ac_kw": 6})
    return make_site(
        site={"emission_cost_per_kg": {"co2": 0.05}},
        planner={"step": "1h", "horizon": "6h"},
        grid=connection,
        battery={"store": store, "second": battery(soc_initial=0.5, soc_final="initial", charge_efficiency=0.9)},
        pv={"roof": {"rated_kw": 12}},
        generator={
            "diesel": {"min_kw": 3, "max_kw": 20, "cost_per_kwh": 0.4, "start_cost": 1, "min_up": "2h"},
            "chp": {"min_kw": 1, "max_kw": 4, "cost_per_kwh": 0.3, "heat": {"per_kwh": 2}},
        },
        load={"house": {}, "pool": {"series": 1, "priority": 1}},
        flexible_load={"car": {"energy_kwh": 7, "max_kw": 4, "from": "01:30", "by": "10:00"}},
        boiler={"gas": {"max_kw": 20, "cost_per_kwh": 0.1, "emissions_kg_per_kwh": {"co2": 0.2}}},
        chiller={
            "absorber": {"kind": "absorption", "max_kw": 3, "cop": 0.7},
            "compressor": {"kind": "electric", "max_kw": 6, "cop": 3},
        },
        heat_store={"tank": {"capacity_kwh": 10, "max_charge_kw": 4, "max_discharge_kw": 4, "loss_per_hour": 0.01}},
        heat_load={"rooms": {}},
        cold_load={"cellar": {}},
    )


def series_for(site):
    random = np.random.default_rng(0)
    columns = {
        key: random.uniform(0, top, HOURS) for key, top in {"house": 9, "roof": 12, "rooms": 9, "cellar": 7}.items()
    }
    return make_series(columns | ({AVAILABLE: np.arange(HOURS) != 8} if site.grid else {}))


def outcome_of(site, strategy):
    result = backtest(site, series_for(site), start=START, end=START + timedelta(hours=HOURS), strategies=[strategy])
    return result.strategies[strategy]


@pytest.fixture(params=[GRID, None], ids=["grid", "island"])
def site(request):
    return site_with(request.param)


def test_the_bus_balances_within_every_limit_whatever_the_commands(site):
    random, bus = np.random.default_rng(1), Bus(site, MIDNIGHT)
    for _ in range(500):
        inputs = {key: random.uniform(0, 15) for key in site.sources} | {AVAILABLE: random.integers(2)}
        bus.advance_steady_state(
            {name: random.uniform(-9, 15) for name in site.assets if random.random() < 0.7}, inputs, 1800
        )
        kw = bus.power_kw
        given_kw = kw.get("grid", 0) + sum(kw[name] for name in ("store", "second", "roof", "diesel", "chp"))
        assert given_kw == pytest.approx(kw["house"] + kw["pool"] + kw["car"] + kw["compressor"] / 3, abs=1e-9)
        assert abs(kw["store"] + kw["roof"]) < 6 + 1e-9
        assert kw["cellar"] == pytest.approx(kw["absorber"] + kw["compressor"], abs=1e-9)
        assert kw["rooms"] + kw["absorber"] / 0.7 < kw["gas"] + kw["tank"] + bus.generators["chp"].heat_kw + 1e-9
    assert bus.totals.cost == pytest.approx(sum(bus.totals.costs.values()))


@pytest.mark.parametrize("strategy", ["rule", "cycle-charging", "none", "gridhelm"])
def test_all_load_is_served(site, strategy):
    outcome = outcome_of(site, strategy)
    assert (outcome.unserved_kwh, outcome.unserved_thermal_kwh, outcome.timer_breaches) == pytest.approx(
        (0, 0, 0), abs=1e-6
    )


def test_peak_shaving_serves_all_load():
    outcome = outcome_of(site_with(GRID), "peak-shaving")
    assert (outcome.unserved_kwh, outcome.timer_breaches) == pytest.approx((0, 0), abs=1e-6)


def test_the_plant_bills_the_perfect_plan_as_the_planner_does(site):
    truth = forecast_from_series(site, series_for(site), MIDNIGHT + 3600 * np.arange(HOURS + 1.0))
    plan, perfect = (
        make_plan(PlanRequest(site, truth, State.initial(site), is_certain=True)),
        outcome_of(site, "perfect"),
    )
    assert perfect.costs == pytest.approx(dict.fromkeys(perfect.costs, 0) | dict(plan.costs), abs=1e-4)
    assert (perfect.unserved_kwh, perfect.timer_breaches) == pytest.approx((0, 0), abs=1e-4)
    for name, planned in plan.soc.items():
        assert perfect.record.soc[name] == pytest.approx(planned, abs=1e-5)
