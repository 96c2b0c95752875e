"""Passes a model to the HiGHS solver as arrays, and solves it."""

import time

import highspy
import numpy as np

from gridhelm.controller.planner.model import Indices, Model, Solution, Variables
from gridhelm.controller.series.curve import Floats

# A smaller difference in cost is a tie. This is a share of the model's price scale.
_TIE_TOLERANCE = 1e-7
# On models that are a chain of steps, the features that are switched off here cost more time than they save.
_LINEAR_OPTIONS: dict[str, str | int] = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
_SEARCH_OPTIONS: dict[str, str | int] = {
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_pscost_minreliable": 0,
}


class Program:
    """A copy of the model as it is now. Each linear solve is warm-started from the last basis."""

    def __init__(self, model: Model) -> None:
        families = model.variables
        self._scale = model.price_scale
        self._families = len(families)
        self.reprice(model)
        self._tie_cost = np.concatenate([family.tie_cost for family in families])
        self._lower = np.concatenate([family.lower for family in families])
        self._upper = np.concatenate([family.upper for family in families])
        self._integer = np.repeat([family.integer for family in families], [len(family.index) for family in families])
        self.has_integers = bool(self._integer.any())
        self._row_lower = np.concatenate([rows.lower for rows in model.constraints])
        self._row_upper = np.concatenate([rows.upper for rows in model.constraints])
        self._columns = np.arange(model.variable_count, dtype=np.int32)
        self._matrix = _by_column(model)
        self._linear: highspy.Highs | None = None

    def reprice(self, model: Model) -> None:
        """Copy the model's present costs."""
        self._cost = np.concatenate([family.cost for family in model.variables[: self._families]]) / self._scale

    def bound(self, variables: Variables, lower: Floats, upper: Floats) -> None:
        self._lower[variables.index], self._upper[variables.index] = lower, upper

    def relaxation(self, ones: Indices, zeros: Indices, deadline: float) -> Floats | None:
        """Solve the LP relaxation with these binaries fixed at 1 and at 0. Return None if it has no solution."""
        lower, upper = self._lower.copy(), self._upper.copy()
        lower[ones], upper[zeros] = 1.0, 0.0
        linear = self._prepare(self._cost, lower, upper)
        return np.array(linear.getSolution().col_value) if _run(linear, deadline) else None

    def fix_integers(self, deadline: float, gap: float, nodes: int | None, start: Floats | None) -> float | None:
        """Find the best integers by branch and bound, and fix them.

        Return a lower bound on the objective, or None if no integer solution was found.
        """
        highs = self._load(self._cost, self._lower, self._upper, integers=True)
        if start is not None:
            highs.setSolution(len(start), self._columns, start)
            # The analytic centre serves to find a first solution, and takes as long as proving a good one.
            highs.setOptionValue("mip_find_analytic_centre", False)
        highs.setOptionValue("mip_rel_gap", gap)
        if (self._upper[self._integer] > 1).any():
            # Presolve would remove the counting variables, which exist only to be branched on.
            highs.setOptionValue("presolve", "off")
        if nodes is not None:
            highs.setOptionValue("mip_max_nodes", nodes)
        _run(highs, deadline)
        info = highs.getInfo()
        searched = info.valid and info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        found = np.array(highs.getSolution().col_value) if searched else start
        if found is None:
            return None
        self._lower[self._integer] = self._upper[self._integer] = found[self._integer].round()
        return float(info.mip_dual_bound) * self._scale if searched else -np.inf

    def forbid(self, variables: Indices) -> None:
        self._upper[variables] = 0.0

    def solve(self, deadline: float) -> Solution | None:
        """Return the optimum of the linear program with ties broken, or None if none is found in time."""
        linear = self._prepare(self._cost, self._lower, self._upper)
        if not _run(linear, deadline):
            return None
        cheapest = linear.getSolution()
        duals = np.array(cheapest.row_dual)
        values = self._break_ties(cheapest, duals, deadline).clip(self._lower, self._upper)
        return Solution(values, duals * self._scale, float(self._cost @ values) * self._scale)

    def _break_ties(self, cheapest: highspy.HighsSolution, duals: Floats, deadline: float) -> Floats:
        """Minimise the tie-breaking cost over the optimal solutions (lexicographic optimisation).

        By complementary slackness, these are the solutions that remain when every variable and constraint with a
        nonzero dual value is fixed.
        """
        values = np.array(cheapest.col_value)
        held = np.abs(np.array(cheapest.col_dual)) > _TIE_TOLERANCE
        linear = self._prepare(self._tie_cost, np.where(held, values, self._lower), np.where(held, values, self._upper))
        rows = np.flatnonzero((np.abs(duals) > _TIE_TOLERANCE) & (self._row_lower < self._row_upper))
        reached = np.where(duals[rows] > 0, self._row_lower[rows], self._row_upper[rows])
        _bound_rows(linear, rows, reached, reached)
        if _run(linear, deadline):
            values = np.array(linear.getSolution().col_value)
        _bound_rows(linear, rows, self._row_lower[rows], self._row_upper[rows])
        return values

    def _prepare(self, cost: Floats, lower: Floats, upper: Floats) -> highspy.Highs:
        if self._linear is None:
            self._linear = self._load(cost, lower, upper, integers=False)
        else:
            self._linear.changeColsCost(len(cost), self._columns, cost)
            self._linear.changeColsBounds(len(cost), self._columns, lower, upper)
        return self._linear

    def _load(self, cost: Floats, lower: Floats, upper: Floats, *, integers: bool) -> highspy.Highs:
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        for option, value in (_SEARCH_OPTIONS if integers else _LINEAR_OPTIONS).items():
            highs.setOptionValue(option, value)
        starts, rows, factors = self._matrix
        sizes = len(cost), len(self._row_lower), len(factors)
        form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
        bounds = lower, upper, self._row_lower, self._row_upper
        indices = starts.astype(np.int32), rows.astype(np.int32)
        integrality = (self._integer & integers).astype(np.int32)
        highs.passModel(*sizes, *form, 0.0, cost, *bounds, *indices, factors, integrality)
        return highs


def _by_column(model: Model) -> tuple[Indices, Indices, Floats]:
    """Return the constraint matrix in compressed sparse column form."""
    rows, columns, factors = (np.concatenate(part) for part in zip(*model.terms, strict=True))
    order = columns.argsort(kind="stable")
    return columns[order].searchsorted(np.arange(model.variable_count + 1)), rows[order], factors[order]


def _bound_rows(highs: highspy.Highs, rows: Indices, lower: Floats, upper: Floats) -> None:
    for row, low, high in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):
        highs.changeRowBounds(row, low, high)


def _run(highs: highspy.Highs, deadline: float) -> bool:
    """Run the solver, and return whether it reached the optimum before the deadline."""
    remaining = deadline - time.monotonic()
    if remaining <= 0:
        return False
    # HiGHS applies the time limit to the sum of all runs of one instance.
    highs.setOptionValue("time_limit", highs.getRunTime() + remaining)
    highs.run()
    return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
