"""Choose the import peak to accept under a demand charge: peak shaving under uncertainty.

A peak is paid for once in its billing period. A peak that the period will probably need anyway therefore costs nothing
extra, and accepting it from the start keeps the pools full.

The rule is gridhelm's own. It has the form of a chance constraint: the accepted peak is a quantile of the minimum peaks
that the pools can hold.
"""

from collections.abc import Sequence

import numpy as np

from gridhelm.controller.planner.model import Mask
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.planner.stochastic.pool import Pool
from gridhelm.controller.series.calendar import billing_days, on_the_clock
from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.series.times import DAY, HOUR, next_boundary
from gridhelm.controller.site.clock import EVERY_MONTH
from gridhelm.controller.tariffs.demand import DemandMeter, are_metered, billing_intervals

# The peak must be enough in this share of the scenarios, because a peak that is raised late must be raised further.
_HORIZON_QUANTILE = 0.7
# These are low, because the peak can still be raised later, and the coming weeks may be milder than the last ones.
_PERIOD_QUANTILE, _PERIOD_SHARE = 0.25, 0.85
# An empty pool leaves the next surge to the grid, so this share of its capacity is kept in reserve.
_RESERVE_SHARE = 0.2
_HOURS_BETWEEN_SURGES, _MEAN_SURGE_HOURS = 500.0, 2.0
_REPLAYS = 7
_BISECTIONS = 10


