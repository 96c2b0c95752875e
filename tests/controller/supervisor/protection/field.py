"""A site that shares no code and few beliefs with the simulator.

An unloaded generator has its breaker open, and a loaded one gives `min_kw` at least. A battery takes all that an
island offers it. An overload blacks the island out.
"""

import random
from dataclasses import replace

from gridhelm.controller.manager.manager import Manager
from gridhelm.controller.planner.planner import make_plan
from gridhelm.controller.store.records import SavedState
from gridhelm.controller.supervisor.snapshot import Snapshot
from gridhelm.drivers.device import Reading
from tests.support import MIDNIGHT, battery, make_series, make_site

MINUTE, HOUR = 60, 3600
REVERT, START_SECONDS, RAMP_KW = 45, 8, 4.0
BANK = battery(capacity_kwh=60, max_charge_kw=30, max_discharge_kw=30, soc_min=0.2, soc_max=0.95)
DIESEL = {"min_kw": 12, "max_kw": 40, "cost_per_kwh": 0.4, "min_up": "1h", "min_down": "30min"}


class Field:
    def __init__(self, soc=0.3, generators=("diesel",), *, bank=BANK, noise_kw=0.0, planning="off", **tables):
        """A `battery` table adds a grid-following one, named "second", of 60 kWh at a SoC of 0.5."""
        batteries = ({"bank": bank} if bank else {}) | tables.pop("battery", {})
        tables = {"generator": dict.fromkeys(generators, DIESEL), "load": {"clinic": {"series": 20}}} | tables
        self.site = make_site(battery=batteries, **tables)
        self._planning = planning
        self.manager = Manager(self.site, make_series({}), planning=planning)
        self.now, self.soc, self.cut_off_soc = 0, soc, 0.05
        self.second_soc = 0.5
        self.demand_kw = {name: load.series for name, load in self.site.loads.items()}
        self.sun_kw = 0.0
        self.grid_up, self.reports_grid, self.is_tripped = self.site.grid is not None, True, False
        self.silent, self.deaf, self.open_breakers, self.never_start = set(), set(), set(), set()
        self.lies = {}
        """By device, a function from the true reading to the one that it shows."""
        self.power_kw = dict.fromkeys(self.site.assets, 0.0)
        self.dark_seconds, self.overcharge_kwh, self.export_kwh, self.fullest = 0, 0.0, 0.0, soc
        self.cranks = dict.fromkeys(self.site.generators, 0)
        self.alarms, self.first_alarm_at = {}, {}
        self._engine_seconds = dict.fromkeys(self.site.generators, 0)
        self._commands, self._readings = {}, {}
        self._noise = lambda kw, draw=random.Random(1): draw.gauss(kw, noise_kw)  # noqa: B008
        self._step()

    def run(self, seconds, *, stalled=False):
        for _ in range(seconds):
            if not stalled:
                self._control()
            self._step()
            self.now += 1
        return self

    def restart(self, seconds):
        saved = SavedState(self.manager.memory.batch().state)
        self.run(seconds, stalled=True)
        self.manager, self._readings = Manager(self.site, make_series({}), planning=self._planning), {}
        self.manager.restore(saved)

    def freeze(self, name):
        frozen = self._readings[name]
        self.lies[name] = lambda reading: replace(frozen, at=reading.at)

    def told(self, name):
        power_kw, at = self._commands.get(name, (None, 0))
        return power_kw if self.now - at < REVERT else None

    def runs(self, name):
        return self._engine_seconds[name] >= START_SECONDS and name not in self.never_start

    def _control(self):
        for name in self.site.assets.keys() - self.silent - {"clinic"}:
            self._readings[name] = self.lies.get(name, lambda reading: reading)(self._read(name))
        decision = self.manager.tick(Snapshot(MIDNIGHT + self.now, self.now, dict(self._readings)))
        if request := self.manager.plan_request():
            self.manager.accept(make_plan(request))
        self.alarms = decision.alarms
        self.first_alarm_at = dict.fromkeys(decision.alarms, self.now) | self.first_alarm_at
        for name in self.site.assets.keys() - self.deaf:
            self._commands[name] = decision.commands[name].power_kw if name in decision.commands else None, self.now

    def _read(self, name):
        reading = Reading(self.now, self._noise(self.power_kw[name]))
        if name in self.site.generators:
            return replace(reading, running=self.runs(name))
        grid_up = self.grid_up if self.reports_grid and self.site.grid and name == "grid" else None
        return replace(reading, soc={"bank": self.soc, "second": self.second_soc}.get(name), grid_up=grid_up)

    def _step(self):
        power = self.power_kw
        for name, demand_kw in self.demand_kw.items():
            power[name] = 0.0 if self.told(name) == 0 else demand_kw
        for name in self.site.pv:
            power[name] = self.sun_kw if self.told(name) is None else min(self.sun_kw, self.told(name))
        closed = [name for name in self.site.generators if self._run_engine(name)]
        net_kw = sum(power[name] for name in self.demand_kw) - sum(power[name] for name in (*self.site.pv, *closed))
        if "second" in power:
            power["second"] = self.told("second") or 0.0
            self.second_soc -= power["second"] / HOUR / 60
            net_kw -= power["second"]
        self.is_tripped |= self.soc <= self.cut_off_soc or not self.site.batteries
        if self.grid_up:
            power["bank"] = 0.0 if self.is_tripped else self.told("bank") or 0.0
            power["grid"] = net_kw - power["bank"]
            self.export_kwh += max(-power["grid"], 0) / HOUR
        else:
            self._balance_island(net_kw, closed)
        self.soc -= power["bank"] / HOUR / 60
        self.overcharge_kwh += max(self.soc - 1, 0) * 60
        self.soc = min(self.soc, 1)
        self.fullest = max(self.fullest, self.soc)

    def _run_engine(self, name):
        """Return whether its breaker is closed."""
        told_kw, engine = self.told(name), self.site.generators[name]
        self.cranks[name] += told_kw is not None and not self._engine_seconds[name]
        self._engine_seconds[name] = 0 if told_kw is None else self._engine_seconds[name] + 1
        if not (told_kw and self.runs(name)) or name in self.open_breakers:
            self.power_kw[name] = 0.0
            return False
        change_kw = min(max(told_kw, engine.min_kw), engine.max_kw) - self.power_kw[name]
        self.power_kw[name] += min(max(change_kw, -RAMP_KW), RAMP_KW)
        return True

    def _balance_island(self, net_kw, closed):
        power = self.power_kw
        power["grid"] = power["bank"] = 0.0
        # A battery that has cut off takes charge again once a generator offers it some.
        if self.site.batteries and closed and net_kw < 0 and "bank" not in self.deaf:
            self.is_tripped = False
        if not self.is_tripped:
            power["bank"] = net_kw
            return
        needed_kw = net_kw + sum(power[name] for name in closed)
        if closed and needed_kw <= sum(self.site.generators[name].max_kw for name in closed):
            power |= dict.fromkeys(closed, needed_kw / len(closed))
        else:
            power |= dict.fromkeys(power, 0.0)
            self.dark_seconds += 1
