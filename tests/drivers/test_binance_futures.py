"""Binance USD-M futures: against a venue that enforces its rules, and frame by frame."""

import pytest

from tests.support.captures import MS, Http, at, pick, text_of
from tests.support.frames import books, levels
from tests.support.patience import short_delays, until  # noqa: F401
from tests.support.strict_binance_futures import StrictBinanceFutures as Venue
from tests.support.strict_venue import DAY, HANG_UP, HOUR, live, now, prices, today  # noqa: F401

# ruff: noqa: F811

NAME = "binance-futures"
PAIR = f"{NAME}:SOL/USDT"
FUNDING = "rate interval_hours annual_pct next_time mark index open_interest"


def event(kind, time=MS, **more):
    return {"e": kind, "E": time, "s": "SOLUSDT", **more}


def named(stream, data):
    return {"stream": f"solusdt@{stream}", "data": data}


def diff(bids, asks, previous, first, last, **more):
    return event("depthUpdate", U=first, u=last, pu=previous, b=levels(bids), a=levels(asks), **more)


def snapshot(bids, asks, last):
    return {"lastUpdateId": last, "E": MS, "T": MS, "bids": levels(bids), "asks": levels(asks)}


def fetched(bids, asks, last, limit=1000):
    return Http(f"/fapi/v1/depth?symbol=SOLUSDT&limit={limit}", snapshot(bids, asks, last))


def trade(id, time=MS, **more):
    return event("aggTrade", time + 90, a=id, p="140.10", q="3.50", nq="1.25", f=70, l=75, T=time, m=True) | more


def day(time=MS):
    return event("24hrTicker", time, c="141", Q="2", o="150", h="152", l="139", v="80", q="11600", p="-9", P="-6.000")


def top(time=MS, **more):
    return event("bookTicker", time, u=5, b="140.9", B="7", a="141.1", A="8", T=time) | more


def mark(time=MS, due=MS + HOUR, **more):
    return event("markPriceUpdate", time, p="140.20", ap="1", P="2", i="140.30", r="-0.00020", T=due) | more


def forced(time=MS, **more):
    order = {"s": "SOLUSDT", "S": "SELL", "q": "9", "p": "139.4", "ap": "140.05", "X": "FILLED", "l": "1", "z": "8.5"}
    return {"e": "forceOrder", "E": time + 700, "o": order | {"T": time} | more}


def candle(start, interval="1d", closed=False):
    bar = dict(zip("ohlc", prices(start), strict=True)) | {
        "t": start,
        "i": interval,
        "v": "7.5",
        "q": "99",
        "x": closed,
    }
    return event("kline", now(), k=bar)


def market(time=MS):
    return {
        "solusdt@ticker": [[day(time)]],
        "solusdt@bookTicker": [[top(time)]],
        "solusdt@depth@100ms": [[diff("10:2", "", 17, 19, 24, time=time), diff("", "11:3", 24, 30, 31, time=time)]],
        "depth SOLUSDT": [snapshot("10:1", "11:1", 20)],
        "solusdt@aggTrade": [[trade(41, time)]],
        "solusdt@markPrice@1s": [[mark(time, time + HOUR)]],
        "solusdt@forceOrder": [[forced(time)]],
        "solusdt@kline_1d": [[candle(today())]],
    }


# Over sockets


@pytest.mark.parametrize(
    ("command", "fields", "expected"),
    [
        (
            "ticker --once",
            "last bid ask open volume change change_pct",
            [(141, "140.9", "141.1", 150, 80, -9, "-6.000")],
        ),
        ("book -n 3", "bids asks", [([[10, bid]], [[11, ask]]) for bid, ask in ((1, 1), (2, 1), (2, 3))]),
        ("trades -n 1", "id time price size side history", [("41", at(0), "140.10", "3.50", "sell", False)]),
        (
            "funding --once",
            FUNDING,
            [("-0.00020", 8, "-21.9", "2027-01-15T09:00:00.000000Z", "140.20", "140.30", "7300.250")],
        ),
        ("liquidations -n 1", "time price size side position", [(at(0), "140.05", "8.5", "sell", "long")]),
    ],
)
def test_a_channel_and_its_recording(live, here, tmp_path, command, fields, expected):
    result = live(f"{command} {PAIR} --record", Venue(market()), tmp_path / "run.jsonl")
    assert pick(result.records, fields) == expected
    assert set(pick(result.records, "venue symbol")) == {(NAME, "SOL/USDT")}
    assert "size_unit" not in result.out
    assert here(f"{command} --replay", tmp_path / "run.jsonl").out == result.out


