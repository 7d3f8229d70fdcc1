import json
import re
from urllib.parse import quote

import pytest

from feedcli.drivers import snapshots
from feedcli.drivers.venues.kucoin import KuCoin
from feedcli.market.control import Call, Fetch, SnapshotTaken
from feedcli.market.events import Subscription
from tests.support import ladder
from tests.support.captures import MS, Http, Pause, S, at, pick, text_of
from tests.support.frames import books
from tests.support.patience import short_delays, until  # noqa: F401
from tests.support.server import Reply
from tests.support.strict_kucoin import StrictKuCoin
from tests.support.strict_venue import DAY, MINUTE, starting

BULLET, SNAPSHOT = "/api/v1/bullet-public", "/api/v1/market/orderbook/level2_100?symbol=BTC-USDT"

# Over sockets


@pytest.fixture
def venue(here):
    yield from starting(here, "kucoin", StrictKuCoin)


@pytest.mark.parametrize(("is_quiet", "prices"), [(False, ("5000.5", 4999, 5001)), (True, ("5000.25", 4998, 5002))])
def test_a_ticker_is_made_of_two_topics(venue, is_quiet, prices):
    records = (server := venue(is_quiet=is_quiet)).run("ticker BTC/USDT --once").records
    assert pick(records, "last bid ask") == [prices]
    assert pick(records, "open high low volume change change_pct") == [(4000, "5100.5", 3900, "12.5", "1000.25", 25)]
    assert server.subscribed == ["/market/ticker:BTC-USDT", "/market/snapshot:BTC-USDT"]


def test_each_connection_has_a_token_of_its_own_which_is_never_shown(venue, tmp_path):
    result = (server := venue(drops=True)).run("trades BTC/USDT -n 4 -v", "--record", path := tmp_path / "run.jsonl")
    assert pick(result.records, "id price size side history") == ladder.TRADES
    assert (server.fetched, server.tokens_shown) == ([BULLET] * 2, server.tokens)
    assert re.findall("made.{1,3}up", result.err + path.read_text()) == []


@pytest.mark.parametrize("has_token", [True, False])
def test_an_address_of_ones_own_is_kept(venue, has_token):
    server = venue()
    server.url += f"/?token={quote(server.issue_token(), safe='')}" if has_token else "/?mine=1"
    assert pick(server.run("trades BTC/USDT -n 1").records, "id") == ["1"]
    query = "token=made%2Bup%2Ftoken%260%3D%3D"
    expected = [f"/?{query}"] if has_token else [BULLET, f"/?mine=1&{query}&connectId=feedcli"]
    assert [each.target for each in server.requests] == expected


def test_by_default_the_answer_names_the_address():
    answer = {"data": {"token": "a+b=", "instanceServers": [{"endpoint": "wss://other.example/endpoint"}]}}
    address = KuCoin.offer.api.address_in(answer, KuCoin.offer.url)
    assert address == "wss://other.example/endpoint?token=a%2Bb%3D&connectId=feedcli"


@pytest.mark.parametrize(
    ("bullet", "code", "words"),
    [
        ({"code": "400001", "msg": "not today"}, 3, "not today (code 400001)"),
        ({"code": "200000", "data": {}}, 3, "unreadable address"),
        (Reply(451), 4, "your region"),
    ],
)
def test_without_a_token_there_is_no_socket(venue, bullet, code, words):
    assert words in (server := venue(bullet=bullet)).run("trades BTC/USDT", code=code).err
    assert server.connections == 0


@pytest.mark.parametrize(
    ("acts", "expected", "codes"),
    [
        (ladder.CALM, ladder.CALM_BOOKS, []),
        (ladder.LOSSY, ladder.LOSSY_BOOKS, ["gap", "resync"]),
        (*ladder.rally(100), []),
    ],
    ids=["calm", "gap", "rally"],
)
def test_a_book_follows_the_market(venue, monkeypatch, acts, expected, codes):
    monkeypatch.setattr(snapshots, "REFETCH_DELAY", 0.1)
    result = (server := venue(acts=acts)).run(f"book BTC/USDT -d 2 -n {len(expected)} --status")
    assert (books(result), result.codes) == (expected, ["connected", *codes])
    assert (server.subscribed, server.fetched) == (["/market/level2:BTC-USDT"], [BULLET, *[SNAPSHOT] * len(acts)])


