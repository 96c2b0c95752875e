"""Sends a provider's requests over HTTP. No message that leaves this module contains the token."""

import asyncio
import logging
import os
import re
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from functools import cache
from http import HTTPStatus
from importlib.metadata import PackageNotFoundError, version
from urllib.parse import quote, quote_plus, urlsplit

import aiohttp

from gridhelm.controller.forecast.providers.curves import Curves, joined
from gridhelm.controller.forecast.providers.provider import Provider, ProviderError, Request
from gridhelm.controller.series.times import DAY, HOUR
from gridhelm.drivers.address import Address

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 60.0
MAX_REPLY_BYTES = 2_000_000
_CONNECT_SECONDS = 15.0
_MAX_PAGES = 20
_MAX_MESSAGE_LENGTH = 200
_PARSE_ERRORS = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError)
_WRONG_QUERY = (HTTPStatus.BAD_REQUEST, HTTPStatus.NOT_FOUND)


class FetchError(Exception):
    """A fetch failed, wholly or in part. The message is safe to log and to show."""

    def __init__(
        self, text: str, *, was_sent: bool = True, retry_after: float = 0.0, status: int | None = None
    ) -> None:
        super().__init__(text)
        self.was_sent = was_sent
        """Whether the request may have been served, and so may count towards the service's rate limit."""
        self.retry_after = retry_after
        self.status = status
        """The HTTP status, if that is the failure."""
        self.curves: Curves = {}
        """What the other requests of the same fetch gave."""


@dataclass
class _Progress:
    """What the requests of one fetch have given so far."""

    curves: Curves = field(default_factory=dict)
    failures: list[FetchError] = field(default_factory=list)
    has_reply: bool = False


def is_local(provider: Provider) -> bool:
    """Return whether the provider's `url` is a loopback address."""
    return provider.url is not None and Address(urlsplit(provider.url).hostname or "", 0).is_loopback


async def fetch(provider: Provider, token: str | None, now: float) -> Curves:
    """Return all the curves that the provider has now. Raise `FetchError` if any request fails."""
    progress = _Progress()
    try:
        async with asyncio.timeout(TIMEOUT_SECONDS):
            await _fetch(provider, token, now, progress)
    except Exception as error:  # noqa: BLE001 (any exception may contain the token, so only its text is kept)
        progress.failures.append(_failure(error))
    if progress.curves and not progress.failures:
        return progress.curves
    failures = progress.failures or [FetchError("its reply contains no values")]
    may_be_wrong_query = not progress.curves and (not progress.failures or failures[0].status in _WRONG_QUERY)
    advice = f" ({provider.advice})" if provider.advice and may_be_wrong_query else ""
    failure = FetchError(
        _redacted(str(failures[0]), token) + advice,
        was_sent=progress.has_reply or any(each.was_sent for each in failures),
        retry_after=max(each.retry_after for each in failures),
        status=failures[0].status,
    )
    failure.curves = progress.curves
    raise failure


async def _fetch(provider: Provider, token: str | None, now: float, progress: _Progress) -> None:
    """Send each request. One that fails does not stop the others, unless the service is away or asks for a pause."""
    waiting = provider.requests(now, token)
    async with aiohttp.ClientSession(
        timeout=aiohttp.ClientTimeout(connect=_CONNECT_SECONDS),
        headers={"User-Agent": await asyncio.to_thread(_user_agent)},
        trust_env=not is_local(provider),
    ) as session:
        for _ in range(_MAX_PAGES):
            request = waiting.pop(0)
            try:
                body = await _send(session, provider, request, now)
                progress.has_reply = True
                progress.curves = joined(progress.curves, await asyncio.to_thread(provider.parse, request, body))
                waiting += await asyncio.to_thread(provider.further_requests, request, body)
            except (FetchError, ProviderError, aiohttp.ClientError, *_PARSE_ERRORS) as error:
                failure = _failure(error)
                if failure.retry_after or not failure.was_sent:
                    raise
                if request.is_early:
                    log.debug("%s has nothing yet: %s", provider.source, _redacted(str(failure), token))
                else:
                    progress.failures.append(failure)
            if not waiting:
                return
    raise ProviderError(f"its reply has more than {_MAX_PAGES} pages")


