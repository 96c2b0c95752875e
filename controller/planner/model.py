"""Holds a mixed-integer linear program (MILP), which is built a whole family of variables or constraints at a time."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gridhelm.controller.series.curve import Floats

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Values = float | Floats


@dataclass(eq=False)
class Variables:
    """A family of variables. `tie_cost` decides only between solutions of equal `cost`."""

    name: str
    index: Indices
    lower: Floats
    upper: Floats
    cost: Floats
    tie_cost: Floats
    integer: bool
    guess: Mask | None = None
    """The values of a family of binaries from which the search starts."""


@dataclass(frozen=True, eq=False)
class Constraints:
    name: str
    index: Indices
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Complementarity:
    """A complementarity constraint, `first[t] * second[t] = 0`, on two families between 0 and a finite bound."""

    first: Variables
    second: Variables
    enforced: Mask
    """The steps in which a binary enforces the constraint. In the others it is relaxed."""


@dataclass(frozen=True, eq=False)
class Solution:
    values: Floats
    duals: Floats
    objective: float

    def __getitem__(self, variables: Variables) -> Floats:
        return self.values[variables.index]

    def marginal_cost(self, constraints: Constraints) -> Floats:
        """Return the dual values: how much the objective rises for each unit that is added to the bounds."""
        return self.duals[constraints.index]


class NonlinearCost(Protocol):
    """A cost that is not linear in `level`. The model holds a linearisation of it."""

    level: Variables

    def guess(self, share: float) -> None:
        """Linearise the cost as if the level stayed at this share of its range."""

    def linearise(self, solution: Solution) -> None:
        """Linearise the cost at this solution."""

    def error(self, solution: Solution) -> float:
        """Return by how much the exact cost exceeds the linearised cost."""


class Model:
    """A MILP whose costs are money. `price_scale` is a typical price, which suits the tolerances to any currency."""

    def __init__(self, price_scale: float) -> None:
        self.price_scale = price_scale
        self.variables: list[Variables] = []
        self.constraints: list[Constraints] = []
        self.terms: list[tuple[Indices, Indices, Floats]] = []
        self.complementarities: list[Complementarity] = []
        self.nonlinear_costs: list[NonlinearCost] = []
        self.variable_count = self.constraint_count = 0

    @property
    def binaries(self) -> list[Variables]:
        return [family for family in self.variables if family.integer and 0 < family.upper.max(initial=0) <= 1]

    @property
    def binary_count(self) -> int:
        return sum(len(family.index) for family in self.binaries)

    def linearise(self, solution: Solution) -> None:
        for cost in self.nonlinear_costs:
            cost.linearise(solution)

    def linearisation_error(self, solution: Solution) -> float:
        return sum(cost.error(solution) for cost in self.nonlinear_costs)

    def add_variables(
        self,
        name: str,
        count: int,
        *,
        lower: Values = 0.0,
        upper: Values = np.inf,
        cost: Values = 0.0,
        tie_cost: Values = 0.0,
        integer: bool = False,
    ) -> Variables:
        index = np.arange(self.variable_count, self.variable_count + count)
        lower, upper, cost, tie_cost = (_filled(count, given) for given in (lower, upper, cost, tie_cost))
        self.variables.append(Variables(name, index, lower, upper, cost, tie_cost, integer))
        self.variable_count += count
        return self.variables[-1]

    def add_constraints(
        self, name: str, count: int, *terms: tuple[Indices, Values], lower: Values = -np.inf, upper: Values = np.inf
    ) -> Constraints:
        """Add `count` constraints. Each term is a variable for each constraint, with a factor.

        A single constraint takes the sum of all the variables of each term.
        """
        index = np.arange(self.constraint_count, self.constraint_count + count)
        self.constraints.append(Constraints(name, index, _filled(count, lower), _filled(count, upper)))
        self.constraint_count += count
        for variables, factor in terms:
            self.add_terms(index.repeat(len(variables)) if count == 1 else index, variables, factor)
        return self.constraints[-1]

    def add_terms(self, rows: Indices, variables: Indices, factor: Values = 1.0) -> None:
        """Add `factor` times each variable to the constraint at the same position. No pair may be added twice."""
        self.terms.append((rows, variables, _filled(len(rows), factor)))

    def add_window_terms(self, constraints: Constraints, variables: Variables, first: Indices) -> None:
        """Add a moving sum: constraint `t` gets the variables from `first[t]` up to `t`, and always variable `t`."""
        places = np.arange(len(first))
        for back in range(max(int((places - first).max()), 0) + 1):
            reached = places[(places - back >= first) | (back == 0)]
            self.add_terms(constraints.index[reached], variables.index[reached - back])

    def add_complementarity(self, first: Variables, second: Variables) -> None:
        """Add the constraint `first[t] * second[t] = 0`. It stays relaxed until the search calls `enforce`."""
        self.complementarities.append(Complementarity(first, second, np.zeros(len(first.index), dtype=bool)))

    def enforce(self, pair: Complementarity, where: Mask) -> None:
        """Enforce complementarity in these steps by a big-M formulation with a binary `z`.

        The constraints are `first <= M1 * z` and `second <= M2 * (1 - z)`, where each M is the variable's upper bound.
        This is the textbook disjunction. Guo 2018, eq. 2.3-2.4, uses binaries in the same way for a store.
        """
        first, second = pair.first, pair.second
        new = where & ~pair.enforced & (first.upper > 0) & (second.upper > 0)
        pair.enforced[new] = True
        count = int(new.sum())
        z = self.add_variables(f"{first.name}.chosen", count, upper=1.0, integer=True).index
        m1, m2 = first.upper[new], second.upper[new]
        self.add_constraints(f"{first.name}.big_m", count, (first.index[new], 1.0), (z, -m1), upper=0.0)
        self.add_constraints(f"{second.name}.big_m", count, (second.index[new], 1.0), (z, m2), upper=m2)


def _filled(count: int, given: Values) -> Floats:
    """Return the same as `np.full`, in a third of the time."""
    values = np.empty(count)
    values[:] = given
    return values
