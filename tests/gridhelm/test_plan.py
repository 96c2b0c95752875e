import csv
import json
from datetime import date, timedelta

import pytest

from tests.support import run_cli

SITE = """
[site]
name = "<i>home</i>"
[planner]
step = "1h"
[grid]
max_import_kw = 20
import_price = "price"
[battery."=<b>[red]"]
capacity_kwh = 10
max_charge_kw = 5
max_discharge_kw = 5
charge_efficiency = 1
discharge_efficiency = 1
soc_initial = 0
[load.house]
"""
SERIES = "time,price,house\n2025-06-02T00:00,0.1,0\n2025-06-02T01:00,0.1,0\n2025-06-02T02:00,0.3,5\n"


@pytest.fixture
def plan(tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    (tmp_path / "series.csv").write_text(SERIES)
    return lambda *options: run_cli("plan", "site.toml", "--series", "series.csv", *options, cwd=tmp_path)


def test_prints_a_table_and_the_cost(plan):
    lines = plan("--start", "2025-06-02T01:00", "--horizon", "2h").stdout.splitlines()
    assert ("=<b>[red]", "SoC") in zip(lines[0].split()[1:], lines[1].split(), strict=False)
    assert lines[2].split()[:6] == ["2025-06-02", "01:00", "5.00", "-5.00", "0.00", "50.0%"]
    assert lines[2].endswith("  charging for the 02:00 peak")
    assert lines[-2].startswith("Cost 0.50 EUR (optimal")
    assert lines[-1] == "By kind: import 0.50"


def test_dp_gives_the_cost_by_final_soc(plan):
    assert ["50.0%", "1.00"] in map(str.split, plan("--solver", "dp").stdout.splitlines())
    assert json.loads(plan("--solver", "dp", "--json").stdout)["cost_by_final_soc"]["0.5"] == pytest.approx(1.0)


def test_writes_json_csv_and_a_page_in_which_names_stay_text(plan, tmp_path):
    result = json.loads(plan("--json", "--out", "plan.csv", "--plot", "plan.html").stdout)
    assert (result["status"], result["cost"]) == ("optimal", pytest.approx(0.5))
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text().splitlines()))
    assert [float(row["'=<b>[red]_kw"]) for row in rows] == [0, -5, 5]
    assert rows[1]["reason"] == result["steps"][1]["reason"] == "charging for the 02:00 peak"
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert "<h1>Plan for &lt;i&gt;home&lt;/i&gt;</h1>" in page
    assert '"name":"=&lt;b&gt;[red]"' in page
    assert "<script src=" not in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "series.csv"], "series.csv: cannot be written: this command already uses that file"),
        (["--plot", "absent/plan.html"], "its folder does not exist"),
        (["--horizon", "long"], "horizon: 'long' is not a valid duration"),
        (["--solver", "best"], "solver: 'best' is not a valid solver; choose from milp, dp, adp, static"),
    ],
)
def test_bad_options_exit_with_2_and_lose_nothing(plan, tmp_path, options, message):
    result = plan(*options)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
    assert (tmp_path / "series.csv").read_text() == SERIES


def test_long_series_are_announced_on_standard_error_and_json_stays_whole(plan, tmp_path):
    days = [date(2025, 1, 1) + timedelta(days=day) for day in range(70)]
    (tmp_path / "series.csv").write_text("time,price,house\n" + "".join(f"{day}T00:00,0.1,1\n" for day in days))
    done = plan("--json")
    assert len(json.loads(done.stdout)["steps"]) == 70 * 24
    assert "planning to the end of 70 days of series; a shorter --horizon" in done.stderr
    assert "70 days" not in plan("--json", "--horizon", "48h").stderr
