import json

import pytest

from feedcli.drivers.venues.idax import Idax
from feedcli.market.control import Acknowledged, Pong, Send
from feedcli.market.events import Subscription
from tests.support.captures import MS, at, pick, text_of
from tests.support.frames import books, idax, idax_book
from tests.support.parts import events_of

TICKER = {"open": "99", "high": "104", "low": "98", "last": "100.50", "vol": "7.00000000", "timestamp": MS}
PERIODS = "1min 5min 15min 30min 1hour 2hour 4hour 6hour 12hour 1day 1week"
INTERVALS = "1m 5m 15m 30m 1h 2h 4h 6h 12h 1d 1w"


def test_ticker_takes_bid_and_ask_from_the_book(replay):
    records = replay("ticker", "idax", idax_book("100.4:1", "100.6:1"), idax("ticker", [TICKER])).records
    assert pick(records, "symbol time last bid ask open high low volume change") == [
        ("BTC/USD", at(0), "100.50", "100.4", "100.6", 99, 104, 98, "7.00000000", "1.50")
    ]


def test_the_first_depth_message_is_the_snapshot_in_any_order(replay):
    frames = idax_book("10.00:1 0.00000000:5", "13:1 12:1 11:1"), idax_book("10:2", "11.0:0.000")
    assert books(replay("book", "idax", *frames)) == [
        "10.00:1 0.00000000:5 | 11:1 12:1 13:1",
        "10:2 0.00000000:5 | 12:1 13:1",
    ]


def test_a_fixed_depth_replaces_the_book(replay):
    frames = idax_book("10:1 9:1", "11:1", "depth_5"), idax_book("8:1", "12:1", "depth_5")
    assert books(replay("book --snapshots -d 5", "idax", *frames)) == ["10:1 9:1 | 11:1", "8:1 | 12:1"]


def test_after_an_unreadable_message_only_a_new_subscription_brings_a_snapshot(replay):
    frames = idax_book("10:1", "11:1"), "{oops", idax_book("9:1", ""), idax("depth", []), idax_book("7:1", "8:1")
    assert books(replay("book", "idax", *frames)) == ["10:1 | 11:1", "7:1 | 8:1"]


def test_array_replies_in_any_case_and_without_a_code(replay):
    first = idax("trades", [["7", "100", "1", MS, "buy"]], channel="IDAX_SUB_BTC_USD_TRADES")
    second = {"channel": "idax_sub_btc_usd_trades", "data": [[9007199254740993001, "101", "2.50", MS + 1, "sell"]]}
    assert pick(
        replay("trades", "idax", [first, second], {" event ": " pong "}).records, "id time price size side history"
    ) == [
        ("7", at(0), 100, 1, "buy", True),
        ("9007199254740993001", at(0.001), 101, "2.50", "sell", False),
    ]


@pytest.mark.parametrize(("period", "interval"), list(zip(PERIODS.split(), INTERVALS.split(), strict=True)))
def test_candles_nested_doubled_or_flat(replay, period, interval):
    row, later = [str(MS), "2", "4", "1", "3", "5.0"], [str(MS), "2", "6", "1", "6", "7.0"]
    frames = (idax(f"kline_{period}", data) for data in ([], [row, row], later))
    assert pick(replay(f"kline -i {period}", "idax", *frames).records, "interval start open high low close volume") == [
        (interval, at(0), 2, 4, 1, 3, "5.0"),
        (interval, at(0), 2, 6, 1, 6, "7.0"),
    ]


def test_a_failure_is_no_snapshot(replay):
    result = replay("book", "idax", idax("depth", [], code="10004"), code=4)
    assert "code 10004 (pair not supported)" in result.err


def test_an_empty_message_in_mid_stream_makes_no_snapshot_of_the_next(replay):
    frames = idax_book("10:1", "11:1"), idax("depth", []), idax_book("9:1", "")
    assert books(replay("book", "idax", *frames)) == ["10:1 | 11:1", "10:1 9:1 | 11:1"]


