"""Runs all the feeds of a site, and reports their state without waiting."""

import contextlib
import logging
from collections import Counter
from collections.abc import AsyncIterator, Sequence
from dataclasses import replace
from pathlib import Path

from gridhelm.common.clock import Clock
from gridhelm.common.errors import InputError
from gridhelm.common.tasks import in_background
from gridhelm.controller.forecast.providers.catalogue import Query, queries
from gridhelm.controller.forecast.providers.client import is_local
from gridhelm.controller.forecast.providers.feed_state import FeedState, OnUpdate
from gridhelm.controller.forecast.providers.provider import DayAhead
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.service.feeds.fetching import Fetcher
from gridhelm.controller.service.feeds.files import FileWatch
from gridhelm.controller.service.feeds.pushed import Inbox
from gridhelm.controller.site import Site
from gridhelm.controller.site.feed import Feed, HttpFeed, MqttFeed, Pushed
from gridhelm.controller.site.price import as_in_the_site_file
from gridhelm.drivers.mqtt.connection import BrokerConnection

log = logging.getLogger(__name__)


class Feeds:
    """Holds the feeds of a site.

    On a simulated clock it asks only providers on this computer, because a service's rate limits are in real time.
    """

    def __init__(self, site: Site, clock: Clock, files: Sequence[Path] = (), *, simulated: bool = False) -> None:
        """Set up the feeds. Raise `InputError` if one does not fit the site or a token cannot be read."""
        check_feeds(site)
        self.optional = [*site.unforeseen, *(key for key, source in site.sources.items() if isinstance(source, Feed))]
        """The keys that the series files may lack."""
        self._clock = clock
        self._files = FileWatch(site, files, self.optional, clock)
        asked = [query for query in queries(site) if not simulated or is_local(query.provider)]
        peers = Counter(query.provider.source for query in asked)
        self._fetchers = [Fetcher(site, query, clock, peers[query.provider.source]) for query in asked]
        self._inboxes = {
            key: Inbox(key, source, site.zone, clock)
            for key, source in site.sources.items()
            if isinstance(source, Pushed)
        }
        by_http = {key: box for key, box in self._inboxes.items() if isinstance(box.source, HttpFeed)}
        self.http_receivers = {as_in_the_site_file(key): box.accept for key, box in by_http.items()}
        self._slots = [*site.slots, *site.defaulted]
        self._held = site.pushed_limits.keys() - site.defaulted
        self._broker: BrokerConnection | None = None
        for query in asked:
            _warn_of_currency(site, query)

    def listen_on(self, broker: BrokerConnection) -> None:
        """Subscribe to the MQTT feeds. Call this before the connection runs."""
        self._broker = broker
        for inbox in self._inboxes.values():
            if isinstance(inbox.source, MqttFeed):
                broker.subscribe(inbox.source.topic, inbox.post, retained=inbox.post_retained)

    @contextlib.asynccontextmanager
    async def running(self, known: SiteSeries, learn: OnUpdate, state_folder: Path | None) -> AsyncIterator[None]:
        """Run the feeds during the block. Cached values are passed to `learn` first. `known` is what the files gave."""
        inboxes = self._inboxes.values()
        feeds: list[Fetcher | Inbox] = [*self._fetchers, *inboxes]
        for feed in feeds:
            await feed.open(state_folder, learn)
        work = [self._files.run(known.curves, learn), *(fetcher.run() for fetcher in self._fetchers)]
        work += [job for inbox in inboxes for job in (inbox.read_messages(), inbox.keep_saving())]
        try:
            async with in_background(*work):
                yield
        finally:
            for inbox in inboxes:
                await inbox.close()

    def states(self) -> dict[str, FeedState]:
        """Return the state of each feed by series key."""
        now = self._clock.now()
        fetched = {key: state for fetcher in self._fetchers for key, state in fetcher.states(now).items()}
        return fetched | self._pushed_states(now)

    def alarms(self) -> dict[str, str]:
        now = self._clock.now()
        alarms = {f"feed:{key}": f"{key} from {s.alarm}" for key, s in self._pushed_states(now).items() if s.alarm}
        for fetcher in self._fetchers:
            alarms |= fetcher.alarms(now)
        return alarms | ({"files": self._files.error} if self._files.error else {})

    def _pushed_states(self, now: float) -> dict[str, FeedState]:
        link_error = self._broker.error if self._broker else None
        states = {
            key: inbox.state(now, link_error if isinstance(inbox.source, MqttFeed) else None)
            for key, inbox in self._inboxes.items()
        }
        for key in self._slots:  # it is no fault that there is no slot, or that a default holds
            states[key] = replace(states[key], condition="cached" if states[key].error else "live")
        for key in self._held:
            if states[key].condition == "learned":
                error = states[key].error or "it has no current value, and no default_kw"
                states[key] = replace(states[key], condition="cached", error=error)
        return states


def check_feeds(site: Site) -> None:
    """Raise an `InputError` that names each feed that does not fit the site. No secret is read."""
    problems = []
    pushed = {as_in_the_site_file(key): each.source for key, each in site.sources.items() if isinstance(each, Pushed)}
    for key, source in (pushed | {limit.key: limit.source for limit in site.limits.values()}).items():
        if source == "mqtt" and not site.mqtt:
            problems.append(f'{key}: source = "mqtt" needs a broker; add [mqtt] with its url')
        if source == "http" and not site.http.token:
            problems.append(f'{key}: source = "http" needs a token; add token = {{ env = "VARIABLE" }} to [http]')
    try:
        queries(site)
    except InputError as error:
        problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))


def _warn_of_currency(site: Site, query: Query) -> None:
    provider = query.provider
    if isinstance(provider, DayAhead) and provider.currency not in (None, site.about.currency.upper()):
        for key in query.quantities:
            if isinstance(source := site.sources[key], Feed) and source.scale == 1:
                advice = f"site.currency is {site.about.currency}; give the exchange rate as scale"
                log.warning("%s: %s gives %s, and %s", key, provider.source, provider.currency, advice)
