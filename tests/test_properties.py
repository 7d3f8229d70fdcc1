"""Seeded property tests."""

import json
import socket
import threading
from contextlib import suppress
from decimal import Decimal
from itertools import pairwise

import pytest
import websocket
from hypothesis import given, settings
from hypothesis import strategies as st

from feedcli.capture.lines import Lines
from feedcli.capture.reader import read_entries
from feedcli.errors import UsageError
from feedcli.market.book import Book
from feedcli.market.numbers import number
from feedcli.net.frames import FrameSplitter
from tests.support import frames as f
from tests.support.captures import MS, Connect, Http, text_of, write_capture
from tests.support.dialects import DIALECTS
from tests.support.parts import one_by_one
from tests.support.server import BINARY, CONTINUATION, PING, TEXT, frame

# Few enough to collide, with several spellings of one price and some that one double cannot tell apart.
prices = st.sampled_from(
    [
        *map(str, range(12)),
        "5.0",
        "5.00000000000000000",
        "0.1",
        "0.10000000000000000001",
        "9007199254740992",
        "9007199254740993",
    ]
)
sides = st.lists(st.tuples(prices, st.sampled_from(["0", "0.000", "1", "2.50"])).map(list), max_size=8)


def modelled(model, changes, is_bid, keep=1000):
    for price, size in changes:
        model[Decimal(price)] = [price, size]
    levels = sorted((item for item in model.items() if Decimal(item[1][1])), reverse=is_bid)[:keep]
    model.clear()
    model.update(levels)
    return list(model.values())


@settings(max_examples=300)
@given(st.lists(st.tuples(st.booleans(), sides, sides), max_size=12), st.integers(1, 9), st.integers(1, 4))
def test_the_book_equals_a_naive_model(updates, keep, depth):
    book, models = Book(), ({}, {})
    for is_snapshot, *changes in updates:
        for side, model, levels in zip((book.bids, book.asks), models, changes, strict=True):
            before = side.top(depth)
            if is_snapshot:
                model.clear()
            (side.load if is_snapshot else side.apply)(levels)
            side.trim(keep)
            assert side.top(0) == modelled(model, levels, side.is_bid, keep)
            assert side.touched_top(depth) or side.top(depth) == before
        assert book.crossed() == (all(models) and max(models[0]) >= min(models[1]))


@settings(max_examples=40)
@given(st.lists(st.tuples(st.booleans(), sides, sides), min_size=1, max_size=12))
def test_deltas_rebuild_the_book(replay, updates):
    frames = [
        f.consolidated_book("", "", is_snapshot or not at, depth=4) | {"bids": bids, "asks": asks}
        for at, (is_snapshot, bids, asks) in enumerate(updates)
    ]
    for delta in replay("book --deltas --numbers string", "consolidated", *frames).records:
        if delta["snapshot"]:
            bids, asks = {}, {}
        rebuilt = modelled(bids, delta["bids"], True), modelled(asks, delta["asks"], False)
    book = replay("book -d 0 --numbers string", "consolidated", *frames).records[-1]
    assert rebuilt == (book["bids"], book["asks"])


@given(st.from_regex(r"[0-9]{1,20}(\.[0-9]{1,20})?([eE][-+]?1?[0-9])?", fullmatch=True))
def test_any_number_keeps_its_value_and_becomes_plain_json(text):
    written = number(text)
    assert json.loads(written, parse_float=Decimal) == Decimal(text)
    assert "e" not in written.lower()


@settings(max_examples=25)
@given(st.from_regex(r"[1-9][0-9]{0,25}\.[0-9]{1,25}", fullmatch=True), st.booleans())
def test_digits_survive_from_the_wire_to_the_line(replay, digits, is_quoted):
    trade = text_of(f.bybit_trade(1, "PRICE")).replace('"PRICE"', f'"{digits}"' if is_quoted else digits)
    assert f'"price":{digits},' in replay("trades", "bybit", trade).out


def pieces(data, cuts):
    edges = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    return [data[start:end] for start, end in pairwise(edges)]


