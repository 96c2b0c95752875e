"""Turns the feeds of a site file into the queries that are sent to the providers."""

import math
from dataclasses import dataclass, field

from gridhelm.common.errors import InputError
from gridhelm.common.secrets import Secret
from gridhelm.controller.forecast.providers.awattar import AwattarProvider
from gridhelm.controller.forecast.providers.entsoe import EntsoeProvider
from gridhelm.controller.forecast.providers.forecast_solar import ForecastSolarProvider
from gridhelm.controller.forecast.providers.nordpool import NordPoolProvider
from gridhelm.controller.forecast.providers.octopus import OctopusProvider
from gridhelm.controller.forecast.providers.open_meteo import VARIABLES, OpenMeteoProvider
from gridhelm.controller.forecast.providers.provider import POWER, PRICE, Provider
from gridhelm.controller.forecast.providers.solcast import SolcastProvider
from gridhelm.controller.forecast.providers.tibber import TibberProvider
from gridhelm.controller.series.times import DAY
from gridhelm.controller.site import Site, feed
from gridhelm.controller.site.renewable import Pv

_MAX_WEATHER_DAYS = 16


@dataclass
class Query:
    """One query to a provider, with the series that its reply supplies."""

    provider: Provider
    token: Secret | None
    quantities: dict[str, str] = field(default_factory=dict)
    """The quantity in the reply that each series key takes."""


def queries(site: Site) -> list[Query]:
    """Return the queries for a site's feeds. Series that one reply can supply share a query.

    Raise `InputError` if a feed is in the wrong table or lacks a setting that it needs.
    """
    found: dict[tuple[Provider, Secret | None], Query] = {}
    problems = []
    for key, source in site.sources.items():
        if isinstance(source, feed.Fetched):
            try:
                provider, quantity = _provider(site, key, source)
            except InputError as error:
                problems.append(f"{key}: {source.source} {error}")
            else:
                found.setdefault((provider, source.token), Query(provider, source.token)).quantities[key] = quantity
    if problems:
        raise InputError("\n".join(dict.fromkeys(problems)))
    return list(found.values())


def _provider(site: Site, key: str, source: feed.Fetched) -> tuple[Provider, str]:
    """Return the provider of a feed, and the quantity that the feed takes from its reply."""
    match source:
        case feed.Entsoe():
            return _entsoe(site, source), PRICE
        case feed.NordPool():
            return NordPoolProvider(source.url, source.area, source.currency or site.about.currency.upper()), PRICE
        case feed.Awattar():
            return AwattarProvider(source.url, source.area), PRICE
        case feed.Tibber():
            return TibberProvider(source.url, source.home), PRICE if source.part == "total" else source.part
        case feed.Octopus():
            return OctopusProvider(source.url, source.tariff), PRICE
        case feed.Solcast():
            _pv(site, key)
            return SolcastProvider(source.url, source.resource_id, source.requests_per_day), POWER
        case feed.ForecastSolar():
            return _forecast_solar(site, _pv(site, key), source), POWER
        case _:
            return _open_meteo(site, key, source)


def _entsoe(site: Site, source: feed.Entsoe) -> EntsoeProvider:
    # The feeds of one area share a request. Each may convert the currency by its `scale`.
    feeds = [each for each in site.sources.values() if isinstance(each, feed.Entsoe) and each.area == source.area]
    is_converted = all(each.scale != 1 for each in feeds)
    return EntsoeProvider(source.url, source.area, None if is_converted else site.about.currency.upper())


def _forecast_solar(site: Site, pv: Pv, source: feed.ForecastSolar) -> ForecastSolarProvider:
    latitude, longitude = _position(site)
    tilt = pv.tilt if source.tilt is None else source.tilt
    azimuth = pv.azimuth_at(latitude) if source.azimuth is None else source.azimuth
    return ForecastSolarProvider(source.url, latitude, longitude, tilt, azimuth, source.rated_kw or pv.rated_kw)


def _open_meteo(site: Site, key: str, source: feed.Fetched) -> tuple[Provider, str]:
    table, _, quantity = key.partition(".")
    if table != "weather" or quantity not in VARIABLES:
        raise InputError("provides weather, so it can be used only in [weather]")
    # Two days more than a plan needs, for when the internet is down.
    days = min(math.ceil(site.planner.horizon / DAY) + 3, _MAX_WEATHER_DAYS)
    return OpenMeteoProvider(source.url, *_position(site), days), quantity


def _pv(site: Site, key: str) -> Pv:
    if pv := site.pv.get(key) or site.pv.get(key.removesuffix(".forecast")):
        return pv
    raise InputError("forecasts PV, so it can be used only in a [pv.NAME] table")


def _position(site: Site) -> tuple[float, float]:
    if site.about.latitude is None or site.about.longitude is None:
        raise InputError("needs site.latitude and site.longitude")
    return site.about.latitude, site.about.longitude
