import json
from base64 import b64encode

import pytest
from msgspec.structs import replace

from feedcli.drivers.venues.htx import Htx
from feedcli.market.control import Send
from tests.support.captures import MS, Http, Pause, S, at, pick
from tests.support.frames import books, levels, requests
from tests.support.known_candles import WEEK, assert_candles
from tests.support.patience import short_delays  # noqa: F401
from tests.support.server import BINARY, answering, frame
from tests.support.strict_htx import StrictHtx, candle, packed, push, written
from tests.support.strict_venue import DAY, HANG_UP, HOUR, MINUTE, starting

TICK = {"open": 90, "high": 110, "low": 80, "close": "=100.5", "amount": "=1.2E3", "vol": "=1.2E5", "count": 9}
BEST = {"bid": 100, "bidSize": "=2.0E-4", "ask": "=100.75", "askSize": 3}
UPDATES = "btcusdt.mbp.150"


def sides(**words):
    return {key: [[f"={each}" for each in level] for level in levels(text)] for key, text in words.items()}


def ticker(symbol="btcusdt", time=MS):
    return push(f"{symbol}.ticker", TICK | BEST, time)


def fill(id, time=MS, direction="buy", price="100.5", amount="2"):
    head = {"id": 10**27 + 5, "ts": time, "tradeId": id, "isRpiTrade": False}
    return head | {"amount": f"={amount}", "price": f"={price}", "direction": direction}


def trades(*fills, symbol="btcusdt"):
    return push(f"{symbol}.trade.detail", {"id": 5, "ts": fills[0]["ts"], "data": fills}, fills[0]["ts"])


def whole(bids, asks, stream="depth.step0"):
    return push(f"btcusdt.{stream}", sides(bids=bids, asks=asks) | {"version": 7, "ts": MS})


def delta(previous, sequence, topic=UPDATES, **words):
    return push(topic, {"seqNum": sequence, "prevSeqNum": previous} | sides(**words))


def snapshot(sequence, bids, asks):
    return {"seqNum": sequence} | sides(bids=bids, asks=asks)


def answer(data, topic=UPDATES):
    return {"id": "2", "status": "ok", "ts": MS, "rep": f"market.{topic}", "data": data}


def ack(topic):
    return {"id": "1", "status": "ok", "subbed": f"market.{topic}", "ts": MS}


def said(server):
    """Each request, without its id."""
    return [" ".join(map(str, next(iter(each.items())))) for each in requests(server.received) if "pong" not in each]


# Over sockets


@pytest.fixture
def venue(here):
    yield from starting(here, "htx", StrictHtx)


@pytest.mark.parametrize(
    ("typed", "id", "symbol"),
    [("BTC/USDT", "btcusdt", "BTC/USDT"), ("ETHBTC", "ethbtc", "ETH/BTC"), ("yfihusd", "yfihusd", "YFI/HUSD")],
)
def test_ticker(venue, typed, id, symbol):
    records = venue(feeds={f"{id}.ticker": [[ticker(id)]]}).run(f"ticker {typed} --once").records
    assert pick(records, "symbol last bid ask open high low volume change") == [
        (symbol, "100.5", 100, "100.75", 90, 110, 80, 1200, "10.5")
    ]


def test_the_default_book_is_the_periodic_one_and_a_faulty_one_is_subscribed_to_again(venue):
    turns = [whole("9:1 8:2", "11:3"), push("btcusdt.depth.step0", {})], [whole("7:1", "")]
    result = (server := venue(feeds={"btcusdt.depth.step0": turns})).run("book BTC/USDT --count 2 --status")
    assert (books(result), result.codes) == (["9:1 8:2 | 11:3", "7:1 | "], ["connected", "malformed", "resync"])
    assert said(server) == [f"{verb} market.btcusdt.depth.step0" for verb in ("sub", "unsub", "sub")]


@pytest.mark.parametrize(("depth", "served"), [(21, 150), (151, 400), (0, 400)])
def test_a_deep_book_joins_its_queue_to_a_snapshot_that_lags(venue, depth, served):
    topic = f"btcusdt.mbp.{served}"
    queued = [delta(1, 10, topic, bids="9:7"), delta(10, 25, topic, bids="9:2"), delta(25, 40, topic, asks="11:0 12:4")]
    server = venue(feeds={topic: [queued], f"req {topic}": [[snapshot(10, "9:1", "11:3")]]})
    result = server.run(f"book BTC/USDT --depth {depth} --count 3")
    assert books(result) == ["9:1 | 11:3", "9:2 | 11:3", "9:2 | 12:4"]
    assert (said(server), server.requests[0].target) == ([f"sub market.{topic}", f"req market.{topic}"], "/feed")