@pytest.mark.parametrize("depth", [0, 100])
def test_a_quiet_book_is_known_to_a_hundred_levels(venue, depth):
    assert books(venue().run(f"book BTC/USDT -d {depth} --once")) == [ladder.untouched(100)]


@pytest.mark.parametrize(("depth", "asked", "is_quiet"), [(5, 5, False), (6, 50, False), (50, 50, True)])
def test_snapshots(venue, monkeypatch, depth, asked, is_quiet):
    monkeypatch.setattr(snapshots, "QUIET_WAIT", 0 if is_quiet else 60)
    result = (server := venue(is_quiet=is_quiet)).run(f"book BTC/USDT --snapshots -d {depth} --once")
    assert books(result) == [ladder.untouched(depth)]
    assert server.subscribed == [f"/spotMarket/level2Depth{asked}:BTC-USDT"]
    assert server.fetched[1:] == [SNAPSHOT] * is_quiet


@pytest.mark.parametrize(
    ("interval", "length", "count", "pages"),
    [("1m", MINUTE, 1600, ["1min"] * 2), ("1d", DAY, 3, ["8hour"]), ("1w", 7 * DAY, 75, ["8hour"] * 2)],
)
def test_candles_begin_with_their_history(venue, interval, length, count, pages):
    ladder.assert_history(server := venue(), interval, length, count)
    assert re.findall("type=([^&]+)", str(server.fetched)) == pages


def test_a_live_candle(venue):
    ladder.assert_live_candle(venue())


def test_symbols(venue):
    assert pick(venue().run("symbols").records, "symbol id") == [
        ("BSV/USDT", "BCHSV-USDT"),
        ("BTC/USDT", "BTC-USDT"),
        ("ETH/USDT", "ETH-USDT"),
    ]


@pytest.mark.parametrize("typed", ["BSV/USDT", "BCHSV-USDT"])
def test_a_renamed_coin_keeps_its_id(venue, typed):
    records = (server := venue(more_coins=["BCHSV"])).run(f"trades {typed} -n 1").records
    assert (pick(records, "symbol"), server.subscribed) == (["BSV/USDT"], ["/market/match:BCHSV-USDT"])


@pytest.mark.parametrize(
    ("command", "refuses", "words"),
    [
        ("trades BTC/USDT ETHH/USDT", True, "kucoin refused ETHH/USDT: topic is not found (code 404)"),
        ("book ETHH/USDT", False, "This pair is not provided at present (code 400100)"),
        ("trades BTC/USDT ETHH/USDT --timeout 1s", False, "ETHH/USDT"),
    ],
    ids=["refused", "silent book", "silent trades"],
)
def test_an_unknown_pair_is_named(venue, command, refuses, words):
    error = venue(refuses=refuses).run(command, code=4).err
    assert words in error
    assert "Nearest: ETH/USDT" in error


def test_many_pairs_share_few_requests(venue):
    server = venue(more_coins=(coins := [f"C{number}" for number in range(130)]))
    records = server.run("ticker --once", *(pairs := [f"{coin}/USDT" for coin in coins])).records
    assert sorted(pick(records, "symbol volume")) == [(each, "12.5") for each in sorted(pairs)]
    assert (server.connections, sorted(each.count(",") + 1 for each in server.subscribed)) == (2, [30, 30, 100, 100])


def test_pings_are_answered(venue, until):  # noqa: F811
    server = venue()
    until(lambda _: server.pings)
    assert server.run("trades BTC/USDT --stale 3s --status").codes == ["connected"]
    assert server.received[1] == '{"id":"ping","type":"ping"}'


