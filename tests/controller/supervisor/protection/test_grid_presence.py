"""A backup site with no battery, whose meter is all that tells of the grid."""

from dataclasses import replace

from tests.controller.supervisor.protection.field import MINUTE, Field
from tests.support import grid


def test_an_outage_is_found_out_when_the_meter_stops_reporting_the_grid_as_it_fails():
    field = Field(bank=None, grid=grid(max_import_kw=50)).run(MINUTE)
    field.grid_up = field.reports_grid = False
    assert field.run(2 * MINUTE).power_kw["diesel"] == 20


def test_a_reversed_meter_still_shows_that_the_grid_is_back():
    field = Field(bank=None, grid=grid(max_import_kw=50, max_export_kw=0), pv={"roof": {"rated_kw": 30, "series": 0}})
    field.sun_kw, field.lies["grid"] = 10, lambda reading: replace(reading, power_kw=-reading.power_kw)
    assert "import as export" in field.run(10 * MINUTE).alarms["reading:grid"]
    field.grid_up = False
    assert field.run(2 * MINUTE).runs("diesel")
    field.grid_up = True
    assert "islanded" not in field.run(MINUTE).alarms


def test_an_outage_that_began_while_no_daemon_ran_is_found_out():
    field = Field(bank=None, grid=grid(max_import_kw=50))
    field.reports_grid = False
    field.run(MINUTE).grid_up = False
    field.restart(MINUTE)
    assert field.run(2 * MINUTE).power_kw["diesel"] == 20
