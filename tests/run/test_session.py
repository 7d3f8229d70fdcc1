import gzip
import json
import struct

import pytest

from feedcli import limits
from feedcli.channels.book import Books
from feedcli.channels.kline import Candles
from feedcli.channels.ticker import Tickers
from feedcli.channels.trades import Trades
from feedcli.drivers.offer import Api
from feedcli.drivers.route import Route
from feedcli.errors import Finished
from feedcli.market.control import Call, Reconnect, SnapshotTaken, SnapshotWanted
from feedcli.market.events import Instrument
from feedcli.market.times import SECOND
from feedcli.run.plan import subscriptions_for
from tests.support.parts import BTC, ETH, T0, TOKEN, acme, run_of, session_of, subscription, trade

SNAPSHOT, TRADE = ["book", BTC.id, "10:1", "11:1", True, 1], ["trades", BTC.id, "1", "10"]
ONLY_PARTS = acme(channels=("book", "trades"), ticker_from=("book", "trades"), intervals={})


def receive(session, *messages):
    for message in messages:
        session.receive(json.dumps(message).encode())


def test_a_frame_is_inflated_and_only_what_is_wanted_is_routed():
    session = session_of(run := run_of(Trades()), ids={BTC.id})
    receive(session, SNAPSHOT, ["trades", ETH.id])
    session.receive(gzip.compress(json.dumps(TRADE).encode()), binary=True)
    assert (run.sink.records, list(session.heard), run.state.frames) == ([trade()], [("trades", BTC.id)], 3)
    assert run.markets_seen == {BTC: {"book", "trades"}, ETH: {"trades"}}


def test_an_unreadable_message_costs_only_the_book_that_it_is_about():
    session = session_of(run := run_of(Books()))
    receive(session, SNAPSHOT, ["book", ETH.id, *SNAPSHOT[2:]], ["book", ETH.id])
    assert (session.is_in_sync(BTC.id, None), session.is_in_sync(ETH.id, None)) == (True, False)
    assert run.sink.notices[0] == "malformed: acme:ETH/USD: unreadable message: an array is too short"
    assert session.asked[2:] == [SnapshotWanted(ETH.id)]


def test_an_oversized_message_asks_for_a_new_connection(monkeypatch):
    monkeypatch.setattr(limits, "MESSAGE_BYTES", 5)
    receive(session := session_of(run_of(Trades())), TRADE)
    assert session.asked == [Reconnect("a message exceeds the limit of 64 MiB")]


def test_a_lost_connection_is_told_masked_and_the_next_one_tells_of_the_hole():
    session_of(run := run_of(Trades())).close(4001, f"bad {TOKEN}", is_fault=True)
    run.advance(T0 + 2 * SECOND)
    session_of(run)
    assert run.sink.notices == [
        "disconnected: acme: connection lost: bad *** (code 4001)",
        "connected: acme: reconnected after a hole of 2.0 s",
    ]


@pytest.fixture(params=[1, -1], ids=["ticker first", "ticker last"])
def channels(request):
    return [Tickers(), Books(depth=5), Trades(), Candles()][:: request.param]


def test_a_subscription_that_several_channels_need_is_made_once(channels):
    needs = run_of(*channels).needs(ONLY_PARTS.offer, {})
    planned = subscriptions_for(ONLY_PARTS.offer, needs, [Instrument(BTC.id, BTC.symbol)])
    assert sorted(planned, key=lambda each: each.channel) == [subscription("book", depth=5), subscription("trades")]


def test_a_shared_book_is_verified_once_and_feeds_the_ticker(channels):
    session, verified = session_of(run := run_of(*channels), driver=ONLY_PARTS), []
    session.driver.verify = lambda update, book: verified.append(update.checksum)
    receive(session, SNAPSHOT, TRADE, ["book", BTC.id, "10.5:1", "", False, 2])
    assert (verified, session.asked) == ([1, 2], [SnapshotTaken(BTC.id)])
    assert sorted(each.type for each in run.sink.records) == ["book", "book", "kline", "ticker", "ticker", "trade"]
    tickers = [(each.last, each.bid, each.ask) for each in run.sink.records if each.type == "ticker"]
    assert tickers == [("10", "10", "11"), ("10", "10.5", "11")]


