"""The real daemon, with limits over HTTP, Mosquitto and Modbus."""

import asyncio
import csv
import io
import json
import struct

import aiomqtt
import pytest

import gridhelm
from gridhelm.common.tasks import in_background
from tests.controller.service.live import BANK, BEARER, live_site, running
from tests.controller.service.support import Run
from tests.controller.store.support import query
from tests.drivers.rig import mosquitto, until
from tests.drivers.wire import WireDevice
from tests.support import MIDNIGHT, free_port, grid, make_site, run_cli

HTTP = {"token": {"env": "TOKEN"}}
HOUSE = {"house": {"series": 1}}
AN_HOUR = "2025-06-02T01:00:00+00:00", "2025-06-02T02:00:00+00:00"


def limit_of(daemon, name="dso"):
    return daemon.status().limits[name].limit_kw


def planned_limits(daemon):
    plan = daemon.status().plan
    return plan.request.forecast.import_limit_kw.tolist() if plan else []


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("limits/dso", {"kw": 4.2, "start": AN_HOUR[0], "duration": "1h"}),
        ("series/limit.dso", {"start": AN_HOUR[0], "step": "1h", "values": [4.2]}),
        ("series/grid.max_import_kw", [{"time": AN_HOUR[0], "end": AN_HOUR[1], "value": 4.2}]),
    ],
)
async def test_the_normal_limit_holds_before_and_after_an_hour_of_4_2_kw(path, message, tmp_path):
    """The operator pushes an import limit of 4.2 kW for an hour, and nothing else."""
    site = live_site(http=HTTP, load=HOUSE, limit={"dso": {"kind": "import", "source": "http"}})
    if "grid" in path:
        site = live_site({"max_import_kw": {"source": "http", "default_kw": 20}}, http=HTTP, load=HOUSE)
    async with running(site, tmp_path) as (daemon, _, http):
        await until(lambda: planned_limits(daemon))
        assert set(planned_limits(daemon)) == {20}
        reply = await (await http.put(f"/api/v1/{path}", json=message, headers=BEARER)).json()
        assert (reply["start"], reply["end"]) == AN_HOUR
        await until(lambda: 4.2 in planned_limits(daemon))
        before, during, *after = planned_limits(daemon)
        assert (before, during, set(after), daemon.status().decision.alarms) == (20, 4.2, {20}, {})
    for hours, expected_kw in ((0.5, 20), (1.5, 4.2), (2.5, 20), (22, 20)):
        async with running(site, tmp_path, start=MIDNIGHT + 3600 * hours) as (daemon, _, _):
            assert daemon.status().decision.grid_band_kw[1] == expected_kw


async def test_a_limit_outranks_an_override_and_is_shown_withdrawn_and_logged(tmp_path):
    site, path = (
        live_site(http=HTTP, limit={BANK: {"kind": "import", "source": "http"}}),
        f"/api/v1/limits/{quoted(BANK)}",
    )
    async with running(site, tmp_path) as (daemon, plant, http):
        await http.post("/api/v1/overrides", json={"kind": "charge"}, headers=BEARER)
        await until(lambda: plant.commands[BANK] == pytest.approx(-5, abs=0.05))
        refused = [
            await http.put(path, json=4.2),
            await http.put("/api/v1/limits/other", json=4.2, headers=BEARER),
            await http.put(path, json={"kw": -1}, headers=BEARER),
            await http.delete(path, params={"ID": "7"}, headers=BEARER),
        ]
        assert [reply.status for reply in refused] == [401, 404, 400, 400]
        assert (await http.put(path, json={"kw": 4.2, "id": 7}, headers=BEARER)).status == 200
        await until(lambda: daemon.status().bounded_kw(BANK) == pytest.approx(4.2, abs=0.05))
        shown = (await (await http.get("/api/v1/status")).json())["limits"][BANK]
        assert (shown["state"], shown["limit_kw"], shown["events"][0]["id"]) == ("active", 4.2, "7")
        metrics = await (await http.get("/metrics")).text()
        assert f'gridhelm_limit_watts{{kind="import",limit="{BANK}"}} 4200.0' in metrics
        assert (await http.delete(path, params={"id": "7"}, headers=BEARER)).status == 200
        await until(lambda: limit_of(daemon, BANK) is None)
    began, ended = query(tmp_path, "SELECT subject, text FROM events WHERE kind = 'limit'")
    assert (began[0], "4.2 kW began, by the event '7'" in began[1], "4.2 kW ended" in ended[1]) == (BANK, True, True)


