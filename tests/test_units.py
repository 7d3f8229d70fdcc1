"""Sizes that are not in the base coin: named, converted, and never added to others."""

import random
from decimal import Decimal

import pytest

from feedcli.channels.kline import Candles
from feedcli.drivers.registry import driver_for
from feedcli.market.events import Bars
from tests.support import frames as f
from tests.support import perpetual_frames as p
from tests.support.captures import MS, Connect, On, Pause, pick
from tests.support.parts import FakeSession, bar, trade
from tests.support.server import Reply, answering

LINEAR, INVERSE = "BTC-USDT-SWAP", "BTC-USD-SWAP"
DAY = p.okx_swap("tickers", LINEAR, {"last": "9", "bidPx": "8", "askPx": "9", "vol24h": "700", "volCcy24h": "7"})
CANDLE = p.okx_swap("candle1m", LINEAR) | {"data": [[str(MS), "2", "4", "1", "3", "700", "7", "21", "0"]]}
OKX = p.okx_size(LINEAR, "0.01"), DAY, CANDLE, p.okx_swap_trade(LINEAR, 1, "9", "700")
OKX += p.okx_swap_book(LINEAR, "8:700", "", -1, 1), p.okx_liquidation(LINEAR, "sell", "9", "700")


@pytest.mark.parametrize(
    ("command", "field"),
    [
        ("ticker", "volume"),
        ("kline", "volume"),
        ("trades", "size"),
        ("liquidations", "size"),
        ("book", "bids"),
        ("book --deltas", "bids"),
    ],
)
def test_every_record_names_its_unit_and_converts(replay, command, field):
    def size(record):
        return record[field][0][1] if field == "bids" else record[field], record.get("size_unit")

    assert [size(replay(f"{command} {more}", "okx", *OKX).records[-1]) for more in ("", "--base-units")] == [
        (700, "contracts"),
        (7, None),
    ]
    header, *rows = replay(f"{command} --format csv --status", "okx", *OKX).out.splitlines()
    assert (header.rpartition(",")[2], rows[-1].rpartition(",")[2]) == ("size_unit", "contracts")


def test_coins_contracts_and_dollars_merge_as_coins(replay):
    frames = f.okx_book("100:2", "101:2", -1, 1), p.okx_size(LINEAR, "0.01"), p.okx_size(INVERSE, "100")
    frames += p.okx_swap_book(LINEAR, "100:500", "", -1, 1), p.okx_swap_book(INVERSE, "100:3 30:1", "", -1, 1)
    frames += Connect("deribit"), p.deribit_book("100:50", "", 1), On(1), p.okx_swap_book(LINEAR, "100:0", "", 1, 2)
    result = replay("book --merge", "okx", *frames)
    assert [each["bids"][0][1] for each in result.records] == [2, 7, "10.00000000", "10.50000000", "5.50000000"]
    assert (result.records[-1]["bids"][1], "size_unit" in result.out) == ([30, "3.33333333", 1], False)


def test_a_converted_book_follows_a_naive_one_through_changes_and_gaps(replay):
    draw, sizes, frames, tops = random.Random(5), {}, [], []
    for step in range(1, 400):
        price, size = draw.randrange(90, 100), draw.choice([0, 10, 70, 1500])
        sizes[price] = size
        if step % 40 == 1:
            frames += Connect(), p.deribit_book(" ".join(f"{at}:{each}" for at, each in sizes.items()), "", step)
        elif step % 40 != 35:
            frames.append(p.deribit_book(f"{price}:{size}", "", step, step - 1))
        top = [[at, f"{Decimal(each) / at:.8f}"] for at, each in sorted(sizes.items(), reverse=True) if each][:3]
        if 0 < step % 40 < 35 and (step % 40 == 1 or top != tops[-1]):
            tops.append(top)
    assert pick(replay("book -d 3 --base-units", "deribit", *frames).records, "bids") == tops


def test_a_checksum_is_over_the_venues_own_sizes(replay):
    book = p.okx_swap_book(LINEAR, "8:700", "", -1, 1, f.crc32(b"8:700") - (f.crc32(b"8:700") >> 31 << 32))
    assert f.books(replay("book --base-units", "okx", p.okx_size(LINEAR, "0.01"), book)) == ["8:7:1 | "]


def test_what_comes_before_the_size_waits_for_it(replay):
    early = [p.okx_swap_trade(LINEAR, n, "9", f"{n}00") for n in (1, 2, 3)]
    early += p.okx_swap_book(LINEAR, "8:100", "", -1, 1), p.okx_swap_book(LINEAR, "7:200", "", 1, 2)
    frames = *early, Pause(4), p.okx_size(LINEAR, "0.01")
    assert pick(replay("trades --base-units --min-size 2", "okx", *frames).records, "size") == [2, 3]
    result = replay("book --base-units --deltas", "okx", *frames)
    assert (pick(result.records, "snapshot bids"), result.err) == ([(True, [[8, 1, 1], [7, 2, 1]])], "")


def test_a_market_is_left_out_until_its_size_comes(replay):
    first, second, third = (p.okx_swap_trade(LINEAR, n, "9", f"{n}00") for n in (1, 2, 3))
    result = replay("trades --base-units", "okx", first, Pause(6), second, p.okx_size(LINEAR, "0.01"), third)
    assert (pick(result.records, "size"), result.err.splitlines()) == (
        [3],
        [
            f"feedcli: warning: okx:{LINEAR} is left out: its sizes are in contracts, "
            "and their worth in the base coin is unknown",
            f"feedcli: okx:{LINEAR} is back in: its contract size has come",
        ],
    )


