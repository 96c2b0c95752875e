"""Each recipe of the manual, as it stands there, against a bill that was worked by hand."""

import re
import tomllib

import pytest

from gridhelm import backtest, plan
from gridhelm.controller.series.site_series import read_series
from gridhelm.controller.series.times import format_time, parse_time
from gridhelm.controller.service.feeds.feeds import check_feeds
from gridhelm.controller.site import parse_site
from tests.support import ROOT

MANUAL = (ROOT / "docs/tariffs.md").read_text().partition("## Recipes")[2]
RECIPES = dict(re.findall(r"^### (.*?)\n.*?```toml\n(.*?)```", MANUAL, re.DOTALL | re.MULTILINE))

# Each has its start, its days, the grid's kW in some of its hours, its price columns, and the cost.
BILLS = {
    "A German dynamic tariff with timed network fees": (
        "2026-01-05",
        1,
        {3: 2, 8: 1, 18: 1, 12: -3, 13: -4},
        {"spot": lambda hour: -0.01 if hour == 12 else 0.10},
        1.19 * (2 * 0.20 + 0.26 + 0.30) - 4 * 0.079 + 0.48,
    ),
    "Octopus Go": ("2026-01-05", 1, {0: 2, 3: 7, 12: -2}, {}, 0.27 + 8 * 0.085 - 2 * 0.15 + 0.48),
    "Octopus Agile": (
        "2026-01-05",
        1,
        {3: 2, 17: -3},
        {"import_price": lambda hour: hour / 100, "export_price": lambda hour: hour / 200},
        2 * 0.03 - 3 * 0.085 + 0.48,
    ),
    "The Flemish capacity tariff": ("2026-01-31", 2, {18: 4, 42: 2}, {}, 6 * 0.30 + 1.5 * 4.5),
    # Thursday is Ascension Day. The mean of 9, 6 and 3 kW is in the third step.
    "A Norwegian capacity tariff": (
        "2026-05-13",
        4,
        {12: 9, 13: 8, 36: 6, 51: 3, 84: 1},
        {"spot": lambda hour: 1.0},
        1.25 * (17 * 1.34 + 10 * 1.26) + 300 - 125,
    ),
    "An Australian plan with free hours": (
        "2026-01-05",
        1,
        {9: -5, 10: -5, 11: 10, 12: 10, 13: 10, 14: -2, 18: 2},
        {},
        6 * 0.30 + 2 * 0.55 - 10 * 0.08 - 2 * 0.03 + 1.20,
    ),
    # October's ratchet bills 80% of September's 200 kW.
    "A US commercial tariff": (
        "2026-09-30",
        2,
        {9: 200, 14: 100, 38: 120},
        {},
        200 * 0.07 + 220 * 0.12 + 6 * (200 + 160) + 14 * 100 + 2 * 4.80,
    ),
}


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_gives_its_bill(name, tmp_path):
    start, days, grid_kw, prices, cost = BILLS[name]
    site = parse_site(tomllib.loads(RECIPES[name]) | {"load": {"meter": {}}})
    check_feeds(site)
    rows = [["time", "meter", *prices]]
    for hour in range(24 * days):
        time = format_time(parse_time(start, site.zone) + 3600 * hour, site.zone)
        rows.append([time, grid_kw.get(hour, 0), *(price(hour) for price in prices.values())])
    (path := tmp_path / "hours.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    series = read_series(site, path)
    assert plan(site, series).cost == pytest.approx(cost)
    assert backtest(site, series, strategies=["none"]).strategies["none"].cost == pytest.approx(cost)
