"""Works out what one more kWh costs or earns in each step, and which blocks the plan itself has to decide."""

from copy import copy
from datetime import date
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gridhelm.controller.forecast.forecast import Forecast
from gridhelm.controller.series.calendar import billing_days, on_the_clock
from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.series.times import DAY, HOUR, next_boundary
from gridhelm.controller.site import EXPORT_PRICE, IMPORT_PRICE, Site
from gridhelm.controller.tariffs.blocks import Counter, Counters, Ladder, ladders
from gridhelm.controller.tariffs.energy import NETTING
from gridhelm.controller.tariffs.usage import Usage

_NEGLIGIBLE_KWH = 1e-6


class Room(NamedTuple):
    """What is left of a block at the start of the plan."""

    block: tuple[str, date, float]
    kwh: float
    difference: float


class OpenBlocks(NamedTuple):
    """A ladder in which the plan may fill a block. Time is cut into pieces, and within a run their order is free."""

    interval: NDArray[np.intp]
    """The billing interval of each piece."""
    hours: Floats
    run: NDArray[np.intp]
    rooms: list[list[Room]]
    """The blocks of each run, in the order in which they fill."""


class Side(NamedTuple):
    """Import or export."""

    price: Floats
    """The price in each billing interval, apart from the `open_blocks`."""
    open_blocks: list[OpenBlocks]
    marginal_price: Floats
    """The price of one more kWh in each step, if the site does what is expected of it."""


