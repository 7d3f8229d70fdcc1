"""Recorded traffic of seven spot venues, read where it lies and compared with a naive reading of its frames."""

import json
from decimal import Decimal
from itertools import groupby

import pytest

from tests.support.captures import pick
from tests.support.naive_perpetuals import best, change, entries_of, venue_of
from tests.support.naive_spot import CANDLE, TICKER, model_of, number, payload
from tests.support.real import by_symbol, levels, once_each

STEPS = {  # of a sequence, verified
    "bitget-2026": 0,
    "cryptocom-2026": 0,
    "gate-2021": 159,
    "gate-2025": 0,
    "gate-2026": 5,
    "htx-2020": 3,
    "htx-2021": 0,
    "htx-2026": 0,
    "kucoin-2021": 3805,
    "kucoin-2026": 0,
    "mexc-2025": 0,
    "mexc-2026": 0,
    "upbit-2021": 0,
    "upbit-2026": 0,
}
TRUE_FINDINGS = {"bitget-2026": ["no_snapshot"], "gate-2025": ["gap"]}
every_capture = pytest.mark.parametrize("name", STEPS)


@pytest.fixture
def written(here, capture, outputs):
    return once_each(here, capture, outputs, code=None)


@pytest.fixture
def rewritten(tmp_path):
    def write(entries):
        (path := tmp_path / "rewritten.jsonl").write_text("".join(json.dumps(entry) + "\n" for entry in entries))
        return path

    return write


def read(found, reader):
    return {symbol: [reader(record) for record in records] for symbol, records in found.items()}


def trade(e):
    return Decimal(e["time"]) * 1000, e["id"], Decimal(e["price"]), Decimal(e["size"]), e["side"], e["history"]


def candles(found):
    return {
        symbol: {(e["interval"], Decimal(e["start"]) * 1000): tuple(number(e[key]) for key in CANDLE) for e in records}
        for symbol, records in found.items()
    }


def rebuilt(deltas):
    """The sides after each delta."""
    for delta in deltas:
        if delta["snapshot"]:
            sides = ({}, {})
        change(sides, delta["bids"], delta["asks"])
        yield delta["sequence"], sides


@every_capture
def test_the_expected_answers(shared, written, name):
    answer = json.loads((shared / "captures" / "expected.json").read_text())[name]
    symbol, trades = answer["pair"], written("trades", name).get(answer["pair"], [])
    if book := answer.get("final_book"):
        last = written("book", name)[symbol][-1]
        for side in ("bids", "asks"):  # with the order counts, if any
            assert [list(map(Decimal, each)) for each in last[side]] == [list(map(Decimal, e)) for e in book[side]]
    assert len(trades) == answer["trades"]
    if not name.startswith("htx"):  # whose history is known by its place, and has no mark
        assert sum(pick(trades, "history")) == answer["trades_marked_history"]
    for side, volume in answer["taker_volume"].items():
        assert sum(Decimal(each["size"]) for each in trades if each["side"] == side) == Decimal(volume)


@pytest.mark.parametrize("name", [name for name in STEPS if name != "bitget-2026"])
def test_every_top_of_every_book(capture, written, name):
    assert read(written("book", name), levels) == model_of(capture(name)).tops


@pytest.mark.parametrize("name", [name for name in STEPS if name != "gate-2025"])
def test_the_deltas_rebuild_every_book_as_far_as_it_is_known(capture, written, name):
    depth = 20 if name == "gate-2026" else None  # whose updates are judged by the whole books that came with them
    deltas = written("book --deltas", name)
    final = {symbol: best(list(rebuilt(each))[-1][1], depth) for symbol, each in deltas.items()}
    assert final == {symbol: best(sides) for symbol, sides in model_of(capture(name)).books.items()}


@every_capture
def test_every_trade(capture, written, name):
    assert read(written("trades", name), trade) == model_of(capture(name)).trades


@every_capture
def test_every_change_of_every_ticker(capture, written, name):
    rows = read(written("ticker", name), lambda e: {key: number(e[key]) for key in TICKER})
    changes = {symbol: [row for row, _ in groupby(each)] for symbol, each in rows.items()}
    assert changes == model_of(capture(name)).tickers


@every_capture
def test_every_candle(capture, written, name):
    model = model_of(capture(name))
    assert candles(written("kline", name)) == (model.candles or model.candles_of_trades())


