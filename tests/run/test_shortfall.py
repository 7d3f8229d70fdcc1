import pytest

from feedcli.errors import UsageError
from feedcli.run.shortfall import explain
from tests.support.parts import BTC, ETH, run_of


def replayed(*asked, **options):
    run = run_of(**options)
    for each in asked:
        run.selection.expect("acme", each.id, [], has_sources=False)
    run.markets_seen, run.state.frames = {BTC: {"book"}}, 1
    return run


def test_a_replay_with_no_record_says_what_the_file_holds_and_lacks():
    (run := replayed(BTC, ETH, required=["trades"])).pass_over("a second feed")
    explain(run, "f", [], {})
    assert run.sink.notices == [
        "warning: f holds no ETH-USD",
        "warning: f holds no trades",
        "no record came of f, which holds book of BTC/USD",
        "not read: a second feed",
    ]


@pytest.mark.parametrize(("asked", "once", "lacking"), [([ETH], False, "as typed"), ([BTC, ETH], True, "ETH-USD")])
def test_it_is_an_error_if_no_pair_is_there_or_once_lacks_one(asked, once, lacking):
    with pytest.raises(UsageError) as error:
        explain(replayed(*asked, once=once), "f", ["as typed"], {})
    assert (error.value.cause, error.value.hint) == (f"f holds no {lacking}", "It holds BTC/USD.")
