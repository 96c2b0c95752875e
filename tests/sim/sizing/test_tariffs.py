"""A battery costs 0.1 a day for each kWh, and the load is 1 kW but for 9 kW in the day's last hour."""

import pytest

from tests.sim.sizing.cases import by_kwh, site_to_size, sized
from tests.support import battery, grid, make_series

FREE = {"from": "00:00", "to": "04:00", "price": 0, "up_to_kwh": 10}


@pytest.mark.parametrize(
    ("tariff", "size_kwh", "daily_cost"),
    [
        ({"import_price": {"default": 0.3, "periods": [FREE]}}, 6, 0.6 + 22 * 0.3),
        ({"demand_charge": {"per_kw": 30, "from": "23:00", "to": "24:00", "floor_kw": 2}}, 7, 0.7 + 32 * 0.3),
        ({"demand_charge": {"per_kw": 30, "from": "06:00", "to": "07:00"}}, 1, 0.1 + 32 * 0.3),
        ({"demand_charge": {"per_kw": 30, "months": [1]}, "standing_charge_per_day": 1}, 0, 32 * 0.3 + 1),
        ({"import_price": {"default": 0.1, "tiers": [{"up_to_kwh": 12, "price": 0.3}]}}, 0, 12 * 0.3 + 20 * 0.1),
    ],
)
def test_the_size_follows_the_tariff(tariff, size_kwh, daily_cost):
    store = battery(max_charge_kw=10, max_discharge_kw=10)
    site = site_to_size({"battery": {"store": by_kwh(0.1)}}, grid=grid(**tariff), battery={"store": store})
    result = sized(site, make_series({"house": [1] * 23 + [9]}))
    assert (result.sizes["store"], result.yearly_cost) == pytest.approx((size_kwh, 365 * daily_cost), abs=1e-3)


@pytest.mark.parametrize(("netting", "size_kwh"), [({}, 4), ({"netting": "24h"}, 0)])
def test_netting_over_a_day_leaves_a_battery_nothing_to_do(netting, size_kwh):
    site = site_to_size({"battery": {"store": by_kwh(0.1)}}, grid=grid(**netting), battery={"store": battery()})
    result = sized(site, make_series({"house": [1] * 11 + [-2] * 2 + [1] * 11}))
    assert result.sizes["store"] == pytest.approx(size_kwh, abs=1e-3)
