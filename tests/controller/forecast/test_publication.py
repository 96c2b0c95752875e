import numpy as np
import pytest

from gridhelm.common.errors import InputError
from gridhelm.controller.forecast.forecaster import Forecaster
from gridhelm.controller.forecast.publication import published_until
from gridhelm.controller.forecast.sunlight import with_modelled_pv
from gridhelm.controller.series.times import DAY, HOUR, parse_time
from gridhelm.controller.site.column import Column, zone_named
from gridhelm.sim.backtest.backtest import backtest
from tests.support import MIDNIGHT, grid, make_series, make_site

ONE_RUN = {"published_at": "10:00", "published_ahead": "24h"}
SUNNY = np.maximum(np.cos((np.arange(24) - 11.5) * np.pi / 12), 0)


@pytest.mark.parametrize(
    ("keys", "now", "end"),
    [
        ({}, "2025-06-02T09:59", "2025-06-03T00:00"),
        ({}, "2025-06-02T10:00", "2025-06-04T00:00"),
        ({"published_ahead": "24h"}, "2025-06-02T09:59", "2025-06-02T10:00"),
        ({"published_ahead": "24h"}, "2025-06-02T10:00", "2025-06-03T10:00"),
        ({"published_ahead": "24h"}, "2025-10-25T12:00", "2025-10-26T10:00"),
        ({"published_ahead": "6h", "published_timezone": "UTC"}, "2025-06-02T11:59", "2025-06-01T18:00"),
        ({"published_ahead": "6h", "published_timezone": "UTC"}, "2025-12-02T11:00", "2025-12-02T17:00"),
    ],
)
def test_the_end_of_the_latest_issue(keys, now, end):
    zone = zone_named("Europe/Berlin")
    assert published_until(Column(published_at="10:00", **keys), parse_time(now, zone), zone) == parse_time(end, zone)


def test_a_forecast_is_used_once_it_is_published():
    site = make_site(grid=grid(), load={"house": {"forecast": ONE_RUN}})
    forecaster = Forecaster(site, make_series({"house.forecast": [3] * 10 + [7] * 38}), MIDNIGHT)
    edges = MIDNIGHT + HOUR * np.array([9.0, 10, 11, 12])
    assert forecaster.expected("house", edges, 3.0) == pytest.approx([3, 3, 3])
    assert forecaster.expected("house", edges[1:]) == pytest.approx([7, 7])


@pytest.mark.parametrize(
    ("key", "size", "tables"),
    [
        ("plant.forecast", 4, lambda keys: {"pv": {"plant": {"rated_kw": 5, "forecast": keys}}}),
        ("weather.ghi", 800, lambda keys: {"pv": {"plant": {"rated_kw": 5}}, "weather": {"ghi": keys}}),
        ("weather.wind_speed", 9, lambda keys: {"wind": {"plant": {"rated_kw": 5}}, "weather": {"wind_speed": keys}}),
    ],
)
def test_what_is_not_yet_published_changes_nothing(key, size, tables):
    sky = (np.random.default_rng(1).uniform(0.3, 1, (12, 1)) * SUNNY).ravel()
    later = np.arange(len(sky)) >= 10 * 24 + 10

    def forecast(keys, factor, hour):
        site = make_site(site={"latitude": 48.0, "longitude": 0.0}, grid=grid(), **tables(keys))
        series = make_series({"plant": 4 * sky[:240], key: size * sky * np.where(later, factor, 1)})
        forecaster = Forecaster(site, with_modelled_pv(site, series), MIDNIGHT + 10 * DAY)
        for each in range(hour + 1):
            found = forecaster.ensemble("plant", MIDNIGHT + 10 * DAY + HOUR * (each + np.arange(25.0)))
        return np.vstack([found.expected, found.trajectories, found.quantiles(np.array([0.3, 0.7]))])

    assert np.array_equal(forecast(ONE_RUN, 1, hour=9), forecast(ONE_RUN, 0.1, hour=9))
    assert not np.allclose(forecast(ONE_RUN, 1, hour=10), forecast(ONE_RUN, 0.1, hour=10))
    assert not np.allclose(forecast({}, 1, hour=9), forecast({}, 0.1, hour=9))


def test_a_backtest_cannot_buy_for_a_load_that_is_not_yet_announced():
    night_tariff = {"default": 0.3, "periods": [{"from": "00:00", "to": "06:00", "price": 0.1}]}
    lossless = {"charge_efficiency": 1.0, "discharge_efficiency": 1.0}
    store = {"capacity_kwh": 4, "max_charge_kw": 4, "max_discharge_kw": 4, "soc_initial": 0.0, "soc_final": 0.0}
    load_kw = np.where(np.arange(48) == 12, 4.0, 0.0)

    def cost(keys):
        site = make_site(
            planner={"step": "1h"},
            grid={"max_import_kw": 10, "import_price": night_tariff},
            battery={"store": store | lossless},
            load={"house": {"forecast": keys}},
        )
        series = make_series({"house": load_kw[:13], "house.forecast": load_kw})
        return backtest(site, series, strategies=["gridhelm"]).strategies["gridhelm"].cost

    assert cost(ONE_RUN) == pytest.approx(4 * 0.3, abs=0.01)
    assert cost({}) < 4 * 0.2


def test_the_weather_table_says_it_once_for_all_its_series():
    site = make_site(grid=grid(), weather={"file": "archive.csv", **ONE_RUN})
    assert {site.sources[key].published_ahead for key in site.guides} == {DAY}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"load": {"house": {"series": ONE_RUN}}}, "load.house.series.published_at: it applies only to a price"),
        ({"grid": grid(max_import_kw=ONE_RUN)}, "grid.max_import_kw.published_at: it applies only"),
        ({"load": {"house": {"forecast": {"published_ahead": "24h"}}}}, "published_ahead needs published_at"),
        ({"load": {"house": {"forecast": ONE_RUN | {"published_timezone": "Mars"}}}}, "not a valid time zone"),
    ],
)
def test_misplaced_keys_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        make_site(**{"grid": grid()} | tables)
