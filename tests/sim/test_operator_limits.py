"""The offline commands, where a limit's default and its column hold."""

import json

import pytest

import gridhelm
from gridhelm.common.clock import Clock
from gridhelm.drivers.fleet import Fleet
from gridhelm.sim.bench.wiring import wire_to_loopback
from gridhelm.sim.devices.serve import serve_devices
from gridhelm.sim.live import LivePlant
from gridhelm.sim.plant.operator_limits import ControlBox
from gridhelm.sim.plant.plant import Plant
from tests.drivers.rig import until
from tests.support import MIDNIGHT, battery, free_port, grid, make_series, make_site, run_cli

NAN = float("nan")
SITE = """
[planner]
step = "1h"
[http]
token = { env = "TOKEN" }
[grid]
max_import_kw = 20
max_export_kw = 20
import_price = 0.3
export_price = 0.1
[pv.roof]
rated_kw = 10
[limit.dso]
kind = "export"
source = "http"
default_kw = "60%"
"""


def written(folder, cells=None, site=SITE):
    rows = [f"2025-06-02T{hour:02}:00Z,9" + (f",{cells[hour]}" if cells else "") for hour in range(6)]
    (folder / "site.toml").write_text(site)
    (folder / "series.csv").write_text("\n".join(["time,roof" + ",limit.dso" * bool(cells), *rows]))
    return folder / "site.toml", folder / "series.csv"


@pytest.mark.parametrize(
    ("cells", "export_kw"),
    [
        (None, [6] * 6),
        ([""] * 6, [6] * 6),
        (["", 3, "", 0, "", ""], [6, 3, 6, 0, 6, 6]),
        (["", "", 3, "", "", ""], [6, 6, 3, 6, 6, 6]),
        ([1, 2, 3, 4, 5, 8], [1, 2, 3, 4, 5, 8]),
    ],
)
def test_an_empty_cell_or_an_absent_column_is_the_default(cells, export_kw, tmp_path):
    site_file, series_file = written(tmp_path, cells)
    site = gridhelm.load_site(site_file)
    plan = gridhelm.plan(site, gridhelm.read_series(site, series_file))
    assert (-plan.grid_kw == pytest.approx(export_kw), plan.warnings) == (True, ())


def test_the_backtest_command_and_its_report_take_a_limit_that_comes_and_goes(tmp_path):
    site_file, series_file = written(tmp_path, ["", 3, "", 0, "", ""], SITE.replace('default_kw = "60%"', ""))
    done = run_cli("backtest", site_file, "--series", series_file, "--json", "--report", tmp_path / "report.html")
    exported = [each["export_kwh"] for each in json.loads(done.stdout)["strategies"].values()]
    assert exported == pytest.approx([39] * len(exported))


def test_a_bad_cell_is_refused_and_does_not_lift_the_limit(tmp_path):
    site_file, series_file = written(tmp_path, ["", 3, -3, "", "", ""])
    with pytest.raises(gridhelm.InputError, match=r"row 4, column 'limit.dso': '-3' is impossible"):
        gridhelm.read_series(gridhelm.load_site(site_file), series_file)


async def test_the_simulator_closes_a_relay_while_its_column_has_a_limit():
    url = f"tcp://127.0.0.1:{free_port()}"
    devices = {
        "a": {"profile": "modbus-input", "url": url, "options": {"channel": 1}},
        "b": {"profile": "modbus-input", "url": url, "options": {"channel": 2}},
        "c": {"profile": "modbus-coil", "url": url, "options": {"channel": 105}},
        "d": {"profile": "shelly-input", "topic": "i4"},
        "e": {"profile": "mqtt-json", "topic": "box"},
    }
    site = make_site(
        grid=grid(device={"profile": "sunspec", "url": url}),
        mqtt={"url": f"mqtt://127.0.0.1:{free_port()}"},
        limit={name: {"kind": "import", "source": "relay", "device": device} for name, device in devices.items()},
    )
    series, clock = make_series({f"limit.{name}": [0] for name in "acd"}), Clock(MIDNIGHT, speed=10)
    plant = LivePlant(Plant(site, series, MIDNIGHT), clock, MIDNIGHT + 3600)
    async with (
        serve_devices(site.all_devices, site.mqtt, plant, clock),
        Fleet(site.all_devices, site.mqtt, clock, 1) as fleet,
    ):
        await until(lambda: len(fleet.readings()) == 6)
        assert [fleet.readings()[f"limit.{name}"].running for name in devices] == [True, False, True, True, False]


