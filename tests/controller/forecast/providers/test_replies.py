"""Replies that are incomplete or unusual."""

import copy
import re

import numpy as np
import pytest

from gridhelm.controller.forecast.providers.catalogue import queries
from gridhelm.controller.forecast.providers.client import FetchError, fetch
from tests.controller.forecast.providers.rig import Service, at, awattar, entsoe, nord_pool, status
from tests.controller.forecast.providers.test_providers import (
    ENTSOE,
    NAMED,
    NOW,
    ask,
    entsoe_series,
    hang_up,
    means,
    question_for,
)
from tests.support import grid, make_site

TEN = "2025-06-02T10:00Z"
NORD_POOL = {"source": "nordpool", "area": "FI"}
TIBBER = {"source": "tibber"} | NAMED
GO = {"source": "octopus", "tariff": "E-1R-IOG-SMB-VAR-24-10-29-E"}


def rates(*rows, following=None):
    results = [{"valid_from": start, "valid_to": end, "value_inc_vat": pence} for start, end, pence in rows]
    return {"next": following, "results": results}


def home(name, total):
    today = [{"startsAt": TEN, "total": total, "energy": 0.1}]
    return {"id": name, "currentSubscription": {"priceInfo": {"today": today, "tomorrow": []}}}


def homes(*rows, failed=None):
    errors = {} if failed is None else {"errors": [{"message": "no meter", "path": ["viewer", "homes", failed, "x"]}]}
    return {"data": {"viewer": {"homes": list(rows)}}} | errors


@pytest.mark.parametrize(
    ("currency", "scale", "is_taken"), [("EUR", 1, False), ("SEK", 1, False), ("UAH", 1, True), ("EUR", 0.02, True)]
)
async def test_entsoe_gives_another_currency_only_to_a_site_that_expects_it(currency, scale, is_taken):
    async with Service(entsoe((1, at(TEN), [5000]), currency="UAH")).serving() as url:
        feed = ENTSOE | {"area": "10Y1001C--000182", "url": url, "scale": scale}
        [query] = queries(make_site(site={"currency": currency}, grid=grid(import_price=feed)))
        if is_taken:
            assert (await fetch(query.provider, "key", NOW))["price"].at(NOW) == 5
        else:
            with pytest.raises(FetchError, match=r"its prices are in UAH; set site\.currency"):
                await fetch(query.provider, "key", NOW)


async def test_entsoe_leaves_a_gap_for_an_empty_price_and_names_an_empty_position():
    price = (await ask(ENTSOE, Service(entsoe((1, at(TEN), [10, "", 30])))))["price"]
    assert means(price, TEN, 3600, 3) == [0.01, np.nan, 0.03]
    with pytest.raises(FetchError, match="position is '', not a whole number"):
        await ask(ENTSOE, Service(f"<a>{entsoe_series('00:00', '01:00', 60, {'': 5})}</a>"))


@pytest.mark.parametrize(
    ("area", "code"), [("IT_CALA", "10Y1001C--00096J"), ("ME", "10YCS-CG-TSO---S"), ("mk", "10YMK-MEPSO----8")]
)
async def test_entsoe_is_asked_by_code_and_told_the_version(area, code):
    service = Service(entsoe((1, at(TEN), [10])))
    await ask(ENTSOE | {"area": area}, service)
    assert service.requests[0].query["in_Domain"] == code
    assert re.fullmatch(r"gridhelm/\d+\.\d+\S*", service.requests[0].headers["User-Agent"])


@pytest.mark.parametrize(
    ("area", "sent"),
    [("DE-LU", "GER"), ("de", "GER"), ("RO", "TEL"), ("NO_1", "NO1"), ("10Y1001A1001A46L", "SE3"), ("hr", "HR")],
)
async def test_nord_pool_is_asked_by_its_own_name_for_an_area(area, sent):
    service = Service(nord_pool(at(TEN), [80], sent), status(204))
    assert (await ask(NORD_POOL | {"area": area}, service))["price"].at(NOW) == 0.08
    assert service.requests[0].query["deliveryArea"] == sent


@pytest.mark.parametrize("reply", [status(204), status(400), nord_pool(at(TEN), [80])])
async def test_an_unknown_nord_pool_area_without_prices_lists_the_known_ones(reply):
    with pytest.raises(FetchError, match=r"area should be one of AT BE .* SE4 SYS TEL\)$"):
        await ask(NORD_POOL | {"area": "SE"}, Service(reply))


@pytest.mark.parametrize("tomorrow", [status(404), status(500), "<html>", hang_up])
async def test_a_failure_for_tomorrow_is_no_fault_before_its_prices_are_due(tomorrow):
    assert (await ask(NORD_POOL, Service(nord_pool(at(TEN), [80]), tomorrow)))["price"].at(NOW) == 0.08


@pytest.mark.parametrize(
    ("feed", "replies", "cause"),
    [
        (NORD_POOL, [status(500), nord_pool(at(TEN), [80])], "^HTTP 500$"),
        (NORD_POOL, [nord_pool(at(TEN), [80]), status(429)], "^HTTP 429$"),
        (GO, [rates((TEN, None, 8), following="more"), status(404)], "^HTTP 404$"),
        (GO, [rates(), rates((TEN, None, 8)), hang_up], "connection failed"),
    ],
)
async def test_a_failed_request_keeps_what_the_others_gave(feed, replies, cause):
    with pytest.raises(FetchError, match=cause) as failure:
        await ask(feed, Service(*replies))
    assert failure.value.curves["price"].at(NOW) == 0.08


