# ruff: noqa: F811

import json

import pytest

from tests.support.captures import MS, S, at, pick, text_of
from tests.support.frames import books, consolidated, consolidated_book, requests
from tests.support.patience import short_delays, until  # noqa: F401

VENUE = "consolidated"
DAY = {"lastPrice": "100.50", "24hHigh": "104", "24hLow": "98.1", "24hVolume": "12.500", "24hChange": "-0.75"}


def trade(**fields):
    return consolidated("trade", **{"price": "100.5", "size": "0.010", "side": "SELL", "tradeId": "t1"} | fields)


def test_ticker_of_variant_b(replay):
    (record,) = replay("ticker", VENUE, consolidated("ticker", bestBid="100.4", bestAsk="100.6", **DAY)).records
    assert record == {
        "type": "ticker",
        "venue": VENUE,
        "source": "CONSOLIDATED",
        "symbol": "BTC/USD",
        "time": at(0),
        "received": at(0.01),
        "last": "100.50",
        "bid": "100.4",
        "ask": "100.6",
        "open": None,
        "high": 104,
        "low": "98.1",
        "volume": "12.500",
        "change": "-0.75",
        "change_pct": None,
    }


def test_ticker_of_variant_a_takes_bid_and_ask_from_its_own_source(replay):
    frames = [
        consolidated("ticker", dataSource="GEMINI", **DAY),
        consolidated_book("7:1", "8:1", True, dataSource="KRAKEN"),
        consolidated_book("100.4:1", "100.6:1", True, dataSource="GEMINI"),
    ]
    assert pick(replay("ticker", VENUE, *frames).records, "source bid ask") == [("GEMINI", "100.4", "100.6")]


def test_each_source_has_its_own_book_and_needs_its_own_snapshot(replay):
    frames = [
        consolidated_book("10:1 9:2", "11:3", True, dataSource="BITSTAMP"),
        consolidated_book("10:9", "", dataSource="GEMINI"),
        consolidated_book("10.0:0 9:5", "", dataSource="BITSTAMP"),
    ]
    result = replay("book --status", VENUE, *frames)
    assert books(result) == ["10:1 9:2 | 11:3", "9:5 | 11:3"]
    assert pick(result.of("status"), "code source") == [("connected", None), ("no_snapshot", "GEMINI")]
    assert books(replay("book --source gemini", VENUE, *frames)) == []


def test_order_counts_come_third(replay):
    snapshot = consolidated_book("", "", True) | {"bids": [["10", "1", 4]], "asks": [["11", "2", 1]]}
    assert books(replay("book", VENUE, snapshot)) == ["10:1:4 | 11:2:1"]


def test_a_level_pushed_beyond_the_depth_does_not_come_back(replay):
    frames = consolidated_book("10:1 9:1", "12:1", True, depth=2), consolidated_book("11:1", "")
    assert books(replay("book", VENUE, *frames, consolidated_book("11:0", "")))[-1] == "10:1 | 12:1"


def test_an_unsubscribed_reply_is_no_snapshot(replay):
    reply = consolidated_book("1:1", "2:1", True) | {"type": "unsubscribed"}
    assert books(replay("book", VENUE, consolidated_book("10:1", "11:1", True), reply)) == ["10:1 | 11:1"]


@pytest.mark.parametrize("time", [S, MS * 1000, MS * 10**6, "2027-01-15T09:00:00+01:00"])
def test_other_time_units_are_read_and_reported(replay, time):
    result = replay("trades --status", VENUE, trade(timestamp=time))
    assert (pick(result.of("trade"), "time"), result.codes) == ([at(0)], ["connected", "time_unit"])


def test_trades_without_an_id_are_all_kept(replay):
    unnamed = trade(side="Buy")
    del unnamed["tradeId"]
    result = replay("trades --status", VENUE, trade(), trade(), unnamed, unnamed)
    assert pick(result.of("trade"), "id size side") == [("t1", "0.010", "sell"), *[(None, "0.010", "buy")] * 2]
    assert result.codes == ["connected", "missing_field", "missing_field"]


def test_candles_come_newest_first_as_open_close_low_high(replay):
    rows = [[MS, "2", "3", "1", "4", "9.5", MS + 5], [MS - 900_000, "6", "7", "5", "8", "1.5"]]
    frames = [
        consolidated("subscribed", channel="charts", granularity=900, records=rows),
        consolidated("charts", granularity=900, update=[MS - 900_000, "6", "5", "5", "8", "2.5"]),
    ]
    assert pick(replay("kline", VENUE, *frames).records, "interval start open high low close volume closed") == [
        ("15m", "2027-01-15T07:45:00.000000Z", 6, 8, 5, 7, "1.5", True),
        ("15m", at(0), 2, 4, 1, 3, "9.5", False),
        ("15m", "2027-01-15T07:45:00.000000Z", 6, 8, 5, 5, "2.5", True),
    ]


