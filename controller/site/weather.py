"""Defines the `[weather]` table of the site file, and the keys of its series."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from gridhelm.common.tables import Positive, Table
from gridhelm.controller.site.series import Series, Source

_QUANTITIES = ("ghi", "dni", "dhi", "temperature", "wind_speed")
GHI, DNI, DHI, TEMPERATURE, WIND_SPEED = WEATHER_KEYS = tuple(f"weather.{name}" for name in _QUANTITIES)
_SHARED = ("source", "url", "token", "file", "published_at", "published_ahead", "published_timezone")


class Weather(Table):
    """The past and forecast weather at the site.

    A `source` or `file` in this table supplies every series that the table does not give separately. The keys
    that say when it is published may stand beside it.
    """

    ghi: Series | None = None
    """The global horizontal irradiance in W/m². It is needed to forecast PV from the weather."""
    dni: Series | None = None
    """The direct normal irradiance in W/m². The default is an estimate from `ghi`."""
    dhi: Series | None = None
    """The diffuse horizontal irradiance in W/m². The default is an estimate from `ghi`."""
    temperature: Series | None = None
    """The air temperature in °C. The default is 15 °C."""
    wind_speed: Series | None = None
    """The wind speed in m/s at `wind_height_m`. It is needed to forecast wind power from the weather."""
    wind_height_m: Positive = 10.0
    """The height above the ground to which `wind_speed` refers."""

    @model_validator(mode="before")
    @classmethod
    def _share_the_origin(cls, table: Any) -> Any:
        if not isinstance(table, Mapping) or not table.keys() & {"source", "file"}:
            return table
        shared = {key: value for key, value in table.items() if key in _SHARED}
        own = {key: value for key, value in table.items() if key not in _SHARED}
        return dict.fromkeys(_QUANTITIES, shared) | own

    @model_validator(mode="after")
    def _has_sun_or_wind(self) -> Self:
        if self.ghi is None and self.wind_speed is None:
            raise ValueError('give ghi or wind_speed, or all at once with source = "open-meteo" or file = "..."')
        return self

    def sources(self) -> dict[str, Source]:
        given = {key: getattr(self, name) for key, name in zip(WEATHER_KEYS, _QUANTITIES, strict=True)}
        return {key: source for key, source in given.items() if source is not None}
