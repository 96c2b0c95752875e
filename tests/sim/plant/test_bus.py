import pytest

from gridhelm.controller.site import EXPORT_PRICE, IMPORT_PRICE, MAX_EXPORT, MAX_IMPORT
from gridhelm.sim.plant.bus import Bus
from tests.support import MIDNIGHT, battery, grid, make_site

PRICES = {IMPORT_PRICE: 0.3, EXPORT_PRICE: 0.1}
DIESEL = {"min_kw": 4, "max_kw": 10, "cost_per_hour": 1, "cost_per_kwh": 0.2}
HOUSE = {"house": {}}


def after_one_step(setpoints, inputs=None, hours=1, **tables):
    site = make_site(**{"grid": grid()} | tables)
    bus = Bus(site, MIDNIGHT)
    bus.advance_steady_state(setpoints, site.sources | PRICES | (inputs or {}), hours * 3600)
    return bus


@pytest.mark.parametrize(
    ("power_kw", "stored_kwh", "cost"),
    [(-2, 5 * 0.81 + 2 * 0.9 * 2, 4 * 0.3), (1, 5 * 0.81 - 2 / 0.8, 2 * 0.02 - 2 * 0.1)],
)
def test_the_energy_equation_and_the_bill(power_kw, stored_kwh, cost):
    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "self_discharge_per_hour": 0.1}
    store = battery(soc_initial=0.5, wear_cost_per_kwh=0.02, **losses)
    bus = after_one_step({"store": power_kw}, hours=2, battery={"store": store})
    assert (bus.soc["store"] * 10, bus.totals.cost) == pytest.approx((stored_kwh, cost))


def test_a_step_that_reaches_absorption_has_the_mean_of_both_stages():
    store = battery(soc_initial=0.55, absorption={"soc": 0.8, "max_kw": 1})
    assert after_one_step({"store": -5}, battery={"store": store}).power_kw["store"] == pytest.approx(-3)


def test_charging_gives_way_before_load_is_lost():
    bus = after_one_step({"store": -5}, {"house": 23}, battery={"store": battery()}, load={"house": {}})
    assert bus.power_kw == {"grid": 20, "store": 0, "house": 20}
    assert (bus.totals.unserved_kwh, bus.totals.cost, bus.totals.peak_kw) == (3, 6, 20)


def test_what_cannot_be_exported_is_curtailed_first_where_that_is_allowed():
    pv = {"old": {"rated_kw": 9, "curtailable": False}, "new": {"rated_kw": 9}}
    bus = after_one_step({}, {"old": 4, "new": 4}, grid=grid(max_export_kw=5), pv=pv)
    assert bus.power_kw == {"grid": -5, "old": 4, "new": 1}
    assert bus.totals.curtailed_kwh == 3


def test_the_bill_by_kind():
    tariff = grid(
        demand_charge={"per_kw": 10, "interval": "1h", "peak_so_far_kw": 5},
        contract={"kw": 6, "penalty_per_kwh": 0.5},
        emissions_kg_per_kwh={"co2": 0.5},
    )
    diesel = DIESEL | {"quadratic_cost": 0.01, "start_cost": 7, "emissions_kg_per_kwh": {"co2": 1, "nox": 0.01}}
    about = {"emission_cost_per_kg": {"co2": 0.1}}
    bus = after_one_step(
        {"diesel": 10}, {"house": 18}, 2, site=about, grid=tariff, generator={"diesel": diesel}, load=HOUSE
    )
    costs = {
        "import": 4.8,
        "demand_charge": 30,
        "standing_charge": 0,
        "contract_penalty": 2,
        "fuel": 2 * (1 + 2 + 1),
        "starts": 7,
    }
    assert bus.totals.costs == pytest.approx(costs | {"emissions": 2.8, "export": 0, "wear": 0})
    assert bus.totals.cost == pytest.approx(54.6)
    assert bus.totals.emissions_kg == pytest.approx({"co2": 28, "nox": 0.2})


