"""The manual is true: its TOML, commands, keys, paths and links."""

import json
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
import tomllib
import typing
import urllib.request
from contextlib import ExitStack, contextmanager, suppress

import pytest
import typer.main
from pydantic import BaseModel
from typer.testing import CliRunner

import gridhelm
from gridhelm.cli import app
from gridhelm.controller.site import Site, parse_site
from gridhelm.controller.site.price import Composed
from gridhelm.drivers.profiles import load_profile
from gridhelm.sim.faults.script import read_faults
from tests.support import ROOT, battery, free_port, grid

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
COMMANDS = typer.main.get_command(app).commands
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return [body for kind, body in FENCE.findall(page.read_text()) if kind == language]


def prose(page):
    return FENCE.sub("", page.read_text())


def spans(text):
    return re.findall(r"`([^`]+)`", text)


def sections(page):
    """The text under each heading, with that of its subheadings, by anchor."""
    text, found = prose(page), {}
    for heading in re.finditer(r"^(#+) (.*)", text, re.MULTILINE):
        anchor = re.sub(r"[^\w -]", "", heading[2].lower()).replace(" ", "-")
        body = re.split(rf"\n#{{1,{len(heading[1])}}} ", text[heading.start() :])[0]
        found.setdefault(anchor, body)
    return found


def links(page, text):
    """The file and the anchor of each link within the project."""
    targets = [target.partition("#") for target in re.findall(r"\]\((?!https?:)([^)]+)\)", text)]
    return [((page.parent / path).resolve() if path else page, anchor) for path, _, anchor in targets]


@each_page
def test_links_and_anchors_resolve(page):
    found = links(page, prose(page))
    assert [(path, at) for path, at in found if not path.exists() or (at and at not in sections(path))] == []


@each_page
def test_the_paths_that_it_names_exist(page):
    paths = re.findall(
        r"(?<=[` ])(?:benchmarks|configs|controller|drivers|sim|systemd|tests)/[\w./*-]*[\w/]", page.read_text()
    )
    assert [path for path in paths if not any(ROOT.glob(path))] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0]
    assert {path for path, _ in links(readme, sections(readme)["manual"])} == set(PAGES[1:])


def test_the_readmes_figures_are_those_of_the_benchmarks():
    def numbers(text):
        return set(re.findall(r"\d+(?:[.,]\d+)*%?", text))

    headlines = numbers(sections(ROOT / "README.md")["figures"])
    assert headlines
    assert headlines - numbers(prose(DOCS / "benchmarks.md")) == set()


def test_the_python_api_is_documented():
    named = {span.partition("(")[0] for span in spans(sections(DOCS / "api.md")["python"])}
    assert set(gridhelm.__all__) - named == set()


# TOML


def over_a_minimal_site(fragment):
    """The fragment, with the required keys that it leaves out and the assets that it refers to."""
    required = {"battery": battery(), "pv": {"rated_kw": 5}, "wind": {"rated_kw": 5}}
    site = {"mqtt": {"url": "mqtt://127.0.0.1"}} | fragment | {"grid": grid() | fragment.get("grid", {})}
    for kind, keys in required.items():
        tables = {name: {} for name in fragment.get("sizing", {}).get(kind, {})} | fragment.get(kind, {})
        site[kind] = {name: keys | table for name, table in tables.items()}
    return site


@pytest.mark.parametrize(
    "text", [pytest.param(text, id=f"{p.name}-{n}") for p in PAGES for n, text in enumerate(blocks(p, "toml"), 1)]
)
def test_a_toml_block_is_valid(text, tmp_path):
    document, path = tomllib.loads(text), tmp_path / "block.toml"
    path.write_text(text)
    if "protocol" in document:
        assert load_profile(str(path)).protocol == document["protocol"]
    elif "fault" in document:
        assert read_faults(path, gridhelm.load_site(ROOT / "configs/faults/site.toml"))
    else:
        site = parse_site(over_a_minimal_site(document), path)
        for name in (spec.settings.profile for spec in site.devices):
            assert name.endswith(".toml") or load_profile(name)


# The site file reference

REFERENCE = DOCS / "site-file.md"


def keys_of(annotation):
    """The keys of a table, and of all tables within it."""
    inner, keys = typing.get_args(annotation), set()
    if annotation is Composed:  # its parts are prices again
        return set(annotation.model_fields) - {"base"}
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        keys = {field.alias or name for name, field in annotation.model_fields.items()}
        inner = [field.annotation for field in annotation.model_fields.values()]
    return keys.union(*map(keys_of, inner))


def words(text):
    return {word for span in spans(text) for word in re.findall(r"\w+", span)}


def tabled_keys(text):
    """The names in the first column of each table of keys."""
    tables = re.findall(r"^\|[^|\n]*\bkey \|.*\n((?:\|.*\n?)+)", text, re.MULTILINE)
    return {word for table in tables for row in table.splitlines() for word in words(row.split("|")[1])}


