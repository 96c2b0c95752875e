"""The states of the generators from step to step: which run, and for how many more steps each must stay as it is."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from gridhelm.controller.planner.minimum_times import MinimumTimes

Running = tuple[bool, ...]
Commitment = tuple[tuple[bool, int], ...]
"""For each generator: whether it runs, and the number of further steps in which its minimum time holds it."""


class _Rule(NamedTuple):
    """What one generator may do in one step. The minimum times are in steps after this one."""

    may_rest: bool
    may_run: bool
    up_steps: int
    down_steps: int


class Switch(NamedTuple):
    """One choice in one step."""

    running: Running
    starts: tuple[int, ...]
    """The places of the generators that start."""
    after: Commitment


Switches = dict[Commitment, tuple[Switch, ...]]


def commitment_graph(units: Sequence[MinimumTimes], steps: int, max_states: int) -> list[Switches] | None:
    """Return the choices in every state that each step can begin in, or None if a step has too many states."""
    rules = [_rules(unit) for unit in units]
    states: tuple[Commitment, ...] = (tuple((unit.was_on, 0) for unit in units),)
    graph = []
    for step in range(steps):
        switches, states = _layer(states, tuple(each[step] for each in rules))
        if len(states) > max_states:
            return None
        graph.append(switches)
    return graph


def _rules(unit: MinimumTimes) -> list[_Rule]:
    columns = ~unit.held_on, ~unit.held_off, unit.steps_held(unit.min_up), unit.steps_held(unit.min_down)
    return [_Rule(*row) for row in zip(*map(np.ndarray.tolist, columns), strict=True)]


@lru_cache(maxsize=256)
def _layer(states: tuple[Commitment, ...], rules: tuple[_Rule, ...]) -> tuple[Switches, tuple[Commitment, ...]]:
    """Return each state's choices, with the fewest running generators first, and the states to which they lead."""
    switches = {}
    for state in states:
        choices = []
        for after in product(*(_next(*unit, rule) for unit, rule in zip(state, rules, strict=True))):
            starts = tuple(place for place, (on, _) in enumerate(after) if on and not state[place][0])
            choices.append(Switch(tuple(on for on, _ in after), starts, after))
        switches[state] = tuple(sorted(choices, key=lambda choice: sum(choice.running)))
    return switches, tuple(sorted({choice.after for choices in switches.values() for choice in choices}))


def _next(on: bool, held: int, rule: _Rule) -> list[tuple[bool, int]]:
    stays, changes = (on, max(held - 1, 0)), (not on, rule.down_steps if on else rule.up_steps)
    if not rule.may_run:
        # A transfer switch ends a minimum up time.
        return [changes if on else stays]
    return [stays] if held or not rule.may_rest else [stays, changes]
