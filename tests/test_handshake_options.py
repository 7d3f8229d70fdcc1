"""--subprotocol, --compressed, --cert and a password in the address."""

import asyncio
import os
import ssl
import sys
import threading

import pytest
import trustme
from cryptography.hazmat.primitives import serialization
from websockets.extensions.permessage_deflate import ServerPerMessageDeflateFactory

from tests.support import frames as f
from tests.support.server import Reply, answering

VERSIONS = pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3], ids=["1.2", "1.3"])
MAY_REQUIRE = "It may require a client certificate: give --cert and --key. Otherwise check the address, or try later."


@pytest.fixture(autouse=True)
def no_stdin(monkeypatch):
    monkeypatch.setattr(sys, "stdin", None)


def test_subprotocols_keep_their_order_and_case_across_a_redirect(here, peer, server):
    def tell(client):
        client.send(client.request.headers["Sec-WebSocket-Protocol"])

    url = peer(tell, subprotocols=["Chat.V2"])
    door = server(screen=lambda _: Reply(302, headers={"Location": url}))
    result = here(f"raw {door.url} -n 1 -v --subprotocol b,a --subprotocol Chat.V2")
    assert result.records == ["b, a, Chat.V2"]
    assert ", sec-websocket-protocol: Chat.V2\n" in result.err


def test_what_comes_to_nothing_is_told_and_the_run_goes_on(here, server, files):
    venue = server(answering(f.bybit_trade(1)))
    options = f"--subprotocol a --compressed --cert {files}/both"
    result = here(f"trades bybit:BTC/USD -n 1 --url {venue.url} {options} --record c.jsonl")
    assert (len(result.records), result.err.splitlines()) == (
        1,
        [
            "feedcli: warning: bybit: the server chose no subprotocol",
            "feedcli: warning: bybit: the server declined --compressed",
            "feedcli: warning: bybit: the socket has no TLS, so it does not use --cert",
        ],
    )
    assert here(f"trades --replay c.jsonl {options}").err == (
        "feedcli: warning: a replay makes no connection, so --cert and --subprotocol and --compressed are ignored\n"
    )


@pytest.mark.parametrize(
    ("header", "cause"),
    [("Sec-WebSocket-Protocol", "a subprotocol"), ("Sec-WebSocket-Extensions", "an extension")],
)
def test_a_choice_that_was_not_offered(here, server, header, cause):
    result = here(f"raw {server(headers={header: 'z'}).url} --subprotocol a --compressed --duration 9", code=3)
    assert result.err.splitlines()[0].endswith(f": it chose {cause} that was not offered: z")


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"server_no_context_takeover": True, "client_no_context_takeover": True},
        {"server_max_window_bits": 9, "client_max_window_bits": 9},
    ],
)
def test_compressed_messages(here, peer, terms):
    def script(client):
        text = client.recv()
        for message in (text * 500, text * 500, [text, "-", text], b"\x00\x01"):
            client.send(message)

    url = peer(script, compression=None, extensions=[ServerPerMessageDeflateFactory(**terms)])
    result = here(f"raw {url} --compressed -s abc -n 4 -v")
    assert result.records == ["abc" * 500, "abc" * 500, "abc-abc", {"base64": "AAE="}]
    assert ", sec-websocket-extensions: permessage-deflate" in result.err


def test_a_password_without_a_user_is_sent_and_masked(here, server, tmp_path):
    venue = server(lambda client: client.send("hunter2! Basic Omh1bnRlcjIh"))
    result = here(f"raw ws://:hunter2%21@127.0.0.1:{venue.port} -n 1 -v --record", path := tmp_path / "c.jsonl")
    assert (venue.requests[0].headers["authorization"], result.records) == ("Basic Omh1bnRlcjIh", ["*** Basic ***"])
    assert "hunter2" not in result.err + path.read_text()


@pytest.fixture(scope="module")
def authority():
    return trustme.CA()


@pytest.fixture
def files(authority, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ours, foreign = authority.issue_cert("client"), trustme.CA().issue_cert("client")
    pems = {"ca": authority.cert_pem, "cert": ours.cert_chain_pems[0], "key": ours.private_key_pem}
    pems |= {"both": ours.private_key_and_cert_chain_pem, "foreign": foreign.private_key_and_cert_chain_pem}
    for name, pem in pems.items():
        pem.write_to_path(name)
    key = serialization.load_pem_private_key(ours.private_key_pem.bytes(), None)
    lock = serialization.BestAvailableEncryption(b"secret")
    (tmp_path / "locked").write_bytes(
        key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, lock)
    )
    return tmp_path


def demanding(authority, version=ssl.TLSVersion.TLSv1_3):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode, context.maximum_version = ssl.CERT_REQUIRED, version
    return context