class Pricing:
    """With `looks_ahead`, the plan is one of many. A month then has the price of the tier that it will end in."""

    def __init__(self, site: Site, forecast: Forecast, usage: Usage, *, looks_ahead: bool) -> None:
        self._site, self._forecast, self._usage, self._looks_ahead = site, forecast, usage, looks_ahead
        self.edges, self.is_netted = forecast.edges, False
        """The billing intervals: the netting intervals if any of them joins two steps, and otherwise the steps."""
        self._open = usage.intervals.get(NETTING)
        if site.grid and site.grid.netting:
            self._net(site.grid.netting)
        self.so_far_kwh = self._open.kwh if self._open and self.is_netted else 0.0
        """The net import of the first netting interval before the plan."""
        self.bought, self.sold = self._side(IMPORT_PRICE, 1), self._side(EXPORT_PRICE, -1)
        self.joins_steps = self.is_netted or bool(self.bought.open_blocks or self.sold.open_blocks)

    @property
    def highest_price(self) -> float:
        """The most that any kWh may cost or earn, whatever the sign."""
        return max(
            float(np.abs(side.price).max())
            + sum(max(abs(room.difference) for run in each.rooms for room in run) for each in side.open_blocks)
            for side in (self.bought, self.sold)
        )

    def at_the_margin(self) -> Self:
        """Return the pricing in which each kWh has its marginal price, and export earns no more than import costs."""
        flat, seconds = copy(self), np.diff(self.edges.clip(min=self._forecast.edges[0]))
        buy, sell = (self._by_interval(side.marginal_price) / seconds for side in (self.bought, self.sold))
        flat.bought = self.bought._replace(price=buy, open_blocks=[])
        flat.sold = self.sold._replace(price=np.minimum(sell, buy), open_blocks=[])
        return flat

    def marginal_prices(self, grid_kw: Floats) -> tuple[Floats, Floats]:
        """Return the import and the export price of a plan. In a netting interval, its net direction sets both."""
        buy, sell = self.bought.marginal_price, self.sold.marginal_price
        if not self.is_netted:
            return buy, sell
        edges = self._forecast.edges
        net_kwh = self._by_interval(grid_kw) / HOUR
        net_kwh[0] += self.so_far_kwh
        net_kwh = net_kwh[self.edges.searchsorted(edges[:-1], side="right") - 1]
        return np.where(net_kwh < -_NEGLIGIBLE_KWH, sell, buy), np.where(net_kwh > _NEGLIGIBLE_KWH, buy, sell)

    def _net(self, netting: float) -> None:
        edges, zone = self._forecast.edges, self._site.zone
        bounds = [self._open.start if self._open else edges.item(0), next_boundary(edges.item(0), netting, zone)]
        while bounds[-1] < edges[-1]:
            bounds.append(next_boundary(bounds[-1], netting, zone))
        if not np.isin(edges[1:-1], bounds).all():
            self.edges, self.is_netted = np.minimum(bounds, edges[-1]), True

    def _by_interval(self, by_step: Floats) -> Floats:
        """Return the integral over the seconds of each billing interval that lie within the plan."""
        within = np.maximum(self.edges, self._forecast.edges[0])
        return np.asarray(Curve(self._forecast.edges, by_step).mean_over(within) * np.diff(within))

    def _means(self, key: str, otherwise: float) -> Floats:
        steps = self._forecast.steps
        by_step = self._forecast[key] if key in self._forecast.values else np.full(steps, otherwise)
        if not self.is_netted:
            return by_step
        totals, seconds = self._by_interval(by_step), self._by_interval(np.ones(steps))
        if self._open:
            totals[0], seconds[0] = np.add((totals[0], seconds[0]), self._open.means.get(key, (0.0, 0.0)))
        return np.asarray(totals / seconds)

    def _side(self, key: str, sign: int) -> Side:
        marginal = price = self._means(key, 0.0)
        open_blocks = []
        for ladder in ladders(self._site, key):
            expected, blocks = self._weigh(ladder, sign)
            marginal, price = marginal + expected, price if blocks else price + expected
            open_blocks += [blocks] if blocks else []
        by_step = Curve(self.edges, marginal).mean_over(self._forecast.edges) if self.is_netted else marginal
        return Side(price, open_blocks, by_step)

    def _weigh(self, ladder: Ladder, sign: int) -> tuple[Floats, OpenBlocks | None]:
        """Return the expected difference of price in each billing interval, and the blocks if any may yet fill."""
        edges = self.edges
        cuts, spans = ladder.spans(edges.item(0), edges.item(-1))
        pieces = np.union1d(edges, cuts)
        interval, span = (each.searchsorted(pieces[:-1], side="right") - 1 for each in (edges, cuts))
        hours = np.diff(pieces) / HOUR * self._means(ladder.counted_key, 1.0)[interval]
        expected_kwh, most_kwh = (
            _by_counter(spans, np.bincount(span, kw[interval] * hours, len(spans)).astype(float))
            for kw in self._trade_kw(sign)
        )
        readings_kwh = {
            each: self._final_reading_kwh(ladder, each, expected_kwh[each[:2]]) for each in set().union(*spans)
        }
        differences = [
            next((block.difference for each in counters if (block := each.block_at(readings_kwh[each]))), 0.0)
            for counters in spans
        ]
        expected = np.bincount(interval, np.array(differences)[span] * hours) / (np.diff(edges) / HOUR)
        runs: list[Counters] = []
        run_of_span = []
        for counters in spans:
            runs += [counters] if counters and runs[-1:] != [counters] else []
            run_of_span.append(len(runs) - 1 if counters else -1)
        rooms = [self._rooms(counters, readings_kwh, most_kwh) for counters in runs]
        if all(room.kwh == np.inf for each in rooms for room in each[:1]):
            return expected, None
        run = np.array(run_of_span)[span]
        return expected, OpenBlocks(interval[run >= 0], hours[run >= 0], run[run >= 0], rooms)

    def _rooms(
        self, counters: Counters, readings_kwh: dict[Counter, float], most_kwh: dict[tuple[str, date], float]
    ) -> list[Room]:
        """Return the blocks that energy can reach. One that cannot fill has no end."""
        rooms: list[Room] = []
        for counter in counters:
            is_foreseen = self._is_foreseen(counter)
            reading_kwh = readings_kwh[counter] if is_foreseen else counter.reading_kwh(self._usage.used_kwh)
            for block in (each for each in counter.blocks if reading_kwh < each.to_kwh):
                name = counter.name, counter.first_day, block.to_kwh
                if is_foreseen or reading_kwh + most_kwh[counter[:2]] < block.to_kwh:
                    return [*rooms, Room(name, np.inf, block.difference)]
                rooms.append(Room(name, block.to_kwh - max(reading_kwh, block.from_kwh), block.difference))
        return rooms

    def _is_foreseen(self, counter: Counter) -> bool:
        return self._looks_ahead and counter.period != "day"

    def _final_reading_kwh(self, ladder: Ladder, counter: Counter, planned_kwh: float) -> float:
        """Return what a counter is expected to read in the end. After the plan, it goes on at its pace so far."""
        reading_kwh = counter.reading_kwh(self._usage.used_kwh) + planned_kwh
        if not self._is_foreseen(counter):
            return reading_kwh
        start, end = (on_the_clock(day, 0, self._site.zone) for day in billing_days(counter.first_day, counter.period))
        planned_from, planned_until = self.edges[[0, -1]].clip(start, end).tolist()
        counted = self._usage.counted_seconds.get(ladder.name, {}).get(counter.first_day, 0.0)
        return float(reading_kwh * (1 + (end - planned_until) / max(counted + planned_until - planned_from, HOUR)))

    def _trade_kw(self, sign: int) -> tuple[Floats, Floats]:
        """Return the expected and the highest import (`sign` 1) or export (-1) in each billing interval."""
        site, forecast, hours = self._site, self._forecast, self._forecast.hours
        limit_kw = forecast.import_limit_kw if sign > 0 else forecast.export_limit_kw
        need_kw, spare_kw = np.maximum(sign * self._net_kw, 0.0), np.maximum(-sign * self._net_kw, 0.0)
        usable_kwh = sum(each.capacity_kwh * (each.soc_max - each.soc_min) for each in site.batteries.values())
        shifted_kwh = min(float(spare_kw @ hours), usable_kwh * float(hours.sum()) * HOUR / DAY)
        expected_kw = np.minimum(need_kw * max(1 - shifted_kwh / (float(need_kw @ hours) or 1.0), 0.0), limit_kw)
        if not self.is_netted:
            return expected_kw, limit_kw
        seconds, before_kw_seconds = np.diff(self.edges), np.zeros(len(self.edges) - 1)
        before_kw_seconds[0] = max(sign * self.so_far_kwh, 0.0) * HOUR
        expected_kw, most_kw = ((self._by_interval(kw) + before_kw_seconds) / seconds for kw in (expected_kw, limit_kw))
        return expected_kw, most_kw

    @cached_property
    def _net_kw(self) -> Floats:
        site, forecast = self._site, self._forecast
        load_kw = sum((forecast[name] for name in site.loads), np.zeros(forecast.steps))
        return load_kw - sum(forecast[name] for name in site.renewables)


def _by_counter(spans: list[Counters], energy_kwh: Floats) -> dict[tuple[str, date], float]:
    totals: dict[tuple[str, date], float] = {}
    for counters, kwh in zip(spans, energy_kwh.tolist(), strict=True):
        for counter in counters:
            totals[counter[:2]] = totals.get(counter[:2], 0.0) + kwh
    return totals
