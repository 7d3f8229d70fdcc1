import json
from datetime import datetime
from itertools import pairwise

import pytest

from feedcli.drivers.registry import driver_for
from feedcli.market.events import Subscription
from feedcli.run import calls
from tests.support.captures import MS, Connect, Pause, at, pick, text_of
from tests.support.frames import books
from tests.support.patience import short_delays, until  # noqa: F401
from tests.support.perpetual_frames import hyperliquid_context
from tests.support.strict_hyperliquid import StrictHyperliquid
from tests.support.strict_venue import starting

# Over sockets


@pytest.fixture
def venue(here):
    yield from starting(here, "hyperliquid", StrictHyperliquid)


@pytest.fixture
def short_waits(monkeypatch):
    """For a list that hangs."""
    monkeypatch.setattr(calls, "FACT_WAIT", 0.05)
    monkeypatch.setattr("feedcli.run.look_ups.TIMEOUT", 0.05)


def drops(server):
    """Takes them off the violations, for a client that had no list to go by."""
    found, server.violations = server.violations, []
    return [each.removeprefix("dropped over ") for each in found]


@pytest.mark.parametrize(
    ("typed", "coin", "symbol"),
    [
        *((typed, "BTC", "BTC") for typed in ("btc", "BTC/USD", "BTC/USDT", "BTC-PERP", "BTC/USDC:USDC")),
        *((typed, "kPEPE", "kPEPE") for typed in ("kPEPE", "1000PEPE-PERP")),
        *((typed, "xyz:NVDA", "xyz:NVDA") for typed in ("xyz:NVDA", "hyperliquid:XYZ:nvda")),
        ("@107", "@107", "@107"),
        ("HYPE/USDC", "@107", "HYPE/USDC"),
        ("UBTC/USDC", "@142", "UBTC/USDC"),
        ("purr/usdc", "PURR/USDC", "PURR/USDC"),
    ],
)
def test_a_ticker_is_made_of_three_streams(venue, typed, coin, symbol):
    records = (server := venue()).run(f"ticker {typed} --once").records
    assert pick(records, "symbol last bid ask open high low volume change") == [
        (symbol, "72.5", "69.0", "71.0", "64.0", None, None, "120.0", "8.5")
    ]
    assert server.streams == [{"type": kind, "coin": coin} for kind in ("trades", "activeAssetCtx", "bbo")]


@pytest.mark.parametrize(("depth", "levels", "pace"), [(5, 5, {"fast": True}), (6, 6, {}), (0, 20, {})])
def test_a_shallow_book_is_the_fast_one(venue, depth, levels, pace):
    [book] = (server := venue()).run(f"book ETH --once --depth {depth}").records
    assert book["bids"] == [[f"{69 - step}.0", "1.0", 2] for step in range(levels)]
    assert server.streams == [{"type": "l2Book", "coin": "ETH", **pace}]


def test_a_book_recovers_from_an_unreadable_message(venue):
    result = (server := venue(mishap="garble")).run("book BTC --depth 1 --count 2 --status")
    assert books(result) == ["69.0:1.0:2 | 71.0:1.0:2", "69.0:2.0:2 | 71.0:2.0:2"]
    assert (result.codes, server.connections) == (["connected", "malformed", "resync"], 1)


def test_a_reconnect_repeats_no_trade(venue):
    records = (server := venue(mishap="drop")).run("trades BTC --count 5").records
    assert pick(records, "id history") == [("900", True), ("899", True), ("898", False), ("897", True), ("896", False)]
    assert (server.connections, server.calls) == (2, [{"type": "meta"}] * 2)


@pytest.mark.parametrize(
    ("pair", "interval", "asked", "hours"),
    [("xyz:NVDA", "1h", "1h", 1), ("@107", "6h", "2h", 6), ("BTC", "1w", "1d", 168)],
)
def test_candles_begin_with_their_history(venue, pair, interval, asked, hours):
    records = (server := venue()).run(f"kline {pair} -i {interval} --history 2 --once").records
    starts = [datetime.fromisoformat(each) for each in pick(records, "start")]
    assert [(later - earlier).total_seconds() for earlier, later in pairwise(starts)] == [hours * 3600] * 2
    assert pick(records, "open closed") == [(f"{100 + each.hour}.0", each != starts[-1]) for each in starts]
    assert pick(records[:2], "volume") == [{"1h": "1.5", "6h": "4.5", "1w": "10.5"}[interval]] * 2
    assert [each["req"]["interval"] for each in server.calls if "req" in each] == [asked]


