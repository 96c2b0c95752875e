"""Plan by static economic dispatch: each step is optimised alone, and the batteries stay idle (Guo 2018, chapter 3).

Each step minimises generation cost + import cost - export revenue (eq. 3.1), subject to the power balance and the
limits of the generators and the grid (eq. 3.5-3.8). The unit commitment is found by complete enumeration, and the
powers by merit order. The solver does not look ahead, but it obeys the minimum times and ramps that earlier steps
impose.
"""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gridhelm.controller.planner.dispatch import ElectricDispatch
from gridhelm.controller.planner.model import Mask
from gridhelm.controller.planner.plan import Plan
from gridhelm.controller.planner.ramps import power_before_kw, ramps_kw
from gridhelm.controller.planner.reference import as_plan, scope
from gridhelm.controller.planner.reference.merit import ROUNDING_KW, MeritOrder
from gridhelm.controller.planner.reference.offers import SupplyOffers
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import Generator
from gridhelm.controller.supervisor.state import GeneratorState

MODELLED = scope.COMMON.union(
    scope.TIMED_GENERATORS,
    scope.MIN_TRADE,
    scope.ABSORPTION_AND_LIFE,
    scope.HEAT,
    scope.keys("battery", "grid_charging grid_export full_rate_only"),  # an idle battery satisfies these
)
# Every unit commitment is tried, so the time doubles with each generator.
_MAX_GENERATORS = 12
_ROUNDING_SECONDS = 1e-6


class _UnitState(NamedTuple):
    """One state that a generator may take in a step, with its power limits and its running and start cost."""

    on: bool
    min_kw: float = 0.0
    max_kw: float = 0.0
    fixed_cost: float = 0.0


def solve(request: PlanRequest) -> Plan:
    site, forecast = request.site, request.forecast
    if len(site.generators) > _MAX_GENERATORS:
        scope.refuse("static", f"more than {_MAX_GENERATORS} generators")
    if free := [name for name, generator in site.generators.items() if generator.heat and not generator.is_heat_led]:
        scope.refuse("static", *(f"generator.{name}.heat without led = true" for name in free))
    offers = SupplyOffers(request, Valuation(request))
    states = {name: request.state.generator(name) for name in site.generators}
    columns = offers.columns(list(states))
    power_kw, on = np.zeros_like(offers.price), np.zeros((forecast.steps, len(states)), dtype=bool)
    for step, hours in enumerate(forecast.hours.tolist()):
        power_kw[step], on[step] = _cheapest_commitment(request, offers, step, states)
        for (name, state), runs, kw in zip(states.items(), on[step].tolist(), power_kw[step, columns], strict=True):
            states[name] = GeneratorState(runs, hours * HOUR + (state.seconds if runs == state.on else 0.0), kw)
    idle = dict.fromkeys(site.batteries, np.zeros(forecast.steps))
    soc = {
        name: request.state.soc[name] * (1 - battery.self_discharge_per_hour) ** forecast.hours.cumsum()
        for name, battery in site.batteries.items()
    }
    return as_plan(
        request, ElectricDispatch(offers.by_asset(power_kw) | idle, soc, idle, dict(zip(states, on.T, strict=True)))
    )


def _cheapest_commitment(
    request: PlanRequest, offers: SupplyOffers, step: int, states: Mapping[str, GeneratorState]
) -> tuple[Floats, Mask]:
    """Try every unit commitment of one step. Return the power of each offer, and which generators are on."""
    site, columns = request.site, offers.columns(list(states))
    options = [_allowed_states(site.generators[name], state, request, step) for name, state in states.items()]
    commitments = np.array(list(itertools.product(*options)), dtype=float)
    commitments = commitments.reshape(len(commitments), len(columns), len(_UnitState._fields))
    on, min_kw, max_kw, fixed_cost = commitments.transpose(2, 0, 1)
    low_kw, high_kw = (np.tile(bound[step], (len(commitments), 1)) for bound in (offers.low_kw, offers.high_kw))
    low_kw[:, columns], high_kw[:, columns] = min_kw, max_kw
    order = MeritOrder(offers, step, site.grid, low_kw, high_kw)
    power_kw, hourly = order.dispatch(0.0)
    best = (hourly * request.forecast.hours[step] + fixed_cost.sum(axis=1)[order.choice]).argmin()
    if np.isinf(hourly[best]):
        scope.refuse_unbalanced("static", request, step)
    return power_kw[best], on[order.choice[best]] > 0


def _allowed_states(generator: Generator, state: GeneratorState, request: PlanRequest, step: int) -> list[_UnitState]:
    """Return the states that a generator may take in this step. A heat-led generator follows the heat demand.

    Minimum up and down times: it may stop only after `min_up`, and start only after `min_down`.
    Ramp limits: `|P[t] - P[t-1]| <= ramp` while it runs, and `P <= startup_ramp` after a start and before a stop.
    Guo's model has neither; both are the textbook constraints of unit commitment.
    """
    if generator.is_heat_led:
        led_kw = request.heat_led_kw[generator.name][step]
        return [_UnitState(led_kw > 0, led_kw, led_kw)]
    hours = request.forecast.hours[step]
    ramp_kw, startup_ramp_kw = map(float, ramps_kw(generator, hours))
    running_cost, off = generator.cost_per_hour * hours, _UnitState(on=False)
    if not state.on:
        start = _UnitState(True, generator.min_kw, startup_ramp_kw, running_cost + generator.start_cost)
        return [off, start] if state.seconds >= generator.min_down - _ROUNDING_SECONDS else [off]
    before_kw = power_before_kw(generator, state)
    min_kw, max_kw = max(before_kw - ramp_kw, generator.min_kw), min(before_kw + ramp_kw, generator.max_kw)
    stay = _UnitState(True, min_kw, max_kw, running_cost)
    may_stop = state.seconds >= generator.min_up - _ROUNDING_SECONDS and before_kw <= startup_ramp_kw + ROUNDING_KW
    return [off, stay] if may_stop else [stay]
