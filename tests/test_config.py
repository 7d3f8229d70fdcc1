import pytest

from tests.support.captures import pick
from tests.support.cli import feedcli

CONFIG = """default_venue = "broker"

# Zürich office
[venues.broker]
driver = "b2trader"
url = "wss://trade.example/hub"
account = "42"
token_env = "BROKER_TOKEN"
"""


@pytest.fixture
def config(tmp_path, monkeypatch):
    (path := tmp_path / "feedcli" / "config.toml").parent.mkdir()
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    return path


@pytest.mark.parametrize(
    "content",
    [
        CONFIG.encode(),
        CONFIG.replace("\n", "\r\n").encode("utf-8-sig"),
        CONFIG.encode("utf-16"),
        CONFIG.encode("cp1252"),
        CONFIG.replace("driver", "Driver").replace("b2trader", "B2Trader").encode(),
        CONFIG.replace(" = ", "\u00a0= ").encode(),
        f"```toml\n{CONFIG}```\n".encode(),
    ],
    ids=["clean", "bom-crlf", "utf-16", "cp1252", "case", "nbsp", "fence"],
)
def test_as_people_save_it(here, config, content):
    config.write_bytes(content)
    assert pick(here("venues").records, "name driver url")[-1] == ("broker", "b2trader", "wss://trade.example/hub")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("account", "acount", "line 7: venues.broker.acount is not a known key\nDid you mean account?"),
        ("default_venue", "watchlist = 5\ndefault_venue", "line 1: watchlist must be a list of pairs"),
        (
            "default_venue",
            'watchlist = ["okxx:A/B"]\ndefault_venue',
            "line 1: watchlist names the unknown venue 'okxx'",
        ),
        ("account", "watchlist", "line 7: venues.broker.watchlist is not a known key\nMove it above the first [table]"),
        ('"42"', "42", "line 7: venues.broker.account must be text"),
        ('"b2trader"', '"b2"', "line 5: venues.broker.driver names the unknown driver 'b2'"),
        ('"broker"', '"brokr"', "line 1: default_venue names the unknown venue 'brokr'"),
        ("wss://", "ftp://", "line 6: venues.broker.url is not a ws:// or wss:// address"),
        ('"BROKER_TOKEN"', "BROKER_TOKEN", "line 8: token_env: Invalid value"),
        pytest.param('"BROKER_TOKEN"', "1" * 5000, "line 8: token_env: Exceeds the limit", id="digits"),
        ('driver = "b2trader"\n', "", "line 4: venues.broker needs the key driver"),
    ],
)
def test_a_mistake_names_its_key_and_line(here, config, old, new, message):
    config.write_text(CONFIG.replace(old, new), encoding="utf-8")
    assert here("venues", code=2).err.startswith(f"feedcli: {config}, {message}")


def test_which_venue_wins(config, serve):
    url = serve().url
    named = f'[venues.other]\ndriver = "idax"\nurl = "{url}/ws"\n'
    config.write_text(CONFIG.replace("wss://trade.example/hub", f"{url}/marketdata/v5/info") + named, encoding="utf-8")

    def venue(arguments, **env):
        return feedcli(f"book --once {arguments}", env={"BROKER_TOKEN": "a-token"} | env).records[0]["venue"]

    assert venue("ETH/BTC") == "broker"
    assert venue("ETH/BTC", FEEDCLI_VENUE="other") == "other"
    assert venue("ETH/BTC --venue broker", FEEDCLI_VENUE="other") == "broker"
    assert venue("OTHER:ETH/BTC --venue broker") == "other"


def test_an_unknown_home_is_a_missing_file(here, monkeypatch):
    monkeypatch.setenv("FEEDCLI_CONFIG", "~no-such-user/config.toml")
    assert "cannot read the config file ~no-such-user/config.toml" in here("venues", code=2).err


def test_a_named_file_must_exist(tmp_path):
    result = feedcli("venues", env={"FEEDCLI_CONFIG": str(tmp_path / "none.toml")}, code=2)
    assert f"cannot read the config file {tmp_path / 'none.toml'}" in result.err