def test_candles_stream_in_an_interval_that_it_has(venue, until):  # noqa: F811
    server = venue()
    until(lambda output: server.streams and '"kline"' in output, linger=0)
    assert set(pick(server.run("kline kPEPE -i 6h").records, "symbol interval")) == {("kPEPE", "6h")}
    assert server.streams == [{"type": "candle", "coin": "kPEPE", "interval": "2h"}]


def test_history_ends_where_the_venue_s_does(venue):
    result = venue().run("kline BTC -i 1h --history 5000 --once")
    assert (len(result.records), "less history than asked for" in result.err) == (5000, True)


def test_funding(venue):
    records = venue().run("funding BTC/USDC kPEPE xyz:NVDA --once").records
    assert sorted(pick(records, "symbol rate interval_hours annual_pct mark index open_interest")) == [
        (coin, "-0.00002", 1, "-17.52", "70.1", "70.2", "333.5") for coin in ("BTC", "kPEPE", "xyz:NVDA")
    ]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("liquidations BTC", "has no liquidations channel\nIt publishes them only by wallet"),
        ("funding @107", "@107 is no perpetual"),
        ("ticker BTC/USDC", "Write BTC-PERP for the perpetual, or UBTC/USDC for the spot pair"),
        ("ticker BTC/USD:BTC", "has no perpetual on BTC/USD:BTC"),
    ],
)
def test_what_it_cannot_have_is_a_usage_error(venue, command, words):
    assert words in (server := venue()).run(command, code=2).err
    assert server.requests == []


def test_symbols_leave_out_the_delisted_and_what_does_not_resolve(venue):
    assert pick(venue().run("symbols").records, "symbol id") == [
        *((coin, coin) for coin in ("BTC", "ETH", "HYPE")),
        *(("HYPE/USDC", "@107"), ("PURR/USDC", "PURR/USDC"), ("UBTC/USDC", "@142")),
        *((coin, coin) for coin in ("kPEPE", "xyz:NVDA")),
    ]


def test_check_subscribes_to_each_stream_once(venue):
    [report] = (server := venue()).run("check BTC @107 --strict --duration 700ms").records
    assert (report["findings"], len(server.streams)) == ([], 10)
    events = dict(pick(report["channels"], "channel events"))
    assert events == {"book": 2, "funding": 1, "kline": 2, "ticker": 4, "trades": 6}


@pytest.mark.parametrize(
    "command",
    [
        "ticker HYPE/USDC --once",
        "book kPEPE --once",
        "trades BTC -n 5",
        "kline @107 --history 3 --once",
        "funding BTC -n 1",
    ],
)
def test_a_recording_replays_to_the_same_output(venue, here, tmp_path, command):
    live = venue(mishap="drop" if "trades" in command else None).run(command, "--record", tmp_path / "run.jsonl")
    assert live.records
    assert here(command, "--replay", tmp_path / "run.jsonl").out == live.out


def test_pings_keep_a_quiet_socket_open(venue, until):  # noqa: F811
    server = venue(silence=1.4)
    until(lambda _: server.pinged >= 3 or server.violations, linger=0)
    assert server.run("trades BTC --stale 1500ms --status").codes == ["connected"]


def test_more_streams_than_an_address_may_have_are_not_asked_for(venue):
    server = venue(more_coins=(coins := [f"C{number}" for number in range(334)]))
    assert "take 1,002 subscriptions, and it allows 1,000" in server.run("ticker", *coins, code=4).err
    assert server.streams == []


@pytest.mark.parametrize(
    ("pairs", "words"),
    [
        ("NOPE", "NOPE is not in its list of coins"),
        ("BTC NOPE ETH", "NOPE is not in its list of coins"),
        ("kpepe", "KPEPE is not in its list of coins\nNearest: kPEPE."),
        ("FTT", "FTT is delisted"),
        ("BTC FTT", "FTT is delisted"),
        ("xyz:NOPE", "xyz:NOPE is not in its list of coins"),
        ("abc:NVDA", "abc:NVDA is not in its list of coins"),
        ("BTC @999", "@999 is not in its list of coins"),
        ("NOPE/USDC", "does not list NOPE/USDC"),
    ],
)
def test_an_unknown_coin_is_named_and_never_sent(venue, pairs, words):
    assert words in (server := venue()).run(f"trades {pairs}", code=4).err
    assert server.connections == (0 if "/" in pairs else 1)


