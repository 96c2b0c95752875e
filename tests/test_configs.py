"""Every example site works as its first lines say."""

import json
import re
import shlex
from datetime import datetime
from pathlib import Path

import pytest
from typer.testing import CliRunner

import gridhelm
from benchmarks.examples import SIZES, example_site, series_text, with_planner
from gridhelm.cli import app

ROOT = Path(__file__).parent.parent
EXAMPLES = sorted(path.stem for path in (ROOT / "configs" / "series").glob("*.csv"))


def plan_as_documented(name, monkeypatch):
    command = re.search(r"^#   gridhelm (.*)", (ROOT / "configs" / f"{name}.toml").read_text(), re.MULTILINE)[1]
    monkeypatch.chdir(ROOT)
    result = CliRunner().invoke(app, [*shlex.split(command), "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_documented_command_plans_and_meets_every_wish(name, monkeypatch):
    plan = plan_as_documented(name, monkeypatch)
    assert (plan["status"], plan["warnings"]) == ("optimal", [])
    assert max(step["unserved_kw"] for step in plan["steps"]) < 1e-6


def test_kong_takes_the_path_of_the_papers_table_7(monkeypatch):
    steps = plan_as_documented("kong", monkeypatch)["steps"]
    assert [step["store_soc"] for step in steps] == pytest.approx([0.4, 0.6, 0.2, 0.4])


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_short_backtest_serves_all_load(name):
    site = with_planner(example_site(name), {"horizon": 6 * 3600.0})
    series = gridhelm.read_series(site, ROOT / "configs" / "series" / f"{name}.csv")
    start, end = (datetime.fromtimestamp(series.span[1] - hours * 3600, site.zone) for hours in (2, 0))
    result = gridhelm.backtest(site, series, start=start, end=end, strategies=["gridhelm", "rule"])
    assert result.strategies["gridhelm"].warnings == ()
    assert all(warning.startswith("it ignores") for warning in result.strategies["rule"].warnings)
    for outcome in result.strategies.values():
        assert outcome.unserved_kwh + outcome.unserved_thermal_kwh < 1e-6


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_manual_lists_it(name):
    assert f"`{name}`" in (ROOT / "docs" / "examples.md").read_text()


@pytest.mark.parametrize("name", SIZES)
def test_the_shipped_series_is_the_one_that_the_script_makes(name):
    assert (ROOT / "configs" / "series" / f"{name}.csv").read_text().splitlines() == series_text(name).splitlines()
