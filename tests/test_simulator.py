"""The made-up market, and `serve` as a client that shares no code with it sees it."""

import json
import urllib.error
import urllib.request
from collections import Counter

import pytest
from websockets.sync.client import connect

from feedcli.simulator.candles import MINUTE
from feedcli.simulator.faults import Faults
from feedcli.simulator.instruments import SPECS
from feedcli.simulator.market import ASK, BID, MERGED, SOURCES, Market
from feedcli.simulator.peer import Wiring
from feedcli.simulator.server import HUB, _peer_for
from tests.support import frames as f
from tests.support.captures import MS, Http, pick, text_of, write_capture
from tests.support.cli import feedcli


@pytest.mark.parametrize("symbol", ["BTC/USD", "XLM/BTC"])
def test_the_market_is_plausible(symbol):
    market, fills = Market(SPECS[symbol], 1, MS), []
    for _ in range(2000):
        best = market.best(BID), market.best(ASK)
        step = market.step(MS + MINUTE)
        fills += step.fills
        assert all(fill.price >= best[ASK] if fill.is_buy else fill.price <= best[BID] for fill in step.fills)
        assert market.best(BID) < market.best(ASK)
    for side in (BID, ASK):
        sums = sum(
            (Counter({p: size for p, (size, _) in market.books[name][side].items()}) for name in SOURCES), Counter()
        )
        assert {price: size for price, (size, _) in market.books[MERGED][side].items()} == sums
    prices, candle = [fill.price for fill in fills], market.candles[MERGED].latest(MINUTE)
    assert (candle.open, candle.high, candle.low, candle.close) == (prices[0], max(prices), min(prices), prices[-1])
    assert (candle.volume, market.candles[MERGED].day().close) == (sum(fill.size for fill in fills), prices[-1])


def test_a_seed_repeats_market_and_faults(serve):
    def run(seed):
        url = serve(f"--seed {seed} --rate 1000 --fault gap").url
        return pick(feedcli(f"book idax:ETH/BTC --deltas -n 150 --url {url}/ws").records, "bids asks")

    assert run(4) == run(4) != run(5)


def exchange(url, *requests):
    with connect(url, proxy=None) as socket:
        assert "X-Simulated" in socket.response.headers
        replies = []
        for request in requests:
            socket.send(text_of(request))
            replies.append(json.loads(socket.recv(30).removesuffix(f.RS)))
        return replies


def test_consolidated_errors_keep_the_connection(serve):
    good = {"type": "unsubscribe", "channel": "orderBook", "instrumentIds": ["XMR/BTC"], "userMessageId": 7}
    requests = "{", good | {"dataSource": "gemini"}, good | {"instrumentIds": ["NO/PE"]}, good
    replies = exchange(serve().url + "/consolidated", *requests)
    assert [(each.get("errorCode", each["type"]), each.get("userMessageId")) for each in replies] == [
        *(("API_BAD_REQUEST", None), ("API_BAD_REQUEST", 7), ("INVALID_INSTRUMENT", 7), ("unsubscribed", 7)),
    ]


def test_idax_takes_requests_as_its_documents_print_them(serve):
    requests = (
        '{" event ":" ping "}',
        "{'event':'addChannel','channel':'IDAX_SUB_ETH_BTC_DEPTH_5'}",
        {"event": "clearChannel"},
    )
    pong, book, cleared = exchange(serve("--rate 0.01").url + "/ws", *requests)
    assert (pong, len(book["data"][0]["asks"])) == ({"event": "pong"}, 5)
    assert cleared == {"channel": "idax_sub_eth_btc_depth_5", "code": "00000", "data": []}


def test_signalr_negotiation_and_the_life_of_a_stream(serve):
    hub = serve("--rate 0.01").url + "/marketdata/v5/info"

    def negotiate(**headers):
        request = urllib.request.Request(f"http{hub[2:]}/negotiate?negotiateVersion=1", method="POST", headers=headers)
        return json.load(urllib.request.urlopen(request))

    with pytest.raises(urllib.error.HTTPError, match="401"):
        negotiate()
    stream = {"type": 4, "invocationId": "a", "target": "Tob", "arguments": ["me", ["cfd.eur_chf"]]}
    requests = (
        {"protocol": "json", "version": 1},
        stream,
        stream | {"invocationId": "b", "target": "X"},
        {"type": 5, "invocationId": "a"},
    )
    id = negotiate(Authorization="Bearer any")["connectionToken"]
    hello, item, unknown, done = exchange(f"{hub}?id={id}&access_token=any", *map(f.signalr, requests))
    assert (hello, item["item"]["markets"][0]["marketId"]) == ({}, "cfd.eur_chf")
    assert (unknown["error"], done) == ("Unknown hub method 'X'", {"type": 3, "invocationId": "a"})


class Talk:
    """One client of ETH/BTC, with no socket and with the clock in the test's hands."""

    def __init__(self, path, *faults):
        self.market, self._frames = Market(SPECS["ETH/BTC"], 1, MS), []
        wiring = Wiring(lambda _: self.market, self._frames.append, lambda _: None, print, Faults(faults, ""))
        self.peer = _peer_for(path, wiring)

    def heard(self):
        frames, self._frames[:] = self._frames[:], []
        return f.requests(frames)

    def ask(self, request):
        self.peer.request(text_of(request) + self.peer.terminator, MS)
        return self.heard()

    def step(self):
        self.peer.publish(self.market, self.market.step(MS), MS)
        return self.heard()


def feed_request(channel, kind="subscribe", **more):
    return {"type": kind, "channel": channel, "instrumentIds": ["ETH/BTC"]} | more


