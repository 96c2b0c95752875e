"""Provides the Prometheus metrics, in base units. A value that is unknown or stale is absent."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gridhelm.common.ticks import Lateness
from gridhelm.controller.accounting.ledger import Ledger
from gridhelm.controller.api.status import Status
from gridhelm.controller.manager.learning.capacity import standby_kw
from gridhelm.controller.site import EXPORT_PRICE, GRID, IMPORT_PRICE, Battery
from gridhelm.controller.supervisor.snapshot import Mode
from gridhelm.drivers.device import Role

_TICK_BUCKETS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0)
_JOULES_PER_KWH = 3.6e6

_FamilyType = type[GaugeMetricFamily] | type[CounterMetricFamily]


class Metrics(Collector):
    """Counts the daemon's events, and reads everything else from its status at each scrape."""

    def __init__(self, status: Callable[[], Status | None]) -> None:
        # Each `_created` series would only repeat the start time of the process.
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        self._status = status
        registry.register(self)
        ProcessCollector(namespace="gridhelm", registry=registry)
        histogram = functools.partial(Histogram, buckets=_TICK_BUCKETS, registry=registry)
        self._duration = histogram("gridhelm_tick_duration_seconds", "Time that a tick took.")
        self._lateness = histogram("gridhelm_tick_lateness_seconds", "How late a tick began.")
        self._missed = Counter("gridhelm_ticks_missed", "Ticks left out after a stall.", registry=registry)
        self._overruns = Counter("gridhelm_tick_overruns", "Stalls that cost one tick or more.", registry=registry)
        self.plans = Counter("gridhelm_plans", "Plans accepted.", registry=registry)
        self.plan_failures = Counter("gridhelm_plan_failures", "Requests that gave no plan.", registry=registry)

    def count_tick(self, lateness: Lateness, seconds: float) -> None:
        self._duration.observe(seconds)
        self._lateness.observe(lateness.seconds)
        self._missed.inc(lateness.missed)
        self._overruns.inc(lateness.missed > 0)

    def collect(self) -> Iterator[Metric]:
        if status := self._status():
            families = [*_service(status), *_devices(status), *_batteries(status), *_feeds(status)]
            if status.ledger:
                families += _accounting(status.ledger)
            if status.ticking:
                families += [*_flows(status), _device_energy(status), *_control(status), *_forecast(status)]
                families += _limits(status)
            yield from (family for family in families if family.samples)


def _service(status: Status) -> Iterator[Metric]:
    about = {(status.site.about.name, status.site.about.currency): 1}
    yield _family(GaugeMetricFamily, "site_info", "The site's name and currency.", about, "name", "currency")
    yield _gauge("ticking", "1 while ticks complete.", status.ticking)
    yield _gauge("shadow", "1 if commands are computed and not written.", status.shadow)
    yield _gauge("plan_age_seconds", "Time since the plan was accepted.", status.plan_age_seconds)
    yield _gauge("plan_solve_seconds", "Time that the plan took.", status.plan.solve_seconds if status.plan else None)


def _flows(status: Status) -> Iterator[Metric]:
    site = status.site
    yield _gauge("grid_power_watts", "Grid power; import is positive.", _watts(status.reading(GRID).power_kw))
    yield _gauge("load_power_watts", "What the fixed loads consume.", _watts(status.decision.load_kw))
    for role in filter(lambda role: role is not Role.GRID, Role):
        powers = {spec.name: _watts(status.reading(spec.name).power_kw) for spec in site.devices if spec.role is role}
        yield _gauges(*_power_metric(role), powers)
    yield _gauges("battery_soc_ratio", "State of charge.", {name: status.reading(name).soc for name in site.batteries})
    floors = {name: battery.soc_min for name, battery in site.batteries.items()}
    yield _gauges("battery_soc_min_ratio", "The state of charge at which discharge ends.", floors)


def _power_metric(role: Role) -> tuple[str, str]:
    """Return the name and the help text of the metric that has the power of this role's devices."""
    if role is Role.LOAD:
        # `load_power_watts` is the sum of all fixed loads.
        return "metered_load_power_watts", "What a fixed load with a meter of its own consumes."
    meaning = f"What a {role.replace('_', ' ')} consumes." if role.consumes else "Power into the site's bus."
    return f"{role}_power_watts", meaning


def _device_energy(status: Status) -> Metric:
    """Return the devices' own energy counters. They are a check on the ledger, which integrates power instead."""
    energy_kwh: dict[tuple[str, str], float | None] = {}
    for spec in status.site.devices:
        reading = status.reading(spec.name)
        forward, reverse = ("out", "in") if spec.role.consumes else ("in", "out")
        energy_kwh |= {(spec.name, forward): reading.forward_kwh, (spec.name, reverse): reading.reverse_kwh}
    return _energy("device_energy_joules", "Energy by a device's own counter, since the daemon started.", energy_kwh)


def _control(status: Status) -> Iterator[Metric]:
    decision = status.decision
    commands = {name: _watts(command.power_kw) for name, command in decision.commands.items()}
    yield _gauges("command_watts", "The set-point or limit that a device is given.", commands)
    yield _gauges("mode", "1 for the present mode.", {str(mode): mode == decision.mode for mode in Mode}, "mode")
    yield _gauges("alarm_active", "1 while an alarm lasts.", dict.fromkeys(decision.alarms, 1), "alarm")


