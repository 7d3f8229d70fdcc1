"""IDAX's server. It speaks as the documents' samples do. Its quirks are their other forms, and the recordings'."""

import json
import re
from collections.abc import Callable, Iterable
from typing import Any

from feedcli.simulator.candles import DAY, HOUR, MINUTE, WEEK, Candle
from feedcli.simulator.instruments import find
from feedcli.simulator.market import MERGED, Fill, Market, Step
from feedcli.simulator.peer import BookWindow, Peer, Stream, every

OK, BAD_REQUEST, UNKNOWN_PAIR = "00000", "10003", "10004"
FULL_DEPTH = 200
FIRST_TRADE_ID, QUIRKY_TRADE_ID = 1000, 2602708510000030000  # the real ones were beyond a double's precision
PERIODS = {f"{n}min": n * MINUTE for n in (1, 5, 15, 30)} | {f"{n}hour": n * HOUR for n in (1, 2, 4, 6, 12)}
PERIODS |= {"1day": DAY, "1week": WEEK}

_CHANNEL = re.compile(rf"idax_sub_(\w+?)_(?:(ticker|trades|depth)|depth_(5|10|20|50)|kline_({'|'.join(PERIODS)}))")

Data = list[Any]
Feed = tuple[Data, Callable[[Step, int], Data]]  # the current data, and the data that a step brings


class IdaxPeer(Peer):
    def request(self, text: str, now: int) -> None:
        try:
            # The documents print requests with single quotes and bare keys.
            requests = json.loads(re.sub(r"(?<=[{,])\s*(\w+)\s*:", r'"\1":', text.replace("'", '"')))
        except (ValueError, RecursionError):
            requests = None
        for request in requests if isinstance(requests, list) and requests else [requests]:
            members = request.items() if isinstance(request, dict) else ()
            fields = {key.strip(): str(value).strip() for key, value in members}
            self._handle(fields.get("event"), fields.get("channel", "").lower(), now)

    def _handle(self, event: str | None, channel: str, now: int) -> None:
        match = _CHANNEL.fullmatch(channel)
        if event == "ping":
            self.reply({" event ": " pong "} if self.quirks else {"event": "pong"})
        elif event == "clearChannel":
            for each in list(self.streams) or [channel]:
                self.streams.pop(each, None)
                self._answer(str(each), OK, [])
        elif event not in ("addChannel", "removeChannel") or not match:
            self._answer(channel, BAD_REQUEST, [])
        elif (spec := find(match[1])) is None:
            self._answer(channel, UNKNOWN_PAIR, [])
        elif event == "removeChannel":
            self.streams.pop(channel, None)
            self._answer(channel, OK, [])
        else:
            self._add(channel, self.wiring.market(spec), match, now)

    def _answer(self, channel: str, code: str, data: Data) -> None:
        answer = {"channel": channel, "code": code, "data": data}
        self.reply([answer] if self.quirks else answer)

    def _add(self, channel: str, market: Market, match: re.Match[str], now: int) -> None:
        _, kind, depth, period = match.groups()
        if period:
            current, following = self._candles(market, PERIODS[period])
        elif depth:
            current, following = self._fixed_depth(market, int(depth), now)
        else:
            feeds = {"ticker": self._ticker, "trades": self._trades, "depth": self._depth}
            current, following = feeds[kind](market, now)

        def pushes(step: Step, time: int) -> Iterable[Any]:
            data = following(step, time)
            return [{"channel": channel, **({"code": OK} if self.quirks else {}), "data": data}] if data else []

        self.streams[channel] = Stream(market, pushes, is_book=kind == "depth" or bool(depth), is_timed=bool(depth))
        self._answer(channel, OK, current)

    def _ticker(self, market: Market, began: int) -> Feed:
        def ticker(now: int) -> Data:
            day = market.candles[MERGED].day()
            prices = {"open": day.open, "high": day.high, "low": day.low, "last": day.close}
            figures = {key: market.spec.price_text(value) for key, value in prices.items()}
            return [{**figures, "vol": market.spec.size_text(day.volume), "timestamp": now}]

        return ticker(began), lambda step, now: ticker(now) if step.fills else []

    def _book(self, market: Market, window: BookWindow, now: int) -> Data:
        spec = market.spec
        bids, asks = ([[spec.price_text(p), spec.size_text(size)] for p, size, _ in side] for side in window.changes())
        asks.sort(key=lambda level: float(level[0]), reverse=not self.quirks)
        bids.sort(key=lambda level: float(level[0]), reverse=True)
        return [{"bids": bids, "asks": asks, "timestamp": str(now) if self.quirks else now}] if bids or asks else []

    def _depth(self, market: Market, began: int) -> Feed:
        window = BookWindow(market, MERGED, FULL_DEPTH)
        return self._book(market, window, began), lambda _, now: self._book(market, window, now)

    def _fixed_depth(self, market: Market, depth: int, began: int) -> Feed:
        def whole(now: int) -> Data:
            return self._book(market, BookWindow(market, MERGED, depth), now)

        is_due = every(1000, began)
        return whole(began), lambda _, now: whole(now) if is_due(now) else []

    def _trades(self, market: Market, began: int) -> Feed:
        def row(fill: Fill) -> Data:
            id = QUIRKY_TRADE_ID + fill.id if self.quirks else str(FIRST_TRADE_ID + fill.id)
            amounts = market.spec.price_text(fill.price), market.spec.size_text(fill.size)
            return [id, *amounts, fill.time, "buy" if fill.is_buy else "sell"]

        return list(map(row, market.recent)), lambda step, _: list(map(row, step.fills))

    def _candles(self, market: Market, length: int) -> Feed:
        candles, spec = market.candles[MERGED], market.spec

        def row(candle: Candle) -> Data:
            prices = map(spec.price_text, (candle.open, candle.high, candle.low, candle.close))
            return [str(candle.start), *prices, spec.size_text(candle.volume)]

        def following(step: Step, _: int) -> Data:
            if not step.fills:
                return []
            latest = row(candles.latest(length))
            if self.quirks:
                return latest if step.fills[0].id % 2 else [latest, latest]
            return [latest]

        return list(map(row, reversed(candles.history(length)))), following
