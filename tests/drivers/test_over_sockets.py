"""Drivers against a real socket and HTTP server. Those with a strict server of their own have their own files."""

from itertools import cycle

import pytest

from tests.support import frames as f
from tests.support.captures import pick
from tests.support.cli import Running, feedcli, wait_until
from tests.support.dialects import DIALECTS
from tests.support.server import PING, PONG, answering, frame

LOGIN = "--account me --token some-token"


def take_subscription(client, dialect):
    for _ in dialect.subscribe:
        if '"protocol"' in client.recv():
            client.send(f.signalr({}))


def tops(records):
    return [(*record["bids"][0][:2], *record["asks"][0][:2]) for record in records]


def having(feature):
    return [name for name, dialect in DIALECTS.items() if getattr(dialect, feature)]


@pytest.mark.parametrize("name", DIALECTS)
def test_subscribes_resubscribes_after_a_loss_and_says_goodbye(server, name):
    dialect, snapshots = DIALECTS[name], iter(DIALECTS[name].snapshots)

    def script(client):
        take_subscription(client, dialect)
        client.send(*dialect.opening, dialect.update, dialect.loss)
        for _ in dialect.resubscribe:
            if client.recv() == dialect.ping:
                client.send(dialect.update, dialect.pong)
        client.send(*dialect.reopening)

    venue = server(script, http=lambda request: next(snapshots))
    result = feedcli(f"book {name}:BTC/USD --url {venue.url} {LOGIN} -n 3")
    assert tops(result.records) == [(10, 1, 11, 1), (10, 2, 11, 1), (7, 1, 8, 1)]
    assert f.requests(venue.received) == dialect.subscribe + dialect.resubscribe + dialect.goodbye
    assert venue.fetched == ["/api/v3/depth?symbol=BTCUSD&limit=1000"] * len(dialect.snapshots)
    assert venue.connections == 1


@pytest.mark.parametrize("name", DIALECTS)
def test_a_refusal_is_told_in_the_venues_words(server, name):
    def script(client):
        take_subscription(client, DIALECTS[name])
        client.send(DIALECTS[name].refusal)

    login = LOGIN * (name == "b2trader")
    cause, _hint = feedcli(f"book {name}:BTC/USD --url {server(script).url} {login}", code=4).err.splitlines()
    assert cause.startswith(f"feedcli: {name} refused BTC/USD: ")
    assert "NOPE" in cause


@pytest.mark.parametrize("name", having("ping"))
def test_heartbeats_keep_a_quiet_connection(server, name):
    dialect = DIALECTS[name]

    def script(client):
        take_subscription(client, dialect)
        client.send(*dialect.opening)
        for _ in range(4):
            client.recv()
            client.send(dialect.pong)
        client.send(dialect.update)

    venue = server(script)
    result = feedcli(f"book {name}:BTC/USD --url {venue.url} --stale 1.5 -n 2 --status")
    assert venue.received[len(dialect.subscribe) :][:4] == [dialect.ping] * 4
    assert result.codes == ["connected"]


@pytest.mark.parametrize("name", having("reconnect"))
def test_a_request_to_reconnect_is_obeyed(server, name):
    dialect, snapshots = DIALECTS[name], cycle(DIALECTS[name].snapshots[:1])

    def script(client):
        take_subscription(client, dialect)
        client.send(*[dialect.reconnect] if client.number == 1 else dialect.opening)

    venue = server(script, http=lambda request: next(snapshots))
    assert tops(feedcli(f"book {name}:BTC/USD --url {venue.url} {LOGIN} --once").records) == [(10, 1, 11, 1)]
    assert venue.connections == 2


def test_a_servers_ping_gets_its_payload_back(server):
    venue = server(lambda client: client.socket.sendall(frame(b"echo me", PING)))
    with Running(f"trades binance:BTC/USD --url {venue.url}"):
        assert wait_until(lambda: venue.controls) == [(PONG, b"echo me")]


@pytest.mark.parametrize(
    ("command", "target", "requests"),
    [
        (
            "kline consolidated:eth_btc -i 15min --source coinbase-pro",
            "/",
            [
                {"type": "subscribe", "channel": "charts", "instrumentIds": ["ETH/BTC"], "dataSource": "COINBASE_PRO"}
                | {"granularity": 900, "userMessageId": 1}
            ],
        ),
        (
            "book idax:ETH/BTC idax:LTC/BTC --snapshots -d 15",
            "/",
            [[{"event": "addChannel", "channel": f"idax_sub_{base}_btc_depth_20"} for base in ("eth", "ltc")]],
        ),
        (
            "kline okx:BTC/USDT -i 1d",
            "/ws/v5/business",
            [{"op": "subscribe", "args": [{"channel": "candle1Dutc", "instId": "BTC-USDT"}]}],
        ),
        (
            "ticker bybit:BTCUSDT",
            "/",
            [
                {"op": "subscribe", "req_id": "1", "args": ["orderbook.1.BTCUSDT"]},
                {"op": "subscribe", "req_id": "2", "args": ["tickers.BTCUSDT"]},
            ],
        ),
        ("kline binance:BTC/USDT -i 1M", "/", [{"method": "SUBSCRIBE", "params": ["btcusdt@kline_1M"], "id": 1}]),
        ("trades gemini:BTC/USD", "/?snapshot=-1", [{"id": 1, "method": "SUBSCRIBE", "params": ["btcusd@trade"]}]),
        (
            "kline bitfinex:BTC/USDT -i 1d",
            "/",
            [None, {"event": "subscribe", "channel": "candles", "key": "trade:1D:tBTCUST"}],
        ),
    ],
)
def test_other_subscriptions(server, command, target, requests):
    venue = server()
    with Running(f"{command} --url {venue.url}{'/ws/v5/public' if 'okx' in command else ''}"):
        wait_until(lambda: len(venue.received) >= len(requests))
    assert venue.requests[0].target == target
    assert f.requests(venue.received)[len(requests) - 1] == requests[-1]


