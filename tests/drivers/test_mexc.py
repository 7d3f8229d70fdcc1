import json
import re
from base64 import b64decode, b64encode

import pytest

from feedcli.drivers import snapshots
from feedcli.drivers.venues.mexc import Mexc
from tests.support.captures import MS, Http, at, pick, text_of, write_capture
from tests.support.cli import feedcli
from tests.support.frames import books, levels, requests
from tests.support.known_candles import WEEK, assert_candles
from tests.support.patience import short_delays, until  # noqa: F401
from tests.support.strict_mexc import StrictMexc, channel, field, kline, message, push, refusal, varint
from tests.support.strict_venue import DAY, HANG_UP, HOUR, MINUTE, starting

DEALS, UPDATES, PERIODIC = channel("aggre.deals"), channel("aggre.depth"), channel("limit.depth", last=10)


def deal(id, side=1, price="100.50", size="0.020"):
    return message(price, size, side, MS, id)


def trades(*deals):
    return push(DEALS, "BTCUSDT", 314, message(list(deals), "spot@public.aggre.deals.v3.api.pb@100ms"), MS + 3)


def sides(bids, asks):
    """The asks come first."""
    return [[message(*level) for level in levels(each)] for each in (asks, bids)]


def delta(bids, asks, first, last):
    return push(UPDATES, "BTCUSDT", 313, message(*sides(bids, asks), "depth", str(first), str(last), MS - 5))


def whole(bids, asks, depth=10):
    return push(channel("limit.depth", last=depth), "BTCUSDT", 303, message(*sides(bids, asks), "depth", "7"))


def snapshot(bids, asks, last):
    return {"lastUpdateId": last, "bids": levels(bids), "asks": levels(asks)}


def best(bid="100.00", ask="100.75", symbol="BTCUSDT"):
    return push(channel("aggre.bookTicker", symbol), symbol, 315, message(bid, bid and "1", ask, ask and "2", "7"))


def day(symbol="BTCUSDT", zone="24H"):
    body = message(symbol, "100.5", "0.07", "-0.0125", "110", "80", "1250", "12.5", "0.01", "0.02", "120", "70")
    return push(channel("miniTicker", symbol, zone), symbol, 309, body)


def ticker_feeds(*symbols):
    feeds = {channel("miniTicker", each, "24H"): [[day(each)]] for each in symbols}
    return feeds | {channel("aggre.bookTicker", each): [[best(symbol=each)]] for each in symbols}


# Over sockets


@pytest.fixture
def venue(here):
    yield from starting(here, "mexc", StrictMexc)


def test_a_ticker_joins_two_channels(venue):
    records = venue(feeds=ticker_feeds("MXUSDC")).run("ticker mx/usdc --once").records
    assert pick(records, "symbol last bid ask open high low volume change_pct") == [
        ("MX/USDC", "100.5", "100.00", "100.75", None, 110, 80, "12.5", "-1.25")
    ]


@pytest.mark.parametrize(("options", "depth"), [("", 10), ("--depth 2", 5), ("--depth 20", 20)])
def test_the_default_book_is_the_periodic_one(venue, options, depth):
    frames = [whole("9:1 8:2", "11:3", depth), whole("7:1", "", depth)]
    server = venue(feeds={channel("limit.depth", last=depth): [frames]})
    assert books(server.run(f"book BTC/USDT {options} --count 2")) == ["9:1 8:2 | 11:3", "7:1 | "]


@pytest.mark.parametrize(("options", "limit"), [("", 10), ("--depth 21", 1000), ("--depth 501", 5000), ("-d 0", 5000)])
def test_a_quiet_book_comes_over_http(venue, monkeypatch, options, limit):
    monkeypatch.setattr(snapshots, "QUIET_WAIT", 0.01)
    server = venue(feeds={"depth BTCUSDT": [snapshot("9:1", "11:3", 7)]})
    assert books(server.run(f"book BTC/USDT {options} --once")) == ["9:1 | 11:3"]
    assert server.fetched == [f"/api/v3/depth?symbol=BTCUSDT&limit={limit}"]


