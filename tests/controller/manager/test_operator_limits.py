"""The manager against the simulated plant, a tick a second."""

import json
from dataclasses import replace

import pytest

from gridhelm.common.errors import InputError
from gridhelm.controller.manager.manager import Manager
from gridhelm.controller.site import MAX_IMPORT
from gridhelm.controller.store.records import SavedState
from gridhelm.controller.supervisor.snapshot import Snapshot
from gridhelm.drivers.device import Reading
from gridhelm.sim.backtest.closed_loop import plan_if_due
from gridhelm.sim.plant.plant import Plant
from tests.support import MIDNIGHT, battery, grid, make_series, make_site

DEVICE = {"profile": "mqtt-json", "topic": "any"}
CAR = {"car": {"energy_kwh": 88, "max_kw": 11, "min_kw": 1.4, "from": "00:00", "by": "08:00"}}
RELAY = {"source": "relay", "device": DEVICE}


class Run:
    def __init__(self, kind="import", limit=None, *, house=1, meter_delay=0, planning="off", **tables):
        limits = {"dso": {"kind": kind, "source": "http"} | (limit or {})} | tables.pop("others", {})
        self.site = make_site(**{"grid": grid(), "limit": limits, "load": {"house": {"series": house}}} | tables)
        self.manager = Manager(self.site, make_series({}), planning=planning)
        self.plant = Plant(self.site, make_series({}), MIDNIGHT)
        self.now, self.clock_error, self.meter_delay = 0, 0.0, meter_delay
        self.contact, self.unread, self.meter, self.log, self.powers = None, set(), [], [], []
        self.run(1)

    def run(self, seconds, step=1):
        self.powers = []
        for _ in range(seconds // step):
            self.now += step
            readings = {name: self.plant.read(name, self.now) for name in self.site.assets}
            self.meter.append(readings["grid"].power_kw)
            readings["grid"] = replace(
                readings["grid"], power_kw=self.meter[max(-1 - self.meter_delay, -len(self.meter))]
            )
            readings = {name: each for name, each in readings.items() if name not in self.unread}
            if self.contact is not None:
                readings["limit.dso"] = Reading(self.now, running=self.contact)
            self.decision = self.manager.tick(Snapshot(self.time, self.now, readings))
            self.log += [text for _, text in self.manager.memory.limits.take_events(self.decision.readings)]
            plan_if_due(self.manager)
            self.plant.command_all({name: each.power_kw for name, each in self.decision.commands.items()})
            self.plant.advance(step)
            self.powers.append(self.plant.power_kw)
        return self

    @property
    def time(self):
        return MIDNIGHT + self.now + self.clock_error

    @property
    def import_kw(self):
        return self.manager.grid_limits.import_kw

    def send(self, message, name="dso"):
        self.manager.memory.limits.receive(name, json.dumps(message).encode(), self.time)
        return self.run(1)

    def restart(self, down=0):
        saved, self.now = SavedState(self.manager.memory.batch().state), self.now + down
        self.manager = Manager(self.site, make_series({}), planning="off")
        self.manager.restore(saved)
        return self.run(1)

    def stays_at(self, seconds=40, **expected):
        self.run(seconds)
        for name, power_kw in expected.items():
            assert [each[name] for each in self.powers] == pytest.approx([power_kw] * seconds, abs=0.1), name


def test_a_limit_begins_and_ends_on_its_second_and_is_logged():
    run = Run().send({"kw": 4.2, "start": "2025-06-02T00:00:10Z", "duration": "15s", "id": "a"})
    assert [run.run(seconds).import_kw for seconds in (7, 1, 14, 1)] == [20, 4.2, 4.2, 20]
    assert run.log == [
        "limit.dso (import): 4.2 kW began, by the event 'a' over http; measured 1.000 kW",
        "limit.dso (import): 4.2 kW ended; measured 1.000 kW",
    ]


def test_priority_decides_within_a_source_and_the_strictest_across_sources():
    run = Run(limit={"default_kw": 15}, others={"aggregator": {"kind": "import", "source": "http"}})
    messages = [
        ({"kw": 8, "id": "high", "priority": 2}, "dso", 8),
        ({"kw": 3, "id": "low"}, "dso", 8),
        ({"kw": 6, "priority": -5}, "aggregator", 6),
        ({"withdraw": "high"}, "dso", 3),
        ({"kw": "none", "id": "low"}, "dso", 6),
        ({"withdraw": True}, "aggregator", 20),
        ({"withdraw": True}, "dso", 15),
    ]
    assert [run.send(message, name).import_kw for message, name, _ in messages] == [kw for *_, kw in messages]


def test_silence_replaces_the_default_loosens_no_event_and_survives_a_restart():
    run = Run(limit={"on_silence_kw": 4.2}).send({"kw": 2, "duration": "150s"})
    assert (run.run(110, 10).import_kw, run.decision.alarms) == (2, {})
    assert run.run(20, 10).import_kw == 2
    assert run.decision.alarms == {"silence:dso": "limit.dso: no message for 2min; on_silence_kw holds"}
    assert (run.run(30, 10).import_kw, run.restart().import_kw) == (4.2, 4.2)
    assert (run.send({"heartbeat": True}).import_kw, run.decision.alarms) == (20, {})


@pytest.mark.parametrize(("limit", "silent_kw"), [({}, 5), ({"on_silence_kw": 7}, 7), ({"on_silence_kw": "none"}, 20)])
def test_a_relay_is_a_level_and_one_that_cannot_be_read_is_not_open(limit, silent_kw):
    run = Run(limit=RELAY | {"closed_kw": 5} | limit)
    for run.contact, expected_kw in ((False, 20), (True, 5), (None, 5)):
        assert run.run(1).import_kw == expected_kw
    assert (run.restart().import_kw, run.decision.alarms) == (5, {})
    assert run.run(16).import_kw == silent_kw
    assert "silence:dso" in run.decision.alarms


def test_a_limit_lasts_its_time_whatever_the_clock_does():
    run = Run().send({"kw": 4.2, "duration": "100s"})
    run.clock_error = 86400
    assert run.run(10).import_kw == 4.2
    run.clock_error = -MIDNIGHT
    assert run.restart().import_kw == 4.2
    run.clock_error = 0
    assert [run.run(seconds).import_kw for seconds in (80, 10)] == [4.2, 20]


def test_a_limit_that_ends_while_the_daemon_is_down_is_logged():
    run = Run().send({"kw": 4.2, "duration": "1min"}).restart(down=100)
    assert "4.2 kW ended while the daemon was down" in run.log[-1]


def test_a_limit_brings_a_plan_and_its_renewal_does_not():
    run = Run(planning="rolling", flexible_load=CAR).run(10).send(4.2)
    assert run.manager.plan.grid_kw[:3] == pytest.approx([4.2, 4.2, 12])
    plan = run.manager.plan
    assert run.run(10).send(4.2).run(10).manager.plan is plan


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ({"kW": 4}, "kw: this key is required; kW: unknown key; the nearest known key is kw"),
        ({"kw": True}, "kw: should be a power"),
        (-1, "value: a limit is 0 kW or more"),
        ({"kw": "60%"}, "kw: a share of the PV rating applies only"),
        ({"kw": 4, "duration": 60}, "duration: 60 is not a valid duration"),
        ({"kw": 4, "end": "2025-06-02T01:00", "duration": "1h"}, "end, duration: give one of them"),
        ({"kw": 4, "start": "soon"}, "start: 'soon' is not a valid time"),
        ({"kw": 4, "start": "2025-06-01", "duration": "1h"}, "end: it is past"),
        ({"kw": 4, "start": "2026-06-01"}, "start: should be within 16 days"),
        ({"kw": 4, "id": "a\nb"}, "id: should be a printable text"),
        ({"withdraw": False}, "withdraw: should be"),
        ("4.2", "send an event like"),
    ],
)
def test_a_bad_message_is_refused_with_key_and_cause_and_changes_nothing(message, cause):
    run = Run().send(7)
    with pytest.raises(InputError, match=cause):
        run.send(message)
    assert run.run(1).import_kw == 7


