"""Run the solvers of the published papers, as alternatives to the MILP. Each refuses a site that it cannot model."""

import importlib
import time
from dataclasses import replace

from gridhelm.common.errors import InputError
from gridhelm.controller.planner.assemble import assemble
from gridhelm.controller.planner.dispatch import ElectricDispatch
from gridhelm.controller.planner.plan import Plan
from gridhelm.controller.planner.reference.scope import refuse, refuse_unmodelled
from gridhelm.controller.planner.request import PlanRequest

_NAMES = ("dp", "adp", "static")


def solve(name: str, request: PlanRequest) -> Plan:
    """Return the plan of the named solver. The caller must still check the plan.

    Raises `InputError`, which names each site-file key that the solver cannot model.
    """
    if name not in _NAMES:
        raise InputError(f"solver: {name!r} is not a valid solver; choose from milp, {', '.join(_NAMES)}")
    solver = importlib.import_module(f"{__name__}.{name}")
    refuse_unmodelled(name, request.site, solver.MODELLED)
    if request.asset_limits:
        refuse(name, *(limit.key for limit in request.asset_limits))
    started = time.monotonic()
    plan: Plan = solver.solve(request)
    return replace(plan, solve_seconds=time.monotonic() - started)


def as_plan(request: PlanRequest, dispatch: ElectricDispatch) -> Plan:
    """Return a solver's dispatch as a plan, with the same costs and warnings that a MILP plan would have."""
    return assemble(request, dispatch.outcomes(request), "optimal", gap=0.0, seconds=0.0)
