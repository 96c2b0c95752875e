import pytest

from gridhelm.controller.supervisor.policy import Policy
from gridhelm.controller.supervisor.schedule import BatteryInstruction, GeneratorInstruction, Schedule, Slot
from gridhelm.controller.supervisor.snapshot import Conditions
from gridhelm.controller.supervisor.steady_state import steady_state
from tests.support import MIDNIGHT, battery, grid, make_site

HOUR = 3600
DIESEL = {"min_kw": 2, "max_kw": 10, "cost_per_kwh": 0.3}


def policy_for(slot=None, **tables):
    policy = Policy(make_site(**tables))
    policy.schedule = slot and Schedule([MIDNIGHT, MIDNIGHT + 24 * HOUR], [slot])
    return policy


def step(policy, loads, hour=0, *, sun=None, soc=0.5, seconds=HOUR, **more):
    socs = dict.fromkeys(policy.site.batteries, soc)
    return steady_state(policy, Conditions(MIDNIGHT + hour * HOUR, seconds, loads, sun or {}, socs, **more))


def test_the_cheapest_generator_starts_when_the_battery_cannot_cover_the_load():
    generators = {"dear": DIESEL | {"cost_per_kwh": 0.5}, "cheap": DIESEL}
    policy = policy_for(Slot(grid_up=False), battery={"store": battery()}, generator=generators, load={"house": {}})
    assert step(policy, {"house": 4}) == pytest.approx({"store": 4})
    assert step(policy, {"house": 12}, 1) == pytest.approx({"store": 2, "cheap": 10})


def test_a_generator_keeps_its_minimum_times_against_the_plan():
    diesel = DIESEL | {"min_up": "2h", "min_down": "2h"}
    policy = policy_for(grid=grid(), generator={"diesel": diesel}, load={"house": {}})
    on, off = Slot(generators={"diesel": GeneratorInstruction(5)}), Slot()
    policy.schedule = Schedule([MIDNIGHT + hour * HOUR for hour in range(6)], [on, off, off, on, on])
    assert [step(policy, {"house": 5}, hour).get("diesel") for hour in range(5)] == [5, 2, None, None, 5]


def test_a_planned_generator_whose_power_has_nowhere_to_go_stays_off():
    slot = Slot(generators={"diesel": GeneratorInstruction(5)}, grid_up=False)
    policy = policy_for(slot, battery={"store": battery()}, generator={"diesel": DIESEL}, load={"house": {}})
    assert step(policy, {"house": 1}, soc=1) == pytest.approx({"store": 1})


def test_the_reserve_is_kept_until_the_grid_fails():
    policy = policy_for(grid=grid(), battery={"store": battery(soc_reserve=0.4)}, load={"house": {}})
    assert step(policy, {"house": 3})["store"] == pytest.approx(1)
    assert step(policy, {"house": 3}, grid_up=False)["store"] == pytest.approx(3)


def test_load_is_shed_from_the_lowest_priority_up():
    loads = {"fridge": {}, "heater": {"priority": 2}, "pool": {"priority": 1}}
    policy = policy_for(battery={"store": battery()}, load=loads)
    assert step(policy, {"fridge": 3, "heater": 3, "pool": 3}) == pytest.approx({"store": 5, "heater": 2, "pool": 0})


def test_the_battery_makes_up_for_the_start_of_a_billing_interval():
    charge = {"per_kw": 10, "interval": "1h", "peak_so_far_kw": 8}
    slot = Slot(batteries={"store": BatteryInstruction(floor_soc=1)}, peaks_kw=[0])
    policy = policy_for(slot, grid=grid(demand_charge=charge), battery={"store": battery()}, load={"house": {}})
    assert step(policy, {"house": 6}, seconds=1800)["store"] == 0
    assert step(policy, {"house": 13}, 0.5, seconds=1800)["store"] == pytest.approx(3)
    assert policy.bill.demand[0].peak_kw == pytest.approx(8)


@pytest.mark.parametrize(("switch", "instruction", "battery_kw"), [("grid_charging", -5, -2), ("grid_export", 5, 0)])
def test_a_battery_that_may_not_trade_keeps_to_the_sites_own_balance(switch, instruction, battery_kw):
    slot = Slot(batteries={"store": BatteryInstruction(instruction, 0.5 - instruction / 10)})
    tables = {"battery": {"store": battery(**{switch: False})}, "pv": {"roof": {"rated_kw": 5}}, "load": {"house": {}}}
    assert step(policy_for(slot, grid=grid(), **tables), {"house": 1}, sun={"roof": 3})["store"] == battery_kw


def test_a_hybrid_stores_what_its_inverter_cannot_pass():
    store = battery(hybrid={"pv": "roof", "max_ac_kw": 5})
    policy = policy_for(grid=grid(), battery={"store": store}, pv={"roof": {"rated_kw": 6}}, load={"house": {}})
    assert step(policy, {"house": 8}, sun={"roof": 6}) == pytest.approx({"store": -1})
    assert step(policy, {"house": 8}, sun={"roof": 6}, soc=1) == pytest.approx({"store": 0, "roof": 5})


@pytest.mark.parametrize(
    ("slot", "powers"), [(None, [0, 4, 4, 2, 0, 0]), (Slot(power_kw={"car": 0}), [0, 0, 2, 4, 4, 0])]
)
def test_a_flexible_load_meets_its_deadline_with_no_plan_or_against_one(slot, powers):
    car = {"energy_kwh": 10, "max_kw": 4, "from": "01:00", "by": "05:00"}
    policy = policy_for(slot, grid=grid(), flexible_load={"car": car})
    assert [step(policy, {}, hour)["car"] for hour in range(6)] == pytest.approx(powers)


def test_a_heat_led_generator_follows_the_true_demand():
    chp = DIESEL | {"heat": {"per_kwh": 2, "led": True}}
    policy = policy_for(Slot(), grid=grid(), generator={"chp": chp}, heat_load={"rooms": {}})
    assert step(policy, {}, thermal_kw={"rooms": 12}) == pytest.approx({"chp": 6})


def test_a_generator_behind_a_transfer_switch_does_not_help_a_weak_grid():
    diesel = DIESEL | {"island_only": True, "min_up": "5h"}
    policy = policy_for(grid=grid(max_import_kw=1), generator={"diesel": diesel}, load={"house": {}})
    steps = [step(policy, {"house": 5}, hour, grid_up=hour != 1) for hour in range(3)]
    assert ["diesel" in commands for commands in steps] == [False, True, False]
