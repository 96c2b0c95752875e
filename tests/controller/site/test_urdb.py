import json

import numpy as np
import pytest

from gridhelm.common.errors import InputError
from gridhelm.controller.series.site_series import read_series
from gridhelm.controller.series.time_of_use import time_of_use_over
from gridhelm.controller.series.times import parse_time
from gridhelm.controller.site import parse_site

RATE = {
    "energyratestructure": [[{"rate": 0.1, "adj": 0.02, "sell": 0.04}], [{"rate": 0.3, "max": 500}, {"rate": 0.4}]],
    "energyweekdayschedule": [[0] * 24] * 6 + [[0] * 17 + [1] * 7] * 6,
    "energyweekendschedule": [[0] * 24] * 12,
    "flatdemandstructure": [[{"rate": 9}]],
    "flatdemandmonths": [0] * 12,
    "demandwindow": 30,
    "fixedchargefirstmeter": 12,
}


def site_with(tmp_path, document, **grid):
    (tmp_path / "tariff.json").write_text(json.dumps(document))
    grid |= {"max_import_kw": 10, "import_price": {"file": "tariff.json"}}
    return parse_site({"site": {"timezone": "America/Denver"}, "grid": grid}, tmp_path / "site.toml")


@pytest.mark.parametrize(
    ("time", "price"),
    [("2025-07-01T16:00", 0.12), ("2025-07-01T23:00", 0.3), ("2025-07-05T18:00", 0.12), ("2025-06-30T18:00", 0.12)],
)
def test_prices_follow_month_day_and_hour(tmp_path, time, price):
    site = site_with(tmp_path, {"items": [RATE]})
    edges = parse_time(time, site.zone) + np.array([0, 3600])
    assert time_of_use_over(site.grid.import_price, edges, site) == pytest.approx([price])


def test_the_demand_charge_is_taken_and_the_rest_is_named(tmp_path):
    site = site_with(tmp_path, RATE, demand_charge={"peak_so_far_kw": 4})
    charge = site.grid.demand_charge
    assert (charge.per_kw, charge.interval, charge.peak_so_far_kw) == (9, 1800, 4)
    notes = "\n".join(read_series(site).notes)
    assert all(part in notes for part in ("tiers of energyratestructure", "fixed charge", "sell rates"))


@pytest.mark.parametrize(
    ("document", "cause"), [({"items": [RATE, RATE]}, "2 tariffs"), ({**RATE, "energyweekendschedule": []}, "damaged")]
)
def test_a_file_that_is_not_one_whole_tariff_is_refused(tmp_path, document, cause):
    with pytest.raises(InputError, match=f"tariff.json: .*{cause}"):
        site_with(tmp_path, document)
