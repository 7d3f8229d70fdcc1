"""The spot exchanges together, of which one refuses the pair, one hangs, one drops and one is blocked."""

import gzip
import json
import re
import threading
import time

import pytest

from tests.support import frames as f
from tests.support import perpetual_frames as p
from tests.support.captures import MS, Connect, pick
from tests.support.exchanges import OKX_ERROR, serving
from tests.support.server import BINARY, Reply, frame
from tests.support.terminal import Terminal


def bybit(client):
    while request := json.loads(client.recv()):
        if request["op"] == "subscribe":
            data = {
                "orderbook": f.bybit_book("10:1", "13:1", 5, True, symbol="BTCUSDT"),
                "tickers": f.bybit("tickers", {"lastPrice": "12"}, symbol="BTCUSDT"),
                "publicTrade": f.bybit("publicTrade", [{"i": "1", "T": MS, "p": "12", "v": "2"}], symbol="BTCUSDT"),
            }.get(request["args"][0].partition(".")[0])
            client.send(f.BYBIT_ACK | {"req_id": request["req_id"]}, *[data] * bool(data))


def htx(*, drops):
    """It drops its first connection once it has sent something."""

    def script(client):
        while topic := json.loads(client.recv())["sub"]:
            trade = {"tradeId": client.number, "ts": MS, "price": 11, "amount": client.number / 2, "direction": "buy"}
            tick = {
                "depth": {"bids": [[11, client.number]], "asks": [[14, 1]]},
                "ticker": {"close": 11, "bid": 11, "ask": 14},
                "trade": {"data": [trade]},
            }.get(topic.split(".")[2])
            for message in ({"status": "ok", "subbed": topic}, *[{"ch": topic, "ts": MS, "tick": tick}] * bool(tick)):
                client.socket.sendall(frame(gzip.compress(json.dumps(message).encode()), BINARY))
            if drops and client.number == 1:
                client.close(1001)
                return

    return script, {}


def refusing_each_channel(client):
    while request := json.loads(client.recv()):
        error = {"error": {"code": 2, "message": "unknown currency pair"}, "result": {"status": "fail"}}
        client.send(request | error)


@pytest.fixture
def market(exchanges):
    def set_up(*, drops=True, **others):
        hanging = (lambda client: client.fall_silent(), {})
        usual = {"bybit": (bybit, {}), "htx": htx(drops=drops), "gate": (refusing_each_channel, {}), "bitget": hanging}
        return exchanges(**usual | others)

    return set_up


def test_the_merge_goes_on_through_a_drop_and_waits_for_none_that_hangs(here, market):
    market()
    with Terminal("book all:BTC/USDT --merge --json --timeout 600 -q", size=(400, 40)) as terminal:
        terminal.wait_for("[[11,2]")
        records = [json.loads(line) for line in terminal.text.strip().splitlines()]
    assert (records[-1]["bids"], records[-1]["sources"]) == ([[11, 2], [10, 1]], ["bybit", "htx"])
    assert [[11, 1]] in [each["bids"][:1] for each in records]


def test_the_tape_is_filtered_over_all(here, market):
    market()
    result = here("trades all:BTC/USDT --min-size 1 -n 2 --timeout 600")
    assert sorted(pick(result.records, "venue size")) == [("bybit", 2), ("htx", "1.0")]
    assert "no BTC/USDT on gate" in result.err


def test_the_live_table_marks_the_best_and_counts_the_venues(market):
    market(drops=False)
    with Terminal("ticker all:BTC/USDT --timeout 600") as terminal:
        terminal.wait_for("BTC/USDT  best bid 11 htx  ask 13 bybit  spread 2")
        terminal.wait_for("LIVE 2 of 15")  # Gate lacks the pair
        assert "FAILED" not in terminal.text