async def test_a_limit_is_on_the_disk_when_its_sender_gets_the_answer(tmp_path):
    site = live_site(http=HTTP, limit={"dso": {"kind": "import", "source": "http"}})
    async with running(site, tmp_path) as (_, _, http):
        for name in ("first", "second"):
            await http.put("/api/v1/limits/dso", json={"kw": 4.2, "id": name}, headers=BEARER)
            assert any(f'"id":"{name}"' in body for (body,) in query(tmp_path, "SELECT body FROM state"))


@pytest.mark.needs("mosquitto")
async def test_a_withdrawal_that_the_broker_has_kept_does_not_end_a_newer_limit(tmp_path):
    port, topic = free_port(), "ems/limit/dso"
    limits = {name: {"kind": "export", "source": "mqtt"} for name in ("dso", "witness")}
    site = live_site(mqtt={"url": f"mqtt://127.0.0.1:{port}", "topic": "ems"}, limit=limits)
    async with mosquitto(port), aiomqtt.Client("127.0.0.1", port) as operator:
        await operator.publish(topic, '{"withdraw": true}', qos=1, retain=True)
        for start, witness_kw in ((MIDNIGHT, 5), (MIDNIGHT + 600, 6)):
            await operator.publish("ems/limit/witness", json.dumps({"kw": witness_kw}), qos=1, retain=True)
            async with running(site, tmp_path, start=start) as (daemon, _, _):
                await until(lambda kw=witness_kw: limit_of(daemon, "witness") == kw)
                if start == MIDNIGHT:
                    await operator.publish(topic, '{"kw": 1, "duration": "1h"}', qos=1)
                    await until(lambda: limit_of(daemon) == 1)
                assert limit_of(daemon) == 1


def quoted(name):
    return "".join(f"%{byte:02X}" for byte in name.encode())


@pytest.mark.needs("mosquitto")
async def test_a_limit_comes_over_mqtt_and_a_retained_one_is_no_sign_of_life():
    port = free_port()
    limit = {"kind": "export", "source": "mqtt", "topic": "dso/limit", "on_silence_kw": 1, "silence_after": "20s"}
    site = live_site(mqtt={"url": f"mqtt://127.0.0.1:{port}", "topic": "ems"}, limit={"dso": limit})
    async with mosquitto(port), aiomqtt.Client("127.0.0.1", port) as operator:
        await operator.publish("dso/limit", '{"kw": 6}', qos=1, retain=True)
        async with running(site) as (daemon, _, _):
            await until(lambda: limit_of(daemon) == 6)
            assert daemon.status().limits["dso"].heard_at is None
            await until(lambda: limit_of(daemon) == 1)
            await operator.publish("dso/limit", "low", qos=1)
            await until(lambda: daemon.status().decision.alarms.keys() == {"silence:dso", "feed:limit.dso"})
            await operator.subscribe("ems/state")
            async with asyncio.timeout(30):
                async for message in operator.messages:
                    if (state := json.loads(message.payload))["limit--dso--state"] == "active":
                        break
                    # A silence that ends before it is published would bring no new state.
                    await operator.publish("dso/limit", '{"heartbeat": true}', qos=1)
    assert (state["limit--dso--kw"], state["limit--dso--measured_kw"], state["alarms"]) == (6, 0, 0)


