import pytest

from feedcli.channels.book import Books
from feedcli.errors import Unreachable
from feedcli.market.control import Call, Fetch, Refused
from feedcli.net import policy
from feedcli.net.http import Answer
from feedcli.net.pacing import Budget, Host
from feedcli.run.calls import Calls
from feedcli.run.roster import Ending, Roster
from tests.support.parts import BTC, run_of, session_of, subscription

CALL, DOWN, FORBIDDEN = Call("/x"), Unreachable("down"), policy.Forbidden("403")


class Line:
    """Stands in for the fetcher of one connection's calls."""

    timeout, is_holding_back = 10, False

    def __init__(self, purpose, roster=None, **more):
        self.host, self.waiting, self.notices, self.answers = Host(Budget()), [], [], []
        self.session = session_of(run_of(Books()))
        self.session.driver.parse_answer = lambda call, body: self.answers.append(body) or ()
        self.calls = Calls(self.session, self, roster or Roster([subscription("book")]), self.notices.append)
        self.calls.add(Fetch(CALL, purpose, BTC.id, "book", **more))

    def add(self, fetch, done):
        self.waiting.append((fetch, done))

    def addressed(self, call):
        return call

    def tick(self, now):
        pass

    def answer(self, error=None, most=10):
        """Each call as it is made. Returns how many there were."""
        made = 0
        while self.waiting and made < most:
            (fetch, done), made = self.waiting.pop(), made + 1
            done(fetch, None if error else Answer(200, {}, b"{}"), error)
        return made


@pytest.mark.parametrize(
    ("purpose", "error", "is_impatient", "made", "asked"),
    [
        ("page", DOWN, False, 6, []),
        ("page", DOWN, True, 3, []),
        ("page", policy.RateLimited("429"), False, 10, []),
        ("fact", DOWN, False, 10, []),
        ("fact", DOWN, True, 3, [Refused("no answer over HTTP: down", BTC.id, final=True)]),
        ("fact", policy.Rejected("404"), False, 1, [Refused("no answer over HTTP: 404", BTC.id, final=True)]),
        ("poll", FORBIDDEN, False, 10, []),
        ("snapshot", None, False, 1, []),
        ("snapshot", DOWN, False, 10, []),
        ("snapshot", FORBIDDEN, False, 4, [Ending("403", refusal=FORBIDDEN)]),
        ("snapshot", policy.Rejected("acme answered 404"), False, 1, [Refused("404", BTC.id, "book", final=True)]),
    ],
)
def test_how_often_a_call_is_tried_depends_on_its_purpose(purpose, error, is_impatient, made, asked):
    line = Line(purpose, Roster([subscription("book")], is_impatient=is_impatient))
    assert (line.answer(error), line.session.asked) == (made, asked)


def test_the_same_trouble_is_told_once():
    (line := Line("page", what="history")).answer(DOWN)
    assert line.notices == ["no history yet, and it is asked for again: down", "warning: no history: down"]


def test_a_poll_comes_again_after_a_pause():
    (line := Line("poll")).answer(most=1)
    assert (line.answers, [fetch.delay for fetch, _ in line.waiting]) == ([b"{}"], [10])


def test_a_later_connection_is_given_a_fact_without_a_call():
    Line("fact", roster := Roster([subscription("book")])).answer()
    (later := Line("fact", roster)).calls.tick(0, None, has_unsent=False)
    assert (later.waiting, later.answers) == ([], [b"{}"])


@pytest.mark.parametrize(("is_accepted", "now", "made"), [(False, 104, 0), (True, 104, 1), (False, 105, 1)])
def test_a_page_waits_a_while_for_its_subscription(is_accepted, now, made):
    (line := Line("page", after="trades")).calls.tick(100, None, has_unsent=True)
    line.calls.tick(now, lambda id, channel: is_accepted, has_unsent=False)
    assert line.answer() == made


def test_a_pair_goes_on_without_an_optional_fact():
    (line := Line("fact", optional=True, what="contract size")).answer(FORBIDDEN)
    assert (line.session.asked, line.notices) == ([], ["warning: no contract size: 403"])


def test_an_unreadable_fact_is_asked_for_again_and_not_kept():
    line = Line("fact", roster := Roster([subscription("book")]))
    line.session.driver.parse_answer = lambda call, body: [][0]
    assert (line.answer(most=3), roster.shared.facts) == (3, {})
