"""Makes the fallback plan, which is used when the solver has no plan in time.

The rule is load following. Generators cover what the grid cannot, and then the batteries take every surplus and cover
every deficit. Any other kind of asset says in its model what it does.
"""

import numpy as np

from gridhelm.controller.planner.assets import Models, asset_models
from gridhelm.controller.planner.assets.base import Outcome
from gridhelm.controller.planner.assets.operator_limits import curtailment_kw
from gridhelm.controller.planner.dispatch import ElectricDispatch
from gridhelm.controller.planner.model import Mask
from gridhelm.controller.planner.ramps import power_before_kw, ramps_kw
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import GRID, Battery, Generator

_ROUNDING_KW = 1e-9


def fallback_outcomes(request: PlanRequest, valuation: Valuation) -> dict[str, Outcome]:
    """Return what each asset does in the fallback plan."""
    site, forecast, models = request.site, request.forecast, asset_models(request)
    fixed_kw = {name: kw for name, model in models.items() if (kw := model.fallback_kw()) is not None}
    # Within a priority, powers are cut in this order: electric assets, heat-led generators, thermal assets.
    into_bus = {n: fixed_kw[n] for n in site.electric_assets if n in fixed_kw} | request.heat_led_kw | fixed_kw
    for limit in (each for each in request.asset_limits if each.kind == "generation"):
        curtailable = [name for name in limit.assets if models[name].is_curtailable()]
        _cut(into_bus, curtailable, curtailment_kw(request, limit, into_bus))
    surplus_kw = sum(into_bus.values(), np.zeros(forecast.steps))
    uncut_kw: dict[str, Floats] = {}
    soc, stored_value = {}, {}
    for name, model in models.items():
        if (kw := model.fallback_deferred_kw(_spare_kw(request, name, surplus_kw, uncut_kw))) is not None:
            uncut_kw[name], surplus_kw = kw, surplus_kw + kw
    generated_kw = dict(request.heat_led_kw)
    on = {name: power_kw > 0 for name, power_kw in generated_kw.items()}
    for name, generator in sorted(site.generators.items(), key=lambda item: item[1].cost_per_kwh):
        if not generator.is_heat_led:
            on[name], generated_kw[name] = _follow_load(generator, request, -surplus_kw - forecast.import_limit_kw)
            surplus_kw = surplus_kw + generated_kw[name]
    for name, battery in site.batteries.items():
        uncut_kw[name], soc[name] = _buffer(battery, request, surplus_kw)
        stored_value[name] = np.full(forecast.steps, valuation.terminal_value(battery))
        surplus_kw = surplus_kw + uncut_kw[name]
    into_bus |= generated_kw
    uncut_kw[GRID] = _balance(request, models, into_bus, surplus_kw)
    dumped_kw = {name: power_kw - into_bus[name] for name, power_kw in generated_kw.items()}
    return ElectricDispatch(into_bus | uncut_kw, soc, stored_value, on, dumped_kw).outcomes(request, models)


def _spare_kw(request: PlanRequest, name: str, surplus_kw: Floats, deferred_kw: dict[str, Floats]) -> Floats:
    """Return what a load may draw beside those in `deferred_kw`. Batteries charge only from a surplus."""
    spare_kw = surplus_kw + request.forecast.import_limit_kw
    for limit in (each for each in request.asset_limits if each.kind == "controllable"):
        left_kw = sum((deferred_kw[each] for each in limit.assets if each in deferred_kw), limit.kw)
        if name not in limit.assets:
            # An exempt load must only leave the surplus that the devices already count on.
            left_kw = np.where(left_kw < 0, 0.0, np.inf)
        spare_kw = np.minimum(spare_kw, np.maximum(left_kw, surplus_kw + limit.kw))
    return spare_kw


def _balance(request: PlanRequest, models: Models, into_bus: dict[str, Floats], surplus_kw: Floats) -> Floats:
    """Return the grid's power, and curtail or shed in `into_bus` whatever the grid cannot balance."""
    forecast = request.forecast
    curtailable = [name for name, model in models.items() if model.is_curtailable()]
    if request.site.grid:
        max_export_kw = np.where(request.pricing.sold.marginal_price < 0, 0.0, forecast.export_limit_kw)
        surplus_kw = surplus_kw - _cut(into_bus, curtailable, np.maximum(surplus_kw - max_export_kw, 0.0))
    grid_kw: Floats = (0.0 - surplus_kw).clip(-forecast.export_limit_kw, forecast.import_limit_kw) + 0.0
    order = {name: place for name, model in models.items() if name in into_bus and (place := model.shed_order())}
    _cut(into_bus, [*curtailable, *sorted(order, key=order.__getitem__), *into_bus], surplus_kw + grid_kw)
    return grid_kw


