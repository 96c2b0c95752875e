"""Reads one column of a table as a curve in the site's units, and checks that its values are plausible."""

import re
from dataclasses import dataclass, replace

import numpy as np

from gridhelm.common.errors import InputError
from gridhelm.common.tables import format_duration
from gridhelm.controller.series.conversion import adjusted, factor_of, header_unit, unit_in
from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.series.files.counters import counter_power, looks_like_counter
from gridhelm.controller.series.files.numbers import read_numbers
from gridhelm.controller.series.files.stamps import Flags
from gridhelm.controller.series.files.timing import TimedTable
from gridhelm.controller.series.gaps import DEFAULT_MAX_GAP, DataGaps, Intervals, fill_gaps, gaps_at
from gridhelm.controller.series.quantity import Quantity
from gridhelm.controller.series.times import DAY
from gridhelm.controller.site.column import Column, FileSettings
from gridhelm.controller.site.units import POWER_UNITS, Unit

# For each pattern in a header: the factor and the offset that convert the values to deg C, m/s or W/m2.
_WEATHER_UNITS = {
    r"°\s?f|deg\s?f|\(f\)|fahrenheit": (5 / 9, -160 / 9),
    r"[(\[]k[)\]]|kelvin": (1.0, -273.15),
    r"km/?h": (1 / 3.6, 0.0),
    r"mph": (0.44704, 0.0),
    r"knots|\bk[nt]\b": (0.514444, 0.0),
    r"kw/m": (1000.0, 0.0),
}
_ERROR_CODES = (-999, -999.9, -9999, -9999.9, -99999, -32768)


@dataclass(frozen=True, eq=False)
class ReadColumn:
    """The curve of one column, with notes on what was assumed and the gaps that remain."""

    curve: Curve
    notes: tuple[str, ...] = ()
    flaws: tuple[DataGaps, ...] = ()
    is_typical: bool = False
    """Whether the data are a typical year, which does not belong to any calendar year."""


def _error_codes(values: Floats) -> Flags:
    """Flag the values that are a logger's error codes, such as -9999.

    If the column has other large negative values, as a signed power in W may, nothing is flagged.
    """
    codes = np.isin(values, _ERROR_CODES)
    return np.asarray(codes & ~((values < -300) & ~codes).any())


