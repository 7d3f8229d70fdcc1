import pytest

from feedcli.channels.verdicts import Attendance, Verdicts
from feedcli.errors import Blocked, FeedError, Garbled, Refusal, UsageError
from feedcli.market.events import DROPPED
from feedcli.market.records import Status
from tests.support.parts import BTC, ETH, T0

TRIED, SPOKEN = {"tried": ["acme"]}, {"tried": ["acme"], "spoken": ["acme"]}


def status(code, message="why", market=None, frame=None, routine=False):
    return Status("acme", T0, code, message, market, frame, routine=routine)


def absent(kind, run=TRIED):
    return run | {"absent": {"acme": kind and kind("cause")}}


DROP, LOST = status("refused", f"no pair{DROPPED}", BTC, routine=True), status("disconnected")


@pytest.mark.parametrize(
    ("run", "is_heard", "statuses", "expected"),
    [
        (SPOKEN, True, [], ("healthy", None, [])),
        (SPOKEN, True, [DROP], ("faulty", DROP.message, ["refused"])),
        (SPOKEN, True, [status("refused", routine=True)], ("healthy", "why", [])),
        (SPOKEN, True, [status(code, routine=True) for code in ("gap", "stall")], ("healthy", None, [])),
        (SPOKEN, True, [status("time_unit"), status("connected")], ("healthy", None, ["time_unit"])),
        (TRIED, True, [status("gap")], ("faulty", "why", ["gap"])),
        (SPOKEN, False, [], ("undecided", "no data had come by the end", [])),
        (TRIED, False, [LOST], ("unreachable", "why", ["disconnected"])),
        (SPOKEN, False, [LOST], ("faulty", "why", ["disconnected"])),
        (SPOKEN, False, [status("gap", market=BTC), DROP], ("refused", "no pair", [])),
        (SPOKEN, False, [status("gap", market=ETH), DROP], ("faulty", "why", ["gap"])),
        (SPOKEN | {"listed": {"acme": set()}}, False, [DROP], ("not listed", "no pair", [])),
        (
            SPOKEN | {"listed": {"acme": {BTC.id}}},
            False,
            [DROP],
            ("faulty", "no pair, though it lists the pair", ["refused"]),
        ),
        (absent(None), False, [], ("not listed", None, [])),
        (absent(UsageError, SPOKEN), False, [], ("not listed", "cause", [])),
        (absent(Refusal, SPOKEN), False, [], ("refused", "cause", [])),
        (absent(Refusal), False, [], ("unreachable", "cause", [])),
        (absent(FeedError), False, [LOST], ("unreachable", "cause", [])),
        (absent(FeedError, SPOKEN), False, [], ("faulty", "cause", ["no_data"])),
        (absent(Garbled), False, [], ("faulty", "cause", ["no_data"])),
        (absent(FeedError), True, [], ("faulty", "cause", ["disconnected"])),
        (absent(Blocked), True, [LOST, status("no_data")], ("unreachable", "cause", [])),
    ],
)
def test_the_verdict_on_a_venue(run, is_heard, statuses, expected):
    verdicts, run = Verdicts(strict=False, may_be_silent=False), Attendance(**run)
    verdicts.venues["acme"].heard.update([BTC.id] * is_heard)
    for each in statuses:
        verdicts.note(each)
    verdicts.settle(run)
    assert [(each["verdict"], each["cause"], each["codes"]) for each in verdicts.of_each(run)] == [expected]


def test_findings_are_summed_by_code_with_errors_first_and_then_by_frame():
    verdicts = Verdicts(strict=False, may_be_silent=False)
    for code, market, frame in (
        ("time_unit", BTC, 1),
        ("gap", None, None),
        ("gap", BTC, 9),
        ("gap", ETH, 5),
        ("stall", BTC, 1),
        ("lag", BTC, None),
    ):
        verdicts.note(status(code, market=market, frame=frame))
    found = [(each["code"], each["count"], each["first_frame"]) for each in verdicts.findings()]
    assert found == [("lag", 1, None), ("stall", 1, 1), ("gap", 3, 5), ("time_unit", 1, 1)]
    assert [verdicts.has_found(code) for code in ("gap", "crossed", "zzz")] == [True, False, False]
