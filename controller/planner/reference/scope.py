"""Refuse a site that a reference solver cannot handle.

Each solver lists the site-file keys that it models. Any other key must be left at its default.
"""

from collections.abc import Iterator, Set
from typing import NoReturn

from gridhelm.common.errors import InputError
from gridhelm.common.tables import Table
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.series.times import format_time
from gridhelm.controller.site import EXPORT_PRICE, IMPORT_PRICE, Site
from gridhelm.controller.site.asset import Asset
from gridhelm.controller.site.price import as_in_the_site_file


def keys(table: str, names: str) -> frozenset[str]:
    return frozenset(f"{table}.{name}" for name in names.split())


def _asset_keys(kind: str, names: str) -> frozenset[str]:
    return keys(kind, f"name device bus {names}")


# Only the daemon, the forecast or the simulated plant reads these keys, so they do not affect a plan.
_NOT_PLANNED = frozenset({"supervisor", "mqtt", "http", "files", "weather", "network", "sizing"}).union(
    keys("planner", "scenarios"),
    keys("battery", "contingency nernst current_loop"),
    keys("pv", "failsafe_kw forecast tilt azimuth temperature_coefficient single_diode current_loop"),
    keys("wind", "failsafe_kw"),
    keys("wind", "forecast hub_height_m shear cut_in_m_s rated_m_s cut_out_m_s power_curve rotor current_loop"),
    keys("load", "forecast"),
    keys("generator", "start_timeout max_start_attempts warm_up cool_down max_run"),
)
COMMON = _NOT_PLANNED.union(
    # Limits on import and export come with the forecast. The others are refused where they can bind.
    {"limit"},
    keys("site", "name timezone currency latitude longitude emission_cost_per_kg holidays"),
    keys("planner", "step horizon replan time_limit gap lost_load_cost_per_kwh soc_levels"),
    _asset_keys("grid", "max_import_kw max_export_kw import_price export_price emissions_kg_per_kwh outages available"),
    keys("grid", "standing_charge_per_day"),
    keys("grid.contract", "kw penalty_per_kwh"),
    _asset_keys("pv", "rated_kw series curtailable"),
    _asset_keys("wind", "rated_kw series curtailable"),
    _asset_keys("load", "series priority"),
    _asset_keys("battery", "capacity_kwh max_charge_kw max_discharge_kw charge_efficiency discharge_efficiency"),
    keys("battery", "self_discharge_per_hour wear_cost_per_kwh soc_min soc_max soc_initial soc_final"),
    _asset_keys("generator", "max_kw min_kw cost_per_kwh cost_per_hour quadratic_cost start_cost emissions_kg_per_kwh"),
)
TIMED_GENERATORS = keys("generator", "min_up min_down ramp_kw_per_hour")
MIN_TRADE = keys("grid", "min_import_kw min_export_kw")
ABSORPTION_AND_LIFE = keys("battery.absorption", "soc max_kw") | keys(
    "battery.life", "replacement_cost rated_cycles rated_depth rated_kw rate_exponent u0 u1 weight"
)
HEAT = keys("generator.heat", "per_kwh led").union(
    _asset_keys("boiler", "max_kw cost_per_kwh emissions_kg_per_kwh"),
    _asset_keys("chiller", "kind max_kw cop"),
    _asset_keys("heat_load", "series"),
    _asset_keys("cold_load", "series"),
)


def refuse_unmodelled(solver: str, site: Site, modelled: Set[str]) -> None:
    tariffs = [each for key in (IMPORT_PRICE, EXPORT_PRICE) if site.grid for each in site.grid.block_tariffs(key)]
    blocks = [f"the tiers or allowances of {as_in_the_site_file(each.key)}" for each in tariffs]
    if features := [*_unmodelled(site, "", "", modelled), *blocks]:
        refuse(solver, *features)


def refuse(solver: str, *features: str) -> NoReturn:
    raise InputError(f"solver {solver} cannot model {', '.join(features)}; use the solver milp")


def refuse_unbalanced(solver: str, request: PlanRequest, step: int) -> NoReturn:
    raise InputError(
        f"solver {solver} cannot balance the step at {format_time(request.forecast.edges[step], request.site.zone)}: "
        "nothing can take the power of a generator that must run (because of min_up, its ramp or the heat demand), "
        "or an electric chiller has no supply; use the solver milp"
    )


def _unmodelled(table: Table, kind: str, place: str, modelled: Set[str]) -> Iterator[str]:
    """Yield the path of each key in this table that is set but not modelled.

    `kind` is the table's path without asset names, such as "battery.". `place` includes them, such as "battery.bank.".
    """
    for name, field in type(table).model_fields.items():
        value, key = getattr(table, name), field.alias or name
        if kind + key in modelled or value == field.default:
            continue
        named = isinstance(value, dict) and all(isinstance(each, Asset) for each in value.values())
        parts = {f"{place}{key}.{asset}": each for asset, each in value.items()} if named else {place + key: value}
        for where, part in parts.items():
            if isinstance(part, Table) and any(known.startswith(f"{kind}{key}.") for known in modelled):
                yield from _unmodelled(part, f"{kind}{key}.", f"{where}.", modelled)
            else:
                yield where
