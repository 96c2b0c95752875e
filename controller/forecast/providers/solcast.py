"""Fetches the forecast power of a rooftop site that is registered at Solcast."""

import re
from dataclasses import dataclass
from http import HTTPStatus

from gridhelm.controller.forecast.providers.curves import Curves, Interval, named
from gridhelm.controller.forecast.providers.provider import Provider, Request
from gridhelm.controller.forecast.providers.reply import Part
from gridhelm.controller.series.times import DAY

_GATEWAY_ERRORS = (HTTPStatus.BAD_GATEWAY, HTTPStatus.SERVICE_UNAVAILABLE, HTTPStatus.GATEWAY_TIMEOUT)


@dataclass(frozen=True, repr=False)
class SolcastProvider(Provider):
    source = "solcast"
    address = "https://api.solcast.com.au"
    prefers_daylight = True

    resource_id: str
    requests_per_day: int

    @property
    def min_interval_seconds(self) -> float:
        # The extra minute keeps one more request from falling on the day's last second.
        return DAY / self.requests_per_day + 60

    def requests(self, now: float, token: str | None) -> list[Request]:
        url = f"{self.url or self.address}/rooftop_sites/{self.resource_id}/forecasts"
        return [Request(url, {"format": "json", "hours": "72"}, {"Authorization": f"Bearer {token}"})]

    def parse(self, request: Request, body: bytes) -> Curves:
        return named(power=map(_interval, Part.of(body)["forecasts"].rows()))

    def is_busy(self, status: int, body: bytes) -> bool:
        # The 429 for a spent quota explains itself, and that of a busy service does not.
        return status in _GATEWAY_ERRORS or (status == HTTPStatus.TOO_MANY_REQUESTS and b"response_status" not in body)

    def error_text(self, body: bytes) -> str:
        return Part.of(body)["response_status"]["message"].text()


def _interval(row: Part) -> Interval:
    if not (period := re.fullmatch(r"PT(\d+)([MH])", row["period"].text())):
        raise ValueError(f"the period {row['period'].text()} is unknown")
    end = row["period_end"].instant()
    return end - int(period[1]) * (60 if period[2] == "M" else 3600), end, row["pv_estimate"].number()
