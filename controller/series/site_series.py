"""Finds the columns that a site needs in the given files, and reads them as curves."""

import logging
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from gridhelm.common.errors import InputError
from gridhelm.controller.series.choice import Found, by_elimination, by_name, column_name, no_such_column
from gridhelm.controller.series.curve import Curve, overlay
from gridhelm.controller.series.files.series_file import SeriesFile
from gridhelm.controller.series.gaps import DataGaps
from gridhelm.controller.series.quantity import quantity_of
from gridhelm.controller.site import Site
from gridhelm.controller.site.column import Column, FileSettings
from gridhelm.controller.site.feed import Feed
from gridhelm.controller.site.urdb import Tariff

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SiteSeries:
    """The time series of a site that come from files or feeds."""

    curves: Mapping[str, Curve]
    """The curve of each series key. Powers are in kW, and prices in money per kWh."""
    notes: tuple[str, ...] = ()
    """Messages on what was filled, assumed or left out when the files were read."""
    flaws: Mapping[str, Sequence[DataGaps]] = field(default_factory=dict)
    """The long gaps and impossible values of each series key, with their causes."""
    undated: frozenset[str] = frozenset()
    """The keys that do not limit `span`: typical years, external forecasts and the weather."""

    @property
    def span(self) -> tuple[float, float] | None:
        """Return the start and end of the time that all dated curves cover, or None if there are no dated curves."""
        dated = [curve for key, curve in self.curves.items() if key not in self.undated]
        return (max(curve.start for curve in dated), min(curve.end for curve in dated)) if dated else None

    def joined(self, later: Mapping[str, Curve]) -> "SiteSeries":
        """Return these series with the curves in `later` added. Where both have a value, `later` applies."""
        joined = {key: overlay([self.curves[key], curve]) for key, curve in later.items() if key in self.curves}
        return replace(self, curves={**self.curves, **later, **joined})

    def hiding(self, keys: Collection[str], time: float) -> "SiteSeries":
        """Return these series without the values of `keys` from `time` on."""
        curves = {key: curve.before(time) if key in keys else curve for key, curve in self.curves.items()}
        return replace(self, curves=curves)

    def why_unknown(self, key: str, start: float, end: float) -> str | None:
        """Return the file, row and cause of a long gap or an impossible value between `start` and `end`, or None."""
        return next(filter(None, (flaws.cause_within(start, end) for flaws in self.flaws.get(key, ()))), None)


def read_series(site: Site, *paths: str | os.PathLike[str], optional: Collection[str] = ()) -> SiteSeries:
    """Read the columns that the site needs from the given files.

    Files may cover different times or different columns. Where they overlap, the later file applies. The keys in
    `optional` may be absent from the files. The notes are also logged as warnings.
    """
    columns = {key: source for key, source in site.sources.items() if isinstance(source, Column)}
    notes = [note for source in site.sources.values() if isinstance(source, Tariff) for note in source.notes]
    curves, flaws, undated = {}, {}, set(site.guides)
    for key, found in _find_columns(site, columns, [Path(path) for path in paths], optional, notes).items():
        parts = [file.read(index, columns[key], quantity_of(site, key, columns[key])) for file, index in found]
        # Measured values take precedence over a typical year.
        curves[key] = overlay([part.curve for part in sorted(parts, key=lambda part: not part.is_typical)])
        flaws[key] = [each for part in parts for each in part.flaws]
        notes += [note for part in parts for note in part.notes]
        if any(part.is_typical for part in parts):
            undated.add(key)
    series = SiteSeries(curves, tuple(dict.fromkeys(notes)), flaws, frozenset(undated))
    for note in series.notes:
        log.warning("%s", note)
    return series


def _find_columns(
    site: Site, columns: Mapping[str, Column], given: Sequence[Path], optional: Collection[str], notes: list[str]
) -> dict[str, Found]:
    """Return the columns that supply each series key. Raise `InputError` if a required column is missing."""

    @cache
    def opened(path: Path, settings: FileSettings) -> SeriesFile:
        return SeriesFile(path, settings, site.zone)

    files = {
        key: [opened(path, source.with_defaults(site.files)) for path in ([source.file] if source.file else given)]
        for key, source in columns.items()
    }
    if all(source.file for source in columns.values()):
        notes += [f"{opened(path, site.files).path}: no series of this site is read from it" for path in given]
    found = {key: by_name(key, source, files[key]) for key, source in columns.items()}
    fed = [key for key in optional if isinstance(columns.get(key), Feed)] + site.defaulted
    missing = [key for key in columns if not found[key] and key not in (*site.guides, *site.weather_driven, *fed)]
    from_given = [key for key in missing if not columns[key].file]
    for key in missing:
        if columns[key].file or from_given == [key]:
            found[key] = by_elimination(columns[key], files[key], found)
        if from_given == [key]:
            notes += [f"{file.path}: its only column, {file.names[at]!r}, is read as {key}" for file, at in found[key]]
    absent = {key: no_such_column(key, column_name(key, columns[key]), files[key]) for key in columns if not found[key]}
    if problems := [absent[key] for key in missing if key in absent and (columns[key].file or key not in optional)]:
        raise InputError("\n".join(problems))
    notes += [absent[key] for key in site.guides if key in absent and columns[key].column and files[key]]
    return {key: parts for key, parts in found.items() if parts}
