"""Recorded traffic of perpetuals venues, read where it lies and compared with a naive reading of its frames."""

import json
from collections import defaultdict
from decimal import Decimal
from itertools import groupby

import pytest

from tests.support.captures import pick
from tests.support.naive_perpetuals import FUNDING, Hyperliquid, best, change, divided, entries_of, model_of, venue_of
from tests.support.naive_spot import number
from tests.support.real import levels, once_each

STEPS = {  # of a sequence, verified
    "binance-futures-2021": 749,
    "binance-futures-2024": 2290,
    "binance-futures-2026": 0,
    "bybit-linear": 1594,
    "bybit-linear-2026": 0,
    "deribit-2021": 36,
    "deribit-2025": 0,
    "deribit-2026": 5,
    "hyperliquid-2025": 0,
    "hyperliquid-2026": 0,
    "kraken-futures-2021": 7014,
    "kraken-futures-2026": 0,
    "okx-2026": 0,
}
UNITS = {"base": None, "USD": "quote", "contracts": "contracts"}
every_capture = pytest.mark.parametrize("name", STEPS)


@pytest.fixture
def written(here, capture, outputs):
    return once_each(here, capture, outputs, code=0)


def millis(seconds):
    return None if seconds is None else Decimal(seconds) * 1000


def trade(e):
    return millis(e["time"]), e["id"], Decimal(e["price"]), Decimal(e["size"]), e["side"], e["history"]


def liquidation(e):
    return millis(e["time"]), Decimal(e["price"]), Decimal(e["size"]), e["side"], e["position"]


def funding(e):
    return {name: (millis if name == "next_time" else number)(e[name]) for name in (*FUNDING, "annual_pct")}


def read(by_symbol, reader):
    return {symbol: [reader(record) for record in records] for symbol, records in by_symbol.items()}


def changes(by_symbol, reader):
    return {symbol: [row for row, _ in groupby(rows)] for symbol, rows in read(by_symbol, reader).items()}


def units(by_symbol):
    return {(symbol, record.get("size_unit")) for symbol, records in by_symbol.items() for record in records}


def rebuilt(deltas):
    """The sides after each delta."""
    for delta in deltas:
        if delta["snapshot"]:
            sides = ({}, {})
        change(sides, delta["bids"], delta["asks"])
        yield delta["sequence"], sides


@every_capture
def test_the_expected_answers(shared, capture, written, name):
    answer = json.loads((shared / "captures" / "expected.json").read_text())[name]
    symbol, unit = model_of(capture(name)).symbol(answer.pop("pair")), UNITS[answer.pop("size_unit", "base")]

    def records(command):
        found = written(command, name).get(symbol, [])
        assert command == "funding" or {record.get("size_unit") for record in found} <= {unit}
        return found

    if book := answer.pop("final_book", None):
        assert levels(records("book")[-1]) == levels(book)
    assert len(records("trades")) == answer.pop("trades")
    for side, volume in answer.pop("taker_volume").items():
        assert sum(Decimal(each["size"]) for each in records("trades") if each["side"] == side) == Decimal(volume)
    if forced := answer.pop("liquidations", None):
        assert [liquidation(each) for each in records("liquidations")] == [
            (e["time_ms"], Decimal(e["price"]), Decimal(e["size"]), e["order_side"], e["position"]) for e in forced
        ]
    if "mark_price" in answer:
        keys = ("funding_rate", "mark_price", "index_price", "open_interest")
        rate, mark, index, interest = (number(answer.pop(key, None)) for key in keys)
        interest = divided(interest, mark) if unit == "quote" else number(answer.pop("open_interest_base", interest))
        last = funding(records("funding")[-1])
        assert pick([last], "rate mark index open_interest") == [(rate, mark, index, interest)]
        assert last["next_time"] == answer.pop("next_funding_ms", last["next_time"])
        for lookalike in ("funding_8h", "absolute_funding"):
            assert lookalike not in answer or last["rate"] != Decimal(answer.pop(lookalike))
    assert answer in ({}, {"checksums_in_capture": 0})


@every_capture
def test_every_top_of_every_book(capture, written, name):
    model, books = model_of(capture(name)), written("book", name)
    assert read(books, levels) == model.tops
    assert units(books) == {(symbol, model.unit(symbol)) for symbol in model.tops}


@every_capture
def test_the_deltas_rebuild_every_book_to_its_full_depth(capture, written, name):
    final = {symbol: list(rebuilt(deltas))[-1][1] for symbol, deltas in written("book --deltas", name).items()}
    assert final == model_of(capture(name)).books


@every_capture
def test_every_trade(capture, written, name):
    model, trades = model_of(capture(name)), written("trades", name)
    assert read(trades, trade) == model.trades
    assert units(trades) == {(symbol, model.unit(symbol)) for symbol in model.trades}


@every_capture
def test_every_change_of_funding(capture, written, name):
    assert changes(written("funding", name), funding) == model_of(capture(name)).funding


@pytest.mark.parametrize("name", [name for name in STEPS if not name.startswith("hyperliquid")])
def test_every_liquidation(capture, written, name):
    model, forced = model_of(capture(name)), written("liquidations", name)
    assert read(forced, liquidation) == model.liquidations
    assert units(forced) == {(symbol, model.unit(symbol)) for symbol in model.liquidations}


def test_hyperliquid_has_no_liquidations(here, capture):
    result = here("liquidations --replay", capture("hyperliquid-2025"), code=2)
    assert (result.out, result.err.splitlines()[0]) == ("", "feedcli: hyperliquid has no liquidations channel")


