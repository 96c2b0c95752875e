"""The live loop with generators, switched loads and outages, against the simulated plant."""

import pytest

from gridhelm.controller.supervisor.schedule import BatteryInstruction, GeneratorInstruction, Schedule, Slot
from gridhelm.controller.supervisor.snapshot import Mode, Snapshot
from gridhelm.controller.supervisor.supervisor import Supervisor
from gridhelm.sim.plant.plant import Plant
from tests.support import MIDNIGHT, battery, grid, make_series, make_site

DIESEL = {"min_kw": 2, "max_kw": 10, "cost_per_kwh": 0.3, "warm_up": "20s", "cool_down": "30s"}
FICKLE_GRID = grid(available="up")


class Loop:
    """The series have a value for each minute."""

    def __init__(self, minutes, **tables):
        self.site = make_site(**tables)
        self.plant = Plant(self.site, make_series(minutes, step=60), MIDNIGHT, noise=False)
        self.supervisor = Supervisor(self.site)
        self.silent, self.deaf, self.start_only = set(), set(), set()
        self.decisions = []

    @property
    def decision(self):
        return self.decisions[-1]

    def run(self, seconds):
        for _ in range(seconds):
            now = len(self.decisions)
            readings = {name: self.plant.read(name, now) for name in self.site.assets if name not in self.silent}
            self.decisions.append(self.supervisor.decide(Snapshot(MIDNIGHT + now, now, readings)))
            told = {n: c.power_kw for n, c in self.decision.commands.items() if n not in self.deaf}
            self.plant.command_all(told | {n: self.site.generators[n].max_kw for n in self.start_only & told.keys()})
            self.plant.advance(1)
        return self.plant.power_kw

    def commands(self, name):
        return [each.commands[name].power_kw if name in each.commands else None for each in self.decisions]

    def switchings(self, name):
        on = [power_kw is not None for power_kw in self.commands(name)]
        return sum(before != after for before, after in zip([False, *on], on, strict=False))


def about(kw):
    return pytest.approx(kw, abs=0.1)


def test_a_generator_is_started_warmed_loaded_cooled_and_stopped():
    loop = Loop({"house": [8]}, grid=grid(), generator={"diesel": DIESEL}, load={"house": {}})
    loop.supervisor.policy.schedule = Schedule(
        [MIDNIGHT, MIDNIGHT + 100], [Slot(generators={"diesel": GeneratorInstruction(8)})]
    )
    loop.run(140)
    commands = loop.commands("diesel")
    assert commands[:25] == [0] * 25
    assert commands[27:100] == [about(8)] * 73
    assert commands[100:130] == [0] * 30
    assert commands[131:] == [None] * 9


def test_in_an_outage_the_first_battery_is_left_to_balance_and_the_second_helps():
    batteries = {"first": battery(soc_initial=0.5), "second": battery(soc_initial=0.5)}
    loop = Loop(
        {"house": [4] * 3, "grid.available": [1, 0, 1]}, grid=FICKLE_GRID, battery=batteries, load={"house": {}}
    )
    power_kw = loop.run(110)
    assert loop.decision.mode is Mode.ISLANDED
    assert "islanded" in loop.decision.alarms
    assert list(loop.decision.commands) == ["second"]
    assert (power_kw["first"], power_kw["second"]) == about((2, 2))
    assert loop.run(20)["grid"] == about(0)
    assert (loop.decision.mode, loop.decision.alarms) == (Mode.REACTIVE, {})


def test_as_the_battery_fills_wind_is_curtailed_and_then_pv():
    sources = {"pv": {"roof": {"rated_kw": 4, "series": 3}}, "wind": {"mast": {"rated_kw": 4, "series": 3}}}
    store = battery(capacity_kwh=2, soc_initial=0.8, soc_max=0.9)
    loop = Loop({"house": [2]}, battery={"store": store}, load={"house": {}}, **sources)
    power_kw = loop.run(500)
    assert (power_kw["roof"], power_kw["mast"]) == about((2, 0))
    assert loop.plant.soc["store"] == pytest.approx(0.9, abs=0.002)


