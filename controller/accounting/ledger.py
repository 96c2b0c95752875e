"""Adds up the site's energy, money and savings from what each tick measured."""

import logging
import math
from collections.abc import Mapping
from datetime import date, datetime

from pydantic import BaseModel, Field, ValidationError

from gridhelm.common.ticks import LONGEST_TICK_SECONDS
from gridhelm.controller.accounting.savings import (
    ACTUAL,
    CASES,
    NO_BATTERY,
    RULE,
    Comparison,
    Savings,
    export_limit_kw,
    self_consumption_step,
)
from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import EXPORT_PRICE, GRID, IMPORT_PRICE, Site
from gridhelm.controller.site.grid import Grid
from gridhelm.controller.store.records import SavedState
from gridhelm.controller.supervisor.snapshot import Decision, Mode
from gridhelm.controller.tariffs.bill import Bill
from gridhelm.controller.tariffs.usage import Usage
from gridhelm.drivers.device import Role

log = logging.getLogger(__name__)

_KEY = "ledger"
_KEPT_DAYS = 7
_TWO_WAY_ROLES = (Role.GRID, Role.BATTERY)

_ByName = Mapping[str, float]


class LedgerTotals(BaseModel):
    """The sums that outlive a restart. The field names are keys of the saved JSON."""

    energy_kwh: dict[str, dict[str, float]] = {}
    import_cost: float = 0.0
    """The cost of imported energy alone. Like `export_revenue`, it falls while the price is negative."""
    export_revenue: float = 0.0
    cost: float = 0.0
    """Energy less export revenue, with the other charges of the grid, fuel, starts, emissions and wear per kWh."""
    usage: dict[str, Usage] = {}
    """What the bill of each case has counted."""
    peaks: dict[str, tuple[float, float] | None] = Field({}, exclude=True)
    """In the place of `usage`, the first release has each case's peak and a time in its period."""
    rule_soc: dict[str, float] = {}
    days: dict[date, Comparison] = {}