@pytest.mark.parametrize("path", ["", "/stream", "/ws", "/market/stream", "/public/ws"])
def test_each_stream_finds_its_socket_whichever_was_named(live, path):
    venue = Venue(market(), path)
    assert pick(live(f"ticker {PAIR} --once", venue).records, "last bid") == [(141, "140.9")]
    kind = "ws" if path.endswith("ws") else "stream"
    assert sorted(each.target for each in venue.requests) == [f"/market/{kind}", f"/public/{kind}"]


@pytest.mark.parametrize("path", ["/public/stream", "/public/ws"])
def test_periodic_books_need_no_http_even_without_a_stream_name(live, path):
    tops = diff("10:1 9:1", "11:1", 1, 2, 3), diff("8:1", "12:1", 7, 8, 9)
    venue = Venue({"solusdt@depth5@100ms": [tops]}, path)
    assert books(live(f"book {PAIR} --snapshots -d 5 -n 2", venue)) == ["10:1 9:1 | 11:1", "8:1 | 12:1"]
    assert venue.fetched == []


def test_a_lost_update_brings_a_new_snapshot(live):
    updates = diff("10:2", "", 17, 19, 24), diff("10:4", "", 30, 33, 35)
    snapshots = snapshot("10:1", "11:1", 20), snapshot("10:3", "11:9", 34)
    venue = Venue({"solusdt@depth@100ms": [updates], "depth SOLUSDT": snapshots})
    result = live(f"book {PAIR} -d 0 -n 4 --status", venue)
    assert books(result) == ["10:1 | 11:1", "10:2 | 11:1", "10:3 | 11:9", "10:4 | 11:9"]
    assert (result.codes, venue.connections) == (["connected", "gap", "resync"], 1)


def test_a_long_history_comes_in_pages(live):
    records = live(f"kline {PAIR} -i 1d --history 1600 --once --time epoch", Venue(market())).records
    days = range(today() - 1600 * DAY, today() + 1, DAY)
    assert pick(records, "start open high low close") == [(f"{each // 1000}.000000", *prices(each)) for each in days]
    assert pick(records[:-1], "volume closed") == [("6.5", True)] * 1600


def test_the_listed_interval_counts(live):
    venue = Venue({"1000bonkusdt@markPrice@1s": [[mark(s="1000BONKUSDT")]]})
    records = live("funding binance:1000BONK-PERP --once", venue).records
    assert pick(records, "symbol interval_hours annual_pct") == [("1000BONK/USDT", 4, "-43.8")]


def test_a_reconnect_repeats_no_trade(live):
    venue = Venue({"solusdt@aggTrade": [[trade(1), trade(2), HANG_UP], [trade(2), trade(3)]]})
    assert (pick(live(f"trades {PAIR} -n 3", venue).records, "id"), venue.connections) == (["1", "2", "3"], 2)


def test_many_pairs_keep_to_the_streams_of_a_socket_and_the_messages_of_a_second(live, until):
    pairs, venue = [f"{NAME}:{'LONG' * 7}{n}/USDT" for n in range(1030)], Venue()
    until(lambda _: len(venue.subscribed) == 1030 or venue.violations, linger=0)
    live(f"trades {' '.join(pairs)}", venue)
    assert (len(set(venue.subscribed)), venue.connections) == (1030, 2)
    assert len(venue.received) > 11


def test_symbols(live):
    assert set(pick(live(f"symbols --venue {NAME}", Venue()).records, "symbol id")) == {
        ("SOL/USDT", "SOLUSDT"),
        ("SOL/USDC", "SOLUSDC"),
        ("1000BONK/USDT", "1000BONKUSDT"),
        ("XAU/USDT", "XAUUSDT"),
        ("SOLUSDT_270326", "SOLUSDT_270326"),
    }


