"""Turns a request into a checked plan."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial

import numpy as np

from gridhelm.controller.planner.assemble import assemble
from gridhelm.controller.planner.assets import asset_models
from gridhelm.controller.planner.assets.base import NEGLIGIBLE_KWH, Outcome
from gridhelm.controller.planner.bus import Bus
from gridhelm.controller.planner.check import check_plan
from gridhelm.controller.planner.dynamic.settle import can_settle, settle
from gridhelm.controller.planner.fallback import fallback_outcomes
from gridhelm.controller.planner.model import Model
from gridhelm.controller.planner.plan import Hedge, Plan
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.search import SearchResult, search, solve_relaxation, with_bound
from gridhelm.controller.planner.site_model import SiteParts
from gridhelm.controller.planner.stochastic.first_guess import guess_commitment
from gridhelm.controller.planner.stochastic.hedge import find_hedge
from gridhelm.controller.planner.stochastic.scope import can_commit, can_hedge, needs_resting_generators
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import Site


def make_plan(request: PlanRequest, solver: str = "milp") -> Plan:
    """Return the cheapest plan found within the site's time limit. Raise `PlanRejected` if it fails the check."""
    if solver == "milp":
        plan = _solve_milp(request)
    else:
        from gridhelm.controller.planner.reference import solve

        plan = replace(solve(solver, request), request=request)
    check_plan(request, plan)
    return plan


def _solve_milp(request: PlanRequest) -> Plan:
    """Solve the MILP, and hedge over the scenarios where that can pay.

    Loads that can shift are first scheduled by a deterministic plan on the expected trajectory.
    """
    started, site = time.monotonic(), request.site
    valuation = Valuation(request)
    deterministic = cache(partial(_search_plan, request, valuation, started))
    if not can_hedge(request):
        return deterministic()
    scheduled_kw, must_rest = np.zeros(request.forecast.steps), needs_resting_generators(request)
    if must_rest or any(model.shifts_load for model in asset_models(request).values()):
        if deterministic().status != "optimal" or (must_rest and any(map(np.any, deterministic().on.values()))):
            return deterministic()
        scheduled_kw = _scheduled_kw(site, deterministic())
    generators = list(site.generators.values()) if can_commit(request) else []
    if (hedge := find_hedge(request, valuation, scheduled_kw, generators)) is None:
        return deterministic()
    plan = _search_plan(request, valuation, started, hedge)
    if len(site.batteries) > 1 and generators and _shed_kwh(plan) > NEGLIGIBLE_KWH:
        # One store cannot tell which of its batteries is empty, so the linear program may share the work anew.
        plan = _search_plan(request, valuation, started, replace(hedge, batteries={}))
    # The hedge's model is the simpler one, and must not cost load that the full model can serve.
    shed_kwh = _shed_kwh(plan) - NEGLIGIBLE_KWH
    if plan.status == "fallback" or (shed_kwh > 0 and shed_kwh > _shed_kwh(deterministic())):
        return deterministic()
    return replace(plan, hedge=hedge, stored_value={name: each.stored_value for name, each in hedge.batteries.items()})


def _shed_kwh(plan: Plan) -> float:
    return float(plan.unserved_kw @ np.diff(plan.edges)) / HOUR


def _scheduled_kw(site: Site, plan: Plan) -> Floats:
    """Return the power that the bus supplies besides the forecast loads."""
    supplied_kw = sum(
        (plan.power_kw[name] for name in (*site.batteries, *site.renewables, *site.generators)), plan.grid_kw
    )
    return supplied_kw - sum(plan.power_kw[name] for name in site.loads)


def _search_plan(request: PlanRequest, valuation: Valuation, started: float, hedge: Hedge | None = None) -> Plan:
    """Build and solve the model on the expected trajectory. Use the fallback plan if that is better."""
    settings = request.site.planner
    deadline = started + settings.time_limit
    parts, result = _search(request, valuation, deadline, hedge)
    if result is None:
        return assemble(request, fallback_outcomes(request, valuation), "fallback", None, time.monotonic() - started)
    outcomes = parts.read(result.solution)
    # The spinning reserve may have kept energy from the load. If so, try again with a cheaper reserve shortfall.
    if parts.reserve and (unserved_kwh := _unserved_kwh(request, outcomes)) > NEGLIGIBLE_KWH:
        parts.reserve.give_way_to_load()
        second = search(parts.bus.model, deadline, settings.gap)
        if second and _unserved_kwh(request, others := parts.read(second.solution)) < unserved_kwh - NEGLIGIBLE_KWH:
            result, outcomes = second, others
    seconds = time.monotonic() - started
    plan = assemble(request, outcomes, "optimal" if result.optimal else "feasible", result.gap, seconds)
    if result.optimal:
        return plan
    fallback = assemble(request, fallback_outcomes(request, valuation), "fallback", None, seconds)
    return fallback if _beats(fallback, plan, request, valuation) else plan


def _search(
    request: PlanRequest, valuation: Valuation, deadline: float, hedge: Hedge | None
) -> tuple[SiteParts, SearchResult | None]:
    """Solve by the fastest method that proves the gap: the LP alone, dynamic programming, or branch and bound."""

    def build() -> SiteParts:
        return SiteParts(request, Bus(Model(valuation.price_scale), request.forecast, valuation), hedge)

    def branch_and_bound(parts: SiteParts) -> SearchResult | None:
        guess_commitment(request, parts, deadline)
        return search(parts.bus.model, deadline, gap)

    parts, gap = build(), request.site.planner.gap
    model = parts.bus.model
    if hedge:
        return parts, search(model, deadline, gap)
    if not can_settle(request, parts):
        return parts, branch_and_bound(parts)
    is_hard = parts.grid.pays_to_resell.any() if parts.grid else bool(parts.generators)
    if not is_hard and (result := solve_relaxation(model, deadline)):
        return parts, result
    if (bound := settle(parts, deadline, gap)) is None:
        return parts, branch_and_bound(parts)
    settled = (found := search(model, deadline, gap)) and with_bound(model, found, bound, gap)
    if settled and settled.optimal:
        return parts, settled
    whole = build()
    result = branch_and_bound(whole)
    is_better = result and (not settled or result.optimal or result.solution.objective < settled.solution.objective)
    return (whole, result) if is_better else (parts, settled)


def _beats(fallback: Plan, found: Plan, request: PlanRequest, valuation: Valuation) -> bool:
    """Return whether the fallback plan is better: first by load served, then by soft constraints, then by cost."""
    more_served_kwh = float((found.unserved_kw - fallback.unserved_kw) @ request.forecast.hours)
    if abs(more_served_kwh) > NEGLIGIBLE_KWH:
        return more_served_kwh * valuation.value_of_lost_load > fallback.cost - found.cost
    # One of the fallback's warnings only says that it is the fallback.
    if more_violations := len(fallback.warnings) - 1 - len(found.warnings):
        return more_violations < 0 and fallback.cost <= found.cost
    more_terminal_value = sum(
        valuation.terminal_value(battery) * battery.capacity_kwh * float(fallback.soc[name][-1] - found.soc[name][-1])
        for name, battery in request.site.batteries.items()
        if battery.soc_final == "value"
    )
    return fallback.cost - more_terminal_value < found.cost


def _unserved_kwh(request: PlanRequest, outcomes: Mapping[str, Outcome]) -> float:
    hours = request.forecast.hours
    return sum(float(each.unserved_kw @ hours) for each in outcomes.values() if each.unserved_kw is not None)
