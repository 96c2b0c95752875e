"""Turns the stored history into rows that `backtest` reads with the same site file."""

import contextlib
import math
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from gridhelm.common.errors import InputError
from gridhelm.common.wording import counted
from gridhelm.controller.series.choice import column_name
from gridhelm.controller.series.conversion import as_written
from gridhelm.controller.series.curve import Floats
from gridhelm.controller.series.times import DAY, format_time
from gridhelm.controller.site import Site
from gridhelm.controller.site.column import Column
from gridhelm.controller.store.database import open_for_reading
from gridhelm.controller.store.folder import DATABASE
from gridhelm.controller.store.records import MINUTE, SERIES
from gridhelm.controller.store.schema import NewerSchemaError, read_version

_DAY_ROWS = round(DAY / MINUTE)
_HELD_ROWS = 15
_MAX_GAP = 7 * DAY


@dataclass(frozen=True)
class Export:
    """A table with one row for each minute from `start`. NaN and "" stand for unknown values."""

    zone: ZoneInfo
    start: int
    modes: list[str]
    columns: dict[str, Floats]
    notes: list[str]

    def rows(self) -> Iterator[dict[str, str | float]]:
        time_column = "timestamp" if "time" in self.columns else "time"
        for index, mode in enumerate(self.modes):
            row: dict[str, str | float] = {time_column: format_time(self.start + index * MINUTE, self.zone)}
            for name, values in self.columns.items():
                row[name] = "" if math.isnan(value := values.item(index)) else value
            row.setdefault("mode", mode)
            yield row


def read_export(site: Site, folder: Path, start: float | None = None, end: float | None = None) -> Export:
    path = folder / DATABASE
    if not path.is_file():
        raise InputError(f"{folder}: no history is stored here; give the daemon's --state-dir")
    try:
        with contextlib.closing(open_for_reading(path)) as connection:
            # One transaction, so that a half-finished write of the daemon is not seen.
            connection.execute("BEGIN")
            span = -math.inf if start is None else start, math.inf if end is None else end
            query = "SELECT time, mode FROM minutes WHERE time >= ? AND time < ? ORDER BY time"
            if not read_version(connection) or not (modes := dict(connection.execute(query, span))):
                raise InputError(f"{path}: it has no history{'' if start is end is None else ' for that time'}")
            return _export(site, connection, modes)
    except (sqlite3.Error, NewerSchemaError) as error:
        raise InputError(f"{path}: {error}") from error


def _export(site: Site, connection: sqlite3.Connection, modes: dict[int, str]) -> Export:
    times = np.array(list(modes))
    stretches = np.split(times, np.flatnonzero(np.diff(times) > _MAX_GAP) + 1)
    longest = max(stretches, key=len)
    notes = [
        f"left out, as more than a week lies between: {format_time(each[0], site.zone)} to "
        f"{format_time(each[-1] + MINUTE, site.zone)}; choose it with --start and --end"
        for each in stretches
        if each is not longest
    ]
    minutes = range(int(longest[0]), int(longest[-1]) + MINUTE, MINUTE)
    stored = _quantities(connection, minutes)
    columns = _site_columns(site, stored, notes)
    filled = np.zeros(len(minutes), dtype=int)
    for name, values in columns.items():
        if count := int((missing := np.isnan(values)).sum()):
            notes.append(f"{name}: {count:,} of {counted(len(values), 'minute')} filled in, for lack of a record")
            filled[missing] = 1
            _fill(values)
    for name in columns.keys() & _counter_columns(site):
        columns[name] = columns[name].cumsum() - columns[name]
    measured = {name: values for name, values in stored.items() if not name.startswith(SERIES)}
    columns |= {name: values for name, values in (measured | {"filled": filled}).items() if name not in columns}
    return Export(site.zone, minutes.start, [modes.get(time, "") for time in minutes], columns, notes)


def _quantities(connection: sqlite3.Connection, minutes: range) -> dict[str, Floats]:
    names = dict(connection.execute("SELECT id, name FROM quantities"))
    table = {quantity: np.full(len(minutes), np.nan) for quantity in names}
    query = "SELECT time, quantity, value FROM minutes JOIN means ON minute = id WHERE time >= ? AND time < ?"
    for time, quantity, value in connection.execute(query, (minutes.start, minutes.stop)):
        table[quantity][(time - minutes.start) // MINUTE] = value
    return {names[quantity]: values for quantity, values in table.items() if not np.isnan(values).all()}


def _site_columns(site: Site, stored: dict[str, Floats], notes: list[str]) -> dict[str, Floats]:
    """Return the columns that the site file names, with its conversions undone.

    A series that has its own `file` is left out, because the backtest reads it from there.
    """
    columns: dict[str, Floats] = {}
    wanted = []
    for key, source in site.sources.items():
        if isinstance(source, Column) and not source.file and key not in (*site.slots, *site.limit_keys):
            wanted.append(name := column_name(key, source))
            if name not in columns and source.scale and (values := stored.get(SERIES + key)) is not None:
                columns[name] = as_written(values, MINUTE, source, name)
    missing = [name for name in wanted if name not in columns]
    notes += [f"{key}: pushed slots are not exported, so a backtest has the normal price" for key in site.slots]
    notes += [f"{name}: never recorded; give backtest another --series for it" for name in missing]
    return columns


def _counter_columns(site: Site) -> set[str]:
    return {column_name(key, each) for key, each in site.sources.items() if isinstance(each, Column) and each.counter}


def _fill(values: Floats) -> None:
    """Fill the gaps in place.

    The last value is held for a quarter of an hour; after that, the value of the day before is used if there is one.
    """
    last = int(np.isfinite(values).argmax())
    values[:last] = values[last]
    missing = np.isnan(values)
    for index in np.flatnonzero(missing).tolist():
        last = last if missing[index - 1] else index - 1
        values[index] = values[index - _DAY_ROWS if index - last > _HELD_ROWS and index >= _DAY_ROWS else last]
