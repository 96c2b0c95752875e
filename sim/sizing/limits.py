"""Express the operator's limits in terms of the sizes, since a share of the PV rating grows with the PV."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridhelm.controller.forecast.forecast import forecast_from_series
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site.limit import share_of
from gridhelm.controller.site.limit_scope import LimitScope
from gridhelm.sim.sizing.year import Year


class SizedLimit(NamedTuple):
    """The limit `fixed_kw[t] + sum(shares[name][t] * size[name])`. It is infinite where none holds."""

    scope: LimitScope
    fixed_kw: Floats
    shares: dict[str, Floats]


def sized_limits(year: Year) -> Iterator[SizedLimit]:
    """Yield each limit that holds at some time, but for those on import, which the year's import limit includes."""
    truth = year.truth
    for scope in (each for each in year.site.limit_scopes if each.limit.kind != "import"):
        fixed_kw, shares = truth[scope.limit.key], {}
        if (share := share_of(scope.limit.default_kw)) is not None:
            column = year.series.curves.get(scope.limit.key)
            given_kw = column.min_over(truth.edges, np.inf) if column else np.full(truth.steps, np.inf)
            fixed_kw = np.where(np.isinf(given_kw), 0.0, fixed_kw)
            shares = dict.fromkeys(scope.share_base_kw, share * np.isinf(given_kw))
        if np.isfinite(fixed_kw := np.where(truth.grid_up, fixed_kw, np.inf)).any():
            yield SizedLimit(scope, fixed_kw, shares)


def connection_export_kw(year: Year) -> Floats:
    """Return the export limit of the connection alone."""
    if not year.site.limits:
        return year.truth.export_limit_kw
    site = year.site.model_copy(update={"limits": {}})
    return forecast_from_series(site, year.series, year.truth.edges).export_limit_kw
