"""Recorded traffic of real exchanges, read where it lies."""

import gzip
import json
from decimal import Decimal

import pytest

from tests.support.captures import pick
from tests.support.cli import Running, feedcli

WITH_ANSWERS = ["binance", "bitfinex", "bitstamp", "bybit", "bybit-linear", "coinbase", "gemini-v2", "kraken", "okx"]
CHECKS = {  # checksums and sequence steps
    "binance": (0, 172),
    "binance-2026-book": (0, 9),
    "binance-2026-trades": (0, 0),
    "bitfinex": (0, 1669),
    "bitstamp": (0, 0),
    "bybit": (0, 548),
    "bybit-linear": (0, 1594),
    "coinbase": (0, 1029),
    "gemini-v2": (0, 0),
    "kraken": (510, 0),
    "kraken-2026": (11, 0),
    "kraken-2026-trades": (2962, 0),
    "okx": (290, 0),
}


@pytest.fixture
def capture(shared):
    return lambda name: shared / "captures" / f"{name}.jsonl.gz"


@pytest.fixture
def expected(shared):
    return json.loads((shared / "captures" / "expected.json").read_text())


def values(book):
    return [[[Decimal(each) for each in level[:2]] for level in book[side]] for side in ("bids", "asks")]


@pytest.mark.parametrize("name", WITH_ANSWERS)
def test_final_book_and_trades(here, capture, expected, name):
    answer = expected[name]
    assert values(here("book", answer["pair"], "--replay", capture(name)).records[-1]) == values(answer["final_book"])
    trades = here("trades", answer["pair"], "--replay", capture(name)).records
    assert len(trades) == answer["trades"]
    for side, volume in answer["taker_volume"].items():
        assert sum(Decimal(trade["size"]) for trade in trades if trade["side"] == side) == Decimal(volume)


@pytest.mark.parametrize("name", CHECKS)
def test_check_finds_nothing_and_verifies_everything(here, capture, name):
    (report,) = here("check --strict --max-lag 1.5s --replay", capture(name)).records
    assert (report["findings"], tuple(report["checks"].values())) == ([], CHECKS[name])


@pytest.mark.parametrize("name", CHECKS)
def test_the_deltas_of_every_pair_rebuild_its_book(here, capture, name):
    rebuilt = {}
    for delta in here("book --deltas --replay", capture(name)).records:
        sides = rebuilt[delta["symbol"]] = ({}, {}) if delta["snapshot"] else rebuilt[delta["symbol"]]
        for side, changes in zip(sides, values(delta), strict=True):
            side.update(changes)
    final = {book["symbol"]: values(book) for book in here("book --replay", capture(name)).records}
    assert final == {
        symbol: [
            sorted(([p, size] for p, size in side.items() if size), reverse=side is bids)[:10] for side in (bids, asks)
        ]
        for symbol, (bids, asks) in rebuilt.items()
    }


def messages(path, kind="recv"):
    entries = map(json.loads, gzip.decompress(path.read_bytes()).splitlines())
    return [json.loads(each["text"], parse_float=str) for each in entries if each["kind"] == kind]


def test_krakens_trades_are_those_of_the_frames(here, capture):
    frames = [each for each in messages(capture("kraken-2026-trades")) if each.get("channel") == "trade"]
    sent = [(e["symbol"], str(e["trade_id"]), e["price"], e["qty"], e["side"]) for each in frames for e in each["data"]]
    records = here("trades --numbers string --replay", capture("kraken-2026-trades")).records
    assert (pick(records, "symbol id price size side"), len(sent)) == (sent, 17)


def test_binances_trades_are_those_of_the_frames_and_its_updates_make_no_book(here, capture):
    path = capture("binance-2026-trades")
    payloads = [each.get("data", each) for each in messages(path)]
    sent = [(str(e["t"]), e["p"], e["q"], "sell" if e["m"] else "buy") for e in payloads if e.get("e") == "trade"]
    assert (pick(here("trades --replay", path).records, "id price size side"), len(sent)) == (sent, 1163)
    assert here("book --replay", path).out == ""
    assert "for which no snapshot came" in here("check --replay", path).records[0]["not_checked"][0]


def test_binances_short_snapshot_gives_no_level_beyond_its_range(here, capture):
    path = capture("binance-2026-book")
    (snapshot,) = messages(path, "http")
    sides = [dict(side) for side in values(snapshot)]
    low, high = min(sides[0]), max(sides[1])
    for update in (each.get("data", each) for each in messages(path)):
        if update.get("u", 0) > snapshot["lastUpdateId"]:
            for side, changes in zip(sides, values({"bids": update["b"], "asks": update["a"]}), strict=True):
                side.update(changes)
    bids, asks = (sorted([p, size] for p, size in side.items() if size and low <= p <= high) for side in sides)
    book = here("book -d 0 --replay", path).records[-1]
    assert (values(book), Decimal(book["bids_known_to"]), Decimal(book["asks_known_to"])) == (
        [bids[::-1], asks],
        low,
        high,
    )


def test_kraken_keeps_the_digits_of_the_wire(here, capture):
    book = here("book --replay", capture("kraken-2026")).records[-1]
    assert (book["bids"][2], book["asks"][2]) == (["62621.6", "0.00005100"], ["62623.5", "0.36550540"])


