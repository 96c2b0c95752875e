"""Models the site's bus, where the powers of all assets must balance in every step."""

from functools import cached_property

import numpy as np

from gridhelm.controller.forecast.forecast import Forecast
from gridhelm.controller.planner.model import Constraints, Model, Values, Variables
from gridhelm.controller.planner.valuation import Valuation
from gridhelm.controller.series.curve import Floats


class Bus:
    """The power balance: `sum(supply[i, t]) - sum(draw[j, t]) + fixed[t] = 0` (Luna et al. 2017, eq. 5).

    The assets connect their powers, and then `close` completes the balance.
    """

    def __init__(self, model: Model, forecast: Forecast, valuation: Valuation) -> None:
        self.model, self.forecast, self.valuation = model, forecast, valuation
        elapsed = (forecast.edges[:-1] - forecast.edges[0]) / (forecast.edges[-1] - forecast.edges[0])
        self.prefer_late: Floats = 1 - elapsed / 2
        """A tie-breaking cost per kWh that falls from 1 to 1/2. A late action can still follow a newer forecast."""
        self._balance = self.constraints("balance", lower=0.0, upper=0.0)
        self.fixed_kw = np.zeros(forecast.steps)
        """The sum of the powers into the bus that are not variables. Assets add theirs to it."""
        self.powers: list[tuple[Variables, int]] = []
        """Every variable of the balance, with its sign."""
        self.supplies: list[Variables] = []
        """The variables into the bus, other than last resorts."""
        self._draws: list[Variables] = []
        self.dumps: list[Variables] = []
        """The slack variables that take a surplus which nothing else can take."""
        self._exclusive: set[tuple[Variables, Variables]] = set()
        self._tightened: dict[Variables, Values] = {}

    @cached_property
    def heat(self) -> Constraints:
        """The heat balance: `supplied[t] - used[t] - vented[t] = 0` (after Kong et al. 2016, section 5.2)."""
        vented = self.flow("heat.vented", np.inf, tie=self.prefer_late)
        return self.constraints("heat", (vented, -1.0), lower=0.0, upper=0.0)

    @cached_property
    def cold(self) -> Constraints:
        """The cold balance: `supplied[t] - used[t] = 0` (after Kong et al. 2016, section 5.2)."""
        return self.constraints("cold", lower=0.0, upper=0.0)

    def variables(
        self, name: str, *, lower: Values = 0.0, upper: Values = np.inf, cost: Values = 0.0, integer: bool = False
    ) -> Variables:
        """Add one variable for each step."""
        return self.model.add_variables(name, self.forecast.steps, lower=lower, upper=upper, cost=cost, integer=integer)

    def constraints(
        self,
        name: str,
        *terms: tuple[Variables, Values],
        previous: tuple[Variables, float] | None = None,
        lower: Values = -np.inf,
        upper: Values = np.inf,
    ) -> Constraints:
        """Add one constraint for each step: `lower[t] <= sum(factor * x[t] for x, factor in terms) <= upper[t]`.

        `previous` is one more term, in `x[t-1]`. The first step lacks it, so put the initial value into its bounds.
        """
        constraints = self.model.add_constraints(name, self.forecast.steps, lower=lower, upper=upper)
        for variables, factor in terms:
            self.model.add_terms(constraints.index, variables.index, factor)
        if previous:
            self.model.add_terms(constraints.index[1:], previous[0].index[:-1], previous[1])
        return constraints

    def flow(self, name: str, max_kw: Values, *, price: Values = 0.0, tie: Values = 0.0) -> Variables:
        """Add a power for each step that is not part of any balance yet. `price` and `tie` are costs per kWh."""
        hours = self.forecast.hours
        return self.model.add_variables(name, len(hours), upper=max_kw, cost=price * hours, tie_cost=tie * hours)

    def power(
        self, name: str, sign: int, max_kw: Values, *, price: Values = 0.0, tie: Values = 0.0, last_resort: bool = False
    ) -> Variables:
        """Add a flow into the bus (`sign` 1) or out of it (-1). Bound tightening does not count on a `last_resort`."""
        power = self.flow(name, max_kw, price=price, tie=tie)
        self.model.add_terms(self._balance.index, power.index, sign)
        self.powers.append((power, sign))
        if not last_resort:
            (self.supplies if sign > 0 else self._draws).append(power)
        elif sign < 0:
            self.dumps.append(power)
        return power

    def one_way_at_a_time(self, supply: Variables, draw: Variables) -> None:
        """Make two powers complementary, `supply[t] * draw[t] = 0`, and tighten the bounds of both."""
        self.model.add_complementarity(supply, draw)
        self._exclusive.add((supply, draw))
        self.tighten(supply)
        self.tighten(draw)

    def tighten(self, power: Variables, min_kw: Values = 0.0) -> None:
        """Have `close` lower this power's bound to what the rest of the site can take or spare, but not below `min_kw`.

        This is bound tightening. The bound is the M of a big-M constraint, and a small M gives a tight relaxation.
        """
        self._tightened[power] = np.maximum(self._tightened.get(power, 0.0), min_kw)

    def close(self) -> None:
        """Complete the power balance and tighten the bounds. No power may be connected afterwards."""
        self._balance.lower[:] = self._balance.upper[:] = -self.fixed_kw
        limits = [np.minimum(np.maximum(self._headroom(each), kw), each.upper) for each, kw in self._tightened.items()]
        for power, max_kw in zip(self._tightened, limits, strict=True):
            power.upper = max_kw

    def _headroom(self, power: Variables) -> Floats:
        if power in self.supplies:
            return sum((draw.upper for draw in self._draws if (power, draw) not in self._exclusive), -self.fixed_kw)
        return sum((each.upper for each in self.supplies if (each, power) not in self._exclusive), self.fixed_kw)