def test_a_quiet_deep_book_whose_snapshot_is_older_than_the_queue_is_asked_for_again(venue):
    answers = [snapshot(5, "8:1", "")], [snapshot(10, "9:1", "")]
    server = venue(feeds={UPDATES: [[delta(10, 10, bids="", asks="")]], f"req {UPDATES}": answers})
    assert books(server.run("book BTC/USDT --depth 50 --once")) == ["9:1 | "]
    assert said(server) == [f"{verb} market.{UPDATES}" for verb in ("sub", "req", "req")]


GAP = {
    UPDATES: [[delta(10, 20, bids="9:2")]],
    f"req {UPDATES}": [[snapshot(10, "9:1", ""), delta(30, 40, bids="9:4")], [snapshot(30, "9:3", "")]],
}


def test_a_gap_takes_a_new_snapshot_and_no_new_subscription(venue):
    result = (server := venue(feeds=GAP)).run("book BTC/USDT --depth 50 --count 4 --status")
    assert (books(result), result.codes) == ([f"9:{n} | " for n in (1, 2, 3, 4)], ["connected", "gap", "resync"])
    assert (said(server), server.connections) == ([f"{verb} market.{UPDATES}" for verb in ("sub", "req", "req")], 1)


def test_snapshots_of_several_books_are_asked_for_100_ms_apart(venue):
    topics = [f"{id}.mbp.150" for id in ("btcusdt", "ethbtc", "yfihusd")]
    feeds = {topic: [[delta(10, 10, topic)]] for topic in topics}
    server = venue(
        feeds=feeds | {f"req {topic}": [[snapshot(10, f"{at}:1", "")]] for at, topic in enumerate(topics, 1)}
    )
    assert books(server.run("book BTC/USDT ETH/BTC YFI/HUSD --depth 50 --once")) == ["1:1 | ", "2:1 | ", "3:1 | "]


@pytest.mark.parametrize(("reason", "connections"), [("invalid topic", 1), ("429 too many request", 2)])
def test_a_snapshot_may_be_refused(server, here, reason, connections):
    def talk(client):
        client.recv()
        client.socket.sendall(frame(packed(ack(UPDATES)), BINARY) + frame(packed(delta(10, 10)), BINARY))
        error = {"id": json.loads(client.recv())["id"], "status": "error", "err-code": "bad-request", "err-msg": reason}
        client.socket.sendall(frame(packed(error if client.number == 1 else answer(snapshot(10, "9:1", ""))), BINARY))

    fake = server(talk)
    result = here(
        f"book htx:BTC/USDT -d 50 --once --url {fake.url} --rest-url {fake.rest_url} --duration 20s", code=None
    )
    expected = (4, [], True) if connections == 1 else (0, ["9:1 | "], False)
    assert (result.code, books(result), f"htx refused BTC/USDT: {reason}" in result.err) == expected
    assert fake.connections == connections


DROP = {
    "btcusdt.trade.detail": [
        [trades(fill(1, MS - 70_000)), trades(fill(10, MS + 1, "sell"), fill(9, MS + 1)), HANG_UP],
        [trades(fill(10, MS + 1, "sell")), trades(fill(11, MS + 2))],
    ]
}


def test_trades_begin_with_history_and_go_on_after_a_reconnect(venue):
    records = (server := venue(feeds=DROP)).run("trades BTC/USDT --count 4").records
    expected = [("1", "buy", True), ("9", "buy", False), ("10", "sell", False), ("11", "buy", False)]
    assert (pick(records, "id side history"), server.connections) == (expected, 2)


@pytest.mark.parametrize(
    ("interval", "count", "step", "period", "size"),
    [("1m", 400, MINUTE, "1min", 401), ("1d", 3, DAY, "4hour", 24), ("1w", 2, WEEK, "4hour", 126)],
)
def test_candles_are_aligned_to_utc(venue, interval, count, step, period, size):
    result = (server := venue()).run(f"kline BTC/USDT -i {interval} --history {count} --once")
    assert_candles(result, count, step, min(step, 4 * HOUR))
    assert server.fetched == [f"/market/history/kline?symbol=btcusdt&period={period}&size={size}"]


def test_history_ends_with_its_only_page(venue):
    result = (server := venue()).run("kline BTC/USDT --history 2100 --once")
    assert (len(server.fetched), "less history than asked for" in result.err) == (1, True)
    assert len(result.records) in (2000, 2001)  # a minute may begin meanwhile