@pytest.mark.parametrize("meter_delay", [0, 4])
@pytest.mark.parametrize(
    ("kind", "sun_kw", "car_kw"), [("import", 0, 3.2), ("controllable", 0, 4.2), ("controllable", 4, 7.2)]
)
def test_a_car_is_dimmed_at_once_and_not_shed(kind, sun_kw, car_kw, meter_delay):
    pv = {"roof": {"rated_kw": 10, "series": sun_kw}}
    run = Run(kind, flexible_load=CAR, pv=pv, meter_delay=meter_delay).run(30).send({"kw": 4.2})
    assert run.decision.commands["car"].power_kw == pytest.approx(car_kw, abs=0.1)
    run.run(3).stays_at(60, car=car_kw)
    assert run.decision.alarms == {}
    run.send({"withdraw": True}).run(20).stays_at(5, car=11)


def test_a_car_that_starts_under_a_limit_does_not_pass_a_slow_meter_off_as_surplus():
    pv = {"roof": {"rated_kw": 10, "series": 4}}
    run = Run("controllable", {"default_kw": 4.2}, flexible_load=CAR, pv=pv, meter_delay=10).run(120)
    assert max(each["grid"] for each in run.powers) < 4.3


def test_the_limit_outranks_an_override_and_the_car_comes_before_the_battery():
    store = {"store": battery(soc_initial=0.5, device=DEVICE)}
    car = {"car": CAR["car"] | {"max_kw": 3, "energy_kwh": 24}}
    run = Run("controllable", battery=store, flexible_load=car, house=6).run(20)
    run.manager.memory.overrides.add({"kind": "charge"}, "http")
    run.run(20).stays_at(5, store=-5, car=3)
    run.send({"kw": 4.2}).run(4).stays_at(store=-1.2, car=3, grid=10.2)


