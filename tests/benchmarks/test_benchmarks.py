"""Each benchmark runs on a little synthetic data, and its table makes sense."""

import gzip

import pytest

from benchmarks import cycle_charging, guo, island, pymgrid, savings, weather_forecast, zhao
from benchmarks.harness import ResultTable, main


def number(cell):
    return float(cell.split()[0].replace(",", ""))


def test_a_table_is_aligned_markdown():
    table = ResultTable("title", [{"a": "long", "name": "1"}])
    assert table.markdown() == "| a    | name |\n| ---- | ---- |\n| long | 1    |"


def test_an_island_day_is_solved_to_its_gap():
    [table] = island.run(None, days=1, repeats=1)
    assert number(table.rows[0]["gap"].rstrip("%")) <= 0.5


def test_guo_needs_a_store_to_beat_static_dispatch_and_a_larger_one_never_costs_more():
    [table] = guo.run(None, days=1, horizon="9h")
    assert len(table.rows) == 3
    for row in table.rows:
        static, *dynamic = map(number, list(row.values())[1:])
        assert dynamic[0] == pytest.approx(static, abs=0.011)
        assert dynamic == sorted(dynamic, reverse=True)


def test_zhao_wears_the_battery_less_when_its_life_counts():
    life, replanning = zhao.run(None, days=1)
    assert number(life.rows[-1]["wear"]) < number(life.rows[0]["wear"])
    assert [row["planning"] for row in replanning.rows] == ["day-ahead", "hourly"]


def test_every_island_is_served_and_compared_with_cycle_charging():
    [table] = cycle_charging.run(None, days=1)
    assert [number(row["unserved, kWh"]) for row in table.rows] == [0] * 8
    assert all("(to " in row["cycle charging"] for row in table.rows)


def test_every_strategy_serves_pymgrids_load():
    [table] = pymgrid.run(None, days=1, months=(6,))
    assert [number(row["unserved, kWh"]) for row in table.rows] == [0] * 8


def test_savings_are_shown_for_both_ways_of_planning():
    [table] = savings.run(None, days=1)
    assert len(table.rows) == 3
    assert all(row["single forecast"] and row["default"] for row in table.rows)


def test_a_forecast_is_compared_with_none():
    [table] = weather_forecast.run(None, days=1)
    [row] = table.rows
    costs = [number(row[column]) for column in ("no forecast", "forecast as issued", "forecast at any lead")]
    assert min(costs) > 0


def refusal(benchmark, folder, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["benchmarks", "--data", str(folder)])
    with pytest.raises(SystemExit) as stop:
        main(benchmark.run)
    assert stop.value.code == 2
    return capsys.readouterr().err


@pytest.mark.parametrize("benchmark", [island, cycle_charging, guo, zhao, pymgrid, savings, weather_forecast])
def test_missing_data_is_named(benchmark, tmp_path, monkeypatch, capsys):
    assert str(tmp_path) in refusal(benchmark, tmp_path, monkeypatch, capsys)


def test_a_benchmark_with_no_data_does_not_stop_the_next(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["benchmarks", "--data", str(tmp_path)])
    with pytest.raises(SystemExit, match="2"):
        main(island.run, lambda _: [ResultTable("the next", [{"a": "1"}])])
    assert "the next" in capsys.readouterr().out


def test_full_asks_for_the_long_run(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["benchmarks", "--full"])
    main(lambda _: [ResultTable("short", [{"a": "1"}])], full=lambda _: [ResultTable("ten minutes", [{"a": "1"}])])
    assert capsys.readouterr().out.splitlines()[2:4] == ["", "ten minutes"]


@pytest.mark.parametrize(
    "content", [b"no archive", gzip.compress(b",0\n0,1\n", mtime=0), gzip.compress(b",0\n0,x\n", mtime=0)[:-9]]
)
def test_a_damaged_pymgrid_file_is_named(content, tmp_path, monkeypatch, capsys):
    path = tmp_path / "data/pymgrid25/microgrid_2/data/cls_params/LoadModule/time_series.csv.gz"
    path.parent.mkdir(parents=True)
    path.write_bytes(content)
    assert str(path) in refusal(pymgrid, tmp_path, monkeypatch, capsys)
