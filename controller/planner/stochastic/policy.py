"""Stochastic dynamic programming over the stored energy, the generators' commitment and the forecast's recent error.

In scenario `s`, with the generators' state `c` and the stored energy `e`, the recursion is

    J[t, c, s](e) = min(starts(c, c') + stage[t, c', s](d) + W[t, c', s](e + d))  over the next state c' and gain d
    W[t, c', s] = sum(likeness[t, s, s'] * J[t+1, c', s'])

A step's own net load is known when it is decided, and the later ones only through the recent error. Where the grid may
fail or return, its state is a two-state Markov chain over which `W` is averaged too. `J` is held on a grid of energies.
The gains that are tried lead to each of these, and to each corner of the supply curve.
"""

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from gridhelm.controller.planner.dynamic.commitments import Commitment, Running, Switches
from gridhelm.controller.planner.model import Indices, Mask
from gridhelm.controller.planner.stochastic.blur import blur
from gridhelm.controller.planner.stochastic.full_charge import OwedCharge
from gridhelm.controller.planner.stochastic.grid_chain import GridChain
from gridhelm.controller.planner.stochastic.headroom import Headroom
from gridhelm.controller.planner.stochastic.market import Market
from gridhelm.controller.planner.stochastic.store import FORBIDDEN, Store
from gridhelm.controller.planner.stochastic.supply_curves import SupplyCurves, Trajectories
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Generator, Site

# Single precision halves the time, and is ample for choosing among moves.
Costs = NDArray[np.float32]
_ROUNDING = 1e-5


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


class _Shifts:
    """A cost-to-go as it is seen after each gain: row `i` is that after a gain of `i - first` spacings.

    The rows are views of one padded array. A minimum over their first axis is the fastest.
    """

    def __init__(self, shape: tuple[int, ...], first: int, count: int) -> None:
        padded = np.full((*shape[:-1], shape[-1] + count - 1), FORBIDDEN, dtype=np.float32)
        self.unshifted = padded[..., first : first + shape[-1]]
        self.rows = as_strided(padded, (count, *shape), (padded.itemsize, *padded.strides))
        self.everywhere = np.indices(shape[:-1], sparse=True)


