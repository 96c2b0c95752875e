"""Stochastic dynamic programming over the stored energy, the generators' commitment and the forecast's recent error.

In scenario `s`, with the generators' state `c` and the stored energy `e`, the recursion is

    J[t, c, s](e) = min(starts(c, c') + stage[t, c', s](d) + W[t, c', s](e + d))  over the next state c' and gain d
    W[t, c', s] = sum(likeness[t, s, s'] * J[t+1, c', s'])

A step's own net load is known when it is decided, and the later ones only through the recent error. Where the grid may
fail or return, its state is a two-state Markov chain over which `W` is averaged too. `J` is held on a grid of energies.
The gains that are tried lead to each of these, and to each corner of the supply curve.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from gridhelm.controller.planner.dynamic.commitments import Commitment, Running, Switches
from gridhelm.controller.planner.model import Indices, Mask
from gridhelm.controller.planner.stochastic.levels import Market
from gridhelm.controller.planner.stochastic.persistence import likeness
from gridhelm.controller.planner.stochastic.store import FORBIDDEN, Store
from gridhelm.controller.planner.stochastic.supply_curves import SupplyCurves, Trajectories
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Site

# Single precision halves the time, and is ample for choosing among moves.
Costs = NDArray[np.float32]
_ROUNDING = 1e-5


class GridChain(NamedTuple):
    """The states that the grid may be in. The first is the one in which the expected trajectory stays."""

    is_up: Mask
    """By state and step."""
    transitions: Floats
    """The probability of each state in the next step, by step, state and next state."""


@dataclass(frozen=True, eq=False)
class PolicyPath:
    """Where the policy leads on the expected trajectory."""

    on: Mask
    """By step and generator."""
    exports: Mask
    """Where the grid's direction has to be chosen, this is the choice."""
    gain_kwh: Floats
    stored_kwh: Floats
    cost_to_go: Floats
    """The expected cost after each step, by step and energy."""


class _Layer(NamedTuple):
    """One step of the commitment graph as arrays. States are numbered in their sorted order."""

    after: list[Commitment]
    modes: Indices
    """The place of each next state's running generators among all sets of them."""
    choices: Indices
    """By state and choice, the next state."""
    start_costs: Costs


