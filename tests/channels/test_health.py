import pytest

from feedcli.channels.health import Health
from feedcli.channels.liquidations import Liquidations
from feedcli.channels.trades import Trades
from feedcli.channels.verdicts import Attendance
from feedcli.market.records import Status
from feedcli.market.times import SECOND
from tests.support.parts import T0, Acme, FakeSession, trade


def test_it_listens_in_on_what_its_subjects_need():
    health = Health([trades := Trades()])
    assert [(each.taker, each.role) for each in health.needs(Acme.offer)] == [(health, "passive"), (trades, "own")]


def test_it_counts_messages_and_the_lag_of_live_events():
    session = FakeSession(health := Health([]))
    health.status(Status("acme", T0, "connected", "", routine=True))
    session.feed(trade(at=T0 - 5000), trade(at=T0 - 7000), trade(at=T0 - SECOND, history=True))
    (channel,) = health.report(T0 + 2 * SECOND, 1, [], Attendance(), simulated=False)["channels"]
    assert [channel[key] for key in ("messages", "events", "per_second", "longest_silence_s")] == [1, 3, 0.5, 2]
    assert channel["lag_ms"] == {"p50": 5, "p99": 7, "max": 7}


@pytest.mark.parametrize(
    ("code", "strict", "ok"), [("gap", False, False), ("time_unit", False, True), ("time_unit", True, False)]
)
def test_an_error_fails_the_check_and_a_warning_only_a_strict_one(code, strict, ok):
    FakeSession(health := Health([], strict=strict)).feed(trade())
    for frame in (3, 4):
        health.status(Status("acme", T0, code, "", frame=frame))
    report = health.report(T0, 4, [], Attendance(), simulated=False)
    assert (report["ok"], [(each["count"], each["first_frame"]) for each in report["findings"]]) == (ok, [(2, 3)])


def test_the_figures_of_a_report_are_rounded():
    session = FakeSession(health := Health([]))
    for session.driver.now in (T0 + 111_111, T0 + 222_222, T0 + 1_456_789):
        session.feed(trade())
    report = health.report(T0 + 2_345_678, 3, [], Attendance(), simulated=False)
    (channel,) = report["channels"]
    assert (report["seconds"], channel["per_second"], channel["longest_silence_s"]) == (2.346, 1.28, 1.235)


@pytest.mark.parametrize(("lag", "is_high"), [(5000, False), (5010, True), (-5000, False), (-5010, True)])
def test_without_a_limit_a_median_beyond_five_seconds_is_pointed_out(lag, is_high):
    FakeSession(health := Health([])).feed(trade(at=T0 - lag * 1000))
    assert health.high_lags() == ({("acme", "trades"): lag} if is_high else {})


@pytest.mark.parametrize(
    ("kinds", "is_survey", "frames", "ok"),
    [
        ([Liquidations], False, 1, True),
        ([Liquidations], False, 0, False),
        ([Liquidations], True, 1, False),
        ([Liquidations, Trades], False, 1, False),
    ],
)
def test_silence_passes_only_on_a_connection_that_spoke_and_was_asked_for_rare_events(kinds, is_survey, frames, ok):
    health = Health([kind() for kind in kinds], is_survey)
    report = health.report(T0, frames, [], Attendance(["acme"], ["acme"] * frames), simulated=False)
    assert (report["ok"], [each["verdict"] for each in report["venues"]]) == (ok, ["healthy" if ok else "undecided"])
