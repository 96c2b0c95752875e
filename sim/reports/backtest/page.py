"""Write a backtest as one page that needs no network: the answer first, and then the figures behind it."""

import json
from collections.abc import Iterable
from datetime import datetime
from html import escape
from importlib.resources import files

from plotly.offline import get_plotlyjs

from gridhelm.common.wording import counted
from gridhelm.sim.backtest.backtest import Backtest
from gridhelm.sim.backtest.fleet import FleetBacktest
from gridhelm.sim.reports.backtest import tables
from gridhelm.sim.reports.backtest.answer import (
    DESCRIPTIONS,
    answer,
    cautions,
    setting_notes,
    stored_energy_notes,
    subject,
    undercut_notes,
)
from gridhelm.sim.reports.backtest.charts import chart_data
from gridhelm.sim.reports.page import html_page

_FOOTER = "Made by gridhelm from past data and a simulated plant. The bill leaves out the cost of the equipment."
_DISPATCH = """<div class="controls">
<label>Strategy <select id="strategy"></select></label>
<span><button data-days="1">Day</button> <button data-days="7">Week</button> <button data-days="30">Month</button>
<button data-days="Infinity">All</button></span>
<span><button data-move="-1">Earlier</button> <button data-move="1">Later</button></span>
<span id="grain" class="aside"></span>
</div>
<div id="dispatch"></div>
<p class="aside">Drag across the chart to zoom in. Import, discharge and generation are positive, as are loads.</p>"""


def backtest_page(result: Backtest) -> str:
    site, chosen = result.site, subject(result)
    start, end = (f"{datetime.fromtimestamp(time, site.zone):%Y-%m-%d %H:%M}" for time in (result.start, result.end))
    legend = "".join(f"<dt>{name}</dt><dd>{DESCRIPTIONS[name]}</dd>" for name in result.strategies)
    parts = [
        _aside(f"{start} to {end}, {site.about.timezone}"),
        _answer(result),
        _section("The bill", _table(tables.bill_rows(result), chosen), _bill_notes(result), f"<dl>{legend}</dl>"),
        _section("By month", '<div id="months"></div>', _table(tables.month_rows(result), chosen, has_total=True)),
        _section("By kind of cost", _table(tables.kind_rows(result), chosen, has_total=True)),
        _section(
            "Energy and peaks",
            _table(tables.energy_rows(result), chosen),
            _aside("Self-sufficiency is the share of the demand that was neither imported nor left unserved."),
        ),
        _section(
            "Fuel and emissions",
            _table(tables.fuel_rows(result), chosen) or _aside("The site burns no fuel, and has no emission factors."),
        ),
        _batteries(result),
        _section("Notes on the data", _notes(result)),
        _section("Dispatch", _DISPATCH),
        _scripts(result),
    ]
    return _page(f"What will it save? {site.about.name}", parts)


def fleet_page(fleet: FleetBacktest) -> str:
    """Return a page with the bill and the answer of each site, without charts."""
    parts = [_section("The bills", _table(tables.fleet_rows(fleet), "gridhelm"))]
    if fleet.failures:
        parts.append(_section("Failed", _list(f"{path}: {each.message}" for path, each in fleet.failures.items())))
    for path, result in fleet.done.items():
        energy = _table(tables.energy_rows(result), subject(result))
        heading = f"{result.site.about.name} ({path})"
        parts.append(_section(heading, _answer(result), _bill_notes(result), energy, _notes(result)))
    return _page(f"What will it save? {counted(len(fleet.sites), 'site')}", parts)


def _page(title: str, parts: Iterable[str]) -> str:
    return html_page(title, _asset("page.css"), [*parts, f"<footer>{_FOOTER}</footer>"])


def _answer(result: Backtest) -> str:
    headline, *details = map(escape, answer(result))
    asides = "".join(map(_aside, cautions(result)))
    return f'<div class="answer"><p class="headline">{headline}</p><p>{" ".join(details)}</p>{asides}</div>'


def _bill_notes(result: Backtest) -> str:
    return "".join(map(_aside, [*stored_energy_notes(result), *setting_notes(result), *undercut_notes(result)]))


def _batteries(result: Backtest) -> str:
    if not (rows := tables.battery_rows(result)):
        return ""
    lacking = ", ".join(name for name, battery in result.site.batteries.items() if not battery.life)
    hint = lacking and _aside(f"To see the expected life of {lacking}, add the key life to the site file.")
    return _section("Battery cycles and life", _table(rows, subject(result)), hint)


def _notes(result: Backtest) -> str:
    warnings = [f"{name}: {text}" for name, outcome in result.strategies.items() for text in outcome.warnings]
    return _list([*result.notes, *warnings]) or _aside("Nothing in the series was filled, assumed or left out.")


def _scripts(result: Backtest) -> str:
    # Escape "<", so that no name in the data can close the script element.
    data = json.dumps(chart_data(result)).replace("<", "\\u003c")
    return (
        f'<script id="data" type="application/json">{data}</script>\n<script>{get_plotlyjs()}</script>\n'
        f'<script type="module">{_asset("page.js")}</script>'
    )


def _section(heading: str, *parts: str) -> str:
    return f"<section><h2>{escape(heading)}</h2>\n{''.join(parts)}</section>"


def _table(rows: tables.Rows, chosen: str, *, has_total: bool = False) -> str:
    if not rows:
        return ""
    header, *body = rows
    columns = "".join('<col class="chosen">' if name == chosen else "<col>" for name in header)
    head = "".join(f'<th scope="col">{escape(name)}</th>' for name in header)
    lines = [
        f'<tr><th scope="row">{escape(label)}</th>{"".join(f"<td>{escape(cell)}</td>" for cell in cells)}</tr>\n'
        for label, *cells in body
    ]
    foot = f"<tfoot>{lines.pop()}</tfoot>" if has_total else ""
    table = f"<colgroup>{columns}</colgroup><thead><tr>{head}</tr></thead><tbody>{''.join(lines)}</tbody>{foot}"
    return f'<div class="wide"><table>{table}</table></div>'


def _list(items: Iterable[str]) -> str:
    lines = "".join(f"<li>{escape(item)}</li>" for item in items)
    return lines and f"<ul>{lines}</ul>"


def _aside(text: str) -> str:
    return f'<p class="aside">{escape(text)}</p>'


def _asset(name: str) -> str:
    return files("gridhelm.sim.reports.backtest").joinpath(name).read_text(encoding="utf-8")