@pytest.mark.parametrize(
    ("name", "pair", "figures"),
    [
        ("binance", "LRC/BTC", "None 0.00000637 0.00000638 None None None None None None"),
        ("bitfinex", "tDOGUSD", "282780 278790 281530 None 402510 231840 32.20946748 -66440 -19.03"),
        ("bitstamp", "ETH/USD", "3800.80 3800.78 3803.58 None None None None None None"),
        ("bybit", "BTC/USDT", "65140.4 65140.4 65140.5 65043.2 65305.6 64727.9 2951.383989 97.2 0.15"),
        ("bybit-linear", "SOL/USDT", "77.260 77.260 77.270 76.290 77.560 75.710 3621614.9000 0.970 1.2714"),
        (
            "coinbase",
            "BTC/USD",
            "65083.67 65083.66 65083.67 None 65252.99 64675.22 2865.67184899 None 0.08368541848476",
        ),
        ("gemini-v2", "SOL/USD", "77.433 77.423 77.439 None None None None None None"),
        ("okx", "BTC/USDT", "30227.6 30230.2 30230.3 29700.4 31073 28020.3 17605.61722866 527.2 None"),
    ],
)
def test_last_ticker(here, capture, name, pair, figures):
    records = here("ticker", pair, "--replay", capture(name)).records
    assert " ".join(map(str, pick(records, "last bid ask open high low volume change change_pct")[-1])) == figures


@pytest.mark.parametrize(
    ("name", "what", "figures"),
    [
        ("binance", "LRC/BTC", "00:28 0.00000638 0.00000638 0.00000638 0.00000638 177.00000000"),
        ("bitstamp", "ETH/USD", "00:48 3805.44 3805.44 3800.53 3800.80 34.91894724"),
        ("bybit", "BTC/USDT", "21:27 65140.5 65140.5 65140.4 65140.4 0.012527"),
        ("bybit-linear", "SOL/USDT", "21:27 77.31 77.31 77.26 77.26 5697.4"),
        ("coinbase", "BTC/USD -i 5m", "21:05 65091 65091 65083.56 65083.67 1.11745494"),
    ],
)
def test_last_candle(here, capture, name, what, figures):
    start, *rest = pick(here(f"kline {what} --replay", capture(name)).records, "start open high low close volume")[-1]
    assert " ".join(map(str, [start[11:16], *rest])) == figures


@pytest.mark.parametrize("name", ["okx", "gemini-v2", "bitfinex"])
def test_a_capture_without_candles_gets_them_from_its_trades(here, capture, expected, name):
    trades = here("trades", expected[name]["pair"], "--replay", capture(name)).records
    candle = here("kline", expected[name]["pair"], "--replay", capture(name)).records[-1]
    inside = [trade for trade in trades if trade["time"] >= candle["start"]]
    prices = [Decimal(trade["price"]) for trade in inside]
    assert [Decimal(candle[key]) for key in ("open", "high", "low", "close", "volume")] == [
        *(prices[0], max(prices), min(prices), prices[-1]),
        sum(Decimal(trade["size"]) for trade in inside),
    ]


@pytest.mark.parametrize(
    ("name", "mark", "code"),
    [
        ("kraken", '"update"', "checksum"),
        ("kraken-2026", '"update"', "checksum"),
        ("bybit", "orderbook.200.BTCUSDT", "gap"),
        ("bybit-linear", "orderbook.200.SOLUSDT", "gap"),
        ("binance", "nknusdt@depth", "gap"),
        ("coinbase", "l2_data", "gap"),
        ("okx", '"update"', "checksum"),
        ("bitfinex", ",0,1]", "gap"),
    ],
)
def test_a_removed_book_frame_is_noticed_and_no_wrong_book_written(here, capture, tmp_path, name, mark, code):
    lines = gzip.decompress(capture(name).read_bytes()).decode().splitlines(keepends=True)
    marked = [at for at, line in enumerate(lines) if mark in json.loads(line).get("text", "") and '"recv"' in line]
    del lines[marked[len(marked) // 3 if len(marked) > 20 else 0]]
    (path := tmp_path / "holed.jsonl").write_text("".join(lines))
    result = here("book --status --replay", path)
    assert result.codes[1:3] == [code, "resync"]
    right = {json.dumps(book) for book in here("book --replay", capture(name)).records}
    assert [book for book in result.of("book") if json.dumps(book) not in right] == []


@pytest.mark.parametrize(("name", "pair"), [("binance", "NKN/USDT"), ("bybit", "BTC/USDT"), ("coinbase", "BTC/USD")])
def test_a_capture_played_over_a_socket_reaches_the_same_book(here, serve, capture, expected, name, pair):

    url = serve("--speed 20 --replay", capture(name)).url
    with Running(f"book {name}:{pair} --url {url}") as client:
        while values(client.record()) != values(expected[name]["final_book"]):
            pass


def test_the_specifications_samples_replay_as_printed(shared, tmp_path):
    blocks = (shared / "specs" / "000_e137c64c549d74ef.txt").read_text().split("```json")[1:]
    (path := tmp_path / "pasted.txt").write_text("".join(block.partition("```")[0] for block in blocks))
    assert pick(feedcli("trades --replay", path).records, "source price id") == [("COINBASE_PRO", "0.03853", None)]
    (report,) = feedcli("check --strict --replay", path, code=1).records
    assert pick(report["findings"], "code count first_frame") == [
        ("time_unit", 2, 2),
        ("missing_field", 2, 5),
        ("no_snapshot", 1, 6),
    ]
