"""How a solver ends: with a plan, or at a step that it cannot balance."""

from typing import NoReturn

from controller.planner.assemble import assemble
from controller.planner.dispatch import Dispatch
from controller.planner.plan import Plan
from controller.planner.request import PlanRequest
from controller.series.times import format_time
from drivers.errors import InputError


def as_plan(request: PlanRequest, dispatch: Dispatch) -> Plan:
    return assemble(request, dispatch.outcomes(request), "optimal", gap=0.0, seconds=0.0)


def cannot_balance(solver: str, request: PlanRequest, step: int) -> NoReturn:
    raise InputError(
        f"solver {solver} cannot balance the step at {format_time(request.outlook.edges[step], request.site.zone)}: "
        "a generator that min_up, its ramp or the demand for heat keeps on has no outlet, "
        "or an electric chiller has no supply; use the solver milp"
    )