def test_symbols(venue):
    listed = pick(venue().run("symbols").records, "id symbol")
    assert listed == [("btcusdt", "BTC/USDT"), ("ethbtc", "ETH/BTC"), ("yfihusd", "YFI/HUSD")]


@pytest.mark.parametrize("command", ["trades BTC/USDT BTX/USDT", "book BTX/USDT --depth 50", "kline BTX/USDT"])
def test_a_refusal_names_its_pair(venue, command):
    error = venue().run(command, code=4).err
    assert ("htx refused BTX/USDT: invalid symbol btxusdt" in error, "Nearest: BTC/USDT" in error) == (True, True)


def test_many_pairs_take_several_sockets(venue, monkeypatch):
    monkeypatch.setattr(Htx, "offer", replace(Htx.offer, allowance=replace(Htx.offer.allowance, messages=None)))
    bases = [f"c{number}" for number in range(60)]
    server = venue(more_pairs=bases, feeds={f"{base}usdt.ticker": [[ticker(f"{base}usdt")]] for base in bases})
    records = server.run("ticker --once", *(pairs := [f"{base.upper()}/USDT" for base in bases])).records
    assert (sorted(pick(records, "symbol")), server.connections) == (sorted(pairs), 2)


@pytest.mark.parametrize(("command", "feeds"), [("book BTC/USDT -d 50 -n 4", GAP), ("trades BTC/USDT -n 4", DROP)])
def test_a_recording_replays_to_the_same_output(venue, here, tmp_path, command, feeds):
    live = venue(feeds=feeds).run(command, "--record", tmp_path / "run.jsonl")
    assert (len(live.records), here(command, "--replay", tmp_path / "run.jsonl").out) == (4, live.out)


# Frames


@pytest.fixture
def play(replay):
    return lambda command, *frames, **options: replay(
        command, "htx", *(each if isinstance(each, Http) else packed(each) for each in frames), **options
    )


def test_a_trade_keeps_its_digits_and_loses_its_exponent(play):
    message = trades(fill(7, price="9.20E-7", amount="1234567890.123456789"))
    assert play("trades", message, message).out == (
        '{"type":"trade","venue":"htx","source":null,"symbol":"BTC/USDT","time":"2027-01-15T08:00:00.000000Z",'
        '"received":"2027-01-15T08:00:00.010000Z","id":"7","price":0.000000920,"size":1234567890.123456789,'
        '"side":"buy","history":false}\n'
    )


def test_a_first_state_from_before_the_ack_is_no_lag(play):
    old, topics = MS - 70_000, ("btcusdt.trade.detail", "btcusdt.detail", "btcusdt.kline.1min")
    frames = trades(fill(1, old)), push(topics[1], TICK, old), push(topics[2], candle(MS - 2 * MINUTE, MINUTE), old)
    [report] = play("check", *map(ack, topics), *frames, code=None).records
    assert (report["findings"], pick(report["channels"], "events lag_ms")) == ([], [(1, None)] * 3)


def test_detail_and_bbo_make_a_ticker(play):
    records = play("ticker", push("btcusdt.detail", TICK), push("btcusdt.bbo", BEST)).records
    assert pick(records, "last bid ask volume") == [("100.5", None, None, 1200), ("100.5", 100, "100.75", 1200)]


def test_a_side_may_be_absent_and_a_price_has_several_spellings(play):
    topic = "btcusdt.mbp.20"
    frames = delta(1, 5, topic), answer(snapshot(5, "2000.0:1 1999.5:2", "2001:3"), topic)
    frames += delta(5, 90, topic, bids="2.0E3:4"), delta(90, 91, topic, asks="2001.00:0.0")
    assert books(play("book", *frames)) == [
        "2000.0:1 1999.5:2 | 2001:3",
        "2000:4 1999.5:2 | 2001:3",
        "2000:4 1999.5:2 | ",
    ]


def test_an_empty_delta_is_no_gap_but_a_wrong_link_is(play):
    frames = delta(1, 5), answer(snapshot(5, "9:1", "")), delta(5, 5), delta(5, 8), delta(8, 9, bids="9:2")
    result = play("book --status", *frames, delta(10, 11, bids="9:3"), delta(11, 12, bids="9:4"))
    assert (books(result), result.codes) == (["9:1 | ", "9:2 | "], ["connected", "gap", "resync"])


def test_a_delta_that_overlaps_the_book_is_a_gap(play):
    frames = delta(1, 5), answer(snapshot(5, "9:1", "")), delta(5, 9, bids="9:2"), delta(7, 12, bids="9:7")
    result = play("book --status", *frames, delta(12, 15, bids="9:4"), answer(snapshot(12, "9:3", "")))
    assert (books(result), result.codes) == ([f"9:{n} | " for n in (1, 2, 3, 4)], ["connected", "gap", "resync"])