def test_sources_under_either_key(replay):
    frames = [
        consolidated("subscribe", channel="dataSource", dataSources=["KRAKEN", "GEMINI"]),
        consolidated("dataSource", dataSource=["KRAKEN", "BITSTAMP"]),
        consolidated("dataSource", dataSources=[]),
    ]
    assert pick(replay("sources", VENUE, *frames).records, "sources added removed") == [
        (["KRAKEN", "GEMINI"], ["KRAKEN", "GEMINI"], []),
        (["KRAKEN", "BITSTAMP"], ["BITSTAMP"], ["GEMINI"]),
        ([], [], ["KRAKEN", "BITSTAMP"]),
    ]


def test_an_id_without_a_slash_is_the_same_pair(replay):
    assert pick(replay("trades btc-usd", VENUE, trade(instrumentId="BTCUSD")).records, "symbol") == ["BTC/USD"]


def knowing(*names, error=None, echoes=True):
    """A server of trades without ids. Each request brings one, sent for every subscription that is running."""

    def script(client):
        running, price = {}, 0
        while True:
            asked = json.loads(client.recv())
            (name,), echo = asked["instrumentIds"], {"userMessageId": asked["userMessageId"]} if echoes else {}
            if name in names:
                running[name] = asked["type"] == "subscribe"
                reply = {"type": asked["type"] + "d", "channel": "trade", "instrumentIds": [name], "timestamp": MS}
                client.send(reply | echo)
            elif error:
                client.send({"type": "error", "errorCode": error} | echo)
            price += 1
            client.send(
                *(trade(instrumentId=each, price=str(price), tradeId=None) for each in running if running[each])
            )

    return script


@pytest.mark.parametrize(
    ("typed", "script", "prices"),
    [
        ("BTCUSD", knowing("BTCUSD"), [2]),
        ("BTCUSD", knowing("BTCUSD", error="INVALID_INSTRUMENT", echoes=False), [2]),
        ("BTCUSD", knowing("BTC/USD"), [1, 2]),
        ("btc-usd", knowing("BTC/USD", error="API_BAD_REQUEST"), [1, 2]),
    ],
)
def test_an_id_reaches_a_server_that_knows_one_spelling(server, here, tmp_path, typed, script, prices):
    path = tmp_path / "capture.jsonl"
    live = here(f"trades consolidated:{typed} -n {len(prices)} --url {server(script).url} --record", path)
    again = here("trades --replay", path)
    assert (pick(live.records, "symbol price"), live.err) == ([("BTC/USD", each) for each in prices], "")
    assert (again.out, again.err) == (live.out, "")


def test_a_server_that_knows_both_spellings_is_left_one_subscription(server, here, tmp_path):
    venue, path = server(knowing("BTC/USD", "BTCUSD")), tmp_path / "capture.jsonl"
    live = here(f"trades consolidated:BTCUSD -n 4 --url {venue.url} --record", path)
    assert pick(live.records, "price") == pick(here("trades --replay", path).records, "price") == [1, 2, 3, 4]
    assert [(each["type"], *each["instrumentIds"]) for each in requests(venue.received)][:4] == [
        *(("subscribe", "BTC/USD"), ("subscribe", "BTCUSD"), ("unsubscribe", "BTCUSD"), ("subscribe", "BTC/USD")),
    ]


def test_a_pair_is_refused_once_both_spellings_are(server, here):
    venue = server(knowing("BTC/USD", error="INVALID_INSTRUMENT"))
    result = here(f"trades btc-usd ltc-usd --venue consolidated --url {venue.url}", code=4)
    assert "feedcli: consolidated refused LTC/USD: INVALID_INSTRUMENT" in result.err


@pytest.mark.parametrize("echoes", [True, False])
def test_an_accepted_pair_is_not_blamed_for_an_error_that_names_none(server, here, until, echoes):
    def script(client):
        for asked in [json.loads(client.recv()) for _ in range(2)]:
            echo = {"userMessageId": asked["userMessageId"]} if echoes else {}
            client.send({"type": "subscribed", "channel": "trade", "instrumentIds": asked["instrumentIds"]} | echo)
        client.send(trade())
        if client.number == 1:
            client.close()
        else:
            client.send({"type": "error", "errorCode": "API_BAD_REQUEST"}, trade(instrumentId="QUIET/USD"))

    until(lambda out: '"QUIET/USD"' in out or "going on" in out, linger=0)
    result = here(f"trades BTC/USD QUIET/USD --venue consolidated --url {server(script).url}")
    assert (pick(result.records, "symbol"), "going on" in result.err) == (["BTC/USD", "QUIET/USD"], False)


