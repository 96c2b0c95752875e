import numpy as np
import pytest

from gridhelm.controller.forecast.forecaster import Forecaster
from gridhelm.controller.series.times import parse_time
from tests.support import MIDNIGHT, grid, make_series, make_site

HOUR, DAY = 3600, 86400
SUNNY = np.maximum(4 * np.cos((np.arange(24) - 11.5) * np.pi / 12), 0)


def home(scenarios=5, step="1h", **tables):
    assets = {"pv": {"roof": {"rated_kw": 5}}, "load": {"house": {}}} | tables
    return make_site(planner={"step": step, "scenarios": scenarios}, grid=grid(), **assets)


def hours_from(start, count=24):
    return start + HOUR * np.arange(count + 1.0)


def next_day(key, days, site=None, **given):
    """The forecast at the midnight after these days."""
    now = MIDNIGHT + len(days) * DAY
    series = make_series({key: np.ravel(days), **given})
    return Forecaster(site or home(), series, now).expected(key, hours_from(now))


@pytest.mark.parametrize("closed", [(5, 6), (4, 5), (0,)])
def test_it_learns_on_which_days_a_business_is_closed(closed):
    week = [[2 if day in closed or not 8 <= hour < 18 else 10 for hour in range(24)] for day in range(7)]
    now = MIDNIGHT + 28 * DAY
    forecaster = Forecaster(home(), make_series({"house": np.ravel(week * 4)}), now)
    assert forecaster.expected("house", hours_from(now, 7 * 24)) == pytest.approx(np.ravel(week), abs=0.5)


def test_it_follows_a_change_of_level_within_days():
    before = np.random.default_rng(1).normal(1, 0.1, (60, 24))
    assert next_day("house", [*before, [3] * 24]).mean() > 2
    assert 2.6 < next_day("house", [*before, *[[3] * 24] * 4]).mean() < 3.2


def test_pv_follows_the_season():
    spring = np.linspace(0.4, 1, 90)[:, None] * SUNNY
    assert next_day("roof", spring).sum() == pytest.approx(SUNNY.sum(), rel=0.03)


def test_a_dull_morning_lowers_the_afternoon_and_leaves_the_night_dark():
    skies = np.random.default_rng(2).choice([0.2, 1], 60)[:, None] * SUNNY
    now = MIDNIGHT + 60 * DAY + 10 * HOUR
    forecaster = Forecaster(home(), make_series({"roof": np.append(skies, 0.2 * SUNNY[:10])}), now)
    ahead = forecaster.expected("roof", hours_from(now), 0.2 * SUNNY[10])
    assert ahead[3] < 0.35 * SUNNY[13]
    assert not ahead[9:19].any()


def test_scenarios_keep_the_mean_and_the_spread_of_the_days_energy():
    skies = np.random.default_rng(3).uniform(0.1, 1, 80)
    series = make_series({"roof": np.ravel(skies[:, None] * SUNNY), "house": [1] * 80 * 24})
    now = MIDNIGHT + 80 * DAY
    forecast = Forecaster(home(), series, now).forecast(hours_from(now), {"house": 1.5, "roof": 0})
    weights = np.array([scenario.weight for scenario in forecast.scenarios])
    roof = np.array([scenario.values["roof"] for scenario in forecast.scenarios])
    assert weights == pytest.approx([0.2] * 5)
    assert weights @ roof == pytest.approx(forecast["roof"])
    assert roof.sum(axis=1).std() == pytest.approx(skies.std() * SUNNY.sum(), rel=0.2)
    assert [scenario.values["house"][0] for scenario in forecast.scenarios] == pytest.approx([1.5] * 5)
    assert Forecaster(home(scenarios=1), series, now).forecast(hours_from(now), {}).scenarios == ()


def test_scenarios_keep_the_correlation_of_pv_and_load():
    skies = np.random.default_rng(4).uniform(0.1, 1, (80, 1))
    series = make_series({"roof": np.ravel(skies * SUNNY), "house": np.ravel(1 + skies * SUNNY / 4)})
    now = MIDNIGHT + 80 * DAY
    scenarios = Forecaster(home(), series, now).forecast(hours_from(now), {}).scenarios
    assert np.corrcoef([[each.values[key].sum() for each in scenarios] for key in ("roof", "house")])[0, 1] > 0.95


