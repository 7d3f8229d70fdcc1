"""Fixtures for live runs in the test's own process."""

import os
import time

import pytest

from feedcli import signals
from feedcli.errors import Finished
from feedcli.net import policy
from tests.support.cli import PATIENCE


@pytest.fixture(autouse=True)
def short_delays(monkeypatch):
    monkeypatch.setattr(policy, "FIRST_DELAY", 0.01)


@pytest.fixture
def until(monkeypatch):
    """Ends the run once a condition on its output holds, and what should not happen has had time to."""

    def arm(condition, linger=0.15):
        deadline, is_met = time.monotonic() + PATIENCE, False

        def check():
            nonlocal deadline, is_met
            if not is_met and condition((os.pread(1, 1 << 20, 0) + os.pread(2, 1 << 20, 0)).decode()):
                deadline, is_met = time.monotonic() + linger, True
            if time.monotonic() > deadline:
                raise Finished

        monkeypatch.setattr(signals, "check", check)

    return arm
