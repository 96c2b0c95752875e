"""A local server in place of a service, and replies for it."""

import contextlib
from datetime import UTC, datetime

from aiohttp import web

from gridhelm.controller.api.http.server import serve_http


def at(text):
    return datetime.fromisoformat(text).timestamp()


class Service:
    """Gives its replies in turn, and then the last one again. A reply is JSON, text or a handler."""

    def __init__(self, *replies):
        self.replies, self.requests = list(replies), []

    @contextlib.asynccontextmanager
    async def serving(self):
        app = web.Application()
        app.router.add_route("*", "/{path:.*}", self._answer)
        async with serve_http(app, "127.0.0.1", 0) as url:
            yield url

    async def _answer(self, request):
        self.body = await request.text()
        self.requests.append(request)
        reply = self.replies.pop(0) if len(self.replies) > 1 else self.replies[0]
        if callable(reply):
            return await reply(request)
        return web.Response(text=reply) if isinstance(reply, str) else web.json_response(reply)


def status(code, text=None, **headers):
    async def answer(_):
        return web.Response(status=code, text=text, headers={k.replace("_", "-"): v for k, v in headers.items()})

    return answer


def awattar(start, prices):
    """Hourly prices per MWh."""
    hours = [(1000 * (start + 3600 * hour), price) for hour, price in enumerate(prices)]
    rows = [{"start_timestamp": t, "end_timestamp": t + 3.6e6, "marketprice": p, "unit": "Eur/MWh"} for t, p in hours]
    return {"data": rows}


def _iso(time):
    return datetime.fromtimestamp(time, UTC).isoformat()


def nord_pool(start, prices, area="FI"):
    """Hourly prices in EUR per MWh."""
    hours = [(start + 3600 * hour, price) for hour, price in enumerate(prices)]
    rows = [{"deliveryStart": _iso(t), "deliveryEnd": _iso(t + 3600), "entryPerArea": {area: p}} for t, p in hours]
    return {"currency": "EUR", "multiAreaEntries": rows}


def entsoe(*auctions, currency="EUR"):
    """Each auction is its sequence number, its start and its hourly prices per MWh."""
    tag, text = "classificationSequence_AttributeInstanceComponent.position", ""
    for sequence, start, prices in auctions:
        points = (f"<position>{n}</position><price.amount>{p}</price.amount>" for n, p in enumerate(prices, 1))
        text += f"""<TimeSeries><{tag}>{sequence}</{tag}><currency_Unit.name>{currency}</currency_Unit.name><Period>
            <timeInterval><start>{_iso(start)}</start><end>{_iso(start + 3600 * len(prices))}</end></timeInterval>
            <resolution>PT60M</resolution><Point>{"</Point><Point>".join(points)}</Point></Period></TimeSeries>"""
    return f"<Publication_MarketDocument>{text}</Publication_MarketDocument>"
