"""Fetches the forecast power of one PV array from Forecast.Solar."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from urllib.parse import quote
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from gridhelm.controller.forecast.providers.curves import Curves, between_instants, named
from gridhelm.controller.forecast.providers.provider import Provider, Request
from gridhelm.controller.forecast.providers.reply import Part
from gridhelm.controller.series.times import HOUR, parse_time

_REQUESTS_AN_HOUR = 12


@dataclass(frozen=True, repr=False)
class ForecastSolarProvider(Provider):
    source = "forecast-solar"
    address = "https://api.forecast.solar"

    latitude: float
    longitude: float
    tilt: float
    azimuth: float
    """The direction that the array faces, in degrees clockwise from north."""
    rated_kw: float

    @property
    def min_interval_seconds(self) -> float:
        return HOUR / (_REQUESTS_AN_HOUR - 1)

    def requests(self, now: float, token: str | None) -> list[Request]:
        # The service counts from south: east is -90.
        plane = f"{self.tilt:z.0f}/{self.azimuth - 180:z.0f}/{self.rated_kw:g}"
        account = f"/{quote(token, safe='')}" if token else ""
        url = f"{self.url or self.address}{account}/estimate/{self.latitude:z.4f}/{self.longitude:z.4f}/{plane}"
        return [Request(url, {"time": "iso8601"}, {"Accept": "application/json"})]

    def parse(self, request: Request, body: bytes) -> Curves:
        """Return the mean power between the reply's instantaneous values, which run from sunrise to sunset."""
        reply = Part.of(body)
        watts, zone = reply["result"]["watts"].fields(), _zone(reply["message"]["info"]["timezone"])
        power_kw = {parse_time(text, zone): value.number() / 1000 for text, value in watts.items()}
        if not power_kw:
            return {}
        for edge, days in ((min(power_kw), 0), (max(power_kw), 1)):
            if power_kw[edge] == 0:
                day = datetime.fromtimestamp(edge, zone).date() + timedelta(days)
                power_kw[datetime.combine(day, time(), zone).timestamp()] = 0.0
        return named(power=between_instants(list(power_kw), list(power_kw.values())))

    def error_text(self, body: bytes) -> str:
        return Part.of(body)["message"]["text"].text()


def _zone(given: Part) -> ZoneInfo:
    name = given.text()
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise ValueError(f"{given.path} is {name!r}, not a known time zone") from error
