"""Defines feeds, which are series that arrive while the daemon runs: `{ source = "...", ... }`.

Each feed is also a `Column`. `plan` and `backtest` therefore read the column of the same name instead.
"""

import re
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from gridhelm.common.secrets import Secret
from gridhelm.common.tables import NonNegative, Positive, PositiveSeconds
from gridhelm.controller.site.bidding_zones import eic_code, nord_pool_area
from gridhelm.controller.site.column import Column, FileSettings, PriceColumn, checked_by


def _web_address(url: str) -> str:
    # A wrong address may contain a secret, so the message does not repeat it.
    try:
        parts = urlsplit(url)
        is_plain = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and url.isprintable()
    except ValueError:
        is_plain = False
    if not is_plain or any(mark in url for mark in "@?# "):
        raise ValueError('should be like "https://HOST/PATH", with no query, user or password')
    return url.rstrip("/")


def _check_code(text: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", text):
        raise ValueError(f"{text!r} should have only letters, digits, - and _")


def _tariff_code(text: str) -> str:
    if not re.fullmatch(r"E-1R-[A-Z0-9-]+-[A-P]", text.upper()):
        raise ValueError(f'{text!r} is not a valid single-rate tariff code; write it like "E-1R-AGILE-24-10-01-C"')
    return text.upper()


def _check_topic(text: str) -> None:
    if not text or not text.isprintable() or "+" in text or "#" in text:
        raise ValueError(f"{text!r} should be one topic, without + or #")


Code = Annotated[str, checked_by(_check_code)]
Topic = Annotated[str, checked_by(_check_topic)]
Tilt = Annotated[float, Field(strict=True, ge=0, le=90)]
Azimuth = Annotated[float, Field(strict=True, ge=0, le=360)]


class Feed(Column):
    """A series that is fetched or pushed while the daemon runs."""

    source: str
    """The name of the provider, or "mqtt" or "http" for a series that is pushed."""

    @model_validator(mode="after")
    def _has_no_file(self) -> Self:
        if self.file:
            raise ValueError("give a source or a file, not both")
        if for_files := sorted(self.model_fields_set & {"counter", *FileSettings.model_fields}):
            raise ValueError(f"{for_files[0]} applies only to a file; remove it from a series that has a source")
        return self


class Fetched(Feed):
    """A feed that is fetched from a provider on the internet. The provider determines its unit."""

    url: Annotated[str, AfterValidator(_web_address)] | None = None
    """An address to use in place of the provider's own, such as a mirror. The token is sent there too."""
    token: Secret | None = None
    """The secret that identifies the account at the provider."""

    @model_validator(mode="after")
    def _has_no_unit(self) -> Self:
        if self.unit:
            raise ValueError(f"the unit of {self.source} is already known; remove unit")
        return self


class Entsoe(Fetched, PriceColumn):
    """Day-ahead prices in EUR per kWh from the ENTSO-E Transparency Platform."""

    source: Literal["entsoe"] = "entsoe"
    """Selects day-ahead prices from the ENTSO-E Transparency Platform."""
    area: Annotated[str, AfterValidator(eic_code)]
    """The bidding zone, as a short name such as "DE-LU" or as an EIC code."""
    token: Secret
    """The secret security token of the ENTSO-E account."""


class NordPool(Fetched, PriceColumn):
    """Day-ahead prices per kWh from Nord Pool."""

    source: Literal["nordpool"] = "nordpool"
    """Selects day-ahead prices from Nord Pool."""
    area: Annotated[Code, AfterValidator(nord_pool_area)]
    """The delivery area, such as "SE3" or "GER". A zone's usual name, such as "DE-LU", is translated."""
    currency: Annotated[Code, AfterValidator(str.upper)] | None = None
    """The currency in which prices are requested. The default is the site's currency."""


class Awattar(Fetched, PriceColumn):
    """Day-ahead prices in EUR per kWh from aWATTar."""

    source: Literal["awattar"] = "awattar"
    """Selects day-ahead prices from aWATTar."""
    area: Literal["DE", "AT"]
    """The country: "DE" for Germany or "AT" for Austria."""


class Tibber(Fetched, PriceColumn):
    """The prices of a Tibber customer's own contract."""

    source: Literal["tibber"] = "tibber"
    """Selects the prices of a Tibber contract."""
    token: Secret
    """The secret access token of the Tibber account."""
    home: Code | None = None
    """The ID of the home. It is needed only if the account has several."""
    part: Literal["total", "energy"] = "total"
    """Which price to use: "total" includes fees and tax, and "energy" does not."""


class Octopus(Fetched, PriceColumn):
    """The unit rates of an Octopus Energy tariff, in GBP per kWh with VAT."""

    source: Literal["octopus"] = "octopus"
    """Selects the unit rates of an Octopus Energy tariff."""
    tariff: Annotated[str, AfterValidator(_tariff_code)]
    """The code of a single-rate tariff, such as "E-1R-AGILE-24-10-01-C"."""


class OpenMeteo(Fetched):
    """Weather from Open-Meteo. The series key, such as "weather.ghi", selects the quantity."""

    source: Literal["open-meteo"] = "open-meteo"
    """Selects weather from Open-Meteo."""


class ForecastSolar(Fetched):
    """A forecast of one PV array's power from Forecast.Solar."""

    source: Literal["forecast-solar"] = "forecast-solar"
    """Selects a PV forecast from Forecast.Solar."""
    tilt: Tilt | None = None
    """The tilt of the array in degrees from the horizontal. The default is the `tilt` of the PV table."""
    azimuth: Azimuth | None = None
    """The direction of the array in degrees clockwise from north. The default is the `azimuth` of the PV table."""
    rated_kw: Positive | None = None
    """The rated power of the array. The default is the `rated_kw` of the PV table."""


class Solcast(Fetched):
    """A forecast of one PV array's power from Solcast."""

    source: Literal["solcast"] = "solcast"
    """Selects a PV forecast from Solcast."""
    resource_id: Code
    """The ID of the rooftop site in the Solcast account."""
    token: Secret
    """The secret API key of the Solcast account."""
    requests_per_day: Annotated[int, Field(strict=True, ge=1, le=1000)] = 10
    """The number of requests that the account may make in a day, for all its rooftop sites together."""


class Pushed(Feed):
    """A feed that another program sends to the daemon."""

    hold: PositiveSeconds = 3600.0
    """How long a single value stays valid if the message gives it no end."""


class MqttFeed(Pushed):
    """A series that is received from an MQTT topic."""

    source: Literal["mqtt"] = "mqtt"
    """Selects a series that is pushed over MQTT."""
    topic: Topic
    """The MQTT topic to subscribe to, without wildcards."""


class HttpFeed(Pushed):
    """A series that is received with `PUT /api/v1/series/KEY`."""

    source: Literal["http"] = "http"
    """Selects a series that is pushed over HTTP."""


class PushedLimit(Pushed):
    """A limit of the grid connection that is pushed. It is never learned or forecast."""

    default_kw: NonNegative | None = None
    """The limit wherever no value has been pushed. Without it, the last value goes on."""


class MqttLimit(MqttFeed, PushedLimit):
    """A limit that is received from an MQTT topic."""


class HttpLimit(HttpFeed, PushedLimit):
    """A limit that is received with `PUT /api/v1/series/KEY`."""


class MqttPrice(MqttFeed, PriceColumn):
    """A price that is received from an MQTT topic."""


class HttpPrice(HttpFeed, PriceColumn):
    """A price that is received with `PUT /api/v1/series/KEY`."""


def source_of(given: Any) -> str | None:
    """Return the `source` of a table that describes a feed, or None for any other value."""
    if isinstance(given, dict) and "source" in given:
        return str(given["source"])
    return given.source if isinstance(given, Feed) else None