cuts = st.lists(st.integers(0, 1 << 18), max_size=12)
payloads = st.one_of(st.binary(max_size=20), st.sampled_from([125, 126, 127, 65535, 65536]).map(bytes))


@given(
    st.lists(
        st.tuples(st.sampled_from([TEXT, BINARY]), st.lists(payloads, min_size=1, max_size=3), st.booleans()),
        max_size=5,
    ),
    cuts,
)
def test_any_split_of_the_byte_stream_gives_what_the_librarys_reader_gives(messages, cuts):
    stream = b""
    for opcode, fragments, with_pings in messages:
        for at, fragment in enumerate(fragments):
            stream += frame(b"p", PING) * with_pings + frame(
                fragment, CONTINUATION if at else opcode, at == len(fragments) - 1
            )
    expected = []
    ours, theirs = socket.socketpair()
    with ours, theirs, suppress(websocket.WebSocketConnectionClosedException):
        threading.Thread(target=lambda: (theirs.sendall(stream), theirs.shutdown(socket.SHUT_WR))).start()
        reader = websocket.WebSocket(skip_utf8_validation=True)
        reader.sock = ours
        while True:
            expected.append(reader.recv_data(control_frame=True))
    splitter = FrameSplitter()
    assert [each for piece in pieces(stream, cuts) for each in one_by_one(splitter.feed(piece))] == expected


ODD_VALUES = [
    None,
    True,
    -1,
    0,
    10**40,
    "",
    "x",
    "ws://[",
    "-0",
    "1e400",
    "\ud800",
    "0" * 5000,
    [],
    [[]],
    [None],
    {},
    {"": []},
]


def mutations(value):
    """The value with each of its parts, in turn, removed or replaced."""
    yield from ODD_VALUES
    if isinstance(value, dict):
        for key in value:
            yield {other: each for other, each in value.items() if other != key}
            yield from (value | {key: odd} for odd in mutations(value[key]))
    elif isinstance(value, list):
        for at in range(len(value)):
            yield value[:at] + value[at + 1 :]
            yield from ([*value[:at], odd, *value[at + 1 :]] for odd in mutations(value[at]))