class ColumnReader:
    """Converts the cells of one column to a curve, and collects notes for the user."""

    def __init__(
        self, timed: TimedTable, column: int, source: Column, settings: FileSettings, quantity: Quantity
    ) -> None:
        self._timed, self._source, self._quantity = timed, source, quantity
        self._name, self._cells = timed.table.names[column], timed.table.columns[column]
        self._where = f"{timed.table.path}: column {self._name!r}"
        self._max_gap = DEFAULT_MAX_GAP if settings.max_gap is None else settings.max_gap
        self._numbers = read_numbers(timed.table, column, settings.decimal)
        self._notes = list(timed.notes)

    def read(self) -> ReadColumn:
        timed, quantity, values = self._timed, self._quantity, self._numbers.values
        unit = self._unit()
        if is_counter := quantity.kind == "power" and self._is_counter(unit):
            rows, cells = counter_power(timed, values, self._max_gap, self._place, self._notes)
            values = rows.values * (unit.factor if unit else 1.0)
        else:
            invalid = np.isinf(values) | _error_codes(values)
            rows, cells = Intervals(timed.starts, timed.ends, values, invalid, self._place), np.arange(len(values))
            values = np.where(invalid, np.nan, values)
            values = self._in_weather_units(values) * factor_of(unit or self._history_unit(), rows.ends - rows.starts)
            self._note_long_interval()
        with np.errstate(over="ignore"):
            values = adjusted(values, self._source)
        out_of_range = (values < quantity.minimum) | (values > quantity.maximum)
        rows = replace(rows, values=values, invalid=rows.invalid | out_of_range)
        bad = np.flatnonzero(rows.invalid)
        flaws = gaps_at(
            rows.starts[bad], rows.ends[bad], lambda i: self._cause(cells[bad[i]], values[bad[i]], is_counter)
        )
        # In a sparse column, a value that is left out would pass for an empty cell.
        if flaws and (quantity.is_sparse or not np.isfinite(values[~rows.invalid]).any()):
            raise InputError(flaws[0].summary)
        if quantity.is_sparse:
            empty = Curve(np.array([rows.starts[0], rows.ends[-1]]), np.array([np.nan]))
            curve = empty if np.isnan(values).all() else fill_gaps(rows, self._max_gap, hold=True)[0]
            return ReadColumn(curve, tuple(self._notes))
        hold = quantity.kind in ("price", "state") or timed.on_change
        curve, filled, long_gaps = fill_gaps(rows, self._max_gap, hold=hold)
        flaws += long_gaps
        self._note_implausible_size(values[np.isfinite(values)], unit)
        unknown = [f"{each.summary}; that time counts as unknown" for each in flaws]
        return ReadColumn(curve, (*self._notes, *filled, *unknown), tuple(flaws))

    def _place(self, row: int) -> str:
        return f"{self._timed.table.place(row)}, column {self._name!r}"

    def _cause(self, row: int, value: float, is_counter: bool) -> str:
        """Return the message that says why the value in this row is not valid."""
        cell, quantity = f"{self._place(row)}: {self._cells[row][:60]!r}", self._quantity
        if np.isinf(self._numbers.values[row]):
            return f"{cell} is not a valid number"
        if np.isnan(value):
            return f"{cell} is impossible: it is a logger's error code"
        if is_counter and quantity.minimum <= value <= quantity.maximum:
            return f"{cell} is impossible: the counter runs backwards"
        limits = f"{quantity.minimum:g} to {quantity.maximum:g}{' kW' if quantity.kind == 'power' else ''}"
        return f"{cell} is impossible: it converts to {value:.6g}, outside {limits}; correct it or check unit and scale"

    def _unit(self) -> Unit | None:
        """Return the unit from the site file, or else from the cells or the header, and note any conflict."""
        source, timed = self._source, self._timed
        header = self._numbers.unit or self._name
        if source.unit:
            unit, named = unit_in(source.unit, source), unit_in(header, source)
            if named and named != unit:
                self._notes.append(f"{self._where}: `unit` says {source.unit}, so the file's {named.name} is ignored")
            return unit
        if self._quantity.kind not in ("power", "price"):
            return None
        unit = header_unit(header, source, float(np.median(timed.ends - timed.starts)))
        if unit and unit != unit_in(header, source):
            self._notes.append(f"{self._where}: `scale` already converts {unit.name}; it is not done twice")
        elif unit and abs(source.scale) != 1 and (unit.factor != 1 or unit.is_energy):
            self._notes.append(f"{self._where}: it is converted from {unit.name}, then scaled; set `unit` to confirm")
        return unit

    def _is_counter(self, unit: Unit | None) -> bool:
        """Return whether the column is an energy counter. Raise `InputError` if that cannot be decided."""
        if self._source.counter and unit and not unit.is_energy:
            raise InputError(f'{self._where}: a counter counts energy, not {unit.name}; write unit = "kWh" or "Wh"')
        if self._source.counter is not None or (unit and not unit.is_energy):
            return bool(self._source.counter)
        verdict = looks_like_counter(self._numbers.values, self._name)
        if verdict and (unit or self._timed.on_change):
            assumed = unit.name if unit else "kWh, unless `unit` says otherwise"
            self._notes.append(f"{self._where}: the values keep rising, so they are read as a counter in {assumed}")
            return True
        if unit and verdict is None:
            advice = "write counter = true if they are a meter's readings, or else counter = false"
            raise InputError(f"{self._place(0)}: the values keep rising; {advice}")
        if verdict:
            advice = 'if they are a meter\'s readings, write counter = true and unit = "kWh"'
            self._notes.append(f"{self._where}: the values keep rising, and are read as kW; {advice}")
        return False

    def _history_unit(self) -> Unit | None:
        """Choose W or kW by the size of the equipment, for a Home Assistant export, which has no units."""
        if not self._timed.on_change or self._quantity.kind != "power" or self._source.scale != 1:
            return None
        values, size_kw = self._numbers.values, self._quantity.size
        top = np.abs(values[np.isfinite(values)]).max(initial=0)
        unit = POWER_UNITS["W" if size_kw and top > 2 * size_kw else "kW"]
        self._notes.append(f'{self._where}: it has no unit and is read as {unit.name}; write unit = "W" or "kW"')
        return unit

    def _in_weather_units(self, values: Floats) -> Floats:
        if self._quantity.kind == "weather" and self._source.scale == 1 and not self._source.add:
            for pattern, (factor, offset) in _WEATHER_UNITS.items():
                if re.search(pattern, self._name.casefold()):
                    return values * factor + offset
        return values

    def _note_implausible_size(self, values: Floats, unit: Unit | None) -> None:
        size = self._quantity.size
        if not size or not len(values) or self._source.unit:
            return
        if (middle := float(np.median(values))) > 2 * size:
            self._notes.append(f"{self._where}: values around {middle:.4g} are very high; check `unit`")
        elif self._quantity.kind == "power" and middle < 0 and values.max() <= 0:
            self._notes.append(f"{self._where}: no value is positive; write scale = -1 to reverse the sign")
        # The "w" in "roof_w" may mean west and not watts.
        elif unit and re.search(r"[ _-]w$", self._name.casefold()) and 0 < values.max() < size / 1000:
            self._notes.append(f'{self._where}: the values are very small if read as W; write unit = "W" or "kW"')

    def _note_long_interval(self) -> None:
        lengths = self._timed.ends - self._timed.starts
        row = int(lengths.argmax())
        if lengths[row] > max(DAY / 4, 20 * float(np.median(lengths))) and self._numbers.values[row]:
            held = format_duration(round(lengths[row] / 60) * 60)
            self._notes.append(f"{self._place(row)}: the rows have no regular step, so this value lasts for {held}")