def _cut(into_bus: dict[str, Floats], names: list[str], total_kw: Floats) -> Floats:
    """Move these powers towards 0, one after another, until they have changed by `total_kw`. Return the change."""
    taken_kw = np.zeros(len(total_kw))
    for name in names:
        cut_kw = (total_kw - taken_kw).clip(np.minimum(into_bus[name], 0.0), np.maximum(into_bus[name], 0.0))
        into_bus[name] = into_bus[name] - cut_kw
        taken_kw += cut_kw
    return taken_kw


def _follow_load(generator: Generator, request: PlanRequest, deficit_kw: Floats) -> tuple[Mask, Floats]:
    """Return whether the generator runs in each step, and its power, within its minimum times and ramp limits."""
    state = request.state.generator(generator.name)
    on, seconds, power_kw = state.on, state.seconds, power_before_kw(generator, state)
    ons, powers = [], []
    barred = request.forecast.grid_up & generator.island_only
    steps = np.column_stack([deficit_kw, barred, request.forecast.hours, *ramps_kw(generator, request.forecast.hours)])
    for deficit, is_barred, hours, ramp_kw, start_ramp_kw in steps.tolist():
        needed = deficit > _ROUNDING_KW
        if is_barred:
            on, seconds = False, 0.0 if on else seconds
        elif not on and needed and seconds >= generator.min_down:
            on, seconds, power_kw = True, 0.0, min(deficit, start_ramp_kw)
        elif on and not needed and seconds >= generator.min_up and power_kw <= start_ramp_kw:
            on, seconds = False, 0.0
        else:
            power_kw = min(max(deficit, power_kw - ramp_kw), power_kw + ramp_kw)
        power_kw = min(max(power_kw, generator.min_kw), generator.max_kw) if on else 0.0
        seconds += hours * HOUR
        ons.append(on)
        powers.append(power_kw)
    return np.array(ons), np.array(powers)


def _buffer(battery: Battery, request: PlanRequest, surplus_kw: Floats) -> tuple[Floats, Floats]:
    """Return the power of a battery that balances the surplus as far as it can, and its SoC after each step."""
    forecast, soc = request.forecast, request.state.soc[battery.name]
    if hybrid := battery.hybrid:
        # The limits must hold however far the PV is cut afterwards.
        pv_kw = np.clip(hybrid.pv_kw(forecast.values), -hybrid.max_ac_kw, hybrid.max_ac_kw)
        surplus_kw = surplus_kw.clip(pv_kw.clip(min=0) - hybrid.max_ac_kw, pv_kw.clip(max=0) + hybrid.max_ac_kw)
    floors = np.maximum(battery.soc_reserve * forecast.grid_up, battery.soc_min)
    powers, socs = [], []
    for surplus, hours, floor in zip(surplus_kw.tolist(), forecast.hours.tolist(), floors.tolist(), strict=True):
        soc *= (1 - battery.self_discharge_per_hour) ** hours
        if surplus > 0:
            kw_per_soc = battery.capacity_kwh / hours / battery.charge_efficiency
            max_kw = min(battery.max_charge_kw, (battery.soc_max - soc) * kw_per_soc)
            if battery.absorption:
                max_kw = min(max_kw, max(battery.absorption.max_kw, (battery.absorption.soc - soc) * kw_per_soc))
            power = 0.0 - min(surplus, max(max_kw, 0.0))
        else:
            kw_per_soc = battery.capacity_kwh / hours * battery.discharge_efficiency
            power = max(0.0, min(-surplus, battery.max_discharge_kw, (soc - floor) * kw_per_soc))
        if battery.full_rate_only and -battery.max_charge_kw < power < battery.max_discharge_kw:
            power = 0.0
        soc -= power / kw_per_soc
        powers.append(power)
        socs.append(soc)
    return np.array(powers), np.array(socs)
