import pickle

import pytest

from gridhelm.common.errors import InputError
from gridhelm.controller.site import EXPORT_PRICE, IMPORT_PRICE, load_site, parse_site
from gridhelm.controller.site.column import Column, PriceColumn
from gridhelm.drivers.device import Role
from tests.support import battery, grid, make_site


def test_defaults():
    site = parse_site(
        {
            "grid": {"max_import_kw": 9, "import_price": 0.3},
            "battery": {"store": {"capacity_kwh": 10, "max_charge_kw": 4, "max_discharge_kw": 6}},
            "pv": {"roof": {"rated_kw": 14}},
        }
    )
    store = site.batteries["store"]
    assert (site.planner.step, site.planner.horizon, site.planner.replan) == (900, 86400, 3600)
    assert (store.soc_min, store.soc_max, store.soc_final, store.wear_cost_per_kwh) == (0, 1, "value", 0)
    assert (site.grid.export_price, site.pv["roof"].curtailable, site.supervisor.tracking) == (0, True, "economic")
    assert site.deadband_kw == pytest.approx(0.1)


def test_each_form_of_series():
    site = make_site(
        grid=grid(import_price={"column": "spot", "published_at": "13:00"}, export_price="spot"),
        load={"house": {}, "pump": {"series": 2}, "barn": {"series": {"column": "B", "unit": "W"}}},
    )
    assert site.sources == {
        IMPORT_PRICE: PriceColumn(column="spot", published_at="13:00"),
        EXPORT_PRICE: PriceColumn(column="spot"),
        "grid.max_import_kw": 20,
        "grid.max_export_kw": 20,
        "grid.in_service": 1,
        "grid.available": 1,
        "house": Column(),
        "pump": 2,
        "barn": Column(column="B", unit="W"),
    }


def test_only_assets_with_a_device_are_devices():
    device = {"profile": "sunspec", "url": "tcp://127.0.0.1:1502"}
    site = make_site(grid=grid(device=device), battery={"a": battery(device=device), "b": battery()})
    assert [(spec.name, spec.role, spec.rated_kw) for spec in site.devices] == [
        ("grid", Role.GRID, 20),
        ("a", Role.BATTERY, 5),
    ]


def test_a_site_can_travel_to_another_process():
    site = make_site(grid=grid(), battery={"store": battery()})
    assert pickle.loads(pickle.dumps(site)) == site


def test_paths_are_relative_to_the_site_file(tmp_path):
    (tmp_path / "site.toml").write_text('[load.house]\nseries = { file = "data/house.csv" }')
    assert load_site(tmp_path / "site.toml").loads["house"].series.file == tmp_path / "data" / "house.csv"


def store(**changes):
    return {"battery": {"store": battery(**changes)}}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({}, "the site is empty"),
        ({"batery": {}}, "batery: unknown key; the nearest known key is battery"),
        ({"battery": battery()}, r"battery: each asset needs a name: write \[battery.NAME\]"),
        (store(capacity_kwh=-1), "battery.store.capacity_kwh: should be greater than 0, not -1"),
        (store(charge_efficiency=95), "battery.store.charge_efficiency: should be less than or equal to 1"),
        (store(soc_min=0.6, soc_max=0.5), r"battery.store: soc_min \(0.6\) must be below soc_max"),
        (store(soc_final="full"), "battery.store.soc_final: should be 'value', 'initial' or 'free'"),
        (store(contingency={"start_soc": 0.5, "stop_soc": 0.4}), "battery.store.contingency: stop_soc"),
        (store() | {"load": {"store": {}}}, "load.store: another asset has this name"),
        ({"load": {"grid": {}}}, "load.grid: 'grid' is not a valid name for an asset"),
        ({"load": {"house": {}, "house.forecast": {}}}, "load.house.forecast: .* is not a valid name for an asset"),
        ({"load": {"weather.ghi": {}}}, "load.weather.ghi: .* is not a valid name for an asset"),
        (store(name="cellar"), "battery: store takes its name from the heading of its table; remove name = 'cellar'"),
        ({"load": {"house": {"series": {"colum": "a"}}}}, "load.house.series.colum: .* nearest known key is column"),
        ({"site": {"timezone": "Berlin"}}, "site.timezone: 'Berlin' is not a valid time zone"),
        ({"planner": {"step": 15}}, "planner.step: 15 is not a valid duration"),
        ({"planner": {"step": "0s"}}, "planner.step: should be greater than 0"),
        ({"planner": {"horizon": "30min"}}, r"planner: horizon \(30min\) must be at least"),
        ({"http": {"listen": "8470"}}, "http.listen: '8470' is not a valid address"),
        ({"grid": grid(import_price={"periods": []})}, "grid.import_price.default: this key is required"),
        ({"grid": grid(import_price={"column": "spot", "unit": "MW"})}, "grid.import_price.unit: .*scale"),
        (
            {"grid": grid(import_price={"default": 1, "periods": [{"from": "25:00", "to": "06:00", "price": 2}]})},
            r"grid.import_price.periods\[1\].from: '25:00' is not a valid time of day",
        ),
    ],
)
def test_errors_name_the_key_and_the_cause(tables, message):
    with pytest.raises(InputError, match=f"site.toml: {message}"):
        parse_site(tables)


def test_a_fail_safe_limit_needs_a_grid():
    with pytest.raises(ValueError, match=r"pv\.roof\.failsafe_kw: .* there is no \[grid\]"):
        make_site(pv={"roof": {"rated_kw": 10, "failsafe_kw": 2}})
