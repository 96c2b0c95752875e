"""Fetches day-ahead prices from the ENTSO-E Transparency Platform (document type A44)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, ParseError

from defusedxml.ElementTree import fromstring

from gridhelm.controller.forecast.providers.curves import KWH_PER_MWH, Curves, Interval, instant, named, number
from gridhelm.controller.forecast.providers.provider import (
    PRICE,
    PROVISIONAL,
    DayAhead,
    ProviderError,
    Request,
    price_window,
)

_DAY_AHEAD = "A01"
_OMITS_REPEATS = "A03"
# Germany and Austria also have EXAA's auction, with the sequence number 2. Contracts do not follow that one.
_COUPLED_AUCTION = 1
_STEP_SECONDS = {"PT15M": 900.0, "PT30M": 1800.0, "PT60M": 3600.0, "PT1H": 3600.0}


@dataclass(frozen=True, repr=False)
class EntsoeProvider(DayAhead):
    source = "entsoe"
    address = "https://web-api.tp.entsoe.eu/api"
    currency = "EUR"

    area: str
    site_currency: str | None = field(default=None, repr=False)
    """The one currency besides EUR that a reply may have, or None if the site converts whatever comes."""

    def requests(self, now: float, token: str | None) -> list[Request]:
        start, end = (f"{datetime.fromtimestamp(time, UTC):%Y%m%d%H%M}" for time in price_window(now))
        query = {
            "securityToken": token or "",
            "documentType": "A44",
            "contract_MarketAgreement.type": _DAY_AHEAD,
            "in_Domain": self.area,
            "out_Domain": self.area,
            "periodStart": start,
            "periodEnd": end,
        }
        return [Request(self.url or self.address, query)]

    def parse(self, request: Request, body: bytes) -> Curves:
        document = _read_xml(body)
        if document.tag.endswith("Acknowledgement_MarketDocument"):
            raise ProviderError(_text(document, "Reason/text"))
        auctions = list(_day_ahead_series(document))
        self._check_currency({_text(series, "currency_Unit.name", "EUR") for series in auctions})
        periods = [
            (_sequence(series), _step(period), list(_intervals(period, _text(series, "curveType", "A01"))))
            for series in auctions
            for period in series.iterfind("{*}Period")
        ]
        # Where a day comes more than once, the lowest sequence applies, and then the finer resolution.
        periods.sort(key=lambda period: (-period[0], -period[1]))
        found: dict[str, list[Interval]] = {PRICE: [], PROVISIONAL: []}
        for sequence, _, intervals in periods:
            found[PRICE if sequence == _COUPLED_AUCTION else PROVISIONAL] += intervals
        return named(**found)

    def error_text(self, body: bytes) -> str:
        return _text(_read_xml(body), "Reason/text", "")

    def _check_currency(self, currencies: set[str]) -> None:
        if len(currencies) > 1:
            raise ProviderError(f"its prices are in several currencies: {', '.join(sorted(currencies))}")
        if self.site_currency and (other := currencies - {self.currency, self.site_currency}):
            raise ProviderError(
                f"its prices are in {other.pop()}; set site.currency to that, or give the exchange rate as scale"
            )


def _read_xml(body: bytes) -> Element:
    try:
        return fromstring(body, forbid_dtd=True)
    except ParseError as error:
        raise ValueError(f"not XML: {error}") from error


def _day_ahead_series(document: Element) -> Iterator[Element]:
    for series in document.iterfind("{*}TimeSeries"):
        if _text(series, "contract_MarketAgreement.type", _DAY_AHEAD) == _DAY_AHEAD:
            if (unit := _text(series, "price_Measure_Unit.name", "MWH")) != "MWH":
                raise ValueError(f"the prices are per {unit}, not per MWH")
            yield series


def _sequence(series: Element) -> int:
    return _position(series, "classificationSequence_AttributeInstanceComponent.position", str(_COUPLED_AUCTION))


def _position(element: Element, path: str, default: str | None = None) -> int:
    if not (text := _text(element, path, default)).isdecimal():
        raise ValueError(f"{path} is {text!r}, not a whole number")
    return int(text)


def _price(point: Element) -> float:
    """Return the price of a point. An empty one is NaN, which leaves a gap."""
    text = _text(point, "price.amount")
    try:
        return number(float(text)) if text else math.nan
    except ValueError as error:
        raise ValueError(f"price.amount {text!r} is not a valid number") from error


def _time(period: Element, path: str) -> float:
    text = _text(period, path)
    try:
        return instant(text)
    except ValueError as error:
        raise ValueError(f"{path} is {text!r}, not a valid time") from error


def _intervals(period: Element, curve_type: str) -> Iterator[Interval]:
    start, end = (_time(period, f"timeInterval/{edge}") for edge in ("start", "end"))
    step = _step(period)
    prices = {start + step * (_position(point, "position") - 1): _price(point) for point in period.iterfind("{*}Point")}
    times = sorted(prices)
    if times and not start <= times[0] <= times[-1] < end:
        raise ValueError("a point lies outside its period")
    for time, following in zip(times, [*times[1:], end], strict=False):
        yield time, following if curve_type == _OMITS_REPEATS else time + step, prices[time] / KWH_PER_MWH


def _step(period: Element) -> float:
    if (resolution := _text(period, "resolution")) not in _STEP_SECONDS:
        raise ValueError(f"the resolution {resolution!r} is unknown")
    return _STEP_SECONDS[resolution]


def _text(element: Element, path: str, default: str | None = None) -> str:
    # The namespace changes with the schema's version.
    if (text := element.findtext("/".join(f"{{*}}{name}" for name in path.split("/")), default)) is None:
        raise KeyError(path)
    return text.strip()
