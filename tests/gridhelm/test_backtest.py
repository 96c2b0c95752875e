import json
import os
import select
import signal
import subprocess
import sys

import pytest

from tests.support import run_cli

SITE = """
site = { name = "[bold]home", currency = "CHF" }
planner = { step = "1h" }
grid = { max_import_kw = 10, import_price = "price" }
load.house = {}

[battery.store]
capacity_kwh = 2
max_charge_kw = 2
max_discharge_kw = 2
charge_efficiency = 1
discharge_efficiency = 1
soc_initial = 0
"""
SERIES = "time,price,house\n2025-06-02T00:00,0.1,1\n2025-06-02T01:00,0.5,2\n"


@pytest.fixture
def backtest(tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    (tmp_path / "series.csv").write_text(SERIES)
    files = ["site.toml", "--series", "series.csv"]
    return lambda *flags: run_cli("backtest", *files, "--start", "2025-06-02", *flags, cwd=tmp_path)


def test_json_holds_the_chosen_strategies_and_nothing_else_is_printed(backtest):
    done = backtest("--end", "2025-06-02T02:00", "--strategy", "none", "--strategy", "perfect", "--json")
    assert (done.returncode, done.stderr) == (0, "")
    costs = {name: totals["cost"] for name, totals in json.loads(done.stdout)["strategies"].items()}
    assert costs == pytest.approx({"none": 1.1, "perfect": 0.3})


def test_the_table_gives_cost_cost_a_day_and_the_share_of_the_gap(backtest):
    output = backtest("--end", "2025-06-02T02:00").stdout
    rows = {cells[0]: cells[1:4] for cells in map(str.split, output.splitlines()) if cells}
    assert output.startswith("[bold]home")
    assert rows["rule"] == ["1.10", "13.20", "0%"]
    assert rows["perfect"] == ["0.30", "3.60", "100%"]


def test_a_window_beyond_the_series_is_bad_input(backtest):
    done = backtest("--end", "2025-06-03", "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("the series does not cover")


@pytest.mark.parametrize("path", ["nowhere/report.html", "series.csv"])
def test_a_bad_report_path_is_refused_before_the_run(backtest, tmp_path, path):
    done = backtest("--report", path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith(path)
    assert (tmp_path / "series.csv").read_text() == SERIES


def test_a_fleet_reports_the_site_that_failed_and_keeps_the_others(backtest, tmp_path):
    (tmp_path / "own.csv").write_text("time,house\n2025-06-02T00:00,3\n2025-06-02T01:00,3\n")
    (tmp_path / "own.toml").write_text(SITE.replace("house = {}", 'house = { series = { file = "own.csv" } }'))
    done = backtest("absent.toml", "own.toml", "--strategy", "none", "--json", "--report", "fleet.html")
    sites = json.loads(done.stdout)["sites"]
    assert (done.returncode, done.stderr) == (2, sites.pop("absent.toml")["error"] + "\n")
    costs = {path: result["strategies"]["none"]["cost"] for path, result in sites.items()}
    assert costs == pytest.approx({"site.toml": 1.1, "own.toml": 1.8})
    assert "<td>1.80</td>" in (tmp_path / "fleet.html").read_text()


def test_ctrl_c_ends_a_long_run_with_no_traceback_no_worker_and_no_file(tmp_path):
    (tmp_path / "site.toml").write_text(SITE.replace('"price"', "0.3").replace("house = {}", "house.series = 1"))
    window = ["--start", "2025-01-01", "--end", "2025-06-01", "--tick", "1s", "--strategy", "reactive"]
    command = [sys.executable, "-m", "gridhelm", "backtest", "site.toml", *window, "--report", "report.html"]
    screen, terminal = os.openpty()
    options = {"cwd": tmp_path, "env": os.environ | {"TERM": "xterm"}, "start_new_session": True}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, **options) as process:
        try:
            shown = b""
            # The bar is drawn again ten times a second, while the worker starts.
            while shown.count(b"reactive") < 5:
                shown += os.read(screen, 4096)
            os.killpg(process.pid, signal.SIGINT)
            # Workers hold standard output too, so it ends only when the last of them has.
            assert process.communicate(timeout=60)[0] == b""
        finally:
            process.kill()
    while select.select([screen], [], [], 0)[0]:
        shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert (process.returncode, b"Traceback" in shown) == (130, False)
    assert [path.name for path in tmp_path.iterdir()] == ["site.toml"]