def test_check_keeps_unreachable_apart_from_faulty(here, market):
    unlisted = serving(http={"/v1/market/all": [{"market": "KRW-BTC"}]})
    servers = market(upbit=unlisted, okx=serving(OKX_ERROR), kraken=(lambda client: client.reset(), {}))
    servers["okx"]._screen = lambda request: Reply(451)
    (report,) = here("check all:BTC/USDT --timeout 0.8 --duration 2", code=1).records
    verdicts = {each["venue"]: (each["verdict"], each["cause"]) for each in report["venues"]}
    assert {name: verdicts.pop(name) for name in ("bybit", "htx", "gate", "upbit", "bitget", "okx")} == {
        "bybit": ("healthy", None),
        "htx": ("faulty", "htx: connection lost: closed by the server (code 1001)"),
        "gate": ("refused", "gate:BTC/USDT: unknown currency pair (code 2)"),
        "upbit": ("not listed", None),
        "bitget": ("unreachable", "bitget did not answer the subscription in 0.8 s"),
        "okx": ("unreachable", "okx answered HTTP 451"),
    }
    assert [verdict for verdict, _ in verdicts.values()] == ["unreachable"] * 10
    assert pick(report["findings"], "code count") == [("disconnected", 1)]


def test_those_that_cannot_be_used_fail_no_check(here, market):
    market(drops=False)
    lines = here("check all:BTC/USDT --timeout 0.8 --duration 1.2 --format table").out.splitlines()
    rows = {row[0]: row[1] for row in (re.split("  +", line) for line in lines[2:18])}
    assert lines[0].startswith(" HEALTHY ")
    assert {name: verdict for name, verdict in rows.items() if verdict != "unreachable"} == {
        "bybit": "healthy",
        "gate": "refused",
        "htx": "healthy",
    }


def test_a_venue_that_speaks_and_sends_no_data_is_faulty(here, market):
    market(drops=False, bitget=serving({"event": "what"}))
    (report,) = here("check all:BTC/USDT --timeout 0.8 --duration 1.2", code=1).records
    assert [each["codes"] for each in report["venues"] if each["verdict"] == "faulty"] == [
        ["no_data", "unknown_message"]
    ]


def test_with_no_network_check_still_gives_each_its_row(here, exchanges):
    exchanges()
    (report,) = here("check all:BTC/USDT", code=3).records
    assert (report["ok"], pick(report["venues"], "verdict")) == (False, ["unreachable"] * 16)


def test_a_silent_pair_is_looked_up_long_before_the_timeout(here, exchanges, monkeypatch):
    monkeypatch.setattr("feedcli.run.link.EARLY_LOOKUP", 0.1)
    exchanges(bybit=(bybit, {}), upbit=serving(http={"/v1/market/all": [{"market": "KRW-BTC"}]}))
    assert "no BTC/USDT on upbit" in here("book all:BTC/USDT --once --timeout 600").err
    assert "upbit does not list BTC/USDT" in here("book upbit:BTC/USDT --timeout 600", code=4).err


def test_a_dash_does_not_turn_the_pair_round_for_upbit(here, exchanges):
    servers = exchanges(upbit=serving(), okx=serving(p.okx_swap_trade("BTC-ETH", 1, "9", "1")))
    here("trades all:BTC-ETH --duration 0.5")
    assert json.loads(servers["upbit"].received[0])[1]["codes"] == ["ETH-BTC"]


def test_sources_shows_each_exchange_as_it_answers(exchanges):
    listed = {"/api/v4/spot/currency_pairs": [{"id": "BTC_USDT", "base": "BTC", "quote": "USDT"}]}
    servers = exchanges(gate=serving(http=listed), kraken=serving(http=lambda _: servers["kraken"].stopped.wait()))
    with Terminal("sources BTC/USDT --timeout 600", size=(140, 40)) as terminal:
        terminal.wait_for("BTC/USDT  gate             listed       BTC_USDT")
        assert " kraken  " not in terminal.text


