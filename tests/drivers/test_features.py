"""What the architecture page promises a driver, shown by made-up ones: each live, and again from its recording."""

# ruff: noqa: F811
import gzip
import json
import sys
import time
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from feedcli.drivers import fields, registry, snapshots
from feedcli.drivers.driver import Driver
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Api, Listing, Offer
from feedcli.drivers.route import Route
from feedcli.market.control import Call, Fetch
from feedcli.market.events import BookUpdate
from feedcli.market.numbers import number
from feedcli.market.records import Trade
from tests.support.captures import pick, text_of
from tests.support.patience import short_delays, until  # noqa: F401
from tests.support.server import BINARY, Reply, answering, frame

OFFER = Offer("toy", "Toy", names=Names("-"), channels=("book", "trades"))


class Toy(Driver):
    """A message is a channel, a pair and a number: the size of a trade, or that of a whole book's only bid."""

    def request(self, verb, subscriptions):
        yield self.send([verb, *(each.id for each in subscriptions)])

    def parse(self, message):
        channel, id, size = message
        market = self.about(channel, id)
        if channel == "book":
            yield BookUpdate(market, None, True, [["1", number(size)]], [])
        else:
            yield Trade(market, None, self.now, None, "1", number(size), "buy")


@pytest.fixture
def register(monkeypatch):
    def add(driver, **offered):
        module = SimpleNamespace(Toy=type("Toy", (driver,), {"offer": replace(OFFER, **offered)}))
        monkeypatch.setitem(sys.modules, "feedcli.drivers.venues.toy", module)
        monkeypatch.setitem(registry.VENUES, "toy", "toy.Toy")

    return add


@pytest.fixture
def watch(here, tmp_path):
    """Runs a command for so many records, and checks that a replay writes the very same."""

    def call(command, count, venue):
        command, capture = f"{command} --count {count} --status", tmp_path / "toy.jsonl"
        live = here(
            f"{command} --venue toy --url {venue.url} --rest-url {venue.rest_url} --duration 20 --record", capture
        )
        assert here(f"{command} --replay", capture).out == live.out
        return live

    return call


def trade_on_each_connection(client):
    client.recv()
    client.send(["trades", "BTC-USD", client.number])
    if client.number == 1:
        client.close(1001)


def test_the_address_is_asked_for_before_each_connection(register, server, watch):
    register(Toy, api=Api(address_call=lambda url: Call("/bullet", ""), address_in=lambda answer, url: answer["at"]))
    tokens = iter(("first-secret", "second-secret"))
    venue = server(trade_on_each_connection, http=lambda _: {"at": f"{venue.url}/feed?token={next(tokens)}"})
    assert pick(watch("trades BTC/USD", 2, venue).of("trade"), "size") == [1, 2]
    assert [f"{each.method} {each.target}" for each in venue.requests] == [
        "POST /bullet",
        "GET /feed?token=first-secret",
        "POST /bullet",
        "GET /feed?token=second-secret",
    ]


def test_a_listing_is_asked_for_by_its_body(register, server, here):
    listings = fields.listed(lambda coin: Listing(coin, coin, "USD"), "universe")
    register(Toy, api=Api(listing_routes=(Route("/info", {"type": "meta"}),), listings=listings))
    venue = server(http={"/info": {"universe": ["ETH", "BTC"]}})
    listed = here(f"symbols --venue toy --rest-url {venue.rest_url}").records
    assert pick(listed, "symbol id") == [("BTC/USD", "BTC"), ("ETH/USD", "ETH")]
    [asked] = venue.requests
    assert (asked.method, asked.headers["content-type"], asked.body) == ("POST", "application/json", '{"type":"meta"}')


def test_history_is_traced_to_its_pair_by_the_body(register, server, watch):
    class Candles(Toy):
        def parse(self, message):
            return self.bars(self.about("kline", message[0]), None, "1d", message[1:])

    def history(request):
        asked = json.loads(request.body)["req"]
        return [[start, 1, 9, 1, {"BTC-USD": 2, "ETH-USD": 3}[asked["coin"]], 5]]

    route = Route("/info", {"type": "candles", "req": {"coin": "{id}", "every": "{interval}", "most": "{count}"}})
    api = Api(history_route=route, history_intervals={"1d": "day"})
    register(Candles, channels=("kline",), intervals={"1d": "1d"}, api=api)
    start = int(time.time()) // 86_400 * 86_400_000
    venue = server(answering(["BTC-USD"], ["ETH-USD"]), http=history)
    candles = watch("kline BTC/USD ETH/USD --interval 1d --once", 2, venue).of("kline")
    assert sorted(pick(candles, "symbol close")) == [("BTC/USD", 2), ("ETH/USD", 3)]
    assert sorted(each.body for each in venue.requests if each.method == "POST") == [
        text_of({"type": "candles", "req": {"coin": id, "every": "day", "most": 300}}) for id in ("BTC-USD", "ETH-USD")
    ]


