from itertools import accumulate
from random import Random

import pytest

from feedcli.drivers.venues.b2trader import B2Trader
from feedcli.market.book import Book
from tests.support.captures import at, pick
from tests.support.frames import RS, b2trader, b2trader_book, books, signalr
from tests.support.parts import events_of

VENUE, HELLO = "b2trader", signalr({})
SNAPSHOT = b2trader_book("10:1", "11:2", 9999, True)


def test_totals_reach_the_user(replay):
    snapshot = b2trader_book("9:3:27 10:1:10", "12:1:12 11:2:22.0", 1, True, bidTotalAmount="4", askTotalAmount="3.0")
    assert replay("book", VENUE, HELLO, snapshot).records == [
        {"type": "book", "venue": VENUE, "source": None, "symbol": "BTC/USD", "time": None, "received": at(0.02)}
        | {"bids": [[10, 1], [9, 3]], "asks": [[11, 2], [12, 1]], "bid_totals": [10, 27], "ask_totals": ["22.0", 12]}
        | {"bid_total_amount": 4, "ask_total_amount": "3.0"}
    ]


@pytest.mark.parametrize("size", [1, 7, 10_000])
def test_messages_are_framed_across_and_within_frames(replay, size):
    stream = HELLO + SNAPSHOT + signalr({"type": 6}) + b2trader_book("10:5", "", 10000)
    result = replay("book --status", VENUE, *(stream[at : at + size] for at in range(0, len(stream), size)))
    assert (books(result), result.codes) == (["10:1 | 11:2", "10:5 | 11:2"], ["connected"])


def test_of_duplicate_levels_the_last_wins(replay):
    result = replay("book --status", VENUE, HELLO, SNAPSHOT, b2trader_book("9:0 9:0 10:0 10.0:4", "", 10000))
    assert (books(result)[-1], result.codes) == ("10.0:4 | 11:2", ["connected", "duplicate_level"])


def stepping(steps):
    """A snapshot, then an update for each step, whose bid has the version as its size."""
    versions = list(accumulate(steps, initial=100))
    return [HELLO, *(b2trader_book(f"10:{each}", "11:2", each, each == 100) for each in versions)]


@pytest.mark.parametrize(
    ("steps", "jumps"),
    [
        ([1, 1, 6], ["102 to 108"]),
        ([3, 3, 3, 6, 3], ["109 to 115"]),
        ([2, 1, 1, 1, 1, 1, 1], ["100 to 102"]),  # it shows only once the step is known
        ([1, 2, *[1] * 18], ["101 to 103"]),
        ([3] * 30, []),
        ([1, *[3] * 30], []),
        ([3, 3, 4, 3], []),
        ([1, 3, 2, 5, 1, 1, 4], []),
        (Random(1).choices([1, 2, 3], k=500), []),
    ],
)
def test_only_a_jump_out_of_a_steady_step_is_a_warning(replay, steps, jumps):
    result = replay("book --status", VENUE, *stepping(steps))
    assert (len(books(result)), result.codes) == (len(steps) + 1, ["connected", *["version_jump"] * len(jumps)])
    assert pick(result.of("status")[1:], "message") == [
        f"b2trader:BTC/USD: the version jumped from {each}: a message may be missing" for each in jumps
    ]


@pytest.mark.parametrize(
    ("steps", "verified", "is_checked"),
    [([1, 1, 1], 3, True), ([3, 3, 3], 2, True), ([3], 0, False), ([1, 3, 1, 2, 1, 1], 1, False)],
)
def test_check_claims_only_the_steps_that_prove_something(replay, steps, verified, is_checked):
    (report,) = replay("check --strict", VENUE, *stepping(steps)).records
    is_blind = any("lost updates" in each for each in report["not_checked"])
    assert (report["checks"]["sequence_steps"], not is_blind) == (verified, is_checked)


