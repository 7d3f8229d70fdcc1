from itertools import pairwise
from types import SimpleNamespace

import pytest

from feedcli.errors import Blocked, Unreachable
from feedcli.net import policy
from feedcli.net.http import Answer
from tests.support.captures import S


def test_backoff_grows_from_half_a_second_to_thirty():
    delays = [policy.backoff(failures) for failures in range(1, 2000)]
    assert all(earlier < later for earlier, later in pairwise(delays[:6]))
    assert (0.5 <= delays[0] <= 0.7, 29 < max(delays) <= 30, len(set(delays))) == (True, True, len(delays))


@pytest.mark.parametrize(
    ("status", "kind", "may_pass"),
    [
        (429, policy.RateLimited, True),
        (408, policy.Busy, True),
        (502, policy.Busy, True),
        (405, Unreachable, True),
        (404, policy.Missing, False),
        (403, policy.Forbidden, False),
        (451, Blocked, False),
    ],
)
def test_a_status_says_whether_to_try_again(status, kind, may_pass):
    error = policy.judge("acme", Answer(status, {}, b"not\n now"), str)
    assert (type(error), policy.may_pass(error)) == (kind, may_pass)
    assert error.cause == f"acme answered HTTP {status}: not now"


@pytest.mark.parametrize(
    ("value", "wait", "skew"),
    [
        ("1.5", 1.5, 0),
        ("99999999", 3 * 86400, 0),
        ("soon", None, 0),
        ("Fri, 15 Jan 2027 08:00:03 GMT", 3, 0),
        ("Fri, 15 Jan 2027 07:59:00 GMT", 0, -60),
    ],
)
def test_a_servers_times_are_read_against_our_clock(monkeypatch, value, wait, skew):
    monkeypatch.setattr(policy, "time", SimpleNamespace(time=lambda: S))
    assert (policy.retry_after(Answer(429, {"retry-after": value}, b"")), policy.skew({"date": value})) == (wait, skew)