@pytest.fixture
def transcript(here, tmp_path):
    """Replays messages as wscat shows them. Those with an `event`, but for the pong, were sent."""

    def call(command, *messages):
        lines = (f"{'<' if each.get('event') in (None, 'pong') else '>'} {text_of(each)}\n" for each in messages)
        (path := tmp_path / "wscat.txt").write_text("".join(lines))
        return here(f"{command} --replay", path)

    return call


def asking(event, topic="depth"):
    return {"event": f"{event}Channel", "channel": f"idax_sub_btc_usd_{topic}"}


def without(key, message):
    return {name: value for name, value in message.items() if name != key}


EMPTY_ANSWERS = [without("data", idax("depth", None)), *(idax("depth", each) for each in (None, [], [{}]))]
REMOVAL_ANSWERS = [*EMPTY_ANSWERS, idax_book("", ""), idax_book("6:6", "66:6")]


@pytest.mark.parametrize("answer", REMOVAL_ANSWERS)
def test_another_programs_new_subscription_brings_a_snapshot(transcript, answer):
    before = idax_book("10:1", "11:1"), without("code", idax_book("9:1", ""))
    result = transcript("book", *before, asking("remove"), asking("add"), answer, idax_book("7:1", "8:1"))
    assert books(result) == ["10:1 | 11:1", "10:1 9:1 | 11:1", "7:1 | 8:1"]


def test_an_answer_that_was_not_made_out_makes_no_snapshot_of_an_update(transcript):
    beats = [{"event": "ping"}, {"event": "pong"}] * 3
    unclear = asking("remove"), asking("add"), idax_book("6:6", "66:6"), idax_book("7:1", "8:1")
    result = transcript("book", idax_book("10:1", "11:1"), *unclear, *beats, idax_book("5:1", ""))
    assert books(result) == ["10:1 | 11:1"]


def test_the_answer_to_removing_a_fixed_depth_leaves_the_book(transcript):
    frames = idax_book("10:1", "11:1", "depth_5"), asking("remove", "depth_5"), idax_book("", "", "depth_5")
    assert books(transcript("book --snapshots -d 5", *frames)) == ["10:1 | 11:1"]


@pytest.mark.parametrize("answer", [REMOVAL_ANSWERS[3], REMOVAL_ANSWERS[-1], idax("depth", [{"result": True}]), {}])
def test_a_book_heals_on_its_connection_whatever_answers_the_removal(server, here, tmp_path, answer):
    def script(client):
        client.recv()
        client.send(idax_book("10:1", "11:1"), idax_book("10:2", ""), "{oops", idax_book("10:3", ""))
        answers = {"removeChannel": answer, "addChannel": idax_book("7:1", "8:1"), "ping": '{" event ":" pong "}'}
        while True:
            client.send(answers.get(json.loads(client.recv())["event"], {}))

    venue, path = server(script), tmp_path / "capture.jsonl"
    result = here(f"book idax:BTC/USD -n 3 --url {venue.url} --record", path)
    assert books(result) == books(here("book --replay", path)) == ["10:1 | 11:1", "10:2 | 11:1", "7:1 | 8:1"]
    assert (venue.connections, sum("addChannel" in each for each in venue.received)) == (1, 2)


@pytest.mark.parametrize("answer", [*EMPTY_ANSWERS, idax_book("", "")])
def test_a_market_with_no_orders_has_an_empty_book(transcript, answer):
    frames = asking("add"), answer, idax_book("10:1", ""), idax_book("", "11:1")
    assert books(transcript("book", *frames)) == [" | ", "10:1 | ", "10:1 | 11:1"]


def test_the_pong_as_printed_is_a_pong():
    assert events_of(Idax("idax"), b'{" event ":" pong "}') == [Pong()]


def test_forms_that_say_nothing_leave_the_book_alone(replay):
    update = idax("depth", [{}, {"bids": [["10", "2"]], "asks": None, "timestamp": str(MS + 1)}], code="")
    frames = idax_book("10:1", "11:1"), {"code": "00000"}, {"channel": "", "code": "", "data": [{}]}, {}, [update]
    result = replay("book --status", "idax", *frames)
    assert (books(result), result.codes) == (["10:1 | 11:1", "10:2 | 11:1"], ["connected"])
    assert pick(result.of("book"), "time") == [at(0), at(0.001)]


