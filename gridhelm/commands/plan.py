"""Defines the command `gridhelm plan`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gridhelm.commands.options import AsJson, Plot, SeriesFiles, SiteFile, Start

_LONG_SERIES_DAYS = 60
_ADVICE = "a shorter --horizon, such as 48h, is quicker"


def plan(
    site_file: SiteFile,
    series_files: SeriesFiles = None,
    start: Start = None,
    horizon: Annotated[
        str | None, typer.Option(metavar="DURATION", help='Such as "24h"; by default to the end of the series.')
    ] = None,
    solver: Annotated[
        str, typer.Option(metavar="milp|dp|adp|static", help="The method; all but milp model only some sites.")
    ] = "milp",
    as_json: AsJson = False,
    out: Annotated[Path | None, typer.Option(metavar="CSV", help="Write the steps to this file.")] = None,
    plot: Plot = None,
) -> None:
    """Make one plan, with the series as the forecast."""
    from gridhelm.common.json_text import json_text
    from gridhelm.controller.planner.check import PlanRejected
    from gridhelm.controller.series.site_series import read_series
    from gridhelm.controller.series.times import DAY
    from gridhelm.controller.site import load_site
    from gridhelm.sim import planning
    from gridhelm.sim.reports.csv_file import csv_text
    from gridhelm.sim.reports.output import check_outputs, input_files, write_output
    from gridhelm.sim.reports.plan_table import plan_table
    from gridhelm.sim.reports.progress import heartbeat

    site = load_site(site_file)
    check_outputs([out, plot], input_files(site, site_file, *series_files or []))
    series = read_series(site, *series_files or [])
    if horizon is None and (span := series.span) and (days := (span[1] - span[0]) / DAY) > _LONG_SERIES_DAYS:
        print(f"gridhelm: planning to the end of {days:,.0f} days of series; {_ADVICE}", file=sys.stderr)
    try:
        with heartbeat("planning", _ADVICE):
            result = planning.plan(site, series, start=start, horizon=horizon, solver=solver)
    except PlanRejected as error:
        print(f"gridhelm: {error}", file=sys.stderr)
        raise typer.Exit(1) from error
    with heartbeat("writing the plan", _ADVICE):
        if out:
            write_output(out, csv_text(result.steps))
        if plot:
            from gridhelm.sim.reports.plan_chart import plan_page

            write_output(plot, plan_page(site, result))
        text = json_text(result.to_dict()) if as_json else plan_table(site, result)
    print(text)
