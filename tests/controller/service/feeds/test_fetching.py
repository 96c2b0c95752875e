import numpy as np
import pytest

from gridhelm.controller.forecast.providers.catalogue import queries
from gridhelm.controller.service.feeds.fetching import Fetcher
from gridhelm.controller.site import EXPORT_PRICE, IMPORT_PRICE
from tests.controller.forecast.providers.rig import Service, at, awattar, entsoe, nord_pool, status
from tests.support import free_port, grid, make_site

MIDNIGHT = at("2025-06-02T00:00+02:00")
HOUR = 3600


class SetClock:
    compression = 1.0

    def __init__(self, time):
        self.time = time

    def now(self):
        return self.time

    monotonic = now


def priced(url):
    feed = {"source": "awattar", "area": "DE", "url": url}
    return make_site(grid=grid(import_price=feed | {"add": 0.1, "tax": 0.2}, export_price=feed))


async def start(site, clock, folder):
    [query], learned = queries(site), {}
    fetcher = Fetcher(site, query, clock)
    await fetcher.open(folder, learned.update)
    await fetcher.fetch_if_due()
    return fetcher, learned


async def run_until(fetcher, clock, end, step=60):
    while clock.time < end:
        clock.time += step
        await fetcher.fetch_if_due()


async def test_one_request_serves_both_prices_and_tomorrows_are_asked_for_from_when_they_are_due(tmp_path):
    today = awattar(MIDNIGHT, [100] * 24)
    service, clock = Service(today, today, awattar(MIDNIGHT + 24 * HOUR, [50] * 24)), SetClock(MIDNIGHT + 9 * HOUR)
    async with service.serving() as url:
        fetcher, learned = await start(priced(url), clock, tmp_path)
        assert [learned[key].at(clock.time) for key in (IMPORT_PRICE, EXPORT_PRICE)] == pytest.approx([0.24, 0.1])
        for hour, requests in ((13.9, 1), (14.1, 2), (14.5, 3), (24, 3)):
            await run_until(fetcher, clock, MIDNIGHT + hour * HOUR)
            assert len(service.requests) == requests
    assert learned[EXPORT_PRICE].values.tolist() == [0.1] * 24 + [0.05] * 24
    assert fetcher.alarms(clock.time) == {}


async def test_with_the_service_gone_a_restart_goes_on_from_the_cache_and_says_so(tmp_path):
    clock = SetClock(MIDNIGHT + 9 * HOUR)
    async with Service(awattar(MIDNIGHT, [100] * 24)).serving() as url:
        await start(priced(url), clock, tmp_path)
    for hour, condition, words in ((15, "cached", "received before"), (24 * 60, "learned", "learned profiles")):
        clock.time = MIDNIGHT + hour * HOUR
        fetcher, learned = await start(priced(url), clock, tmp_path)
        assert learned[EXPORT_PRICE].values.tolist() == [0.1] * 24
        assert fetcher.states(clock.time)[IMPORT_PRICE].condition == condition
        [alarm] = fetcher.alarms(clock.time).values()
        assert "cannot reach 127.0.0.1" in alarm
        assert words in alarm


@pytest.mark.parametrize("can_save", [True, False])
async def test_a_crash_loop_stays_within_the_quota_and_no_file_holds_the_token(tmp_path, monkeypatch, can_save):
    monkeypatch.setenv("TOKEN", "s3cret")
    if not can_save:
        (tmp_path / "feeds").touch()
    service, clock = Service(status(500, '{"response_status": {"message": "s3cret"}}')), SetClock(MIDNIGHT)
    async with service.serving() as url:
        feed = {"source": "solcast", "resource_id": "a", "token": {"env": "TOKEN"}, "url": url}
        site = make_site(pv={"roof": {"rated_kw": 5, "forecast": feed}})
        while clock.time <= MIDNIGHT + 24 * HOUR:
            fetcher, _ = await start(site, clock, tmp_path)
            assert "s3cret" not in str(fetcher.alarms(clock.time))
            clock.time += 1800
    assert len(service.requests) == (10 if can_save else 0)
    assert not any("s3cret" in path.read_text() for path in tmp_path.glob("feeds/*"))