def test_as_the_battery_empties_a_generator_takes_over_in_time():
    store = battery(capacity_kwh=4, soc_initial=0.35, soc_min=0.2)
    loop = Loop({"house": [4]}, battery={"store": store}, generator={"diesel": DIESEL}, load={"house": {}})
    lowest = min(loop.run(10) and loop.plant.soc["store"] for _ in range(90))
    assert 0.2 < lowest < 0.25
    assert loop.plant.power_kw["diesel"] == about(8)
    assert loop.plant.totals.unserved_kwh == 0


def test_when_a_generator_does_not_start_the_next_is_tried():
    generators = {"cheap": DIESEL, "dear": DIESEL | {"cost_per_kwh": 0.5}}
    loop = Loop({"house": [7]}, battery={"store": battery(soc_initial=0.5)}, generator=generators, load={"house": {}})
    loop.deaf.add("cheap")
    assert loop.run(120)["dear"] == about(8)
    assert loop.decision.alarms["generator:cheap"] == "cheap: it did not start"
    assert "cheap" not in loop.decision.commands


def test_a_start_only_generator_is_stopped_before_it_overcharges_the_island():
    store, diesel = battery(capacity_kwh=2, soc_initial=0.25, soc_min=0.2, soc_max=0.9), DIESEL | {"min_up": "1h"}
    loop = Loop({"house": [5] * 30}, battery={"store": store}, generator={"diesel": diesel}, load={"house": {}})
    loop.start_only.add("diesel")
    # 5 kW fill 1.3 kWh in 936 s.
    fullest = max(loop.run(10) and loop.plant.soc["store"] for _ in range(120))
    assert 0.8 < fullest <= 0.9
    assert loop.plant.power_kw["diesel"] == 0
    assert "produced more than its set-point" in loop.decision.alarms["generator:diesel"]


@pytest.mark.parametrize(
    ("start_only", "max_export_kw", "stops"), [(True, 0, True), (True, 9, False), (False, 0, False)]
)
def test_only_a_generator_that_forces_an_export_beyond_the_limit_loses_its_min_up(start_only, max_export_kw, stops):
    tables = {"generator": {"diesel": DIESEL | {"min_up": "1h"}}, "load": {"house": {}}}
    minutes = {"house": [1] * 4, "grid.available": [0, 1, 1, 1]}
    loop = Loop(minutes, grid=grid(available="up", max_export_kw=max_export_kw), **tables)
    loop.start_only = {"diesel"} if start_only else set()
    loop.run(120)
    assert ("diesel" not in loop.decision.commands, "generator:diesel" in loop.decision.alarms) == (stops, stops)


def test_a_generator_whose_minimum_would_pass_the_export_limit_runs_unloaded_until_min_up():
    diesel = DIESEL | {"min_kw": 10, "min_up": "1h"}
    loop = Loop({"house": [1]}, grid=grid(max_export_kw=0), generator={"diesel": diesel}, load={"house": {}})
    loop.plant.command_all({"diesel": 10})
    for _ in range(20):
        loop.plant.advance(1)
    assert (loop.run(40)["diesel"], loop.commands("diesel")[-1]) == (0, 0)
    assert not loop.decision.alarms


def test_no_start_stays_latched_when_the_grid_returns_and_fails_again():
    minutes = {"house": [7] * 12, "grid.available": [0, 0, 0, 1, 1, 1, 1, 0, 0, 0, 0, 0]}
    diesel = DIESEL | {"max_run": "4min"}
    store = battery(soc_initial=0.5)
    loop = Loop(minutes, grid=FICKLE_GRID, battery={"store": store}, generator={"diesel": diesel}, load={"house": {}})
    assert loop.run(170)["diesel"] == about(8)
    assert loop.run(130)["diesel"] == 0
    assert loop.commands("diesel")[-20:] == [None] * 20
    assert loop.run(200)["diesel"] == about(8)
    assert "generator:diesel" not in loop.decision.alarms
    loop.run(200)
    assert loop.decision.alarms["generator:diesel"] == "diesel: it has run for more than 4min"