def test_a_battery_that_covers_the_load_adds_to_the_limit():
    run = Run("controllable", battery={"store": battery(soc_initial=0.9)}, flexible_load=CAR).run(30)
    run.send({"kw": 4.2}).run(5).stays_at(car=8.2, store=5, grid=4.2)


def test_with_no_meter_a_car_stays_dimmed_and_pv_curtailed():
    others = {"w3": {"kind": "generation", "source": "http", "default_kw": "30%"}}
    pv = {"roof": {"rated_kw": 10, "series": 9}}
    run = Run("controllable", {"default_kw": 4.2}, others=others, flexible_load=CAR, pv=pv)
    run.unread = {"grid"}
    run.run(5).stays_at(5, car=4.2, roof=3)
    assert run.decision.mode == "safe"


def test_generation_is_shared_and_what_cannot_be_curtailed_raises_the_alarm():
    pv = {"roof": {"rated_kw": 10, "series": 4}, "old": {"rated_kw": 2, "series": 1, "curtailable": False}}
    run = Run("generation", pv=pv, wind={"mill": {"rated_kw": 5, "series": 5}}).run(5)
    run.send({"kw": "50%"}).run(5).stays_at(old=1, roof=4, mill=1)
    assert run.decision.alarms == {}
    run.send({"kw": 0}).run(5).stays_at(old=1, roof=0, mill=0)
    assert run.decision.alarms == {"limit:limit.dso": "limit.dso: generation power is above its limit of 0 kW"}


def test_critical_load_above_an_import_limit_stays_on_with_an_alarm():
    run = Run(house=6, planning="rolling").send({"kw": 4.2})
    run.stays_at(house=6)
    assert run.decision.alarms == {"limit:grid": "grid: import is above its limit of 4.2 kW"}


@pytest.mark.parametrize(("default", "before_kw", "after_kw"), [({"default_kw": 11}, 11, 11), ({}, 0, 4.2)])
def test_a_pushed_limit_of_the_grid_table_is_never_learned(default, before_kw, after_kw):
    site = make_site(grid=grid(max_import_kw={"source": "http"} | default), load={"house": {"series": 1}})
    manager, pushed = Manager(site, make_series({})), make_series({MAX_IMPORT: [9] * 23 + [4.2]}, MIDNIGHT - 82770)

    def limit_at(seconds):
        manager.tick(Snapshot(MIDNIGHT + seconds, seconds, {"grid": Reading(seconds, 1.0)}))
        return manager.grid_limits.import_kw

    assert limit_at(0) == before_kw
    manager.learn(pushed.curves)
    assert [limit_at(seconds) for seconds in (29, 30, 3629, 3630)] == [9, 4.2, 4.2, after_kw]
    assert manager.plan_request().forecast.import_limit_kw == pytest.approx(after_kw)


def test_a_battery_that_charges_only_at_full_rate_pauses():
    run = Run("controllable", battery={"store": battery(soc_initial=0.5, full_rate_only=True, device=DEVICE)})
    run.manager.memory.overrides.add({"kind": "charge"}, "http")
    run.run(10).stays_at(5, store=-5)
    run.send({"kw": 4.2}).run(4).stays_at(5, store=0)


def test_a_car_that_cannot_be_read_stays_dimmed():
    run = Run("controllable", {"default_kw": 4.2}, flexible_load=CAR).run(10)
    run.unread = {"car"}
    run.stays_at(car=4.2)


def test_no_limit_applies_on_an_island():
    tables = {"battery": {"store": battery(soc_initial=0.5)}, "pv": {"roof": {"rated_kw": 10, "series": 4}}}
    run = Run("generation", {"default_kw": 0}, **tables).run(5)
    run.stays_at(5, roof=0)
    run.plant.outage = True
    run.run(30).stays_at(5, roof=4)
