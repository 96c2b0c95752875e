from dataclasses import replace

import pytest

from gridhelm.controller.planner.planner import make_plan
from gridhelm.sim.backtest import perfect
from gridhelm.sim.backtest.backtest import backtest
from gridhelm.sim.reports.backtest.answer import cautions
from gridhelm.sim.reports.backtest.page import backtest_page
from tests.support import grid, make_series, make_site


@pytest.mark.parametrize(
    ("status", "gap", "distance", "money"),
    [
        ("optimal", 0.005, None, ""),
        ("feasible", 0.004, None, ""),
        ("optimal", 0.02, "may be up to 2.00% above the optimum", ", or about 0.06 EUR"),
        ("feasible", 0.1, "may be up to 10.00% above the optimum", ", or about 0.30 EUR"),
        ("feasible", 1.0, "may be any amount above the optimum, since the solver proved no bound in time", ""),
        ("fallback", None, "may be any amount above the optimum, since the solver proved no bound in time", ""),
    ],
)
def test_it_says_how_far_off_it_may_be(monkeypatch, status, gap, distance, money):
    monkeypatch.setattr(perfect, "make_plan", lambda request: replace(make_plan(request), status=status, gap=gap))
    site = make_site(grid=grid(), load={"house": {}})
    result = backtest(site, make_series({"house": [10]}), strategies=["rule", "perfect"])
    warnings = result.strategies["perfect"].warnings
    if distance is None:
        assert (warnings, result.strategies["perfect"].gap) == ((), gap)
        assert "optimum" not in " ".join(cautions(result))
    else:
        assert warnings == (f"the plan is not proven best: it {distance}{money}",)
        assert f"The plan of perfect {distance}." in backtest_page(result)
