"""B2TRADER's five market-data streams."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import Any

from feedcli.simulator.candles import DAY, HOUR, MINUTE, MONTH, WEEK, start_of
from feedcli.simulator.instruments import decimal_text, find
from feedcli.simulator.market import ASK, BID, MERGED, Market, Step
from feedcli.simulator.peer import BookWindow, Change, Stream
from feedcli.simulator.signalr import HubError, HubPeer

DEPTH = 100
TIMESCALES = {f"{n}m": n * MINUTE for n in (1, 5, 15, 30)} | {f"{n}h": n * HOUR for n in (1, 2, 4, 8, 12)}
TIMESCALES |= {"1d": DAY, "1w": WEEK, "1M": MONTH}

Item = dict[str, Any]


class B2TraderPeer(HubPeer):
    targets = ("book", "chart", "tob", "summary", "tradingdata")

    def open_stream(self, id: str, target: str, arguments: list[Any], now: int) -> list[Stream]:
        lists = {"tob": ("markets", _top), "summary": ("items", _summary), "tradingdata": ("markets", _trading_data)}
        name = target.lower()
        match arguments:
            case [str(account), str(market)] if account and name in ("book", "chart"):
                return [self._book(id, market) if name == "book" else self._chart(id, market)]
            case [str(account), [_, *_] as markets] if (
                account and name in lists and all(isinstance(m, str) for m in markets)
            ):
                return self._list(id, list(markets), *lists[name])
        raise HubError(f"Failed to invoke '{target}' due to an error on the server.")

    def _market(self, market_id: str) -> Market:
        kind, _, pair = market_id.partition(".")
        if kind not in ("spot", "cfd", "perp") or (spec := find(pair)) is None:
            raise HubError(f"Market '{market_id}' was not found.")
        return self.wiring.market(spec)

    def _book(self, id: str, market_id: str) -> Stream:
        market = self._market(market_id)
        window, spec, version = BookWindow(market, MERGED, DEPTH), market.spec, 9990 + market.steps

        def levels(changes: list[Change], is_snapshot: bool) -> list[Item]:
            if self.quirks and not is_snapshot:
                changes = [each for change in reversed(changes) for each in [change] * (1 if change[1] else 2)]
            places = spec.price_places + spec.size_places
            texts = ((spec.price_text(p), spec.size_text(n), decimal_text(p * n, places)) for p, n, _ in changes)
            return [{"price": price, "amount": amount, "total": total} for price, amount, total in texts]

        def items(is_snapshot: bool) -> Iterator[Item]:
            nonlocal version
            bids, asks = window.changes()
            if bids or asks:
                version += 1
                bid_total, ask_total = (spec.size_text(sum(size for size, _ in side.values())) for side in window.sides)
                item = {"instrument": market_id, "askTotalAmount": ask_total, "bidTotalAmount": bid_total}
                sides = {"asks": levels(asks, is_snapshot), "bids": levels(bids, is_snapshot)}
                yield _stream_item(id, {**item, **sides, "version": str(version), "snapshot": is_snapshot})

        for first in items(True):
            self.reply(first)
        return Stream(market, lambda *_: items(False), is_book=True)

    def _chart(self, id: str, argument: str) -> Stream:
        market_id, _, timescale = argument.partition("@")
        market = self._market(market_id)
        if (length := TIMESCALES.get(timescale)) is None:
            raise HubError(f"Timescale '{timescale}' is not supported.")

        def item() -> Item:
            candle = market.candles[MERGED].latest(length)
            prices = {key: market.spec.price_text(getattr(candle, key)) for key in ("open", "high", "low", "close")}
            times = {"start": _iso(candle.start), "end": _iso(start_of(candle.start + length, length))}
            return _stream_item(id, {"instrument": market_id} | prices | times)

        self.reply(item())
        return Stream(market, lambda step, _: [item()] if step.fills else [])

    def _list(self, id: str, market_ids: list[str], key: str, entry: Callable[[str, Market], Item]) -> list[Stream]:
        markets = {market_id: self._market(market_id) for market_id in market_ids}
        told = {market_id: entry(market_id, market) for market_id, market in markets.items()}

        def stream(market_id: str) -> Stream:
            def pushes(_step: Step, _now: int) -> Iterator[Item]:
                if (now := entry(market_id, markets[market_id])) != told[market_id]:
                    told[market_id] = now
                    yield _stream_item(id, {key: [now], "snapshot": False})

            return Stream(markets[market_id], pushes)

        self.reply(_stream_item(id, {key: list(told.values()), "snapshot": True}))
        return list(map(stream, markets))


def _stream_item(id: str, item: Item) -> Item:
    return {"type": 2, "invocationId": id, "item": item}


def _iso(time: int) -> str:
    return datetime.fromtimestamp(time // 1000, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _top(market_id: str, market: Market) -> Item:
    bid, ask = (market.spec.price_text(market.best(side) or 0) for side in (BID, ASK))
    return {"marketId": market_id, "ask": ask, "bid": bid}


def _summary(market_id: str, market: Market) -> Item:
    day, price = market.candles[MERGED].day(), market.spec.price_text
    change = decimal_text(round((day.close - day.open) / day.close * 10_000), 2)  # the vendor divides by the price now
    figures = {"last": price(day.close), "high24hr": price(day.high), "low24hr": price(day.low)}
    return {"marketId": market_id, **figures, "percentChange": change}


def _trading_data(market_id: str, market: Market) -> Item:
    day, price = market.candles[MERGED].day(), market.spec.price_text
    return {
        "marketId": market_id,
        "type": market_id.partition(".")[0].title(),
        "displayName": market_id,
        "fullName": "simulated",
        "price": price(day.close),
        "priceInRAT": price(day.close),
        "priceChange24hr": decimal_text(round((day.close - day.open) / day.close * 10_000), 4),
        "priceChangeAbs24hr": price(day.close - day.open),
        "highPrice24hr": price(day.high),
        "lowPrice24hr": price(day.low),
        "markPrice": None,
        "fundingRate": None,
    }
