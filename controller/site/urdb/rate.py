"""Loads a URDB file, and checks the fields that gridhelm uses. The fields keep the database's names."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, ValidationError, model_validator

from gridhelm.common.tables import describe_errors

_MAX_BYTES = 10_000_000
# Programs that export tariffs write "no limit" as 0, or as a number such as 1e14 or 1e38.
_NO_LIMIT = 1e12
_MARKS = {"energyratestructure", "flatdemandstructure", "demandratestructure", "utility"}
_Twelve = Field(min_length=12, max_length=12)
_Index = Annotated[int, Field(ge=0)]
_Share = Annotated[float, Field(ge=0, le=100)]
Schedule = Annotated[list[Annotated[list[_Index], Field(min_length=24, max_length=24)]], _Twelve]
"""The period, counted from 0, of each hour in each month."""


class _Fields(BaseModel):
    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False, str_strip_whitespace=True)

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        fields = {key.strip().lower(): value for key, value in given.items()}
        # A blank rate must not pass for 0, even beside an adjustment.
        return {key: value for key, value in fields.items() if key == "rate" or value not in (None, "", [])}


class RateTier(_Fields):
    rate: float = 0.0
    adj: float = 0.0
    sell: float = 0.0
    max: float = 0.0
    unit: str = ""

    @property
    def price(self) -> float:
        return self.rate + self.adj

    @property
    def end(self) -> float:
        return self.max if 0 < self.max < _NO_LIMIT else math.inf


Structure = list[Annotated[list[RateTier], Field(min_length=1)]]
"""The tiers of each period."""


class Rate(_Fields):
    energyratestructure: Structure = []
    energyweekdayschedule: Schedule = []
    energyweekendschedule: Schedule = []
    fueladjustmentsmonthly: Annotated[list[float], _Twelve] = [0.0] * 12
    flatdemandstructure: Structure = []
    flatdemandmonths: Annotated[list[_Index], _Twelve] = []
    flatdemandunit: str = ""
    demandratestructure: Structure = []
    demandweekdayschedule: Schedule = []
    demandweekendschedule: Schedule = []
    demandrateunit: str = ""
    coincidentratestructure: Structure = []
    coincidentrateschedule: Schedule = Field(
        default=[], validation_alias=AliasChoices("coincidentrateschedule", "coincidentschedule")
    )
    coincidentrateunit: str = ""
    demandunits: str = "kW"
    demandwindow: Annotated[float, Field(ge=0)] = 0.0
    lookbackpercent: _Share = 0.0
    lookbackrange: _Index = 0
    lookbackmonths: Annotated[list[bool], _Twelve] = []
    demandratchetpercentage: Annotated[list[_Share], _Twelve] = []
    fixedchargefirstmeter: float = 0.0
    fixedchargeunits: str = ""
    fixedmonthlycharge: float = 0.0
    dgrules: str = ""
    usenetmetering: bool = False

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not (self.energyratestructure or self.flatdemandstructure or self.demandratestructure):
            raise ValueError("it has no energyratestructure, and no demand charge")
        for kind in ("energy", "demand"):
            for key in (f"{kind}weekdayschedule", f"{kind}weekendschedule"):
                if len(getattr(self, f"{kind}ratestructure")) > 1 and not getattr(self, key):
                    raise ValueError(f"{key} needs a period for 24 hours in 12 months")
                self._check_periods(key, getattr(self, key), f"{kind}ratestructure")
        self._check_periods("flatdemandmonths", [self.flatdemandmonths], "flatdemandstructure")
        self._check_periods("coincidentrateschedule", self.coincidentrateschedule, "coincidentratestructure")
        return self

    def _check_periods(self, key: str, schedule: list[list[int]], structure: str) -> None:
        highest, count = max((each for row in schedule for each in row), default=0), len(getattr(self, structure))
        if 0 < count <= highest:
            raise ValueError(f"{key} names period {highest}, but {structure} has only periods 0 to {count - 1}")


def load_rate(path: Path) -> Rate | None:
    """Return the tariff in a file, or None if the file is of another kind."""
    if path.suffix.lower() != ".json" or not path.is_file() or path.stat().st_size > _MAX_BYTES:
        return None
    try:
        document = json.loads(path.read_bytes())
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise ValueError(f"{path}: line {line}: the text is not UTF-8; save the file as UTF-8") from error
    except (OSError, ValueError, RecursionError) as error:
        raise ValueError(f"{path}: the file cannot be read as JSON: {error}") from error
    items = document.get("items", [document]) if isinstance(document, dict) else document
    listed = [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []
    rates = [item for item in listed if _MARKS.intersection(map(str.lower, item))]
    if len(rates) > 1:
        raise ValueError(f"{path}: the file has {len(rates)} tariffs; download only the one that applies, by its label")
    try:
        return Rate.model_validate(rates[0]) if rates else None
    except ValidationError as error:
        raise ValueError(f"{path}: this URDB tariff is incomplete or damaged: {describe_errors(error)[0]}") from error
