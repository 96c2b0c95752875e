"""Write a backtest as a table for the terminal."""

import math

from gridhelm.common.wording import counted
from gridhelm.controller.series.times import format_time
from gridhelm.sim.backtest.backtest import Backtest
from gridhelm.sim.backtest.fleet import FleetBacktest
from gridhelm.sim.backtest.outcome import StrategyResult
from gridhelm.sim.reports.backtest.answer import (
    answer,
    baselines,
    cautions,
    setting_notes,
    share_won,
    stored_energy_notes,
    undercut_notes,
)
from gridhelm.sim.reports.backtest.tables import fleet_rows
from gridhelm.sim.reports.text_table import aligned

_DAILY_DIGITS, _MAX_DECIMALS = 4, 6


def summary(result: Backtest) -> str:
    site = result.site
    window = f"{format_time(result.start, site.zone)} to {format_time(result.end, site.zone)}"
    days = counted(result.days, "day", ".4g")
    lines = [f"{site.about.name}: {window}, {days}", ""]
    if baselines(result):
        lines += [*answer(result), *cautions(result), ""]
    lines += aligned(_rows(result))
    notes = [*stored_energy_notes(result), *setting_notes(result), *undercut_notes(result)]
    if any(share_won(result, name, result.best_rule) is not None for name in result.strategies):
        notes.insert(
            0, f"gap won: the share of the way from the adjusted bill of {result.best_rule} to that of perfect"
        )
    if notes:
        lines += ["", *notes]
    if details := _detail_rows(result):
        lines += ["", *aligned([["", *result.strategies], *details])]
    lines += [f"warning: {name}: {text}" for name, outcome in result.strategies.items() for text in outcome.warnings]
    return "\n".join(lines)


def fleet_summary(fleet: FleetBacktest) -> str:
    tables = [f"{path}\n{summary(result)}" for path, result in fleet.done.items()]
    bills = aligned(fleet_rows(fleet)) if fleet.done else []
    return "\n\n".join([*tables, "\n".join([*bills, *(f"{path}: failed" for path in fleet.failures)])])


def failure_lines(fleet: FleetBacktest) -> list[str]:
    """Return the error lines. Each names its site file, unless it is about bad input to the only site."""
    return [
        line if line.startswith(path) or (failure.is_bad_input and len(fleet.sites) == 1) else f"{path}: {line}"
        for path, failure in fleet.failures.items()
        for line in failure.message.splitlines()
    ]


def _rows(result: Backtest) -> list[list[str]]:
    currency = result.site.about.currency
    decimals = _daily_decimals(max(abs(outcome.cost) for outcome in result.strategies.values()) / result.days)
    rows = [
        [
            "strategy",
            "cost",
            "a day",
            "gap won",
            "adjusted",
            "import",
            "export",
            "curtailed",
            "unserved",
            "stored",
            "peak",
        ],
        ["", currency, currency, "", currency, "kWh", "kWh", "kWh", "kWh", "kWh", "kW"],
    ]
    for name, outcome in result.strategies.items():
        share = share_won(result, name, result.best_rule)
        money = [
            f"{outcome.cost:z.2f}",
            f"{outcome.cost / result.days:z.{decimals}f}",
            "-" if share is None else f"{share:z.0%}",
            f"{outcome.adjusted_cost:z.2f}",
        ]
        energies = [outcome.import_kwh, outcome.export_kwh, outcome.curtailed_kwh, outcome.unserved_kwh]
        rows.append(
            [name, *money, *(f"{kwh:z.1f}" for kwh in (*energies, outcome.stored_kwh)), f"{outcome.peak_kw:.2f}"]
        )
    return rows


def _daily_decimals(largest: float) -> int:
    """Return the decimals for a daily cost: two, or more where strategies may differ by less than a cent."""
    if not round(largest, _MAX_DECIMALS):
        return 2
    return min(max(_DAILY_DIGITS - 1 - math.floor(math.log10(largest)), 2), _MAX_DECIMALS)


def _detail_rows(result: Backtest) -> list[list[str]]:
    """Return a row for each further figure that is not zero for at least one strategy."""
    columns = [_details(outcome, result.site.about.currency) for outcome in result.strategies.values()]
    labels = dict.fromkeys(label for column in columns for label in column)
    figures = {label: [column.get(label) for column in columns] for label in labels}
    return [[label, *map(_cell, row)] for label, row in figures.items() if any(round(figure or 0, 2) for figure in row)]


def _details(outcome: StrategyResult, currency: str) -> dict[str, float | None]:
    return {
        **{f"{kind.replace('_', ' ')}, {currency}": money for kind, money in outcome.costs.items()},
        "network losses, kWh": outcome.network_loss_kwh,
        "lowest voltage, %": outcome.lowest_voltage_pu and 100 * outcome.lowest_voltage_pu,
        "highest voltage, %": outcome.highest_voltage_pu and 100 * outcome.highest_voltage_pu,
        "generator starts": outcome.starts,
        "breaches of min_up, min_down": outcome.timer_breaches,
        "unserved heat and cold, kWh": outcome.unserved_thermal_kwh,
        **{f"{substance}, kg": kg for substance, kg in outcome.emissions_kg.items()},
        **{f"{name} cycles": cycles for name, cycles in outcome.battery_cycles.items()},
        **{f"{name} life, years": years for name, years in outcome.battery_life_years.items()},
    }


def _cell(figure: float | None) -> str:
    if figure is None:
        return "-"
    return str(figure) if isinstance(figure, int) else f"{figure:z.2f}"