@pytest.mark.parametrize(("faults", "period"), [((), 5000), (("quirks",), 1000)])
def test_the_ticker_comes_at_once_and_then_by_the_clock(faults, period):
    talk = Talk("/consolidated", *faults)
    _reply, first = talk.ask(feed_request("ticker"))
    for now in range(MS, MS + 11_000, 50):
        talk.peer.tick(now)
    assert pick([first, *talk.heard()], "timestamp") == list(range(MS, MS + 11_000, period))


@pytest.mark.parametrize("path", ["/cfs", "/consolidated"])
@pytest.mark.parametrize("kind", ["subscribe", "unsubscribe"])
@pytest.mark.parametrize("source", [{}, {"dataSource": "KRAKEN"}])  # which is away at first
def test_every_reply_has_its_mandatory_fields(path, kind, source):
    own = {
        "dataSource": "instrumentId dataSources",
        "ticker": "instrumentIds",
        "orderBook": "instrumentId depth bids asks",
        "trade": "instrumentIds",
        "charts": "instrumentId granularity records",
    }
    for channel, names in own.items():
        reply = Talk(path).ask(feed_request(channel, kind, granularity=60, userMessageId=3, **source))[0]
        has_source = channel != "dataSource" and (path == "/cfs" or bool(source))
        common = ["type", "channel", "timestamp", "userMessageId", *["dataSource"] * has_source]
        assert (reply["type"], sorted(reply)) == (kind + "d", sorted(common + names.split()))


def test_a_source_that_is_away_has_a_ticker_with_no_quotes():
    _reply, ticker = Talk("/consolidated").ask(feed_request("ticker", dataSource="KRAKEN"))
    assert (ticker["dataSource"], ticker["bestBid"], ticker["bestAsk"]) == ("KRAKEN", "0.000000", "0.000000")


def test_a_trade_is_as_its_table_has_it():
    talk = Talk("/consolidated")
    talk.ask(feed_request("trade"))
    trades = [each for _ in range(50) for each in talk.step()]
    assert ({each["side"] for each in trades}, trades[0]["tradeId"]) == ({"Buy", "Sell"}, "21")


@pytest.mark.parametrize("is_quirky", [False, True])
def test_idax_pushes_as_documented_and_with_quirks_as_recorded(is_quirky):
    talk = Talk("/ws", *["quirks"] * is_quirky)
    topics = "trades", "kline_1min", "depth"
    *_, first_book = talk.ask([{"event": "addChannel", "channel": f"idax_sub_eth_btc_{each}"} for each in topics])
    (book,) = (first_book[0] if is_quirky else first_book)["data"]
    trades, candles, _ = talk.step()
    forms = "code" in trades, type(trades["data"][0][0]), type(candles["data"][0]), type(book["timestamp"])
    assert forms == ((True, int, str, str) if is_quirky else (False, str, list, int))
    assert book["asks"] == sorted(book["asks"], reverse=not is_quirky)


def test_idax_answers_clearing_with_nothing_subscribed():
    assert Talk("/ws").ask({"event": "clearChannel"}) == [{"channel": "", "code": "00000", "data": []}]


def test_the_hub_takes_version_0_and_answers_every_invocation():
    assert "version 3" in Talk(HUB).ask({"protocol": "json", "version": 3})[0]["error"]
    talk = Talk(HUB)
    assert talk.ask({"protocol": "json", "version": 0}) == [{}]
    asked = ({"type": kind, "invocationId": "0", "target": target} for kind, target in ((1, "Add"), (4, "Book")))
    assert [talk.ask(each) for each in asked] == [
        [{"type": 3, "invocationId": "0", "error": error}]
        for error in ("Unknown hub method 'Add'", "Failed to invoke 'Book' due to an error on the server.")
    ]


def test_a_page_of_another_origin_may_negotiate(serve):
    url, origin = f"http{serve().url[2:]}{HUB}/negotiate", "http://localhost:5173"

    def allowed(method, headers):
        request = urllib.request.Request(url, method=method, headers={"Origin": origin} | headers)
        with urllib.request.urlopen(request) as answer:
            return [answer.headers[f"Access-Control-Allow-{each}"] for each in ("Origin", "Credentials", "Headers")]

    assert allowed("OPTIONS", {"Access-Control-Request-Headers": "authorization"}) == [origin, "true", "authorization"]
    assert allowed("POST", {"Authorization": "Bearer any"}) == [origin, "true", None]


def test_a_port_in_use(serve):
    assert "Address already in use" in feedcli("serve --port", serve().url.rpartition(":")[2], code=2).err


def test_a_capture_is_played_with_its_http_answers(serve, tmp_path):
    snapshot = Http("/api/v3/depth?symbol=BTCUSD&limit=100", f.binance_snapshot("10:1", "11:1", 5))
    url = serve(
        "--replay", write_capture(tmp_path / "c.jsonl", "binance", f.binance_diff("10:2", "", 6, 6), snapshot)
    ).url
    assert f.books(feedcli(f"book binance:BTC/USD -n 2 --url {url}")) == ["10:1 | 11:1", "10:2 | 11:1"]


def test_pasted_signalr_messages_are_played_with_their_terminator(serve, tmp_path):
    (path := tmp_path / "pasted").write_text("{}\n" + f.b2trader_book("10:1", "11:1", 1, True)[:-1])
    url = serve("--replay", path).url
    assert f.books(feedcli(f"book b2trader:BTC/USD --once --account me --token a-token --url {url}")) == ["10:1 | 11:1"]
