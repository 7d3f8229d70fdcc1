"""What release 0.1.0 (commit 5eeecb8) stored still gives the records that it gave then.

In `released/`:

- `record.sh` has the command by which 0.1.0 recorded each capture from its own simulator. For the two with HTTP
  entries, the simulator played `http-script.jsonl`, a made-up Binance session.
- `config.toml` has every key of 0.1.0's docs, and is the file that those commands ran with.
- `expected/` holds 0.1.0's stdout for each line of `cases.txt`; the larger files are gzipped.

Never write these again with a later release. A record may gain fields, and a CSV row columns at its end.
"""

import csv
import gzip
import json
import zlib
from pathlib import Path

import pytest

from tests.support.captures import pick

RELEASED = Path(__file__).parent / "released"
CASES = [line.split(maxsplit=2) for line in (RELEASED / "cases.txt").read_text().splitlines()[1:]]


def expected_lines(name):
    path = RELEASED / "expected" / name
    data = path.read_bytes() if path.exists() else gzip.decompress(path.with_name(f"{name}.gz").read_bytes())
    return data.decode().splitlines()


def exact(line):
    """A number keeps its digits, and differs from a string of them and from a boolean."""
    return json.loads(line, parse_float=lambda digits: ("number", digits), parse_int=lambda digits: ("number", digits))


def corrected(name, records):
    """0.1.0's records, but for the wrong results that CHANGELOG.md names."""
    if name == "http-kline.jsonl":
        # Candles close when their time has passed. 0.1.0 wrote one that had ended as open, and closed it later.
        first, ended, closed_later, current = records
        assert (ended["start"], ended["closed"]) == (closed_later["start"], False)
        return [first, ended | {"closed": True}, current]
    return records


def stored(name):
    data = (RELEASED / name).read_bytes()
    return (zlib.decompressobj(wbits=31).decompress(data) if name.endswith(".gz") else data).decode()


@pytest.mark.parametrize(("name", "file", "command"), CASES, ids=[case[0] for case in CASES])
def test_a_capture_gives_the_released_records(here, name, file, command):
    old, new = expected_lines(name), here(command, "--replay", RELEASED / file).out.splitlines()
    assert old
    if name.endswith(".csv"):
        for was, now in zip(csv.reader(old), csv.reader(new), strict=True):
            assert now[: len(was)] == was
    elif name.endswith(".jsonl"):
        for was, now in zip(corrected(name, [*map(exact, old)]), map(exact, new), strict=True):
            assert {key: now[key] for key in was} == was
    else:
        assert new == old


def test_every_capture_and_every_expected_file_is_in_a_case():
    assert {path.name for path in RELEASED.glob("*.jsonl*")} == {case[1] for case in CASES} | {"http-script.jsonl"}
    assert {path.name.removesuffix(".gz") for path in RELEASED.glob("expected/*")} == {case[0] for case in CASES}


@pytest.mark.parametrize("file", ["b2trader.jsonl.gz", "b2trader-ticker.jsonl", "gap.jsonl.gz"])
def test_the_token_is_masked(file):
    assert json.loads(stored(file).splitlines()[1])["url"].partition("?")[2] == "access_token=***"
    assert "made-up-token" not in stored(file)


def test_the_killed_capture_has_no_end(here):
    with pytest.raises(EOFError):
        gzip.decompress((RELEASED / "killed.jsonl.gz").read_bytes())
    assert here("trades --replay", RELEASED / "killed.jsonl.gz").err.count("cut short") == 1


@pytest.fixture
def configure(tmp_path, monkeypatch):
    """The released config file, with a server's port in place of its own."""

    def use(running):
        text = stored("config.toml").replace(":18761", f":{running.port}").replace(":18762", f":{running.port}")
        (path := tmp_path / "config.toml").write_text(text)
        monkeypatch.setenv("FEEDCLI_CONFIG", str(path))
        monkeypatch.setenv("BROKER_TOKEN", "made-up-token-in-the-environment")
        return running

    return use


def test_the_config_file_gives_its_venues(here, monkeypatch):
    monkeypatch.setenv("FEEDCLI_CONFIG", str(RELEASED / "config.toml"))
    venues = pick(here("venues --json").records, "name driver url")
    assert sorted(each for each in venues if "127.0.0.1" in str(each[2])) == [
        ("broker", "b2trader", "ws://127.0.0.1:18761/marketdata/v5/info"),
        ("desk", "b2trader", "ws://127.0.0.1:18761/marketdata/v5/info"),
        ("idax", "idax", "ws://127.0.0.1:18761/ws"),
        ("mirror", "binance", "ws://127.0.0.1:18762/stream"),
    ]


@pytest.mark.parametrize(
    ("pair", "account", "token"),
    [
        ("ETH/BTC", "made-up-account", "made-up-token-in-the-environment"),
        ("desk:ETH/BTC", "made-up-desk", "made-up-token-in-the-file"),
    ],
)
def test_the_config_file_logs_in(here, server, configure, pair, account, token):
    def script(client):
        client.recv()
        client.send("{}\x1e")
        client.recv()
        client.close()

    broker = configure(server(script))
    here(f"book {pair} --retries 0", code=3)
    assert broker.requests[-1].target == f"/marketdata/v5/info?access_token={token}"
    assert json.loads(broker.received[1].rstrip("\x1e"))["arguments"][0] == account


def test_the_config_file_directs_http_calls(here, server, configure):
    listing = {"symbols": [{"symbol": "ETHBTC", "baseAsset": "ETH", "quoteAsset": "BTC", "status": "TRADING"}]}
    configure(server(http={"/api/v3/exchangeInfo": listing}))
    assert pick(here("symbols --venue mirror").records, "venue symbol") == [("mirror", "ETH/BTC")]