def test_gzipped_frames_bring_a_ping_and_snapshots_that_are_asked_for(register, server, watch):
    class Asking(snapshots.SnapshotDriver, Toy):
        def ask_snapshot(self, id):
            return self.send(["req", id])

        def parse(self, message):
            kind, first, last = message
            if kind == "ping":
                return [self.reply(["pong", first])]
            market, bids = self.about("book", "BTC-USD"), [["1", number(last)]]
            update = BookUpdate(market, None, kind == "snapshot", bids, [], last, first_sequence=first)
            return self.take_snapshot(update) if update.snapshot else self.follow(update)

    def script(client):
        for awaited, *messages in (
            ("subscribe", ["ping", 7, None], ["update", 11, 20]),
            ("req", ["snapshot", None, 5]),  # too old
            ("req", ["snapshot", None, 10], ["update", 21, 30], ["update", 41, 50]),
            ("req", ["snapshot", None, 50], ["update", 51, 60]),
        ):
            client.expect(awaited)
            client.socket.sendall(b"".join(frame(gzip.compress(text_of(each).encode()), BINARY) for each in messages))

    register(Asking)
    result = watch("book BTC/USD", 5, venue := server(script))
    told = [each.get("code") or each["bids"][0][1] for each in result.records]
    assert told == ["connected", 10, 20, 30, "gap", "resync", 50, 60]
    assert venue.received == ['["subscribe","BTC-USD"]', '["pong",7]', *['["req","BTC-USD"]'] * 3]


def test_binary_frames_go_through_the_offers_decoder(register, server, watch):
    def script(client):
        client.recv()
        client.socket.sendall(b"".join(frame(each, BINARY) for each in (b"\n\xffBTC-USD", b"\n", b"\n\x00BTC-USD")))

    register(Toy, decode=lambda message: ("trades", message[2:].decode(), message[1] + 1))
    result = watch("trades BTC/USD", 2, server(script))
    assert [each.get("code") or each["size"] for each in result.records] == ["connected", 256, "malformed", 1]


def test_a_request_that_replaces_the_last_always_names_every_pair(register, server, watch):
    def script(client):
        client.recv()
        client.send(["book", "BTC-USD", client.number], ["book", "ETH-USD", client.number])
        if client.number == 1:
            client.send("garbage")  # which costs both books, and one request
            client.recv()
            client.send(["book", "ETH-USD", 7])
            client.close(1001)

    register(Toy, replaces_subscriptions=True, acknowledges=False)
    result = watch("book BTC/USD ETH/USD", 5, venue := server(script))
    books = [(each["symbol"], each["bids"][0][1]) for each in result.of("book")]
    assert books == [("BTC/USD", 1), ("ETH/USD", 1), ("ETH/USD", 7), ("BTC/USD", 2), ("ETH/USD", 2)]
    assert result.codes == ["connected", "malformed", "resync", "resync", "disconnected", "connected"]
    assert venue.received == ['["subscribe","BTC-USD","ETH-USD"]'] * 3


def test_a_fact_outlasts_a_failed_call_and_a_connection(register, server, here, until, tmp_path):
    class Contracts(Toy):
        """It tells of the fact as a trade of that size."""

        def start(self):
            return [Fetch(Call("/size"), "fact", "BTC-USD"), *super().start()]

        def parse_answer(self, call, body):
            return [*self.parse(["trades", "BTC-USD", fields.decode(body)["size"]]), self.send("known")]

    def script(client):
        client.expect("known")
        if client.number == 1:
            client.close(1001)

    register(Contracts)
    answers = iter((Reply(503), {"size": "0.01"}))
    venue, capture = server(script, http=lambda _: next(answers)), tmp_path / "toy.jsonl"
    until(lambda _: venue.received.count('"known"') == 2)
    live = here(f"trades toy:BTC/USD --status --url {venue.url} --rest-url {venue.rest_url} --record", capture)
    told = [each.get("code") or each["size"] for each in live.records]
    assert told == ["connected", "0.01", "disconnected", "connected", "0.01"]
    assert venue.fetched == ["/size", "/size"]
    until(lambda _: False)
    assert here("trades --status --replay", capture).out == live.out
