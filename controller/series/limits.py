"""Computes the operator's limits in each step. They are never learned or forecast."""

from collections.abc import Mapping

import numpy as np

from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.site import MAX_EXPORT, MAX_IMPORT, Site

_CONNECTION_KEYS = {"import": MAX_IMPORT, "export": MAX_EXPORT}


def operator_limits(site: Site, curves: Mapping[str, Curve], edges: Floats) -> dict[str, Floats]:
    """Return the lowest value in each step of each limit, by series key. Infinity means that there is no limit.

    `MAX_IMPORT` and `MAX_EXPORT` hold the strictest limit of their kind, if the site has one.
    """
    values: dict[str, Floats] = {}
    for scope in site.limit_scopes:
        key, default_kw = scope.limit.key, scope.default_kw
        lowest_kw = curves[key].min_over(edges, default_kw) if key in curves else np.full(len(edges) - 1, default_kw)
        values[key] = np.maximum(lowest_kw, 0.0)
        if connection := _CONNECTION_KEYS.get(scope.limit.kind):
            values[connection] = np.minimum(values[key], values.get(connection, np.inf))
    return values


def tightest(*limits: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return the lowest of each series in each step, by key."""
    found: dict[str, Floats] = {}
    for each in limits:
        for key, values in each.items():
            found[key] = np.minimum(values, found[key]) if key in found else values
    return found


def pushed_limit(curve: Curve | None, default_kw: float | None, edges: Floats) -> Floats:
    """Return the mean in each step of a pushed `max_import_kw` or `max_export_kw`.

    Where it has no value, its default holds. Without a default the connection's rating is not known, so the last value
    goes on, and the first one also holds before its start. With no value at all, the result is NaN.
    """
    if curve is None or not (is_known := ~np.isnan(curve.values)).any():
        return np.full(len(edges) - 1, np.nan if default_kw is None else default_kw)
    values = np.concatenate(([np.nan], curve.values, [np.nan]))
    if default_kw is None:
        places = np.where(np.isnan(values), is_known.argmax() + 1, np.arange(len(values)))
        values = values[np.maximum.accumulate(places)]
    else:
        values = np.where(np.isnan(values), default_kw, values)
    around = [min(curve.start, edges[0]) - 1], curve.edges, [max(curve.end, edges[-1]) + 1]
    return Curve(np.concatenate(around), values).mean_over(edges)
