"""Run the perfect-foresight strategy, which shows the lowest cost that a controller could approach."""

from dataclasses import replace

from gridhelm.controller.planner.plan import Plan
from gridhelm.controller.planner.planner import make_plan
from gridhelm.controller.planner.request import PlanRequest, State
from gridhelm.controller.site import Site
from gridhelm.sim.backtest.outcome import StrategyResult
from gridhelm.sim.backtest.setup import BacktestSetup, BacktestStep
from gridhelm.sim.plant.bus import Bus

# The site's time limit is meant for one horizon, and this plan may span a year.
_TIME_LIMIT_SECONDS = 300.0
_TOLERANCE_KW = 1e-6
_CLOSE_GAP = 0.005


def run_perfect(setup: BacktestSetup) -> StrategyResult:
    """Make one plan on the true series, ending with at least the initial SoC. The plant runs it and bills it."""
    site = setup.site
    plan = make_plan(PlanRequest(_for_one_long_plan(site), setup.truth, State.initial(site), is_certain=True))
    setpoints = {name: _commands(name, plan, setup) for name in plan.power_kw}
    bus = Bus(site, setup.start)

    def run_step(step: BacktestStep) -> None:
        bus.advance_steady_state({name: kw[step.index] for name, kw in setpoints.items()}, step.inputs, step.seconds)

    # The planner gives a gap of 1 where its bound says nothing.
    gap = plan.gap if plan.gap is not None and plan.gap < 1 else None
    warnings = plan.warnings
    if distance := distance_from_optimum(gap):
        # The gap is a share of the objective, which is the bill only while no soft constraint has a penalty.
        if gap is not None and not plan.warnings and plan.unserved_kw.max() < _TOLERANCE_KW:
            distance += f", or about {gap * abs(plan.cost):,.2f} {site.about.currency}".rstrip()
        warnings = (f"the plan is not proven best: it {distance}", *warnings)
    return replace(setup.record(bus, run_step), warnings=warnings, gap=gap)


def distance_from_optimum(gap: float | None) -> str | None:
    """Return words for how far off a plan with this optimality gap may be, or None if it is within 0.5%."""
    if gap is None:
        return "may be any amount above the optimum, since the solver proved no bound in time"
    return f"may be up to {gap:.2%} above the optimum" if gap > _CLOSE_GAP else None


def _commands(name: str, plan: Plan, setup: BacktestSetup) -> list[float | None]:
    """Return an asset's planned powers. A generator that is off, or a load that is served in full, has no command."""
    power_kw = plan.power_kw[name]
    if name in plan.on:
        commanded = plan.on[name]
    elif name in setup.site.loads:
        commanded = power_kw < setup.truth[name] - _TOLERANCE_KW
    else:
        return list(power_kw.tolist())
    return [kw if given else None for kw, given in zip(power_kw.tolist(), commanded, strict=True)]


def _for_one_long_plan(site: Site) -> Site:
    batteries = {name: battery.model_copy(update={"soc_final": "initial"}) for name, battery in site.batteries.items()}
    planner = site.planner.model_copy(update={"time_limit": max(site.planner.time_limit, _TIME_LIMIT_SECONDS)})
    return site.model_copy(update={"batteries": batteries, "planner": planner})