def test_a_deep_book_waits_for_a_snapshot_that_is_new_enough_and_recovers_from_a_gap(
    venue, here, monkeypatch, tmp_path
):
    monkeypatch.setattr(snapshots, "REFETCH_DELAY", 0.01)
    frames = [delta("9:7", "", 95, 98), delta("9:2", "", 99, 101), delta("9:4", "", 110, 112)]
    answers = [snapshot("8:1", "", 90), snapshot("9:1", "", 99), snapshot("9:3", "", 109)]
    server, command = venue(feeds={UPDATES: [frames], "depth BTCUSDT": answers}), "book BTC/USDT -d 50 -n 4 --status"
    result = server.run(command, "--record", tmp_path / "run.jsonl")
    assert (books(result), result.codes) == ([f"9:{n} | " for n in (1, 2, 3, 4)], ["connected", "gap", "resync"])
    assert (len(server.fetched), server.subscribed) == (3, [UPDATES])
    assert here(command, "--replay", tmp_path / "run.jsonl").out == result.out


def test_a_damaged_periodic_book_is_subscribed_to_again(venue):
    server = venue(feeds={PERIODIC: [[whole("9:1", ""), whole("9:2", "")[:-3]], [whole("9:3", "")]]})
    result = server.run("book BTC/USDT --count 2 --status")
    assert (books(result), result.codes) == (["9:1 | ", "9:3 | "], ["connected", "malformed", "resync"])
    assert pick(requests(server.received), "method") == ["SUBSCRIPTION", "UNSUBSCRIPTION", "SUBSCRIPTION"]


def test_trades_go_on_after_a_reconnect_and_a_recording_keeps_their_bytes(venue, here, tmp_path):
    first, second = trades(deal("9X0_9X0"), deal("10X0_11X0", 2)), trades(deal("12X0_12X0") + field(6, 32))
    server, path = venue(feeds={DEALS: [[first, HANG_UP], [second]]}), tmp_path / "run.jsonl"
    live = server.run("trades BTC/USDT --count 3", "--record", path)
    expected = [("9X0_9X0", "buy", False), ("10X0_11X0", "sell", False), ("12X0_12X0", "buy", False)]
    assert (pick(live.records, "id side history"), server.connections) == (expected, 2)
    entries = map(json.loads, path.read_text().splitlines())
    assert [b64decode(each["base64"]) for each in entries if "base64" in each] == [first, second]
    assert here("trades --replay", path).out == live.out


@pytest.mark.parametrize(
    ("interval", "count", "step", "asked"),
    [("1m", 1000, MINUTE, ["1m"] * 3), ("1h", 2, HOUR, ["60m"]), ("1d", 3, DAY, ["4h"]), ("1w", 12, WEEK, ["4h"] * 2)],
)
def test_candles_come_in_pages_and_are_aligned_to_utc(venue, interval, count, step, asked):
    result = (server := venue()).run(f"kline BTC/USDT -i {interval} --history {count} --once")
    assert_candles(result, count, step, min(step, 4 * HOUR))
    assert re.findall(r"interval=(\w+)", str(server.fetched)) == asked


def test_symbols(venue):
    listed = pick(venue().run("symbols").records, "id symbol")
    assert listed == [("BTCUSDT", "BTC/USDT"), ("ETHBTC", "ETH/BTC"), ("MXUSDC", "MX/USDC")]


@pytest.mark.parametrize("command", ["trades BTC/USDT BTX/USDT", "ticker BTX/USDT", "book BTX/USDT"])
def test_a_refusal_has_the_code_0(venue, command):
    error = (server := venue()).run(command, code=4).err
    assert re.search(r"mexc refused BTX/USDT: Not Subscribed successfully! \[spot@.*Blocked!", error)
    assert ("Nearest: BTC/USDT" in error, server.connections) == (True, 1)


@pytest.mark.parametrize(
    ("command", "cause"),
    [("trades BTX/USDT --timeout 1s", "mexc does not list BTX/USDT"), ("book BTX/USDT -d 50", "Invalid symbol")],
)
def test_an_unknown_pair_may_be_acknowledged(venue, command, cause):
    assert cause in venue(is_silent=True).run(command, code=4).err


def test_a_socket_carries_30_subscriptions_and_a_ticker_takes_two(venue):
    bases = [f"C{number}" for number in range(31)]
    server = venue(more_pairs=bases, feeds=ticker_feeds(*(f"{base}USDT" for base in bases)))
    records = server.run("ticker --once", *(pairs := [f"{base}/USDT" for base in bases])).records
    assert (sorted(pick(records, "symbol")), server.connections) == (sorted(pairs), 3)