class Policy:
    def __init__(
        self, site: Site, market: Market, store: Store, paths: Trajectories, graph: list[Switches], chain: GridChain
    ) -> None:
        self._store, self._graph, self._chain, self._paths, self._hours = store, graph, chain, paths, market.hours
        self._start_costs = [each.start_cost for each in site.generators.values()]
        distinct = {id(switches): switches for switches in graph}
        modes = sorted({c.running for switches in distinct.values() for each in switches.values() for c in each})
        layers = {key: self._layer(switches, modes) for key, switches in distinct.items()}
        self._layers = [layers[id(switches)] for switches in graph]
        curves = [
            SupplyCurves(
                site, market, paths, [g for g, on in zip(site.generators.values(), mode, strict=True) if on], up
            )
            for up in chain.is_up
            for mode in modes
        ]
        self._balancing_kwh = store.gain_kw(-paths.net_kw[:, -1]) * market.hours
        self._expected_curves = dict(zip(modes, curves, strict=False))
        self._gain_kwh, self._costs = self._moves(curves, (len(chain.is_up), len(modes)))

    def optimise(self, weights: Floats, terminal_cost: Floats) -> PolicyPath:
        """Run the recursion backwards, and then follow it along the expected trajectory."""
        store, chain = self._store, self._chain
        alike = likeness(self._paths.net_kw, weights, self._hours).astype(np.float32)
        transitions, futures = chain.transitions.astype(np.float32), []
        shape = len(chain.is_up), len(self._layers[-1].after), len(weights), len(terminal_cost)
        later = np.broadcast_to(terminal_cost.astype(np.float32), shape)
        for step in reversed(range(len(self._hours))):
            if len(later) > 1:
                later = np.tensordot(transitions[step], later, axes=1)
            future = alike[step] @ later
            if store.holding_cost is not None:
                future += store.holding_cost[step] * chain.is_up[:, step, None, None, None]
            futures.append(future[0, :, -1])
            if step:
                later = self._step_back(step, future[:, :, :-1])
        return self._forward(futures[::-1])

    def _moves(self, curves: list[SupplyCurves], shape: tuple[int, int]) -> tuple[Floats, Costs]:
        """Return the gains and the costs of the moves, by step, move, grid state, mode and trajectory.

        The costs begin with the moves to the energies of the grid. The rest, and all the gains, lead to the corners.
        """
        store, hours = self._store, self._hours[:, None, None]
        count, corners_kw = len(store.offsets_kwh), [store.within_limits(each.corners_kw) for each in curves]
        moves = count + max(each.shape[-1] for each in corners_kw) + len(store.limits_kw)
        gains, costs = [], []
        for curve, corner_kw in zip(curves, corners_kw, strict=True):
            drawn_kw = np.zeros((*corner_kw.shape[:2], moves))
            drawn_kw[..., :count] = store.pool.taken_kwh(store.offsets_kwh) / hours
            drawn_kw[..., count : count + corner_kw.shape[-1]] = corner_kw
            drawn_kw[..., -len(store.limits_kw) :] = store.limits_kw
            gains.append(store.gain_kw(drawn_kw[..., count:]) * hours)
            costs.append(((curve.cost(drawn_kw) + store.running_cost(drawn_kw)) * hours).astype(np.float32))
        by_state, axes = (*shape, *drawn_kw.shape[:2], -1), (2, 4, 0, 1, 3)
        return np.array(gains).reshape(by_state).transpose(axes), np.array(costs).reshape(by_state).transpose(axes)

    def _step_back(self, step: int, future: Costs) -> Costs:
        """Return the cost-to-go from the start of a step. Both are by grid state, commitment, scenario and energy."""
        store, layer, points = self._store, self._layers[step], future.shape[-1]
        count, first = len(store.offsets_kwh), store.offsets_below + 1
        padded = np.full((*future.shape[:-1], points + count + 2), FORBIDDEN, dtype=np.float32)
        padded[..., first : first + points] = future
        # Row `i` is the future after a gain of `i - first` spacings. A minimum over the first axis is the fastest.
        shifted = as_strided(padded, (count + 3, *future.shape), (padded.itemsize, *padded.strides))
        costs, gain_kwh = (each[step][:, :, layer.modes, :-1, None] for each in (self._costs, self._gain_kwh))
        place = (gain_kwh / store.spacing_kwh + (first + _ROUNDING)).clip(0, count + 1)
        rows, at = place[..., 0].astype(np.intp), _each(future.shape[:-1])
        share = (place - rows[..., None]).astype(np.float32)
        share *= share > 2 * _ROUNDING
        totals = np.empty((len(costs), *future.shape), dtype=np.float32)
        np.add(shifted[1:-2], costs[:count], out=totals[:count])
        lower = shifted[(rows, *at)]
        totals[count:] = lower + share * (shifted[(rows + 1, *at)] - lower) + costs[count:]
        if store.depends_on_level:
            to_points, to_corners = self._level_costs(step)
            totals[:count] += to_points
            totals[count:] += to_corners[:, :, layer.modes]
        best = store.before_self_discharge(step, totals.reshape(len(totals), -1).min(axis=0).reshape(future.shape))
        result: Costs = (best[:, layer.choices] + layer.start_costs[:, :, None, None]).min(axis=2)
        return result

    def _level_costs(self, step: int) -> tuple[Costs, Costs]:
        """Return what the moves to the energies of the grid, and those to the corners, cost on top at each energy."""
        store, is_up, hours = self._store, self._chain.is_up[:, step, None, None, None], self._hours.item(step)
        to_points, to_corners = (
            store.level_cost(store.energies_kwh, gain_kwh, hours, is_up).astype(np.float32)
            for gain_kwh in (store.offsets_kwh.reshape(-1, 1, 1, 1, 1), self._gain_kwh[step][..., :-1, None])
        )
        return to_points, to_corners

    def _forward(self, futures: list[Costs]) -> PolicyPath:
        store, on, gains, energies, ahead = self._store, [], [], [], []
        (state,), stored_kwh = self._graph[0], store.pool.start_kwh
        for step, (layer, future) in enumerate(zip(self._layers, futures, strict=True)):
            stored_kwh, hours = store.after_self_discharge(step, stored_kwh), self._hours.item(step)
            best = np.inf, self._graph[step][state][0], 0.0, 0
            for switch in self._graph[step][state]:
                place = layer.after.index(switch.after)
                gain_kwh, cost = self._expected_moves(step, layer.modes.item(place), stored_kwh)
                cost += np.interp(stored_kwh + gain_kwh, store.energies_kwh, future[place])
                if store.depends_on_level:
                    cost += store.level_cost(np.array(stored_kwh), gain_kwh, hours, self._chain.is_up[0, step])
                move = int(cost.argmin())
                if (total := cost.item(move) + sum(self._start_costs[each] for each in switch.starts)) < best[0]:
                    best = total, switch, gain_kwh.item(move), place
            _, switch, gain, place = best
            state, stored_kwh = switch.after, stored_kwh + gain
            on.append(switch.running)
            gains.append(gain)
            energies.append(stored_kwh)
            ahead.append(future[place].astype(float))
        drawn_kw = store.pool.taken_kwh(np.array(gains)) / self._hours
        by_mode = {mode: self._expected_curves[mode].exports(drawn_kw) for mode in set(on)}
        exports = np.array([by_mode[mode][step] for step, mode in enumerate(on)])
        return PolicyPath(np.array(on, dtype=bool), exports, *map(np.array, (gains, energies, ahead)))

    def _expected_moves(self, step: int, mode: int, stored_kwh: float) -> tuple[Floats, Floats]:
        """Return the gains to try from an energy that is off the grid, and their costs, which are linear between."""
        store, count = self._store, len(self._store.offsets_kwh)
        corners_kwh, costs = self._gain_kwh[step, :, 0, mode, -1], self._costs[step, count:, 0, mode, -1]
        order = corners_kwh.argsort()
        corners_kwh = corners_kwh[order]
        low, high = (
            max(corners_kwh.item(0), -stored_kwh),
            min(corners_kwh.item(-1), store.pool.capacity_kwh - stored_kwh),
        )
        gain_kwh = np.minimum(np.maximum(np.concatenate((corners_kwh, store.targets_kwh - stored_kwh)), low), high)
        # In a tie the store balances the site, since energy that is kept for later may never be needed.
        unbalanced_kwh = np.abs(gain_kwh - self._balancing_kwh.item(step))
        return gain_kwh, np.interp(gain_kwh, corners_kwh, costs[order]) + store.reluctance * unbalanced_kwh

    def _layer(self, switches: Switches, modes: list[Running]) -> _Layer:
        after = sorted({choice.after for choices in switches.values() for choice in choices})
        width = max(map(len, switches.values()))
        rows = [(choices * width)[:width] for _, choices in sorted(switches.items())]
        return _Layer(
            after,
            np.array([modes.index(tuple(on for on, _ in state)) for state in after]),
            np.array([[after.index(choice.after) for choice in row] for row in rows]),
            np.array(
                [[sum(self._start_costs[g] for g in choice.starts) for choice in row] for row in rows], np.float32
            ),
        )


@lru_cache(maxsize=64)
def _each(shape: tuple[int, ...]) -> tuple[Indices, ...]:
    """Return indices that run over every element of this shape."""
    return np.indices(shape, sparse=True)