class Policy:
    def __init__(
        self,
        site: Site,
        generators: list[Generator],
        market: Market,
        store: Store,
        headroom: Headroom,
        paths: Trajectories,
        graph: list[Switches],
        chain: GridChain,
    ) -> None:
        self._store, self._graph, self._chain, self._paths, self._hours = store, graph, chain, paths, market.hours
        self._start_costs = [each.start_cost for each in generators]
        self._headroom, self._lost_load = headroom, market.lost_load
        distinct = {id(switches): switches for switches in graph}
        modes = sorted({c.running for switches in distinct.values() for each in switches.values() for c in each})
        layers = {key: self._layer(switches, modes) for key, switches in distinct.items()}
        self._layers = [layers[id(switches)] for switches in graph]
        self._running = [list(compress(generators, mode)) for mode in modes]
        curves = [SupplyCurves(site, market, paths, running, up) for up in chain.is_up for running in self._running]
        self._balancing_kwh = store.gain_kw(-paths.net_kw[:, -1]) * market.hours
        self._expected_curves = dict(zip(modes, curves, strict=False))
        self._gain_kwh, self._costs = self._moves(curves, (len(chain.is_up), len(modes)))
        self._rows, self._shares = self._rows_and_shares()
        self._shifts: dict[tuple[int, ...], _Shifts] = {}

    def optimise(
        self, weights: Floats, likeness: Floats, terminal_cost: Floats, charge: OwedCharge | None
    ) -> PolicyPath:
        """Run the recursion backwards, and then follow it along the expected trajectory."""
        store, chain = self._store, self._chain
        alike = likeness.astype(np.float32)
        transitions, futures = chain.transitions.astype(np.float32), []
        walks = blur(self._paths.net_kw, weights, self._hours, store.energies_kwh) if self._start_costs else None

        def expect(step: int, later: Costs) -> Costs:
            if len(later) > 1:
                later = np.tensordot(transitions[step], later, axes=1)
            future: Costs = alike[step] @ later
            if walks and step < len(walks) - 1:
                future = future @ walks[step]
            if store.holding_cost is not None:
                future += store.holding_cost[step] * chain.is_up[:, step, None, None, None]
            return future

        shape = len(chain.is_up), len(self._layers[-1].after), len(weights), len(terminal_cost)
        # A second cost-to-go holds while a full charge is owed.
        laters = [np.broadcast_to(terminal_cost.astype(np.float32), shape)]
        for step in reversed(range(len(self._hours))):
            after = [expect(step, each) for each in laters]
            if charge and step <= charge.last_step:
                after[1:] = [charge.future(step, after[0], after[1] if step < charge.last_step else None)]
            futures.append([each[0, :, -1].copy() for each in after])
            if step:
                laters = [self._step_back(step, each[:, :, :-1]) for each in after]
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

    def _rows_and_shares(self) -> tuple[Indices, Costs]:
        """Return the shift of the future just below each corner's gain, and how far the gain is towards the next."""
        store = self._store
        place = self._gain_kwh / store.spacing_kwh + (store.offsets_below + 1 + _ROUNDING)
        share, rows = np.modf(place.clip(0, len(store.offsets_kwh) + 1))
        return rows.astype(np.intp), (share * (share > 2 * _ROUNDING)).astype(np.float32)

    def _step_back(self, step: int, future: Costs) -> Costs:
        """Return the cost-to-go from the start of a step. Both are by grid state, commitment, scenario and energy."""
        store, layer, count = self._store, self._layers[step], len(self._store.offsets_kwh)
        if (shifts := self._shifts.get(future.shape)) is None:
            shifts = self._shifts[future.shape] = _Shifts(future.shape, store.offsets_below + 1, count + 3)
        shifts.unshifted[...] = future
        at = step, ..., slice(-1)
        costs, share = (each[at].take(layer.modes, axis=2) for each in (self._costs, self._shares))
        rows = self._rows[at].take(layer.modes, axis=2)
        totals = np.empty((len(costs), *future.shape), dtype=np.float32)
        totals[:count] = shifts.rows[1:-2]
        lower = shifts.rows[(rows, *shifts.everywhere)]
        totals[count:] = lower + share[..., None] * (shifts.rows[(rows + 1, *shifts.everywhere)] - lower)
        totals += costs[..., None]
        if store.depends_on_level:
            to_points, to_corners = self._level_costs(step)
            totals[:count] += to_points
            totals[count:] += to_corners[:, :, layer.modes]
        if self._headroom.is_required(step):
            totals[:, ~self._chain.is_up[:, step]] += self._reserve_costs(step)[:, :, layer.modes]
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

    def _reserve_costs(self, step: int) -> Costs:
        """Return the penalty for a short spinning reserve, by move, state with no grid, mode, scenario and energy."""
        store, corners_kwh = self._store, self._gain_kwh[step][:, ~self._chain.is_up[:, step], :, :-1]
        offsets_kwh = np.broadcast_to(
            store.offsets_kwh.reshape(-1, 1, 1, 1), (len(store.offsets_kwh), *corners_kwh.shape[1:])
        )
        gain_kwh, net_kw = np.concatenate((offsets_kwh, corners_kwh))[..., None], self._paths.net_kw[step, :-1, None]
        costs = [
            self._headroom.cost(step, running, net_kw, store.energies_kwh, gain_kwh[:, :, mode])
            for mode, running in enumerate(self._running)
        ]
        return np.stack(costs, axis=2, dtype=np.float32)

    def _forward(self, futures: list[list[Costs]]) -> PolicyPath:
        store, on, gains, energies, ahead = self._store, [], [], [], []
        (state,), stored_kwh, was_full = self._graph[0], store.pool.start_kwh, False
        for step, layer in enumerate(self._layers):
            future = futures[step][0 if was_full else -1]
            stored_kwh = store.after_self_discharge(step, stored_kwh)
            best = np.inf, self._graph[step][state][0], 0.0, 0
            for switch in self._graph[step][state]:
                place = layer.after.index(switch.after)
                gain_kwh, cost = self._expected_moves(step, layer.modes.item(place), stored_kwh)
                cost += np.interp(stored_kwh + gain_kwh, store.energies_kwh, future[place])
                if self._start_costs:
                    cost += self._imbalance_cost(step, switch.running, gain_kwh)
                move = int(cost.argmin())
                if (total := cost.item(move) + sum(self._start_costs[each] for each in switch.starts)) < best[0]:
                    best = total, switch, gain_kwh.item(move), place
            _, switch, gain, place = best
            state, stored_kwh = switch.after, stored_kwh + gain
            was_full |= stored_kwh >= store.pool.capacity_kwh * (1 - _ROUNDING)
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
        cost = np.interp(gain_kwh, corners_kwh, costs[order]) + store.reluctance * unbalanced_kwh
        if store.depends_on_level:
            cost += store.level_cost(np.array(stored_kwh), gain_kwh, self._hours.item(step), self._chain.is_up[0, step])
        if self._headroom.is_required(step):
            net_kw = self._paths.net_kw[step, -1]
            cost += self._headroom.cost(step, self._running[mode], net_kw, np.array(stored_kwh), gain_kwh)
        return gain_kwh, cost

    def _imbalance_cost(self, step: int, running: Running, gain_kwh: Floats) -> Floats:
        """Price any imbalance as the loss of the whole net load. No supervisor would accept one to save a start."""
        hours, margin_kwh = self._hours.item(step), _ROUNDING * self._store.spacing_kwh
        least_kwh, most_kwh = (each.item(step) * hours for each in self._expected_curves[running].balanced_kw)
        taken_kwh = self._store.pool.taken_kwh(gain_kwh)
        is_beyond = (taken_kwh < least_kwh - margin_kwh) | (taken_kwh > most_kwh + margin_kwh)
        return np.where(is_beyond, self._lost_load * abs(self._paths.net_kw.item(step, -1)) * hours, 0.0)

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
