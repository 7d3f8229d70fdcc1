"""What `raw` sends by itself, and what it shows."""

import gzip
import json
import sys
import zlib
from base64 import b64encode
from contextlib import suppress

import pytest

from feedcli.cli.commands.raw import SendOptions
from tests.support import frames as f
from tests.support.captures import pick
from tests.support.cli import feedcli
from tests.support.patience import short_delays, until  # noqa: F401
from tests.support.server import BINARY, frame

TOKEN = "s3cr3t-t0ken-value"


@pytest.fixture(autouse=True)
def no_stdin(monkeypatch):
    monkeypatch.setattr(sys, "stdin", None)


def said(result):
    return pick(result.records, "direction message")


def test_pings_repeat_and_are_not_held(here, peer):
    result = here(f"raw {peer()} --ping a --ping b --ping-every 20ms --wait-for never -n 4")
    assert result.records == ["a", "b", "a", "b"]
    assert SendOptions(ping=["a"]).script().ping_every == 20


def test_a_venue_frames_a_ping_after_its_handshake(here, server):
    def script(client):
        client.recv()
        client.send("{}\x1e")
        client.send(client.recv())

    here(f"raw {(venue := server(script)).url} --venue b2trader --token {TOKEN} --ping [] --ping-every 1ms -n 2")
    assert venue.received[:2] == ['{"protocol":"json","version":1}\x1e', "[]\x1e"]


def test_replies_and_waiting_see_what_is_hidden_masked_or_packed(here, server):
    def script(client):
        client.send("22", "2", f"who {TOKEN}")
        client.socket.sendall(frame(gzip.compress(b"2"), BINARY))
        heard = [client.recv() for _ in range(4)]
        client.send(f"ok {TOKEN}")
        client.send([*heard, client.recv()])

    options = "--reply", f"who {TOKEN}=>a=>b", "--wait-for", f"k {TOKEN}", "-H", f"Authorization: Bearer {TOKEN}"
    result = here(f"raw {server(script).url} -s x -s y --reply 2=>3 --grep [ -n 1", *options)
    (heard,) = result.records
    assert (sorted(heard[:4]), heard[4], result.err) == (["3", "3", "a=>b", "x"], "y", "")


def graphql(client):
    """As graphql-transport-ws has it, a request before the acknowledgement is refused."""
    first = client.recv()
    client.send("ka")
    with suppress(TimeoutError):
        client.close(4401, client.recv(timeout=0.15))
    client.send('{"type":"connection_ack"}')
    client.send(f"{first} {client.recv()}")
    client.close(1012)


def test_wait_for_holds_the_rest_on_each_connection(here, peer):
    url = peer(graphql, subprotocols=["graphql-transport-ws"])
    result = here(f"raw {url} --subprotocol graphql-transport-ws -s init -s sub --wait-for _ack --retries 1 -n 6")
    assert result.records == ["ka", {"type": "connection_ack"}, "init sub"] * 2


def test_wait_for_holds_stdin_which_may_be_base64(peer):
    result = feedcli(f"raw {peer(graphql)} --binary -s AQ --wait-for _ack -n 3", stdin=b"Ag==\n!\nAw==\n")
    assert result.records[2] == "b'\\x01' b'\\x02'"
    assert result.err == "feedcli: warning: nothing more is sent: line 2 of standard input is not base64\n"


def test_a_message_that_never_comes_is_told(here, server, until):  # noqa: F811
    venue = server(lambda client: (client.recv(), client.number == 1 and client.close()))
    until(lambda output: "goes on waiting" in output, linger=0)
    result = here(f"raw {venue.url} -s a -s b --wait-for ack --retries 1 --timeout 0.5")
    assert [line.partition("warning: ")[2] for line in result.err.splitlines() if "warning" in line] == [
        "no message with 'ack' came on the last connection",
        "no message with 'ack' came in 0.5 s, and --wait-for goes on waiting",
        "no message with 'ack' came, so what --wait-for held was not sent",
    ]
    assert venue.received == ["a", "a"]


def test_also_when_the_run_fails(here, server):
    failed = here(f"raw {server(lambda client: client.close(4400)).url} --wait-for ack", code=3)
    assert failed.err.splitlines()[0] == "feedcli: warning: no message with 'ack' came"


def test_binary_frames(here, peer, tmp_path):
    (file := tmp_path / "bytes").write_bytes(b"\xff\r\n")
    options = f"--binary -s aGk -s @{file} -s -_8= --reply aGk==>AA== --record {tmp_path}/c.jsonl"
    result = here(f"raw {peer()} {options} -n 4 --timestamps")
    sent = ["aGk=", "/w0K", "+/8=", "AA=="]
    for direction in ("send", "recv"):
        assert [message for way, message in said(result) if way == direction] == [{"base64": each} for each in sent]
    entries = map(json.loads, (tmp_path / "c.jsonl").read_text().splitlines())
    assert [each.get("base64") for each in entries if each["kind"] == "send"] == sent
    assert here(f"raw {peer()} --binary --ping AQI= --ping-every 1ms -n 1").records == [{"base64": "AQI="}]