async def test_a_service_that_asks_for_a_pause_gets_no_second_request():
    service = Service(status(429))
    with pytest.raises(FetchError):
        await ask(NORD_POOL, service)
    assert len(service.requests) == 1


async def test_intelligent_go_has_its_night_rate_from_half_past_eleven_in_london():
    change = "2025-06-02T23:00Z"
    service = Service(rates(), rates((None, None, 30)), rates((change, None, 6), ("2025-01-01T00:00Z", change, 7)))
    price = (await ask(GO, service))["price"]
    # London is an hour ahead of UTC in June.
    assert means(price, "2025-06-02T22:00Z", 1800, 14) == [0.3, 0.07, *[0.06] * 11, 0.3]
    assert not np.isnan(price.values).any()
    kinds = [request.path.split("/")[-2] for request in service.requests]
    assert kinds == ["standard-unit-rates", "day-unit-rates", "night-unit-rates"]


async def test_the_night_of_intelligent_go_follows_the_change_of_the_clocks():
    async with Service(rates(), rates((None, None, 30)), rates((None, None, 7))).serving() as url:
        curves = await fetch(question_for(GO | {"url": url}).provider, None, at("2025-10-25T12:00Z"))
    assert means(curves["price"], "2025-10-25T22:00Z", 1800, 16) == [0.3, *[0.07] * 14, 0.3]


async def test_the_hours_of_another_octopus_tariff_are_not_guessed():
    service = Service(rates())
    with pytest.raises(FetchError, match=r"no values \(check that the tariff E-1R-NEW-C is current\)"):
        await ask(GO | {"tariff": "E-1R-NEW-C"}, service)
    assert len(service.requests) == 1


async def test_an_octopus_rate_with_no_start_applies_where_no_other_does():
    service = Service(rates(("2025-06-02T11:00Z", None, 25), (None, None, 20), (None, "2020-01-01T00:00Z", 9)))
    assert means((await ask(GO, service))["price"], TEN, 3600, 2) == [0.2, 0.25]


@pytest.mark.parametrize("other", [None, {"id": "a", "currentSubscription": None}])
async def test_a_tibber_error_concerns_only_its_own_home(other):
    reply = homes(other, home("b", 0.3), failed=0)
    assert (await ask(TIBBER | {"home": "b"}, Service(reply)))["price"].at(NOW) == 0.3
    with pytest.raises(FetchError, match=r"^no meter"):
        await ask(TIBBER | {"home": "a"}, Service(reply))
    with pytest.raises(FetchError, match="set home to one of"):
        await ask(TIBBER, Service(reply))


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (homes({"id": "a", "currentSubscription": {"priceInfo": None}}), "^it has no prices for this home"),
        (homes({"id": "a", "currentSubscription": None}), "^the account has no home with a subscription"),
        ({"data": None, "errors": [{"message": "invalid token"}]}, "^invalid token$"),
        ({"data": {"viewer": None}}, "data.viewer is null, not an object$"),
    ],
)
async def test_tibber_says_why_it_has_no_prices(reply, cause):
    with pytest.raises(FetchError, match=cause):
        await ask(TIBBER, Service(reply))


SUN = {"result": {"watts": {TEN: 1, "2025-06-02T11:00Z": 3}}, "message": {"info": {"timezone": "UTC"}}}
WEATHER = {
    "utc_offset_seconds": 0,
    "hourly": {"time": ["2025-06-02T10:00", 1748862000], "temperature_2m": [10, 14], "wind_speed_10m": [None, None]},
    "hourly_units": {"temperature_2m": "°C", "wind_speed_10m": "undefined"},
}


async def test_forecast_solar_is_never_sent_a_negative_zero():
    service = Service(SUN)
    await ask({"source": "forecast-solar", "azimuth": 179.6}, service)
    assert service.requests[0].path == "/estimate/52.0000/4.5000/25/0/6.5"


async def test_a_weather_column_of_nulls_does_not_cost_the_others():
    curves = await ask({"source": "open-meteo"}, Service(WEATHER))
    assert {name: curve.at(NOW) for name, curve in curves.items()} == {"temperature": 12}


def with_one_null(value):
    """Yield a copy for each part of a reply, with null in its place."""
    yield None
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        for part in with_one_null(value[key]):
            changed = copy.copy(value)
            changed[key] = part
            yield changed


@pytest.mark.parametrize(
    ("feed", "reply"),
    [
        (NORD_POOL, nord_pool(at(TEN), [80])),
        ({"source": "awattar", "area": "DE"}, awattar(at(TEN), [80])),
        (TIBBER, homes(home("a", 0.3), failed=0)),
        (GO, rates((TEN, "2025-06-02T11:00Z", 8))),
        ({"source": "open-meteo"}, WEATHER),
        ({"source": "forecast-solar"}, SUN),
        (
            {"source": "solcast", "resource_id": "a"} | NAMED,
            {"forecasts": [{"pv_estimate": 2, "period_end": TEN, "period": "PT30M"}]},
        ),
    ],
    ids=lambda given: given.get("source", ""),
)
async def test_a_null_anywhere_is_tolerated_or_named(feed, reply):
    messages = []
    for changed in with_one_null(reply):
        try:
            await ask(feed, Service(changed))
        except FetchError as error:
            messages.append(str(error))
    assert messages
    assert [text for text in messages if not re.search(r"\S is null, not a|contains no values|^no meter", text)] == []
