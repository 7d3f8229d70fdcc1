"""The consolidated feed's server. Both variants have all five channels here; they differ in defaults and fields."""

import json
from collections.abc import Iterator
from typing import Any

from feedcli.simulator.candles import Candle
from feedcli.simulator.instruments import find
from feedcli.simulator.market import ASK, BID, MERGED, SOURCES, Market, Step
from feedcli.simulator.peer import MAX_STREAMS, BookWindow, Change, Peer, Stream, Wiring, every

CHANNELS = ("dataSource", "ticker", "orderBook", "trade", "charts")
GRANULARITIES = (60, 300, 900, 3600, 21600, 86400)
DEFAULT_DEPTH = 25
TICKER_EVERY, QUIRKY_TICKER_EVERY = 5000, 1000  # milliseconds; the second as on the vendor's own exchange feed

Message = dict[str, Any]


class ConsolidatedPeer(Peer):
    def __init__(self, wiring: Wiring, variant: str) -> None:
        super().__init__(wiring)
        self._is_a = variant == "A"

    def request(self, text: str, now: int) -> None:
        try:
            request = json.loads(text)
        except (ValueError, RecursionError):
            request = None
        request = request if isinstance(request, dict) else {}
        echo = {"userMessageId": request["userMessageId"]} if type(request.get("userMessageId")) is int else {}
        if not _is_valid(request) or (request["type"] == "subscribe" and len(self.streams) > MAX_STREAMS):
            self.reply({"type": "error", "errorCode": "API_BAD_REQUEST"} | echo)
            return
        specs = [spec for name in request["instrumentIds"] if (spec := find(name))]
        if len(specs) < len(request["instrumentIds"]):
            self.reply({"type": "error", "errorCode": "INVALID_INSTRUMENT"} | echo)
            return
        channel, subscribes = request["channel"], request["type"] == "subscribe"
        reply = {"type": request["type"] + "d", "channel": channel, "timestamp": now} | echo
        if channel in ("ticker", "trade"):
            is_said = request.get("dataSource") or (self._is_a and not self.quirks)  # A's samples leave it out
            source = {"dataSource": request.get("dataSource") or MERGED} if is_said else {}
            self.reply(reply | {"instrumentIds": request["instrumentIds"]} | source)
        for name, spec in zip(request["instrumentIds"], specs, strict=True):
            market = self.wiring.market(spec)
            for source_name in self._sources(request):
                key = channel, name, source_name, request.get("granularity") if channel == "charts" else None
                head = {"instrumentId": name} | self._source_field(channel, source_name, request)
                self.streams.pop(key, None)
                if subscribes:
                    self.streams[key] = self._subscribe(market, source_name, request, reply, head, now)
                elif channel not in ("ticker", "trade"):
                    self.reply(reply | head | _farewell(request, market))

    def _sources(self, request: Message) -> tuple[str, ...]:
        if request["channel"] == "dataSource":
            return (MERGED,)
        if request.get("dataSource") or not self._is_a or request["channel"] == "charts":
            return (request.get("dataSource") or MERGED,)
        return (MERGED, *SOURCES) if request["channel"] == "ticker" else SOURCES

    def _source_field(self, channel: str, source: str, request: Message) -> Message:
        is_implied = channel == "dataSource" or not (self._is_a or request.get("dataSource"))
        return {} if is_implied else {"dataSource": source}

    def _subscribe(
        self, market: Market, source: str, request: Message, reply: Message, head: Message, now: int
    ) -> Stream:
        channel, is_named = request["channel"], bool(request.get("dataSource"))
        push = {"type": channel} | head
        if channel == "orderBook":
            return self._book(market, source, request.get("depth", DEFAULT_DEPTH), reply | head, push, is_named)
        if channel == "dataSource":
            return self._source_list(market, reply | head, push)
        if channel == "charts":
            return self._charts(market, source, request["granularity"], reply | head, push)
        if channel == "ticker":
            return self._ticker(market, source, push, now, is_named)
        return self._trades(market, source, push)

    def _source_list(self, market: Market, reply: Message, push: Message) -> Stream:
        def pushes(step: Step, now: int) -> Iterator[Message]:
            if step.joined or step.left:
                key, time = ("dataSource", now * 1000) if self.quirks else ("dataSources", now)
                yield push | {key: list(market.present), "timestamp": time}

        self.reply(reply | {"dataSources": market.present})
        return Stream(market, pushes)

    def _ticker(self, market: Market, source: str, push: Message, began: int, is_named: bool) -> Stream:
        spec, is_due = market.spec, every(QUIRKY_TICKER_EVERY if self.quirks else TICKER_EVERY, began)

        def tickers(now: int) -> Iterator[Message]:
            day, bid, ask = market.candles[source].day(), market.best(BID, source), market.best(ASK, source)
            if is_named or (bid and ask):  # a source that is away quotes 0
                prices = {"lastPrice": day.close, "24hHigh": day.high, "24hLow": day.low}
                prices["24hChange"] = day.close - day.open
                prices |= {} if self._is_a else {"bestBid": bid or 0, "bestAsk": ask or 0}
                figures = {key: spec.price_text(value) for key, value in prices.items()}
                yield push | {"timestamp": now, "24hVolume": spec.size_text(day.volume)} | figures

        for first in tickers(began):
            self.reply(first)
        return Stream(market, lambda _, now: tickers(now) if is_due(now) else (), is_timed=True)

    def _book(self, market: Market, source: str, depth: int, reply: Message, push: Message, is_named: bool) -> Stream:
        window, spec = BookWindow(market, source, depth), market.spec

        def sides() -> Message:
            def level(change: Change) -> list[object]:
                price, size = spec.price_text(change[0]), spec.size_text(change[1]) if change[1] else "0"
                return [price, size] if self._is_a else [price, size, change[2]]

            bids, asks = window.changes()
            return {"bids": list(map(level, bids)), "asks": list(map(level, asks))}

        def pushes(step: Step, now: int) -> Iterator[Message]:
            if step.joined == source and not is_named:
                self.reply(reply | {"timestamp": now, "depth": depth} | sides())
            elif source in step.books and any((changed := sides()).values()):
                if self.quirks:
                    changed = {key: levels for key, levels in changed.items() if levels}
                yield push | {"timestamp": now // 1000 if self.quirks else now} | changed

        if is_named or source == MERGED or source in market.present:  # else the others answer the request
            self.reply(reply | {"depth": depth} | sides())
        return Stream(market, pushes, is_book=True)

    def _trades(self, market: Market, source: str, push: Message) -> Stream:
        def pushes(step: Step, _: int) -> Iterator[Message]:
            for fill in step.fills:
                if source in (MERGED, fill.source):
                    side = "Buy" if fill.is_buy else "Sell"
                    amounts = {"price": market.spec.price_text(fill.price), "size": market.spec.size_text(fill.size)}
                    rest = {"side": side.upper()} if self.quirks else {"side": side, "tradeId": str(fill.id)}
                    yield push | {"timestamp": fill.time} | amounts | rest

        return Stream(market, pushes)

    def _charts(self, market: Market, source: str, granularity: int, reply: Message, push: Message) -> Stream:
        candles, spec, length = market.candles[source], market.spec, 1000 * granularity

        def row(candle: Candle) -> list[object]:
            prices = map(spec.price_text, (candle.open, candle.close, candle.low, candle.high))
            return [candle.start, *prices, spec.size_text(candle.volume)]

        def pushes(step: Step, now: int) -> Iterator[Message]:
            if any(source in (MERGED, fill.source) for fill in step.fills):
                yield push | {"granularity": granularity, "timestamp": now, "update": row(candles.latest(length))}

        records = list(map(row, candles.history(length)))
        records[0] += [reply["timestamp"]] * self.quirks
        self.reply(reply | {"granularity": granularity, "records": records})
        return Stream(market, pushes)


def _farewell(request: Message, market: Market) -> Message:
    """The fields that the tables demand of an `unsubscribed` too."""
    if request["channel"] == "orderBook":
        return {"depth": request.get("depth", DEFAULT_DEPTH), "bids": [], "asks": []}
    if request["channel"] == "charts":
        return {"granularity": request["granularity"], "records": []}
    return {"dataSources": market.present}


def _is_valid(request: Message) -> bool:
    names, depth = request.get("instrumentIds"), request.get("depth", DEFAULT_DEPTH)
    granularity = request.get("granularity")
    return (
        request.get("type") in ("subscribe", "unsubscribe")
        and request.get("channel") in CHANNELS
        and isinstance(names, list)
        and 0 < len(names) <= MAX_STREAMS
        and all(isinstance(name, str) for name in names)
        and request.get("dataSource") in (None, MERGED, *SOURCES)
        and type(depth) is int
        and depth > 0
        and (request["channel"] != "charts" or (type(granularity) is int and granularity in GRANULARITIES))
    )
