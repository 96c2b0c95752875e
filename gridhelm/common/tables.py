"""Reads TOML tables into typed, frozen objects. Each error names the key and the cause."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from gridhelm.common.errors import InputError

_SECONDS_PER = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_DURATION_PART = r"(\d+(?:\.\d+)?)\s*(ms|s|min|h|d)\s*"
# The known keys are appended to an unknown key, after this mark, so that its error message can suggest one.
_KNOWN_KEYS_MARK = "\0"


def parse_duration(text: object) -> float:
    """Return the number of seconds in a text such as "15min" or "1h30min"."""
    if not isinstance(text, str) or not re.fullmatch(rf"\s*(?:{_DURATION_PART})+", text):
        raise ValueError(f'{text!r} is not a valid duration; write it like "30s", "15min", "24h" or "7d"')
    return sum(float(number) * _SECONDS_PER[unit] for number, unit in re.findall(_DURATION_PART, text))


def format_duration(seconds: float) -> str:
    """Return a duration as text that `parse_duration` reads, in the largest of h, min and s that divides it."""
    unit = next((unit for unit in ("h", "min") if seconds and seconds % _SECONDS_PER[unit] == 0), "s")
    return f"{seconds / _SECONDS_PER[unit]:.15g}{unit}"


Seconds = Annotated[float, BeforeValidator(parse_duration)]
PositiveSeconds = Annotated[float, Field(gt=0), BeforeValidator(parse_duration)]
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(strict=True, gt=0)]
NonNegative = Annotated[float, Field(strict=True, ge=0)]
Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]
PositiveFraction = Annotated[float, Field(strict=True, gt=0, le=1)]


class Table(BaseModel):
    """A frozen TOML table that rejects unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _mark_unknown_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        known = [field.alias or name for name, field in cls.model_fields.items()]
        return {key if key in known else _KNOWN_KEYS_MARK.join([key, *known]): value for key, value in given.items()}


TableT = TypeVar("TableT", bound=Table)


def read_toml(path: Path) -> dict[str, Any]:
    """Return the content of a TOML file in UTF-8 or UTF-16. Raise `InputError` if it cannot be read."""
    try:
        content = path.read_bytes()
        return tomllib.loads(content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"{path}: line {line}: the text is not UTF-8; save the file as UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: the file is not valid TOML: {error}") from error


def parse_table(kind: type[TableT], document: Mapping[str, Any], source: Path) -> TableT:
    """Validate a document and report all its errors at once. Paths in it are relative to the file `source`."""
    try:
        return kind.model_validate(document, context={"folder": source.absolute().parent})
    except ValidationError as error:
        raise InputError("\n".join(f"{source}: {line}" for line in describe_errors(error))) from error


def describe_errors(error: ValidationError) -> list[str]:
    """Return one line for each validation error, with its key and its cause."""
    return [line for detail in error.errors() for line in _describe(detail).splitlines()]


def _describe(error: ErrorDetails) -> str:
    # The branches of a union are tagged "<like this>" and are not part of the key.
    parts = [part for part in error["loc"] if not re.fullmatch(r"<[a-z ]+>", str(part))]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts).removeprefix(".")
    key, *known = key.split(_KNOWN_KEYS_MARK)
    match error["type"]:
        case "extra_forbidden":
            nearest = difflib.get_close_matches(key.rpartition(".")[2].lower(), known, n=1, cutoff=0)
            cause = f"unknown key; the nearest known key is {nearest[0]}" if nearest else "unknown key"
        case "missing":
            cause = "this key is required"
        case "too_short" if not error["input"]:
            cause = "the list is empty"
        case "value_error":
            cause = str(error["ctx"]["error"])
        case "model_type" | "dict_type":
            cause = f"should be a table, not {error['input']!r}"
        case _:
            cause = f"{error['msg'].removeprefix('Input ')}, not {error['input']!r}"
    return f"{key}: {cause}" if key else cause
