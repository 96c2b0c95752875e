"""Defines the interface of a provider, which builds requests and parses replies but does no I/O."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime, time, timedelta
from typing import Any, ClassVar
from zoneinfo import ZoneInfo

from gridhelm.controller.forecast.providers.curves import Curves
from gridhelm.controller.series.times import DAY, HOUR

PRICE, POWER = "price", "power"
PROVISIONAL = "provisional"
"""The quantity of prices that are not the billed ones. They apply only where `PRICE` has no value."""
CENTRAL_EUROPE = ZoneInfo("Europe/Berlin")
_POLL_SECONDS = HOUR / 4
# A market's day may end this long before midnight.
_EARLY_END = 3 * HOUR


class ProviderError(Exception):
    """A service refused a request, or sent a reply that cannot be used."""


@dataclass(frozen=True, repr=False)
class Request:
    """One HTTP request. It has no `repr`, because any part of it may contain a token."""

    url: str
    query: Mapping[str, str] = field(default_factory=dict)
    headers: Mapping[str, str] = field(default_factory=dict)
    json: Any = None
    """The JSON body. A request with a body is a POST, and one without is a GET."""
    is_early: bool = False
    """Whether it asks for values that are not due yet, so that a refusal is no fault."""


@dataclass(frozen=True, repr=False)
class Provider(ABC):
    """One query to one service. Its fields contain no secret, and equal providers share a request and a cache."""

    source: ClassVar[str]
    address: ClassVar[str]
    refresh_seconds: ClassVar[float] = HOUR
    prefers_daylight: ClassVar[bool] = False
    """Whether a quota that is too small for `refresh_seconds` is spent in daylight."""

    url: str | None
    """The address to use in place of the service's own `address`, if any."""

    def __repr__(self) -> str:
        """Return the text whose hash names the cache file.

        It must stay the same in later versions, or an upgrade loses the cached values and the request quota. A subclass
        keeps it with `repr=False`, on the class and on any new field.
        """
        values = ", ".join(f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
        return f"{type(self).__name__.removesuffix('Provider')}({values})"

    @property
    def min_interval_seconds(self) -> float:
        """Return the minimum time between two fetches that keeps one provider within the service's rate limit."""
        return 60.0

    @property
    def advice(self) -> str | None:
        """Return what to check in the site file if the service has nothing for this query."""
        return None

    @abstractmethod
    def requests(self, now: float, token: str | None) -> list[Request]: ...

    @abstractmethod
    def parse(self, request: Request, body: bytes) -> Curves:
        """Return the curves in a reply, by quantity, in gridhelm's units."""

    def further_requests(self, request: Request, body: bytes) -> list[Request]:
        """Return the requests that a reply calls for, such as that for its next page."""
        return []

    def is_busy(self, status: int, body: bytes) -> bool:
        """Return whether an error reply means "try again soon", and does not count towards the quota."""
        return False

    def error_text(self, body: bytes) -> str:
        """Return the service's own explanation from a reply that has an HTTP error status."""
        return ""

    def due_at(self, fetched_at: float, curves: Curves) -> float:
        """Return the time of the next fetch, given the time and the result of the last one."""
        return fetched_at + self.refresh_seconds


@dataclass(frozen=True, repr=False)
class DayAhead(Provider):
    """A provider of prices that are published once a day. From that time on, it is polled until it has them all."""

    refresh_seconds = 12 * HOUR
    currency: ClassVar[str | None] = None
    """The currency of the prices, or None if it depends on the query."""
    published: ClassVar[time] = time(13, tzinfo=CENTRAL_EUROPE)

    def due_at(self, fetched_at: float, curves: Curves) -> float:
        """Return the time at which the first missing price is published, or a time soon if that has passed."""
        end = min((curve.known_until(fetched_at) for curve in curves.values()), default=fetched_at)
        has_gap = end == fetched_at or any(curve.known_until(fetched_at) < curve.end for curve in curves.values())
        published_at = fetched_at if has_gap else self.published_at(end + _EARLY_END)
        return min(max(published_at, fetched_at + _POLL_SECONDS), fetched_at + self.refresh_seconds)

    def published_at(self, delivery: float) -> float:
        """Return the time at which the price for the time `delivery` is published."""
        day = datetime.fromtimestamp(delivery, self.published.tzinfo).date()
        return datetime.combine(day - timedelta(days=1), self.published).timestamp()


def price_window(now: float) -> tuple[float, float]:
    """Return the start and end of the prices to request: from a week ago until two days ahead.

    The past week is needed to forecast the prices that are not yet published.
    """
    hour = now - now % HOUR
    return hour - 7 * DAY, hour + 2 * DAY