@VERSIONS
def test_a_server_that_requires_a_certificate(here, peer, authority, files, version):
    command = f"raw {peer(ssl=demanding(authority, version))} --ca-file ca -s 1 -n 1"
    assert here(command, "--cert", "both").out == here(f"{command} --cert cert --key key").out == "1\n"
    # Its alert can be overtaken by the reset that follows.
    assert here(command, code=3).err.splitlines()[-1] in ("Give one with --cert and --key.", MAY_REQUIRE)
    assert here(command, "--cert", "foreign", code=3).err.splitlines()[-1] in (
        "Check that --cert is in date, and from an authority that the server trusts.",
        "It may not accept the certificate of --cert. Otherwise check the address, or try again later.",
    )


@VERSIONS
def test_a_server_that_hangs_up_without_an_alert(here, authority, files, version):
    loop = asyncio.new_event_loop()
    listening = loop.run_until_complete(
        loop.create_server(asyncio.Protocol, "127.0.0.1", 0, ssl=demanding(authority, version))
    )
    (thread := threading.Thread(target=loop.run_forever, daemon=True)).start()
    result = here(f"raw wss://127.0.0.1:{listening.sockets[0].getsockname()[1]} --ca-file ca", code=3)
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    listening.close()
    loop.close()
    assert result.err.splitlines()[-1] in (MAY_REQUIRE, "Give one with --cert and --key.")


def test_other_hints_about_tls(here, peer, server):
    assert here("raw", peer().replace("ws", "wss"), code=3).err.splitlines()[-1] == "If it has no TLS, use ws://."
    page = Reply(400, "<html><title>400 No required SSL certificate was sent</title>")
    hint = here("raw", server(screen=lambda _: page).url, code=3).err.splitlines()[-1]
    assert hint == "It wants a client certificate that it trusts: give --cert and --key."


def test_http_calls_show_the_certificate_too(here, server, authority, files):
    snapshot = {"/api/v3/depth": f.binance_snapshot("10:1", "11:1", 5)}
    venue = server(answering({"result": None, "id": 1}), http=snapshot, tls=demanding(authority))
    result = here(f"book binance:BTC/USD --once --url {venue.url} --rest-url {venue.rest_url} --ca-file ca --cert both")
    assert f.books(result) == ["10:1 | 11:1"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--key key", "--key is the key of a client certificate"),
        ("--cert=", "--cert names no file"),
        ("--cert none", "cannot use --cert none: No such file or directory"),
        ("--cert cert --key none", "cannot use --key none: No such file or directory"),
        ("--cert key --key cert", "cannot use --cert key: it holds no PEM certificate"),
        ("--cert cert", "cannot use --cert cert: it holds no PEM private key"),
        ("--cert cert --key locked", "cannot use --key locked: the key is encrypted"),
        ("--cert cert --key foreign", "the key in foreign does not belong to the certificate in cert"),
        ("--subprotocol a;b", "a --subprotocol is not a valid name"),
    ],
)
def test_mistakes(here, server, files, options, cause):
    assert here(f"raw {server().url} {options}", code=2).err.splitlines()[0] == f"feedcli: {cause}"


@pytest.mark.parametrize("options", ["--cert", "--cert cert --key", "--cert none --key", "--ca-file"])
def test_a_key_in_place_of_its_name_is_not_shown(here, files, options):
    pem = (files / "key").read_text()
    for content in (pem, "".join(pem.splitlines()[1:-1])):
        assert here(f"raw ws://127.0.0.1:9 {options}", content, code=2).err.splitlines() == [
            f"feedcli: {options.split()[-1]} names no file, and looks like the content of one",
            "Give the PEM file's name.",
        ]


@pytest.fixture
def piped(files):
    opened = []

    def pipe_of(name):
        reading, writing = os.pipe()
        with open(writing, "wb") as pipe:
            pipe.write((files / name).read_bytes())
        opened.append(reading)
        return f"/dev/fd/{reading}"

    yield pipe_of
    for each in opened:
        os.close(each)


def test_certificates_from_pipes(here, peer, authority, piped):
    command, both = f"raw {peer(ssl=demanding(authority))} --ca-file ca -s 1 -n 1", piped("both")
    for options in (f"--cert {both}", f"--cert {both} --key {both}"):
        assert here(f"{command} {options}", code=2).err.splitlines() == [
            f"feedcli: cannot use --cert {both}: it is a pipe, which cannot be read a second time for the key",
            "Name a file, or give --key a pipe of its own.",
        ]
    assert here(f"{command} --cert {both} --key {piped('both')}").out == "1\n"
    cause = here(f"{command} --cert cert --key {piped('foreign')}", code=2).err.splitlines()[0]
    assert cause == "feedcli: cannot use --cert cert with its key: they do not belong together, or one is no PEM data"