@pytest.mark.parametrize(("steps", "refreshes"), [([3], 0), ([2, 5, 3], 0), ([1, 4], 1), ([1, 1, 1, 1, 2], 2)])
def test_how_many_snapshots_the_steps_cost(steps, refreshes):
    driver, frames = B2Trader(VENUE), stepping(steps * 100)[1:]
    updates = (update for frame in frames for update in events_of(driver, frame[:-1].encode()))
    verdicts = [driver.verify(update, Book()) for update in updates]
    assert [each.repair for each in verdicts if each] == ["refresh"] * refreshes


def test_among_irregular_versions_the_side_totals_show_a_loss(replay):
    frames = [
        b2trader_book(f"{price}:1", "", version, version == 1, bidTotalAmount=total, askTotalAmount="0")
        for price, version, total in (("9", 1, "1"), ("8", 4, "2"), ("7", 6, "3"), ("6", 11, "4"), ("4", 14, "6"))
    ]
    result = replay("book --status", VENUE, HELLO, *frames)
    assert (books(result)[-1], result.codes) == ("9:1 8:1 7:1 6:1 | ", ["connected", "gap", "resync"])


@pytest.mark.parametrize(
    ("typed", "id", "symbol"),
    [
        ("spot.xbt_eur", "spot.xbt_eur", "BTC/EUR"),
        ("spot.usdc_erc20_eur", "spot.usdc_erc20_eur", "spot.usdc_erc20_eur"),
        ("xbt-eur", "spot.btc_eur", "BTC/EUR"),
        ("spot.btc/eur", "spot.btc_eur", "BTC/EUR"),
    ],
)
def test_a_markets_own_id_is_kept(typed, id, symbol):
    instrument = B2Trader.offer.names.resolve(typed)
    assert (instrument.id, instrument.symbol) == (id, symbol)


def test_nothing_and_nonsense_cost_no_other_ticker(replay):
    good = {"marketId": "spot.btc_usd", "bid": "0", "ask": "5"}
    entries = [{}, None, {"marketId": "spot.eth_usd", "bid": "many"}, good]
    frames = b2trader({}), b2trader(None), HELLO, b2trader({"markets": None}), b2trader({"markets": entries})
    result = replay("ticker --status", VENUE, HELLO, *frames)
    assert pick(result.of("ticker"), "symbol bid ask") == [("BTC/USD", None, 5)]
    assert result.codes == ["connected", "malformed"]


def test_a_candle_with_no_time_or_no_prices_is_none(replay):
    candle = {"instrument": "spot.btc_usd", "start": "2027-01-01T00:00:00Z", "end": "2027-01-01T00:01:00Z"}
    real, blank = (candle | dict.fromkeys(("open", "high", "low", "close"), price) for price in "30")
    result = replay("kline --status", VENUE, *map(b2trader, (real | {"start": "0001-01-01T00:00:00Z"}, blank, real)))
    assert (pick(result.of("kline"), "low"), result.codes) == ([3], ["connected"])


def test_a_version_jump_that_breaks_the_side_totals_is_a_gap(replay):
    def book(bids, asks, version, bid_total):
        return b2trader_book(bids, asks, version, version == 1, bidTotalAmount=bid_total, askTotalAmount="2")

    frames = book("10:1", "11:2", 1, "1"), book("9:1", "", 2, "2"), book("8:1", "", 4, "7"), book("7:1", "", 5, "8")
    result = replay("book --status", VENUE, HELLO, *frames)
    assert books(result) == ["10:1 | 11:2", "10:1 9:1 | 11:2"]
    assert result.codes == ["connected", "gap", "resync"]


def test_a_repeated_version_withholds_the_book_until_a_snapshot(replay):
    frames = (
        SNAPSHOT,
        b2trader_book("10:4", "", 9999),
        b2trader_book("10:5", "", 10000),
        b2trader_book("7:1", "8:1", 3, True),
    )
    assert books(replay("book", VENUE, HELLO, *frames)) == ["10:1 | 11:2", "7:1 | 8:1"]