def bitstamp_ack(channel, id="btcusd"):
    return {"event": "bts:subscription_succeeded", "channel": f"{channel}_{id}", "data": {}}


def test_bitstamp_fetches_a_snapshot_for_a_deep_book_until_it_is_fresh(server):
    updates = (f.bitstamp_book(bids, "", micros, "diff_order_book") for bids, micros in (("10:1", 7), ("10:2", 8)))
    snapshots = iter([f.bitstamp_sides("10:5 9:1", "11:1", -2_000_000), f.bitstamp_sides("10:1", "11:1", 7)])
    venue = server(answering(bitstamp_ack("diff_order_book"), *updates), http=lambda request: next(snapshots))
    assert f.books(feedcli(f"book bitstamp:BTC/USD -d 0 -n 2 --url {venue.url}")) == ["10:1 | 11:1", "10:2 | 11:1"]


def test_bitstamp_fetches_only_the_top_of_a_book_that_stays_quiet(server):
    venue = server(
        answering(bitstamp_ack("order_book"), f.bitstamp_book("7:1", "8:1"), bitstamp_ack("order_book", "ethusd")),
        http=lambda request: f.bitstamp_sides("10:1", "11:1", 0),
    )
    result = feedcli(f"book bitstamp:BTC/USD bitstamp:ETH/USD --once --url {venue.url}")
    assert f.books(result) == ["7:1 | 8:1", "10:1 | 11:1"]
    assert [target.partition("?")[0] for target in venue.fetched] == ["/api/v2/order_book/ethusd/"]


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("okx", {"event": "error", "code": "60014", "msg": "Requests too frequent"}),
        ("gemini", {"id": 1, "status": 429, "error": {"code": -1003, "msg": "Rate limit exceeded"}}),
        ("idax", f.idax("depth", [], code="10001")),
        ("consolidated", {"type": "error", "errorCode": "INTERNAL_SERVER_ERROR", "userMessageId": 1}),
    ],
)
def test_a_busy_venue_is_tried_again(server, name, error):
    def script(client):
        take_subscription(client, DIALECTS[name])
        client.send(*[error] if client.number == 1 else DIALECTS[name].opening)

    result = feedcli(f"book {name}:BTC/USD --url {server(script).url} --once --status")
    assert (tops(result.of("book")), result.codes) == ([(10, 1, 11, 1)], ["connected", "disconnected", "connected"])


def test_bitfinex_waits_out_maintenance(server):
    dialect = DIALECTS["bitfinex"]

    def script(client):
        take_subscription(client, dialect)
        if client.number == 1:
            client.send(*dialect.opening, {"event": "info", "code": 20060}, dialect.update)
            client.recv()
            client.send({"event": "info", "code": 20061})
        elif client.number == 2:
            client.send({"event": "info", "platform": {"status": 0}}, dialect.refusal)
        else:
            client.send(*dialect.reopening)

    venue = server(script)
    assert tops(feedcli(f"book bitfinex:BTC/USD --url {venue.url} --stale 3 -n 2").records) == [
        (10, 1, 11, 1),
        (7, 1, 8, 1),
    ]
    assert venue.received[2] == dialect.ping


@pytest.mark.parametrize(
    ("typed", "asked", "code"), [("BTCUSD", ["BTC/USD", "BTCUSD"], 0), ("BTC/USD", ["BTC/USD"], 4)]
)
def test_a_consolidated_id_is_also_tried_as_it_was_typed(server, typed, asked, code):
    def script(client):
        while (request := f.requests([client.recv()])[0])["instrumentIds"] != ["BTCUSD"]:
            client.send({"type": "error", "errorCode": "INVALID_INSTRUMENT", "userMessageId": request["userMessageId"]})
        client.send(f.consolidated_book("10:1", "11:1", True, instrumentId="BTCUSD"))

    venue = server(script)
    result = feedcli(f"book consolidated:{typed} --once --url {venue.url}", code=code)
    assert [each["instrumentIds"][0] for each in f.requests(venue.received) if each["type"] == "subscribe"] == asked
    assert pick(result.records, "symbol") == ["BTC/USD"] * (code == 0)


@pytest.mark.parametrize(("depth", "limit"), [(500, 1000), (501, 5000), (0, 5000)])
def test_binance_fetches_a_snapshot_with_room_to_move(server, depth, limit):
    venue = server(answering({"result": None, "id": 1}), http=lambda request: f.binance_snapshot("10:1", "11:1", 1))
    feedcli(f"book binance:BTC/USD -d {depth} --once --url {venue.url}")
    assert venue.fetched == [f"/api/v3/depth?symbol=BTCUSD&limit={limit}"]


def test_coinbase_answers_a_usdc_pair_with_usd(server):
    venue = server(answering(f.coinbase_book("10:1", "11:1", 0, True)))
    assert pick(feedcli(f"book coinbase:BTC/USDC --once --url {venue.url}").records, "symbol") == ["BTC/USDC"]


def test_subscriptions_beyond_a_venues_limit_take_another_connection(server):
    venue = server()
    with Running(f"trades --venue bitfinex --url {venue.url}", *(f"A{number:02}/USD" for number in range(26))):
        wait_until(lambda: sum('"trades"' in text for text in venue.received) == 26)
    assert venue.connections == 2
