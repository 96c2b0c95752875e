"""Solves a model by lazy constraint generation.

The complementarity constraints are relaxed at first. Binaries enforce them only near the steps in which a solution
violates them, and then the model is solved again. Most plans therefore need only a linear program.
"""

import itertools
import time
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridhelm.controller.planner.descent import descend, exact, explore
from gridhelm.controller.planner.highs import Program
from gridhelm.controller.planner.model import Complementarity, Indices, Mask, Model, Solution
from gridhelm.controller.series.curve import Floats

_ZERO = 1e-7
# Most searches reach this optimality gap within a few nodes. If one does not, the site's own gap applies.
_CLOSE_GAP = 1e-4
_CLOSE_NODES = 50
# A model that starts with more binaries than this is too hard for that first attempt.
_CLOSE_BINARIES = 100
# With more binaries than this, branch and bound may not find a good solution in time, so a dive gives it one.
_DIVE_BINARIES = 500
# The rest of the time is kept for the linear solves that turn integers into a plan.
_SEARCH_SHARE = 0.8
_EXPLORE_SHARE = 0.3
_INTEGRALITY = 1e-6
# Binaries this many steps apart hardly affect one another, and are rounded together.
_APART = 6


@dataclass(frozen=True)
class SearchResult:
    """A solution that meets every constraint, with its relative optimality gap."""

    solution: Solution
    gap: float
    optimal: bool


def search(model: Model, deadline: float, gap: float) -> SearchResult | None:
    """Return the best solution that is found by `deadline` on the monotonic clock, or None."""
    if not model.nonlinear_costs:
        return _search(model, deadline, gap)[0]
    now, relaxed = time.monotonic(), Program(model)
    explore_until = now + _EXPLORE_SHARE * (deadline - now)
    explored = explore(model, relaxed, lambda: relaxed.solve(explore_until))
    is_final = time.monotonic() < explore_until and not relaxed.has_integers
    if explored and is_final and _is_feasible(model, explored):
        return SearchResult(explored, 0.0, optimal=True)
    results = [_search_and_descend(model, deadline, gap)]
    if relaxed.has_integers and results[0] and results[0].optimal:
        # The integers were chosen with the costs linearised at the relaxation. This solution may be a better point.
        model.linearise(results[0].solution)
        results.append(_search_and_descend(model, deadline, gap))
    return min(filter(None, results), key=lambda result: result.solution.objective, default=None)


def solve_relaxation(model: Model, deadline: float) -> SearchResult | None:
    """Return the optimum of the LP relaxation, if that happens to meet every constraint."""
    solution = Program(model).solve(deadline)
    if solution is None or not _is_feasible(model, solution):
        return None
    is_whole = all(np.abs(solution[each] - solution[each].round()).max() <= _ZERO for each in model.binaries)
    return SearchResult(solution, 0.0, optimal=True) if is_whole else None


def with_bound(model: Model, result: SearchResult, bound: float, gap: float) -> SearchResult:
    """Return the result of a model with fixed binaries, judged by a lower bound on the model that it was before."""
    reached = _gap(model, result.solution, bound)
    return SearchResult(result.solution, reached, optimal=reached <= max(gap, _CLOSE_GAP))


def _search_and_descend(model: Model, deadline: float, gap: float) -> SearchResult | None:
    result, program = _search(model, deadline, gap)
    if result is None:
        return None

    def solve() -> Solution | None:
        return _repair(model, program, program.solve(deadline), deadline)

    return replace(result, solution=descend(model, program, solve, exact(model, result.solution)))


def _search(model: Model, deadline: float, gap: float) -> tuple[SearchResult | None, Program]:
    """Search with the model's linear costs. Also return the program in which the solution's integers are fixed."""
    best: Solution | None = None
    source: Program | None = None
    bound = -np.inf
    tries_close = model.binary_count <= _CLOSE_BINARIES and gap > _CLOSE_GAP
    target_gap, nodes = (_CLOSE_GAP, _CLOSE_NODES) if tries_close else (gap, None)
    for attempt in itertools.count():
        program = Program(model)
        relaxed, new_bound = _relax(model, program, deadline, target_gap, nodes)
        bound = max(bound, new_bound)
        repaired = _repair(model, program, relaxed, deadline)
        if repaired and (best is None or repaired.objective < best.objective):
            best, source = repaired, program
        if nodes and _gap(model, relaxed, bound) > target_gap:  # the few nodes did not close it
            target_gap, nodes = gap, None
        elif repaired is relaxed:  # no complementarity is violated, or the time is up
            break
        if _gap(model, best, bound) <= target_gap:
            break
        if relaxed:
            _enforce_violated(model, relaxed, margin=2 * 4**attempt)
    if best is None or source is None:
        return None, program
    reached = _gap(model, best, bound)
    return SearchResult(best, reached, optimal=reached <= max(gap, _CLOSE_GAP)), source


