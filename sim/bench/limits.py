"""The acceptance checks on power limits and SoC bands. They use the plant's true values, never the daemon's."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import GRID, MAX_EXPORT, MAX_IMPORT, Battery, Site
from gridhelm.sim.bench.exemptions import Exemptions
from gridhelm.sim.plant.plant import Plant

ALLOWED_TICKS = 10
"""No loop can answer a step in load at once, so power may be beyond a limit for this long."""
SOC_MARGIN = 0.005


@dataclass(frozen=True)
class Check:
    """The result of one acceptance check."""

    name: str
    passed: bool
    detail: str
    figures: Mapping[str, float] = field(default_factory=dict)
    failed_at: float | None = None
    """The time of the first failure, in control seconds since the run began."""


class Monitor(Protocol):
    """Watches a run for one acceptance check."""

    def observe(self, control_seconds: float) -> None:
        """Check the step that the plant has just made."""

    def check(self) -> Check:
        """Return the result so far."""


@dataclass
class _PowerLimit:
    """Monitor one direction of one asset's power against its limit."""

    name: str
    asset: str
    sign: int
    limit_kw: float
    series_key: str | None = None
    """The series of a limit that varies in time. `limit_kw` is then its latest value."""
    peak_kw: float = 0.0
    excess_kwh: float = 0.0
    longest_ticks: float = 0.0
    present_ticks: float = 0.0

    @property
    def held(self) -> bool:
        return self.longest_ticks <= ALLOWED_TICKS

    def observe(self, power_kw: float, deadband_kw: float, hours: float, ticks: float, *, exempt: bool) -> None:
        self.peak_kw = max(self.peak_kw, self.sign * power_kw)
        excess_kw = self.sign * power_kw - self.limit_kw
        if excess_kw > deadband_kw + 1e-9:
            self.excess_kwh += excess_kw * hours
            self.present_ticks = 0.0 if exempt else self.present_ticks + ticks
            self.longest_ticks = max(self.longest_ticks, self.present_ticks)
        else:
            self.present_ticks = 0.0

    def check(self) -> Check:
        detail = (
            f"limit {self.limit_kw:g} kW, peak {self.peak_kw:.3f} kW; longest excursion {self.longest_ticks:.1f} "
            f"of {ALLOWED_TICKS} ticks, {self.excess_kwh:.4f} kWh in all"
        )
        figures = {key: getattr(self, key) for key in ("limit_kw", "peak_kw", "longest_ticks", "excess_kwh")}
        figures["allowed_ticks"] = ALLOWED_TICKS
        return Check(self.name, self.held, detail, figures)


class _SocBand:
    """Monitor a battery's SoC. One that starts outside its band may not go further out, nor leave once inside."""

    def __init__(self, battery: Battery, soc: float) -> None:
        self.asset = battery.name
        self.name = f"{battery.name} SoC"
        self._floor = min(battery.soc_min, battery.contingency.start_soc if battery.contingency else 1.0)
        self._ceiling = battery.soc_max
        self._lowest = self._highest = soc
        self._allowed = min(self._floor, soc), max(self._ceiling, soc)
        self.held = True

    def observe(self, soc: float, *, may_fall: bool, may_rise: bool) -> None:
        """Check this SoC. After an exemption, the battery is treated as if it had started at its SoC of that time."""
        self._lowest, self._highest = min(self._lowest, soc), max(self._highest, soc)
        floor, ceiling = soc if may_fall else self._allowed[0], soc if may_rise else self._allowed[1]
        self._allowed = min(self._floor, max(floor, soc)), max(self._ceiling, min(ceiling, soc))
        self.held &= floor - SOC_MARGIN <= soc <= ceiling + SOC_MARGIN

    def check(self) -> Check:
        detail = (
            f"band {self._floor:.1%} to {self._ceiling:.1%}; lowest {self._lowest:.1%}, highest {self._highest:.1%}"
        )
        figures = {"floor": self._floor, "ceiling": self._ceiling, "lowest": self._lowest, "highest": self._highest}
        return Check(self.name, self.held, detail, figures)


class LimitChecks:
    def __init__(self, site: Site, plant: Plant, exemptions: Exemptions | None = None) -> None:
        self._exemptions = exemptions
        self._seconds = 0.0
        self._failed_at: dict[str, float] = {}
        self._plant = plant
        self._period = site.supervisor.period
        self._deadband_kw = site.deadband_kw
        self._bands = [_SocBand(battery, plant.soc[name]) for name, battery in site.batteries.items()]
        self._limits: list[_PowerLimit] = []
        if site.grid:
            for name, sign, key in (("grid import", 1, MAX_IMPORT), ("grid export", -1, MAX_EXPORT)):
                given = site.sources[key]
                limit_kw, series_key = (given, None) if isinstance(given, float) and not site.limits else (0.0, key)
                self._limits.append(_PowerLimit(name, GRID, sign, limit_kw, series_key))
        for name, battery in site.batteries.items():
            self._limits.append(_PowerLimit(f"{name} discharge", name, 1, battery.max_discharge_kw))
            self._limits.append(_PowerLimit(f"{name} charge", name, -1, battery.max_charge_kw))
        self._monitors: list[_SocBand | _PowerLimit] = [*self._bands, *self._limits]

    def observe(self, seconds: float, control_seconds: float) -> None:
        """Check the step that the plant has just made."""
        power_kw, soc = self._plant.power_kw, self._plant.soc
        hours, ticks = seconds / HOUR, control_seconds / self._period
        for limit in self._limits:
            if limit.series_key:
                limit.limit_kw = max(self._plant.inputs[limit.series_key], 0.0)
            exempt = bool(self._exemptions and limit.asset == GRID and self._exemptions.for_grid(limit.sign))
            limit.observe(power_kw[limit.asset], self._deadband_kw, hours, ticks, exempt=exempt)
        for band in self._bands:
            may_fall, may_rise = (bool(self._exemptions and self._exemptions.for_soc(band.asset, s)) for s in (1, -1))
            band.observe(soc[band.asset], may_fall=may_fall, may_rise=may_rise)
        self._seconds += control_seconds
        for monitor in self._monitors:
            if not monitor.held:
                self._failed_at.setdefault(monitor.name, self._seconds)

    def checks(self) -> list[Check]:
        return [replace(monitor.check(), failed_at=self._failed_at.get(monitor.name)) for monitor in self._monitors]
