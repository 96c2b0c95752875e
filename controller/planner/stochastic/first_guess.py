"""Gives branch and bound a commitment to start from: that of the policy, on the expected trajectory alone.

The policy's grid of energies leaves it near the optimum. The search then has little to do but to prove its gap.
"""

from dataclasses import replace

import numpy as np

from gridhelm.controller.forecast.forecast import Scenario
from gridhelm.controller.planner.assets import asset_models
from gridhelm.controller.planner.highs import Program
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.site_model import SiteParts
from gridhelm.controller.planner.stochastic.hedge import Resolution, find_hedge
from gridhelm.controller.planner.stochastic.scope import can_commit, fits_the_policy

# One trajectory leaves time for more detail than a hedge has.
_RESOLUTION = Resolution(energies=81, max_states=300)
_MAX_STEPS = 400
_UNUSED = 1e-6


def guess_commitment(request: PlanRequest, parts: SiteParts, deadline: float) -> None:
    """Set the guess of each generator's `on` variables, if the policy models the whole site."""
    site, steps = request.site, request.forecast.steps
    if not (site.generators and steps <= _MAX_STEPS and can_commit(request) and fits_the_policy(request)):
        return
    if site.demand_charges or any(each.shifts_load for each in asset_models(request).values()):
        return
    unfixed = np.zeros(0, dtype=np.intp)
    if (relaxed := Program(parts.bus.model).relaxation(unfixed, unfixed, deadline)) is None:
        return
    # Each generator multiplies the states, so those that the relaxation has no use for are left out.
    used = [part.generator for part in parts.generators.values() if relaxed[part.on.index].max() > _UNUSED]
    certain = replace(request, forecast=replace(request.forecast, scenarios=(Scenario(1.0, {}),), outages=None))
    if used and (hedge := find_hedge(certain, parts.bus.valuation, np.zeros(steps), used, _RESOLUTION)):
        for name, part in parts.generators.items():
            part.on.guess = hedge.on.get(name, np.zeros(steps, dtype=bool))
