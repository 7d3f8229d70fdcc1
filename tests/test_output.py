"""Which records are written, and in what notation."""

import csv
import io

from tests.support.captures import MS, Connect, Pause, at, pick
from tests.support.frames import books, bybit_book, bybit_trade, consolidated

BOOK = bybit_book("10.4:0.1 10.1:0.2 9.9:1", "10.5:1 10.6:0.1 11.0:0.20 11.1:1", 5, True)


def test_numbers_as_strings_and_times_as_epoch(replay):
    assert replay("book -d 1 --numbers string --time epoch", "bybit", BOOK).out == (
        '{"type":"book","venue":"bybit","source":null,"symbol":"BTC/USD","time":1800000000.000000,'
        '"received":1800000000.010000,"bids":[["10.4","0.1"]],"asks":[["10.5","1"]]}\n'
    )


def test_a_book_is_written_only_when_its_top_changes(replay):
    frames = BOOK, bybit_book("9.9:5", "", 6), bybit_book("10.4:0.1", "", 7), bybit_book("10.4:0", "", 8)
    assert books(replay("book -d 1", "bybit", *frames)) == ["10.4:0.1 | 10.5:1", "10.1:0.2 | 10.5:1"]


def test_groups_round_bids_down_and_asks_up_with_exact_sums(replay):
    assert books(replay("book --group 0.5", "bybit", BOOK)) == ["10.0:0.3 9.5:1 | 10.5:1 11.0:0.30 11.5:1"]


def test_every_writes_the_newest(replay):
    frames = BOOK, bybit_book("10.4:2", "", 6), bybit_book("10.4:3", "", 7), Pause(1.5), bybit_book("10.4:4", "", 8)
    assert pick(replay("book -d 1 --every 1s", "bybit", *frames).records, "bids") == [
        [["10.4", size]] for size in ("0.1", 3, 4)
    ]


def test_every_does_not_write_a_book_that_was_lost_meanwhile(replay):
    frames = BOOK, bybit_book("10.4:2", "", 6), bybit_book("10.4:3", "", 9), Pause(2), bybit_trade(1)
    assert books(replay("book -d 1 --every 1s", "bybit", *frames)) == ["10.4:0.1 | 10.5:1"]


def test_deltas(replay):
    records = replay(
        "book --deltas", "bybit", bybit_book("10:1", "11:1", 5, True), bybit_book("10:0", "12:3", 6)
    ).records
    assert pick(records, "type snapshot bids asks sequence") == [
        ("delta", True, [[10, 1]], [[11, 1]], 5),
        ("delta", False, [[10, 0]], [[12, 3]], 6),
    ]


def test_trade_filters_and_count(replay):
    frames = [
        bybit_trade(id, size=size, side=side)
        for id, (size, side) in enumerate([("1", "Buy"), ("2", "Sell"), *[("2.0", "Buy")] * 3])
    ]
    assert pick(replay("trades --min-size 2 --side BUY -n 2", "bybit", *frames).records, "id") == ["2", "3"]


def test_no_trade_twice_across_a_reconnect(replay):
    frames = bybit_trade(1), bybit_trade(2), Pause(3), Connect(), bybit_trade(2), bybit_trade(3)
    result = replay("trades --status", "bybit", *frames)
    assert pick(result.of("trade"), "id") == ["1", "2", "3"]
    assert pick(result.of("status"), "message")[-1] == "bybit: reconnected after a hole of 3.0 s"


def test_csv_has_a_row_a_level(replay):
    head = f"book,bybit,,BTC/USD,{at(0)},{at(0.01)}"
    assert replay("book -d 1 --format csv", "bybit", BOOK).out.splitlines() == [
        "type,venue,source,symbol,time,received,side,level,price,size,orders,total,crossed,sources,"
        "known_to,total_amount,size_unit",
        f"{head},bid,1,10.4,0.1,,,false,,,,",
        f"{head},ask,1,10.5,1,,,false,,,,",
    ]


def test_a_servers_text_stays_text(replay):
    ids = ["=1+1", "@SUM(A1)", '-2,"x"', "\t+3", "a\nb\x1b[2J\u2028"]
    frames = [bybit_trade(id) for id in ids]
    assert pick(replay("trades", "bybit", *frames).records, "id") == ids
    rows = csv.DictReader(io.StringIO(replay("trades --format csv", "bybit", *frames).out))
    assert pick(rows, "id") == ["'=1+1", "'@SUM(A1)", '\'-2,"x"', "'\\t+3", "a\\nb\\x1b[2J\\u2028"]


def test_a_negative_number_is_no_formula(replay):
    (row,) = csv.DictReader(
        io.StringIO(replay("ticker --format csv", "consolidated", consolidated("ticker", **{"24hChange": "-1.5"})).out)
    )
    assert (row["change"], row["last"]) == ("-1.5", "")


def test_a_table_into_a_pipe_is_plain_rows(replay):
    assert replay("trades --format table --tz +02:00", "bybit", bybit_trade(7, time=MS + 5)).out.splitlines() == [
        "venue  source  symbol   time                     id       price        size  side  history  size_unit",
        "bybit  -       BTC/USD  2027-01-15 10:00:00.005  7        100.5           2  buy   false    -",
    ]


def test_notices_are_rate_limited_and_quiet_silences_them(replay):
    frames = [*["{"] * 500, bybit_trade(1)]
    notices = replay("trades", "bybit", *frames).err.splitlines()
    assert (len(notices), notices[-1]) == (11, "feedcli: malformed: 490 more were not shown")
    assert replay("trades -q", "bybit", *frames).err == ""


def test_csv_without_a_record_still_has_its_header(replay):
    result = replay("trades --min-size 9 --format csv", "bybit", bybit_trade(1))
    assert result.out == "type,venue,source,symbol,time,received,id,price,size,side,history,size_unit\n"