def test_ticker_joins_summary_and_top_of_book(replay):
    summary = {"marketId": "cfd.eur_chf", "last": "0.9", "high24hr": "1.1", "low24hr": "0.8", "percentChange": "-0.5"}
    top = {"marketId": "cfd.eur_chf", "ask": "0.91", "bid": "0.89"}
    frames = b2trader({"items": [summary], "snapshot": True}), b2trader({"markets": [top], "snapshot": True}, "1")
    assert pick(replay("ticker", VENUE, HELLO, *frames).records, "symbol last bid ask high low volume change_pct") == [
        ("cfd.eur_chf", "0.9", "0.89", "0.91", "1.1", "0.8", None, "-0.5")
    ]


@pytest.mark.parametrize(("end", "interval"), [("01-01T00:15", "15m"), ("01-02T00:00", "1d"), ("02-01T00:00", "1M")])
def test_candles_have_no_volume(replay, end, interval):
    candle = {"instrument": "spot.btc_usd", "open": "2", "high": "4", "low": "1", "close": "3"}
    frame = b2trader(candle | {"start": "2027-01-01T00:00:00Z", "end": f"2027-{end}:00Z"})
    assert pick(replay("kline", VENUE, HELLO, frame).records, "interval start open high low close volume") == [
        (interval, "2027-01-01T00:00:00.000000Z", 2, 4, 1, 3, None)
    ]


def test_raw_messages_lose_their_terminator(replay):
    assert replay("book --raw", VENUE, "{}" + RS + '{"type":6}' + RS).out == '{}\n{"type":6}\n'


def test_late_items_of_a_replaced_stream_are_left_out(replay):
    def on(stream, frame):
        return frame.replace('"invocationId":"0"', f'"invocationId":"{stream}"')

    frames = (
        on(0, b2trader_book("10:1", "11:1", 5, True)),
        on(1, b2trader_book("10:3", "11:1", 7, True)),
        on(0, b2trader_book("10:2", "", 6)),
        on(1, b2trader_book("10:4", "", 8)),
    )
    result = replay("book --status", "b2trader", *frames)
    assert (books(result), result.codes) == (["10:1 | 11:1", "10:3 | 11:1", "10:4 | 11:1"], ["connected"])


@pytest.mark.parametrize("has_worked", [True, False])
@pytest.mark.parametrize(
    "error",
    [
        "An unexpected error occurred invoking 'Book' on the server.",
        "An error occurred on the server while streaming results.",
    ],
)
def test_a_server_failure_is_outlasted_only_after_a_good_connection(server, here, error, has_worked):
    def script(client):
        client.recv()
        client.send(HELLO)
        client.recv()
        if has_worked and client.number != 2:
            client.send(b2trader_book(f"10:{client.number}", "11:1", 5, True))
        client.send(signalr({"type": 3, "invocationId": "0", "error": error}))

    venue = server(script)
    result = here(f"book b2trader:BTC/USD --account me --token t0ken -n 2 --url {venue.url}", code=None)
    expected = (0, ["10:1 | 11:1", "10:3 | 11:1"], 3) if has_worked else (4, [], 4)
    assert (result.code, books(result), venue.connections) == expected


def test_a_stream_that_is_quiet_after_a_reconnect_keeps_its_connection(server, here):
    def script(client):
        client.recv()
        client.send(HELLO)
        client.recv()
        if client.number == 1:
            client.send(b2trader({"markets": [{"marketId": "spot.btc_usd", "bid": "1", "ask": "2"}]}))
            client.close(1001)

    venue = server(script)
    login = "--account me --token t0ken"
    result = here(f"ticker b2trader:BTC/USD {login} --status --timeout 0.5 --duration 2 --url {venue.url}")
    assert result.codes == ["connected", "disconnected", "connected", "no_data"]
