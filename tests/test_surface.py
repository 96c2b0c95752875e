"""The public surface is kept for good. surface.txt lists it, one name a line: it may grow, and never shrinks."""

import asyncio
import inspect
import re
from dataclasses import asdict, replace
from datetime import UTC, datetime, timedelta
from json import dumps, loads
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Literal, get_args, get_origin

import pytest
import typer.main
from aiohttp.test_utils import make_mocked_request
from pydantic import BaseModel, SecretStr

import gridhelm
from gridhelm.cli import app
from gridhelm.common.clock import Clock
from gridhelm.controller.accounting.accounting import Accounting
from gridhelm.controller.accounting.flash_wear import FlashWear
from gridhelm.controller.accounting.ledger import Ledger, LedgerTotals
from gridhelm.controller.api.http.openapi import serve_description
from gridhelm.controller.api.mqtt.commands import CommandHandler
from gridhelm.controller.api.mqtt.home_assistant import config_topic
from gridhelm.controller.api.mqtt.state import Topics, state_of
from gridhelm.controller.commissioning.diagnosis import Response, StepResult
from gridhelm.controller.commissioning.probe import probe_to_dict
from gridhelm.controller.commissioning.suggestions import Certainty, Findings, Match
from gridhelm.controller.commissioning.survey import DeviceSurvey
from gridhelm.controller.manager.manager import Manager
from gridhelm.controller.site import Site
from gridhelm.controller.site.price import Composed
from gridhelm.controller.store.export import read_export
from gridhelm.controller.supervisor.snapshot import Snapshot
from gridhelm.drivers.device import Health, Reading
from gridhelm.drivers.mqtt.profile import MqttProfile
from gridhelm.drivers.profiles import load_profile, shipped_names
from gridhelm.drivers.sunspec.profile import SunSpecProfile
from gridhelm.sim.backtest.backtest import STRATEGIES
from gridhelm.sim.backtest.fleet import FleetBacktest
from gridhelm.sim.bench.bench import Bench
from gridhelm.sim.faults.script import Fault, FaultKind
from gridhelm.sim.forecast.replay import replay, window
from gridhelm.sim.forecast.scores import score
from gridhelm.sim.parallel import Failure
from gridhelm.sim.reports.csv_file import csv_text
from gridhelm.sim.sizing.line import Conductor
from tests.controller.api.test_metrics import DECISION, DEVICE, LEARNED, make_status, registry
from tests.controller.api.test_roles import EVERY_ROLE, GENERATOR
from tests.sim.sizing.cases import by_kwh
from tests.support import MIDNIGHT, ROOT, battery, free_port, grid, make_series, make_site, run_cli

LISTED = [line for line in Path(__file__).with_name("surface.txt").read_text().splitlines() if line[:1].isalpha()]
# JSON objects whose keys are the user's names or numbers.
BY_NAME = {"strategies", "quantities", "sizes", "battery_cycles", "cost_by_final_soc", "sites", "devices", "exercise"}
SITE = make_site(
    grid=grid(),
    battery={"BATTERY": battery()},
    load={"LOAD": {}},
    sizing={"battery": {"BATTERY": by_kwh(1)}},
)
SERIES = make_series({"LOAD": [1, 2] * 24})


def python():
    for name in gridhelm.__all__:
        yield name
        if inspect.isfunction(found := getattr(gridhelm, name)):
            for place, each in enumerate(inspect.signature(found).parameters.values(), 1):
                default = (
                    "" if each.default is each.empty else "=..." if callable(each.default) else f"={each.default!r}"
                )
                position = "keyword" if each.kind is each.KEYWORD_ONLY else f"argument {place}"
                yield f"{name} {position} {'*' * (each.kind is each.VAR_POSITIONAL)}{each.name}{default}"


def command():
    root = typer.main.get_command(app)
    for name, each in {"gridhelm": root, **root.commands}.items():
        yield name
        for given in each.params:
            spelling = given.opts[0] if given.opts[0].startswith("-") else argument(given)
            has_default = isinstance(given.default, str | int | float | Path) and given.default is not False
            yield f"{name} {spelling}" + (f" = {given.default}" if has_default else "")
    yield from (f"backtest --strategy {name}" for name in STRATEGIES)


def argument(given):
    name = given.metavar + "..." * (given.nargs == -1)
    return name if given.required else f"[{name}]"


def site():
    return table_keys(Site, "")


def fault():
    return [*table_keys(Fault, ""), *(f'kind = "{kind}"' for kind in FaultKind)]


def profile():
    kinds = {"modbus": SunSpecProfile, "mqtt": MqttProfile}
    return [key for protocol, kind in kinds.items() for key in table_keys(kind, protocol)]


def device():
    for name in shipped_names():
        yield name
        yield from (f"{name} options.{key} = {dumps(value)}" for key, value in options_of(load_profile(name)))


def options_of(profile):
    return profile.options.items() if isinstance(profile, MqttProfile) else ()


