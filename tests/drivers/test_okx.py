from zlib import crc32

from tests.support.captures import MS, at, pick
from tests.support.frames import books, okx, okx_book

SNAPSHOT = okx_book("10:1", "11:1", -1, 50)


def test_ids_may_stand_still_or_fall_but_must_chain(replay):
    frames = SNAPSHOT, okx_book("", "", 50, 50), "pong", okx_book("10:2", "", 50, 3), okx_book("10:3", "", 4, 9)
    result = replay("book --status", "okx", *frames)
    assert (books(result), result.codes) == (["10:1:1 | 11:1:1", "10:2:1 | 11:1:1"], ["connected", "gap", "resync"])


def test_a_checksum_counts_only_when_it_is_not_zero(replay):
    signed = int.from_bytes(crc32(b"10:1:11:1:9:2").to_bytes(4), signed=True)
    frames = SNAPSHOT, okx_book("9:2", "", 50, 51, signed), okx_book("9:3", "", 51, 52, signed)
    (report,) = replay("check", "okx", *frames, code=1).records
    assert (report["checks"]["checksums"], pick(report["findings"], "code first_frame")) == (1, [("checksum", 3)])


def test_the_trade_sent_on_subscribing_is_history(replay):
    frames = (
        okx("trades", {"tradeId": str(id), "px": "9.5", "sz": "2", "side": "buy", "ts": str(MS + id - 5)})
        for id in (1, 9)
    )
    assert pick(replay("trades", "okx", *frames).records, "id price size side history") == [
        ("1", "9.5", 2, "buy", True),
        ("9", "9.5", 2, "buy", False),
    ]


def test_an_empty_bid_is_null(replay):
    ticker = {"last": "9", "bidPx": "", "askPx": "10", "open24h": "12", "high24h": "13", "low24h": "7"}
    records = replay(
        "ticker", "okx", okx("tickers", ticker | {"vol24h": "5", "volCcy24h": "45", "ts": str(MS)})
    ).records
    assert pick(records, "last bid ask open high low volume change") == [(9, None, 10, 12, 13, 7, 5, -3)]


def test_utc_candles(replay):
    records = replay("kline", "okx", okx("candle4H", [str(MS), "2", "4", "1", "3", "0.5", "9", "9", "1"])).records
    assert pick(records, "interval start open high low close volume closed") == [("4h", at(0), 2, 4, 1, 3, "0.5", True)]
