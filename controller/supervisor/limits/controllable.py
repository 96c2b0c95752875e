"""The control law for a limit on controllable devices, which the live loop and the steady-state dispatch share.

The limit is `min(import, sum(draw[i])) <= limit`. Either the devices keep to it, or the import does, and then the
devices may also have the site's own surplus. Loads are served before batteries. The law is the project's own.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from gridhelm.controller.supervisor.bounds import PowerBounds
from gridhelm.controller.supervisor.dispatch import Envelope
from gridhelm.controller.supervisor.limits.in_force import LimitInForce
from gridhelm.controller.supervisor.loads.controller import PowerRequest


def load_budget_kw(limit: LimitInForce, other_kw: float, batteries: Mapping[str, PowerBounds]) -> float:
    """Return what the limit's loads may draw together. `other_kw` is all other load, less all generation.

    A battery adds only what its instruction lets it give, so a limit does not by itself drain it into a car.
    """
    members = limit.scope.ratings_kw
    given_kw = sum(max(each.high, 0.0) if name in members else each.high for name, each in batteries.items())
    return limit.kw + max(given_kw - other_kw, 0.0)


def within_budget(request: PowerRequest, wanted_kw: float, budget_kw: float) -> float:
    """Return the power of a load within a budget. One that cannot run so low is off."""
    if wanted_kw <= budget_kw:
        return wanted_kw
    return budget_kw if budget_kw > 0 and budget_kw >= request.min_kw else 0.0


def bound_charging(
    limit: LimitInForce,
    envelope: Envelope,
    batteries: Mapping[str, PowerBounds],
    load_kw: float,
    other_kw: float,
    margin_kw: float = 0.0,
) -> Envelope:
    """Leave the batteries what the limit's loads, which draw `load_kw`, leave. Return the envelope to dispatch in."""
    members = {name: each for name, each in batteries.items() if name in limit.scope.ratings_kw}
    has_surplus = other_kw < sum(each.base for name, each in batteries.items() if name not in members)
    if not has_surplus:
        planned = {name: max(-each.base, 0.0) for name, each in members.items()}
        weights = planned if any(planned.values()) else {n: max(-each.safe_low, 0.0) for n, each in members.items()}
        kw_per_weight = max(limit.kw - load_kw, 0.0) / (sum(weights.values()) or 1.0)
        for name, allowed in members.items():
            charge_kw = kw_per_weight * weights[name]
            is_too_low = limit.scope.batteries[name].full_rate_only and charge_kw < weights[name]
            allowed.confine(0.0 if is_too_low else -charge_kw, math.inf)
    if has_surplus or load_kw > limit.kw + margin_kw:
        return replace(envelope, shave_above_kw=min(envelope.shave_above_kw, limit.kw))
    return envelope