def test_check_points_a_pushed_limit_of_the_grid_table_to_a_limit_table(tmp_path):
    site_file, _ = written(tmp_path, site=SITE.replace("max_import_kw = 20", 'max_import_kw = { source = "http" }'))
    done = run_cli("check", site_file)
    assert (done.returncode, "grid.max_import_kw: with no default_kw" in done.stdout) == (0, True)
    assert "[limit.NAME]" in done.stdout


@pytest.mark.parametrize("tick", [None, "10s"])
def test_every_strategy_keeps_the_limits_on_generation_and_on_controllable_devices(tick):
    limits = {
        "w4": {"kind": "controllable", "source": "http"},
        "s2": {"kind": "generation", "source": "http", "default_kw": "30%"},
    }
    car = {"car": {"energy_kwh": 33, "max_kw": 11, "from": "00:00", "by": "03:00"}}
    site = make_site(grid=grid(), limit=limits, flexible_load=car, pv={"roof": {"rated_kw": 10}}, load={"house": {}})
    series = make_series({"house": [1] * 3, "roof": [0, 9, 9], "limit.w4": [4.2, 4.2, NAN]})
    for name, result in gridhelm.backtest(site, series, tick=tick).strategies.items():
        assert result.record.power_kw["car"] == pytest.approx([4.2, 6.2, 11], abs=0.15), name
        assert result.record.power_kw["roof"] == pytest.approx([0, 3, 3], abs=0.05), name


@pytest.mark.parametrize("kind", ["export", "generation"])
def test_sizing_takes_a_share_of_the_rating_that_it_chooses(kind):
    """A kW of PV sells 0.6 kW for an hour a day, which is worth its price, until the connection's 12 kW are full."""
    site = make_site(
        grid=grid(max_export_kw=12, export_price=0.2),
        pv={"roof": {"rated_kw": 5}},
        battery={"store": battery(max_charge_kw=0)},
        load={"house": {"series": 0.001}},
        limit={"eeg": {"kind": kind, "source": "http", "default_kw": "60%"}},
        sizing={"pv": {"roof": {"capital_per_kw": 100, "life_years": 20, "max_kw": 50}}},
    )
    sizing = gridhelm.size(site, make_series({"roof": ([0] * 12 + [5] + [0] * 11) * 2}), backtest="none")
    assert sizing.sizes["roof"] == pytest.approx(20, rel=0.01)


def test_a_bench_reaches_no_relay():
    relay = {"kind": "import", "source": "relay", "device": {"profile": "modbus-input", "url": "tcp://127.0.0.1:1"}}
    site = wire_to_loopback(make_site(grid=grid(), limit={"dso": relay}))
    assert site.all_devices == site.devices


@pytest.mark.parametrize("strategy", ["gridhelm", "reactive"])
def test_the_steady_state_dispatch_keeps_the_limits_without_the_plants_help(strategy, monkeypatch):
    monkeypatch.setattr(ControlBox, "enforce", lambda box, inputs: None)
    limits = {
        "w4": {"kind": "controllable", "source": "http", "default_kw": 4.2},
        "s2": {"kind": "generation", "source": "http", "default_kw": "30%"},
    }
    car = {"car": {"energy_kwh": 22, "max_kw": 11, "from": "00:00", "by": "02:00"}}
    tables = {"flexible_load": car, "pv": {"roof": {"rated_kw": 10}}, "battery": {"store": battery()}}
    site = make_site(grid=grid(), limit=limits, load={"house": {}}, **tables)
    result = gridhelm.backtest(site, make_series({"house": [6, 1], "roof": [0, 9]}), strategies=[strategy])
    power_kw = result.strategies[strategy].record.power_kw
    assert [*power_kw["car"], *power_kw["roof"], *power_kw["grid"]] == pytest.approx([4.2, 6.2, 0, 3, 10.2, 4.2])