def test_a_book_of_200_levels_in_all_is_not_taken_for_whole(replay):
    bids, asks = (" ".join(f"{price}:1" for price in range(low, low + 100)) for low in (101, 301))
    (*_, book) = replay(
        "book -d 0", "idax", idax_book(bids, asks), idax_book("200:0", ""), idax_book("5:1", "")
    ).records
    assert (book["bids"][0], book["bids"][-1]) == ([199, 1], [101, 1])


def test_nothing_and_nonsense_cost_no_other_trade(replay):
    rows = [{}, [], ["1", "0", "1", MS, "buy"], ["2", "x", "1", MS, "buy"], ["3", "5", "1", 0, ""]]
    result = replay("trades --status", "idax", idax("trades", [*rows, [None, "6", "2", str(MS), "sell"]]))
    assert pick(result.of("trade"), "id time price side") == [("3", None, 5, None), (None, at(0), 6, "sell")]
    assert result.codes == ["connected", "malformed"]


def test_nothing_and_nonsense_cost_no_other_candle(replay):
    rows = [{}, ["0", *"24135"], [str(MS - 60_000), *"00000"], [str(MS), *"2x135"], [str(MS), *"24135"]]
    result = replay("kline --status", "idax", idax("kline_1min", rows))
    assert (pick(result.of("kline"), "start high"), result.codes) == ([(at(0), 4)], ["connected", "malformed"])


def test_an_empty_ticker_is_no_record(replay):
    entries = [{}, {"timestamp": MS}, {"last": "x"}, {"last": 2.5, "low": "0", "timestamp": 0}]
    result = replay("ticker --status", "idax", idax("ticker", entries))
    assert pick(result.of("ticker"), "time last low") == [(None, "2.5", None)]
    assert result.codes == ["connected", "malformed"]


@pytest.mark.parametrize(("has_ponged", "added_after"), [(False, [1, 0]), (True, [0, 1])])
def test_the_channel_is_added_after_the_pong_unless_none_ever_came(has_ponged, added_after):
    driver = Idax("idax", [Subscription("book", "btc_usd", "BTC/USD")])

    def sent(events):
        texts = [each.text for each in events if isinstance(each, Send)]
        for text in texts:
            driver.on_sent(text.encode())
        return [json.loads(text)["event"] for text in texts]

    if has_ponged:
        driver.on_sent(b'{"event":"ping"}')
        events_of(driver, b'{"event":"pong"}')
    assert [sent(driver.resubscribe("btc_usd")) for _ in range(2)] == [["removeChannel", "ping"], ["ping"]]
    answers = idax("depth", []), {"event": "pong"}
    assert [sent(events_of(driver, text_of(each).encode())) for each in answers] == [
        ["addChannel"] * n for n in added_after
    ]


def test_overlapping_subscriptions_of_a_capture_each_bring_a_snapshot(transcript):
    requests, gone = [asking("remove"), asking("add")] * 2, idax("depth", [])
    answers = gone, idax_book("7:1 6:1", "8:1"), gone, idax_book("6:1", "8:1"), idax_book("5:1", "")
    result = transcript("book", asking("add"), idax_book("10:1", "11:1"), *requests, *answers)
    assert books(result) == ["10:1 | 11:1", "7:1 6:1 | 8:1", "6:1 | 8:1", "6:1 5:1 | 8:1"]


def test_a_push_on_its_way_makes_no_empty_book_of_a_fixed_depths_removal(transcript):
    requests, book = (asking("remove", "depth_5"), asking("add", "depth_5")), idax_book("10:1", "11:1", "depth_5")
    frames = book, *requests, idax_book("9:1", "11:1", "depth_5"), idax("depth_5", []), book
    assert books(transcript("book --snapshots -d 5", *frames)) == ["10:1 | 11:1", "9:1 | 11:1", "10:1 | 11:1"]


def test_an_answer_names_its_pair_though_it_holds_no_data():
    assert events_of(Idax("idax"), text_of(idax("trades", [])).encode()) == [Acknowledged(("btc_usd",))]
