"""Small sites to plan, written as the tables of a site file with lists in place of series."""

from dataclasses import replace

import numpy as np

from gridhelm.controller.forecast.forecast import Forecast
from gridhelm.controller.planner.planner import make_plan
from gridhelm.controller.planner.request import PlanRequest, State
from gridhelm.controller.tariffs.demand import demand_meters
from gridhelm.controller.tariffs.usage import Usage
from tests.support import MIDNIGHT, battery, grid, make_site

KONG_STORE = battery(
    capacity_kwh=200,
    max_charge_kw=90,
    max_discharge_kw=76,
    charge_efficiency=0.95,
    discharge_efficiency=0.95,
    self_discharge_per_hour=0.04,
    wear_cost_per_kwh=0.02,
    soc_min=0.2,
    soc_initial=0.4,
    soc_final=0.4,
)
"""Kong et al. 2016, section 5.1."""


def make_request(
    buy=0.3, sell=0.0, load=None, pv=None, *, store=None, limits=None, hours=None, curtailable=True, **planner
):
    """`store` is the battery's table and `limits` changes the grid's. With `buy=None` there is no grid."""
    given = {"grid.import_price": buy, "grid.export_price": sell, "house": load, "roof": pv}
    given = {key: values for key, values in given.items() if values is not None}
    steps = len(hours) if hours is not None else max(np.size(values) for values in given.values())
    tables = {"planner": planner}
    if buy is not None:
        tables["grid"] = grid(import_price="buy", export_price="sell", **limits or {})
    if load is not None:
        tables["load"] = {"house": {}}
    if pv is not None:
        tables["pv"] = {"roof": {"rated_kw": 10, "curtailable": curtailable}}
    if store is not None:
        tables["battery"] = {"store": store}
    site = make_site(**tables)
    edges = MIDNIGHT + 3600 * np.append(0.0, np.cumsum(np.ones(steps) if hours is None else hours))
    forecast = Forecast(
        edges, {key: np.full(steps, given.get(key, source), float) for key, source in site.sources.items()}
    )
    return PlanRequest(site, forecast, State.initial(site))


def planned(*series, **options):
    return make_plan(make_request(*series, **options))


def site_request(tables, series, *, hours=None, start=MIDNIGHT, interval_import_kwh=0, **state):
    """Any tables, with values for each series key that they leave open. `state` changes the initial one."""
    site = make_site(**tables)
    hours = np.ones(max(np.size(values) for values in series.values())) if hours is None else hours
    values = {key: np.full(len(hours), series.get(key, source), float) for key, source in site.sources.items()}
    forecast = Forecast(start + 3600 * np.append(0.0, np.cumsum(hours)), values)
    usage = Usage()
    for meter in demand_meters(site, usage):
        meter.move_to(start)
        meter.interval.kwh = interval_import_kwh
    return PlanRequest(site, forecast, replace(State.initial(site), usage=usage, **state))


def site_plan(tables, series, **options):
    return make_plan(site_request(tables, series, **options))
