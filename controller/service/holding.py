"""Chooses the devices that a stop, a stall or a crash must not release, so that an island stays supplied."""

import json
import logging
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from gridhelm.common.files import replace_file, runtime_folder
from gridhelm.controller.site import Site
from gridhelm.controller.supervisor.snapshot import Decision, Mode

log = logging.getLogger(__name__)

_RECORD = "held.json"
# A device that publishes by itself may be silent for this long after a start, or else for its `max_age`.
_FIRST_READING_SECONDS = 30.0


class Holding:
    """Follows the decisions, and keeps a record of the held devices for `gridhelm release --keep-island`."""

    def __init__(self, site: Site, without_timer: Collection[str], record: Path | None) -> None:
        self.carriers: list[str] = []
        """The generators that carry an island."""
        self._site, self._without_timer, self._record = site, without_timer, record
        self._undecided = {
            spec.name: max(spec.settings.max_age, _FIRST_READING_SECONDS)
            for spec in site.devices
            if spec.role.takes_commands and _may_carry_island(site, spec.name)
            if spec.name not in site.batteries or spec.name not in without_timer
        }
        self._began_at: float | None = None
        self._recorded: set[str] | None = None
        # The tick never waits for the disk.
        self._writer = ThreadPoolExecutor(1, "holding")

    def update(self, decision: Decision, now: float, *, has_plan: bool = True) -> set[str]:
        """Return the devices to hold after this decision.

        These are the ones that keep a generator's island in balance, and the batteries that help to carry any island.
        After a start, they are also the ones that an earlier process may have left at that work: any that has not been
        heard yet, and an island's loads until the first plan, since the last plan may have kept them off.
        """
        commands, is_island = decision.commands, self._is_island(decision)
        self.carriers = [name for name in self._site.generators if name in commands] if is_island else []
        if self._undecided:
            self._began_at = now if self._began_at is None else self._began_at
            unplanned = self._site.consumers if self.carriers and not has_plan else {}
            self._undecided = {
                name: seconds
                for name, seconds in self._undecided.items()
                if name not in commands and now - self._began_at < seconds
                if name not in decision.readings or name in unplanned
            }
        held = set(self._undecided)
        if is_island:
            staying = commands.keys() if self.carriers else commands.keys() & self._site.batteries.keys()
            held.update(name for name in staying if self._may_stay(name, commands[name].power_kw))
        if self._record and held != self._recorded:
            self._recorded = held
            self._writer.submit(_write, self._record, sorted(held))
        return held

    def _is_island(self, decision: Decision) -> bool:
        if decision.mode is Mode.SAFE:
            return self._site.grid is None or "islanded" in decision.alarms
        return decision.mode is Mode.ISLANDED

    def _may_stay(self, name: str, power_kw: float) -> bool:
        """Return False for a command that could go on filling or draining a battery for good."""
        if name == self._site.grid_former:
            return False
        moves_energy = power_kw != 0 and (name in self._site.batteries or name in self._site.consumers)
        return not (moves_energy and name in self._without_timer)


def _may_carry_island(site: Site, name: str) -> bool:
    return name != site.grid_former if name in site.batteries else bool(site.generators)


def record_path(state_folder: Path | None) -> Path | None:
    """Return the place of the record. The runtime folder is in memory, so it works even if the disk is full."""
    folder = runtime_folder() or state_folder
    return folder / _RECORD if folder else None


def read_held(site: Site, record: Path | None) -> set[str]:
    """Return the devices that the last daemon held. With no record, any generator may be carrying an island."""
    try:
        if record:
            return set(json.loads(record.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        if site.generators:
            log.warning("%s cannot be read, so the site is taken to be an island: %s", record, error)
    return {spec.name for spec in site.devices if site.generators and spec.name not in site.batteries}


def _write(record: Path, names: list[str]) -> None:
    try:
        # If the write fails, no record is safer than an old one.
        record.unlink(missing_ok=True)
        replace_file(record, json.dumps(names).encode())
    except OSError as error:
        log.warning("%s cannot be written: %s", record, error.strerror)
