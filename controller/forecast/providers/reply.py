"""Reads the parts of a JSON reply. A part of the wrong type raises a `ValueError` that names its place."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from gridhelm.controller.forecast.providers.curves import instant, number, read_json

_T = TypeVar("_T")
_MAX_SHOWN = 40


@dataclass(frozen=True, repr=False)
class Part:
    """One value of a reply, and the path that leads to it. It is true unless it is null or empty."""

    value: object
    path: str = ""

    @classmethod
    def of(cls, body: bytes) -> "Part":
        """Return the whole reply."""
        return cls(read_json(body))

    def __bool__(self) -> bool:
        return bool(self.value)

    def __contains__(self, key: str) -> bool:
        return key in self._object()

    def __getitem__(self, key: str) -> "Part":
        field = self.get(key)
        if key not in self:
            raise ValueError(f"{field.path} is missing")
        return field

    def get(self, key: str) -> "Part":
        """Return a field of an object. A missing field counts as null."""
        return Part(self._object().get(key), f"{self.path}.{key}" if self.path else key)

    def fields(self) -> dict[str, "Part"]:
        return {key: self.get(key) for key in self._object()}

    def rows(self) -> list["Part"]:
        if not isinstance(self.value, list):
            raise self._is_not("a list")
        return [Part(row, f"{self.path}[{index}]") for index, row in enumerate(self.value)]

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self._is_not("a text")
        return self.value

    def number(self) -> float:
        """Return a price or a measurement. Null is NaN, which leaves a gap."""
        return self._checked(lambda: number(self.value), "a valid number")

    def seconds(self, per_second: int = 1) -> float:
        """Return a time or an offset that is given as a number, with `per_second` units in a second."""
        if isinstance(self.value, bool) or not isinstance(self.value, int | float):
            raise self._is_not("a number")
        return self.value / per_second

    def instant(self, offset: str = "") -> float:
        """Return an ISO 8601 time in seconds since the epoch. `offset` is appended for a service that sends none."""
        return self._checked(lambda: instant(self.text() + offset), "a valid time")

    def _object(self) -> dict[str, object]:
        if not isinstance(self.value, dict):
            raise self._is_not("an object")
        return self.value

    def _checked(self, read: Callable[[], _T], expected: str) -> _T:
        try:
            return read()
        except ValueError as error:
            raise self._is_not(expected) from error

    def _is_not(self, expected: str) -> ValueError:
        # A text is shown whole or not at all, since a part of a token would not be redacted.
        kinds = {type(None): "null", dict: "an object", list: "a list"}
        shown = kinds.get(type(self.value)) or repr(self.value)
        return ValueError(f"{self.path or 'it'} is {shown if len(shown) <= _MAX_SHOWN else 'too long'}, not {expected}")
