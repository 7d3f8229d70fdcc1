"""What is written of a book says how far it is known, and more is asked for in time."""

import json

import pytest

from tests.support import frames as f
from tests.support.captures import MS, Connect, Http, pick, text_of
from tests.support.cli import feedcli
from tests.support.frames import books, consolidated_book
from tests.support.server import answering
from tests.support.terminal import Terminal


def ladder(prices, size=1):
    return " ".join(f"{price}:{size}" for price in prices)


def edges(result):
    return [(each.get("bids_known_to"), each.get("asks_known_to")) for each in result.records]


def test_a_level_beyond_what_was_trimmed_is_not_shown_as_the_next(replay):
    changes = "10:1 9:1", "10:0 9:0", "3:5"
    frames = consolidated_book("8:1 7:1 6:1", "20:1", True, depth=3), *(consolidated_book(c, "") for c in changes)
    result = replay("book -d 3", "consolidated", *frames)
    assert books(result) == ["8:1 7:1 6:1 | 20:1", "10:1 9:1 8:1 | 20:1", "8:1 | 20:1"]
    assert edges(result) == [(None, None), (None, None), (8, None)]


def test_a_refill_that_was_none_is_taken_back(replay):
    frames = consolidated_book("8:1 7:1 6:1", "20:1", True, depth=3), consolidated_book("8:0 2:1", "")
    deltas = replay("book --deltas", "consolidated", *frames, consolidated_book("7:0", "")).records
    assert deltas[-1]["bids"] == [[7, 0], [2, 0]]


@pytest.mark.parametrize(
    ("worst_bid", "worst_ask", "marks"), [(90, 120, (None, None)), (91, 119, (91, 119)), (89, 121, (None, None))]
)
def test_a_bucket_is_whole_only_as_far_as_the_levels_are_known(replay, worst_bid, worst_ask, marks):
    book = consolidated_book(f"100:1 95:1 {worst_bid}:1", f"110:1 115:1 {worst_ask}:1", True, depth=3)
    assert edges(replay("book -d 2 --group 10", "consolidated", book)) == [marks]


FIVE = ladder(range(10, 5, -1)), ladder(range(11, 16))
TEN = ladder(range(19, 9, -1))
HUNDRED = ladder(range(200, 100, -1)), ladder(range(201, 301))
TWENTY_FIVE = [[price, 1, 1] for price in range(30, 5, -1)] + [[price, 1, -1] for price in range(31, 56)]


@pytest.mark.parametrize(
    ("venue", "frames", "known_to"),
    [
        ("bybit", [f.bybit_book("10:1", "11:1", 1, True, depth=1)], (10, 11)),
        ("bybit", [f.bybit_book("10:1", "11:1", 1, True)], (None, None)),
        ("binance", [{"stream": "btcusd@depth5", "data": f.binance_snapshot(*FIVE, 1)}], (6, 15)),
        ("binance", [Http("/api/v3/depth?symbol=BTCUSD&limit=5", f.binance_snapshot(FIVE[0], "11:1", 1))], (6, None)),
        ("gemini", [f.binance_snapshot(*FIVE, 1) | {"symbol": "btcusd"}], (6, 15)),
        ("idax", [f.idax_book(*FIVE, "depth_5")], (6, 15)),
        ("bitstamp", [f.bitstamp_book(*HUNDRED)], (101, 300)),
        ("bitfinex", [f.bitfinex_ack("book"), [5, TWENTY_FIVE]], (6, 55)),
        ("okx", [f.okx_book(ladder(range(500, 100, -1)), "501:1", -1, 1)], (101, None)),
        ("kraken", [f.kraken_book(TEN, "", TEN.replace(":", ""), True)], (10, None)),
        ("coinbase", [f.coinbase_book(*HUNDRED, 0, True)], (None, None)),
    ],
)
def test_each_venues_window(replay, venue, frames, known_to):
    assert edges(replay("book --group 1000", venue, *frames)) == [known_to]


def test_a_merge_is_known_as_far_as_its_shallowest_member(replay):
    frames = f.bybit_book("10:1", "11:1", 1, True, depth=1), Connect("coinbase"), f.coinbase_book(*FIVE, 0, True)
    assert [edges(replay(f"book --merge -d {depth}", "bybit", *frames))[-1] for depth in (1, 2)] == [
        (None, None),
        (10, 11),
    ]


@pytest.mark.parametrize("order", [1, -1])
def test_contracts_of_unknown_size_are_left_out_of_a_merge(replay, order):
    swap = f.okx_book("10:500", "11:500", -1, 1) | {"arg": {"channel": "books", "instId": "BTC-USD-SWAP"}}
    result = replay(
        "book BTC/USD BTC-USD-SWAP --merge --once", "okx", *[f.okx_book("10:2", "11:2", -1, 1), swap][::order]
    )
    assert (books(result), pick(result.records, "symbol")) == (["10:2:1 | 11:2:1"], ["BTC/USD"])
    assert "okx:BTC-USD-SWAP is left out: its sizes are in contracts" in result.err


def test_a_sum_has_the_digits_of_the_levels_that_are_in_it(replay):
    frames = f.bybit_book("10:1.5 11:0.125", "", 1, True), f.bybit_book("11:0", "", 2), f.bybit_book("10:0", "", 3)
    assert books(replay("book --group 10", "bybit", *frames)) == ["10:1.625 | ", "10:1.5 | ", " | "]