def test_refreshed_books_are_whole_and_price_steps_are_not_read(play):
    frames = whole("9:1 8:2", "", "mbp.refresh.20"), whole("5:3", "", "depth.step1"), whole("7:1", "", "mbp.refresh.20")
    assert books(play("book", *frames)) == ["9:1 8:2 | ", "7:1 | "]


def test_a_candle_starts_in_seconds_and_its_volume_is_the_amount(play):
    tick = {"id": S, "open": 3, "close": 4, "low": 1, "high": 9, "amount": "=5.0E-4", "vol": 2}
    records = play(
        "kline", push("btcusdt.kline.60min", tick), push("btcusdt.kline.60min", tick | {"id": S + 3600})
    ).records
    assert pick(records[:2], "interval start open high low close volume closed") == [
        ("1h", at(0), 3, 9, 1, 4, "0.00050", closed) for closed in (False, True)
    ]


@pytest.mark.parametrize("period", ["1day", "1week", "1mon", "1year"])
def test_its_own_days_are_not_passed_off_as_ours(play, period):
    message = push(f"btcusdt.kline.{period}", candle(MS - 16 * HOUR, DAY))
    [report] = play("check", ticker(), message, code=None).records
    assert (report["findings"], pick(report["channels"], "channel")) == ([], ["ticker"])
    assert f"{period} candles, which are not aligned to UTC" in str(report["not_checked"])


def test_an_error_with_http_200_is_no_history(play):
    page = Http("/market/history/kline?symbol=btcusdt&period=1min&size=2", {"status": "error", "err-msg": "busy"})
    [report] = play("check", ticker(), page, code=None).records
    assert (report["findings"], "which brought busy" in str(report["not_checked"])) == ([], True)


def test_a_pong_passes_the_queue_of_requests():
    assert list(Htx("htx").parse({"ping": 7})) == [Send('{"pong":7}', is_urgent=True)]


def test_chatter_is_no_fault_and_damaged_gzip_is(replay):
    frames = (
        {"ping": MS},
        ack("btcusdt.ticker"),
        {"id": "2", "status": "ok", "unsubbed": "market.btcusdt.bbo"},
        ticker(),
    )
    [report] = replay("check", "htx", *map(packed, frames), packed(ticker())[:-20], code=None).records
    assert pick(report["findings"], "code count") == [("malformed", 1)]


FORMS = {
    "text": written,
    "indented": lambda message: json.dumps(json.loads(written(message)), indent=2),
    "hex": lambda message: packed(message).hex(),
    "base64": lambda message: json.dumps({"base64": b64encode(packed(message)).decode()}),
    "bytes": lambda message: repr(packed(message)),
}


@pytest.mark.parametrize(
    ("form", "command", "message"),
    [
        *((form, "trades", trades(fill(1))) for form in FORMS),
        ("hex", "ticker", ticker()),
        ("base64", "book", whole("9:1", "")),
        ("text", "book", answer(snapshot(5, "9:1", ""))),
        ("bytes", "kline", push("btcusdt.kline.1min", candle(MS, MINUTE))),
    ],
)
def test_pasted_frames_are_recognised(here, tmp_path, form, command, message):
    (path := tmp_path / "pasted.txt").write_text(FORMS[form](message) + "\n")
    assert pick(here(command, "--replay", path).records, "venue symbol") == [("htx", "BTC/USDT")]


def test_a_past_trade_that_precedes_its_acknowledgement_is_history(here, server):
    past, live = trades(fill(1, 1_700_000_000_000)), trades(fill(2))
    venue = server(answering(written(past), ack("btcusdt.trade.detail") | {"ts": MS + 9}, written(live)))
    assert pick(here(f"trades htx:BTC/USDT -n 2 --url {venue.url}").records, "history") == [True, False]


def test_even_a_quiet_book_must_be_repeated(replay):
    frames = written(whole("9:1", "11:1")), Pause(11), {"ping": 1}
    assert replay("book --status", "htx", *frames).codes == ["connected", "stall"]


@pytest.mark.parametrize(("typed", "symbol"), [("ethusd", "ETH/USD"), ("xbtusdt", "BTC/USDT"), ("omght", "OMG/HT")])
def test_a_typed_pair_is_split_as_elsewhere_unless_only_its_own_quotes_fit(typed, symbol):
    assert Htx.offer.names.resolve(typed).symbol == symbol