@pytest.mark.parametrize("seed", range(30))
def test_any_step_history_and_clock_give_a_sound_forecast(seed):
    random = np.random.default_rng(seed)
    step = int(random.choice([60, 420, 900, 1200, 1800, 3600, 7200]))
    zone = str(random.choice(["Europe/Berlin", "Asia/Kathmandu", "Australia/Lord_Howe"]))
    site = home(step=f"{step}s", site={"timezone": zone}, wind={"mill": {"rated_kw": 5}})
    now = parse_time(str(random.choice(["2025-03-29", "2025-04-05", "2025-10-25"])), site.zone) + random.uniform(0, DAY)
    hours = int(random.choice([1, 5, 30, 200, 3000]))
    rows = np.where(random.random((3, hours)) < random.choice([0, 0.3, 1]), np.nan, random.uniform(0, 5, (3, hours)))
    columns = dict(zip(("roof", "mill", "house"), rows, strict=True))
    forecaster = Forecaster(site, make_series(columns, start=now - (hours + 1) * HOUR), now)
    for time in now + DAY * np.array([0, 400, -9000, 0.5]):
        present = {key: 1.0 for key in columns if random.random() < 0.7}
        forecaster.observe(time, step, present)
        forecast = forecaster.forecast(time + step * np.arange(min(4 * DAY // step, 300.0)), present)
        for values in (forecast.values, *(scenario.values for scenario in forecast.scenarios)):
            for key in columns.keys() & values.keys():
                assert values[key].shape == (forecast.steps,)
                assert np.all((values[key] > -1e-9) & (values[key] < (20 if key == "house" else 5.001)))
                assert key not in present or values[key][0] == pytest.approx(1)


def test_history_outlasts_a_jump_of_the_clock_and_a_long_pause():
    forecaster = Forecaster(home(), make_series({"roof": np.tile(SUNNY, 10)}), MIDNIGHT + 10 * DAY)
    for day in (5000, -20000):
        forecaster.observe(MIDNIGHT + day * DAY, HOUR, {"roof": 0})
    assert forecaster.expected("roof", hours_from(MIDNIGHT + 200 * DAY)) == pytest.approx(SUNNY, abs=0.01)


def test_an_external_forecast_is_corrected_by_what_the_roof_yields():
    site = home(pv={"roof": {"rated_kw": 5, "forecast": "external"}})
    external = np.append(np.random.default_rng(5).uniform(0.2, 1, 40), 0.3)[:, None] * SUNNY
    shaded = external * np.where(np.arange(24) < 14, 0.8, 0.4)
    ahead = next_day("roof", shaded[:-1], site, **{"roof.forecast": external.ravel()})
    assert ahead == pytest.approx(shaded[-1], abs=0.06)


def test_an_external_forecast_has_full_weight_at_first_and_none_if_it_has_no_skill():
    site = home(load={"house": {"forecast": "external"}})
    external = np.random.default_rng(6).uniform(0, 4, 41 * 24)
    fresh = Forecaster(site, make_series({"house.forecast": external[:24]}), MIDNIGHT)
    assert fresh.expected("house", hours_from(MIDNIGHT)) == pytest.approx(external[:24])
    assert next_day("house", [[2] * 24] * 40, site, **{"house.forecast": external}) == pytest.approx([2] * 24, abs=0.2)


def roof_at_five(actual, forecast, **keys):
    """The forecaster at 05:00 on the last of these days, and its next 24 hours."""
    site, now = home(24, pv={"roof": {"rated_kw": 5, "forecast": keys}}), MIDNIGHT + (len(actual) - 1) * DAY + 5 * HOUR
    series = make_series({"roof": np.ravel(actual)[:-19], "roof.forecast": np.ravel(forecast)})
    return Forecaster(site, series, now), hours_from(now)


@pytest.mark.parametrize("today", [0.3, 1.0])
def test_the_forecast_for_the_morning_tells_of_the_afternoon(today):
    days = np.append(np.random.default_rng(7).uniform(0.2, 1, 80), today)[:, None] * SUNNY
    forecaster, edges = roof_at_five(days, days, published_at="10:00", published_ahead="24h")
    assert forecaster.expected("roof", edges)[7] == pytest.approx(today * SUNNY[12], rel=0.12)


def test_the_spread_beyond_an_exact_forecast_is_that_of_the_history():
    skies = np.random.default_rng(8).uniform(0.2, 1, (81, 2))
    days = np.where(np.arange(24) < 10, skies[:, :1], skies[:, 1:]) * SUNNY
    forecaster, edges = roof_at_five(days, days, published_at="10:00", published_ahead="24h")
    low, high = forecaster.ensemble("roof", edges).quantiles(np.array([0.1, 0.9]))
    assert (high - low)[3] < 0.1 * SUNNY[8]
    # The middle 80% of a uniform distribution from 0.2 to 1 is 0.64 wide.
    assert (high - low)[7] == pytest.approx(0.64 * SUNNY[12], rel=0.25)


def test_a_clear_forecast_is_surer_than_a_cloudy_one():
    is_clear = np.arange(81) % 3 == 0
    actual = np.where(is_clear, 1.0, np.random.default_rng(9).uniform(0.1, 0.9, 81))[:, None] * SUNNY
    spreads = []
    for today in (1.0, 0.5):
        forecaster, edges = roof_at_five(actual, np.append(np.where(is_clear, 1.0, 0.5)[:-1], today)[:, None] * SUNNY)
        spreads.append(np.std([each.values["roof"][7] for each in forecaster.forecast(edges, {}).scenarios]))
    assert spreads[0] < spreads[1] / 2


def test_a_forecast_is_smoothed_only_if_its_detail_is_wrong():
    site, random = home(load={"house": {"forecast": "external"}}), np.random.default_rng(10)
    steady = np.repeat(random.uniform(2, 6, 41), 24)
    jagged = steady + random.normal(0, 0.5, len(steady))
    exact = next_day("house", jagged[:-24].reshape(40, 24), site, **{"house.forecast": jagged})
    assert exact == pytest.approx(jagged[-24:], abs=0.1)
    smoothed = next_day("house", steady[:-24].reshape(40, 24), site, **{"house.forecast": jagged})
    assert np.diff(smoothed[2:]).std() < 0.6 * np.diff(jagged[-22:]).std()


def test_prices_come_from_restored_history():
    site = make_site(grid=grid(import_price="spot"))
    day = [0.1] * 6 + [0.3] * 18
    stored = [(MIDNIGHT + 300 * index, 300, day[index // 12 % 24]) for index in range(3 * 288)]
    now = MIDNIGHT + 50 * DAY
    forecaster = Forecaster(site, make_series({}), now, {"grid.import_price": stored})
    assert not forecaster.lacking
    assert forecaster.forecast(hours_from(now), {})["grid.import_price"] == pytest.approx(day)