def test_wear_by_depth_and_rate_and_the_life_that_follows():
    life = {"replacement_cost": 5000, "rated_cycles": 1000, "rated_kw": 1}
    bus = after_one_step({"store": 4}, battery={"store": battery(soc_initial=0.45, life=life)})
    # The mean depth is 0.75: 4 kWh * 1.5^0.19 * e^0.845 * 4^0.2, of the 5000 kWh that it lasts for.
    assert bus.totals.costs["wear"] == pytest.approx(13.271, abs=0.001)
    assert bus.batteries["store"].life.expected_years(8760) == pytest.approx(5000 / 13.271, rel=1e-4)


def test_a_generator_may_break_its_timers_and_that_is_recorded():
    bus = Bus(make_site(generator={"diesel": DIESEL | {"min_up": "2h", "min_down": "2h"}}, load=HOUSE))
    for command in (5, None, 5, 5, None, None, 5):
        bus.advance_steady_state({"diesel": command}, {"house": 5}, 3600)
    assert (bus.totals.starts, bus.totals.timer_breaches, bus.totals.unserved_kwh) == (3, 2, 15)


@pytest.mark.parametrize("no_grid", [{"grid": None}, {"grid": grid(available=0)}])
@pytest.mark.parametrize(
    ("house_kw", "powers"),
    [
        (4, {"first": -4, "diesel": 6, "house": 4}),
        (1, {"first": -5, "diesel": 4, "house": 1}),
        (15, {"first": 5, "diesel": 8, "house": 15}),
        (20, {"first": 5, "diesel": 10, "house": 17}),
    ],
)
def test_with_no_grid_the_first_battery_is_the_slack_and_then_generators(no_grid, house_kw, powers):
    batteries = {"first": battery(soc_initial=0.5), "second": battery(soc_initial=0.5)}
    tables = no_grid | {"battery": batteries, "generator": {"diesel": DIESEL}, "load": HOUSE}
    bus = after_one_step({"first": 1, "second": 2, "diesel": 6}, {"house": house_kw}, **tables)
    assert {"grid": 0} | bus.power_kw == {"grid": 0, "second": 2} | powers


def test_fuel_is_burnt_for_a_minimum_load_that_nothing_takes():
    bus = after_one_step({"diesel": 0}, {"house": 1}, grid=None, generator={"diesel": DIESEL}, load=HOUSE)
    assert (bus.totals.cost, bus.totals.curtailed_kwh) == pytest.approx((1.8, 3))


def test_the_lowest_priority_is_lost_first():
    loads = {"ward": {"series": 5}, "office": {"series": 5, "priority": 9}, "pool": {"series": 5, "priority": 1}}
    bus = after_one_step({}, {MAX_IMPORT: 7}, load=loads)
    assert bus.power_kw == {"grid": 7, "ward": 5, "office": 2, "pool": 0}


def test_a_load_that_is_shed_is_unserved():
    bus = after_one_step({"pool": 1}, load={"pool": {"series": 5, "priority": 1}})
    assert (bus.totals.import_kwh, bus.totals.unserved_kwh) == (1, 4)


@pytest.mark.parametrize(
    ("command_kw", "sun_kw", "export_kw", "powers"),
    [(5, 3, 20, (1, 3)), (-2, 9, 20, (-2, 6)), (-5, 0, 20, (-4, 0)), (-5, 9, 0, (-5, 5))],
)
def test_a_hybrid_inverter_limits_battery_and_pv_together(command_kw, sun_kw, export_kw, powers):
    store = battery(soc_initial=0.5, hybrid={"pv": "roof", "max_ac_kw": 4})
    inputs = {"roof": sun_kw, MAX_EXPORT: export_kw}
    bus = after_one_step({"store": command_kw}, inputs, battery={"store": store}, pv={"roof": {"rated_kw": 9}})
    assert (bus.power_kw["store"], bus.power_kw["roof"]) == powers


