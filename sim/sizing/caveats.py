"""List the warnings and assumptions that come with a design."""

import math
from collections.abc import Iterator

from gridhelm.common.tables import format_duration
from gridhelm.controller.site import EXPORT_PRICE, IMPORT_PRICE, Site
from gridhelm.sim.sizing.confirm import Confirmation
from gridhelm.sim.sizing.exact import Design

_NOTABLE_SHARE = 1e-5


def design_warnings(design: Design) -> Iterator[str]:
    """Yield a warning for each size at its upper bound, and for each tariff that the sizing only approximates."""
    site, truth = design.year.site, design.year.truth
    for name, offer in design.offers.items():
        if offer.least < offer.most <= design.sizes[name] * (1 + _NOTABLE_SHARE):
            yield f"{name} is at its upper bound; a higher bound may lower the cost"
    if not site.grid:
        return
    if (shortest := min((charge.interval for charge in site.demand_charges), default=math.inf)) < site.sizing.step:
        steps, interval = format_duration(site.sizing.step), format_duration(shortest)
        yield f'the demand charge is applied to means over {steps}; set step = "{interval}" in [sizing] to match it'
    if ((truth[EXPORT_PRICE] > truth[IMPORT_PRICE]) & (truth.export_limit_kw > 0)).any():
        yield "where export pays more than import costs, sizes are chosen as if it paid the same"


def backtest_warnings(design: Design, confirmation: Confirmation | None) -> Iterator[str]:
    """Yield the backtest's own warnings, and one more if it served less load than the design promised."""
    if confirmation is None:
        return
    yield from (f"backtest: {warning}" for warning in confirmation.warnings)
    wanted = min(design.year.site.sizing.reliability, confirmation.promised.reliability)
    if confirmation.achieved.reliability < wanted - _NOTABLE_SHARE:
        yield (
            "without foresight the design served less than was promised: "
            "for a margin, ask for a higher reliability or raise a minimum size"
        )


def relaxations(site: Site) -> Iterator[str]:
    """Yield each simplification that the sizing program makes for this site."""
    yield f"the whole year, including outages, is known in advance as means over {format_duration(site.sizing.step)}"
    if site.generators:
        yield "generators have no minimum power, starts, ramps or minimum times, and burn fuel as at full load"
    if site.batteries:
        yield "batteries have no absorption, shared inverter or ageing, and may charge and discharge in one step"
    if any(not source.curtailable for source in site.renewables.values()):
        yield "all PV and wind can be curtailed"
    if site.grid and (site.grid.min_import_kw or site.grid.min_export_kw):
        yield "there is no minimum import or export"
    if site.grid and any(each.grid_export and not each.resale for each in site.batteries.values()):
        yield "a battery without resale exports nothing"
    if any(charge.steps or charge.tiers for charge in site.demand_charges):
        yield "a demand charge whose price per kW does not rise is taken at its mean price to choose the sizes"
    if site.network:
        yield "the network has no losses"
    if site.planner.spinning_reserve:
        yield "no spinning reserve is kept"
