"""Chooses the file and the column from which each series is read."""

import difflib
import re
from collections.abc import Mapping, Sequence

from gridhelm.controller.series.files.series_file import SeriesFile
from gridhelm.controller.site import IMPORT_PRICE
from gridhelm.controller.site.column import Column, PriceColumn
from gridhelm.controller.site.price import as_in_the_site_file
from gridhelm.controller.site.units import power_unit

Found = list[tuple[SeriesFile, int]]
"""The columns that supply one series, each as a file and a column index."""

_MAX_LISTED = 8


def column_name(key: str, source: Column) -> str:
    """Return the name of the column that the series `key` is read from."""
    return source.column or as_in_the_site_file(key).removeprefix("grid.").removeprefix("weather.")


def by_name(key: str, source: Column, files: Sequence[SeriesFile]) -> Found:
    """Return the columns that have the name of this series, in the order of the files.

    A download of day-ahead prices also supplies the import price, whatever the name of its column.
    """
    found = [(file, index) for file in files if (index := file.find(column_name(key, source))) is not None]
    if as_in_the_site_file(key) == IMPORT_PRICE and not source.column:
        named = [file for file, _ in found]
        prices = [(file, file.only_column()) for file in files if file.has_prices and file not in named]
        found += [(file, index) for file, index in prices if index is not None]
    return sorted(found, key=lambda each: files.index(each[0]))


def by_elimination(source: Column, files: Sequence[SeriesFile], taken: Mapping[str, Found]) -> Found:
    """Return the only value column of each file that no other series uses, if these all have the same name."""
    used = {file.path for found in taken.values() for file, _ in found}
    spare = [(file, file.only_column()) for file in files if source.file or file.path not in used]
    found = [(file, index) for file, index in spare if index is not None]
    names = {file.names[index] for file, index in found}
    if source.column or len(names) != 1:
        return []
    return found if source.file or _could_be(names.pop(), source) else []


def _could_be(name: str, source: Column) -> bool:
    """Return whether a column with this name could be of the source's kind: a price or not a price."""
    is_price = bool(re.search(r"price|preis|prix|tariff?$|(/|per.)[km]wh", name.casefold()))
    return is_price or not power_unit(name) if isinstance(source, PriceColumn) else not is_price


def no_such_column(key: str, name: str, files: Sequence[SeriesFile]) -> str:
    """Return the error message for a missing column, with a hint on how to correct it."""
    key = as_in_the_site_file(key)
    if not files:
        return f"{key} needs the column {name!r}, and no series file was given (--series)"
    present = [column for file in files for column in file.names]
    if nearest := difflib.get_close_matches(name, present, n=1):
        hint = f"; the nearest is {nearest[0]!r}"
    else:
        listed = ", ".join(map(repr, present[:_MAX_LISTED])) + ", ..." * (len(present) > _MAX_LISTED)
        hint = f"; name one of {listed} in the site file" if present else ""
    if not name.isascii() and any(file.encoding == "cp1252" for file in files):
        hint += '; if its letters look wrong, name the code page, like encoding = "cp1250"'
    return f"{', '.join(str(file.path) for file in files)}: there is no column {name!r}, which {key} needs{hint}"
