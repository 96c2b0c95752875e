"""Models a flexible load, which needs an amount of energy by a deadline.

It runs at any power, from a minimum power up, or as one unbroken block. The constraints are the project's own, in the
usual form for a deferrable load. `x[j, t]` is the energy that job `j` gets in step `t`.
"""

from functools import cached_property

import numpy as np

from gridhelm.controller.planner.assets.base import NEGLIGIBLE_KWH, AssetModel, Outcome, PlanView, Topic, format_number
from gridhelm.controller.planner.bus import Bus
from gridhelm.controller.planner.model import Constraints, Indices, Model, Solution, Variables
from gridhelm.controller.series.calendar import daily_windows
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.times import HOUR, format_time
from gridhelm.controller.site.flexible_load import FlexibleLoad
from gridhelm.controller.supervisor.state import Job


class FlexibleLoadPart(AssetModel[FlexibleLoad]):
    topic, shifts_load = Topic.SCHEDULED_LOADS, True

    @cached_property
    def _jobs(self) -> list[Job]:
        load = self.asset
        windows = daily_windows(load.start, load.deadline, load.days, *self.request.span, self.site.zone)
        return self.request.jobs(self.name, [Job(*window, load.energy_kwh) for window in windows])

    def build(self, bus: Bus) -> None:
        """Add the load's power and its jobs: `p[t] * dt = sum(x[j, t] for all j)`."""
        # Of equally cheap plans the earliest is best, because a car may be needed before its deadline.
        self._power = bus.power(f"{self.name}.power", -1, self.asset.max_kw, tie=-2 * bus.prefer_late)
        bus.tighten(self._power)
        total = bus.constraints(f"{self.name}.sum", (self._power, -self.forecast.hours), lower=0.0, upper=0.0)
        self._energies = [self._add_energy_requirement(bus, job, total) for job in self._jobs]

    def _add_energy_requirement(self, bus: Bus, job: Job, total: Constraints) -> Variables:
        """Add a job's energy requirement as a soft constraint: `sum(x[t]) + later + short = energy_kwh`.

        `later` is left for after the plan, at the terminal value of energy. `short` has a penalty cost.
        """
        load, name, model = self.asset, self.name, bus.model
        open_hours = np.diff(self.forecast.edges.clip(job.start, job.deadline)) / HOUR
        steps = np.flatnonzero(open_hours)
        energy = model.add_variables(f"{name}.energy", len(steps), upper=load.max_kw * open_hours[steps])
        model.add_terms(total.index[steps], energy.index)
        later = model.add_variables(f"{name}.later", 1, upper=self._max_later_kwh(job))
        if later.upper[0]:
            later.cost[:] = bus.valuation.price_after_horizon(job.energy_kwh, load.max_kw)
        short = model.add_variables(f"{name}.short", 1, cost=bus.valuation.job_penalty)
        terms = (energy.index, 1.0), (later.index, 1.0), (short.index, 1.0)
        model.add_constraints(f"{name}.needed", 1, *terms, lower=job.energy_kwh, upper=job.energy_kwh)
        if load.uninterrupted:
            self._add_block(model, job, steps, energy)
        elif load.min_kw:
            self._add_minimum_power(model, energy, load.min_kw * open_hours[steps])
        return energy

    def _add_block(self, model: Model, job: Job, steps: Indices, energy: Variables) -> None:
        """Add non-interruptible operation: `x[t] = sum(block[s, t] * start[s])`, with binaries `sum(start) <= 1`."""
        blocks_kwh = self._possible_blocks(job)[:, steps]
        starts = model.add_variables(f"{self.name}.starts", len(blocks_kwh), upper=1.0, integer=True)
        model.add_constraints(f"{self.name}.once", 1, (starts.index, 1.0), upper=1.0)
        shape = model.add_constraints(f"{self.name}.shape", len(steps), (energy.index, -1.0), lower=0.0, upper=0.0)
        start, step = blocks_kwh.nonzero()
        model.add_terms(shape.index[step], starts.index[start], blocks_kwh[start, step])

    def _add_minimum_power(self, model: Model, energy: Variables, min_kwh: Floats) -> None:
        """Make the energy semi-continuous: `min_kwh[t] * (on[t] - done[t]) <= x[t] <= max_kwh[t] * on[t]`.

        The step in which the job ends may have less, because the load runs for only a part of it. After that step the
        load stays off: `done[t-1] <= done[t]` and `done[t-1] + on[t] <= 1`.
        """
        name, count, x = self.name, len(min_kwh), (energy.index, 1.0)
        on, done = (model.add_variables(f"{name}.{k}", count, upper=1.0, integer=True).index for k in ("on", "done"))
        model.add_constraints(f"{name}.max", count, x, (on, -energy.upper), upper=0.0)
        model.add_constraints(f"{name}.min", count, x, (on, -min_kwh), (done, min_kwh), lower=0.0)
        model.add_constraints(f"{name}.stays_done", count - 1, (done[:-1], 1.0), (done[1:], -1.0), upper=0.0)
        model.add_constraints(f"{name}.stays_off", count - 1, (done[:-1], 1.0), (on[1:], 1.0), upper=1.0)

    def draw(self) -> Variables:
        return self._power

    def read(self, solution: Solution) -> Outcome:
        self._delivered_kwh = [float(solution[energy].sum()) for energy in self._energies]
        return self.outcome(solution[self._power])

    def fallback_deferred_kw(self, spare_kw: Floats) -> Floats:
        """Run each job at full power, from the first moment at which the site can spare that power."""
        power_kw, self._delivered_kwh = np.zeros(self.forecast.steps), []
        for job in self._jobs:
            blocks_kw = self._possible_blocks(job) / self.forecast.hours
            fitting_kw = blocks_kw[(blocks_kw <= np.maximum(spare_kw - power_kw, 0.0)).all(axis=1)]
            block_kw = fitting_kw[:1].sum(axis=0)
            power_kw += block_kw
            self._delivered_kwh.append(float(block_kw @ self.forecast.hours))
        return -power_kw

    def outcome(self, power_kw: Floats) -> Outcome:
        """Warn of each job that is short. Two jobs may share a step, so their energies were noted with the power."""
        warnings = []
        for job, energy_kwh in zip(self._jobs, self._delivered_kwh, strict=True):
            if (short_kwh := job.energy_kwh - energy_kwh - self._max_later_kwh(job)) > NEGLIGIBLE_KWH:
                deadline = format_time(job.deadline, self.site.zone)
                warnings.append(f"{self.name}: {short_kwh:.6g} kWh short at {deadline}")
        return Outcome(power_kw, warnings=tuple(warnings))

    def explain(self, view: PlanView, step: int) -> str | None:
        if view.plan.power_kw[self.name][step] <= view.idle_kw:
            return None
        action = f"runs at {format_number(view.import_price[step])}" if view.imports[step] else "uses own power"
        hour, minute = divmod(int(self.asset.deadline) // 60, 60)
        return f"{self.name} {action} to finish by {hour:02d}:{minute:02d}"

    def _possible_blocks(self, job: Job) -> Floats:
        """Return the energy in each step (columns) when the job runs at full power from each possible start (rows)."""
        times = self.forecast.edges.clip(job.start, job.deadline)
        starts = np.unique(times[times < times[-1]])
        if job.begun and self.asset.uninterrupted:
            starts = starts[:1]
        so_far_kwh: Floats = (times - starts[:, None]) * self.asset.max_kw / HOUR
        return np.diff(so_far_kwh.clip(0.0, job.energy_kwh))

    def _max_later_kwh(self, job: Job) -> float:
        """Return the energy that may be left for after the plan. A running block leaves only what does not fit."""
        (start, end), max_kw = self.request.span, self.asset.max_kw
        later_kwh = max_kw * max(job.deadline - end, 0.0) / HOUR
        if job.begun and self.asset.uninterrupted:
            return min(later_kwh, max(job.energy_kwh - max_kw * (end - start) / HOUR, 0.0))
        return later_kwh
