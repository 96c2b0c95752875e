"""Models a generator's commitment, fuel, emissions and ramps (Zhao 2012, section 3.1), and its recovered heat."""

import math

import numpy as np

from gridhelm.controller.planner.assets.base import NEGLIGIBLE_KWH, Outcome
from gridhelm.controller.planner.bus import Bus
from gridhelm.controller.planner.curves import fuel_per_hour
from gridhelm.controller.planner.minimum_times import ROUNDING_SECONDS, MinimumTimes
from gridhelm.controller.planner.model import Indices, Mask, Solution, Variables
from gridhelm.controller.planner.ramps import has_ramp_limit, power_before_kw, ramps_kw
from gridhelm.controller.planner.request import PlanRequest
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.site import Generator

# The model's fuel cost is below the exact curve by this share of the full-load cost at most.
_FUEL_ERROR = 0.001
# This is above the tie-breaking cost of an import or a discharge, so that at equal cost no engine runs.
_RUNNING_TIE_COST = 3.0
# This is well below the discount on the terminal value, so that no fuel is burnt late only to fill a store.
_STEEPEST_TILT = 0.005


class UnitCommitment:
    """The variables `on`, `start` and `stop` of one unit, without their costs. Only `on` has to be binary."""

    def __init__(self, name: str, bus: Bus, times: MinimumTimes) -> None:
        self.times, self._bus, self._begins = times, bus, times.begins
        lower, upper = times.held_on.astype(float), (~times.held_off).astype(float)
        self.on = bus.variables(f"{name}.on", lower=lower, upper=upper, integer=True)
        self.start, self.stop = bus.variables(f"{name}.start", upper=1.0), bus.variables(f"{name}.stop", upper=1.0)
        self._add_state_transition(name, times.was_on)
        last_barred = np.maximum.accumulate(times.barred * np.arange(len(times.barred)))
        self._add_minimum_time(self.start, times.min_up, on_factor=-1.0, upper=0.0, since=last_barred)
        self._add_minimum_time(self.stop, times.min_down, on_factor=1.0, upper=1.0)

    def fix(self, on: Mask) -> None:
        """Fix the commitment, which then needs no binaries."""
        self.on.lower[:] = self.on.upper[:] = on
        self.on.integer = False

    def _add_state_transition(self, name: str, was_on: bool) -> None:
        """Add the state transition of unit commitment: `on[t] - on[t-1] = start[t] - stop[t]`.

        The PyPSA user guide, "Unit Commitment", has it as two inequalities.
        """
        before = np.append(float(was_on), np.zeros(len(self._begins) - 1))
        terms = (self.on, 1.0), (self.start, -1.0), (self.stop, 1.0)
        self._bus.constraints(f"{name}.transition", *terms, previous=(self.on, -1.0), lower=before, upper=before)

    def _add_minimum_time(
        self, change: Variables, seconds: float, on_factor: float, upper: float, since: Indices | int = 0
    ) -> None:
        """Add a minimum up time, `sum(start[s]) <= on[t]`, or a minimum down time, `sum(stop[s]) <= 1 - on[t]`.

        The sum runs over the steps `s` that begin less than `seconds` before step `t`, so steps may differ in length.
        It leaves out the steps before `since`.
        These are the turn-on and turn-off inequalities of Rajan and Takriti (2005), whose relaxation is tight.
        """
        constraints = self._bus.constraints(f"{change.name}.min_time", (self.on, on_factor), upper=upper)
        first = self._begins.searchsorted(self._begins - seconds + ROUNDING_SECONDS, side="right")
        self._bus.model.add_window_terms(constraints, change, np.maximum(first, since))


