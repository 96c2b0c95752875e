"""Prices the peaks of import in a model. This is peak shaving, with each maximum in its epigraph form."""

from collections.abc import Sequence
from datetime import timedelta
from itertools import pairwise

import numpy as np

from gridhelm.controller.planner.billing.overlap import overlaps
from gridhelm.controller.planner.model import Indices, Model, Variables
from gridhelm.controller.series.calendar import billing_days, date_of
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import Site
from gridhelm.controller.site.demand_charge import Segment
from gridhelm.controller.tariffs.demand import STEP_MARGIN, DemandMeter, billing_intervals, is_billed, ratchet_months


class DemandPart:
    """One demand charge. In each billing period, `peak` is the measured demand and `rise` what is billed anew.

    With `looks_ahead` the plan is one of many, so the days after it will have peaks too.
    """

    def __init__(
        self, model: Model, site: Site, meter: DemandMeter, edges: Floats, bought: Variables, *, looks_ahead: bool
    ) -> None:
        self._model, self._meter, self._charge, self._looks_ahead = model, meter, meter.charge, looks_ahead
        self._intervals = billing_intervals(meter.charge, site, edges.item(0), edges.item(-1))
        self.first_days = first_days = self._intervals.first_days
        measured_kw = np.array([meter.measured_kw(day) for day in first_days])
        self.paid_kw = np.maximum(measured_kw, [meter.least_kw(day) for day in first_days])
        self._most_kw = max(float(bought.upper.max()) + meter.interval.kwh * HOUR / meter.charge.interval, *measured_kw)
        self._peak = model.add_variables("grid.peak", len(first_days), lower=measured_kw)
        self._rise = model.add_variables("grid.peak_rise", len(first_days))
        terms = (self._peak.index, 1.0), (self._rise.index, -1.0)
        model.add_constraints("grid.billed", len(first_days), *terms, upper=self.paid_kw)
        self._bound_intervals(edges, bought, self._daily_peaks())
        self._add_ratchet()

    def add_prices(self, weights: Sequence[float] | None = None, *, is_linear: bool = False) -> None:
        """Price each period's rise, times its weight. `is_linear` evens out a price list that is not convex."""
        for place, first_day in enumerate(self.first_days):
            paid_kw = self.paid_kw.item(place)
            if not is_billed(self._charge, first_day) or paid_kw >= self._most_kw:
                continue
            ahead = self._charge.segments_above(paid_kw, STEP_MARGIN * self._looks_ahead)
            segments, weight = (
                [each for each in ahead if each.from_kw < self._most_kw],
                weights[place] if weights else 1,
            )
            is_convex = all(not upper.jump and upper.per_kw >= lower.per_kw for lower, upper in pairwise(segments))
            if len(segments) == 1:
                self._rise.cost[place] = weight * segments[0].per_kw
            elif is_linear and not is_convex:
                last = self._charge.segments[-1]
                top_kw = min(last.from_kw, self._most_kw)
                self._rise.cost[place] = weight * self._charge.cost(top_kw) / top_kw
            else:
                self._add_segments(self._rise.index[place : place + 1], segments, weight, is_convex=is_convex)

    def _daily_peaks(self) -> Indices:
        """Return the variable that bounds each interval's demand.

        The sum of the n highest of several values is the least `n * level + sum(max(value - level, 0))`. A day of a
        rolling plan also stands for the days that follow it.
        """
        model, count, intervals = self._model, self._charge.mean_of_peaks, self._intervals
        if count == 1:
            return self._peak.index[intervals.periods]
        days, day_of = np.unique(intervals.days, return_inverse=True)
        daily = model.add_variables("grid.daily_peak", len(days))
        for place, first_day in enumerate(self.first_days):
            own, known = np.unique(day_of[intervals.periods == place]), dict(self._meter.daily_kw(first_day))
            daily.lower[own] = [known.pop(day, 0.0) for day in days[own].tolist()]
            earlier_kw = np.array(list(known.values()))
            earlier = model.add_variables("grid.earlier_peak", len(known), lower=earlier_kw, upper=earlier_kw)
            peaks, weights = np.append(daily.index[own], earlier.index), np.ones(len(own) + len(known))
            if self._looks_ahead:
                after = billing_days(first_day, self._charge.period)[1] - date_of(days.item(own[-1])) - timedelta(1)
                weights[: len(own)] += after.days
            level, above = (
                model.add_variables("grid.peak_level", 1),
                model.add_variables("grid.above_level", len(peaks)),
            )
            terms = (peaks, 1.0), (above.index, -1.0), (level.index.repeat(len(peaks)), -1.0)
            model.add_constraints(above.name, len(peaks), *terms, upper=0.0)
            mean = (level.index, 1.0), (above.index, weights / count), (self._peak.index[place : place + 1], -1.0)
            model.add_constraints("grid.mean_of_peaks", 1, *mean, upper=0.0)
        return daily.index[day_of]

    def _bound_intervals(self, edges: Floats, bought: Variables, peaks: Indices) -> None:
        """Add `mean import over interval i <= its peak`. Of like intervals within one step, the first is enough."""
        intervals, length = self._intervals, self._charge.interval
        interval, step, seconds = overlaps(np.append(intervals.starts, edges[-1]), edges)
        so_far_kw = np.zeros(len(peaks))
        so_far_kw[0] = self._meter.interval.kwh * HOUR / length
        is_whole = (seconds == length) & intervals.are_metered[interval]
        repeats = is_whole[1:] & is_whole[:-1] & (step[1:] == step[:-1]) & (np.diff(peaks[interval]) == 0)
        is_needed = intervals.are_metered.copy()
        is_needed[interval[1:][repeats]] = False
        rows = self._model.add_constraints("grid.peak", int(is_needed.sum()), upper=-so_far_kw[is_needed])
        self._model.add_terms(rows.index, peaks[is_needed], -1.0)
        used, row_of = is_needed[interval], is_needed.cumsum() - 1
        self._model.add_terms(rows.index[row_of[interval[used]]], bought.index[step[used]], seconds[used] / length)

    def _add_ratchet(self) -> None:
        """Add `share * peak[earlier month] <= paid + rise`."""
        places = {day: place for place, day in enumerate(self.first_days)}
        pairs = [
            (places[day], places[each])
            for day in places
            for each in ratchet_months(self._charge, day)
            if each in places
        ]
        if pairs and self._charge.ratchet:
            later, earlier = np.array(pairs).T
            terms = (self._peak.index[earlier], self._charge.ratchet.share), (self._rise.index[later], -1.0)
            self._model.add_constraints("grid.ratchet", len(pairs), *terms, upper=self.paid_kw[later])

    def _add_segments(self, rise: Indices, segments: list[Segment], weight: float, *, is_convex: bool) -> None:
        """Split a rise among the segments of the price list. Unless that is convex, binaries fill them in order."""
        model, (starts_kw, ends_kw, jumps, per_kw) = self._model, np.array(segments).T
        widths_kw = np.minimum(ends_kw, self._most_kw) - starts_kw
        parts = model.add_variables("grid.peak_segment", len(segments), upper=widths_kw, cost=weight * per_kw)
        model.add_constraints(parts.name, 1, (parts.index, 1.0), (rise, -1.0), lower=0.0, upper=0.0)
        if not is_convex:
            count = len(segments) - 1
            enters = model.add_variables("grid.enters_segment", count, upper=1.0, cost=weight * jumps[1:], integer=True)
            model.add_constraints(enters.name, count, (parts.index[1:], 1.0), (enters.index, -widths_kw[1:]), upper=0.0)
            full = (parts.index[:-1], 1.0), (enters.index, -widths_kw[:-1])
            model.add_constraints("grid.fills_segment", count, *full, lower=0.0)
            order = model.add_constraints("grid.segment_order", count - 1, upper=0.0)
            model.add_terms(order.index, enters.index[1:])
            model.add_terms(order.index, enters.index[:-1], -1.0)
