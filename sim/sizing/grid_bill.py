"""Work out the grid's bill for a design's year, or for a part of it."""

from datetime import date

from gridhelm.controller.series.calendar import billing_days, on_the_clock
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site.demand_charge import DemandCharge
from gridhelm.controller.tariffs.bill import Bill
from gridhelm.controller.tariffs.usage import Usage
from gridhelm.sim.sizing.year import Year


def grid_bill(year: Year, grid_kw: Floats, steps: slice) -> Bill | None:
    """Return the bill for this power in these steps, as a backtest has it: each billing period counts in full."""
    if year.site.grid is None:
        return None
    bill, truth = Bill(year.site, year.site.grid, Usage()), year.truth
    values = {key: column[steps] for key, column in truth.values.items()}
    bill.add_steps(truth.edges[steps.start : steps.stop + 1], grid_kw, values)
    return bill


def prorated_cost(year: Year, grid_kw: Floats) -> float:
    """Return the whole bill, in which each period's demand charge counts by the share of it that the series covers."""
    if (bill := grid_bill(year, grid_kw, slice(0, year.truth.steps))) is None:
        return 0.0
    uncovered = (
        (1 - covered_share(year, meter.charge, first_day)) * money
        for meter in bill.demand
        for first_day, money in meter.charged_by_period.items()
    )
    return sum(bill.costs.values()) - sum(uncovered)


def covered_share(year: Year, charge: DemandCharge, first_day: date) -> float:
    start, end = (on_the_clock(day, 0, year.site.zone) for day in billing_days(first_day, charge.period))
    return (min(end, year.end) - max(start, year.start)) / (end - start)