async def test_retry_after_outlives_a_restart(tmp_path):
    service, clock = Service(status(429, Retry_After="7200"), awattar(MIDNIGHT, [100] * 24)), SetClock(MIDNIGHT)
    async with service.serving() as url:
        for seconds, requests in ((0, 1), (7199, 1), (7200, 2)):
            clock.time = MIDNIGHT + seconds
            await start(priced(url), clock, tmp_path)
            assert len(service.requests) == requests


async def test_failures_are_tried_again_at_doubling_intervals():
    service, clock, times = Service(status(500)), SetClock(MIDNIGHT), []
    async with service.serving() as url:
        site = make_site(grid=grid(import_price={"source": "octopus", "tariff": "E-1R-AGILE-C", "url": url}))
        fetcher, _ = await start(site, clock, None)
        while len(service.requests) < 9:
            await run_until(fetcher, clock, clock.time + 30, step=30)
            times += [clock.time - MIDNIGHT] * (len(service.requests) - 1 - len(times))
    assert times == [60, 120, 240, 480, 960, 1920, 3720, 5520]


@pytest.mark.parametrize("damage", ["", '{"curves": {"pri', "[]", '{"curves": {"price": [[2, 1], [0.1]]}}'])
async def test_a_damaged_cache_is_set_aside(tmp_path, damage):
    site, clock = priced(f"http://127.0.0.1:{free_port()}"), SetClock(MIDNIGHT)
    await start(site, clock, tmp_path)
    [path] = tmp_path.glob("feeds/*")
    path.write_text(damage)
    fetcher, learned = await start(site, clock, tmp_path)
    assert (learned, fetcher.states(clock.time)[IMPORT_PRICE].condition) == ({}, "empty")
    assert path.with_suffix(".damaged").read_text() == damage


TOMORROW = MIDNIGHT + 24 * HOUR
NAMED = {"token": {"env": "TOKEN"}}
SUNSHINE = {"forecasts": [{"pv_estimate": 2, "period_end": "2025-06-09T00:00Z", "period": "PT999H"}]}


def buying(url, source, area, **keys):
    return make_site(grid=grid(import_price={"source": source, "area": area, "url": url} | keys))


def roof(url, **about):
    feed = {"source": "solcast", "resource_id": "a", "url": url} | NAMED
    return make_site(site=about, pv={"roof": {"rated_kw": 5, "forecast": feed}})


async def test_the_second_auction_fills_in_until_the_billed_prices_come_and_never_replaces_them(tmp_path, monkeypatch):
    monkeypatch.setenv("TOKEN", "key")
    second, first = entsoe((2, MIDNIGHT, [90] * 48)), entsoe((1, MIDNIGHT, [100] * 48), (2, MIDNIGHT, [90] * 48))
    service, clock = Service(second, first, second), SetClock(MIDNIGHT + 9 * HOUR)
    async with service.serving() as url:
        for _ in ("start", "restart"):
            fetcher, learned = await start(buying(url, "entsoe", "DE", **NAMED), clock, tmp_path)
            assert learned[IMPORT_PRICE].at(TOMORROW) == 0.09
            assert "not the billed one" in fetcher.states(clock.time)[IMPORT_PRICE].alarm
        for hour, requests in ((9.3, 2), (21, 2), (22, 3)):
            await run_until(fetcher, clock, MIDNIGHT + hour * HOUR)
            assert (len(service.requests), fetcher.alarms(clock.time)) == (requests, {})
            assert learned[IMPORT_PRICE].values.tolist() == [0.1] * 48


async def test_tomorrows_second_auction_does_not_end_the_polling(monkeypatch):
    monkeypatch.setenv("TOKEN", "key")
    service, clock = (
        Service(entsoe((1, MIDNIGHT, [100] * 24), (2, TOMORROW, [90] * 24))),
        SetClock(MIDNIGHT + 11 * HOUR),
    )
    async with service.serving() as url:
        fetcher, learned = await start(buying(url, "entsoe", "DE", **NAMED), clock, None)
        await run_until(fetcher, clock, MIDNIGHT + 13.4 * HOUR)
    assert (len(service.requests), fetcher.alarms(clock.time)) == (3, {})
    assert learned[IMPORT_PRICE].values.tolist() == [0.1] * 24 + [0.09] * 24


