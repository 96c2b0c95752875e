"""Fetches day-ahead prices from Nord Pool's data portal, with one request for each delivery day."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta

from gridhelm.controller.forecast.providers.curves import KWH_PER_MWH, Curves, Interval, named
from gridhelm.controller.forecast.providers.provider import CENTRAL_EUROPE, DayAhead, ProviderError, Request
from gridhelm.controller.forecast.providers.reply import Part
from gridhelm.controller.site.bidding_zones import NORD_POOL_AREAS


@dataclass(frozen=True, repr=False)
class NordPoolProvider(DayAhead):
    source = "nordpool"
    address = "https://dataportal-api.nordpoolgroup.com/api/DayAheadPrices"

    area: str
    in_currency: str

    @property
    def advice(self) -> str | None:
        return None if self.area in NORD_POOL_AREAS else f"area should be one of {' '.join(NORD_POOL_AREAS)}"

    def requests(self, now: float, token: str | None) -> list[Request]:
        today = datetime.fromtimestamp(now, CENTRAL_EUROPE).date()
        tomorrow = datetime.combine(today + timedelta(days=1), time(), CENTRAL_EUROPE)
        url = self.url or self.address
        query = {"market": "DayAhead", "deliveryArea": self.area, "currency": self.in_currency}
        is_early = now < self.published_at(tomorrow.timestamp())
        return [
            Request(url, query | {"date": str(today)}),
            Request(url, query | {"date": str(tomorrow.date())}, is_early=is_early),
        ]

    def parse(self, request: Request, body: bytes) -> Curves:
        if not body:
            # For a day that is not yet published, the reply is an empty HTTP 204.
            return {}
        reply = Part.of(body)
        if (currency := reply["currency"].text()) != self.in_currency:
            raise ProviderError(f"its prices are in {currency}, not {self.in_currency}")
        entries = reply["multiIndexEntries" if "multiIndexEntries" in reply else "multiAreaEntries"]
        return named(price=map(self._interval, entries.rows()))

    def _interval(self, entry: Part) -> Interval:
        start, end = entry["deliveryStart"].instant(), entry["deliveryEnd"].instant()
        return start, end, entry["entryPerArea"].get(self.area).number() / KWH_PER_MWH
