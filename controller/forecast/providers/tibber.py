"""Fetches a Tibber customer's own prices through Tibber's GraphQL API."""

from dataclasses import dataclass
from itertools import pairwise

from gridhelm.controller.forecast.providers.curves import Curves, Interval, named
from gridhelm.controller.forecast.providers.provider import DayAhead, ProviderError, Request
from gridhelm.controller.forecast.providers.reply import Part
from gridhelm.controller.series.times import HOUR

_QUERY = """{ viewer { homes { id currentSubscription { priceInfo(resolution: QUARTER_HOURLY) {
    today { startsAt total energy } tomorrow { startsAt total energy } } } } } }"""


@dataclass(frozen=True, repr=False)
class TibberProvider(DayAhead):
    """Provides two quantities: "price" includes fees and tax, and "energy" does not."""

    source = "tibber"
    address = "https://api.tibber.com/v1-beta/gql"

    home: str | None

    def requests(self, now: float, token: str | None) -> list[Request]:
        return [Request(self.url or self.address, headers={"Authorization": f"Bearer {token}"}, json={"query": _QUERY})]

    def parse(self, request: Request, body: bytes) -> Curves:
        """Return the prices of the chosen home. A GraphQL reply may have errors for some parts and data for others."""
        reply = Part.of(body)
        errors = reply["errors"].rows() if reply.get("errors") else []
        homes = _optional(reply, "data", "viewer", "homes")
        if errors and not homes:
            raise ProviderError(self.error_text(body))
        rows = reply["data"]["viewer"]["homes"].rows()
        index = self._chosen(rows, errors)
        prices = _optional(rows[index], "currentSubscription", "priceInfo")
        days = [day.rows() for name in ("today", "tomorrow") if (day := _optional(prices, name))]
        if not days:
            own = [error["message"].text() for error in errors if _home_of(error) in (index, None)]
            raise ProviderError(own[0] if own else "it has no prices for this home; check that its contract is active")
        total, energy = ([row for day in days for row in _intervals(day, part)] for part in ("total", "energy"))
        return named(price=total, energy=energy)

    def error_text(self, body: bytes) -> str:
        return next((error["message"].text() for error in Part.of(body)["errors"].rows()), "")

    def _chosen(self, homes: list[Part], errors: list[Part]) -> int:
        """Return the index of the home whose prices apply."""
        # An error may hide a subscription, so such a home is a candidate too.
        failed = {_home_of(error) for error in errors}
        candidates = {
            home["id"].text(): index
            for index, home in enumerate(homes)
            if home and (home["currentSubscription"] or failed & {index, None})
        }
        is_one_hidden = bool(errors) and not all(homes)
        if self.home in candidates or (self.home is None and len(candidates) == 1 and not is_one_hidden):
            return candidates[self.home or next(iter(candidates))]
        advice = (
            f"set home to one of {', '.join(candidates)}"
            if candidates
            else "the account has no home with a subscription"
        )
        raise ProviderError(f"{errors[0]['message'].text()}; {advice}" if errors else advice)


def _optional(part: Part, *keys: str) -> Part:
    """Return the field at the end of these keys, or the first one on the way that is null."""
    for key in keys:
        part = part.get(key) if part else part
    return part


def _home_of(error: Part) -> int | None:
    """Return the index of the home that an error is about, or None if it names none."""
    match error.get("path").value:
        case ["viewer", "homes", int(index), *_]:
            return index
        case _:
            return None


def _intervals(day: list[Part], part: str) -> list[Interval]:
    """Return the intervals of one day. The reply gives only their starts, so the step is the shortest spacing."""
    prices = {row["startsAt"].instant(): row.get(part).number() for row in day if row}
    step = min([HOUR, *(later - earlier for earlier, later in pairwise(sorted(prices)))])
    return [(start, start + step, price) for start, price in prices.items()]
