import gzip
import zlib

import pytest

from tests.support import frames as f
from tests.support.cli import Running, feedcli, wait_until
from tests.support.server import BINARY, PING, answering, frame
from tests.support.terminal import Terminal


def echo(client):
    while True:
        client.send(client.recv())


def test_one_json_value_a_line(server):
    packed = gzip.compress(b'{"gzip":1.0}'), zlib.compress(b"zlib"), zlib.compress(b"[1]", wbits=-15)

    def script(client):
        client.send('{"a": 0.10,\n "b":1e-7}', 'two\n"lines"', b"\xff")
        client.socket.sendall(b"".join(frame(payload, BINARY) for payload in (*packed, b"\x00\x01")))
        client.close(1000, "bye")

    result = feedcli("raw", server(script).url)
    assert result.out.splitlines() == [
        *('{"a":0.10,"b":1e-7}', '"two\\n\\"lines\\""', '{"base64":"/w=="}'),
        *('{"gzip":1.0}', '"zlib"', "[1]", '{"base64":"AAE="}'),
    ]
    assert result.err == "feedcli: closed with code 1000: bye\n"


def test_sends_options_files_and_lines_and_outlives_stdin(server, tmp_path):
    (path := tmp_path / "message.json").write_text('{"file":1}\r\n', encoding="utf-16")
    result = feedcli(f"raw {server(echo).url} -n 4 -s first -s @{path}", stdin=b"third\r\n4\n")
    assert result.records == ["first", {"file": 1}, "third", 4]


def test_a_venue_adds_handshake_and_framing():
    request = '{"type":4,"invocationId":"7","target":"Book","arguments":["me","spot.eth_btc"]}'
    hello, item = feedcli("raw --demo --venue b2trader -n 2 -s", request).records
    assert (hello, item["invocationId"], item["item"]["snapshot"]) == ({}, "7", True)


def test_a_venue_adds_its_heartbeat(server):
    venue = server()
    with Running(f"raw {venue.url} --venue okx --stale 1.5"):
        assert wait_until(lambda: venue.received)[0] == "ping"


def test_a_raw_recording_replays_as_a_market(server, tmp_path):
    venue = server(answering(f.bybit_trade(1)))
    raw = feedcli(f"raw {venue.url} -s hello -n 1 --record", path := tmp_path / "c.jsonl")
    assert feedcli("raw --replay", path).out == raw.out
    assert feedcli("trades --replay", path).records[0]["id"] == "1"


@pytest.mark.parametrize("ending", [lambda client: client.close(4004, "idle"), lambda client: client.reset()])
def test_a_connection_that_breaks_is_a_failure(server, ending):
    assert (
        "connection lost"
        in feedcli("raw", server(lambda client: (client.recv(), ending(client))).url, "-s", "x", code=3).err
    )


def test_on_a_terminal(server):
    def script(client):
        client.socket.sendall(frame(b"hi", PING))
        client.send(f'{{"got":"{client.recv()} [/x] \x1b[31m"}}')
        client.close(1001, "bye")

    with Terminal("raw", server(script).url) as terminal:
        terminal.wait_for("ping 'hi' answered")
        terminal.press("typed\n")
        assert terminal.finish() == 0
        shown = [line[0] + line[17:] for line in terminal.text.splitlines() if line[:1] in ("→", "←", "·")]
    assert shown[-3:] == [
        "→       5 B typed",
        '←      26 B {"got":"typed [/x] \\x1b[31m"}',
        "·           closed with code 1001: bye",
    ]


def test_verbose_traces_both_directions_beside_the_records(server):
    venue = server(answering(f.bybit_trade(1)))
    result = feedcli(f"trades bybit:BTC/USD -v -n 1 --url {venue.url}")
    assert [line[0] + line[28:58] for line in result.err.splitlines()] == [
        f"*GET {venue.url}",
        "*HTTP 101",
        '>{"op":"subscribe","req_id":"1"',
        '<{"topic":"publicTrade.BTCUSD",',
    ]
    assert result.records[0]["id"] == "1"
