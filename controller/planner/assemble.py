"""Joins the outcomes of all assets into one plan."""

from collections.abc import Mapping

import numpy as np

from gridhelm.common.tables import format_duration
from gridhelm.controller.planner.assets.base import Outcome
from gridhelm.controller.planner.assets.operator_limits import limit_warnings
from gridhelm.controller.planner.assets.spinning_reserve import reserve_warnings
from gridhelm.controller.planner.plan import COST_KINDS, Plan
from gridhelm.controller.planner.plan_data import Status
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.site import GRID


def assemble(
    request: PlanRequest, outcomes: Mapping[str, Outcome], status: Status, gap: float | None, seconds: float
) -> Plan:
    zeros = np.zeros(request.forecast.steps)
    outcomes = {name: outcomes[name] for name in request.site.assets}
    warnings = [warning for outcome in outcomes.values() for warning in outcome.warnings]
    warnings += [*reserve_warnings(request, outcomes), *limit_warnings(request, outcomes)]
    if status == "fallback":
        limit = format_duration(request.site.planner.time_limit)
        notice = f"the solver found no better plan within time_limit ({limit}); this one follows a simple rule"
        warnings.insert(0, notice)
    costs = dict.fromkeys(COST_KINDS, 0.0)
    for outcome in outcomes.values():
        for kind, cost in outcome.costs.items():
            costs[kind] += cost
    return Plan(
        status=status,
        cost=sum(costs.values()),
        gap=gap,
        solve_seconds=seconds,
        warnings=tuple(warnings),
        zone=request.site.zone,
        edges=request.forecast.edges,
        grid_kw=outcomes[GRID].power_kw if GRID in outcomes else zeros,
        unserved_kw=sum((each.unserved_kw for each in outcomes.values() if each.unserved_kw is not None), zeros),
        power_kw={name: outcome.power_kw for name, outcome in outcomes.items() if name != GRID},
        soc={name: outcome.soc for name, outcome in outcomes.items() if outcome.soc is not None},
        stored_value={name: each.stored_value for name, each in outcomes.items() if each.stored_value is not None},
        on={name: outcome.on for name, outcome in outcomes.items() if outcome.on is not None},
        costs=costs,
        request=request,
    )
