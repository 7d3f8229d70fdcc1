"""No option is dropped without a word."""

import pytest

from tests.support import frames as f
from tests.support.records import trade, written
from tests.support.server import answering


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ("-n 9 --count 1", "--count was given 2 times; only the last counts"),
        ("--force", "--force is ignored without --record"),
        ("--url ws://localhost --insecure", "a replay makes no connection, so --url and --insecure are ignored"),
        ("--raw --numbers string", "--raw writes the wire's messages as they are, so --numbers is ignored"),
        ("--speed 2", "r holds no times, so --speed was ignored"),
        ("--duration 2s", "r holds no times, so --duration was ignored"),
        ("--source A", "r holds no sources, so --source was ignored"),
        ("--json --json --token secret-token -H A:b -H C:d", None),
        ("-q -n 1 -n 1 --force", None),
    ],
)
def test_in_a_replay(here, tmp_path, monkeypatch, options, warning):
    monkeypatch.chdir(tmp_path)
    result = here(f"trades {options} --replay", written(tmp_path / "r", trade()).name)
    assert (len(result.records), result.err) == (1, f"feedcli: warning: {warning}\n" if warning else "")


def test_a_login_that_no_venue_takes(here, server):
    url = server(answering(f.bybit_trade(1))).url
    warning = "feedcli: warning: no venue of this run has a login, so --token and --account are not sent\n"
    assert here(f"trades bybit:BTC/USD -n 1 --account me --url {url}").err == warning


def test_the_options_of_serve(here):
    assert here("serve --speed 2 --rate x", code=2).err.startswith(
        "feedcli: warning: --speed is ignored without --replay"
    )
    assert "a capture is played as it is, so --seed is ignored" in here("serve --seed 2 --replay -", code=2).err


def test_the_options_of_raw(here, tmp_path):
    result = here("raw ws://localhost/a --url ws://localhost/b --source A --replay", written(tmp_path / "r", {"a": 1}))
    assert [line.rpartition(", so ")[2] for line in result.err.splitlines()] == [
        *(f"{each} is ignored" for each in ("--url", "--url", "--source", "the URL"))
    ]
    assert here("raw --summary --timestamps", code=2).err.startswith("feedcli: --summary does not go with --timestamps")
