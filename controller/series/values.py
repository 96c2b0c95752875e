"""Computes the value of each of a site's series in each step, from the site file and the curves."""

from collections.abc import Callable, Mapping
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from gridhelm.common.errors import InputError
from gridhelm.controller.series.composition import Composer
from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.series.limits import operator_limits, pushed_limit, tightest
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.series.time_of_use import time_of_use_over
from gridhelm.controller.series.times import format_time, parse_time
from gridhelm.controller.site import Site
from gridhelm.controller.site.column import Column
from gridhelm.controller.site.feed import PushedLimit
from gridhelm.controller.site.price import Composed, Counted, as_in_the_site_file
from gridhelm.controller.site.series import Outages, Source
from gridhelm.controller.site.time_of_use import TimeOfUse


def required_keys(site: Site) -> list[str]:
    """Return the series keys that a plan needs."""
    optional = site.guides
    return [key for key in site.sources if key not in optional]


def given_values(site: Site, series: SiteSeries, key: str, edges: Floats) -> Floats:
    """Return the mean of one series in each interval between `edges`, or NaN where no value is given."""
    return source_values(site, key, site.sources[key], series.curves, edges, partial(given_values, site, series))


def source_values(
    site: Site,
    key: str,
    source: Source,
    curves: Mapping[str, Curve],
    edges: Floats,
    part: Callable[[str, Floats], Floats],
) -> Floats:
    """Return the mean of a source in each interval between `edges`. `part` gives that of a price's part, by its key."""
    match source:
        case TimeOfUse():
            return time_of_use_over(source, edges, site)
        case Composed():
            return Composer(site.zone, curves, part).price(key, source, edges)
        case Counted():
            return Composer(site.zone, curves, part).share(source, edges)
        case Outages():
            return _share_in_service(source, edges, site.zone)
        case PushedLimit(default_kw=float(default_kw)):
            return pushed_limit(curves.get(key), default_kw, edges)
        case Column():
            return curves[key].mean_over(edges) if key in curves else np.full(len(edges) - 1, np.nan)
        case _:
            return np.full(len(edges) - 1, source, dtype=float)


def _share_in_service(outages: Outages, edges: Floats, zone: ZoneInfo) -> Floats:
    share = np.ones(len(edges) - 1)
    for outage in outages.planned:
        during = edges.clip(parse_time(outage.start, zone), parse_time(outage.end, zone))
        share -= np.diff(during) / np.diff(edges)
    return np.maximum(share, 0.0)


def complete_values(site: Site, series: SiteSeries, edges: Floats) -> dict[str, Floats]:
    """Return the mean of each required series in each step, with the operator's limits.

    Raise `InputError` if a step is not covered.
    """
    sources, part = site.sources, partial(given_values, site, series)
    values = {key: source_values(site, key, sources[key], series.curves, edges, part) for key in required_keys(site)}
    for key, column in values.items():
        if np.isnan(column).any():
            step = np.isnan(column).argmax()
            cause = series.why_unknown(key, edges[step], edges[step + 1])
            raise InputError(cause or _not_covered(site, series, key, edges[step]))
    return tightest(values, operator_limits(site, series.curves, edges)) if site.limits else values


def _not_covered(site: Site, series: SiteSeries, key: str, time: float) -> str:
    problem = f"the series has no value of {as_in_the_site_file(key)} for the step at {format_time(time, site.zone)}"
    if curve := series.curves.get(key):
        problem += f"; it runs from {format_time(curve.start, site.zone)} to {format_time(curve.end, site.zone)}"
    return problem
