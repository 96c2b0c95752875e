"""Fetches series from one provider, as often as is useful and as its rate limit allows."""

import asyncio
import logging
import random
from dataclasses import replace
from pathlib import Path

from gridhelm.common.clock import Clock
from gridhelm.common.errors import InputError
from gridhelm.controller.forecast.providers.cache import Cache, CacheEntry
from gridhelm.controller.forecast.providers.catalogue import Query
from gridhelm.controller.forecast.providers.client import FetchError, fetch
from gridhelm.controller.forecast.providers.curves import Curves
from gridhelm.controller.forecast.providers.feed_state import FeedState, OnUpdate
from gridhelm.controller.forecast.providers.pacing import daylight_pause
from gridhelm.controller.forecast.providers.provider import PRICE, PROVISIONAL, DayAhead
from gridhelm.controller.series.conversion import convert
from gridhelm.controller.series.curve import overlay
from gridhelm.controller.series.times import HOUR
from gridhelm.controller.site import Site
from gridhelm.controller.site.feed import Fetched

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS, _MAX_RETRY_SECONDS = 30.0, HOUR / 2
# Sites that share a market must not all ask in the same second.
_JITTER_SECONDS = 120.0
_POLL_SECONDS = 5.0


class Fetcher:
    def __init__(self, site: Site, query: Query, clock: Clock, peers: int = 1) -> None:
        """Set up the fetcher. `peers` is the number of fetchers that share the service's rate limit."""
        self._provider, self._quantities = query.provider, query.quantities
        self._sources = {k: s for k, s in site.sources.items() if k in self._quantities and isinstance(s, Fetched)}
        self._token = _read_token(query)
        self._site, self._clock = site, clock
        self._min_interval = peers * self._provider.min_interval_seconds
        self._jitter = random.uniform(0, _JITTER_SECONDS)
        self._began = clock.monotonic()
        self._entry = CacheEntry()
        self._curves: Curves = {}
        """The cached curves, with provisional prices in the gaps of the billed ones."""
        self._error: str | None = None
        self._backoff = 0.0
        self._has_requested = False

    async def open(self, state_folder: Path | None, learn: OnUpdate) -> None:
        identity = f"{self._provider!r} {next(iter(self._sources.values())).token!r}"
        self._cache, self._learn = Cache(state_folder, self._provider.source, identity), learn
        self._entry = await asyncio.to_thread(self._cache.load)
        if self._last_failed():
            self._error = "the last request before the restart failed"
        self._announce()

    async def run(self) -> None:
        while True:
            await self.fetch_if_due()
            await self._clock.sleep(_POLL_SECONDS / self._clock.compression)

    async def fetch_if_due(self) -> None:
        now = self._clock.now()
        if now < self._entry.asked_at:
            # The clock was set back, and the pause begins again.
            await self._keep(replace(self._entry, asked_at=now, received_at=None))
        if now < self._due_at():
            return
        before = self._entry
        # Saved first, so that a crash in the middle of a request counts too.
        await self._keep(replace(before, asked_at=now, pause_seconds=self._quota_pause(now)))
        if self._cache.error and (self._clock.monotonic() - self._began) * self._clock.compression < self._min_interval:
            # With no record of requests, only the time since the start shows that none was made.
            self._entry, self._error = before, self._cache.error
            return
        await self._fetch(now)
        self._has_requested = True

    def states(self, now: float) -> dict[str, FeedState]:
        return {key: self._state(quantity, now) for key, quantity in self._quantities.items()}

    def alarms(self, now: float) -> dict[str, str]:
        """Return at most one alarm for all its series, and none before the first request has been tried."""
        if not (self._has_requested or self._error):
            return {}
        troubled = {key: alarm for key, state in self.states(now).items() if (alarm := state.alarm)}
        return {f"feed:{key}": f"{', '.join(troubled)} from {troubled[key]}" for key in list(troubled)[:1]}

    def _state(self, quantity: str, now: float) -> FeedState:
        curve, billed = self._curves.get(quantity), self._entry.curves.get(quantity)
        error = self._error or self._cache.error
        has_value = curve is not None and curve.at(now) is not None
        if has_value and (billed is None or billed.at(now) is None):
            error = error or "it has only another auction's price for now, not the billed one"
        state = FeedState.of(self._provider.source, curve, self._entry.received_at, error, now)
        # A forecast may begin later, but prices that do so lack today.
        lacks_today = curve is not None and not has_value and isinstance(self._provider, DayAhead)
        return replace(state, condition="learned") if lacks_today else state

    def _quota_pause(self, now: float) -> float:
        """Return the pause after a request that keeps this fetcher within its share of the rate limit."""
        provider = self._provider
        # With no record of requests, a restart assumes that they were evenly spaced.
        if provider.prefers_daylight and self._min_interval > provider.refresh_seconds and not self._cache.error:
            return daylight_pause(self._site, now, self._min_interval)
        return self._min_interval

    async def _fetch(self, now: float) -> None:
        try:
            curves = await fetch(self._provider, self._token, now)
        except FetchError as error:
            self._error = str(error)
            self._backoff = min(max(2 * self._backoff, _FIRST_RETRY_SECONDS), _MAX_RETRY_SECONDS)
            pause = max(self._backoff, error.retry_after, self._quota_pause(now) if error.was_sent else 0.0)
            await self._keep(replace(self._entry, pause_seconds=pause))
            if error.curves:
                # The time of receipt stays, so that the fetch is tried again, also after a restart.
                await self._add(error.curves, now, self._entry.received_at)
        else:
            log.debug("%s has answered", self._provider.source)
            await self._add(curves, now, now)
            self._error, self._backoff = None, 0.0

    async def _add(self, curves: Curves, now: float, received_at: float | None) -> None:
        whole = await asyncio.to_thread(self._entry.curves_with, curves, now)
        await self._keep(replace(self._entry, curves=whole, received_at=received_at))
        self._announce()

    def _due_at(self) -> float:
        holding = self._entry
        allowed_at = holding.asked_at + holding.pause_seconds
        if holding.received_at is None or not holding.curves or self._last_failed():
            return allowed_at
        used = {name: curve for name, curve in holding.curves.items() if name in self._quantities.values()}
        return max(allowed_at, self._provider.due_at(holding.received_at, used) + self._jitter)

    def _last_failed(self) -> bool:
        return self._entry.asked_at > (self._entry.received_at or 0.0)

    async def _keep(self, holding: CacheEntry) -> None:
        self._entry = holding
        await asyncio.to_thread(self._cache.save, holding)

    def _announce(self) -> None:
        self._curves = curves = dict(self._entry.curves)
        if PROVISIONAL in curves:
            curves[PRICE] = overlay([curves[name] for name in (PROVISIONAL, PRICE) if name in curves])
        if found := {key: curves[name] for key, name in self._quantities.items() if name in curves}:
            self._learn({key: convert(curve, self._sources[key]) for key, curve in found.items()})


def _read_token(query: Query) -> str | None:
    if query.token is None:
        return None
    key = f"{next(iter(query.quantities))}.token"
    token = query.token.read(key).get_secret_value().strip()
    if not token or not token.isascii() or not token.isprintable() or any(mark in token for mark in " \\\"'"):
        raise InputError(f"{key}: the token should be one word of ASCII, without quotes")
    return token