def _forecast(status: Status) -> Iterator[Metric]:
    for name, key in (("import", IMPORT_PRICE), ("export", EXPORT_PRICE)):
        price = status.values.get(key, math.nan) / _JOULES_PER_KWH
        yield _gauge(f"{name}_price_per_joule", f"The present {name} price, in the site's currency.", price)
    plan = status.plan
    if plan is None or plan.request is None or (step := plan.step_at(status.time)) is None:
        return
    if status.site.grid:
        yield _gauge("planned_grid_power_watts", "The plan's grid power for now.", _watts(plan.grid_kw[step]))
    expected, names = plan.request.forecast, [*status.site.renewables, *status.site.loads]
    errors = {name: _watts(status.values.get(name, math.nan) - expected[name][step]) for name in names}
    yield _gauges("forecast_error_watts", "Load or available power, less what the plan expected for now.", errors)


def _limits(status: Status) -> Iterator[Metric]:
    names = {(name, each.scope.limit.kind): name for name, each in status.limits.items()}
    metrics: dict[tuple[str, str], Callable[[str], float | None]] = {
        ("watts", "An operator's limit, while one is in force."): lambda name: _watts(status.limits[name].limit_kw),
        ("measured_watts", "The power that a limit bounds."): lambda name: _watts(status.bounded_kw(name)),
        ("silent", "1 while the source of a limit is silent."): lambda name: status.limits[name].state == "silent",
    }
    for (suffix, meaning), value in metrics.items():
        values = {labels: value(name) for labels, name in names.items()}
        yield _family(GaugeMetricFamily, f"limit_{suffix}", meaning, values, "limit", "kind")


def _accounting(ledger: Ledger) -> Iterator[Metric]:
    yield _energy("energy_joules", "Energy into the site's bus, and out of it.", ledger.energy_kwh)
    # Sums of money fall at negative prices, which Prometheus would take for a counter's reset.
    yield _gauge("cost", "All costs less revenue so far, in the site's currency.", ledger.totals.cost)
    yield _gauge("import_cost", "The cost of imported energy so far.", ledger.totals.import_cost)
    yield _gauge("export_revenue", "The revenue from exported energy so far.", ledger.totals.export_revenue)
    if savings := ledger.savings_today:
        saved = {"none": savings.against_none, "rule": savings.against_rule}
        yield _gauges("savings_today", "Money saved since local midnight, against another strategy.", saved, "against")


def _devices(status: Status) -> Iterator[Metric]:
    links = status.health.items()
    yield _gauges("device_up", "1 while the device answers.", {name: link.online for name, link in links})
    info = {(spec.name, str(spec.role), spec.settings.profile): 1 for spec in status.site.all_devices}
    yield _family(GaugeMetricFamily, "device_info", "What each device is.", info, "asset", "role", "profile")
    latencies = {name: link.latency_seconds for name, link in links if link.online}
    yield _gauges("device_latency_seconds", "Time that the last poll took.", latencies)
    writes = {(name,): link.flash_writes for name, link in links}
    yield _family(CounterMetricFamily, "device_flash_writes", "Writes to a device's flash memory.", writes, "asset")


def _batteries(status: Status) -> Iterator[Metric]:
    """Return each battery's values twice: as the site file has them, and as they were learned."""
    found = {(name, "site_file"): status.site.batteries[name] for name in status.learned}
    found |= {(name, "learned"): each.battery for name, each in status.learned.items()}
    metrics: dict[tuple[str, str], Callable[[Battery], float | None]] = {
        ("capacity_joules", "Usable capacity."): lambda each: each.capacity_kwh * _JOULES_PER_KWH,
        ("max_charge_watts", "The highest charging power."): lambda each: _watts(each.max_charge_kw),
        ("max_discharge_watts", "The highest discharging power."): lambda each: _watts(each.max_discharge_kw),
        ("standby_watts", "What a battery loses at rest."): lambda each: _watts(standby_kw(each)),
    }
    for (name, meaning), value in metrics.items():
        values = {labels: value(battery) for labels, battery in found.items()}
        yield _family(GaugeMetricFamily, f"battery_{name}", meaning, values, "asset", "source")


def _feeds(status: Status) -> Iterator[Metric]:
    feeds = status.feeds.items()
    live = {key: state.condition == "live" for key, state in feeds}
    yield _gauges("feed_up", "1 while a feed is in order and has a value for now.", live, "series")
    received = {key: state.received_at for key, state in feeds if state.received_at is not None}
    yield _gauges("feed_received_timestamp_seconds", "When a feed last gave values.", received, "series")
    ages = {key: status.time - time for key, time in received.items()}
    yield _gauges("feed_age_seconds", "Time since a feed last gave values.", ages, "series")
    ends = {key: state.end for key, state in feeds}
    yield _gauges("feed_end_timestamp_seconds", "Where a feed's values end.", ends, "series")


def _watts(power_kw: float | None) -> float | None:
    return None if power_kw is None else power_kw * 1000


def _gauge(name: str, meaning: str, value: float | None) -> Metric:
    return _family(GaugeMetricFamily, name, meaning, {(): value})


def _gauges(name: str, meaning: str, values: Mapping[str, float | None], label: str = "asset") -> Metric:
    return _family(GaugeMetricFamily, name, meaning, {(key,): value for key, value in values.items()}, label)


def _energy(name: str, meaning: str, energy_kwh: Mapping[tuple[str, str], float | None]) -> Metric:
    joules = {labels: kwh * _JOULES_PER_KWH for labels, kwh in energy_kwh.items() if kwh is not None}
    return _family(CounterMetricFamily, name, meaning, joules, "asset", "direction")


def _family(kind: _FamilyType, name: str, meaning: str, values: Mapping[Any, float | None], *labels: str) -> Metric:
    """Return a metric with a sample for each known value. Each key of `values` is a tuple of label values."""
    family = kind(f"gridhelm_{name}", meaning, labels=labels)
    for key, value in values.items():
        if value is not None and math.isfinite(value):
            family.add_metric(key, float(value))
    return family
