"""The steady state of the live loop, as mean powers over one step of a backtest."""

from collections.abc import Mapping
from dataclasses import replace

from gridhelm.controller.site import GRID, Site
from gridhelm.controller.supervisor.batteries.bounds import BatteryState
from gridhelm.controller.supervisor.bounds import PowerBounds
from gridhelm.controller.supervisor.dispatch import NEGLIGIBLE_KW, Dispatch, Envelope, dispatch, share_limit
from gridhelm.controller.supervisor.limits.controllable import bound_charging, load_budget_kw
from gridhelm.controller.supervisor.limits.generation import curtail
from gridhelm.controller.supervisor.loads.controller import PowerRequest
from gridhelm.controller.supervisor.loads.heat import heat_led_kw
from gridhelm.controller.supervisor.policy import Policy
from gridhelm.controller.supervisor.schedule import GeneratorInstruction
from gridhelm.controller.supervisor.snapshot import Conditions

_ROUNDING_KW = 1e3 * NEGLIGIBLE_KW


def steady_state(policy: Policy, step: Conditions) -> dict[str, float]:
    """Return every asset's command for this step, and update the policy's state with their effect."""
    site = policy.site
    envelope = policy.envelope(step.time, {name: step.soc[name] for name in site.batteries}, grid_up=step.grid_up)
    envelope = _with_heat_led_generators(site, envelope, step)
    served, requests, curtailed = dict(step.load_kw), {}, dict[str, float]()
    if policy.operator_limits and envelope.grid_up:
        curtail(site, policy.operator_limits, step.available_kw, curtailed)
        curtailed = {name: kw for name, kw in curtailed.items() if kw < step.available_kw[name]}
        step = replace(step, available_kw={**step.available_kw, **curtailed})
    for name, load in policy.loads.items():
        if request := load.request(envelope, step.time, step.seconds, step.thermal_kw):
            served[name], requests[name] = min(served.get(name, request.wanted_kw), request.wanted_kw), request
    states = {name: BatteryState(battery, step.soc[name], step.seconds) for name, battery in site.batteries.items()}
    batteries = {name: policy.battery_bounds(envelope, each, None, step.available_kw) for name, each in states.items()}
    clipped = curtailed | _clipped_by_inverters(site, batteries, step.available_kw)
    available = {**step.available_kw, **clipped}
    output = {name: max(available[name], 0.0) for name, source in site.renewables.items() if source.curtailable}
    output_kw = sum(output.values())
    drawn_kw = sum(policy.loads[name].drawn_kw(kw) if name in policy.loads else kw for name, kw in served.items())
    net_kw = drawn_kw - sum(available.values())
    generated_kw = sum(each.power_kw for each in envelope.slot.generators.values())
    policy.own_energy.count(0.0, {}, step.soc)
    if policy.operator_limits and envelope.grid_up:
        envelope, dimmed_kw = _dim(policy, envelope, batteries, requests, served, net_kw - generated_kw)
        net_kw -= dimmed_kw
    policy.forbid_trade(envelope, batteries, net_kw - generated_kw, step.seconds)
    result = _commit_and_dispatch(policy, envelope, step, batteries, net_kw, output_kw)
    shed_kw = _shed(policy, served, result.shortfall_kw)
    limits = share_limit(policy.renewable_ratings_kw, output, output_kw + result.headroom_kw)

    for name in site.generators:
        policy.commitment.record(name, result.power_kw.get(name), step.time)
    for name in policy.sheddable:
        policy.loads[name].observe(step.time, step.seconds, served[name])
    grid_kw = net_kw - shed_kw - sum(result.power_kw.values()) - max(min(result.headroom_kw, 0.0), -output_kw)
    grid_kw = min(max(grid_kw, -envelope.export_limit_kw), envelope.import_limit_kw)
    policy.meter(step.time, step.seconds, result.power_kw | {GRID: grid_kw}, {})
    loads = {name: kw for name, kw in served.items() if name not in step.load_kw or kw < step.load_kw[name]}
    clipped = {name: min(kw, limits.get(name, kw)) for name, kw in clipped.items()}
    return result.power_kw | limits | clipped | loads


