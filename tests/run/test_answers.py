from math import inf

import pytest

from feedcli.channels.trades import Trades
from feedcli.market.control import Refused, Send
from feedcli.run.answers import PASSING_RETRIES, Answers
from feedcli.run.roster import Ending, Roster
from tests.support.parts import BTC, ETH, run_of, session_of, subscription, trade


def answering(**known):
    roster, run = Roster([subscription("trades"), subscription("trades", ETH)], **known), run_of(Trades())
    session = session_of(run, roster.planned)
    return Answers(roster, session), session, roster, run.sink.notices


def test_an_answer_is_an_acknowledgement_or_data():
    answers, session, roster, _ = answering()
    assert (answers.have_come, answers.unanswered()) == (False, roster.planned)
    answers.accept([ETH.id])
    session.route([trade()])
    assert (answers.have_come, answers.unanswered(), answers.silent()) == (True, [], roster.planned[1:])


def test_a_refusal_on_the_first_connection_is_the_users_mistake():
    answers, session, *_ = answering()
    answers.refuse(Refused("no ETH-USD here"))
    (ending,) = session.asked
    assert (ending.refusal.cause, ending.refused_id) == ("acme refused ETH/USD: no ETH-USD here", ETH.id)


@pytest.mark.parametrize("named", [ETH.id, None])
def test_a_later_one_drops_the_pair_that_it_names_or_that_has_no_answer(named):
    answers, session, roster, notices = answering(was_answered=True)
    answers.accept([BTC.id])
    answers.refuse(Refused("delisted", named))
    assert (roster.served, session.asked) == ({BTC.id}, [])
    assert notices == ["refused: acme:ETH/USD: delisted; going on without it"]


def test_one_that_could_mean_any_pair_has_each_asked_for_singly():
    answers, session, roster, _ = answering(was_answered=True)
    answers.refuse(Refused("no"))
    assert (roster.asks_singly, session.asked) == (True, [Ending("the venue refused one of BTC/USD, ETH/USD: no")])


@pytest.mark.parametrize(
    ("setbacks", "remedy"),
    [
        (0, Ending("the venue reported an error: busy", is_setback=True)),
        (PASSING_RETRIES, Send('"subscribe ETH-USD"')),
    ],
)
def test_a_passing_one_gets_new_connections_and_then_is_tried_alone(setbacks, remedy):
    answers, session, *_ = answering(was_answered=True, setbacks=setbacks)
    answers.refuse(Refused("busy", ETH.id))
    answers.ask_again(inf)
    assert session.asked == [remedy]


def test_a_venue_that_has_answered_is_not_taken_for_mute_while_new_candles_are_awaited():
    answers, *_ = answering()
    answers.reopen()
    assert answers.have_come