def test_check_finds_nothing_and_its_recording_replays(venue, here, until, tmp_path):  # noqa: F811
    server = venue(acts=ladder.CALM)
    until(lambda _: SNAPSHOT in server.fetched and len(server.subscribed) == 5, linger=0.5)
    [report] = server.run("check BTC/USDT --strict", "--record", path := tmp_path / "run.jsonl").records
    assert (report["findings"], report["checks"]["sequence_steps"]) == ([], 2)
    until(lambda _: False)
    assert books(here("book -d 2 --replay", path)) == ladder.CALM_BOOKS


# Frames


def push(topic, data, subject="BTC-USDT"):
    """A string such as "=2.0e3" becomes that JSON number, spelt so."""
    text = text_of({"topic": f"{topic}:{subject}", "type": "message", "subject": "any", "data": data})
    return re.sub(r'"=([^"]+)"', r"\1", text)


def level2(first, last, bids="", asks=""):
    changes = {"bids": [each.split(":") for each in bids.split()], "asks": [each.split(":") for each in asks.split()]}
    return push("/market/level2", {"changes": changes, "sequenceStart": first, "sequenceEnd": last, "time": MS})


def snapshot(sequence, size="1"):
    data = {"time": MS, "sequence": str(sequence), "bids": [["9", size]], "asks": [["11", "1"]]}
    return Http(SNAPSHOT, {"code": "200000", "data": data})


MATCH = push("/market/match", {"tradeId": "7", "price": "9.50", "size": "2", "side": "sell", "time": f"{MS}123999"})
QUOTE = push("/market/ticker", {"price": "10.5", "bestBid": "9", "bestAsk": "11", "sequence": "4", "time": MS})
FIGURES = {"lastTradedPrice": "=1.20E-5", "buy": 8, "sell": 12, "vol": "=3.10", "changeRate": "=-0.0123"}
DAY_FIGURES = push("/market/snapshot", {"sequence": "4", "data": FIGURES})
WHOLE = push("/spotMarket/level2Depth5", {"bids": [["9", "1"], ["8", "2"]], "asks": [["11", "1"]], "timestamp": MS})


def kline(start, close, name="1min"):
    return push("/market/candles", {"candles": [str(start), "3", close, "9", "1", "0.5", "77"]}, f"BTC-USDT_{name}")


def test_a_trade_has_nanoseconds_in_a_string(replay):
    records = replay("trades", "kucoin", MATCH).records
    assert pick(records, "time id price size side") == [(at(0.000123), "7", "9.50", 2, "sell")]


def test_the_days_figures_are_numbers_and_do_not_undo_newer_prices(replay):
    records = replay("ticker", "kucoin", QUOTE, DAY_FIGURES, Pause(4), DAY_FIGURES).records
    assert pick(records, "last bid ask volume change_pct") == [
        ("10.5", 9, 11, "3.10", "-1.23"),
        ("0.0000120", 8, 12, "3.10", "-1.23"),
    ]


def test_close_comes_before_high_and_a_later_candle_closes_one(replay):
    records = replay("kline", "kucoin", kline(S, "4"), kline(S + 60, "5")).records
    assert pick(records, "open high low close volume closed") == [
        (3, 9, 1, close, "0.5", closed) for close, closed in ((4, False), (4, True), (5, False))
    ]


@pytest.mark.parametrize(("hours", "interval"), [(8, "1d"), (16, "1m")])
def test_another_programs_days_are_read_only_if_they_are_ours(replay, hours, interval):
    frames = kline(S - hours * 3600, "4", "1day"), kline(S, "4")
    assert pick(replay("kline", "kucoin", *frames).records, "interval") == [interval]


@pytest.mark.parametrize(
    ("frames", "expected", "codes"),
    [
        ([level2(9, 10, "9:7:10"), level2(11, 11, "9:2:11"), snapshot(10)], ["9:1 | 11:1", "9:2 | 11:1"], []),
        ([snapshot(10), level2(9, 12, "9:1:10 8:3:12 9:7:9 8:2:11")], ["9:1 | 11:1", "9:1 8:3 | 11:1"], []),
        ([snapshot(10), level2(11, 11, "0:5:11"), level2(12, 12, "", "11:0:12")], ["9:1 | 11:1", "9:1 | "], []),
        ([level2(12, 12, "8:2:12"), snapshot(10), snapshot(11, "5")], ["9:5 | 11:1", "9:5 8:2 | 11:1"], []),
        ([snapshot(10), level2(12, 12, "9:2:12"), level2(13, 13, "9:3:13")], ["9:1 | 11:1"], ["gap", "resync"]),
    ],
    ids=["queued", "straddling", "price of 0", "old snapshot", "gap"],
)
def test_changes_are_numbered(replay, frames, expected, codes):
    result = replay("book --status", "kucoin", *frames)
    assert (books(result), result.codes[1:]) == (expected, codes)


