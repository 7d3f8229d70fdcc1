"""What time alone brings about, and trades and tickers that come out of order."""

import time
from email.utils import formatdate

import pytest

from feedcli import limits
from feedcli.market import intervals
from tests.support import frames as f
from tests.support.captures import MS, Asked, Connect, Http, On, Pause, S, at, pick, write_capture
from tests.support.cli import feedcli
from tests.support.frames import books, bybit_book
from tests.support.server import answering
from tests.support.terminal import Terminal
from tests.test_candles import FIGURES, MINUTE, bybit_history, live

PAGE = "/v5/market/kline?symbol=BTCUSD&interval=1"


@pytest.mark.parametrize(("seconds", "closed"), [(61.9, []), (62, [(at(0), 7, "2027-01-15T08:01:02.020000Z")])])
def test_a_candle_closes_when_its_time_has_passed(replay, seconds, closed):
    result = replay("kline --closed", "bybit", live(MS, 7), Pause(seconds), f.BYBIT_ACK)
    assert pick(result.records, "start close received") == closed


def test_a_quiet_live_candle_closes_and_a_replay_repeats_it(server, tmp_path):
    venue, path = server(answering(f.bybit_trade(1, time=1_700_000_000_900))), tmp_path / "capture.jsonl"
    result = feedcli(f"kline bybit:BTC/USD -i 1s --closed -n 1 --url {venue.url} --record", path)
    assert pick(result.records, "start closed") == [("2023-11-14T22:13:20.000000Z", True)]
    assert feedcli("kline --closed --replay", path).out == result.out


def test_a_candle_is_not_closed_as_whole_on_a_socket_that_has_died(replay):
    frames = live(MS, 7), Connect("kraken"), Pause(70), {"channel": "heartbeat"}, On(1), Connect()
    assert pick(replay("kline --closed", "bybit", *frames).records, "close partial") == [(7, True)]