def test_one_that_hangs_in_the_handshake_holds_up_no_other(here, exchanges):
    servers, is_hanging = exchanges(bybit=(bybit, {}), kraken=serving()), threading.Event()
    servers["kraken"]._screen = lambda _: is_hanging.set() or (servers["kraken"].stopped.wait() and Reply(500))
    turned_away = []  # so that its handshake begins after the other's

    def later(_):
        if not turned_away:
            turned_away.append(is_hanging.wait())
            return Reply(503, headers={"Retry-After": "0"})
        return None

    servers["bybit"]._screen = later
    assert pick(here("trades all:BTC/USDT -n 1 --timeout 600").records, "venue") == ["bybit"]


def verdicts_of(result):
    found = pick(result.records[0]["venues"], "venue verdict cause")
    return {name: (verdict, cause) for name, verdict, cause in found if verdict != "unreachable"}


def test_a_driver_that_the_venue_does_not_understand_is_faulty(here, exchanges):
    listed = {"/api/v4/spot/currency_pairs": [{"id": "BTC_USDT", "base": "BTC", "quote": "USDT"}]}
    trade = f.binance("trade", e="trade", s="BTCUSDT", t=1, T=MS, p="9", q="1")

    def slowly_missing(request):
        time.sleep(0.2)
        return Reply(404)

    exchanges(
        bybit=(bybit, {}),
        gate=(refusing_each_channel, listed),
        okx=(lambda client: client.recv() and client.close(1008, "invalid request"), {}),
        kucoin=serving(http={"/api/v1/bullet-public": {"code": "200000", "data": {}}}),
        htx=serving({"ping": 1}),
        binance=serving({"result": None, "id": 1}, trade, http=slowly_missing),
    )
    found = verdicts_of(here("check all:BTC/USDT --timeout 0.8 --duration 1.5", code=1))
    assert found.pop("bybit") == ("healthy", None)
    assert found["gate"][1] == "gate:BTC/USDT: unknown currency pair (code 2), though it lists the pair"
    assert {name: each[0] for name, each in found.items()} == dict.fromkeys(
        ("binance", "gate", "htx", "kucoin", "okx"), "faulty"
    )


def test_a_refused_pair_that_the_list_lacks_is_not_listed(here, exchanges):
    listed = {"/api/v4/spot/currency_pairs": [{"id": "ETH_USDT", "base": "ETH", "quote": "USDT"}]}
    exchanges(bybit=(bybit, {}), gate=(refusing_each_channel, listed))
    assert verdicts_of(here("check all:BTC/USDT --duration 0.8"))["gate"][0] == "not listed"


def test_a_named_pair_that_cannot_be_reached_fails_the_check(here, exchanges):
    exchanges(bybit=(bybit, {}))
    (report,) = here("check all:BTC/USDT kraken:BTC/USD --duration 0.5", code=1).records
    assert pick(report["findings"], "code count") == [("disconnected", 1)]


def test_a_venue_without_data_is_never_healthy(replay):
    result = replay("check", "bybit", f.bybit_trade(1), Connect("htx"), {"ping": 1})
    assert pick(result.records[0]["venues"], "venue verdict") == [("bybit", "healthy"), ("htx", "undecided")]


def test_a_blocked_snapshot_is_no_fault_of_the_driver(here, exchanges):
    trade = f.binance("trade", e="trade", s="BTCUSDT", t=1, T=MS, p="9", q="1")
    exchanges(bybit=(bybit, {}), binance=serving({"result": None, "id": 1}, trade, http={"/api/v3/depth": Reply(451)}))
    assert verdicts_of(here("check all:BTC/USDT --duration 0.8")) == {"bybit": ("healthy", None)}


def test_the_last_exchanges_list_is_waited_for_and_the_listed_pair_is_blamed(here, exchanges):
    listed = {"/api/v4/spot/currency_pairs": [{"id": "BTC_USDT", "base": "BTC", "quote": "USDT"}]}
    exchanges(gate=(refusing_each_channel, listed))
    assert verdicts_of(here("check all:BTC/USDT all:FOO/USDT", code=3)) == {
        "gate": ("faulty", "gate:BTC/USDT: unknown currency pair (code 2), though it lists the pair")
    }