def test_it_is_pinged(venue, until):  # noqa: F811
    server = venue(feeds={DEALS: [[trades(deal("1"))]]})
    until(lambda _: '{"method":"PING"}' in server.received, linger=0)
    server.run("trades BTC/USDT --stale 1s")
    assert '{"method":"PING"}' in server.received


def test_raw_shows_json_that_replays(venue, here, tmp_path):
    feeds = {DEALS: [[trades(deal("1") + field(6, b"\xff\x01"))]]}
    request, path = text_of({"method": "SUBSCRIPTION", "params": [DEALS]}), tmp_path / "shown.txt"
    piped, table = (
        venue(feeds=feeds).run(f"raw --count 2 {options}", "--send", request).out for options in ("", "--format table")
    )
    shown = (
        f'{{"channel":"{DEALS}","symbol":"BTCUSDT","sendTime":{MS + 3},"deals":{{"deals":[{{"price":"100.50",'
        f'"quantity":"0.020","tradeType":1,"time":{MS},"tradeId":"1","6":[{{"base64":"/wE="}}]}}],'
        '"eventType":"spot@public.aggre.deals.v3.api.pb@100ms"}}\n'
    )
    assert (piped, f" {shown}" in table) == (f'{{"id":0,"code":0,"msg":"{DEALS}"}}\n{shown}', True)
    path.write_text(piped)
    assert pick(here("trades --replay", path).records, "venue symbol time id price size") == [
        ("mexc", "BTC/USDT", at(0), "1", "100.50", "0.020")
    ]


# Frames


@pytest.fixture
def play(replay):
    return lambda command, *frames, **options: replay(command, "mexc", *frames, **options)


def test_a_trade_keeps_its_digits(play):
    assert play("trades", *[trades(deal("7X0_8X0"))] * 2).out == (
        '{"type":"trade","venue":"mexc","source":null,"symbol":"BTC/USDT","time":"2027-01-15T08:00:00.000000Z",'
        '"received":"2027-01-15T08:00:00.010000Z","id":"7X0_8X0","price":100.50,"size":0.020,'
        '"side":"buy","history":false}\n'
    )


def test_trades_without_ids_are_all_kept(play):
    records = play("trades", trades(deal(None), deal(None), deal(None, 0))).records
    assert pick(records, "id side") == [(None, "buy"), (None, "buy"), (None, None)]


def test_unknown_fields_of_every_wire_type_are_skipped(play):
    unknown = (
        field(20, 2**40) + field(21, b"\xff\xff") + varint(22 << 3 | 1) + b"12345678" + varint(23 << 3 | 5) + b"1234"
    )
    result = play("trades --status", trades(unknown + deal("1") + unknown) + unknown + field(399, b"\x08\x01"))
    assert (pick(result.of("trade"), "id price"), result.codes) == ([("1", "100.50")], ["connected"])


def test_white_space_at_the_end_of_a_frame_is_data(play):
    frames = [trades(deal(str(last))) + field(20, last) for last in b"\n\r \t"]
    assert pick(play("trades", *frames).records, "id") == ["10", "13", "32", "9"]


@pytest.mark.parametrize(
    "damaged",
    [
        trades(deal("1"))[:-1],
        trades(deal("1")) + b"\x80",
        trades(deal("1")) + b"\x0f",
        trades(deal("1", price=b"\xff\xfe")),
        trades(deal("1", size="-1")),
        field(1, DEALS),
        field(1, DEALS) + field(314, 5),
        b"\x08\x01",
    ],
    ids=["cut", "open varint", "wire type", "not UTF-8", "no size", "no body", "body of a wrong type", "no channel"],
)
def test_a_damaged_frame_is_one_fault(play, damaged):
    result = play("trades --status", damaged, trades(deal("2")))
    assert (pick(result.of("trade"), "id"), result.codes) == (["2"], ["connected", "malformed"])


def test_raw_shows_a_damaged_frame_as_bytes(play):
    damaged = trades(deal("1"))[:-1]
    assert play("raw", damaged).records == [{"base64": b64encode(damaged).decode()}]


def test_versions_are_numbers_and_a_price_has_several_spellings(play):
    page = Http("/api/v3/depth?symbol=BTCUSDT&limit=1000", snapshot("50.00:1 49.50:2", "51.00:3", 98))
    frames = delta("50:9", "", 97, 98), page, delta("50:4", "", 99, 100), delta("", "51:0", 101, 101)
    result = play("book --status", *frames, delta("49.5:", "", 102, 1000))  # an empty size is left out
    assert books(result) == ["50.00:1 49.50:2 | 51.00:3", "50:4 49.50:2 | 51.00:3", "50:4 49.50:2 | ", "50:4 | "]
    assert result.codes == ["connected"]


