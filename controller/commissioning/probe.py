"""Runs `gridhelm probe`, with its question to the user and its output."""

import asyncio
import logging
import sys
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gridhelm.common.clock import Clock
from gridhelm.common.errors import InputError
from gridhelm.common.json_text import json_text
from gridhelm.common.signals import run_until_signal
from gridhelm.controller.commissioning.diagnosis import StepResult
from gridhelm.controller.commissioning.exercise import candidates, describe_results, exercise
from gridhelm.controller.commissioning.identify import identify
from gridhelm.controller.commissioning.suggestions import describe_findings
from gridhelm.controller.commissioning.survey import DeviceSurvey, describe, survey
from gridhelm.controller.service.site_file import site_errors
from gridhelm.controller.site import Site, load_site


def probe_target(target: str, unit: int | None, *, as_json: bool, exercises: bool, asks: bool) -> bool:
    """Probe a site file or a URL, print the result, and return whether no problem was found."""
    if "://" in target:
        if exercises:
            raise InputError("--exercise: needs a site file, which gives the limits of the step")
        return _probe_address(target, unit, as_json=as_json)
    if unit is not None:
        raise InputError("--unit: goes with a URL; a site file names its units itself")
    return _probe_site(Path(target), as_json=as_json, exercises=exercises, asks=asks)


def probe_to_dict(sightings: Mapping[str, DeviceSurvey], results: Mapping[str, StepResult] | None) -> dict[str, Any]:
    """Return the document that `gridhelm probe SITE --json` prints."""
    tried = {} if results is None else {"exercise": {name: asdict(result) for name, result in results.items()}}
    return {"devices": {name: sighting.to_dict() for name, sighting in sightings.items()}} | tried


def _probe_address(url: str, unit: int | None, *, as_json: bool) -> bool:
    # Most of the profiles that are tried fail, so their warnings are not shown.
    logging.getLogger("gridhelm.drivers.base").setLevel(logging.ERROR)
    findings = asyncio.run(identify(url, unit))
    if as_json:
        print(json_text(findings.to_dict()))
    elif findings.matches:
        print(*describe_findings(findings), sep="\n")
    if not findings.matches:
        print(findings.error, file=sys.stderr)
    return bool(findings.matches)


def _probe_site(site_file: Path, *, as_json: bool, exercises: bool, asks: bool) -> bool:
    site = load_site(site_file)
    if exercises and asks and not sys.stdin.isatty():
        raise InputError("--exercise moves real power and must be confirmed; with no terminal, add --yes")
    with site_errors(site_file):
        sightings = asyncio.run(survey(site.all_devices, site.mqtt))
    if not as_json:
        print("\n".join(describe(sightings)) or "no asset has a device")
    results, is_complete = _exercise(site, asks=asks) if exercises else ({}, True)
    if as_json:
        print(json_text(probe_to_dict(sightings, results if exercises else None)))
    elif results:
        print("", *describe_results(results), sep="\n")
    all_online = all(sighting.online for sighting in sightings.values())
    return all_online and is_complete and not any(result.problems for result in results.values())


def _exercise(site: Site, *, asks: bool) -> tuple[dict[str, StepResult], bool]:
    """Run the step tests if the user agrees. Return their results, and whether every device was tested."""
    names = [spec.name for spec in candidates(site)]
    results: dict[str, StepResult] = {}
    if not names:
        print("no battery, PV or wind takes commands, so there is nothing to exercise", file=sys.stderr)
        return results, True
    plan = f"This moves {', '.join(names)} in turn, by up to a fifth of the rating, for under a minute each."
    print(f"{plan} No other controller may be running.", file=sys.stderr)
    if not asks or _is_agreed():
        run_until_signal(exercise(site, Clock(), results))
    return results, len(results) == len(names)


def _is_agreed() -> bool:
    print("Go on? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")
