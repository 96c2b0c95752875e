"""The simulator behind each shipped Modbus profile."""

from dataclasses import replace

import pytest

from gridhelm.common.clock import Clock
from gridhelm.drivers.fleet import Fleet
from gridhelm.drivers.profiles import load_profile
from gridhelm.sim.devices.serve import serve_devices
from gridhelm.sim.devices.servers import Simulation
from gridhelm.sim.devices.unit import SimulatedUnit
from gridhelm.sim.faults.injector import Injector
from gridhelm.sim.faults.script import Fault
from gridhelm.sim.live import LivePlant
from gridhelm.sim.plant.plant import Plant
from tests.drivers.modbus.images import IMAGES, READINGS, WRITES
from tests.drivers.modbus.support import device_spec
from tests.drivers.rig import StandInPlant, lasting, until
from tests.drivers.test_setpoint_writer import HandClock
from tests.sim.rig import holds, running
from tests.support import MIDNIGHT, battery, free_port, grid, make_series, make_site

STATE = {
    "limit": {"running": True},
    "grid": {"power_kw": -0.7},
    "battery": {"power_kw": -1.5, "soc": 0.62},
    "pv": {"power_kw": 3},
    "load": {"power_kw": 0.8},
    "generator": {"power_kw": 4.2, "running": True},
}
COMMANDS = {"battery": (-2, 1, 0), "pv": (2.5,), "generator": (5,)}


@pytest.mark.parametrize("name", IMAGES)
async def test_every_role_is_read_commanded_and_handed_back(name):
    url, clock, plant = f"tcp://127.0.0.1:{free_port()}", Clock(speed=10), StandInPlant(**STATE)
    specs = [device_spec(name, role, url) for role in READINGS[name]]
    async with serve_devices(specs, None, plant, clock), Fleet(specs, None, clock, 1) as fleet:
        await until(lambda: len(fleet.readings()) == len(specs))
        for role, reading in fleet.readings().items():
            assert {key: getattr(reading, key) for key in STATE[role]} == pytest.approx(STATE[role], abs=0.002)
        for role in (role for profile, role in WRITES if profile == name):
            for power_kw in (*COMMANDS[role], None):
                fleet.command({} if power_kw is None else {role: lasting(power_kw)})
                expected = pytest.approx(power_kw, abs=0.002)
                await until(lambda role=role, expected=expected: plant.commands.get(role, "none yet") == expected)


@pytest.mark.parametrize("name", IMAGES)
async def test_a_missing_soc_is_not_shown_as_0_nor_an_unknown_grid_as_up(name):
    url, clock = f"tcp://127.0.0.1:{free_port()}", Clock(speed=10)
    plant = StandInPlant(**STATE | {"battery": {"power_kw": -1.5}})
    specs = [device_spec(name, role, url) for role in READINGS[name]]
    async with serve_devices(specs, None, plant, clock), Fleet(specs, None, clock, 1) as fleet:
        await until(lambda: len(fleet.readings()) == len(specs))
        assert {(reading.soc, reading.grid_up) for reading in fleet.readings().values()} == {(None, None)}


@pytest.mark.parametrize(
    ("name", "role", "lasts"),
    [
        ("sungrow-sh", "battery", 45),
        ("huawei-sun2000", "battery", 60),
        ("solaredge", "pv", 45),
        ("victron-gx", "battery", None),
        ("sma-sunny-island", "battery", None),
        ("deep-sea-gencomm", "generator", None),
    ],
)
async def test_a_command_outlives_its_controller_only_where_the_real_one_would(name, role, lasts):
    clock, plant = HandClock(), StandInPlant(**STATE)
    clock.now = clock.monotonic
    members = [(device_spec(name, role, "tcp://127.0.0.1"), load_profile(name))]
    unit = SimulatedUnit(members, Simulation(plant, clock, Injector((), clock)))
    assert [unit.write(address, words) for _, address, words in WRITES[name, role][0][1]][-1] is None
    ended = []
    for clock.seconds in (44, 45, 59, 60, 86400):
        await unit.step()
        ended += [clock.seconds] * (plant.commands[role] is None)
    assert next(iter(ended), None) == lasts