def test_it_starts_islanded_with_the_grid_meter_absent():
    minutes = {"house": [2, 2], "grid.available": [0, 1]}
    loop = Loop(minutes, grid=FICKLE_GRID, battery={"store": battery(soc_initial=0.5)}, load={"house": {}})
    loop.silent.add("grid")
    assert loop.run(30)["store"] == about(2)
    assert loop.decision.mode is Mode.ISLANDED
    loop.silent.clear()
    assert loop.run(40)["grid"] == about(0)
    assert loop.decision.mode is Mode.REACTIVE


def test_loads_are_shed_and_restored_by_priority_without_chatter():
    loads = {"house": {}, "heater": {"series": 2, "priority": 2}, "pool": {"series": 2, "priority": 1}}
    loop = Loop({"house": [2.5] * 5 + [4.5] * 5 + [0.5] * 5}, grid=grid(max_import_kw=5), load=loads)
    assert loop.run(290)["heater"] == 2
    assert loop.plant.power_kw["pool"] == 0
    assert loop.run(300)["heater"] == 0
    power_kw = loop.run(100)
    assert (power_kw["heater"], power_kw["pool"]) == (2, 0)
    assert loop.run(100)["pool"] == 2
    assert (loop.switchings("heater"), loop.switchings("pool")) == (2, 2)


def test_a_switched_flexible_load_runs_until_it_has_its_energy():
    heater = {"energy_kwh": 0.1, "min_kw": 3, "max_kw": 3, "from": "00:01", "by": "06:00"}
    loop = Loop({}, grid=grid(), flexible_load={"heater": heater})
    loop.run(300)
    assert loop.plant.energy_kwh["heater"] == pytest.approx(0.1, abs=0.002)
    assert loop.commands("heater")[59:61] == [0, 3]
    assert loop.supervisor.policy.jobs["heater"].present.energy_kwh < 0.002


def test_the_demand_peak_is_held_between_plans():
    charge = {"per_kw": 10, "interval": "5min", "peak_so_far_kw": 6}
    store = battery(soc_initial=0.8)
    loop = Loop(
        {"house": [4, 9, 9, 9, 9, 9, 9, 9, 9, 9]},
        grid=grid(demand_charge=charge),
        battery={"store": store},
        load={"house": {}},
    )
    slot = Slot(batteries={"store": BatteryInstruction(floor_soc=1)}, peaks_kw=[0])
    loop.supervisor.policy.schedule = Schedule([MIDNIGHT, MIDNIGHT + 3600], [slot])
    assert loop.run(50)["store"] == pytest.approx(0)
    loop.run(550)
    assert loop.plant.totals.costs["demand_charge"] < 0.5


@pytest.mark.parametrize("soc_min", [0.2, 0])
def test_with_no_generator_all_that_can_be_switched_is_off_before_the_floor_and_an_alarm_follows(soc_min):
    tables = {
        "battery": {"store": battery(capacity_kwh=2, soc_initial=soc_min + 0.06, soc_min=soc_min)},
        "pv": {"roof": {"rated_kw": 5}},
        "load": {"house": {}, "pool": {"series": 1, "priority": 1}},
        "flexible_load": {"car": {"energy_kwh": 5, "max_kw": 2, "from": "00:00", "by": "06:00"}},
    }
    loop = Loop({"house": [1] * 8, "roof": [0] * 7 + [5]}, **tables)
    while loop.plant.soc["store"] > soc_min + 0.002:
        power_kw = loop.run(1)
    assert (power_kw["house"], power_kw["pool"], power_kw["car"]) == (1, 0, 0)
    assert "drained:store" not in loop.decision.alarms
    loop.run(415 - len(loop.decisions))
    assert loop.decision.alarms.keys() == {"drained:store", "shed:pool", "shed:car"} | (
        set() if soc_min else {"blackout"}
    )
    loop.run(150)
    assert "drained:store" not in loop.decision.alarms
