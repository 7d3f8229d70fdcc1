from decimal import Decimal

import pytest
from msgspec.structs import replace

from feedcli import limits
from feedcli.channels.book import Books
from feedcli.channels.trades import Trades
from feedcli.channels.units import ContractSizes
from feedcli.drivers.offer import Api
from feedcli.market.contracts import ContractSize
from feedcli.market.control import Call
from feedcli.market.events import Sized
from feedcli.market.times import SECOND
from tests.support.parts import BTC, T0, FakeSession, acme, subscription, trade, update

SWAP, SIZE = replace(BTC, size_unit="contracts"), ContractSize(Decimal(2), False)


class Waiting:
    """One step is waiting for the size."""

    def __init__(self, **options):
        driver = acme(api=Api(contract_call=lambda id: Call("/size")))
        driver.market = lambda self, id: SWAP
        self.session = FakeSession(owner := Trades(), driver)
        self.session.driver.subscriptions = [subscription("trades")]
        self.sizes, self.taken, self.out = ContractSizes(owner), [], self.session.out
        self.step(**options)

    def step(self, **options):
        self.sizes.when_known(SWAP, self.session.driver, self.taken.append, **options)


@pytest.mark.parametrize(
    ("time", "waits"), [(5 * SECOND - 1, True), (5 * SECOND, False), (-5 * SECOND, True), (-5 * SECOND - 1, False)]
)
def test_a_size_is_waited_for_five_seconds_unless_the_clock_was_set_back(time, waits):
    (waiting := Waiting()).sizes.advance(T0 + time)
    assert (waiting.sizes.is_awaited(SWAP), waiting.out.excused) == (waits, [] if waits else [SWAP])


@pytest.mark.parametrize(("url", "final"), [("https://a/size", [200, 400, 401, 404, 451]), ("https://a/other", [])])
def test_the_answers_after_which_no_size_will_come(url, final):
    def is_final(status):
        (waiting := Waiting()).sizes.on_answer(Call(url), status, waiting.session)
        return not waiting.sizes.is_awaited(SWAP)

    assert list(filter(is_final, [199, 200, 201, *range(399, 406), 429, 450, 451, 452, 500])) == final


@pytest.mark.parametrize(("steps", "taken"), [(2, 2), (3, 0)])
def test_only_so_many_steps_wait(monkeypatch, steps, taken):
    monkeypatch.setattr(limits, "QUEUED_UPDATES", 3)
    waiting = Waiting()
    for _ in range(steps - 1):
        waiting.step()
    waiting.sizes.take(Sized(SWAP, None, SIZE), waiting.session)
    assert waiting.taken == [SIZE] * taken


@pytest.mark.parametrize("stays_due", [False, True])
def test_a_late_size_brings_the_market_back_in(stays_due):
    (waiting := Waiting(stays_due=stays_due)).sizes.finish(T0)
    for _ in range(2):
        waiting.sizes.take(Sized(SWAP, None, SIZE), waiting.session)
    assert waiting.taken == [SIZE] * stays_due
    assert waiting.out.notices[1:] == ["acme:BTC/USD is back in: its contract size has come"]


@pytest.mark.parametrize(
    ("kind", "event"), [(Books, update("10:1", "", True, SWAP)), (Trades, trade(market=SWAP))], ids=["book", "trades"]
)
@pytest.mark.parametrize("end", ["advance", "finish"])
def test_a_channel_gives_up_on_a_size_that_does_not_come(kind, event, end):
    session = FakeSession(channel := kind(in_base=True), acme(api=Api(contract_call=lambda id: Call("/size"))))
    assert session.feed(event).excused == []
    getattr(channel, end)(T0 + 5 * SECOND)
    assert (session.out, session.out.excused) == ([], [SWAP])
