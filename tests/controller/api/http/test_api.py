import json
from datetime import datetime

import pytest
from jsonschema import Draft202012Validator, FormatChecker, ValidationError, validators

from gridhelm.controller.api.http.openapi import serve_description
from tests.controller.service.live import BANK, BEARER, live_site, running
from tests.controller.store.support import query
from tests.drivers.rig import until

FORMATS = FormatChecker([])
# JSON Schema takes 1.0 for an integer, which a typed client does not.
INTEGERS = Draft202012Validator.TYPE_CHECKER.redefine("integer", lambda _, value: type(value) is int)
Validator = validators.extend(Draft202012Validator, type_checker=INTEGERS)


@FORMATS.checks("date-time", raises=ValueError)
def is_time(value):
    return not isinstance(value, str) or datetime.fromisoformat(value).tzinfo is not None


def check(value, schema, api):
    Validator.check_schema(schema := schema | {"components": api["components"]})
    Validator(schema, format_checker=FORMATS).validate(value)


def parts(node):
    """Every object within a JSON document."""
    if isinstance(node, dict):
        yield node
    for inner in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from parts(inner)


@pytest.fixture
async def api():
    return json.loads((await serve_description(None)).body)


def test_the_description_leaves_no_key_or_item_open(api):
    """JSON Schema accepts whatever a schema does not mention."""
    schemas = api["components"]["schemas"]
    assert list(schemas) == ["Error", "Health", "Status", "Plan", "Override", "OverrideRequest", "Series"]
    for schema in schemas.values():
        Validator.check_schema(schema)
    for part in parts(api):
        assert all(each.keys() & {"type", "anyOf", "$ref"} for each in part.get("properties", {}).values())
        if part.get("type") == "array":
            assert part["items"]
        if part.get("type") == "object" and len(part) > 1:
            assert part["additionalProperties"] not in (True, {})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("Error", {}),
        ("Error", {"error": "", "more": 1}),
        ("Health", {"status": "fine"}),
        ("Health", {"status": "ok", "mode": None}),
        ("OverrideRequest", {"kind": "hold", "duration": 60}),
        ("OverrideRequest", {"kind": "charge", "power_kw": 0}),
        ("OverrideRequest", {"kind": "reserve", "soc": 1.5}),
        ("Series", [{"value": 1}]),
    ],
)
def test_the_description_refuses(api, name, value):
    with pytest.raises(ValidationError):
        check(value, api["components"]["schemas"][name], api)


async def test_the_description_has_every_route_and_fits_the_replies():
    limit = {"dso": {"kind": "import", "source": "http"}}
    site = live_site({"import_price": {"source": "http"}}, http={"token": {"env": "UNUSED"}}, limit=limit)
    async with running(site) as (daemon, _, http):
        api, asked = await (await http.get("/api/v1/openapi.json")).json(), set()

        async def ask(method, path, code, headers=BEARER, fill=None, **options):
            reply = await http.request(method, path.format(**fill or {}), headers=headers, **options)
            assert reply.status == code, await reply.text()
            operation = api["paths"][path][method]
            if "json" in options:
                check(options["json"], operation["requestBody"]["content"]["application/json"]["schema"], api)
            content = operation["responses"][str(code)]["content"][reply.content_type]
            if "schema" in content:
                check(await reply.json(), content["schema"], api)
            asked.add((method, path))

        await ask("get", "/api/v1/plan", 404)
        start = "2025-06-02T00:00"
        for series in (0.2, {"start": start, "step": "1h", "values": [0.2, None]}, [{"time": start, "value": 0.2}]):
            await ask("put", "/api/v1/series/{key}", 200, fill={"key": "grid.import_price"}, json=series)
        await ask("put", "/api/v1/series/{key}", 400, fill={"key": "grid.import_price"}, data="{}")
        event = {"kw": 9, "duration": "1h", "id": "a", "priority": 1}
        for message in (event, {"kw": "none"}, 9, {"withdraw": "b"}, {"heartbeat": True}):
            await ask("put", "/api/v1/limits/{name}", 200, fill={"name": "dso"}, json=message)
        await ask("delete", "/api/v1/limits/{name}", 200, fill={"name": "dso"}, params={"id": "a"})
        await ask("post", "/api/v1/overrides", 201, json={"kind": "reserve", "soc": 0.6, "duration": "90min"})
        await ask("post", "/api/v1/overrides", 401, headers={}, json={"kind": "hold"})
        for body in ("hold", "[]", "[" * 4000, '{"\\ud800": 1}', b"\xff"):
            await ask("post", "/api/v1/overrides", 400, data=body)
        await ask("post", "/api/v1/overrides", 413, data=" " * 5000)
        await ask("post", "/api/v1/replan", 202)
        await until(lambda: daemon.status().plan)
        for path in (path for path, methods in api["paths"].items() if "get" in methods):
            await ask("get", path, 200)
        for code in (200, 404):
            await ask("delete", "/api/v1/overrides/{id}", code, fill={"id": 1})
        routes = {(route.method.lower(), route.resource.canonical) for route in daemon.make_app().router.routes()}
    described = {(method, path) for path, item in api["paths"].items() for method in item.keys() - {"parameters"}}
    assert described == asked == {each for each in routes if each[0] != "head" and not each[1].startswith("/page/")}


async def test_an_override_reaches_the_battery_outlives_a_restart_and_is_logged(tmp_path):
    async with running(live_site(), tmp_path) as (_, plant, http):
        await http.get("/api/v1/status")
        order = {"kind": "charge", "asset": BANK, "power_kw": 2}
        override = await (await http.post("/api/v1/overrides", json=order, headers=BEARER)).json()
        assert (await (await http.get("/api/v1/status")).json())["overrides"] == [override]
        await until(lambda: plant.commands.get(BANK) == pytest.approx(-2))
    async with running(live_site(), tmp_path) as (daemon, _, http):
        assert daemon.status().decision.mode == "manual"
        await http.delete(f"/api/v1/overrides/{override['id']}", headers=BEARER)
        await until(lambda: daemon.status().decision.mode != "manual")
    events = query(tmp_path, "SELECT text FROM events WHERE kind = 'override'")
    assert [text.split("): ")[1].split(",")[0] for (text,) in events] == [
        "set over http",
        "resumed",
        "cancelled over http",
    ]