class AcceptedPeak:
    """The peak to accept under one demand charge. `net_kw` is by step and scenario.

    In each billing period,

        peak = max(70% quantile of min_peak(scenario), 0.85 * 25% quantile of min_peak(replay of the recent past)),

    and it is never below the peak that is already paid for.
    """

    def __init__(
        self, request: PlanRequest, meter: DemandMeter, pools: Sequence[Pool], net_kw: Floats, weights: Floats
    ) -> None:
        self._request, self._meter, self._pools = request, meter, pools
        charge, zone = meter.charge, request.site.zone
        edges, hours, self.per_kw = request.forecast.edges, request.forecast.hours, charge.typical_per_kw
        self._past = self._metered_past(request.forecast.past_net_kw)
        intervals = billing_intervals(charge, request.site, edges[0], edges[-1])
        counts = Curve(np.append(intervals.starts, edges[-1]), intervals.are_metered.astype(float)).mean_over(edges) > 0
        metered_kw = np.where(counts[:, None], self._interval_means_kw(net_kw), -np.inf)
        peak_kw, first = np.empty(len(hours)), 0
        for place, first_day in enumerate(intervals.first_days):
            end = on_the_clock(billing_days(first_day, charge.period)[1], 0, zone)
            if first < (last := int(edges[:-1].searchsorted(end))):
                paid_kw = meter.free_above(meter.least_kw(first_day)) if place else meter.free_kw
                horizon_kw = _min_peak_kw(pools, metered_kw[first:last], hours[first:last], paid_kw)
                needed_kw = max(
                    float(np.quantile(horizon_kw, _HORIZON_QUANTILE, weights=weights, method="inverted_cdf")),
                    self._probable_peak_kw(end - edges[first]),
                )
                peak_kw[first:last], first = meter.free_above(needed_kw) if needed_kw > paid_kw else paid_kw, last
        self.kw: Floats = np.where(counts, peak_kw, np.inf)
        """By step. It is infinite outside the charge's window."""

    def surge_cost(self, stored_kwh: Floats) -> Floats:
        """Return the expected cost of surges that are too rare to be among the scenarios, by step and stored energy.

        The model is gridhelm's own. Surges of `above` kW over the peak arrive as a Poisson process, and their duration
        is exponentially distributed. A surge raises the peak if it outlasts the stored energy, so the cost per hour is

            per_kw * above * exp(-stored / (above * mean_surge_hours)) / hours_between_surges
        """
        counts = np.isfinite(self.kw)
        if self._past is None or (above_kw := _surge_kw(self._past) - self.kw[counts].item(0)) <= 0:
            return np.zeros((len(counts), len(stored_kwh)))
        outlasts_pool = np.exp(-stored_kwh / (above_kw * _MEAN_SURGE_HOURS))
        per_hour = self.per_kw * above_kw * outlasts_pool / _HOURS_BETWEEN_SURGES
        return np.outer(self._request.forecast.hours * counts, per_hour)

    def _metered_past(self, past: Curve | None) -> Curve | None:
        """Return the past net load as this meter would have seen it in season. Outside its window, import is free."""
        charge = self._meter.charge
        if past is None:
            return None
        if charge.interval > past.edges[1] - past.edges[0]:
            edges = np.arange(past.end, past.start - 1, -charge.interval)[::-1]
            past = Curve(edges, past.mean_over(edges))
        counts = are_metered(charge.model_copy(update={"months": EVERY_MONTH}), self._request.site, past.edges[:-1])
        return Curve(past.edges, np.where(counts | np.isnan(past.values), past.values, -np.inf))

    def _interval_means_kw(self, net_kw: Floats) -> Floats:
        """Return the mean net load of each step's demand interval, so that a spike counts as it does on the bill."""
        edges, hours, length = self._request.forecast.edges, self._request.forecast.hours, self._meter.charge.interval
        first_end = next_boundary(edges[0], length, self._request.site.zone)
        _, starts, interval = np.unique((edges[:-1] - first_end) // length, return_index=True, return_inverse=True)
        energy_kwh, spans = np.add.reduceat(net_kw * hours[:, None], starts), np.add.reduceat(hours, starts)
        energy_kwh[0] += self._meter.interval.kwh
        spans[0] = max(spans[0], length / HOUR)
        return np.asarray((energy_kwh / spans[:, None])[interval])

    def _probable_peak_kw(self, seconds: float) -> float:
        """Return the peak that the rest of the billing period will probably need, by historical simulation.

        It replays stretches of the recent past that are as long as the rest of the period.
        """
        if (past := self._past) is None:
            return 0.0
        step = float(past.edges[1] - past.edges[0])
        steps_a_day, known_kw = max(round(DAY / step), 1), past.values[~np.isnan(past.values)]
        if not (days := len(known_kw) // steps_a_day):
            return 0.0
        known_kw = np.minimum(known_kw, _surge_kw(past))
        starts = steps_a_day * (np.arange(_REPLAYS) * days // _REPLAYS)
        steps = np.arange(min(np.ceil(seconds / step), len(known_kw)), dtype=np.intp)
        replays_kw = known_kw.take(steps[:, None] + starts, mode="wrap")
        needed_kw = _min_peak_kw(self._pools, replays_kw, np.full(len(steps), step / HOUR), 0.0, starts_full=True)
        return _PERIOD_SHARE * float(np.quantile(needed_kw, _PERIOD_QUANTILE))


def _surge_kw(past: Curve) -> float:
    """Return the second highest daily maximum of the net load. The highest may be a faulty reading."""
    days = ((past.edges[-1] - past.edges[1:]) // DAY).astype(np.intp)
    daily_kw = np.zeros(days[0] + 2)
    np.fmax.at(daily_kw, days, past.values)
    return float(np.sort(daily_kw)[-2])


def _min_peak_kw(
    pools: Sequence[Pool], net_kw: Floats, hours: Floats, paid_kw: float, *, starts_full: bool = False
) -> Floats:
    """Return the minimum peak that the pools can hold on each trajectory, found by bisection.

    A trial peak is tested with the sequent-peak algorithm of reservoir sizing. `drawn` is the energy that leaves the
    pool to keep the import at that peak, and is negative while the pool recharges:

        depth[t] = max(depth[t-1] + drawn[t], 0),  and the peak holds if max(depth) <= usable energy

    Only the first pool is assumed to recharge.
    """
    first, *others = pools
    backup_kwh = sum(each.start_kwh * each.discharge_efficiency for each in others) / first.discharge_efficiency
    max_discharge_kw = first.max_discharge_kw + sum(each.max_discharge_kw for each in others if each.start_kwh)
    headroom_kwh = 0.0 if starts_full else first.capacity_kwh - first.start_kwh
    reserve_kwh = min(_RESERVE_SHARE * first.capacity_kwh, (first.capacity_kwh - headroom_kwh + backup_kwh) / 2)
    usable_kwh = first.capacity_kwh + backup_kwh - reserve_kwh
    high_kw = np.maximum(net_kw.max(axis=0), paid_kw)
    low_kw = np.maximum(high_kw - max_discharge_kw, paid_kw)

    def holds(peak_kw: Floats) -> Mask:
        over_kw = np.maximum(net_kw - peak_kw, -first.max_charge_kw)
        drawn_kw = np.maximum(over_kw / first.discharge_efficiency, over_kw * first.charge_efficiency)
        drawn_kwh = (drawn_kw * hours[:, None]).cumsum(axis=0)
        depth_kwh = drawn_kwh - np.minimum(np.minimum.accumulate(drawn_kwh), -headroom_kwh)
        return np.asarray(depth_kwh.max(axis=0) <= usable_kwh)

    high_kw = np.where(holds(low_kw), low_kw, high_kw)
    for _ in range(_BISECTIONS if (high_kw > low_kw).any() else 0):
        middle_kw = (low_kw + high_kw) / 2
        held = holds(middle_kw)
        low_kw, high_kw = np.where(held, low_kw, middle_kw), np.where(held, middle_kw, high_kw)
    return np.asarray(high_kw)
