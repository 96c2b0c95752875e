"""Prices import and export in a model, with netting and with blocks that fill in the order of time."""

import numpy as np

from gridhelm.controller.planner.billing.overlap import overlaps
from gridhelm.controller.planner.billing.pricing import OpenBlocks, Pricing, Room
from gridhelm.controller.planner.model import Model, Variables
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.times import HOUR


def add_energy_prices(model: Model, pricing: Pricing, edges: Floats, bought: Variables, sold: Variables) -> None:
    """Add the bill for these powers in the steps between `edges`."""
    if pricing.is_netted:
        bought, sold = _add_netting(model, pricing, edges, bought, sold)
    hours = np.diff(pricing.edges) / HOUR
    for power, side, sign in (bought, pricing.bought, 1), (sold, pricing.sold, -1):
        power.cost += sign * side.price * hours
        for blocks in side.open_blocks:
            _add_blocks(model, blocks, power, sign)


def add_linear_energy_prices(model: Model, pricing: Pricing, edges: Floats, bought: Variables, sold: Variables) -> None:
    """Do the same for a model that enforces no complementarity, and so would import and export at once if that paid.

    Export earns no more than import costs. Blocks that such a model would misuse get their marginal price.
    """
    lowest = min(
        (room.difference for each in pricing.bought.open_blocks for run in each.rooms for room in run), default=0
    )
    highest = max(
        (room.difference for each in pricing.sold.open_blocks for run in each.rooms for room in run), default=0
    )
    is_safe = np.all(pricing.bought.price + min(lowest, 0) >= pricing.sold.price + max(highest, 0))
    sides = (pricing.bought, 1), (pricing.sold, -1)
    is_convex = all(_is_convex(run, sign) for side, sign in sides for each in side.open_blocks for run in each.rooms)
    if not (is_safe and is_convex):
        pricing = pricing.at_the_margin()
    add_energy_prices(model, pricing, edges, bought, sold)


def _is_convex(rooms: list[Room], sign: int) -> bool:
    differences = [room.difference for room in rooms] + [0.0] * all(room.kwh < np.inf for room in rooms)
    return bool(np.all(sign * np.diff(differences) >= 0))


def _add_netting(
    model: Model, pricing: Pricing, edges: Floats, bought: Variables, sold: Variables
) -> tuple[Variables, Variables]:
    """Add the net power of each netting interval: `(net_in[i] - net_out[i]) * hours = sum((import - export) * dt)`."""
    interval, step, seconds = overlaps(pricing.edges, edges)
    hours, before_kwh = np.diff(pricing.edges) / HOUR, np.zeros(len(pricing.edges) - 1)
    before_kwh[0] = pricing.so_far_kwh
    net = model.add_constraints("grid.netting", len(hours), lower=before_kwh, upper=before_kwh)
    found = []
    for power, sign in (bought, 1), (sold, -1):
        most_kwh = np.bincount(interval, power.upper[step] * seconds / HOUR) + sign * before_kwh
        found.append(model.add_variables(f"{power.name}.net", len(hours), upper=np.maximum(most_kwh, 0.0) / hours))
        model.add_terms(net.index, found[-1].index, sign * hours)
        model.add_terms(net.index[interval], power.index[step], -sign * seconds / HOUR)
    model.add_complementarity(*found)
    return found[0], found[1]


def _add_blocks(model: Model, blocks: OpenBlocks, power: Variables, sign: int) -> None:
    """Let each run's energy fall through its blocks. The form is the project's own.

        taken[j] + passed[j] = passed[j - 1], or the run's energy for its first block
        taken[j] + left[j] = what was left of that block after its last run
        passed[j] * left[j] = 0

    The last line holds by itself where each block is cheaper than the next, and only otherwise needs binaries.
    """
    rooms = [(run, room) for run, each in enumerate(blocks.rooms) for room in each]
    runs, name = np.array([run for run, _ in rooms]), f"{power.name}.block"
    most_kwh = np.bincount(blocks.run, power.upper[blocks.interval] * blocks.hours)
    room_kwh = np.minimum([room.kwh for _, room in rooms], most_kwh.sum() + 1.0)
    taken = model.add_variables(name, len(rooms), cost=sign * np.array([room.difference for _, room in rooms]))
    passed = model.add_variables(f"{name}.passed", len(rooms), upper=most_kwh[runs])
    left = model.add_variables(f"{name}.left", len(rooms), upper=room_kwh)
    model.add_complementarity(passed, left)

    falls = model.add_constraints(name, len(rooms), (taken.index, 1.0), (passed.index, 1.0), lower=0.0, upper=0.0)
    follows = np.flatnonzero(runs[1:] == runs[:-1])
    model.add_terms(falls.index[follows + 1], passed.index[follows], -1.0)
    pairs, pair = np.unique([blocks.run, blocks.interval], axis=1, return_inverse=True)
    has_blocks = np.isin(pairs[0], runs)
    run, interval = pairs[:, has_blocks]
    hours = np.bincount(pair.ravel(), blocks.hours)[has_blocks].astype(float)
    model.add_terms(falls.index[runs.searchsorted(run)], power.index[interval], -hours)

    last, earlier = dict[object, int](), np.full(len(rooms), -1)
    for place, (_, room) in enumerate(rooms):
        earlier[place], last[room.block] = last.get(room.block, -1), place
    start_kwh = np.where(earlier < 0, room_kwh, 0.0)
    terms = (taken.index, 1.0), (left.index, 1.0)
    fills = model.add_constraints(left.name, len(rooms), *terms, lower=start_kwh, upper=start_kwh)
    model.add_terms(fills.index[earlier >= 0], left.index[earlier[earlier >= 0]], -1.0)
