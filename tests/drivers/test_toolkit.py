import pytest

from feedcli.drivers.toolkit import Requests
from feedcli.market.control import Acknowledged, Send
from feedcli.market.events import Bars
from tests.support.captures import MS
from tests.support.parts import BTC, ETH, Acme, acme, bar, subscription


def test_an_answer_is_traced_to_its_request():
    requests, both = Requests(), (subscription("book"), subscription("book", ETH))
    asked, cancelled = requests.new_id("subscribe", *both), requests.new_id("unsubscribe", *both)
    assert (requests.subject(str(asked)), requests.subject(cancelled)) == ((None, "book"), (None, None))
    assert requests.accepted(asked) == Acknowledged((BTC.id, ETH.id))


@pytest.mark.parametrize(
    ("reading", "repair", "in_sync"),
    [(("trades", BTC), None, [BTC.id, ETH.id]), (("book", BTC), "resync", [ETH.id]), ((None, None), "resync", [])],
)
def test_an_unreadable_message_gives_up_the_books_that_it_may_have_changed(reading, repair, in_sync):
    (driver := Acme("acme")).sequences = {BTC.id: 1, ETH.id: 1}
    (finding,) = driver.apart(lambda message: message["price"], {}, reading)
    assert (finding.code, finding.repair, list(driver.sequences)) == ("malformed", repair, in_sync)


def test_an_unreadable_entry_costs_no_neighbour_and_marks_a_hole():
    finding, bars = Acme("acme").bars(BTC, None, "1m", [[MS], None, [MS, 1, 1, 1, 1, 1]])
    assert (finding.code, bars) == ("malformed", Bars(BTC, None, "1m", [bar(0)], has_holes=True))


def test_the_smallest_depth_that_covers_a_subscription_is_chosen():
    driver = acme(depths=(10, 50))("acme")
    assert [driver.depth_for(subscription("book", depth=depth)) for depth in (10, 11, 99, 0)] == [10, 50, 50, 50]


def test_a_book_follows_the_deepest_feed_and_the_others_are_noted():
    driver = Acme("acme")
    assert [driver.leads(BTC, depth) for depth in (10, 50, 10, 50)] == [True, True, False, True]
    assert list(driver.passed_over()) == ["a second book feed of BTC/USD"]


def test_messages_are_terminated_and_a_reply_is_urgent():
    driver = acme(terminator=";")("acme")
    assert (driver.send([1]), driver.reply([1])) == (Send("[1];"), Send("[1];", is_urgent=True))