@pytest.mark.needs("mosquitto")
async def test_a_shelly_input_dims_to_the_formula():
    async def shelly():
        async for message in client.messages:
            call = json.loads(message.payload)
            assert (call["method"], call["params"]) == ("Input.GetStatus", {"id": 1})
            await client.publish(f"{call['src']}/rpc", json.dumps({"id": call["id"], "result": {"id": 1, **status}}))

    port, status = free_port(), {"state": False}
    device = {"profile": "shelly-input", "topic": "i4", "options": {"channel": 1}}
    limit = {"kind": "controllable", "source": "relay", "device": device}
    site = live_site(mqtt={"url": f"mqtt://127.0.0.1:{port}"}, limit={"dso": limit})
    async with mosquitto(port), aiomqtt.Client("127.0.0.1", port) as client:
        await client.subscribe("i4/rpc")
        async with in_background(shelly()), running(site) as (daemon, _, _):
            for status["state"], expected in ((False, "default"), (True, "active"), (None, "silent")):
                await until(lambda expected=expected: daemon.status().limits["dso"].state == expected)
            assert limit_of(daemon) == 4.2


class InputModule(WireDevice):
    """Eight bits, which answer only one function."""

    def __init__(self, function):
        super().__init__()
        self.function, self.bits = function, 0

    def _answer(self, request):
        function, address, count = struct.unpack(">BHH", request[:5])
        if function != self.function:
            return bytes([function | 0x80, 1])
        return bytes([function, 1, self.bits >> address & (1 << count) - 1])


@pytest.mark.parametrize(("profile", "function"), [("modbus-input", 2), ("modbus-coil", 1)])
async def test_of_three_relays_on_one_modbus_module_the_strictest_holds(profile, function):
    module = InputModule(function)
    async with module.serving() as port:
        device = {"profile": profile, "url": f"tcp://127.0.0.1:{port}", "max_age": "5s"}
        limits = {
            name: {"kind": "export", "source": "relay", "closed_kw": share, "on_silence_kw": "30%"}
            | {"device": device | {"options": {"channel": channel}}}
            for channel, (name, share) in enumerate({"s1": "60%", "s2": "30%", "w3": "0%"}.items(), 1)
        }
        async with running(live_site(limit=limits, pv={"roof": {"rated_kw": 10, "series": 0}})) as (daemon, _, http):
            for module.bits, expected in ((0b0010, [6, None, None]), (0b1110, [6, 3, 0]), (0b0001, [None] * 3)):
                await until(lambda expected=expected: [limit_of(daemon, name) for name in limits] == expected)
            module.function = None
            await until(lambda: [limit_of(daemon, name) for name in limits] == [3, 3, 3])
            assert "illegal function" in (await (await http.get("/api/v1/status")).json())["limits"]["w3"]["error"]


def test_the_export_shows_each_limit_beside_the_power_that_it_bounds(tmp_path):
    text = '[grid]\nmax_import_kw = 20\nimport_price = 0.3\n[limit."=dso"]\nkind = "import"\nsource = "http"\n'
    (tmp_path / "site.toml").write_text(text)
    site = make_site(grid=grid(), limit={"=dso": {"kind": "import", "source": "http"}})
    with Run(site, tmp_path, MIDNIGHT) as run:
        run.tick(90, grid_kw=9)
        run.manager.memory.limits.receive("=dso", b'{"kw": 4.2, "duration": "90s"}', run.time)
        run.tick(90, grid_kw=4)
        run.tick(60, grid_kw=9)
    exported = run_cli("export", tmp_path / "site.toml", "--state-dir", tmp_path).stdout
    rows = csv.DictReader(io.StringIO(exported))
    found = [(row["grid.kw"], row["limit.=dso"], row["limit.=dso.measured_kw"]) for row in rows]
    assert found == [("9.0", "", ""), ("6.5", "4.2", "4.0"), ("4.0", "4.2", "4.0"), ("9.0", "", "")]
    (tmp_path / "history.csv").write_text(exported)
    course = gridhelm.read_series(site, tmp_path / "history.csv").curves["limit.=dso"]
    assert [course.at(MIDNIGHT + 60 * minute) for minute in range(4)] == [None, 4.2, 4.2, None]