def losing(*gone, error="INVALID_INSTRUMENT", since=2):
    """Books from sources A and B, at the price of the connection's number. The first ends once B is served."""

    def script(client):
        while True:
            asked = json.loads(client.recv())
            source, echo = asked.get("dataSource", "CONSOLIDATED"), {"userMessageId": asked["userMessageId"]}
            if source in gone and client.number >= since:
                client.send({"type": "error", "errorCode": error} | echo)
            elif asked["channel"] == "dataSource":
                client.send(consolidated("subscribed", channel="dataSource", dataSources=["A", "B"], **echo))
            elif asked["type"] == "subscribe":
                client.send(consolidated_book(f"{client.number}:1", "11:1", True, dataSource=source, **echo))
                client.close() if (source, client.number) == ("B", 1) else None

    return script


@pytest.mark.parametrize(
    ("options", "error", "connections"),
    [
        ("--source a,b", "INVALID_INSTRUMENT", 2),
        ("--merge", "INVALID_INSTRUMENT", 2),
        ("--source a,b", "INTERNAL_SERVER_ERROR", 5),
        ("--merge", "INTERNAL_SERVER_ERROR", 5),
    ],
)
def test_a_refused_source_costs_no_other(server, here, until, tmp_path, options, error, connections):
    until(lambda out: "refused" in out)
    venue, path = server(losing("B", error=error)), tmp_path / "capture.jsonl"
    live = here(f"book consolidated:BTC/USD {options} --status --url {venue.url} --record", path)
    refusals = {(each["symbol"], each["source"]) for each in live.of("status") if each["code"] == "refused"}
    assert (refusals, venue.connections) == ({("BTC/USD", "B")}, connections)
    assert books(live)[-1] == f"{connections}:1 | 11:1"
    until(lambda _: False)
    assert here(f"book {options} --status --replay", path).out == live.out


@pytest.mark.parametrize("script", [losing("B", since=1), losing("A", "B")])
def test_a_named_source_that_is_refused_at_first_or_is_the_last_ends_the_run(server, here, script):
    result = here(f"book consolidated:BTC/USD --source a,b --url {server(script).url}", code=4)
    assert result.err.splitlines()[-2].endswith("BTC/USD from B: INVALID_INSTRUMENT")


@pytest.mark.parametrize(("asked", "last"), [(2, "10:1 | 12:1"), (1, "10:1 9:1 | 12:1")])
def test_a_reply_without_a_depth_has_the_one_asked_for_where_that_fits(here, tmp_path, asked, last):
    request = {"type": "subscribe", "channel": "orderBook", "instrumentIds": ["BTC/USD"], "depth": asked}
    reply = consolidated_book("10:1 9:1", "12:1", True)
    del reply["depth"]
    heard = reply, consolidated_book("11:1", ""), consolidated_book("11:0", "")
    (path := tmp_path / "wscat.txt").write_text("\n< ".join([f"> {text_of(request)}", *map(text_of, heard)]) + "\n")
    assert books(here("book --replay", path))[-1] == last


def test_a_snapshot_may_leave_out_its_empty_sides(replay):
    update = consolidated("orderBook", bids=[["10", "1", None]], asks=None)
    frames = consolidated("subscribed", channel="orderBook", depth=25), {}, update
    assert books(replay("book", VENUE, *frames)) == [" | ", "10:1 | "]


def test_ways_of_saying_nothing(replay):
    result = replay("trades --status", VENUE, trade(price="0"), trade(timestamp=0, side="UNKNOWN", tradeId=""))
    assert (pick(result.of("trade"), "id time side"), result.codes) == ([(None, None, None)], ["connected"])
    tickers = consolidated("ticker", **dict.fromkeys(DAY)), consolidated("ticker", bestBid="0", bestAsk=None, **DAY)
    assert pick(replay("ticker", VENUE, *tickers).records, "last bid ask") == [("100.50", None, None)]
    lists = (consolidated("dataSource", dataSources=each) for each in (None, [None, [], "GEMINI"]))
    assert pick(replay("sources", VENUE, *lists).records, "sources") == [["GEMINI"]]


def test_nothing_and_nonsense_cost_no_other_candle(replay):
    rows = [[], [0, *"23145"], [MS - 60_000, *"00000"], [MS, *"2x145"], [MS, *"23145"]]
    frames = [
        consolidated("subscribed", channel="charts", granularity=60, records=rows),
        consolidated("charts", granularity=60, update=None),
    ]
    result = replay("kline --status", VENUE, *frames)
    assert (pick(result.of("kline"), "start high"), result.codes) == ([(at(0), 4)], ["connected", "malformed"])