ROW = [MS, "2", "4", "1", "3", "5"]
CANDLE = {"open": "2", "high": "4", "low": "1", "close": "3", "volume": "5"}
OTHER_CHANNELS = {
    "consolidated": [
        f.consolidated("trade", price="1", size="1", side="BUY", tradeId="1"),
        f.consolidated("ticker", lastPrice="1", dataSource="A"),
        f.consolidated("charts", granularity=60, update=ROW),
        f.consolidated("dataSource", dataSources=["A"]),
    ],
    "idax": [
        f.idax("trades", [[1, "1", "1", MS, "buy"]]),
        f.idax("ticker", [{"last": "1"}]),
        f.idax("kline_1min", ROW),
    ],
    "b2trader": [
        f.b2trader({"items": [{"marketId": "spot.btc_usd", "last": "1"}]}),
        f.b2trader(CANDLE | {"instrument": "spot.btc_usd", "start": "2027-01-01T00:00Z", "end": "2027-01-01T00:01Z"}),
    ],
    "kraken": [
        f.kraken("instrument", {"pairs": [{"symbol": "BTC/USD", "price_precision": 0, "qty_precision": 0}]}),
        f.kraken("trade", [{"symbol": "BTC/USD", "side": "buy", "price": 1, "qty": 1, "trade_id": 1}]),
        f.kraken("ohlc", [CANDLE | {"symbol": "BTC/USD", "interval": 1, "interval_begin": "2027-01-01T00:00Z"}]),
    ],
    "binance": [
        f.binance("trade", e="trade", t=1, p="1", q="1", T=MS, m=True),
        f.binance("ticker", e="24hrTicker", c="1"),
    ],
    "coinbase": [f.coinbase("candles", 1, candles=[CANDLE | {"start": MS // 1000, "product_id": "BTC-USD"}])],
    "okx": [f.okx("candle1m", ROW), f.okx("trades", {"tradeId": "1", "px": "1", "sz": "1", "side": "buy", "ts": MS})],
    "bybit": [
        f.bybit_trade(1),
        f.bybit("tickers", {"price24hPcnt": "1"}),
        f.bybit("kline.1", [CANDLE | {"start": MS, "confirm": True}]),
    ],
    "bitstamp": [f.bitstamp_trade(1, "1", "1"), f.bitstamp_book("1:1", "", 1, "diff_order_book")],
    "bitfinex": [[5, "cs", 1, 2], f.bitfinex_ack("candles", key="trade:1m:tBTCUSD")],
    "gemini": [{"E": MS * 10**6, "s": "btcusd", "t": 1, "p": "1", "q": "1", "m": True}],
    "gemini-v2": [{"type": "candles_1m_updates", "symbol": "BTCUSD", "changes": [ROW]}],
}


@pytest.mark.parametrize("name", OTHER_CHANNELS)
def test_no_mutated_frame_crashes_a_driver_or_spoils_a_line(replay, name):
    dialect, terminator = DIALECTS[name], f.RS * (name == "b2trader")
    opening = [f.signalr({})] * bool(terminator) + dialect.opening
    opening += [Http("/api/v3/depth?symbol=BTCUSD", each) for each in dialect.snapshots[:1]]
    samples = [*dialect.opening, dialect.update, dialect.refusal, *OTHER_CHANNELS[name]]
    mutated = (text_of(odd) for each in samples for odd in mutations(json.loads(text_of(each).removesuffix(f.RS))))
    frames = [each for text in mutated for each in (*opening, text + terminator, dialect.update, Connect())]
    for command in ("book --merge", "ticker", "kline"):
        kinds = {record["type"] for record in replay(f"{command} --status", name, *frames).records}
        assert kinds <= {"status", command.split()[0]}
    assert "malformed" in [each["code"] for each in replay("check", name, *frames, code=1).records[0]["findings"]]


def test_no_mutated_entry_crashes_a_replay(here, tmp_path):
    opening = {"kind": "open", "t": 1_800_000_000, "conn": 1, "venue": "bybit", "url": "wss://x", "interval": "1m"}
    opening["subscriptions"] = [{"channel": "book", "id": "BTCUSD", "symbol": "BTC/USD", "depth": 1}]
    head = {"t": 1_800_000_001, "conn": 1}
    entries = [
        opening,
        head | {"kind": "recv", "text": text_of(f.bybit_trade(1))},
        head | {"kind": "fetch", "url": "https://x/v5/market/kline?symbol=A&interval=1", "id": "A"},
        head
        | {"kind": "http", "url": "https://x/v5/market/kline?symbol=A&interval=1", "status": 200, "base64": "e30="},
        head | {"kind": "finding", "code": "gap", "id": "A"},
        head | {"kind": "close", "code": 1006},
    ]
    for changed in mutations(entries):
        lines = [{"kind": "capture", "version": 1}, *(changed if isinstance(changed, list) else [changed])]
        (path := tmp_path / "c.jsonl").write_text("".join(json.dumps(each) + "\n" for each in lines))
        assert here("kline --replay", path, code=None).code in (0, 2), lines


@settings(max_examples=300)
@given(
    st.sampled_from(["capture", "pasted"]), st.lists(st.tuples(st.integers(0, 900), st.binary(max_size=3)), max_size=4)
)
def test_no_damaged_file_crashes_the_reader(tmp_path, form, edits):
    path = write_capture(tmp_path / "c.jsonl", "bybit", f.bybit_trade(1), b"\x00")
    content = (
        path.read_bytes() if form == "capture" else b"// request\n" + json.dumps(f.bybit_trade(1), indent=1).encode()
    )
    for at, junk in edits:
        content = content[: at % len(content)] + junk + content[at % len(content) + 1 :]
    path.write_bytes(content)
    try:
        assert {entry.kind for entry in read_entries(Lines(str(path)), print)} <= {"open", "recv", "send"}
    except UsageError as error:
        assert str(path) in error.cause
