"""Builds the page's views of the present and of the plan. Times are seconds since the epoch."""

from dataclasses import asdict
from datetime import datetime, timedelta
from typing import Any

from gridhelm.controller.api.http.models import StatusReply
from gridhelm.controller.api.status import Status
from gridhelm.controller.planner.plan import Plan
from gridhelm.controller.site import GRID, KINDS, Site
from gridhelm.drivers.device import DeviceSpec


def live_view(status: Status) -> dict[str, Any]:
    site, plan = status.site, status.plan
    return StatusReply.of(status).to_dict() | {
        "now": status.time,
        "ticking": status.ticking,
        "zone": site.about.timezone,
        "currency": site.about.currency,
        "idle_kw": site.deadband_kw,
        "has_grid": site.grid is not None,
        # A list, because JavaScript reorders keys that look like numbers.
        "assets": [_device(site, spec) for spec in site.devices],
        "slot": _slot(plan, status.time) if plan else None,
        "plan_key": f"{plan.edges[0]} {plan.solve_seconds}" if plan else None,
        "savings": _savings(status),
    }


def plan_view(status: Status) -> dict[str, Any] | None:
    site, plan = status.site, status.plan
    if plan is None:
        return None
    powers, roles = {GRID: plan.grid_kw, **plan.power_kw}, _roles(site)
    assets = [
        {
            "name": name,
            "role": roles[name],
            "consumes": site.assets[name].consumes,
            "power_kw": powers[name].round(3).tolist(),
            "soc": plan.soc[name].round(4).tolist() if name in plan.soc else None,
        }
        for name in _stacking_order(site)
        if name in powers
    ]
    return {"edges": plan.edges.tolist(), "prices": _prices(plan), "assets": assets, "reasons": plan.reasons}


def _device(site: Site, spec: DeviceSpec) -> dict[str, Any]:
    """Return the traits by which the page draws a device, so that its scripts need no list of roles."""
    return {
        "name": spec.name,
        "role": spec.role,
        "capacity_kwh": spec.capacity_kwh,
        "consumes": spec.role.consumes,
        "can_be_curtailed": spec.role.is_source and spec.role.takes_limit,
        "takes_deadline": site.assets[spec.name].has_jobs,
    }


def _roles(site: Site) -> dict[str, str]:
    """Return the role of every asset, with a device or not. A role is named like the asset's table in the site file."""
    return {GRID: GRID} | {name: Site.model_fields[f].alias or f for f in KINDS for name in getattr(site, f)}


def _stacking_order(site: Site) -> list[str]:
    """Return the electric assets as the chart stacks them: consumers, generation, batteries and then the grid."""
    assets = site.electric_assets
    return sorted(assets, key=lambda name: (not assets[name].consumes, name == GRID, name in site.batteries))


def _prices(plan: Plan) -> dict[str, list[float]]:
    if not (plan.request and plan.request.site.grid):
        return {}
    pricing = plan.request.pricing
    return {"import": pricing.bought.marginal_price.tolist(), "export": pricing.sold.marginal_price.tolist()}


def _slot(plan: Plan, time: float) -> dict[str, Any] | None:
    """Return the present step's reason and prices, the time until which that reason holds, and the next reason."""
    step, reasons = plan.step_at(time), plan.reasons
    if step is None or not reasons:
        return None
    change = next((later for later in range(step, len(reasons)) if reasons[later] != reasons[step]), len(reasons))
    return {
        "reason": reasons[step],
        "until": float(plan.edges[change]),
        "next": reasons[change] if change < len(reasons) else None,
        "prices": {way: prices[step] for way, prices in _prices(plan).items()},
    }


def _savings(status: Status) -> dict[str, Any]:
    today, ledger = datetime.fromtimestamp(status.time, status.site.zone).date(), status.ledger
    days = {"today": today, "yesterday": today - timedelta(days=1)}
    found = {label: ledger.savings_on(day) if ledger else None for label, day in days.items()}
    return {label: asdict(savings) if savings else None for label, savings in found.items()}