def test_a_level_beyond_a_full_snapshot_is_not_shown(play):
    page = Http("/api/v3/depth?symbol=BTCUSDT&limit=2", snapshot("9:1 8:2", "11:3", 5))
    assert books(play("book -d 0", page, delta("5:1", "15:1", 6, 6)))[-1] == "9:1 8:2 | 11:3 15:1"


def test_an_empty_side_of_the_best_quotes_is_left_out(play):
    records = play("ticker", day(), best(), best(ask="")).records
    assert pick(records, "last bid ask") == [("100.5", "100.00", "100.75"), ("100.5", "100.00", None)]


def test_the_figures_of_a_zones_day_are_not_those_of_24_hours(play):
    records = play("ticker", day(zone="UTC+8"), best()).records
    assert pick(records, "last high low volume change_pct") == [("100.5", None, None, None, None)]


def test_a_candle_has_its_close_second_and_its_time_in_another_field(play):
    assert pick(
        play("kline", kline(MS, "Min60", time=MS + 5)).records, "interval start time open high low close volume"
    ) == [("1h", at(0), at(0.005), "20834.5", "20836.5", "20833.5", "20835.5", "0.60")]


def test_a_day_is_read_only_if_it_starts_in_utc(play):
    frames = kline(MS - 16 * HOUR, "Day1"), kline(MS - 8 * HOUR, "Day1")
    assert pick(play("kline", *frames).records, "interval start") == [("1d", "2027-01-15T00:00:00.000000Z")]


def test_chatter_is_no_fault(play):
    frames = [{"id": 0, "code": 0, "msg": text} for text in ("PONG", PERIODIC, "novelty")]
    frames += [whole("9:1", "11:1"), push("spot@public.miniTickers.v3.api.pb@UTC+8", "", 310, b"\x0a\x00")]
    [report] = play("check", *frames, code=None).records
    assert pick(report["findings"], "code count") == [("unknown_message", 1)]
    assert "the channel spot@public.miniTickers.v3.api.pb" in str(report["not_checked"])


FORMS = {
    "hex": bytes.hex,
    "base64": lambda frame: json.dumps({"base64": b64encode(frame).decode()}),
    "bytes": repr,
}
EACH_KIND = {"ticker": day(), "book": whole("9:1", "11:2"), "trades": trades(deal("1")), "kline": kline(MS)}


@pytest.mark.parametrize("command", EACH_KIND)
def test_pasted_frames_are_recognised_and_read_as_their_json_is(here, play, tmp_path, command):
    def pasted(text):
        (path := tmp_path / "pasted.txt").write_text(text + "\n")
        return here(command, "--replay", path).records

    records = pasted(play("raw", frame := EACH_KIND[command]).out)
    assert pick(records, "venue symbol") == [("mexc", "BTC/USDT")]
    assert {name: pasted(write(frame)) for name, write in FORMS.items()} == dict.fromkeys(FORMS, records)


def test_a_pasted_refusal_is_recognised(here, tmp_path):
    (path := tmp_path / "pasted.txt").write_text(
        f"{text_of(refusal(channel('aggre.deals', 'ETHBTC')))}\n{day().hex()}\n"
    )
    assert pick(here("ticker --replay", path).records, "venue last") == [("mexc", "100.5")]


def test_protobuf_is_imported_only_for_its_frames(tmp_path):
    def imports_it(*arguments, stdin=b""):
        result = feedcli(*arguments, stdin=stdin, env={"PYTHONPROFILEIMPORTTIME": "1"})
        assert result.out
        return "google.protobuf" in result.err

    other = {"ch": "market.btcusdt.bbo", "ts": MS, "tick": {"bid": 9, "ask": 11}}  # pasted, so every venue is tried
    assert not imports_it("venues")
    assert not imports_it("ticker --replay -", stdin=text_of(other).encode())
    assert imports_it("ticker --replay", write_capture(tmp_path / "own.jsonl", "mexc", day()))


@pytest.mark.parametrize("base", ["GOLD(XAUT)", "$DEGEN"])
def test_a_coin_with_an_odd_name_can_be_typed(base):
    assert Mexc.offer.names.resolve(f"{base.lower()}/usdt").id == f"{base}USDT"