def thermal(setpoints, heat_kw, cold_kw):
    return after_one_step(
        setpoints,
        {"rooms": heat_kw, "cellar": cold_kw},
        generator={"chp": DIESEL | {"heat": {"per_kwh": 2}}},
        boiler={"oil": {"max_kw": 10, "cost_per_kwh": 0.2}, "gas": {"max_kw": 10, "cost_per_kwh": 0.1}},
        chiller={
            "absorber": {"kind": "absorption", "max_kw": 10, "cop": 0.5},
            "compressor": {"kind": "electric", "max_kw": 6, "cop": 3},
        },
        heat_store={"tank": {"capacity_kwh": 10, "max_charge_kw": 9, "max_discharge_kw": 9, "loss_per_hour": 0.2}},
        heat_load={"rooms": {}},
        cold_load={"cellar": {}},
    )


@pytest.mark.parametrize(
    ("setpoints", "heat_kw", "cold_kw", "powers"),
    [
        ({}, 8, 8, {"compressor": 6, "absorber": 2, "gas": 10, "oil": 2, "grid": 2}),
        ({"chp": 5, "absorber": 4}, 3, 7, {"compressor": 3, "absorber": 4, "gas": 1, "oil": 0, "grid": -4}),
        ({"tank": 9}, 5, 0, {"tank": 4, "gas": 1}),
        ({"tank": -9, "chp": 10}, 5, 0, {"tank": -6, "gas": 0, "rooms": 5}),
        ({"tank": -9}, 18, 0, {"tank": -2, "rooms": 18}),
        ({"absorber": 6}, 18, 6, {"absorber": 1, "compressor": 5, "cellar": 6, "rooms": 18}),
    ],
)
def test_heat_and_cold(setpoints, heat_kw, cold_kw, powers):
    bus = thermal(setpoints, heat_kw, cold_kw)
    assert {name: bus.power_kw[name] for name in powers} == pytest.approx(powers)
    assert bus.soc["tank"] == pytest.approx(0.4 - powers.get("tank", 0) / 10)


def test_heat_and_cold_that_cannot_be_supplied_are_counted_apart():
    totals = thermal({}, 25, 8).totals
    assert (totals.unserved_thermal_kwh, totals.unserved_kwh, totals.costs["fuel"]) == pytest.approx((7, 0, 3))


@pytest.mark.parametrize(
    ("changes", "commands", "powers", "unserved_kwh"),
    [
        ({}, [None] * 4, [2, 4, 1, 0], 0),
        ({}, [1, 0, 9, 9], [1, 0, 4, 0], 2),
        ({"uninterrupted": True, "energy_kwh": 6}, [0, 4, 0, 0], [0, 4, 2, 0], 0),
        ({"days": "weekends"}, [4] * 4, [0] * 4, 0),
        ({"from": "01:30", "by": "01:30"}, [0, 4, 4, 4], [0, 4, 4, 1], 5),
    ],
)
def test_a_flexible_load_draws_within_its_window(changes, commands, powers, unserved_kwh):
    car = {"energy_kwh": 7, "max_kw": 4, "from": "00:30", "by": "03:00"} | changes
    site = make_site(grid=grid(), flexible_load={"car": car})
    bus, drawn = Bus(site, MIDNIGHT), []
    for command in commands:
        bus.advance_steady_state({"car": command}, site.sources, 3600)
        drawn.append(bus.power_kw["car"])
    assert (drawn, bus.totals.unserved_kwh) == (powers, unserved_kwh)


@pytest.mark.parametrize(("available", "diesel_kw"), [(1, 0), (0, 6)])
def test_a_generator_behind_a_transfer_switch_delivers_only_without_the_grid(available, diesel_kw):
    tables = {"grid": grid(available=available), "generator": {"diesel": DIESEL | {"island_only": True}}}
    assert after_one_step({"diesel": 6}, {"house": 6}, load=HOUSE, **tables).power_kw["diesel"] == diesel_kw
