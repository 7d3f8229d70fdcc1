"""The made-up market, and `serve` as a client that shares no code with it sees it."""

import json
import urllib.error
import urllib.request
from collections import Counter

import pytest
from websockets.sync.client import connect

from feedcli.simulator.candles import MINUTE
from feedcli.simulator.instruments import SPECS
from feedcli.simulator.market import ASK, BID, MERGED, SOURCES, Market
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
