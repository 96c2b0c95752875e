"""Checks every plan before it is used. The check shares no code with the optimisation model, and loads no solver."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridhelm.controller.planner.check import battery, flexible_load, forecast_power, generator, thermal
from gridhelm.controller.planner.check.base import AssetCheck, Rules, Tolerance
from gridhelm.controller.planner.check.operator_limits import limit_rules
from gridhelm.controller.planner.plan_data import PlanData
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.series.times import format_time
from gridhelm.controller.site import GRID, Asset, Battery, Generator, Load
from gridhelm.controller.site.flexible_load import FlexibleLoad
from gridhelm.controller.site.renewable import Pv, Wind
from gridhelm.controller.site.thermal import Boiler, Chiller, ColdLoad, HeatLoad, HeatStore

Checks = Mapping[type[Asset], type[AssetCheck[Any]]]

CHECKS: Checks = {
    Pv: forecast_power.RenewableCheck,
    Wind: forecast_power.RenewableCheck,
    Load: forecast_power.LoadCheck,
    FlexibleLoad: flexible_load.FlexibleLoadCheck,
    Boiler: thermal.BoilerCheck,
    Chiller: thermal.ChillerCheck,
    HeatStore: thermal.HeatStoreCheck,
    HeatLoad: thermal.ThermalLoadCheck,
    ColdLoad: thermal.ThermalLoadCheck,
}
_EXPLICIT: Checks = {Battery: battery.BatteryCheck, Generator: generator.GeneratorCheck}


class PlanRejected(RuntimeError):  # noqa: N818 (it reads as what happened)
    """A plan violates the site's physics or limits, and must not be used."""


def check_plan(request: PlanRequest, plan: PlanData) -> None:
    """Raise `PlanRejected` unless the site can follow the plan. The message names each fault and its first step."""
    assets, table = request.site.assets, {**_EXPLICIT, **CHECKS}
    kinds = {name: table[type(asset)] for name, asset in assets.items() if name != GRID}
    if not _is_complete(request, plan, kinds):
        raise PlanRejected("the plan was rejected: it does not cover the steps and assets that were asked for")
    tolerance = Tolerance(request, plan)
    checks = [kind(assets[name], request, plan, tolerance) for name, kind in kinds.items()]
    faults = [
        f"{fault} at {format_time(plan.edges[kept.argmin()], plan.zone)}"
        for fault, kept in _rules(request, plan, checks, tolerance)
        if not kept.all()
    ]
    if faults:
        raise PlanRejected(f"the plan was rejected: {'; '.join(faults)}")


def _is_complete(request: PlanRequest, plan: PlanData, kinds: Mapping[str, type[AssetCheck[Any]]]) -> bool:
    columns = [plan.grid_kw, plan.unserved_kw, *plan.power_kw.values(), *plan.soc.values(), *plan.on.values()]
    return (
        np.array_equal(plan.edges, request.forecast.edges)
        and plan.power_kw.keys() == kinds.keys()
        and plan.soc.keys() == {name for name, kind in kinds.items() if "soc" in kind.series}
        and plan.on.keys() == {name for name, kind in kinds.items() if "on" in kind.series}
        and all(len(column) == request.forecast.steps for column in columns)
    )


def _rules(request: PlanRequest, plan: PlanData, checks: list[AssetCheck[Any]], tolerance: Tolerance) -> Rules:
    """Yield the grid's limits, each asset's rules, and the balances. Surplus heat may be vented."""
    forecast, within, zeros = request.forecast, tolerance.within, np.zeros(request.forecast.steps)
    net_kw = {"electricity": plan.grid_kw, "heat": zeros, "cold": zeros}
    for check in checks:
        for carrier, power_kw in check.into_bus().items():
            net_kw[carrier] = net_kw[carrier] + power_kw
    yield "power does not balance", within(net_kw["electricity"], 0.0, 0.0)
    yield "the grid's limits are exceeded", within(plan.grid_kw, -forecast.export_limit_kw, forecast.import_limit_kw)
    yield from limit_rules(request, plan, tolerance)
    for check in checks:
        yield from check.rules()
    yield "unserved power is misreported", within(plan.unserved_kw - sum(c.unserved_kw() for c in checks), 0.0, 0.0)
    yield "more heat is used than is produced", within(net_kw["heat"], 0.0, np.inf)
    yield "cold does not balance", within(net_kw["cold"], 0.0, 0.0)
