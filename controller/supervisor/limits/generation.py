"""Curtails PV and wind to the operator's generation limits. It needs no grid meter."""

import math
from collections.abc import Iterable, Mapping

from gridhelm.controller.site import Site
from gridhelm.controller.supervisor.dispatch import share_limit
from gridhelm.controller.supervisor.limits.in_force import LimitInForce


def curtail(
    site: Site, limits: Iterable[LimitInForce], output_kw: Mapping[str, float], setpoints: dict[str, float]
) -> None:
    """Lower the set-points of PV and wind until each generation limit is kept.

    Sources that take no commands count first, in full if they cannot be read. Any other source that cannot be read
    gets its share by rating. The rest goes to PV before wind.
    """
    sources = site.renewables
    for scope, left_kw in (each for each in limits if each.scope.limit.kind == "generation"):
        free = {name: kw for name, kw in scope.ratings_kw.items() if sources[name].curtailable}
        fixed_kw = sum(max(output_kw.get(name, kw), 0.0) for name, kw in scope.ratings_kw.items() if name not in free)
        total_kw = max(left_kw - fixed_kw, 0.0)
        shares = {name: total_kw * kw / sum(free.values()) for name, kw in free.items() if name not in output_kw}
        output = {name: min(max(output_kw[name], 0.0), setpoints.get(name, math.inf)) for name in free.keys() - shares}
        shares |= share_limit(free, output, total_kw - sum(shares.values()))
        setpoints |= {name: min(kw, setpoints.get(name, math.inf)) for name, kw in shares.items()}