@pytest.mark.parametrize(
    ("answer", "book"),
    [
        (p.okx_instrument(LINEAR, "0.01"), "10:7:2 | "),
        (Reply(404), "10:2:1 | "),
        ({"code": "0", "data": []}, "10:2:1 | "),
    ],
)
def test_the_size_is_fetched_and_recorded(here, server, tmp_path, answer, book):
    books = f.okx_book("10:2", "", -1, 1), p.okx_swap_book(LINEAR, "10:500", "", -1, 1)
    venue, path = server(answering(*books), http=lambda _: answer), tmp_path / "swap.jsonl"
    words = f"book okx:BTC/USD okx:{LINEAR} --merge --once"
    live = here(f"{words} --url {venue.url} --rest-url {venue.rest_url} --record {path}")
    assert (f.books(live), venue.fetched) == ([book], ["/api/v5/public/instruments?instType=SWAP"])
    assert here(f"{words} --replay {path}").out == live.out


def test_once_fails_when_no_market_is_left(here, server):
    venue = server(answering(p.okx_swap_trade(LINEAR, 1, "9", "1")))
    result = here(f"trades okx:{LINEAR} --base-units --once --url {venue.url} --rest-url {venue.rest_url}", code=2)
    assert (result.out, "is left out" in result.err, "no market is left" in result.err) == ("", True, True)


@pytest.mark.parametrize(("id", "bids"), [("BTC-FS-25DEC26_PERP", "40:1000"), ("BTC-25DEC26", "-40:1000")])
def test_dollars_at_a_price_that_is_not_the_coins_are_left_out(replay, id, bids):
    result = replay("book --base-units", "deribit", p.deribit_book(bids, "", 1, id=id))
    assert (result.out, f"deribit:{id} is left out: its sizes are in USD" in result.err) == ("", True)


def test_a_volume_in_dollars_is_not_divided_by_one_price(replay):
    result = replay("ticker --base-units", "kraken-futures", *[p.kraken_ticker("PI_XBTUSD")] * 2)
    assert (pick(result.records, "last volume"), result.err.count("its volume in the base coin is unknown")) == (
        [(65000, None)] * 2,
        1,
    )


def test_candles_from_trades_have_the_trades_unit(replay):
    trades = p.deribit_trade(1, 100, 50), p.deribit_trade(2, 200, 50)
    assert pick(replay("kline -i 90s", "deribit", *trades).records, "volume size_unit")[-1] == (100, "quote")
    candle = replay("kline -i 90s --base-units", "deribit", *trades).records[-1]
    assert (candle["volume"], "size_unit" in candle) == ("0.75000000", False)


def test_min_size_says_what_it_counts(replay):
    result = replay("trades --min-size 5", "deribit", p.deribit_trade(1, 100, 10), p.deribit_trade(2, 100, 10))
    assert result.err == "feedcli: on deribit:BTC-PERPETUAL, --min-size counts USD; --base-units converts them\n"


@pytest.mark.parametrize(
    ("command", "frames", "texts"),
    [
        ("book", [p.deribit_book("100:50", "101:5", 1)], ["sizes in USD"]),
        ("book --base-units", [p.deribit_book("100:50", "101:5", 1)], ["0.50000000"]),
        ("ticker", OKX, ["700 contracts"]),
        ("kline", OKX, ["V 700 contracts"]),
        ("trades", OKX, ["700 contracts"]),
    ],
)
def test_the_screen_names_the_unit(replay, monkeypatch, command, frames, texts):
    monkeypatch.setenv("COLUMNS", "140")
    screen = replay(f"{command} --once --format table", "okx" if frames is OKX else "deribit", *frames).out
    assert [each for each in texts if each not in screen] == [], screen


def test_a_spread_with_a_negative_bid_has_no_basis_points(replay):
    book = p.deribit_book("-0.5:10", "0:10", 1, id="BTC-FS-25DEC26_PERP")
    assert "spread 0.5  mid -0.25  " in replay("book --once --format table", "deribit", book).out


def test_a_quiet_book_shows_when_its_size_comes_late(replay):
    frames = p.okx_swap_book(LINEAR, "8:100", "", -1, 1), Pause(6), "pong", p.okx_size(LINEAR, "0.01")
    assert f.books(replay("book --base-units", "okx", *frames)) == ["8:1:1 | "]


def test_an_unknown_volume_is_not_summed_to_nothing(replay):
    def candle(minute, volume):
        bar = dict.fromkeys(("open", "high", "low", "close"), "9") | {"time": MS + minute * 60_000, "volume": volume}
        return {"feed": "candles_trade_1m", "product_id": "PI_XBTUSD", "candle": bar}

    records = replay("kline -i 3m --base-units", "kraken-futures", candle(0, "0"), candle(1, "1000")).records
    assert set(pick(records, "volume")) == {None}


def test_they_take_no_history_in_another_unit():
    (candles := Candles("1m")).is_swapped = True
    session = FakeSession(candles, driver_for("deribit"))
    session.is_answer, market = True, session.driver.market("BTC-PERPETUAL")
    session.feed(Bars(market, None, "1m", [bar(0, "1 1 1 1 7")], history=True))
    session.is_answer = False
    assert [each.bar.volume for each in session.feed(trade(size="50", market=market))] == ["50"]


def test_a_converted_book_leaves_the_merge_at_a_gap(replay):
    frames = f.bybit_book("100:2", "", 1, True), Connect("deribit"), p.deribit_book("100:50", "", 1)
    frames += p.deribit_book("100:90", "", 5, 4), Connect(), p.deribit_book("100:100", "", 9)
    assert f.books(replay("book --merge", "bybit", *frames)) == [
        f"100:{n} | " for n in (2, "2.50000000", 2, "3.00000000")
    ]
