import pytest

from gridhelm.controller.service.holding import Holding, read_held
from gridhelm.controller.supervisor.snapshot import Decision, Mode
from gridhelm.drivers.device import Reading
from tests.drivers.rig import lasting
from tests.support import battery, grid, make_site

COMMANDS = {"diesel": 4, "pool": 0, "bank": 1, "spare": -2}


def site_with(*, has_grid=True):
    def device(name):
        return {"device": {"profile": "mqtt-json", "topic": name}}

    return make_site(
        mqtt={"url": "mqtt://127.0.0.1"},
        battery={name: battery(**device(name)) for name in ("bank", "spare")},
        generator={"diesel": {"max_kw": 10, **device("diesel")}},
        load={"pool": {"series": 2, "priority": 1, **device("pool")}},
        **{"grid": grid()} if has_grid else {},
    )


def decision(mode, commands, alarms=(), heard=COMMANDS):
    commands = {name: lasting(power_kw) for name, power_kw in commands.items()}
    return Decision(mode, commands, dict.fromkeys(heard, Reading(0)), None, None, dict.fromkeys(alarms, ""))


@pytest.mark.parametrize(
    ("mode", "has_grid", "alarms", "is_held"),
    [
        (Mode.ISLANDED, True, (), True),
        (Mode.SAFE, False, (), True),
        (Mode.SAFE, True, ["islanded"], True),
        (Mode.SAFE, True, (), False),
        (Mode.SCHEDULED, True, (), False),
    ],
)
def test_only_an_island_is_held_and_never_its_grid_forming_battery(mode, has_grid, alarms, is_held):
    held = Holding(site_with(has_grid=has_grid), (), None).update(decision(mode, COMMANDS, alarms), 0)
    assert held == ({"diesel", "pool", "spare"} if is_held else set())


def test_an_island_with_no_generator_at_work_is_released():
    assert Holding(site_with(), (), None).update(decision(Mode.ISLANDED, {"pool": 0}), 0) == set()


@pytest.mark.parametrize(("without_timer", "held"), [((), {"spare"}), (["spare"], set())])
def test_a_second_battery_goes_on_carrying_an_island_if_its_command_expires(without_timer, held):
    island = decision(Mode.ISLANDED, {"pool": 0, "spare": 2})
    assert Holding(site_with(), without_timer, None).update(island, 0) == held


def test_a_battery_with_no_revert_timer_is_not_left_charging():
    assert Holding(site_with(), COMMANDS, None).update(decision(Mode.ISLANDED, COMMANDS), 0) == {"diesel", "pool"}


def test_a_device_that_is_not_heard_is_left_alone_for_30_seconds():
    holding, silent = Holding(site_with(), (), None), decision(Mode.SAFE, {}, heard=["pool"])
    assert [holding.update(silent, now) for now in (100, 129, 130)] == [{"diesel", "spare"}] * 2 + [set()]


def test_an_islands_load_is_not_switched_on_before_the_first_plan():
    holding, carried = Holding(site_with(), (), None), decision(Mode.ISLANDED, {"diesel": 4})
    assert holding.update(carried, 0, has_plan=False) == {"diesel", "pool"}
    assert holding.update(carried, 1, has_plan=True) == {"diesel"}


@pytest.mark.parametrize(("text", "held"), [("[]", set()), ('["diesel"]', {"diesel"}), ("", {"diesel", "pool"})])
def test_a_record_that_cannot_be_read_spares_a_generator(tmp_path, text, held):
    (tmp_path / "held.json").write_text(text)
    assert read_held(site_with(), tmp_path / "held.json") == held
