"""Fetches the unit rates of an Octopus Energy tariff, such as Agile or Outgoing, in pounds with VAT."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo

from gridhelm.controller.forecast.providers.cache import AHEAD_SECONDS
from gridhelm.controller.forecast.providers.curves import Curves, Interval, instant, named
from gridhelm.controller.forecast.providers.provider import DayAhead, Request, price_window
from gridhelm.controller.forecast.providers.reply import Part
from gridhelm.controller.series.calendar import daily_windows
from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site.clock import EVERY_DAY

_PENCE_PER_POUND = 100
# A rate with no end is valid until further notice.
_EVER = 4e9
_LONDON = ZoneInfo("Europe/London")
_STANDARD, _DAY, _NIGHT = "standard-unit-rates/", "day-unit-rates/", "night-unit-rates/"
_INTELLIGENT_GO = ("E-1R-IOG-", "E-1R-INTELLI-")
# The replies do not say when Intelligent Go's day and night rates apply. These are its hours on London's clock.
_HOURS = {_DAY: (5.5 * HOUR, 23.5 * HOUR), _NIGHT: (23.5 * HOUR, 5.5 * HOUR)}


@dataclass(frozen=True, repr=False)
class OctopusProvider(DayAhead):
    source = "octopus"
    address = "https://api.octopus.energy/v1"
    currency = "GBP"
    published = time(16, tzinfo=_LONDON)

    tariff: str

    @property
    def advice(self) -> str:
        return f"check that the tariff {self.tariff} is current"

    def requests(self, now: float, token: str | None) -> list[Request]:
        # The product code is the part of the tariff code between the meter type and the region's letter.
        product = self.tariff.removeprefix("E-1R-")[:-2]
        url = f"{self.url or self.address}/products/{product}/electricity-tariffs/{self.tariff}/{_STANDARD}"
        start, end = (f"{datetime.fromtimestamp(edge, UTC):%Y-%m-%dT%H:%M:%SZ}" for edge in price_window(now))
        return [Request(url, {"period_from": start, "period_to": end, "page_size": "1500"})]

    def parse(self, request: Request, body: bytes) -> Curves:
        first, last = instant(request.query["period_from"]), instant(request.query["period_to"])
        rates = list(_rates(Part.of(body)["results"], first))
        for kind, hours in _HOURS.items():
            if request.url.endswith(kind):
                windows = list(daily_windows(*hours, EVERY_DAY, first, last + AHEAD_SECONDS, _LONDON))
                return named(price=_within(rates, windows))
        return named(price=rates)

    def further_requests(self, request: Request, body: bytes) -> list[Request]:
        # The requests are built here, since a link in a reply could lead anywhere.
        reply, page = Part.of(body), int(request.query.get("page", "1"))
        if reply["next"]:
            return [replace(request, query={**request.query, "page": str(page + 1)})]
        is_empty = page == 1 and request.url.endswith(_STANDARD) and not reply["results"]
        if is_empty and self.tariff.startswith(_INTELLIGENT_GO):
            return [replace(request, url=request.url.removesuffix(_STANDARD) + kind) for kind in _HOURS]
        return []

    def error_text(self, body: bytes) -> str:
        return Part.of(body)["detail"].text()


def _rates(results: Part, first: float) -> Iterator[Interval]:
    """Yield the rates for payment by direct debit. One with no start applies from `first`, where no other does."""
    for rate in sorted(results.rows(), key=lambda rate: bool(rate["valid_from"])):
        start, end = rate["valid_from"], rate["valid_to"].instant() if rate["valid_to"] else _EVER
        if rate.get("payment_method").value != "NON_DIRECT_DEBIT" and (start or end > first):
            yield start.instant() if start else first, end, rate["value_inc_vat"].number() / _PENCE_PER_POUND


def _within(rates: list[Interval], windows: list[tuple[float, float]]) -> Iterator[Interval]:
    """Yield the parts of the rates that lie in the windows."""
    for start, end, price in rates:
        for opens, closes in windows:
            if opens < end and start < closes:
                yield max(start, opens), min(end, closes), price