async def test_following_the_grid_renews_no_command():
    clock, plant = HandClock(), StandInPlant(**STATE)
    clock.now = clock.monotonic
    meter, bank = (device_spec("victron-gx", role, "tcp://127.0.0.1") for role in ("grid", "battery"))
    unit = SimulatedUnit([(bank, load_profile("victron-gx"))], Simulation(plant, clock, Injector((), clock), meter))
    for _, address, words in WRITES["victron-gx", "battery"][0][1]:
        unit.write(address, words)
    before_kw, renewals = plant.commands["battery"], plant.renewals
    plant.readings["grid"] = replace(plant.readings["grid"], power_kw=plant.readings["grid"].power_kw + 0.9)
    await unit.step()
    assert (plant.commands["battery"], plant.renewals) == (pytest.approx(before_kw + 0.9, abs=0.01), renewals)


async def test_an_sma_inverter_keeps_its_limit():
    clock, plant = HandClock(), StandInPlant(**STATE)
    clock.now = clock.monotonic
    members = [(device_spec("sma-pv", "pv", "tcp://127.0.0.1"), load_profile("sma-pv"))]
    unit = SimulatedUnit(members, Simulation(plant, clock, Injector((), clock)))
    # Models 1, 103, 120 and 121 take 180 registers, so the limit of model 123 is at 40187.
    assert unit.write(40187, [0, 0, 45, 0, 1]) is None
    clock.seconds = 86400
    await unit.step()
    assert plant.commands == {"pv": 0}


SWITCH = """
protocol = "modbus"
registers = { power = { address = 0 }, relay = { address = 1 } }
[[use]]
roles = ["load"]
read = { power_w = "power" }
control = { set = [{ relay = 1 }], zero = [{ relay = 0 }], release = [{ relay = 2 }] }
"""


def test_a_load_that_is_only_switched_on_takes_what_it_needs(tmp_path):
    (profile := tmp_path / "switch.toml").write_text(SWITCH)
    site = make_site(grid=grid(), load={"pump": {"series": 3, "priority": 1, "device": on(str(profile))}})
    plant, clock = Plant(site, make_series({}), MIDNIGHT), Clock()
    live = LivePlant(plant, clock, end=MIDNIGHT)
    unit = SimulatedUnit([(site.devices[0], load_profile(str(profile)))], Simulation(live, clock, Injector((), clock)))
    for relay, power_kw in [(0, 0), (1, 3)]:
        assert unit.write(1, [relay]) is None
        plant.advance(1)
        assert plant.power_kw["pump"] == power_kw


def on(name):
    return {"profile": name, "url": "tcp://inverter.invalid"}


@pytest.mark.parametrize("name", [name for name, role in WRITES if role == "battery"])
async def test_the_daemon_covers_a_load_through_each_battery(name):
    site = make_site(
        grid=grid(device=on(name)),
        battery={"bank": battery(soc_initial=0.9, device=on(name))},
        load={"house": {"series": 2.0}},
        planner={"horizon": "2h"},
    )
    async with running(site) as rig:
        await until(lambda: abs(rig.plant.power_kw["grid"]) < 0.3 and rig.plant.power_kw["bank"] > 1.7)


@pytest.mark.parametrize("name", [name for name, role in WRITES if role == "pv"])
async def test_the_daemon_holds_an_export_limit_through_each_inverter(name):
    site = make_site(
        grid=grid(
            max_export_kw=1.0, export_price=0.1, device={"profile": "eastron-sdm630", "url": "rtu:///dev/ttyUSB0"}
        ),
        pv={"roof": {"rated_kw": 5, "series": 4.0, "device": on(name)}},
        planner={"horizon": "2h"},
    )
    async with running(site) as rig:
        await holds(rig, lambda kw: 0.7 < kw["roof"] < 1.05, seconds=2)


async def test_the_daemon_carries_an_outage_with_a_deep_sea_generator_and_then_stops_it():
    diesel = {"max_kw": 10, "cost_per_kwh": 0.6, "warm_up": "1s", "cool_down": "1s", "device": on("deep-sea-gencomm")}
    site = make_site(
        grid=grid(),
        battery={"bank": battery(soc_initial=0.5)},
        generator={"diesel": diesel},
        load={"house": {"series": 8.0}},
        planner={"horizon": "2h"},
    )
    async with running(site, [Fault(kind="outage", at="0s", duration="1h")]) as rig:
        await holds(rig, lambda kw: kw["grid"] == 0 and kw["diesel"] > 3 and kw["house"] == pytest.approx(8))
        rig.injector.faults = []
        await until(lambda: rig.plant.grid.up and not rig.plant.generators["diesel"].on)
