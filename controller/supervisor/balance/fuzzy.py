"""The fuzzy systems as look-up tables, which are sampled from `fuzzy_rules` and interpolated linearly."""

import json
from bisect import bisect_right
from pathlib import Path

SURFACES_FILE = Path(__file__).with_name("surfaces.json")


def _locate(knots: list[float], value: float) -> tuple[int, float]:
    """Return the knot below a value, and the share of the way to the next. Beyond the ends the surface is flat."""
    if value <= knots[0]:
        return 0, 0.0
    if value >= knots[-1]:
        return len(knots) - 2, 1.0
    index = bisect_right(knots, value) - 1
    return index, (value - knots[index]) / (knots[index + 1] - knots[index])


def _between(values: list[float], index: int, part: float) -> float:
    return values[index] + part * (values[index + 1] - values[index])


class FuzzySurfaces:
    """Each system gives the signed share of an error to correct in one tick. Errors are in dead bands."""

    def __init__(self) -> None:
        samples = json.loads(SURFACES_FILE.read_text())
        self._errors: list[float] = samples["errors"]
        self._levels: list[float] = samples["levels"]
        self._fis1: list[float] = samples["fis1"]
        self._fis2: list[list[float]] = samples["fis2"]

    def fis1(self, error: float) -> float:
        index, part = _locate(self._errors, error)
        return _between(self._fis1, index, part)

    def fis2(self, error: float, level: float) -> float:
        row, part = _locate(self._errors, error)
        column, across = _locate(self._levels, level)
        below, above = _between(self._fis2[row], column, across), _between(self._fis2[row + 1], column, across)
        return below + part * (above - below)
