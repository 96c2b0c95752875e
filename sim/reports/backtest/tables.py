"""Build the tables of a backtest's page, as rows of text under a header."""

from collections.abc import Callable, Mapping

from gridhelm.sim.backtest.backtest import Backtest
from gridhelm.sim.backtest.figures import energy_kwh, monthly_costs, self_sufficiency
from gridhelm.sim.backtest.fleet import FleetBacktest
from gridhelm.sim.backtest.outcome import StrategyResult
from gridhelm.sim.reports.backtest.answer import baselines, share_won, subject

Rows = list[list[str]]
_NO_FIGURE = "\N{EN DASH}"


def bill_rows(result: Backtest) -> Rows:
    currency, outcomes = result.site.about.currency, result.strategies
    rows = [["", *outcomes], _row(result, f"Bill, {currency}", lambda outcome: outcome.cost)]
    if result.site.batteries:
        rows.append(_row(result, f"Adjusted for stored energy, {currency}", lambda outcome: outcome.adjusted_cost))
    for baseline in [name for name in (result.best_rule, "none") if name and name in outcomes]:
        savings = [result.saving(name, baseline) for name in outcomes]
        rows.append([f"Saving against {baseline}, {currency}", *map(_cell, savings)])
        shares = [share_won(result, name, baseline) for name in outcomes]
        if any(share is not None for share in shares):
            rows.append([f"Share of the possible saving won, from {baseline}", *(_cell(s, ".0%") for s in shares)])
    return rows


def kind_rows(result: Backtest) -> Rows:
    kinds = _keyed(result, "{}", lambda outcome: outcome.costs)
    used = [[kind.replace("_", " ").capitalize(), *cells] for kind, *cells in kinds if set(cells) != {_cell(0.0)}]
    return _with_total(result, used)


def month_rows(result: Backtest) -> Rows:
    return _with_total(result, _keyed(result, "{}", lambda outcome: monthly_costs(result.site, outcome)))


def energy_rows(result: Backtest) -> Rows:
    site = result.site
    through_the_grid = [
        _row(result, "Peak import, kW", lambda outcome: outcome.peak_kw),
        _row(result, "Import, kWh", lambda outcome: outcome.import_kwh, ",.1f"),
        _row(result, "Export, kWh", lambda outcome: outcome.export_kwh, ",.1f"),
    ]
    rows = [
        ["", *result.strategies],
        _row(result, "Self-sufficiency", lambda outcome: self_sufficiency(site, outcome), ".1%"),
        *(through_the_grid if site.grid else []),
        _row(result, "Curtailed, kWh", lambda outcome: outcome.curtailed_kwh, ",.1f"),
        _row(result, "Unserved, kWh", lambda outcome: outcome.unserved_kwh, ",.1f"),
    ]
    if site.heat_loads or site.cold_loads:
        rows.append(_row(result, "Unserved heat and cold, kWh", lambda outcome: outcome.unserved_thermal_kwh, ",.1f"))
    return rows


def fuel_rows(result: Backtest) -> Rows:
    site, rows = result.site, []
    if site.generators or site.boilers:
        rows.append(_row(result, f"Fuel, {site.about.currency}", lambda outcome: outcome.costs["fuel"]))
    if site.generators:
        rows.append(_row(result, "From generators, kWh", lambda outcome: energy_kwh(outcome, site.generators), ",.1f"))
        rows.append(_row(result, "Generator starts", lambda outcome: outcome.starts, ",.0f"))
    rows += _keyed(result, "{} emitted, kg", lambda outcome: outcome.emissions_kg)
    return [["", *result.strategies], *rows] if rows else []


def battery_rows(result: Backtest) -> Rows:
    if not result.site.batteries:
        return []
    return [
        ["", *result.strategies],
        *_keyed(result, "{}: full cycles", lambda outcome: outcome.battery_cycles, ",.1f"),
        *_keyed(result, "{}: life at this rate, years", lambda outcome: outcome.battery_life_years, ",.1f"),
        _row(result, "Stored at the start, kWh", lambda outcome: outcome.stored_at_start_kwh, ",.1f"),
        _row(result, "Stored at the end, kWh", lambda outcome: outcome.stored_kwh, ",.1f"),
    ]


def fleet_rows(fleet: FleetBacktest) -> Rows:
    """Return a row for each site that ran: the saving that its report leads with, and then its bills."""
    # A strategy that only some sites run keeps its place among the others.
    results = sorted(fleet.done.values(), key=lambda result: -len(result.strategies))
    names = list(dict.fromkeys(name for result in results for name in result.strategies))
    rows = [["site", "days", "currency", "saving", "of", "against", *names]]
    for path, result in fleet.done.items():
        name, bills = subject(result), {name: outcome.cost for name, outcome in result.strategies.items()}
        others = baselines(result)
        saving = [_cell(result.saving(name, others[0])), name, others[0]] if others else [_NO_FIGURE] * 3
        rows.append(
            [path, f"{result.days:.4g}", result.site.about.currency, *saving, *map(_cell, map(bills.get, names))]
        )
    return rows


def _with_total(result: Backtest, rows: Rows) -> Rows:
    return [[result.site.about.currency, *result.strategies], *rows, _row(result, "Total", lambda each: each.cost)]


def _row(
    result: Backtest, label: str, figure: Callable[[StrategyResult], float | None], form: str = ",.2f"
) -> list[str]:
    return [label, *(_cell(figure(outcome), form) for outcome in result.strategies.values())]


def _keyed(
    result: Backtest, label: str, figures: Callable[[StrategyResult], Mapping[str, float | None]], form: str = ",.2f"
) -> Rows:
    """Return a row for each key that at least one strategy has."""
    columns = [figures(outcome) for outcome in result.strategies.values()]
    keys = dict.fromkeys(key for column in columns for key in column)
    return [[label.format(key), *(_cell(column.get(key), form) for column in columns)] for key in keys]


def _cell(figure: float | None, form: str = ",.2f") -> str:
    return _NO_FIGURE if figure is None else format(float(figure), f"z{form}")
