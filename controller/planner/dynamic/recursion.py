"""Finds the best commitment and energy path by dynamic programming, with piecewise linear cost-to-go functions.

For the generators' state `s` and the stored energy `e`, Bellman's recursion is

    J[t, s](e) = min(starts(s, s') + stage[t, s'](d) + J[t+1, s'](kept[t] * e + d))  over the next state s' and gain d

Each `J` is held exactly, but for a tolerance whose sum is taken off the result. The result is therefore a lower bound
on the MILP's objective, and proves its gap.
"""

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhelm.controller.planner.dynamic.commitments import Commitment, Switch, Switches
from gridhelm.controller.planner.dynamic.piecewise import Piecewise, infimal_convolution, lower_envelope, thinned
from gridhelm.controller.planner.dynamic.stages import Stages
from gridhelm.controller.planner.model import Mask
from gridhelm.controller.planner.site_model import SiteParts
from gridhelm.controller.series.curve import Floats

# These shares of the site's gap may be spent on thinning the cost-to-go, and on keeping the battery's direction.
_THINNING_SHARE, _STEADINESS_SHARE = 0.02, 0.2
# One step may spend this share of what is left for the direction.
_STEP_SHARE = 0.25
# These are shares of the battery's capacity, and of what that is worth.
_IDLE_SHARE, _TIE_SHARE = 1e-7, 1e-10

CostToGo = dict[Commitment, Piecewise]


@dataclass(frozen=True, eq=False)
class Path:
    on: Mask
    """By step and generator."""
    exports: Mask
    gain_kwh: Floats
    stored_kwh: Floats
    bound: float
    """No plan has a lower objective than this."""


class _Option(NamedTuple):
    """One operation of a step: its cost by the gain, and the part of the future that it may reach."""

    stage: Piecewise
    future: Piecewise
    exports: bool


_Options = dict[Commitment, list[_Option]]


class _Move(NamedTuple):
    score: float
    """The cost from here on, less any reward for keeping the direction."""
    cost: float
    gain_kwh: float
    switch: Switch
    exports: bool