def table_keys(kind, path):
    """Every key below this type, and the words that it takes."""
    if get_origin(kind) is Literal:
        yield from (f'{path} = "{word}"' for word in get_args(kind))
    elif get_origin(kind) is dict:
        yield from table_keys(get_args(kind)[1], f"{path}.NAME")
    elif kind is Composed:
        # A price may be made of prices, so only its own keys are listed.
        yield from (f"{path}.{name}" for name in kind.model_fields if name != "base")
    elif inspect.isclass(kind) and issubclass(kind, BaseModel):
        # Tables that stand in many places are listed once, under their own name.
        if shared := {"DeviceSettings": "DEVICE", "Column": "SERIES", "PriceColumn": "PRICE"}.get(kind.__name__) or (
            kind.__module__.endswith(".feed") and "FEED"
        ):
            yield f"{path} = {shared}"
            path = shared
        for name, field in kind.model_fields.items():
            # An asset's name is its table's, and a thermal asset only refuses a device.
            if (name != "name" or path == "site") and field.annotation is not type(None):
                yield (key := f"{path}.{field.alias or name}".lstrip("."))
                yield from table_keys(field.annotation, key)
    else:
        for inner in get_args(kind):
            yield from table_keys(inner, path)


def json():
    span = window(SITE, SERIES, None, None)
    tables = {"grid": grid(), "battery": {"BATTERY": battery()}, "load": {"LOAD": {}}}
    by_milp = gridhelm.plan(make_site(generator=GENERATOR, **tables), SERIES, horizon="2h").to_dict()
    by_dp = gridhelm.plan(make_site(**tables), SERIES, horizon="2h", solver="dp").to_dict()
    faulty = gridhelm.load_site(ROOT / "configs/faults/site.toml")
    bench = Bench(faulty, make_series({}), MIDNIGHT, None, None, ROOT / "configs/faults/suite/short.toml").report()
    survey = DeviceSurvey(EVERY_ROLE.devices[0], Health(True), Reading(0, 1))
    trial = StepResult(1, Response(1, 0), Response(1, 0))
    backtest = gridhelm.backtest(SITE, SERIES, strategies=["rule"])
    of_fleet = FleetBacktest({"done": backtest, "failed": Failure("")}).to_dict()
    assert of_fleet["sites"].pop("done") == backtest.to_dict()
    documents = {
        "plan": by_milp,
        "plan --solver dp": {key: by_dp[key] for key in by_dp.keys() - by_milp.keys()},
        "backtest": backtest.to_dict(),
        "backtest SITE SITE": of_fleet,
        "size": gridhelm.size(SITE, SERIES, backtest="1d").to_dict() | {"line": asdict(Conductor(1, 1, 1, 0))},
        "size --sweep": gridhelm.sweep(SITE, SERIES, [1], backtest="1d", workers=1).to_dict(),
        "forecast": score(SITE, replay(SITE, SERIES, *span), *span).to_dict(),
        "bench": bench.to_dict(),
        "probe": probe_to_dict({"NAME": survey}, None),
        "probe --exercise": {"exercise": probe_to_dict({}, {"NAME": trial})["exercise"]},
        "probe URL": Findings([Match(survey, "certain", "")]).to_dict(),
    }
    yield from (f"{name}: {key}" for name, document in documents.items() for key in json_keys(document))
    yield from (f'bench: checks[].name = "{check.name}"' for check in bench.checks)
    yield from (f'probe URL: devices.NAME.certainty = "{word}"' for word in get_args(Certainty))


def json_keys(value, path=""):
    if isinstance(value, list):
        for each in value:
            yield from json_keys(each, f"{path}[]")
    elif isinstance(value, dict):
        for name, each in value.items():
            yield (key := f"{path}.{'NAME' if path.rpartition('.')[2] in BY_NAME else name}".lstrip("."))
            yield from json_keys(each, key)


def csv():
    site = make_site(grid=grid(), battery={"BATTERY": battery()}, generator=GENERATOR, load={"LOAD": {}})
    with TemporaryDirectory() as folder:
        tables = {"plan": gridhelm.plan(site, SERIES, horizon="2h").steps, "export": asyncio.run(history(Path(folder)))}
    for name, rows in tables.items():
        yield from (f"{name}: {column}" for column in csv_text(rows).splitlines()[0].split(","))


async def history(folder):
    assets = {"battery": {"BATTERY": battery(device=DEVICE)}, "pv": {"PV": {"rated_kw": 5, "device": DEVICE}}}
    site = make_site(grid=grid(device=DEVICE), load={"LOAD": {}}, **assets)
    manager = Manager(site, make_series({}))
    accounting = Accounting(manager, Ledger(site), FlashWear({}, Clock()), 1.0)
    async with accounting.persisting(folder):
        for now in range(3):
            readings = {"grid": Reading(now, 1), "BATTERY": Reading(now, 0, 0.5), "PV": Reading(now, 1, available_kw=1)}
            decision = manager.tick(snapshot := Snapshot(MIDNIGHT + now, now, readings), {})
            accounting.record_tick(snapshot, decision, decision)
    return read_export(site, folder).rows()