@pytest.mark.parametrize("compress", [gzip.compress, zlib.compress])
def test_a_compressed_send_is_shown_inflated_and_masked(here, peer, tmp_path, compress):
    secret, plain = (b64encode(compress(each.encode())).decode() for each in (f"auth {TOKEN}", "hello"))
    options = f"--binary -s {secret} -s {plain} -n 2 --timestamps -v --record {tmp_path}/c.jsonl"
    result = here(f"raw {peer()}/?token={TOKEN} {options}")
    assert [message for way, message in said(result) if way == "send"] == ["auth ***", "hello"]
    assert [line.partition(" B ")[2] for line in result.err.splitlines() if line[0] == ">"] == ["auth ***", "hello"]
    entries = map(json.loads, (tmp_path / "c.jsonl").read_text().splitlines())
    sent = [(each.get("text"), each.get("base64")) for each in entries if each["kind"] == "send"]
    assert sent == [("auth ***", None), (None, plain)]


def test_filters_that_let_nothing_pass_say_so(here, server, tmp_path):
    venue, path = server(lambda client: (client.recv(), client.send("a", "b"), client.close())), tmp_path / "c.jsonl"
    live = here(f"raw {venue.url} -s hi --grep z --record {path}")
    assert live.err == "feedcli: closed with code 1000\nfeedcli: 2 messages came, and none passed --grep\n"
    replayed = here(f"raw --replay {path} --grep a --hide a --summary")
    assert replayed.err == "feedcli: 2 messages came, and none passed --grep and --hide\n"
    assert here(f"raw --replay {path} --hide a").err == ""


def test_filters_count_what_is_shown_and_leave_the_capture_whole(here, server, tmp_path):
    def script(client):
        client.send("a1", "c", "b-no", f"a {TOKEN}")
        client.socket.sendall(frame(gzip.compress(b"b2"), BINARY) + frame("a3"))

    filters, path = "--grep a --grep b --hide no --hide *** -n 2", tmp_path / "c.jsonl"
    live = here(f"raw {server(script).url} {filters} --token {TOKEN} -v --record {path}")
    assert live.records == here(f"raw --replay {path} {filters}").records == ["a1", "b2"]
    assert " b-no\n" in live.err
    assert here(f"raw --replay {path}").records == ["a1", "c", "b-no", "a ***", "b2"]
    assert here(f"raw --replay {path} --hide a --once").records == ["c"]


def test_timestamps(here, tmp_path):
    (path := tmp_path / "c.jsonl").write_text(
        '{"kind":"capture","version":1}\n{"kind":"open","t":1797705127,"conn":1}\n'
        '{"kind":"send","t":1797705127,"conn":1,"text":"hi"}\n'
        '{"kind":"recv","t":1797705127.079777,"conn":1,"text":"[1.10]"}\n'
    )
    lines = [
        '{"received":"2026-12-19T18:32:07.000000Z","direction":"send","message":"hi"}',
        '{"received":"2026-12-19T18:32:07.079777Z","direction":"recv","message":[1.10]}',
    ]
    assert here(f"raw --timestamps -n 1 --replay {path}").out.splitlines() == lines
    assert here(f"raw --timestamps --hide hi --replay {path}").out.splitlines() == lines[1:]
    path.write_text('{"a":1}\n')
    assert here(f"raw --timestamps --replay {path}").out == '{"received":null,"direction":"recv","message":{"a":1}}\n'


def test_a_replay_names_each_option_that_it_ignores(replay):
    result = replay("raw --wait-for a --reply a=>AA --ping AA --ping-every 1 --binary", "bybit", f.bybit_trade(1))
    assert result.err.splitlines() == [
        f"feedcli: warning: a replay sends nothing, so --{name} is ignored"
        for name in ("wait-for", "reply", "ping", "ping-every", "binary")
    ]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--ping-every 5s", "--ping-every is the pace of --ping"),
        ("--ping a --ping-every 0", "--ping-every cannot be '0'"),
        ("--reply ping", "a --reply has no =>"),
        ("--reply a=>b --reply a=>c", "--reply number 2 gives a second answer to the same message"),
        ("--wait-for a --wait-for b", "--wait-for is given more than once"),
        ("--wait-for=", "--wait-for is empty"),
        ("--hide=", "--hide is empty"),
        ("--binary -s {}", "a --send is not base64"),
        ("--binary --ping a", "a --ping is not base64"),
        ("--timestamps --format table", "--timestamps writes JSON, not --format table"),
    ],
)
def test_mistakes(here, server, options, cause):
    assert here(f"raw {server().url} --duration 1 {options}", code=2).err.splitlines()[0] == f"feedcli: {cause}"