def test_check(live, until):
    venue = Venue(market(now()) | {"solusdt@kline_1m": [[candle(now() // 60_000 * 60_000, "1m")]]})
    until(lambda trace: trace.count('{"stream"') >= 7 and "HTTP 200" in trace)
    (report,) = live(f"check {PAIR} -v", venue).records
    assert (report["findings"], report["checks"]["sequence_steps"]) == ([], 2)
    heard = {each["channel"] for each in report["channels"] if each["events"]}
    assert heard == {"ticker", "book", "trades", "kline", "funding", "liquidations"}


@pytest.mark.parametrize("command", ["book", "trades --timeout 0.5", "funding --once --timeout 0.5"])
def test_an_unknown_pair(live, command):
    result = live(f"{command} {NAME}:NOPE/USDT", Venue(), code=4)
    assert ("NOPE" in result.err, result.out) == (True, "")


@pytest.mark.parametrize(
    ("typed", "id", "symbol"),
    [
        ("binance:SOL-PERP", "SOLUSDT", "SOL/USDT"),
        ("binance:SOLUSDT.P", "SOLUSDT", "SOL/USDT"),
        (f"{NAME}:SOL/USDC:USDC", "SOLUSDC", "SOL/USDC"),
        (f"{NAME}:solusdt_270326", "SOLUSDT_270326", "SOLUSDT_270326"),
    ],
)
def test_names(live, typed, id, symbol):
    venue = Venue({f"{id.lower()}@aggTrade": [[trade(1, s=id)]]})
    assert pick(live(f"trades {typed} -n 1", venue).records, "venue symbol") == [(NAME, symbol)]


@pytest.mark.parametrize("pair", ["SOL/USD", "SOL/USD:SOL", "SOLUSD_PERP"])
def test_there_is_no_dollar_pair(live, pair):
    venue = Venue()
    assert "no perpetual on SOL/USD" in live(f"trades {NAME}:{pair} --timeout 0.5", venue, code=2).err
    assert venue.requests == []


@pytest.mark.parametrize("error", [{"code": 2, "msg": "Nay"}, {"error": {"code": 2, "msg": "Nay"}, "id": 1}])
def test_both_shapes_of_an_error(live, error):
    assert (
        "refused SOL/USDT: Nay (code 2)"
        in live(f"trades {PAIR}", Venue({"solusdt@aggTrade": [[error]]}, "/ws"), code=4).err
    )


# Frame by frame

BOOK = fetched("10:1", "11:1", 20)


@pytest.mark.parametrize(
    ("frames", "sizes", "is_lost"),
    [
        pytest.param([diff("10:9", "", 5, 8, 15), diff("10:2", "", 15, 18, 22), BOOK], [1, 2], False, id="older"),
        pytest.param([diff("10:9", "", 5, 8, 20), BOOK, diff("10:2", "", 20, 40, 44)], [1, 2], False, id="ends at it"),
        pytest.param([diff("10:2", "", 20, 27, 29), BOOK], [1, 2], False, id="follows it"),
        pytest.param([BOOK, diff("10:2", "", 15, 27, 29)], [1, 2], False, id="it lies between pu and U"),
        pytest.param([diff("10:2", "", 21, 22, 29), BOOK], [], False, id="it is too old"),
        pytest.param(
            [BOOK, diff("10:2", "", 20, 21, 22), diff("10:3", "", 22, 90, 95)], [1, 2, 3], False, id="U jumps"
        ),
        pytest.param(
            [BOOK, diff("10:2", "", 20, 21, 22), diff("10:3", "", 23, 23, 25)], [1, 2], True, id="pu is ahead"
        ),
        pytest.param(
            [BOOK, diff("10:2", "", 20, 21, 22), diff("10:3", "", 21, 23, 25)], [1, 2], True, id="pu is behind"
        ),
        pytest.param([diff("10:2", "", 20, 21, 22), diff("10:3", "", 21, 23, 25), BOOK], [], False, id="in the queue"),
        pytest.param([BOOK, diff("10:2", "", 21, 22, 25)], [1], True, id="the first is lost"),
    ],
)
def test_a_book_follows_the_chain_of_pu(replay, frames, sizes, is_lost):
    result = replay("book --status", NAME, *frames)
    assert (books(result), "gap" in result.codes) == ([f"10:{size} | 11:1" for size in sizes], is_lost)


def test_zero_deletes_even_what_is_not_held(replay):
    result = replay("book --status", NAME, fetched("10:1 9:1", "11:1", 20), diff("10:0.000 7:0", "", 20, 21, 22))
    assert (books(result), result.codes) == (["10:1 9:1 | 11:1", "9:1 | 11:1"], ["connected"])


def test_a_book_is_unknown_beyond_its_snapshot(replay):
    frames = fetched("10:1 9:1 8:1 7:1 6:1", "11:1", 20, limit=5), diff("10:0 2:1", "", 20, 21, 22)
    assert books(replay("book", NAME, *frames))[-1] == "9:1 8:1 7:1 6:1 | 11:1"


@pytest.mark.parametrize(
    ("stream", "last"),
    [
        ("depth10", "9:5 | 12:5"),
        ("depth20@500ms", "9:5 | 12:5"),
        ("depth@500ms", "10:1 9:5 | 11:1 12:5"),
        ("depth@0ms", "10:1 9:5 | 11:1 12:5"),
    ],
)
def test_only_its_stream_tells_a_whole_top_from_a_change(replay, stream, last):
    frames = named(stream, diff("10:1", "11:1", 19, 20, 20)), named(stream, diff("9:5", "12:5", 20, 21, 22))
    assert books(replay("book", NAME, *[BOOK] * ("@" in stream[:6]), *frames))[-1] == last


def test_a_ticker_takes_its_bid_and_ask_from_the_other_stream(replay):
    records = replay("ticker", NAME, day(), top(), top(B="1"), top(a="141.2"), day() | {"c": "142"}).records
    assert pick(records, "last bid ask") == [(141, "140.9", "141.1"), (141, "140.9", "141.2"), (142, "140.9", "141.2")]


def test_a_buying_maker_means_a_selling_taker(replay):
    assert pick(replay("trades", NAME, trade(1), trade(2, m=False)).records, "side") == ["sell", "buy"]


def test_single_fills_off_the_book_are_dropped(replay):
    kinds = enumerate(("INSURANCE_FUND", "ADL", "NA", "MARKET"))
    frames = (event("trade", t=id, p="140", q="1", T=MS, m=False, X=kind) for id, kind in kinds)
    assert pick(replay("trades", NAME, *frames).records, "id") == ["3"]


def test_a_candle_says_when_it_is_closed(replay):
    frames = (candle(MS, "1m", closed) | {"E": MS} for closed in (False, True))
    assert pick(replay("kline", NAME, *frames).records, "volume closed") == [("7.5", False), ("7.5", True)]


@pytest.mark.parametrize(
    ("command", "frames"),
    [
        ("trades", [trade(1, s="SOLUSD_PERP", st=2), trade(2, st=1)]),
        ("liquidations", [forced(s="SOLUSD_PERP", st=2), forced(s="SOLUSD_PERP") | {"st": 2}, forced(st=1)]),
        ("funding", [{"stream": "!markPrice@arr", "data": [mark(s="SOLUSD_PERP", st=2), mark(st=1)]}]),
    ],
)
def test_coin_margined_events_are_left_out(replay, command, frames):
    assert pick(replay(command, NAME, *frames).records, "symbol") == ["SOL/USDT"]


def test_liquidations_of_all_markets_name_their_own(replay):
    frames = ({"stream": "!forceOrder@arr", "data": each} for each in (forced(), forced(s="ETHUSDC", S="BUY")))
    assert pick(replay("liquidations", NAME, *frames).records, "symbol side position") == [
        ("SOL/USDT", "sell", "long"),
        ("ETH/USDC", "buy", "short"),
    ]


def listed(**hours):
    return Http("/fapi/v1/fundingInfo", [{"symbol": id, "fundingIntervalHours": each} for id, each in hours.items()])


@pytest.mark.parametrize(
    ("frames", "hours"),
    [
        pytest.param([mark()], None, id="unknown"),
        pytest.param([mark(due=MS + 4 * HOUR)], None, id="four hours away"),
        pytest.param([mark(due=MS + 5 * HOUR)], 8, id="five hours away"),
        pytest.param([listed(ETHUSDT=4), mark()], 8, id="not listed"),
        pytest.param([mark(), listed(SOLUSDT=4)], 4, id="listed late"),
        pytest.param([Http("/fapi/v1/fundingInfo", "", 500), mark()], None, id="no list"),
        pytest.param([listed(SOLUSDT=4), mark(due=MS)], 4, id="at a payment"),
        pytest.param([listed(SOLUSDT=4), mark(due=MS), mark(MS + 1000, MS + HOUR)], 1, id="after a payment"),
        pytest.param([mark(due=MS), mark(MS + HOUR, MS + 2 * HOUR)], None, id="a payment may have been missed"),
    ],
)
def test_the_funding_interval(replay, frames, hours):
    assert replay("funding", NAME, *frames).records[-1]["interval_hours"] == hours


def test_a_dated_future_has_no_funding(replay):
    records = replay("funding", NAME, listed(), mark(due=0, s="SOLUSDT_270326", r="0.00000000")).records
    assert pick(records, f"symbol {FUNDING}") == [("SOLUSDT_270326", None, None, None, None, "140.20", "140.30", None)]


def test_an_open_interest_that_fails_is_no_longer_shown(replay):
    url = "/fapi/v1/openInterest?symbol=SOLUSDT"
    frames = listed(), Http(url, {"openInterest": "5.50"}), mark(), Http(url, "", 500)
    assert pick(replay("funding", NAME, *frames).records, "open_interest") == ["5.50", None]


@pytest.mark.parametrize(
    ("command", "frame", "venue"),
    [
        ("trades", trade(1), NAME),
        ("trades", {key: each for key, each in trade(1).items() if key != "nq"}, "binance"),
        ("ticker", top(), NAME),
        ("ticker", named("ticker", day() | {"st": 1}), NAME),
        ("book --deltas", diff("10:1", "", 1, 2, 3), NAME),
        ("book", named("depth5", diff("10:1", "11:1", 1, 2, 3)), NAME),
        ("funding", mark(), NAME),
        ("funding", [mark()], NAME),
        ("liquidations", forced(), NAME),
    ],
)
def test_pasted_frames_are_recognised(here, tmp_path, command, frame, venue):
    (path := tmp_path / "pasted").write_text(text_of(frame) + "\n")
    assert pick(here(f"{command} --replay", path).records, "venue symbol") == [(venue, "SOL/USDT")]
