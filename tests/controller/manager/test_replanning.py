from dataclasses import replace

import numpy as np
import pytest

from gridhelm.controller.manager.replanning import Replanning
from gridhelm.controller.planner.plan import Hedge
from gridhelm.controller.planner.planner import make_plan
from tests.controller.planner.support import site_request
from tests.support import MIDNIGHT, battery


@pytest.mark.parametrize(("start_minute", "due_minute"), [(30, 15), (90, 30), (105, 45), (150, 60), (None, 60)])
def test_each_step_of_the_hour_before_a_hedged_start_is_planned_anew(start_minute, due_minute):
    tables = {"planner": {"step": "15min"}, "generator": {"diesel": {"max_kw": 5, "cost_per_kwh": 0.3}}}
    request = site_request(tables | {"load": {"house": {}}}, {"house": [1] * 12}, hours=[0.25] * 12, start=MIDNIGHT)
    on = 15 * np.arange(12) >= (start_minute or np.inf)
    replanning = Replanning(request.site, daily=False)
    replanning.begin(MIDNIGHT, None, set(), {}, is_live=False)

    replanning.follow(replace(make_plan(request), hedge=Hedge({}, None, {"diesel": on})))

    assert first_due_minute(replanning) == due_minute


@pytest.mark.parametrize(("soc", "due_minute"), [(0.3, 15), (0.9, 60)])
def test_each_step_is_planned_anew_while_an_islands_battery_is_nearly_empty(soc, due_minute):
    """An hour's load takes a quarter of the battery."""
    tables = {
        "planner": {"step": "15min"},
        "battery": {"store": battery(capacity_kwh=4, soc_initial=soc, soc_final="free")},
        "generator": {"diesel": {"max_kw": 5, "cost_per_kwh": 0.3}},
        "load": {"house": {}},
    }
    request = site_request(tables, {"house": [1] * 4 + [0] * 8}, hours=[0.25] * 12, start=MIDNIGHT)
    replanning = Replanning(request.site, daily=False)
    replanning.begin(MIDNIGHT, None, set(), {}, is_live=False)

    replanning.follow(replace(make_plan(request), hedge=Hedge({}, None, {"diesel": np.zeros(12, dtype=bool)})))

    assert first_due_minute(replanning) == due_minute


def first_due_minute(replanning):
    return next(minute for minute in range(1, 61) if replanning.is_due(MIDNIGHT + 60 * minute, None, set(), {}))