def _dim(
    policy: Policy,
    envelope: Envelope,
    batteries: Mapping[str, PowerBounds],
    requests: Mapping[str, PowerRequest],
    served_kw: dict[str, float],
    net_kw: float,
) -> tuple[Envelope, float]:
    """Keep loads and batteries to the limits on controllable devices. Return the envelope, and the load taken off."""
    limits = [each for each in policy.operator_limits if each.scope.limit.kind == "controllable"]
    loads = [[name for name in reversed(policy.sheddable) if name in each.scope.ratings_kw] for each in limits]
    dimmed_kw = 0.0
    for limit, names in zip(limits, loads, strict=True):
        left_kw = load_budget_kw(limit, net_kw - dimmed_kw - sum(served_kw[name] for name in names), batteries)
        for name in names:
            # A load that needs only a part of the step counts by its mean, as in a plan.
            fits = min(requests[name].min_kw, served_kw[name]) <= left_kw + _ROUNDING_KW
            power_kw = min(served_kw[name], max(left_kw, 0.0)) if fits else 0.0
            dimmed_kw, left_kw = dimmed_kw + served_kw[name] - power_kw, left_kw - power_kw
            served_kw[name] = power_kw
    for limit, names in zip(limits, loads, strict=True):
        load_kw = sum(served_kw[name] for name in names)
        envelope = bound_charging(limit, envelope, batteries, load_kw, net_kw - dimmed_kw - load_kw, _ROUNDING_KW)
    return envelope, dimmed_kw


def _with_heat_led_generators(site: Site, envelope: Envelope, step: Conditions) -> Envelope:
    """Return an envelope in which heat-led generators follow the true demand, and not the forecast."""
    if not step.thermal_kw:
        return envelope
    heat_kw, cold_kw = (sum(step.thermal_kw[name] for name in loads) for loads in (site.heat_loads, site.cold_loads))
    led = heat_led_kw(site, heat_kw, cold_kw)
    generators = {name: each for name, each in envelope.slot.generators.items() if name not in led}
    generators |= {name: GeneratorInstruction(power_kw) for name, power_kw in led.items() if power_kw}
    return replace(envelope, slot=replace(envelope.slot, generators=generators))


def _clipped_by_inverters(
    site: Site, batteries: Mapping[str, PowerBounds], available_kw: Mapping[str, float]
) -> dict[str, float]:
    """Return the power of each hybrid's PV that has more than its inverter and battery can take."""
    clipped: dict[str, float] = {}
    for name, hybrid in ((name, each.hybrid) for name, each in site.batteries.items() if each.hybrid):
        max_kw, pv_kw = hybrid.max_ac_kw - batteries[name].safe_low, hybrid.pv_kw(available_kw)
        if pv_kw > max_kw:
            clipped |= {array: available_kw[array] / pv_kw * max_kw for array in hybrid.arrays}
    return clipped


def _commit_and_dispatch(
    policy: Policy,
    envelope: Envelope,
    step: Conditions,
    batteries: dict[str, PowerBounds],
    net_kw: float,
    cut_kw: float,
) -> Dispatch:
    """Commit generators by priority list, and dispatch them. `cut_kw` of PV and wind could be curtailed.

    The planned generators run. More start if load would be lost, and those stop whose power has nowhere to go.
    """
    commitment = policy.commitment

    def with_running(names: list[str]) -> Dispatch:
        generators = {name: commitment.bounds(name, envelope, step.seconds) for name in names}
        return dispatch(envelope, batteries | generators, net_kw, cut_kw)

    barred = [name for name, each in policy.site.generators.items() if each.island_only and envelope.grid_up]
    running = [n for n in commitment.within_minimum_times(envelope.slot.generators, step.time) if n not in barred]
    result = with_running(running)
    for name in commitment.merit_order:
        if result.shortfall_kw > _ROUNDING_KW and name not in running + barred and commitment.may_run(name, step.time):
            running.append(name)
            result = with_running(running)
    for name in running[::-1]:
        if result.excess_kw > _ROUNDING_KW and not commitment.must_run(name, step.time):
            without = with_running([other for other in running if other != name])
            if without.shortfall_kw <= _ROUNDING_KW:
                running.remove(name)
                result = without
    return result


def _shed(policy: Policy, served_kw: dict[str, float], shortfall_kw: float) -> float:
    """Take the shortfall off the loads that may be shed, and return how much that was."""
    left_kw = shortfall_kw
    if shortfall_kw > _ROUNDING_KW:
        for name in policy.sheddable:
            cut_kw = min(max(served_kw[name], 0.0), left_kw)
            served_kw[name] -= cut_kw
            left_kw -= cut_kw
    return shortfall_kw - left_kw