@pytest.mark.parametrize(
    ("prices", "condition"),
    [
        ([None] * 24 + [100] * 24, "learned"),
        ([100] * 20 + [None] + [100] * 27, "live"),
        ([100] * 40, "live"),
    ],
    ids=["today", "one hour", "tomorrow evening"],
)
async def test_missing_prices_are_asked_for_until_they_come(prices, condition):
    service, clock = Service(awattar(MIDNIGHT, prices), awattar(MIDNIGHT, [100] * 48)), SetClock(MIDNIGHT + 15 * HOUR)
    async with service.serving() as url:
        fetcher, learned = await start(priced(url), clock, None)
        assert fetcher.states(clock.time)[IMPORT_PRICE].condition == condition
        for hour, requests in ((15.2, 1), (15.3, 2), (24, 2)):
            await run_until(fetcher, clock, MIDNIGHT + hour * HOUR)
            assert len(service.requests) == requests
    assert learned[EXPORT_PRICE].values.tolist() == [0.1] * 48


async def test_a_gap_in_the_past_is_not_polled_for():
    service, clock = Service(awattar(MIDNIGHT, [100, None] + [100] * 46)), SetClock(MIDNIGHT + 15 * HOUR)
    async with service.serving() as url:
        fetcher, _ = await start(priced(url), clock, None)
        await run_until(fetcher, clock, TOMORROW)
    assert len(service.requests) == 1


async def test_todays_prices_are_used_and_saved_when_the_request_for_tomorrow_fails(tmp_path):
    today, clock = nord_pool(MIDNIGHT, [100] * 24), SetClock(MIDNIGHT + 14 * HOUR)
    async with Service(today, status(500), today, nord_pool(TOMORROW, [50] * 24)).serving() as url:
        for cause in ("HTTP 500", "before the restart failed"):
            fetcher, learned = await start(buying(url, "nordpool", "FI"), clock, tmp_path)
            assert learned[IMPORT_PRICE].values.tolist() == [0.1] * 24
            assert cause in fetcher.alarms(clock.time)[f"feed:{IMPORT_PRICE}"]
        await run_until(fetcher, clock, clock.time + 60)
    assert (learned[IMPORT_PRICE].at(TOMORROW), fetcher.alarms(clock.time)) == (0.05, {})


@pytest.mark.parametrize(
    ("reply", "seconds"),
    [
        (status(429), 30),
        (status(503, "<html>"), 30),
        (status(429, Retry_After="300"), 300),
        (status(429, '{"response_status": {"error_code": "TooManyRequests", "message": "spent"}}'), 8640 + 60),
    ],
)
async def test_a_busy_solcast_is_asked_again_soon_and_a_spent_quota_is_not(reply, seconds, monkeypatch):
    monkeypatch.setenv("TOKEN", "key")
    service, clock = Service(reply, SUNSHINE), SetClock(MIDNIGHT)
    async with service.serving() as url:
        fetcher, _ = await start(roof(url), clock, None)
        for passed, requests in ((seconds - 1, 1), (seconds, 2)):
            clock.time = MIDNIGHT + passed
            await fetcher.fetch_if_due()
            assert len(service.requests) == requests
    assert fetcher.alarms(clock.time) == {}


@pytest.mark.parametrize(("latitude", "peers", "hours"), [(0, 1, (5, 18)), (0, 2, (5, 18)), (-80, 1, (0, 24))])
async def test_solcasts_quota_is_spent_in_daylight_and_holds_in_any_24_hours(latitude, peers, hours, monkeypatch):
    # On the equator at Greenwich the sun is up from 06:00 to 18:00 UTC. At 80 degrees south it is down all June.
    monkeypatch.setenv("TOKEN", "key")
    service, clock, times = Service(SUNSHINE), SetClock(MIDNIGHT), []
    async with service.serving() as url:
        site = roof(url, latitude=latitude, longitude=0)
        fetcher = Fetcher(site, queries(site)[0], clock, peers)
        await fetcher.open(None, lambda _: None)
        while clock.time < MIDNIGHT + 96 * HOUR:
            await run_until(fetcher, clock, clock.time + 60)
            times += [clock.time / HOUR] * (len(service.requests) - len(times))
    times, quota = np.array(times), 10 // peers
    assert all(hours[0] <= hour <= hours[1] + 0.05 for hour in times[1:] % 24)
    assert (times[quota:] - times[:-quota]).min() > 24
    assert len(times) >= 4 * quota - 1