def test_the_handshakes_date_stands_in_for_times_that_the_candles_lack(server, tmp_path):
    now = time.time() - 600
    bar = [int(now) // 60 * 60_000, "2", "4", "1", "3", "5"]
    venue = server(answering(f.idax("kline_1min", [bar])), headers={"Date": formatdate(now, usegmt=True)})
    result = feedcli(f"kline idax:BTC/USD --once --url {venue.url} --record", path := tmp_path / "capture.jsonl")
    assert pick(result.records, "closed") == [False]
    assert feedcli("kline --once --replay", path).out == result.out


def test_a_candle_that_a_fast_clock_closed_opens_again_and_the_next_stays_open(replay):
    def push(start, volume):
        return f.okx("candle1m", [str(start), "1", "1", "1", "1", volume, "0", "0", "0"])

    frames = Pause(40), push(MS, "1"), Pause(30), "pong", Pause(15), push(MS, "2"), Pause(5), push(MS + MINUTE, "1")
    records = replay("kline", "okx", *frames, Pause(45), push(MS + MINUTE, "2")).records
    assert pick(records, "volume closed")[1:] == [(1, True), (2, False), (2, True), (1, False), (2, False)]


def test_a_loss_after_the_clock_was_set_forward_is_marked_where_it_was(replay):
    def trade(seconds):
        return f.bybit_trade(seconds, time=MS + 1000 * seconds)

    slow = [each for seconds in (90, 100) for each in (trade(seconds), Pause(10))]
    frames = *slow, Pause(120), trade(140), Pause(5), Connect(), Pause(10), trade(155), Pause(30), trade(185)
    last = {each["start"][14:16]: each.get("partial") for each in replay("kline", "bybit", *frames).records}
    assert last == {"01": True, "02": True, "03": None}


def test_history_for_candles_of_trades_is_fetched_once_those_are_subscribed(server):
    fetched_before = []

    def script(client):
        client.recv()
        time.sleep(0.3)
        fetched_before.extend(venue.fetched)
        client.send({"event": "bts:subscription_succeeded", "channel": "live_trades_btcusd", "data": {}})

    bar = {"timestamp": S, "open": 2, "high": 4, "low": 1, "close": 3, "volume": 5}
    venue = server(script, http=lambda _: {"data": {"ohlc": [bar]}})
    result = feedcli(f"kline bitstamp:BTC/USD -n 1 --url {venue.url} --rest-url {venue.rest_url}")
    assert (fetched_before, pick(result.records, "close")) == ([], [3])


def test_a_trade_from_the_future_does_not_freeze_the_last_price(replay):
    frames = f.bitstamp_trade(1, "5", "1", micros=3600 * 10**6), Pause(1), f.bitstamp_trade(2, "6", "1", micros=10**6)
    assert pick(replay("ticker", "bitstamp", *frames).records, "last") == [5, 6]


def test_a_new_connection_takes_the_last_price_from_a_trade_that_was_seen(replay):
    trade = {"event_id": 1, "timestamp": MS, "price": "10", "quantity": "1", "side": "buy"}
    book = f.gemini_v2_book("9:1", "11:1", trades=[trade])
    assert pick(replay("ticker", "gemini-v2", book, Connect(), book).records, "last") == [10, 10]


def test_a_fast_clock_closes_no_candle_early(replay):
    frames = Pause(100), live(MS, 7), Pause(30), live(MS, 8, "2") | {"ts": MS + 30_000}
    assert pick(replay("kline", "bybit", *frames).records, "closed") == [False, False]


def test_the_newest_candle_of_a_history_is_closed_if_it_has_ended(replay):
    history = Http(PAGE, bybit_history([MS - 5 * MINUTE, 5, 9, 1, 3, 2]))
    assert pick(replay("kline", "bybit", Asked(PAGE, "BTCUSD"), history).records, "closed") == [True]


def test_a_candle_of_past_trades_is_closed_only_with_its_last(replay):
    rows = [[id, "10", "1", MS - 5 * MINUTE + id, "buy"] for id in range(3)]
    assert pick(replay("kline --closed", "idax", f.idax("trades", rows)).records, "volume") == [3]


def test_a_stale_bar_does_not_rewind_the_history(replay):
    frames = Asked(PAGE, "BTCUSD"), live(MS, 6, "1"), Http(PAGE, bybit_history([MS, 5, 9, 1, 3, 4])), live(MS, 7, "2")
    assert pick(replay("kline", "bybit", *frames, live(MS, 8, "5")).records, "close volume") == [(3, 4), (8, 5)]


@pytest.mark.parametrize("delay", [[Asked(PAGE, "BTCUSD"), Http(PAGE, "slow down", 429)], [Pause(10), f.BYBIT_ACK]])
def test_live_candles_go_ahead_of_a_late_history(replay, delay):
    frames = Asked(PAGE, "BTCUSD"), live(MS, 7), *delay, Http(PAGE, bybit_history([MS - MINUTE, 5, 9, 1, 3, 2]))
    result = replay("kline --history 1", "bybit", *frames)
    assert (pick(result.records, "close"), result.err) == ([7, 3], "")
    assert pick(replay("kline --history 1 --once", "bybit", *frames).records, "close") == [3, 7]


def test_candles_missed_in_an_outage_are_marked_on_the_next_and_on_the_chart(replay, tmp_path):
    frames = live(MS, 7, confirm=True), live(MS + MINUTE, 6), Connect(), Pause(200), live(MS + 3 * MINUTE, 8)
    marks = [(each.get("partial"), each.get("after_gap")) for each in replay("kline", "bybit", *frames).records]
    assert marks == [(None, None), (None, None), (True, None), (None, True)]
    with Terminal("kline --once --replay", write_capture(tmp_path / "c.jsonl", "bybit", *frames)) as terminal:
        assert terminal.finish() == 0
    assert "".join(terminal.text.splitlines()).count("!") == 2


def test_past_trades_that_the_history_holds_are_not_counted_twice(replay):
    def trades(sequence, seconds, snapshot):
        trade = {
            "trade_id": "1",
            "product_id": "BTC-USD",
            "price": "8",
            "size": "2",
            "side": "BUY",
            "time": at(seconds),
        }
        return f.coinbase("market_trades", sequence, snapshot, trades=[trade])

    page = "/api/v3/brokerage/market/products/BTC-USD/candles?granularity=ONE_MINUTE"
    history = Http(page, {"candles": [{"start": S, "open": 8, "high": 8, "low": 8, "close": 8, "volume": 2}]})
    for order in (1, -1):
        frames = (
            Pause(20),
            Asked(page, "BTC-USD"),
            *[trades(0, 5, True), history][::order],
            Pause(9),
            trades(1, 29, False),
        )
        records = replay("kline", "coinbase", *frames).records
        assert [(each["volume"], each.get("partial")) for each in records] == [(2, None), (4, None)]


def test_open_and_close_go_by_trade_time_and_an_empty_trade_sets_nothing(replay):
    fills = ("99", "1", 2), ("100", "1", 4), ("98", "1", 1), ("9", "1", 3), ("0", "0", 5), ("500", "0.0", 6)
    frames = [f.bybit_trade(ms, price, size, time=MS + ms) for price, size, ms in fills]
    assert pick(replay("kline", "bybit", *frames).records, FIGURES)[-1] == (98, 100, 9, 100, 4, False)
    assert pick(replay("trades", "bybit", *frames).records, "id") == ["2", "4", "1", "3", "6"]


def test_a_minute_without_trades_sets_no_price_of_a_longer_candle(replay):
    frames = live(MS, 5, "0"), f.bybit("kline.1", [live(MS + MINUTE, 9)["data"][0] | {"open": "8", "low": "8"}])
    assert pick(replay("kline -i 2m", "bybit", *frames).records, FIGURES)[-1] == (8, 9, 8, 9, 1, False)


def test_a_week_starts_on_monday(replay):
    assert pick(replay("kline -i 1w", "bitstamp", f.bitstamp_trade(1, "1", "1")).records, "start") == [
        "2027-01-11T00:00:00.000000Z"
    ]
    assert intervals.end(intervals.floor(S * 10**6, "1w"), "1w") == (S + (16 + 48) * 3600) * 10**6


def test_another_trade_under_a_used_id_is_written(replay):
    frames = [
        f.bybit_trade(1, *more) for more in (["10"], ["10.0"], ["11"], ["10", "3"], ["10", "2", "Buy", MS + 5000])
    ]
    assert pick(replay("trades", "bybit", *frames).records, "price size") == [(10, 2), (11, 2), (10, 3), (10, 2)]


def test_as_many_trades_are_remembered_as_the_manual_says(replay):
    count = limits.REMEMBERED_TRADES
    batch = f.bybit("publicTrade", [f.bybit_trade(id)["data"][0] for id in range(count + 1)])
    assert replay("trades", "bybit", batch, batch).out.count("\n") == count + 1


def test_a_ticker_gives_up_the_bid_of_a_lost_book(replay):
    ticker = f.bybit("tickers", {"lastPrice": "10"})
    frames = bybit_book("9:1", "11:1", 5, True), ticker, bybit_book("9:2", "", 9), ticker, f.bybit("tickers", {})
    assert pick(replay("ticker", "bybit", *frames).records, "last bid ask") == [(10, 9, 11), (10, None, None)]


def test_a_days_high_falls_only_when_a_later_poll_says_so(replay):
    def poll(seconds):
        return Http("/api/v2/ticker/btcusd/", {"timestamp": S + seconds, "last": "100", "high": "102", "low": "90"})

    frames = poll(0), f.bitstamp_trade(1, "110", "1", micros=5), f.bitstamp_trade(2, "101", "1", micros=6), poll(1)
    assert pick(replay("ticker", "bitstamp", *frames, Connect(), poll(1), poll(86_500)).records, "high") == [
        102,
        *[110] * 4,
        102,
    ]


BOOKS = [bybit_book(f"10:{size}", "11:1", size, size == 1) for size in range(1, 5)]


@pytest.mark.parametrize("options", ["", "--merge"])
def test_every_writes_the_last_book_before_its_connection_ends(replay, options):
    records = replay(f"book --every 1m --status {options}", "bybit", *BOOKS, Connect()).records
    assert [each.get("code") or each["bids"][0][1] for each in records] == [
        "connected",
        1,
        4,
        "disconnected",
        "connected",
    ]


def test_every_goes_on_when_the_clock_is_set_back(replay):
    frames = BOOKS[0], Pause(-3600), BOOKS[1], Pause(2), BOOKS[2], Pause(2), BOOKS[3]
    assert len(books(replay("book --every 1s", "bybit", *frames))) == 4


def test_a_live_clock_that_is_set_back_is_followed(server, monkeypatch, here):
    true_time, steps = time.time_ns, []

    def script(client):
        client.recv()
        for book in BOOKS:
            client.send(book)
            time.sleep(0.15)
            steps.append(3600 * 10**9)

    monkeypatch.setattr(time, "time_ns", lambda: true_time() - sum(steps[:1]))
    result = here(f"book bybit:BTC/USD --every 10ms --duration 20 -n 2 --time epoch --url {server(script).url}")
    first, second = (float(each["received"]) for each in result.records)
    assert round((second - first) / 3600) == -1


def test_a_still_view_of_a_whole_file_shows_its_end(tmp_path):
    frames = (f.consolidated("dataSource", dataSources=[name]) for name in ("EARLY", "LATE"))
    with Terminal("sources --once --replay", write_capture(tmp_path / "c.jsonl", "consolidated", *frames)) as terminal:
        assert terminal.finish() == 0
    assert [line.split()[-3:-1] for line in terminal.text.splitlines()[1:3]] == [["EARLY", "left"], ["LATE", "joined"]]