def _relax(
    model: Model, program: Program, deadline: float, gap: float, nodes: int | None
) -> tuple[Solution | None, float]:
    """Solve with the constraints that are enforced so far. Return the solution and a lower bound on the objective."""
    if not program.has_integers:
        solution = program.solve(deadline)
        return solution, solution.objective if solution else -np.inf
    now = time.monotonic()
    search_deadline = now + _SEARCH_SHARE * (deadline - now)
    start = _first_solution(model, program, search_deadline)
    bound = program.fix_integers(search_deadline, gap, nodes, start)
    return (None, -np.inf) if bound is None else (program.solve(deadline), bound)


def _repair(model: Model, program: Program, solution: Solution | None, deadline: float) -> Solution | None:
    """Fix the smaller variable of each violated complementarity at 0 and solve again, until none is violated."""
    while solution and not _is_feasible(model, solution):
        for pair in model.complementarities:
            smaller = np.where(solution[pair.first] < solution[pair.second], pair.first.index, pair.second.index)
            program.forbid(smaller[_violated(pair, solution)])
        solution = program.solve(deadline)
    return solution


def _enforce_violated(model: Model, solution: Solution, margin: int) -> None:
    """Enforce each violated pair within `margin` steps, because a violation tends to move to the next step."""
    for pair in model.complementarities:
        if (violated := _violated(pair, solution)).any():
            near = np.zeros_like(violated)
            for step in np.flatnonzero(violated).tolist():
                near[max(step - margin, 0) : step + margin + 1] = True
            model.enforce(pair, near)


def _violated(pair: Complementarity, solution: Solution) -> Mask:
    return np.minimum(solution[pair.first], solution[pair.second]) > _ZERO


def _is_feasible(model: Model, solution: Solution) -> bool:
    return not any(_violated(pair, solution).any() for pair in model.complementarities)


def _gap(model: Model, solution: Solution | None, bound: float) -> float:
    if solution is None:
        return np.inf
    excess = solution.objective - bound
    if excess <= 1e-6 * model.price_scale:
        return 0.0
    return excess / abs(solution.objective) if excess < abs(solution.objective) else 1.0


def _first_solution(model: Model, program: Program, deadline: float) -> Floats | None:
    """Return a solution for branch and bound to start from: the model's guess, or a dive's if the model is large."""
    if guessed := [(each.index, each.guess) for each in model.binaries if each.guess is not None]:
        index, guess = map(np.concatenate, zip(*guessed, strict=True))
        if (values := _dive(model, program, deadline, index[guess], index[~guess])) is not None:
            return values
    none = np.zeros(0, dtype=np.intp)
    return _dive(model, program, deadline, none, none) if model.binary_count > _DIVE_BINARIES else None


def _dive(model: Model, program: Program, deadline: float, ones: Indices, zeros: Indices) -> Floats | None:
    """Find an integer solution with these binaries at 1 and at 0. Return None if it fails or the time is up.

    The dive fixes fractional binaries at 1, solves the LP relaxation again, and repeats. If that is infeasible, it
    fixes them at 0 instead. This is fractional diving with one-level backtracking, as in the SCIP documentation of
    `heur_fracdiving`. Fixing several binaries at once, far apart in time, is the project's own.
    """
    families = model.binaries
    values = program.relaxation(ones, zeros, deadline)
    while values is not None:
        fractions = [np.where(values[each.index] < 1 - _INTEGRALITY, values[each.index], 0.0) for each in families]
        place = int(np.argmax([each.max() for each in fractions]))
        if fractions[place].max() <= _INTEGRALITY:
            break
        chosen = families[place].index[_locally_largest(fractions[place])]
        values = program.relaxation(np.append(ones, chosen), zeros, deadline)
        if values is None:
            zeros = np.append(zeros, chosen)
            values = program.relaxation(ones, zeros, deadline)
        else:
            ones = np.append(ones, chosen)
    return values


def _locally_largest(fractions: Floats) -> Mask:
    """Select the local maxima among the larger fractions. The small ones often vanish once these are fixed."""
    largest_near: Floats = sliding_window_view(np.pad(fractions, _APART), 2 * _APART + 1).max(axis=1)
    return (fractions >= largest_near) & (fractions > max(fractions.max() / 2, _INTEGRALITY))