@cache
def _user_agent() -> str:
    try:
        return f"gridhelm/{version('gridhelm')}"
    except PackageNotFoundError:
        # A checkout that is not installed has no version.
        return "gridhelm/unknown"


async def _send(session: aiohttp.ClientSession, provider: Provider, request: Request, now: float) -> bytes:
    method = "GET" if request.json is None else "POST"
    # A redirect could carry the token to another host.
    async with session.request(
        method, request.url, params=request.query, headers=request.headers, json=request.json, allow_redirects=False
    ) as reply:
        body = bytearray()
        async for chunk in reply.content.iter_chunked(65536):
            body += chunk
            if len(body) > MAX_REPLY_BYTES:
                raise ProviderError(f"its reply is larger than {MAX_REPLY_BYTES / 1e6:g} MB")
    if reply.status in (HTTPStatus.OK, HTTPStatus.NO_CONTENT):
        return bytes(body)
    if provider.is_busy(reply.status, bytes(body)):
        text = f"HTTP {reply.status}: the service is busy"
        raise FetchError(text, was_sent=False, retry_after=_retry_after(reply, now, 0.0), status=reply.status)
    advice = " (check the token)" if reply.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN) else ""
    error_text = await asyncio.to_thread(_error_text, provider, bytes(body))
    pause = _retry_after(reply, now, HOUR if reply.status == HTTPStatus.TOO_MANY_REQUESTS else 0.0)
    raise FetchError(f"HTTP {reply.status}{advice}{error_text}", retry_after=pause, status=reply.status)


def _error_text(provider: Provider, body: bytes) -> str:
    try:
        return f": {text}" if (text := provider.error_text(body)) else ""
    except _PARSE_ERRORS:
        # This is probably a gateway's error page, for which the HTTP status is enough.
        return ""


def _retry_after(reply: aiohttp.ClientResponse, now: float, default: float) -> float:
    """Return the seconds that the service asks the client to wait, limited to one day."""
    text = reply.headers.get("Retry-After", "").strip()
    try:
        seconds = float(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - now
    except (ValueError, OverflowError):
        seconds = default
    return min(max(seconds, 0.0), DAY)


def _failure(error: Exception) -> FetchError:
    """Return a new `FetchError` that describes any exception in plain words."""
    match error:
        case FetchError():
            return FetchError(str(error), was_sent=error.was_sent, retry_after=error.retry_after, status=error.status)
        case ProviderError():
            return FetchError(str(error))
        case aiohttp.ClientSSLError():
            return FetchError(f"a trusted TLS connection to {error.host} could not be made", was_sent=False)
        case aiohttp.ClientConnectorError():
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or "no answer"
            return FetchError(f"cannot reach {error.host}: {cause}", was_sent=False)
        case TimeoutError():
            return FetchError("no answer in time", was_sent=not isinstance(error, aiohttp.ConnectionTimeoutError))
        case aiohttp.ClientError():
            return FetchError(f"the connection failed ({type(error).__name__})")
        case KeyError():
            return FetchError(f"its reply has no field {error}")
        case _:
            return FetchError(f"its reply is not understood: {error}")


def _redacted(text: str, token: str | None) -> str:
    """Return the text as one short line without the token, which a service may repeat in its error message."""
    if token:
        spellings = {token, quote(token), quote(token, safe=""), quote_plus(token), quote_plus(token, safe="/?:@")}
        text = re.sub("|".join(map(re.escape, sorted(spellings, key=len, reverse=True))), "***", text, flags=re.I)
    return "".join(letter if letter.isprintable() else " " for letter in text[:_MAX_MESSAGE_LENGTH])
