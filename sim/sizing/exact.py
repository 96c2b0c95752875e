"""Find the sizes with the minimum yearly cost, by Benders decomposition.

One linear program for both sizes and operation is slow, because each size appears in every step. With the sizes fixed,
the year's operation solves quickly. Each iteration therefore solves two problems:

1. The master problem (master.py) proposes sizes, and gives a lower bound on the cost.
2. The subproblem (subproblem.py) operates the year with those sizes. It gives a cut for the master problem, and an
upper bound if the sizes are feasible.

The search ends when `upper bound - lower bound <= gap * |upper bound|`.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from gridhelm.common.errors import InputError
from gridhelm.controller.series.curve import Floats
from gridhelm.sim.sizing.grid_bill import prorated_cost
from gridhelm.sim.sizing.master import MasterProblem
from gridhelm.sim.sizing.offers import Offers, Sizes, largest_sizes
from gridhelm.sim.sizing.program import Operation
from gridhelm.sim.sizing.simplex import OutOfTimeError
from gridhelm.sim.sizing.subproblem import Cut, Subproblem
from gridhelm.sim.sizing.year import Year

_GAP = 1e-4
# A yearly saving below this is ignored, even where the total cost is close to zero.
_NEGLIGIBLE = 0.005
_SHARE_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Design:
    """A set of sizes, and how the year operates with them under perfect foresight."""

    year: Year
    offers: Offers
    sizes: Sizes
    operation: Operation
    warnings: tuple[str, ...] = ()

    @property
    def capital(self) -> float:
        return sum(offer.capital * self.sizes[name] for name, offer in self.offers.items())

    @property
    def equipment_cost(self) -> float:
        return sum(offer.yearly * self.sizes[name] for name, offer in self.offers.items())

    @cached_property
    def running_cost(self) -> float:
        return (
            float(self.operation.cost.sum()) + prorated_cost(self.year, self.operation.grid_kw)
        ) * self.year.times_a_year

    def available_kw(self, name: str) -> Floats:
        """Return the power that a PV or wind source of this design could give in each step."""
        return self.year.output_per_kw(name) * self.sizes.get(name, self.year.site.renewables[name].rated_kw)

    @property
    def reliability(self) -> float:
        return served_share(float(self.operation.unserved_kwh.sum()), float(self.year.demand_kwh.sum()))


def served_share(unserved_kwh: float, demand_kwh: float) -> float:
    """Return the reliability: the share of the demanded energy that is served."""
    return max(1 - unserved_kwh / demand_kwh, 0.0) if demand_kwh else 1.0


def deadline_for(year: Year) -> float:
    return time.monotonic() + year.site.sizing.time_limit


def unreachable_error(year: Year, offers: Offers, shortfall: Cut) -> InputError:
    """Return the error for a site whose largest sizes are infeasible. `shortfall` is the cut at those sizes."""
    reliability = year.site.sizing.reliability
    best = Design(year, offers, shortfall.sizes, shortfall.operation).reliability
    if best >= reliability - _SHARE_TOLERANCE:
        return InputError("sizing: with the largest sizes, nothing can keep the batteries at their soc_reserve")
    largest = ", ".join(f"{name} {offer.most:g} {offer.measure}" for name, offer in offers.items())
    return InputError(
        f"sizing.reliability: {100 * reliability:.6g}% cannot be reached within the bounds: the largest sizes "
        f"({largest}) serve {math.floor(1e5 * best + 1e-6) / 1e3:g}% of the load. "
        "Raise a bound, add a source, or ask for less"
    )


def size_exactly(
    year: Year, offers: Offers, deadline: float, progress: Callable[[float], None] = lambda share_done: None
) -> Design:
    """Return the best design found by the deadline. It carries a warning unless it is proven optimal.

    Raises `InputError` if the largest sizes are infeasible, and `OutOfTimeError` if there was no time to solve even
    those.
    """
    search = _Benders(year, offers, deadline)
    try:
        while not search.is_proven and search.iterate():
            progress(search.share_done)
    except OutOfTimeError:
        return search.design("the search ran out of time. In [sizing], raise time_limit or take a longer step")
    progress(1.0)
    return search.design("the solver is not precise enough to prove it optimal")


class _Benders:
    """The state of the Benders iteration. It starts from the largest sizes, so it always has a feasible design."""

    def __init__(self, year: Year, offers: Offers, deadline: float) -> None:
        self._year, self._offers = year, offers
        self._subproblem = Subproblem(year, offers, deadline)
        self._master = MasterProblem(offers, self._subproblem.price_scale)
        largest = largest_sizes(offers)
        if shortfall := self._subproblem.shortfall(largest):
            raise unreachable_error(year, offers, shortfall)
        self._tried = [largest]
        self._best = self._evaluate(largest)
        self._lower_bound = -math.inf

    @property
    def _gap(self) -> float:
        """The upper bound less the lower bound: the most that other sizes could save in a year."""
        return (self._best.value - self._lower_bound) * self._year.times_a_year

    @property
    def _tolerance(self) -> float:
        return max(_GAP * abs(self._best.value) * self._year.times_a_year, _NEGLIGIBLE)

    @property
    def is_proven(self) -> bool:
        return self._gap <= self._tolerance

    @property
    def share_done(self) -> float:
        """The estimated progress from 0 to 1, given that each iteration shrinks the gap by about the same factor."""
        return 1.0 if self.is_proven else max(1 + math.log(self._gap / self._tolerance) / math.log(_GAP), 0.0)

    def iterate(self) -> bool:
        """Solve the master problem, and try the sizes that it proposes. Return False if there is nothing new to try."""
        if (proposal := self._master.solve()) is None:
            return False
        sizes, self._lower_bound = proposal
        if self.is_proven or sizes in self._tried:
            return False
        if not self._try(sizes):
            # The master's sizes approach the optimum from below, and may be infeasible until the last iteration.
            halfway = {n: offer.nearest((sizes[n] + self._best.sizes[n]) / 2) for n, offer in self._offers.items()}
            if halfway not in self._tried:
                self._try(halfway)
        return True

    def design(self, stop: str) -> Design:
        """Return the best design so far. Unless it is proven optimal, a warning gives `stop` as the reason."""
        saving = f"up to {self._gap:,.0f} {self._year.site.about.currency} a year " if self._gap < math.inf else ""
        warnings = () if self.is_proven else (f"this design is feasible, but another may cost {saving}less: {stop}",)
        return Design(self._year, self._offers, self._best.sizes, self._best.operation, warnings)

    def _try(self, sizes: Sizes) -> bool:
        """Add the cut for these sizes, and return whether they are feasible."""
        self._tried.append(sizes)
        if shortfall := self._subproblem.shortfall(sizes):
            self._master.add_feasibility_cut(shortfall)
            return False
        self._best = min(self._best, self._evaluate(sizes), key=lambda cut: cut.value)
        return True

    def _evaluate(self, sizes: Sizes) -> Cut:
        """Add and return the optimality cut for feasible sizes."""
        cut = self._subproblem.cost(sizes)
        self._master.add_optimality_cut(cut)
        return cut
