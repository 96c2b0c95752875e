"""Fetches EPEX Spot prices for Germany and Austria from aWATTar."""

from dataclasses import dataclass
from datetime import time

from gridhelm.controller.forecast.providers.curves import KWH_PER_MWH, Curves, Interval, named
from gridhelm.controller.forecast.providers.provider import CENTRAL_EUROPE, DayAhead, Request, price_window
from gridhelm.controller.forecast.providers.reply import Part
from gridhelm.controller.series.times import DAY

_REQUESTS_A_DAY = 100


@dataclass(frozen=True, repr=False)
class AwattarProvider(DayAhead):
    source = "awattar"
    address = "https://api.awattar.{country}/v1/marketdata"
    currency = "EUR"
    published = time(14, tzinfo=CENTRAL_EUROPE)

    area: str

    @property
    def min_interval_seconds(self) -> float:
        return DAY / (_REQUESTS_A_DAY - 1)

    def requests(self, now: float, token: str | None) -> list[Request]:
        start, end = (f"{1000 * edge:.0f}" for edge in price_window(now))
        return [Request(self.url or self.address.format(country=self.area.lower()), {"start": start, "end": end})]

    def parse(self, request: Request, body: bytes) -> Curves:
        return named(price=map(_interval, Part.of(body)["data"].rows()))


def _interval(row: Part) -> Interval:
    if (unit := row["unit"].text()).lower() != "eur/mwh":
        raise ValueError(f"the prices are in {unit}, not EUR/MWh")
    start, end = (row[f"{edge}_timestamp"].seconds(per_second=1000) for edge in ("start", "end"))
    return start, end, row["marketprice"].number() / KWH_PER_MWH