def delegated():
    """The sections of other pages to which the reference hands some of its keys."""
    table = re.search(r"\| table or key \|.*?\n\n", prose(REFERENCE), re.DOTALL)[0]
    return "\n".join(sections(path)[anchor] for path, anchor in links(REFERENCE, table))


def own_sections(table):
    return [text for text in sections(REFERENCE).values() if text[:3] == "## " and re.search(rf"`\[{table}[].]", text)]


@pytest.mark.parametrize("field", Site.model_fields)
def test_every_key_is_documented_with_its_table(field):
    table = Site.model_fields[field].alias or field
    text = "\n".join([*own_sections(table), sections(REFERENCE)["series-and-prices"], delegated()])
    text += (
        sections(REFERENCE)["site-file"].partition("\n## ")[0] + sections(DOCS / "devices.md")["other-keys-and-units"]
    )
    # An asset's name is that of its table.
    assert {table, *keys_of(Site.model_fields[field].annotation)} - {"name"} - words(text) == set()


@pytest.mark.parametrize("field", Site.model_fields)
def test_the_reference_gives_no_table_a_key_that_it_lacks(field):
    info = Site.model_fields[field]
    assert tabled_keys("\n".join(own_sections(info.alias or field))) - keys_of(info.annotation) == set()


def test_no_key_that_is_documented_elsewhere_is_unknown():
    documented = tabled_keys(sections(REFERENCE)["series-and-prices"] + "\n" + delegated())
    assert {"source", "file", "max_age", "tilt", "mpp_volts"} <= documented
    assert documented - keys_of(Site) == set()


# Commands


def command_lines(page):
    """The arguments of each `gridhelm` line in the shell blocks, and of each whole one in the text."""
    lines = [line.strip() for block in blocks(page, "sh") for line in block.splitlines()] + spans(prose(page))
    found = [shlex.split(line, comments=True) for line in lines if re.match(r"gridhelm [a-z]", line)]
    return [line[1 : next((n for n, word in enumerate(line) if word in ("&", "||", ">")), None)] for line in found]


@each_page
def test_every_command_line_parses(page):
    for name, *arguments in command_lines(page):
        command = COMMANDS[name]
        if arguments:
            command.make_context(name, arguments)


def flags(text):
    return set(re.findall(r"--[a-z][a-z-]*", text))


@pytest.mark.parametrize("name", COMMANDS)
def test_the_commands_page_has_just_the_flags_of_each_command(name):
    real = flags(" ".join(option for parameter in COMMANDS[name].params for option in parameter.opts))
    assert flags(sections(DOCS / "commands.md")[name]) == real


# Getting started


def soon(attempt):
    """The first true result. Until a server listens, an attempt may fail."""
    deadline = time.monotonic() + 90
    while time.monotonic() < deadline:
        with suppress(OSError):
            if result := attempt():
                return result
        time.sleep(0.1)
    pytest.fail("it never happened")


@contextmanager
def running(arguments):
    with subprocess.Popen([sys.executable, "-m", "gridhelm", *arguments]) as process:
        try:
            yield
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0
        finally:
            process.kill()


def listens(port):
    with socket.create_connection(("127.0.0.1", port), timeout=5):
        return True


def planned_status(port):
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/api/v1/status", timeout=5) as reply:
        status = json.load(reply)
    return status if status["mode"] == "scheduled" else None


def test_getting_started_runs_as_written_but_on_free_ports(tmp_path, monkeypatch):
    page = DOCS / "getting-started.md"
    (site,) = blocks(page, "toml")
    ports = {written: free_port() for written in re.findall(r"127\.0\.0\.1:(\d+)", site)}
    http = free_port()
    site = re.sub("|".join(ports), lambda written: str(ports[written[0]]), site)
    (tmp_path / "site.toml").write_text(f'{site}\n[http]\nlisten = "127.0.0.1:{http}"\n')
    sample = ROOT / re.search(r"cp (\S+)", page.read_text())[1]
    assert sample.read_text().startswith(blocks(page, "")[0])
    shutil.copy(sample, tmp_path)
    monkeypatch.chdir(tmp_path)

    lines = command_lines(page)
    assert [line[0] for line in lines] == ["check", "plan", "backtest", "bench", "sim", "probe", "run"]
    with ExitStack() as servers:
        for line in lines:
            if line[0] in ("sim", "run"):
                servers.enter_context(running(line))
                soon(lambda: all(map(listens, ports.values())))
            else:
                result = CliRunner().invoke(app, line, catch_exceptions=False)
                assert result.exit_code == 0, result.output
        status = soon(lambda: planned_status(http))
    assert status["shadow"]
    assert all(device["online"] for device in status["devices"].values())
    assert "<html" in (tmp_path / "savings.html").read_text()