def test_binances_book_equals_its_book_ticker_wherever_they_share_an_update_id(capture, written):
    ours, theirs = [], []
    for name in ("binance-futures-2021", "binance-futures-2024"):
        quotes = model_of(capture(name)).quotes
        for symbol, deltas in written("book --deltas", name).items():
            for sequence, sides in rebuilt(deltas):
                if (symbol, sequence) in quotes:
                    ours.append(best(sides, 1))
                    theirs.append(levels(quotes[symbol, sequence]))
    assert (ours, len(ours)) == (theirs, 255)


@every_capture
def test_check_finds_nothing_and_verifies_every_step(here, capture, name):
    (report,) = here("check --strict --max-lag 1.5s --replay", capture(name)).records
    assert (report["findings"], report["checks"]) == ([], {"checksums": 0, "sequence_steps": STEPS[name]})
    assert model_of(capture(name)).steps == STEPS[name]


def without_a_frame(path, marks, target, share):
    """Removes the frame that is `share` of the way through those that hold every mark."""
    entries = entries_of(path)
    marked = [e for e in entries if e["kind"] == "recv" and all(mark in e["text"] for mark in marks.split())]
    removed = marked[int(len(marked) * share)]
    target.write_text("".join(json.dumps(entry) + "\n" for entry in entries if entry is not removed))
    return target, removed["t"]


@pytest.mark.parametrize(
    ("name", "symbol", "marks", "share"),
    [
        ("binance-futures-2021", "SUSHI/USDT", "sushiusdt@depth", 0.3),
        ("bybit-linear", "DOGE/USDT", "orderbook.200.DOGEUSDT delta", 0),
        ("deribit-2021", "BTC-24SEP21-8000-P", "BTC-24SEP21-8000-P prev_change_id", 0.5),
        ("deribit-2026", "BTC_USDC-PERPETUAL", "BTC_USDC-PERPETUAL prev_change_id", 0.5),
        ("deribit-2026", "BTC-PERPETUAL", "BTC-PERPETUAL prev_change_id", 0),
        ("kraken-futures-2021", "PI_ETHUSD", 'PI_ETHUSD "book" seq', 0.3),
    ],
)
def test_a_removed_book_frame_ends_that_book_alone(here, capture, written, tmp_path, name, symbol, marks, share):
    path, lost_at = without_a_frame(capture(name), marks, tmp_path / "holed.jsonl", share)
    result = here("book --status --time epoch --replay", path)
    alarms = [each for each in result.of("status") if each["code"] != "connected"]
    assert pick(alarms, "code symbol") == [("gap", symbol), ("resync", symbol)]
    right, books = written("book", name), defaultdict(list)
    for book in result.of("book"):
        books[book["symbol"]].append(book)
    assert books == right | {symbol: [book for book in right[symbol] if float(book["received"]) < lost_at - 1e-6]}


def test_a_removed_hyperliquid_book_cannot_be_noticed_and_spoils_no_other(here, capture, tmp_path):
    path, _ = without_a_frame(capture("hyperliquid-2025"), "l2Book levels", tmp_path / "holed.jsonl", 0.5)
    result, right = here("book --status --replay", path), Hyperliquid(map(json.loads, path.read_text().splitlines()))
    assert (result.codes, [levels(book) for book in result.of("book")]) == (["connected"], right.tops["BTC"])


@pytest.mark.parametrize("name", ["deribit-2025", "deribit-2026", "kraken-futures-2021", "hyperliquid-2025"])
def test_books_and_trades_in_base_units(capture, written, name):
    model, books, trades = (
        model_of(capture(name)),
        *(written(f"{each} --base-units", name) for each in ("book", "trades")),
    )
    assert changes(books, levels) == {
        symbol: [
            [[[price, model.in_base(symbol, size, price)] for price, size in side] for side in top] for top in tops
        ]
        for symbol, tops in model.tops.items()
    }
    assert read(trades, trade) == {
        symbol: [(time, id, price, model.in_base(symbol, size, price), *rest) for time, id, price, size, *rest in rows]
        for symbol, rows in model.trades.items()
    }
    assert {unit for _, unit in units(books) | units(trades)} == {None}


@pytest.mark.parametrize("name", ["deribit-2026", "okx-2026"])
def test_funding_is_in_base_units_already(written, name):
    assert written("funding --base-units", name) == written("funding", name)


def test_okx_liquidations_in_base_units_leave_out_the_swap_of_unknown_size(here, capture):
    model, symbol = model_of(capture("okx-2026")), "BTC-USDT-SWAP"
    ((time, price, size, *rest),) = model.liquidations[symbol]
    result = here("liquidations --base-units --time epoch --replay", capture("okx-2026"))
    assert [(each["symbol"], each.get("size_unit"), *liquidation(each)) for each in result.records] == [
        (symbol, None, time, price, model.in_base(symbol, size, price), *rest)
    ]
    assert "CELO-USDT-SWAP is left out" in result.err


@every_capture
def test_bare_frames_are_recognised(here, capture, tmp_path, name):
    frames = [entry["text"] for entry in entries_of(capture(name)) if entry["kind"] == "recv"]
    (path := tmp_path / "pasted.txt").write_text("\n".join(frames))
    (report,) = here("check --replay", path, code=None).records
    assert (set(pick(report["channels"], "venue")), report["frames"]) == ({venue_of(capture(name))}, len(frames))