def test_csv_has_the_edge_and_the_side_totals_after_the_status_columns(replay):
    book = f.b2trader_book("9:3", "11:2", 1, True, bidTotalAmount="70", askTotalAmount="80")
    header, _, bid, ask = replay("book --format csv --status", "b2trader", f.signalr({}), book).out.splitlines()
    assert (header.split(",")[-5:], bid[-5:], ask[-5:]) == (
        ["code", "message", "known_to", "total_amount", "size_unit"],
        ",,70,",
        ",,80,",
    )
    rows = replay("book --format csv", "bybit", f.bybit_book("10:1", "11:1", 1, True, depth=1)).out.splitlines()
    assert [row.split(",")[-3] for row in rows] == ["known_to", "10", "11"]


def test_the_ladder_marks_a_bucket_that_may_be_larger(tmp_path):
    (path := tmp_path / "frames.txt").write_text(text_of(consolidated_book("100:7 99:3", "110:5", True, depth=2)))
    with Terminal("book --group 10 --once --replay", path) as terminal:
        assert terminal.finish() == 0
    rungs = [
        line.replace("ask", "").replace("bid", "").split()[:2] for line in terminal.text.splitlines() if "█" in line
    ]
    assert rungs == [["110", "5"], ["100", "7"], ["90", "3+"]]


def test_a_window_that_is_not_refilled_is_asked_for_again_before_it_runs_short(server):
    def script(client):
        client.recv()
        client.send(consolidated_book(ladder(range(100, 75, -1)), "200:1", True))
        client.send(consolidated_book(ladder(range(100, 93, -1), 0), ""))
        client.expect('"subscribe"')
        client.send(consolidated_book(ladder(range(93, 68, -1), 2), "200:1", True))

    venue = server(script)
    result = feedcli(f"book consolidated:BTC/USD --status -n 3 --url {venue.url}")
    assert [(len(each["bids"]), each["bids"][0]) for each in result.of("book")] == [
        (10, [100, 1]),
        (10, [93, 1]),
        (10, [93, 2]),
    ]
    assert result.codes == ["connected"]


@pytest.mark.parametrize(("step", "limits"), [(10, ["1000"]), (100, ["1000", "5000"])])
def test_binances_deepest_snapshot_is_fetched_only_for_buckets_that_need_it(server, step, limits):
    def snapshot(request):
        count = int(request.target.rpartition("=")[2])
        return f.binance_snapshot(ladder(range(9999, 9999 - count, -1)), ladder(range(10_001, 10_001 + count)), 1)

    venue = server(answering({"result": None, "id": 1}), http=snapshot)
    result = feedcli(f"book binance:BTC/USD --group {step} --once --url {venue.url}")
    assert ([each.rpartition("=")[2] for each in venue.fetched], edges(result)) == (limits, [(None, None)])
    assert result.records[0]["bids"][-1] == [10_000 - 10 * step, step]


def test_a_new_snapshot_over_http_takes_in_the_updates_that_passed_it(replay):
    def snapshot(bids, last):
        return Http("/api/v3/depth?symbol=BTCUSD&limit=4", f.binance_snapshot(bids, "20:1", last))

    updates = f.binance_diff("10:0 9:0", "", 2, 2), f.binance_diff("6:2", "", 3, 3), f.binance_diff("8:3 5:4", "", 4, 4)
    frames = (
        snapshot("10:1 9:1 8:1 7:1", 1),
        *updates,
        snapshot("8:1 7:1 6:2 5:1", 3),
        f.binance_diff("7:0 4:9", "", 5, 5),
    )
    result = replay("book -d 3 --status", "binance", *frames)
    assert books(result)[1:] == ["8:1 7:1 | 20:1", "8:3 7:1 | 20:1", "8:3 7:1 6:2 | 20:1", "8:3 6:2 5:4 | 20:1"]
    assert result.codes == ["connected"]


@pytest.mark.parametrize("update", [f.binance_diff("10:2", "", 5, 6), f.bybit_book("10:2", "", 6)])
def test_a_pasted_update_with_no_snapshot_shows_as_not_applied(here, tmp_path, update):
    (path := tmp_path / "frames.txt").write_text(json.dumps(update))
    assert pick(here("book --deltas --replay", path).records, "bids sequence applied") == [([[10, 2]], 6, False)]
    assert here("book --replay", path).out == ""


def test_check_names_the_updates_for_which_no_snapshot_came(replay):
    frames = f.binance("trade", e="trade", t=1, p="1", q="1", T=MS, m=True), f.binance_diff("10:2", "", 5, 6)
    (report,) = replay("check", "binance", *frames).records
    assert report["not_checked"] == ["binance: book updates of BTC/USD, for which no snapshot came over HTTP"]
    assert "not read: binance: book updates of BTC/USD" in replay("book", "binance", *frames).err


def test_check_names_a_second_feed_and_a_connection_that_it_could_not_read(replay):
    frames = (
        f.bybit_book("10:1", "11:1", 1, True),
        f.bybit_book("10:1", "11:1", 1, True, depth=1),
        Connect("acme"),
        "{}",
    )
    notes = replay("check", "bybit", *frames).records[0]["not_checked"]
    assert [note.partition(" in /")[0] for note in notes[:2]] == [
        "a whole connection: there is no driver for 'acme'",
        "bybit: a second book feed of BTC/USD",
    ]


def test_a_live_run_that_wrote_nothing_says_so(server):
    venue = server(answering(f.BYBIT_ACK))
    assert (
        feedcli(f"trades bybit:BTC/USD --duration 0.5 --url {venue.url}").err
        == "feedcli: no record came in that time\n"
    )