def test_a_whole_book_replaces_the_last(replay):
    later = push("/spotMarket/level2Depth5", {"bids": [["7", "1"]], "asks": [], "timestamp": MS})
    assert books(replay("book", "kucoin", WHOLE, later)) == ["9:1 8:2 | 11:1", "7:1 | "]


def test_chatter_and_the_other_protocol_are_no_fault(replay):
    frames = [{"id": "1", "type": kind} for kind in ("welcome", "ack", "pong", "novelty")]
    frames += [MATCH, push("/market/ticker", {}, "all"), text_of({"T": "trade.SPOT", "P": 1, "d": {}}).encode()]
    frames += [b'{"sessionId":"s1","message":"welcome","pingInterval":18000}', b'{"id":"1","result":true}']
    [report] = replay("check", "kucoin", *frames, code=None).records
    assert pick(report["findings"], "code count") == [("unknown_message", 1)]
    assert [each for each in ("/market/ticker:all", "UTA") if each not in str(report["not_checked"])] == []


@pytest.mark.parametrize(
    ("command", "frame"),
    [("trades", MATCH), ("ticker", QUOTE), ("ticker", DAY_FIGURES), ("book", WHOLE), ("kline", kline(S, "4"))],
    ids=lambda value: value[:22],
)
def test_pasted_frames_are_recognised(here, tmp_path, command, frame):
    for text in (frame, json.dumps(json.loads(frame), indent=2), frame.replace("/", r"\/")):
        (path := tmp_path / "pasted.txt").write_text(text)
        assert pick(here(command, "--replay", path).records, "venue symbol") == [("kucoin", "BTC/USDT")]


def test_after_a_resync_a_snapshot_from_before_what_was_seen_is_not_shown(replay):
    frames = snapshot(1), level2(2, 2, "9:2:2"), push("/market/level2", {}), snapshot(1), snapshot(3, "3")
    assert books(replay("book", "kucoin", *frames)) == ["9:1 | 11:1", "9:2 | 11:1", "9:3 | 11:1"]


def test_the_first_snapshot_waits_for_an_update_or_for_a_second():
    def calls(*times):
        driver = KuCoin("kucoin", [Subscription("book", "BTC-USDT", "BTC/USDT", depth=10)], now=MS * 1000)
        events = [*driver.parse({"type": "welcome"}), *driver.parse({"type": "ack", "id": "1"})]
        for sequence, millis in enumerate(times):
            driver.now = (MS + millis) * 1000
            events += driver.parse(json.loads(level2(sequence, sequence)))
        return [getattr(each, "delay", "cancel") for each in events if isinstance(each, Fetch | SnapshotTaken)]

    assert (calls(), calls(300, 400), calls(1200)) == ([1], [1, "cancel", 0], [1])


def test_a_server_on_loopback_needs_no_token_call(here, server):
    venue = server(lambda client: client.send({"type": "welcome"}, MATCH))
    result = here(f"trades kucoin:BTC/USDT -n 1 --url {venue.url} --rest-url {venue.rest_url}")
    assert (pick(result.records, "id"), venue.fetched) == (["7"], [BULLET])


def test_snapshots_that_stay_outdated_take_a_new_connection():
    driver = KuCoin("kucoin", now=MS * 1000)
    list(driver.parse(json.loads(level2(5002, 5002))))
    driver.forget("BTC-USDT")
    answers = (list(driver.parse_answer(Call(SNAPSHOT), text_of(snapshot(10).body).encode())) for _ in range(5))
    assert [type(events[0]).__name__ for events in answers] == ["Fetch"] * 4 + ["Reconnect"]
