"""Defines the command `gridhelm backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from gridhelm.commands.options import AsJson, Cluster, SeriesFiles

SiteFiles = Annotated[
    list[Path], typer.Argument(metavar="SITE", help="The site file, or those of a fleet.", show_default=False)
]
From = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="ISO 8601; local to the site unless it has an offset. Earlier rows are history. By default the first row.",
    ),
]
Until = Annotated[
    str | None, typer.Option(metavar="TIME", help="The first moment that is left out. By default the series' end.")
]
Strategies = Annotated[
    list[str] | None,
    typer.Option(
        "--strategy",
        metavar="NAME",
        help="gridhelm, day-ahead, cycle-charging, peak-shaving, rule, none, perfect (these by default, where they "
        "apply), reactive or neural; may be repeated.",
    ),
]
Tick = Annotated[
    str | None,
    typer.Option(metavar="DURATION", help="Run the control loop with this period, such as 1s, not in steady state."),
]
Report = Annotated[Path | None, typer.Option(metavar="HTML", help="Write a page that needs no network to this file.")]


def backtest(
    site_files: SiteFiles,
    start: From = None,
    end: Until = None,
    series_files: SeriesFiles = None,
    strategies: Strategies = None,
    tick: Tick = None,
    as_json: AsJson = False,
    report: Report = None,
    cluster: Cluster = None,
) -> None:
    """Compare strategies on past data. They run in closed loop and simulated time."""
    from gridhelm.sim.backtest.fleet import prepare_fleet, run_fleet
    from gridhelm.sim.reports.backtest.output import check_report, exit_code, show_results
    from gridhelm.sim.reports.progress import shown_progress

    series_files = series_files or []
    if report:
        check_report(report, site_files, series_files)
    studies = prepare_fleet(site_files, series_files, start=start, end=end, strategies=strategies, tick=tick)
    with shown_progress() as progress:
        fleet = run_fleet(studies, cluster=cluster, progress=progress)
    show_results(fleet, report, as_fleet=len(site_files) > 1, as_json=as_json)
    raise typer.Exit(exit_code(fleet))