class GeneratorPart:
    """One generator in the model. `power` is its output. What the site cannot take is dumped, with a warning."""

    def __init__(self, generator: Generator, bus: Bus, request: PlanRequest) -> None:
        self.generator, self._bus, self._request = generator, bus, request
        self._state = request.state.generator(generator.name)
        self._barred = bus.forecast.grid_up & generator.island_only
        self._before_kw = power_before_kw(generator, self._state)
        self._ramp_kw, self._start_ramp_kw = ramps_kw(generator, bus.forecast.hours)
        price = bus.valuation.fuel_price(request.site.price_per_kwh(generator)) * _later_is_cheaper(request, bus)
        tie = _RUNNING_TIE_COST * bus.prefer_late
        self.power = bus.power(f"{generator.name}.power", 1, generator.max_kw, price=price, tie=tie)
        self.commitment: UnitCommitment | None = None
        """A heat-led generator has none."""
        self.on, forced_kw = self._follow_heat() if generator.is_heat_led else self._commit()
        self._outputs = [(self.power, 1.0)]
        if forced_kw.any():
            penalty = bus.valuation.value_of_lost_load
            dumped = bus.power(f"{generator.name}.dumped", -1, forced_kw, price=penalty, last_resort=True)
            self._outputs.append((dumped, -1.0))
        if generator.heat:
            for output, sign in self._outputs:
                bus.model.add_terms(bus.heat.index, output.index, sign * generator.heat.per_kwh)

    @property
    def flows(self) -> list[Variables]:
        """Its variables in the power balance."""
        return [output for output, _ in self._outputs]

    def cost_curve(self) -> tuple[Floats, list[tuple[float, Floats]]]:
        """Return each step's cost at `min_kw` as the model has it, and the width and price of each segment above."""
        generator, tangents_kw = self.generator, _tangents_kw(self.generator)
        square_price = generator.quadratic_cost * self._bus.valuation.outage_probability * self._bus.forecast.hours
        widths_kw = np.diff([generator.min_kw, *(tangents_kw[:-1] + tangents_kw[1:]) / 2, generator.max_kw]).tolist()
        segments = [
            (kw, self.power.cost + 2 * at * square_price) for kw, at in zip(widths_kw, tangents_kw, strict=True)
        ]
        return self.on.cost + generator.min_kw * (self.power.cost + generator.min_kw * square_price), segments

    def read(self, solution: Solution) -> Outcome:
        on = solution[self.on] > 0.5
        power_kw = np.where(on, sum(sign * solution[output] for output, sign in self._outputs), 0.0)
        return generator_outcome(self.generator, self._request, on, power_kw, solution[self.power] - power_kw)

    def _follow_heat(self) -> tuple[Variables, Floats]:
        """Fix the power of a heat-led CHP unit (Kong et al. 2016, section 5.2). Return the same as `_commit`."""
        led_kw = self._request.heat_led_kw[self.generator.name]
        self.power.lower[:] = self.power.upper[:] = led_kw
        return self._bus.variables(f"{self.generator.name}.on", lower=np.sign(led_kw), upper=np.sign(led_kw)), led_kw

    def _commit(self) -> tuple[Variables, Floats]:
        """Add unit commitment with its running and start costs (Zhao 2012, eq. 3.1).

        Return the `on` variables, and the power that the generator must produce whatever the plan decides.
        """
        generator, bus = self.generator, self._bus
        times = MinimumTimes(generator, self._state, bus.forecast.edges, self._barred)
        self.commitment = commitment = UnitCommitment(generator.name, bus, times)
        commitment.on.cost[:] = generator.cost_per_hour * bus.forecast.hours * bus.valuation.outage_probability
        commitment.start.cost[:] = generator.start_cost * bus.valuation.outage_probability
        self._add_generation_limits(commitment.on)
        if generator.quadratic_cost:
            self._add_fuel_curve(commitment.on)
        if has_ramp_limit(generator, bus.forecast.hours):
            self._add_ramp_limits(commitment)
        return commitment.on, self._forced_kw(times.held_on)

    def _add_generation_limits(self, on: Variables) -> None:
        """Add the generation limits: `min_kw * on[t] <= p[t] <= max_kw * on[t]` (Zhao 2012, section 3.1)."""
        generator = self.generator
        self._bus.constraints(f"{generator.name}.max", (self.power, 1.0), (on, -generator.max_kw), upper=0.0)
        if generator.min_kw:
            self._bus.constraints(f"{generator.name}.min", (self.power, 1.0), (on, -generator.min_kw), lower=0.0)

    def _add_fuel_curve(self, on: Variables) -> None:
        """Add an outer approximation of the quadratic fuel cost: `square[t] >= (2 * k * p[t] - k^2 * on[t]) / max_kw`.

        There is one tangent for each power `k`. Tangents that are `d` apart are below `p^2` by `d^2 / 4` at most.
        The curve is that of Zhao 2012, section 3.1.
        """
        generator, max_kw = self.generator, self.generator.max_kw
        price = generator.quadratic_cost * max_kw * self._bus.valuation.outage_probability
        square = self._bus.flow(f"{generator.name}.square", max_kw, price=price)
        for kw in _tangents_kw(generator).tolist():
            terms = (square, 1.0), (self.power, -2 * kw / max_kw), (on, kw * kw / max_kw)
            self._bus.constraints(f"{generator.name}.tangent", *terms, lower=0.0)

    def _add_ramp_limits(self, commitment: UnitCommitment) -> None:
        """Add the ramp limits, with start-up and shut-down ramps (after the PyPSA user guide, "Unit Commitment").

        Up: `p[t] - p[t-1] <= ramp * (on[t] - start[t]) + start_kw * start[t] - min_kw * stop[t]`.
        Down: `p[t-1] - p[t] <= ramp * (on[t] - start[t]) - min_kw * start[t] + start_kw * stop[t]`.
        """
        name, min_kw, bus, power = self.generator.name, self.generator.min_kw, self._bus, self.power
        ramp_kw, start_kw = self._ramp_kw, self._start_ramp_kw
        p0_kw = np.append(self._before_kw, np.zeros(len(ramp_kw) - 1))
        for way, sign, at_start, at_stop in (("up", 1, start_kw, -min_kw), ("down", -1, -min_kw, start_kw)):
            terms = (commitment.on, -ramp_kw), (commitment.start, ramp_kw - at_start), (commitment.stop, -at_stop)
            # A transfer switch takes the load off at once.
            upper = sign * p0_kw + self._barred * 2 * self.generator.max_kw
            bus.constraints(f"{name}.ramp_{way}", (power, sign), *terms, previous=(power, -sign), upper=upper)

    def _forced_kw(self, held_on: Mask) -> Floats:
        """Return the minimum power from the generator's present state until it can first stop."""
        forced_kw, power_kw = np.zeros(len(held_on)), self._before_kw
        for step, ramp_kw in enumerate(self._ramp_kw.tolist()):
            if self._barred[step] or (not held_on[step] and power_kw <= self._start_ramp_kw[step]):
                break
            forced_kw[step] = power_kw = max(power_kw - ramp_kw, self.generator.min_kw)
        return forced_kw


