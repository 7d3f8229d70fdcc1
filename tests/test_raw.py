import gzip
import os
import subprocess
import threading
import time
import zlib

import pytest
from websockets.sync.server import serve

from tests.support import frames as f
from tests.support.cli import PATIENCE, Running, command_line, feedcli, wait_until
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


def test_text_in_a_binary_frame_is_shown_as_text(server):
    def script(client):
        client.socket.sendall(b"".join(frame(each, BINARY) for each in (b'{"a":1}', b"\x08\x01A", b"\xff")))

    url = server(script).url
    result = feedcli(f"raw {url} -n 3 -v")
    assert result.records == [{"base64": "eyJhIjoxfQ=="}, {"base64": "CAFB"}, {"base64": "/w=="}]
    for shown in (result.err, feedcli(f"raw {url} -n 3 --format table").out):
        assert [line[28:] for line in shown.splitlines() if line[0] == "<"] == ['(binary) {"a":1}', "08 01 41", "ff"]


def test_more_input_than_any_buffer_holds_comes_back_whole():
    def repeat(client):
        for message in client:
            client.send(message)

    lines = b"".join(b'"%d%s"\n' % (number, b"." * 50_000) for number in range(500))
    with serve(repeat, "127.0.0.1", 0) as listening:
        threading.Thread(target=listening.serve_forever, daemon=True).start()
        result = feedcli(f"raw ws://127.0.0.1:{listening.socket.getsockname()[1]} -n 500", stdin=lines)
    assert (result.out.encode() == lines, result.err) == (True, "")


def bytes_taken(command, path, line):
    """How far a run reads into 40 MB of input, and how it ends."""
    path.write_bytes(line * (40_000_000 // len(line)))
    with path.open("rb") as file:
        done = subprocess.run(command_line([command]), stdin=file, capture_output=True, timeout=PATIENCE, text=True)
        return os.lseek(file.fileno(), 0, os.SEEK_CUR), done


def test_a_server_that_stops_reading_holds_back_stdin_and_is_noticed(server, tmp_path):
    url = server(lambda client: client.fall_silent()).url
    taken, done = bytes_taken(f"raw {url} --timeout 1", tmp_path / "input", b"x" * 99_999 + b"\n")
    assert (taken < 15_000_000, done.returncode) == (True, 3)
    assert "connection lost: the server stopped reading for 1 s" in done.stderr


def test_input_that_is_left_at_the_end_is_told(server, tmp_path):
    url = server(lambda client: client.fall_silent()).url
    _, done = bytes_taken(f"raw {url} --duration 1", tmp_path / "input", b"hello\n")
    assert done.returncode == 0
    assert done.stderr == "feedcli: no message came\nfeedcli: warning: the run ended before all messages were sent\n"


def test_messages_lost_with_a_connection_are_told(server):
    def script(client):
        if client.number == 1:
            client.socket.recv(1)
            time.sleep(0.1)
            client.reset()
        client.send("again")

    result = feedcli(f"raw {server(script).url} --retries 1 -n 1", stdin=b"x" * 12_000_000 + b"\n")
    assert "warning: messages that waited to be sent were lost with the last connection\n" in result.err


def test_a_venue_that_never_gets_ready_is_told(server):
    result = feedcli(f"raw {server().url} --venue b2trader --token abc123 -s hello --duration 1")
    assert result.err.endswith("warning: none of your messages was sent: b2trader did not answer the handshake\n")


def test_a_replay_says_that_it_sends_nothing(replay):
    assert "a replay sends nothing, so --send is ignored" in replay("raw -s hello", "bybit", f.bybit_trade(1)).err


def test_a_closed_stdin_is_not_read(server):
    command = ["sh", "-c", '"$@" <&-', "-", *command_line([f"raw {server(echo).url} -s 1 -n 1"])]
    done = subprocess.run(command, capture_output=True, timeout=PATIENCE)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"1\n", b"")


def test_cut_gzip_on_stdin_is_told(server):
    result = feedcli(f"raw {server().url} --duration 0.5", stdin=gzip.compress(b"one\n")[:-8])
    assert "warning: nothing more is sent: standard input, line 1: the gzip data is cut off\n" in result.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-s", "caf\udce9"], "a --send is not UTF-8 text"),
        (["-s", "@"], "--send @ names no file"),
        (["-s", "@/dev/zero"], "/dev/zero exceeds the limit of 64 MiB"),
        (["-H", "Host: a", "-H", "host: b"], "--header gives more than one Host"),
    ],
)
def test_what_cannot_be_sent(here, server, arguments, cause):
    assert here("raw", server().url, *arguments, code=2).err.splitlines()[0] == f"feedcli: {cause}"