@pytest.mark.parametrize("lists", ["failing", "hanging"])
@pytest.mark.parametrize(
    "command", ["trades NOPE", "book NOPE BTC", "trades BTC NOPE ETH", "ticker BTC NOPE ETH --once"]
)
def test_with_no_list_two_hang_ups_name_the_coin(venue, short_waits, lists, command):
    result = (server := venue(lists=lists)).run(command, code=4)
    assert "hyperliquid refused NOPE: it hangs up when asked for it" in result.err
    assert (drops(server), server.connections) == (["NOPE", "NOPE"], 2)


@pytest.mark.parametrize("lists", ["failing", "hanging"])
def test_with_no_list_good_coins_are_served_and_a_delisted_one_is_empty(venue, short_waits, lists):
    result = (server := venue(lists=lists)).run("book BTC FTT @107 xyz:NVDA --depth 1 --once")
    whole = "69.0:1.0:2 | 71.0:1.0:2"
    found = dict(zip(pick(result.records, "symbol"), books(result), strict=True))
    assert (found, server.connections) == ({"BTC": whole, "FTT": " | ", "@107": whole, "xyz:NVDA": whole}, 1)


def test_with_no_list_a_spot_pair_has_no_id(venue):
    assert "HTTP 500" in (server := venue(lists="failing")).run("trades HYPE/USDC", code=3).err
    assert server.connections == 0


# Frames


def message(channel, data):
    return {"channel": channel, "data": data}


def fill(tid, side="B", price="31.5", coin="SOL", time=MS):
    return {"coin": coin, "side": side, "px": price, "sz": "4.20", "time": time, "hash": "0x" + "0" * 64, "tid": tid}


def trades(*fills):
    return message("trades", list(fills))


def level(text):
    price, size = text.split(":")
    return {"px": price, "sz": size, "n": 3}


def book(bids, asks, time=MS, coin="SOL", **more):
    sides = [[level(each) for each in side.split()] for side in (bids, asks)]
    return message("l2Book", {"coin": coin, "time": time, "levels": sides, **more})


def bbo(bid, ask, coin="SOL"):
    return message("bbo", {"coin": coin, "time": MS, "bbo": [each and level(f"{each}:1") for each in (bid, ask)]})


def context(coin="SOL", **changes):
    figures = {"prevDayPx": "30.0", "dayNtlVlm": "2790.0", "dayBaseVlm": "90.0", "markPx": "31.6", "midPx": None}
    if coin.startswith("@"):
        return message("activeSpotAssetCtx", {"coin": coin, "ctx": figures})
    figures |= {"funding": "0.00001", "openInterest": "812.25", "oraclePx": "31.7", "premium": None, "impactPxs": None}
    return message("activeAssetCtx", {"coin": coin, "ctx": figures | changes})


def candle(minute, close, interval="1m"):
    times = {"t": MS + minute * 60_000, "T": MS + minute * 60_000 + 59_999}
    return message("candle", times | {"s": "SOL", "i": interval, "o": "3", "c": close, "h": "9", "l": "1", "v": "0.7"})


def test_the_first_trades_of_each_coin_and_connection_are_history(replay):
    frames = trades(fill(9), fill(2, "A")), trades(fill(5, coin="kBONK")), trades(fill(1)), Connect()
    records = replay("trades", "hyperliquid", *frames, trades(fill(1), fill(7)), trades(fill(3, "A"))).records
    assert pick(records, "symbol id side history") == [
        *(("SOL", "9", "buy", True), ("SOL", "2", "sell", True), ("kBONK", "5", "buy", True)),
        *(("SOL", "1", "buy", False), ("SOL", "7", "buy", True), ("SOL", "3", "sell", False)),
    ]


def test_a_tid_is_unique_only_with_its_time_and_coin(replay):
    frames = trades(fill(4)), trades(fill(4)), trades(fill(4, time=MS + 2000)), trades(fill(4, coin="@3"))
    records = replay("trades", "hyperliquid", *frames).records
    assert pick(records, "symbol time") == [("SOL", at(0)), ("SOL", at(2)), ("@3", at(0))]


@pytest.mark.parametrize("options", ["", "--base-units"])
def test_sizes_are_in_the_base_coin_and_a_bundle_is_left_whole(replay, options):
    assert replay(f"trades {options}", "hyperliquid", trades(fill(8, price="1.25e-5", coin="kBONK"))).out == (
        '{"type":"trade","venue":"hyperliquid","source":null,"symbol":"kBONK","time":"2027-01-15T08:00:00.000000Z",'
        '"received":"2027-01-15T08:00:00.010000Z","id":"8","price":0.0000125,"size":4.20,"side":"buy","history":true}\n'
    )