def _tangents_kw(generator: Generator) -> Floats:
    """Return the powers at which the model's fuel cost touches the exact curve."""
    error = _FUEL_ERROR * float(fuel_per_hour(generator, generator.max_kw))
    spacing_kw = 2 * math.sqrt(error / generator.quadratic_cost) if generator.quadratic_cost else math.inf
    pieces = math.ceil((generator.max_kw - generator.min_kw) / spacing_kw)
    return np.linspace(generator.min_kw, generator.max_kw, pieces + 1)


def _later_is_cheaper(request: PlanRequest, bus: Bus) -> Floats:
    """Return a factor on the fuel price that falls over the horizon, by half of the site's gap at most.

    It makes the plan start a generator late. A tie-breaking cost cannot do that, because it does not move binaries.
    """
    tilt = 0.0 if request.is_certain else min(request.site.planner.gap, _STEEPEST_TILT)
    return 1 - tilt * (1 - bus.prefer_late)


def generator_outcome(
    generator: Generator, request: PlanRequest, on: Mask, power_kw: Floats, dumped_kw: Floats
) -> Outcome:
    hours = request.forecast.hours
    starts = on & ~np.append(request.state.generator(generator.name).on, on[:-1])
    costs = {
        "fuel": float(fuel_per_hour(generator, power_kw) @ (hours * on)),
        "starts": generator.start_cost * int(starts.sum()),
        "emissions": request.site.about.emission_cost(generator.emissions_kg_per_kwh) * float(power_kw @ hours),
    }
    warnings = []
    if (dumped_kwh := dumped_kw @ hours) > NEGLIGIBLE_KWH:
        warnings.append(f"{generator.name}: has to run, and {dumped_kwh:.6g} kWh of its output has nowhere to go")
    return Outcome(power_kw, costs, tuple(warnings), on=on)