def test_a_shared_book_that_fails_is_told_of_and_asked_for_once(channels):
    session = session_of(run := run_of(*channels), driver=ONLY_PARTS)
    receive(session, SNAPSHOT, TRADE, ["book", BTC.id, "10.5:1", "", False, 7], ["trades", BTC.id, "2", "12"])
    assert [each.partition(":")[0] for each in run.sink.notices] == ["checksum", "resync"]
    assert session.asked == [SnapshotTaken(BTC.id), SnapshotWanted(BTC.id)]
    assert [(each.last, each.bid) for each in run.sink.records if each.type == "ticker"] == [("10", "10"), ("12", None)]


def test_once_waits_for_a_record_of_each_kind(channels):
    (run := run_of(*channels, once=True)).selection.expect(
        "acme", BTC.id, [e.record for e in channels], has_sources=False
    )
    receive(session := session_of(run, driver=ONLY_PARTS), TRADE, ["trades", BTC.id, "2", "12"])
    with pytest.raises(Finished):
        receive(session, SNAPSHOT)
    assert sorted(each.type for each in run.sink.records) == ["book", "kline", "ticker", "trade"]


def test_a_poll_is_written_but_does_not_vouch_for_the_subscription():
    session = session_of(run := run_of(Trades()), driver=acme(api=Api(polls={"trades": Route("/last")})))
    session.driver.parse_answer = lambda call, body: [trade("0")]
    session.answered(Call("/last"), 200, b"{}")
    assert (run.sink.records, session.heard) == ([trade("0")], {})
    receive(session, TRADE)
    assert list(session.heard) == [("trades", BTC.id)]


def test_a_protocols_own_binary_frames_are_not_taken_for_compressed_ones():
    payload, decoded = bytes.fromhex("0bd570aa0800020dc0"), []  # by chance, this is also raw deflate
    session = session_of(run := run_of(Trades()), driver=acme(may_compress=False, decode=decoded.append))
    session.receive(payload, binary=True)
    assert (decoded, run.state.frames) == ([payload], 1)


def test_a_frame_that_is_too_short_to_unpack_is_malformed():
    session = session_of(run := run_of(Trades()), driver=acme(decode=struct.Struct("!I").unpack))
    session.receive(b"\n", binary=True)
    assert run.sink.notices == ["malformed: acme: unreadable message: an array is too short"]


def test_a_new_plan_makes_the_next_candles_a_first_message_again():
    session = session_of(run_of(Candles()))
    was_first = session.driver.is_first("kline", "1m"), session.driver.is_first("trades")
    session.replan([], {})
    assert (*was_first, session.driver.is_first("kline", "1m"), session.driver.is_first("trades")) == (
        *[True] * 3,
        False,
    )


def test_of_frames_that_come_together_the_one_with_a_secret_is_masked():
    run = run_of(takes_wire=True)
    run.tap = run.selection.tap
    session_of(run).receive_all([b"[1]", f'["{TOKEN}"]'.encode(), b"[2]"])
    assert [each.payload for each in run.sink.records] == [b"[1]", b'["***"]', b"[2]"]


def test_frames_that_come_together_are_not_read_once_the_connection_is_ending(monkeypatch):
    monkeypatch.setattr(limits, "MESSAGE_BYTES", 50)
    session = session_of(run := run_of(Trades()))
    session.ask = lambda request: setattr(session, "is_ending", True)
    session.receive_all([json.dumps(TRADE).encode(), b" " * 51, json.dumps([*TRADE[:2], "2"]).encode()])
    assert (run.sink.records, run.state.frames) == ([trade()], 2)