class Recursion:
    def __init__(self, parts: SiteParts, graph: list[Switches], gap: float) -> None:
        (self._store,) = parts.batteries.values()
        self._stages, self._graph, self._gap = Stages(parts), graph, gap
        self._start_costs = [each.commitment.start.cost for each in parts.generators.values() if each.commitment]
        self._kept: list[float] = self._store.kept.tolist()
        battery, bus = self._store.battery, parts.bus
        self._low, self._high = battery.soc_min * battery.capacity_kwh, battery.soc_max * battery.capacity_kwh
        self._sinking_price = bus.valuation.soc_penalty(battery)
        self._idle_kwh = _IDLE_SHARE * battery.capacity_kwh
        self._tie = _TIE_SHARE * battery.capacity_kwh * bus.valuation.price_scale
        usual_cost = bus.valuation.price_scale * float(np.mean(np.abs(bus.fixed_kw) * bus.forecast.hours))
        self._tolerance = max(_THINNING_SHARE * gap * usual_cost, self._tie)

    def best_path(self, deadline: float) -> Path | None:
        """Return the path, or None if the time runs out."""
        end = Piecewise(*self._store.terminal_cost()).between(self._low, self._high)
        later: CostToGo = {choice.after: end for choices in self._graph[-1].values() for choice in choices}
        options, error = list[_Options](), 0.0
        for step in reversed(range(len(self._graph))):
            if time.monotonic() > deadline:
                return None
            options.append(
                {state: self._open(step, state, self._at_end_of(step, each)) for state, each in later.items()}
            )
            later, rise = self._step_back(step, options[-1])
            error += rise
        (first,) = later.values()
        optimum = first.at(np.array([self._store.start_kwh])).item()
        return self._forward(options[::-1], optimum, optimum - error)

    def _at_end_of(self, step: int, future: Piecewise) -> Piecewise:
        """Add the penalties on the energy at the end of a step: below the backup reserve, and below the band."""
        if (backup := self._store.backup) and (price := backup.price.item(step)) and backup.min_kwh[step] > self._low:
            reserve_kwh = backup.min_kwh.item(step)
            penalty = Piecewise(np.array([self._low, reserve_kwh]), np.array([price * (reserve_kwh - self._low), 0.0]))
            future = future.plus(penalty)
        if (sunk_kwh := self._low * (1 - self._kept[step])) > self._idle_kwh:
            x, y = future
            future = Piecewise(np.append(self._low - sunk_kwh, x), np.append(y[0] + self._sinking_price * sunk_kwh, y))
        return future

    def _step_back(self, step: int, options: _Options) -> tuple[CostToGo, float]:
        """Return the cost-to-go from the start of a step, and the most by which thinning has raised it."""
        kept, ahead = self._kept[step], {}
        for state, ways in options.items():
            x, y = infimal_convolution([each[:2] for each in ways], kept * self._low, kept * self._high)
            ahead[state] = Piecewise(x if kept == 1 else x / kept, y)
        costs, max_rise = {}, 0.0
        for state, choices in self._graph[step].items():
            functions = [ahead[choice.after].raised(self._start_cost(step, choice)) for choice in choices]
            costs[state], rise = thinned(lower_envelope(functions), self._tolerance)
            max_rise = max(max_rise, rise)
        return costs, max_rise

    def _open(self, step: int, state: Commitment, future: Piecewise) -> list[_Option]:
        """Return the operations that lead to this state."""
        return [
            _Option(each.stage(step), future.between(each.min_kwh.item(step), each.max_kwh), each.exports)
            for each in self._stages.operations(tuple(on for on, _ in state))
            if each.active[step] and each.min_kwh.item(step) < self._high and each.max_kwh > self._low
        ]

    def _start_cost(self, step: int, switch: Switch) -> float:
        return sum(self._start_costs[place].item(step) for place in switch.starts)

    def _forward(self, ways: list[_Options], optimum: float, bound: float) -> Path:
        """Follow the cost-to-go. The battery keeps its direction wherever that costs little enough."""
        (state,), stored_kwh = self._graph[0], self._store.start_kwh
        budget, direction = _STEADINESS_SHARE * self._gap * abs(optimum), 0.0
        moves, energies = [], []
        for step, by_state in enumerate(ways):
            stored_kwh *= self._kept[step]
            reward = direction * max(_STEP_SHARE * budget, 2 * self._tie)
            options = [
                move
                for switch in self._graph[step][state]
                for option in by_state[switch.after]
                for move in self._moves(step, switch, option, stored_kwh, reward)
            ]
            lowest = min(move.score for move in options)
            move = next(move for move in options if move.score <= lowest + self._tie)
            budget -= move.cost - min(each.cost for each in options)
            direction = direction if abs(move.gain_kwh) <= self._idle_kwh else math.copysign(1.0, move.gain_kwh)
            state, stored_kwh = move.switch.after, max(stored_kwh + move.gain_kwh, self._low)
            moves.append(move)
            energies.append(stored_kwh)
        on = np.array([move.switch.running for move in moves], dtype=bool)
        exports, gain_kwh = np.array([move.exports for move in moves]), np.array([move.gain_kwh for move in moves])
        return Path(on, exports, gain_kwh, np.array(energies), bound)

    def _moves(self, step: int, switch: Switch, option: _Option, stored_kwh: float, reward: float) -> list[_Move]:
        """Return the cheapest move of one operation, and the best with the reward for a gain of its sign."""
        stage, future, exports = option
        low = max(stage.x.item(0), future.x.item(0) - stored_kwh)
        high = min(stage.x.item(-1), future.x.item(-1) - stored_kwh)
        if low > high + self._idle_kwh:
            return []
        gains_kwh = np.minimum(np.maximum(np.concatenate((stage.x, future.x - stored_kwh)), low), high)
        costs, start_cost = stage.at(gains_kwh) + future.at(gains_kwh + stored_kwh), self._start_cost(step, switch)
        scores = costs - abs(reward) * (gains_kwh > self._idle_kwh if reward > 0 else gains_kwh < -self._idle_kwh)
        return [
            _Move(scores.item(at) + start_cost, costs.item(at) + start_cost, gains_kwh.item(at), switch, exports)
            for at in {int(costs.argmin()), int(scores.argmin())}
        ]