def http():
    reply = asyncio.run(serve_description(make_mocked_request("GET", "/")))
    described = loads(reply.body)
    for path, methods in described["paths"].items():
        for method in methods.keys() - {"parameters"}:
            yield (route := f"{method.upper()} {path}")
            for code, response in methods[method]["responses"].items():
                if code.startswith("2"):
                    yield f"{route} {code}"
                    body = response["content"].get("application/json", {})
                    yield from schema_keys(body.get("schema", {}), f"{route} {code} reply")
    for name, schema in described["components"]["schemas"].items():
        yield from schema_keys(schema, name)


def schema_keys(schema, path):
    yield from (f'{path} = "{word}"' for word in schema.get("enum", ()))
    for name, inner in schema.get("properties", {}).items():
        yield f"{path}.{name}"
        yield from schema_keys(inner, f"{path}.{name}")
    for key, suffix in (("items", "[]"), ("additionalProperties", ".NAME")):
        if isinstance(schema.get(key), dict):
            yield from schema_keys(schema[key], path + suffix)
    for inner in schema.get("anyOf", ()):
        yield from schema_keys(inner, path)


def mqtt():
    topics = Topics(EVERY_ROLE)
    yield from (topic for topic in vars(topics).values() if topic != topics.root)
    yield topics.limit("NAME")
    yield config_topic(EVERY_ROLE.mqtt.discovery_prefix, topics)
    yield from (f"state: {key}" for key in state_of(make_status(site=EVERY_ROLE, ledger=None)))
    yield from (f"result of {kind}: {key}" for kind in ("replan", "cancel", "nonsense") for key in result_of(kind))


def result_of(kind):
    overrides = SimpleNamespace(active=(), replan=lambda source: None)
    commands = CommandHandler(lambda: overrides, SecretStr("secret"), SITE.zone)
    message = {"kind": kind, "token": "secret", "sent_at": (datetime.now(UTC) + timedelta(seconds=1)).isoformat()}
    return commands.answer(b"[" if kind == "nonsense" else dumps(message).encode())


def metric():
    decision = replace(DECISION, readings={name: Reading(0, 1, 0.5) for name in EVERY_ROLE.assets})
    savings = SimpleNamespace(against_none=1, against_rule=1)
    ledger = SimpleNamespace(energy_kwh={}, totals=LedgerTotals(), savings_today=savings)
    for each in registry(learned=LEARNED), registry(site=EVERY_ROLE, decision=decision, plan=None, ledger=ledger):
        for family in each.collect():
            if not family.name.startswith("gridhelm_process_"):
                labels = ", ".join(label for label in family.samples[0].labels if label != "le")
                yield f"{family.name} {family.type}" + (labels and f" by {labels}")


def in_source(pattern):
    files = [
        path for package in ("gridhelm", "sim", "controller", "drivers") for path in (ROOT / package).rglob("*.py")
    ]
    return [found for path in files for found in re.findall(pattern, path.read_text())]


def environment():
    return in_source(r'(?:environ\.get\(|environ\[|getenv\()"(\w+)"')


def alarm():
    return [key + "NAME" * key.endswith(":") for key in in_source(r'alarms(?:\[|[ |=(]+\{)f?"([a-z:]+)')]


PARTS = {
    part.__name__: part
    for part in (python, command, environment, site, fault, profile, device, json, csv, http, mqtt, metric, alarm)
}


def listed(part):
    return {line.partition(" ")[2] for line in LISTED if line.startswith(f"{part} ")}


@pytest.mark.parametrize("part", PARTS)
def test_the_surface_is_as_listed(part):
    found = set(PARTS[part]())
    gone, new = (
        "\n".join(f"{part} {name}" for name in sorted(names)) for names in (listed(part) - found, found - listed(part))
    )
    assert not gone, f"Users rely on these, so they must stay:\n{gone}"
    assert not new, f"If these are to be kept for good, add them to surface.txt:\n{new}"


def test_the_exit_codes(tmp_path):
    commands = {
        "done": ("init", tmp_path),
        "failed while running": ("probe", f"tcp://127.0.0.1:{free_port()}"),
        "bad input": ("check", tmp_path / "missing.toml"),
        "bad usage": ("check", "--nonsense"),
    }
    assert {f"{run_cli(*words).returncode} {meaning}" for meaning, words in commands.items()} == listed("exit")


def test_results_keep_their_listed_attributes():
    """Their other attributes are internal."""
    backtest = gridhelm.backtest(SITE, SERIES, strategies=["rule"])
    sweep = gridhelm.sweep(SITE, SERIES, [1], backtest="1d", workers=1)
    results = {
        "Site": SITE,
        "SiteSeries": SERIES,
        "Plan": gridhelm.plan(SITE, SERIES),
        "Backtest": backtest,
        "Backtest.strategies[]": backtest.strategies["rule"],
        "Backtest.strategies[].record": backtest.strategies["rule"].record,
        "Sizing": gridhelm.size(SITE, SERIES, backtest="none"),
        "Sweep": sweep,
        "Sweep.points[]": sweep.points[0],
    }
    paths = [name.rpartition(".") for name in listed("attribute")]
    assert {owner for owner, _, _ in paths} == results.keys()
    assert [f"{owner}.{name}" for owner, _, name in paths if not hasattr(results[owner], name)] == []