@pytest.mark.parametrize("bad", [fill(1, price="x"), {"side": "B"}, 7], ids=["price", "coin", "entry"])
def test_an_unreadable_trade_costs_no_neighbour(replay, bad):
    result = replay("trades --status", "hyperliquid", trades(bad, fill(2)), trades(fill(3)))
    assert pick(result.of("trade"), "id history") == [("2", True), ("3", False)]
    assert result.codes == ["connected", "malformed"]


@pytest.mark.parametrize("coin", ["SOL", "@3"])
def test_a_ticker_has_neither_the_mark_for_its_price_nor_the_quote_volume(replay, coin):
    frames = trades(fill(1, coin=coin)), bbo("31.4", "31.8", coin), context(coin), bbo(None, "31.9", coin)
    assert pick(replay("ticker", "hyperliquid", *frames).records[-2:], "last bid ask open volume change high") == [
        ("31.5", "31.4", "31.8", "30.0", "90.0", "1.5", None),
        ("31.5", None, "31.9", "30.0", "90.0", "1.5", None),
    ]


def test_funding_is_hourly_and_due_at_the_next_whole_hour(replay):
    frames = context(), context("@3"), Pause(3600), context(funding="-1.25e-5")
    records = replay("funding", "hyperliquid", *frames).records
    assert pick(records, "time rate interval_hours annual_pct next_time mark index open_interest") == [
        (None, "0.00001", 1, "8.76", "2027-01-15T09:00:00.000000Z", "31.6", "31.7", "812.25"),
        (None, "-0.0000125", 1, "-10.95", "2027-01-15T10:00:00.000000Z", "31.6", "31.7", "812.25"),
    ]


def test_an_unreadable_rate_leaves_the_ticker_whole(replay):
    result = replay("ticker --status", "hyperliquid", context(funding="x"))
    assert (pick(result.of("ticker"), "open"), result.codes) == (["30.0"], ["connected"])


@pytest.mark.parametrize(
    ("frames", "expected"),
    [
        ([book("9:1 8:2", "11:1"), book("7:1", "12:4")], ["9:1:3 8:2:3 | 11:1:3", "7:1:3 | 12:4:3"]),
        ([book("9:1", "11:1"), book("9:1", "11:1", MS + 5000)], ["9:1:3 | 11:1:3"]),
        ([book("9:1", "11:1"), book("9:2", "11:1", MS - 1)], ["9:1:3 | 11:1:3"]),
        ([book("9:1", "11:1"), book("", "")], ["9:1:3 | 11:1:3", " | "]),
        ([book("9:1", "", fast=True), book("9:2", ""), book("9:3", "", fast=True)], ["9:1:3 | ", "9:2:3 | "]),
    ],
    ids=["replaced at the same time", "resent", "older", "emptied", "fast and slow"],
)
def test_each_book_message_is_the_whole_book(replay, frames, expected):
    result = replay("book --status", "hyperliquid", *frames)
    assert (books(result), result.codes) == (expected, ["connected"])


@pytest.mark.parametrize(("depth", "more"), [(5, {"fast": True}), (20, {})])
def test_a_full_side_is_known_only_to_its_last_level(replay, depth, more):
    frame = book(" ".join(f"{50 - step}:1" for step in range(depth)), "51:1", **more)
    [record] = replay("book --depth 30", "hyperliquid", frame).records
    assert (record["bids_known_to"], "asks_known_to" in record) == (51 - depth, False)


def test_a_later_candle_closes_the_one_before(replay):
    records = replay("kline", "hyperliquid", candle(0, "4"), candle(0, "5"), candle(1, "6")).records
    assert pick(records, "close closed") == [(4, False), (5, False), (5, True), (6, False)]
    assert pick(records[:1], "symbol interval start open high low volume") == [("SOL", "1m", at(0), 3, 9, 1, "0.7")]


