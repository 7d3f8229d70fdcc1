import pytest

from feedcli.market.records import BookTop, Candle, Status, Trade
from feedcli.output.rows import CsvWriter, PlainWriter, csv_line
from feedcli.output.writer import Notation
from tests.support.parts import BTC, Lines, bar, trade

HEAD = "type,venue,source,symbol,time,received"


def test_several_kinds_of_record_share_one_header_and_their_common_columns():
    writer = CsvWriter(written := Lines(), None, Notation(epoch_times=True), [Trade, BookTop])
    writer.record(trade(at=1))
    writer.record(BookTop(BTC, None, 0, [["9", "2", 3]], [["11", "4"]]))
    assert "".join(written).splitlines() == [
        f"{HEAD},id,price,size,side,history,level,orders,total,crossed,sources,size_unit,known_to,total_amount",
        "trade,acme,,BTC/USD,0.000001,0.000001,1,10,1,buy,false,,,,,,,,",
        "book,acme,,BTC/USD,,,,9,2,bid,,1,3,,false,,,,",
        "book,acme,,BTC/USD,,,,11,4,ask,,1,,,false,,,,",
    ]


def test_late_columns_follow_those_of_a_status():
    writer = CsvWriter(written := Lines(), None, Notation(with_status=True), [Candle])
    writer.record(Candle(BTC, None, 0, "1m", bar(0, "1 2 3 4 5"), after_gap=True))
    writer.status(Status("acme", 0, "gap", "a, b", routine=True))
    assert "".join(written).splitlines() == [
        f"{HEAD},interval,start,open,high,low,close,volume,closed,partial,code,message,after_gap,size_unit",
        "kline,acme,,BTC/USD,,,1m,2027-01-15T08:00:00.000000Z,1,2,3,4,5,false,false,,,true,",
        'status,acme,,,,,,,,,,,,,,gap,"a, b",,',
    ]


@pytest.mark.parametrize(
    ("text", "cell"), [("=1", "'=1"), (" -1", "' -1"), ("a\x1b\n", r"a\x1b\n"), (["a", "b"], "a b")]
)
def test_text_is_never_a_formula_or_an_escape(text, cell):
    assert csv_line({"text": text, "change": "-1"}, ["change"]) == f"{cell},-1\n"


def test_plain_columns_are_aligned_and_only_grow():
    writer = PlainWriter(written := Lines(), None, Notation(), [Trade])
    for id in ("1", "1234", "2"):
        writer.record(trade(id, at=0))
    assert "".join(written).splitlines() == [
        "venue  source  symbol   time  id       price        size  side  history  size_unit",
        "acme   -       BTC/USD  -     1           10           1  buy   false    -",
        "acme   -       BTC/USD  -     1234          10           1  buy   false    -",
        "acme   -       BTC/USD  -     2             10           1  buy   false    -",
    ]
