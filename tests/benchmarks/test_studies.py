from benchmarks import neural, year
from gridhelm.sim.backtest import network


def test_the_year_benchmark_times_each_strategy():
    table, island = year.run(None, days=1)
    assert [row["strategy"] for row in table.rows] == ["gridhelm", "rule", "perfect"]
    assert [row["strategy"] for row in island.rows] == ["gridhelm", "cycle-charging", "rule", "perfect"]


def test_the_network_fits_its_training_days_better_than_no_change(monkeypatch):
    monkeypatch.setattr(network, "_ITERATIONS", 150)
    [table] = neural.run(None, days=10)
    trained = [row for row in table.rows if "training" in row["year"]]
    assert [float(row["network"][:-1]) < float(row["no change"][:-1]) for row in trained] == [True, True]