def test_chatter_is_no_fault_and_what_is_left_unread_is_told(replay):
    echo = {"type": "l2Book", "coin": "SOL", "nSigFigs": None, "mantissa": None, "fast": False}
    frames = ["Websocket connection established.", {"channel": "pong"}, book("9:1", "11:1"), candle(0, "4", "1M")]
    frames += [message("subscriptionResponse", {"method": "subscribe", "subscription": echo})]
    frames += [message("l2", {"u": {"c": "SOL", "t": MS, "l": [[], []], "r": [[0], []]}}), message("novelty", {})]
    [report] = replay("check", "hyperliquid", *frames, code=None).records
    assert pick(report["findings"], "code count") == [("unknown_message", 1)]
    assert [words for words in ("the channel l2", "interval 1M") if words not in str(report["not_checked"])] == []


@pytest.mark.parametrize(
    ("text", "code"), [("Already subscribed: {}", 0), ("Already unsubscribed: {}", 0), ("Error parsing JSON: {}", 4)]
)
def test_only_some_errors_are_refusals(server, here, until, text, code):  # noqa: F811
    def script(client):
        client.recv()
        client.send(message("error", text), trades(fill(1)))

    until(lambda output: '"trade"' in output)
    fake = server(script, http={"/info": {"universe": [{"name": "SOL"}]}})
    result = here(f"trades hyperliquid:SOL --url {fake.url} --rest-url {fake.rest_url}", code=code)
    assert (text in result.err, fake.connections) == (bool(code), 1)


@pytest.mark.parametrize("write", [text_of, lambda frame: json.dumps(frame, indent=2)], ids=["compact", "indented"])
@pytest.mark.parametrize(
    ("command", "frame", "field", "expected"),
    [
        ("trades", trades(fill(1, coin="xyz:TSLA")), "symbol", "xyz:TSLA"),
        ("book", book("9:1", "", coin="#70"), "symbol", "#70"),
        ("ticker", bbo("31.4", None), "bid", "31.4"),
        ("ticker", context("@3"), "open", "30.0"),
        ("funding", context(), "next_time", None),
        ("kline", candle(0, "4"), "close", 4),
    ],
)
def test_pasted_frames_are_recognised(here, tmp_path, write, command, frame, field, expected):
    (path := tmp_path / "pasted.txt").write_text(write(frame))
    assert pick(here(command, "--replay", path).records, f"venue {field}") == [("hyperliquid", expected)]


def test_each_trade_of_a_message_goes_to_its_own_coin(replay):
    fills = [{"coin": coin, "side": "B", "px": "1", "sz": "1", "time": MS, "tid": 1} for coin in ("BTC", "ETH", "BTC")]
    fills[2]["tid"] = 2
    records = replay("trades", "hyperliquid", {"channel": "trades", "data": fills}).records
    assert pick(records, "symbol history") == [("BTC", True), ("ETH", True), ("BTC", True)]


def test_an_empty_history_leaves_the_next_trade_live(replay):
    ack = {
        "channel": "subscriptionResponse",
        "data": {"method": "subscribe", "subscription": {"type": "trades", "coin": "BTC"}},
    }
    fill = {"coin": "BTC", "side": "B", "px": "1", "sz": "1", "time": MS, "tid": 1}
    frames = ack, {"channel": "trades", "data": []}, {"channel": "trades", "data": [fill]}
    assert pick(replay("trades", "hyperliquid", *frames).records, "history") == [False]


def test_a_list_that_comes_late_still_serves_the_coins_that_wait():
    driver = driver_for("hyperliquid")(
        "hyperliquid", [Subscription("trades", id, id) for id in ("A", "B", "NOPE", "C")]
    )
    (fetch,) = driver.start()
    events = [
        *driver.do_without(fetch.call),
        *driver.parse_answer(fetch.call, b'{"universe":[{"name":"B"},{"name":"C"}]}'),
    ]
    assert [getattr(each, "id", None) or json.loads(each.text)["subscription"]["coin"] for each in events] == [
        "A",
        "NOPE",
        "B",
        "C",
    ]


def test_a_coin_that_leaves_the_list_is_dropped_on_the_next_connection(here, server):
    def script(client):
        while coin := json.loads(client.recv())["subscription"]["coin"]:
            if client.number == 1 or coin == "BTC":
                client.send(hyperliquid_context(coin))
            if coin == "ETH":
                client.close()

    lists = iter([{"universe": [{"name": "BTC"}, {"name": "ETH"}]}, {"universe": [{"name": "BTC"}]}])
    url = server(script, http=lambda _: next(lists)).url
    result = here(f"funding BTC ETH --venue hyperliquid -n 3 --url {url}")
    assert pick(result.records, "symbol") == ["BTC", "ETH", "BTC"]
    assert "ETH is not in its list of coins; going on without it" in result.err
