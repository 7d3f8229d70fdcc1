import pytest

from feedcli.drivers.offer import Api
from feedcli.drivers.route import Route
from feedcli.drivers.snapshots import LONGEST_CATCH_UP, REFETCH_DELAY, SnapshotDriver
from feedcli.market.control import Call, Fetch, Send, SnapshotTaken, SnapshotWanted
from tests.support.parts import BTC, T0, acme, subscription, update

CALL = Call("/book/BTC-USD")


class Fetching(SnapshotDriver):
    offer = acme(api=Api(book_route=Route("/book/{id}"))).offer

    def snapshot_call(self, id):
        return self.offer.api.book_route.fill(id=id)

    def read_snapshot(self, market, answer, asked):
        return snapshot(answer)


def snapshot(sequence, bids="10:1"):
    return update(bids, "", True, sequence=sequence)


def step(sequence, *, is_verified=True):
    return update(f"{sequence}:1", sequence=sequence, first_sequence=sequence, in_sequence=is_verified)


def follow(driver, *sequences):
    return [event for each in sequences for event in driver.follow(step(each, is_verified=False))]


@pytest.fixture
def driver():
    return Fetching("acme", [subscription("book")], now=T0)


def test_updates_queue_for_one_snapshot_and_the_newer_ones_follow_it(driver):
    assert follow(driver, 4, 5, 6) == [Fetch(CALL, "snapshot", BTC.id, "book")]
    assert list(driver.passed_over()) == ["book updates of BTC/USD, for which no snapshot came over HTTP"]
    assert list(driver.parse_answer(CALL, b"5")) == [snapshot(5), step(6)]


def test_a_snapshot_from_before_the_queue_is_asked_for_again(driver):
    follow(driver, 7)
    assert list(driver.take_snapshot(snapshot(5))) == [Fetch(CALL, "snapshot", BTC.id, "book", REFETCH_DELAY)]


def test_the_update_that_reveals_a_gap_is_kept_for_the_next_snapshot(driver):
    list(driver.take_snapshot(snapshot(5)))
    assert [each.message for each in follow(driver, 7)] == ["a message was lost: expected update 6, got 7"]
    assert list(driver.take_snapshot(snapshot(6))) == [snapshot(6), step(7)]


def test_a_renewal_takes_in_the_updates_that_passed_it(driver):
    list(driver.take_snapshot(snapshot(5)))
    driver.expect_snapshot(BTC.id)
    assert follow(driver, 6, 7) == [step(6), step(7)]
    (renewal,) = driver.take_snapshot(snapshot(6))
    assert (renewal.sequence, renewal.bids, renewal.catch_up) == (7, [["10", "1"]], (step(7),))


def test_a_snapshot_that_the_socket_never_reaches_is_given_up(driver):
    list(driver.take_snapshot(snapshot(900)))
    assert follow(driver, 5) == []
    driver.now += LONGEST_CATCH_UP
    assert [(each.code, each.repair) for each in follow(driver, 6)] == [("gap", "resync")]


def test_on_the_socket_it_leaves_the_time_for_another_snapshot_to_the_session(driver):
    driver.ask_snapshot = driver.send
    assert follow(driver, 8) == [Send('"BTC-USD"')]
    assert list(driver.take_snapshot(snapshot(5))) == [SnapshotTaken(BTC.id), SnapshotWanted(BTC.id)]
