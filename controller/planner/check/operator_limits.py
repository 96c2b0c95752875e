"""Checks a plan against each of the operator's limits."""

import numpy as np

from gridhelm.controller.planner.check.base import Rules, Tolerance
from gridhelm.controller.planner.plan_data import PlanData
from gridhelm.controller.planner.request import PlanRequest


def limit_rules(request: PlanRequest, plan: PlanData, tolerance: Tolerance) -> Rules:
    site, forecast, zeros = request.site, request.forecast, np.zeros(request.forecast.steps)
    for scope in site.limit_scopes:
        limit, names = scope.limit, scope.ratings_kw
        limit_kw = forecast.values.get(limit.key, zeros + scope.default_kw)
        if limit.kind == "generation":
            output_kw = {name: np.maximum(plan.power_kw[name], 0.0) for name in names}
            power_kw = sum(output_kw.values(), zeros)
            # Sources that take no commands may pass the limit, but only once all others are off.
            fixed_kw = sum((kw for name, kw in output_kw.items() if not site.renewables[name].curtailable), zeros)
            limit_kw = np.maximum(limit_kw, fixed_kw)
        elif limit.kind == "controllable":
            drawn = (plan.power_kw[name] * (1 if site.assets[name].consumes else -1) for name in names)
            power_kw = np.minimum(plan.grid_kw, sum((np.maximum(kw, 0.0) for kw in drawn), zeros))
        else:
            power_kw = plan.grid_kw if limit.kind == "import" else -plan.grid_kw
        yield f"{limit.key} is exceeded", tolerance.within(power_kw, -np.inf, limit_kw) | ~forecast.grid_up