def test_kucoins_book_equals_every_ticker_that_names_its_sequence_number(capture, written):
    model, ours = model_of(capture("kucoin-2021")), {}
    for symbol, deltas in written("book --deltas", "kucoin-2021").items():
        ends = [*pick(deltas[1:], "sequence"), model.last_ids[symbol] + 1]
        for (sequence, sides), end in zip(rebuilt(deltas), ends, strict=True):
            for each in range(sequence, end):  # an update that changes nothing has no delta
                if (symbol, each) in model.quotes:
                    ours[symbol, each] = best(sides, 1)
    assert (ours, len(ours)) == ({key: model.quotes[key] for key in ours}, 819)


@every_capture
def test_check_finds_nothing_false_and_verifies_every_step(here, capture, name):
    (report,) = here("check --strict --max-lag 1.5s --replay", capture(name), code=None).records
    assert (pick(report["findings"], "code"), report["ok"]) == (TRUE_FINDINGS.get(name, []), name not in TRUE_FINDINGS)
    assert report["checks"] == {"checksums": 0, "sequence_steps": STEPS[name]}
    assert name == "gate-2026" or model_of(capture(name)).steps == STEPS[name]  # whose model reads the whole books


def test_gates_late_delta_is_a_gap_and_leaves_no_book(here, capture):
    result = here("book --status --replay", capture("gate-2025"))
    assert [each.get("code", "book") for each in result.records] == ["connected", "book", "gap", "resync"]
    assert model_of(capture("gate-2025")).books == {}


def test_bitgets_update_from_before_the_snapshot_is_not_applied(capture, written):
    *_, snapshot = model_of(capture("bitget-2026")).tops["BTC/USDT"]
    assert read(written("book", "bitget-2026"), levels) == {"BTC/USDT": [snapshot]}


def test_kucoins_other_protocol_is_said_to_be_unread(here, capture):
    result = here("book --replay", capture("kucoin-2026-uta"))
    assert (result.out, result.err.splitlines()[-1]) == ("", "feedcli: not read: kucoin: its UTA protocol")
    (report,) = here("check --replay", capture("kucoin-2026-uta"), code=None).records
    assert (report["ok"], report["not_checked"]) == (False, ["kucoin: its UTA protocol"])


@pytest.mark.parametrize("name", [*STEPS, "kucoin-2026-uta"])
def test_a_capture_that_names_no_venue_is_recognised(here, capture, rewritten, name):
    entries = [{key: e[key] for key in e if key != "venue"} for e in entries_of(capture(name))[:150]]
    result = here("check --replay", rewritten(entries), code=None)
    assert result.records, result.err
    (report,) = result.records
    named = {*pick(report["channels"], "venue"), *(each.split()[0].strip(":") for each in report["not_checked"])}
    assert named == {venue_of(capture(name))}


@pytest.fixture
def without_a_frame(here, capture, rewritten):
    """Runs `book` without one of the frames that hold every mark. That must be noticed, for that symbol alone."""

    def call(name, symbol, marks, index):
        entries = entries_of(capture(name))
        marked = [e for e in entries if e["kind"] == "recv" and all(m.encode() in payload(e) for m in marks.split())]
        result = here("book --status --time epoch --replay", rewritten(e for e in entries if e is not marked[index]))
        alarms = [each for each in result.of("status") if each["code"] != "connected"]
        assert pick(alarms, "code symbol") == [("gap", symbol), ("resync", symbol)]
        return by_symbol(result.of("book")), marked[index]["t"]

    return call


@pytest.mark.parametrize(
    ("name", "symbol", "marks", "index"),
    [
        ("kucoin-2021", "BSV/USDT", "level2:BCHSV-USDT", 200),
        ("gate-2021", "NEO/BTC", "order_book_update NEO_BTC", 10),
    ],
)
def test_a_removed_book_frame_ends_that_book_alone(without_a_frame, written, name, symbol, marks, index):
    (books, lost_at), right = without_a_frame(name, symbol, marks, index), written("book", name)
    assert books == right | {symbol: [book for book in right[symbol] if float(book["received"]) < lost_at - 1e-6]}


@pytest.mark.parametrize(("index", "kept"), [(2, 1), (3, 2)])
def test_a_frame_removed_from_those_that_wait_for_htxs_snapshot_ends_the_book(without_a_frame, written, index, kept):
    books, _ = without_a_frame("htx-2020", "BTC/USDT", "prevSeqNum", index)
    assert books == {"BTC/USDT": written("book", "htx-2020")["BTC/USDT"][:kept]}


def test_after_a_removed_update_gates_next_whole_book_mends_the_book(without_a_frame, capture):
    books, _ = without_a_frame("gate-2026", "CAKE/USDT", "depthUpdate", 3)
    ours, right = read(books, levels)["CAKE/USDT"], model_of(capture("gate-2026")).tops["CAKE/USDT"]
    assert (ours, ours[-1]) == ([top for top in right if top in ours], right[-1])
