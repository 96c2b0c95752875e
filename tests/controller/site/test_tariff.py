import pytest

from gridhelm.common.errors import InputError
from tests.support import battery, grid, make_site

TIER = {"up_to_kwh": 10, "price": 0.1}


def by_clock(**period):
    return {"default": 0.3, "periods": [{"price": 0.1, **period}]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"import_price": {"default": 0.3, "column": "spot"}}, "grid.import_price: column and default each set"),
        ({"import_price": {"tiers": [TIER]}}, "grid.import_price.default: this key is required"),
        (
            {"import_price": {"default": 0.3, "tiers": [TIER, TIER]}},
            "grid.import_price.tiers: each tier must end above",
        ),
        ({"import_price": {"default": 0.3, "tiers": [{"price": 1}]}}, "grid.import_price.tiers[1]: give either"),
        ({"import_price": {"default": 0.3, "tier_period": "day"}}, "grid.import_price: tier_period needs tiers"),
        ({"import_price": by_clock(up_to_kwh=5, tiers=[TIER])}, "grid.import_price.periods[1]: give either"),
        ({"import_price": {"add": by_clock(days="holidays")}}, "grid.import_price.add.periods[1]: it needs to know"),
        ({"import_price": by_clock(days="holidays", except_holidays=True)}, "periods[1]: except_holidays contradicts"),
        ({"import_price": by_clock() | {"average": "1h"}}, "grid.import_price: average applies to a column or a feed"),
        ({"import_price": by_clock() | {"slots": "extra"}}, "grid.import_price.slots: slots are pushed"),
        ({"import_price": by_clock(form="1:00") | {"tax": 0.2}}, "grid.import_price.periods[1].form: unknown key"),
        ({"import_price": {"add": by_clock(), "tax": 19}}, "grid.import_price.tax: should be less than or equal to 1"),
        ({"export_price": {"default": 0, "zero_if_negative": "spot"}}, "the nearest known key is zero_when_negative"),
        ({"export_price": {"default": 0, "zero_when_negative": True}}, "zero_when_negative: name the price"),
        ({"import_price": {"default": 0.3, "up_to_kwh": 5}}, "grid.import_price: up_to_kwh belongs in"),
        ({"import_price": by_clock(months=[])}, "grid.import_price.periods[1].months: the list is empty"),
        ({"netting": "7min"}, "grid.netting: must divide a day evenly"),
        (
            {"demand_charge": {"per_kw": 1, "from": "7:10"}},
            "grid.demand_charge: from must be at the end of an interval",
        ),
        ({"demand_charge": [{"per_kw": 1}, {"per_kw": -1}]}, "grid.demand_charge[2].per_kw: should be greater"),
        ({"demand_charge": {"per_kw": 1, "period": "day", "mean_of_peaks": 3}}, "mean_of_peaks needs 3 different days"),
        (
            {"demand_charge": {"per_kw": 1, "period": "year", "ratchet": {"share": 0.8, "months": 11}}},
            "grid.demand_charge: ratchet looks back by months",
        ),
        (
            {"demand_charge": {"per_kw": 1, "steps": [{"up_to_kw": 2, "price": 9}, {"up_to_kw": 5, "price": 8}]}},
            "grid.demand_charge: each of the steps must cost at least",
        ),
    ],
)
def test_a_contradictory_tariff_gets_a_message_with_its_key(keys, message):
    with pytest.raises(InputError) as error:
        make_site(grid=grid(**keys))
    assert message in str(error.value)


@pytest.mark.parametrize(("arrays", "message"), [(["east", "east"], "twice"), (["east", "west"], r"no \[pv.west\]")])
def test_each_array_of_a_hybrid_must_exist_once(arrays, message):
    with pytest.raises(InputError, match=rf"battery\.store\.hybrid.*{message}"):
        make_site(battery={"store": battery(hybrid={"pv": arrays, "max_ac_kw": 5})}, pv={"east": {"rated_kw": 5}})