class Ledger:
    """Keeps the running totals.

    Time in which a reading or a price is missing is left out of every sum that needs it.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._roles = {spec.name: spec.role for spec in site.devices}
        self._batteries = {name: battery for name, battery in site.batteries.items() if battery.device}
        self._soc: dict[str, float] = {}
        self._running: dict[str, bool] = {}
        self._day: date | None = None
        self.restore(SavedState())

    def restore(self, saved: SavedState) -> None:
        """Continue from the totals that an earlier run saved. Call this before the first tick."""
        try:
            self.totals = LedgerTotals.model_validate_json(saved.state.get(_KEY, "{}"))
        except ValidationError as error:
            log.warning("the saved counters cannot be read, and are reset: %s", error)
            self.totals = LedgerTotals()
        grid, usage = self._site.grid, self.totals.usage
        self._bills = {case: Bill(self._site, grid, usage.setdefault(case, Usage())) for case in CASES} if grid else {}
        for case, bill in self._bills.items():
            if peak := self.totals.peaks.get(case):
                bill.adopt_peak(peak[1], peak[0])

    def state(self) -> dict[str, str]:
        """Return the saved state that `restore` reads."""
        return {_KEY: self.totals.model_dump_json()}

    @property
    def energy_kwh(self) -> Mapping[tuple[str, str], float]:
        """Return the energy counters by asset and direction: "in" to the bus or "out" of it.

        Only assets with a device have counters, and a counter never falls.
        """
        return {
            (name, direction): self.totals.energy_kwh.get(name, {}).get(direction, 0.0)
            for name, role in self._roles.items()
            for direction in (("in", "out") if role in _TWO_WAY_ROLES else ("out",) if role.consumes else ("in",))
        }

    @property
    def savings_today(self) -> Savings | None:
        return self.savings_on(self._day) if self._day else None

    def savings_on(self, day: date) -> Savings | None:
        """Return the savings of a local day, or None if nothing could be compared, as with no grid or no battery."""
        comparison = self.totals.days.get(day)
        return comparison.savings() if comparison else None

    def record_tick(self, time: float, seconds: float, decision: Decision, values: _ByName) -> None:
        """Count the `seconds` of calendar time that end at `time`. `values` are the manager's `series_values`."""
        readings = decision.readings
        powers = {name: reading.power_kw for name, reading in readings.items() if reading.power_kw is not None}
        soc = {name: reading.soc for name, reading in readings.items() if reading.soc is not None}
        self._day = datetime.fromtimestamp(time, self._site.zone).date()
        if 0 < seconds <= LONGEST_TICK_SECONDS:
            hours = seconds / HOUR
            self._count_energy(powers, hours)
            paid = self._grid_cost(time, seconds, powers, values) + self._wear_cost(powers, hours)
            self.totals.cost += paid + self._generator_cost(decision, hours)
            grid = self._site.grid
            if grid and decision.mode is not Mode.ISLANDED and self._can_compare(grid, powers, soc, values):
                self._compare(grid, time, seconds, powers, soc, values).cost[ACTUAL] += paid
        self._soc = soc

    def _count_energy(self, powers: _ByName, hours: float) -> None:
        for name in powers.keys() & self._roles.keys():
            direction = "in" if (powers[name] > 0) != self._roles[name].consumes else "out"
            counters = self.totals.energy_kwh.setdefault(name, {})
            counters[direction] = counters.get(direction, 0.0) + abs(powers[name]) * hours

    def _grid_cost(self, time: float, seconds: float, powers: _ByName, values: _ByName) -> float:
        if not self._bills or (grid_kw := powers.get(GRID)) is None:
            return 0.0
        costs = self._charge(ACTUAL, time, seconds, grid_kw, values)
        self.totals.import_cost += costs["import"]
        self.totals.export_revenue -= costs["export"]
        return sum(costs.values())

    def _charge(self, case: str, end: float, seconds: float, grid_kw: float, values: _ByName) -> dict[str, float]:
        """Bill the `seconds` up to `end` in one case, and return what that adds to each kind of cost."""
        bill = self._bills[case]
        before = bill.costs
        bill.add(end - seconds, seconds, grid_kw, values)
        return {kind: money - before[kind] for kind, money in bill.costs.items()}

    def _wear_cost(self, powers: _ByName, hours: float) -> float:
        batteries = self._batteries.items()
        return sum(max(powers.get(name, 0.0), 0.0) * hours * battery.wear_cost_per_kwh for name, battery in batteries)

    def _generator_cost(self, decision: Decision, hours: float) -> float:
        money = 0.0
        for name, engine in self._site.generators.items():
            reading = decision.readings.get(name)
            if reading is None or reading.power_kw is None:
                continue
            power_kw = max(reading.power_kw, 0.0)
            is_running = power_kw > self._site.deadband_kw if reading.running is None else reading.running
            if is_running:
                per_kwh = self._site.price_per_kwh(engine)
                money += hours * (engine.cost_per_hour + (per_kwh + engine.quadratic_cost * power_kw) * power_kw)
                money += 0.0 if self._running.get(name, True) else engine.start_cost
            self._running[name] = is_running
        return money

    def _can_compare(self, grid: Grid, powers: _ByName, soc: _ByName, values: _ByName) -> bool:
        given = [values.get(IMPORT_PRICE, math.nan), values.get(EXPORT_PRICE, math.nan), export_limit_kw(grid, values)]
        are_read = all(name in powers and name in soc and name in self._soc for name in self._batteries)
        return bool(self._batteries) and are_read and GRID in powers and all(map(math.isfinite, given))

    def _compare(
        self, grid: Grid, time: float, seconds: float, powers: _ByName, soc: _ByName, values: _ByName
    ) -> Comparison:
        """Add one tick to the day's comparison, except for the actual cost, which the caller adds."""
        day, hours = self._comparison_at(time - seconds), seconds / HOUR
        day.seconds += seconds
        day.price_seconds += self._bills[ACTUAL].next_prices(time, values)[IMPORT_PRICE] * seconds
        # The power that was curtailed would have been available in the baseline cases.
        curtailed_kw = sum(max(values.get(n, 0.0) - powers[n], 0.0) for n in self._site.renewables if n in powers)
        deficit_kw = powers[GRID] + sum(powers[name] for name in self._batteries) - curtailed_kw
        left_kw, rule_powers = deficit_kw, {}
        for name, battery in self._batteries.items():
            before = self.totals.rule_soc.get(name, self._soc[name])
            rule_powers[name], self.totals.rule_soc[name] = self_consumption_step(battery, before, left_kw, hours)
            left_kw -= rule_powers[name]
            deliverable_kwh = battery.capacity_kwh * battery.discharge_efficiency
            day.gained_kwh[RULE] += (self.totals.rule_soc[name] - before) * deliverable_kwh
            day.gained_kwh[ACTUAL] += (soc[name] - self._soc[name]) * deliverable_kwh
        day.cost[RULE] += self._wear_cost(rule_powers, hours)
        for case, grid_kw in ((NO_BATTERY, deficit_kw), (RULE, left_kw)):
            limited_kw = max(grid_kw, -export_limit_kw(grid, values))
            day.cost[case] += sum(self._charge(case, time, seconds, limited_kw, values).values())
        return day

    def _comparison_at(self, time: float) -> Comparison:
        days, day = self.totals.days, datetime.fromtimestamp(time, self._site.zone).date()
        if day not in days:
            days[day] = Comparison()
            # Drop days in order of arrival and not by date, so that a wrong clock cannot delete them.
            for old in list(days)[:-_KEPT_DAYS]:
                del days[old]
        return days[day]
