"""Which instrument of which venue a perpetual means, however it is typed."""

import pytest

from feedcli.drivers.names import NotOffered
from feedcli.drivers.registry import driver_for
from feedcli.drivers.typed import instrument_on
from tests.support import frames as f
from tests.support import perpetual_frames as p
from tests.support.captures import pick, text_of
from tests.support.server import answering

VENUES = "binance-futures", "bybit-linear", "okx", "hyperliquid", "deribit", "kraken-futures"


def id_on(name, text, **options):
    try:
        return instrument_on(driver_for(name).offer, text, **options).id
    except NotOffered:
        return "-"


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("BTC-PERP", "BTCUSDT BTCUSDT BTC-USDT-SWAP BTC BTC-PERPETUAL PF_XBTUSD"),
        ("doge-perp", "DOGEUSDT DOGEUSDT DOGE-USDT-SWAP DOGE DOGE_USDC-PERPETUAL PF_DOGEUSD"),
        ("BTCUSDT.P", "BTCUSDT BTCUSDT BTC-USDT-SWAP BTC - -"),
        ("BTC/USDT:USDT", "BTCUSDT BTCUSDT BTC-USDT-SWAP BTC - -"),
        ("BTC/USDC:USDC", "BTCUSDC BTCPERP BTC-USDC-SWAP BTC BTC_USDC-PERPETUAL -"),
        ("BTC/USD:BTC", "- - BTC-USD-SWAP - BTC-PERPETUAL PI_XBTUSD"),
        ("BTC/USD:USD", "- - - BTC - PF_XBTUSD"),
        ("1000PEPE-PERP", "1000PEPEUSDT 1000PEPEUSDT 1000PEPE-USDT-SWAP kPEPE 1000PEPE_USDC-PERPETUAL PF_1000PEPEUSD"),
    ],
)
def test_on_each_venue(text, ids):
    assert " ".join(id_on(name, text) for name in VENUES) == ids


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("btc", "BTCUSDT BTCUSDT BTC-USDT-SWAP BTC BTC-PERPETUAL PF_XBTUSD"),
        ("BTC/USD", "- - BTC-USD-SWAP BTC BTC-PERPETUAL PF_XBTUSD"),
    ],
)
def test_where_only_a_perpetual_can_be_meant(text, ids):
    assert " ".join(id_on(name, text, as_perpetual=True) for name in VENUES) == ids


@pytest.mark.parametrize(
    ("name", "text", "id"),
    [
        ("bitstamp", "btc/usd-perp", "btcusd-perp"),
        ("gemini", "BTCGUSD-PERP", "btcgusdperp"),
        ("consolidated", "BTC/USD:USD", "BTC/USD:USD"),
        ("bitfinex", "tBCHN:USD", "tBCHN:USD"),
        ("hyperliquid", "xyz:nvda", "xyz:NVDA"),
    ],
)
def test_own_ids_that_look_like_a_spelling_stay(name, text, id):
    assert id_on(name, text) == id


@pytest.mark.parametrize(
    ("words", "venue"),
    [
        ("ticker bybit:BTCUSDT.P", "bybit-linear"),
        ("ticker BTC/USDT:USDT --venue bybit", "bybit-linear"),
        ("ticker bybit:BTC/USDT", "bybit"),
        ("funding BTC/USDT --venue bybit", "bybit-linear"),
    ],
)
def test_an_exchanges_spot_name_reaches_its_perpetuals(here, server, words, venue):
    url = server(answering(f.bybit_book("1:1", "2:1", 1, True, 1, "BTCUSDT"), p.bybit_funding())).url
    assert pick(here(f"{words} --once --url {url}").records, "venue symbol") == [(venue, "BTC/USDT")]


@pytest.mark.parametrize("words", ["BTC-PERP", "kraken:BTC-PERP", "BTC/USD:USD --venue kraken", "all:XBTUSD.P"])
def test_a_replay_takes_the_same_spellings(replay, words):
    frames = p.kraken_ticker("PI_XBTUSD"), p.kraken_ticker()
    assert pick(replay(f"ticker {words}", "kraken-futures", *frames).records, "symbol") == ["PF_XBTUSD"]


def test_what_is_asked_for_tells_whose_pasted_frames_are(here, tmp_path):
    (path := tmp_path / "pasted").write_text(text_of(f.bybit_book("1:1", "2:1", 1, True, symbol="BTCUSDT")))
    assert [here(f"book {pair} --replay {path}").records[0]["venue"] for pair in ("BTCUSDT", "BTCUSDT.P")] == [
        "bybit",
        "bybit-linear",
    ]


@pytest.mark.parametrize(
    ("words", "cause", "hint"),
    [
        ("book BTCUSDT.P", "kraken-futures has no perpetual on BTC/USDT", "kraken-futures:BTC-PERP for its main one"),
        ("book BTCUSDT.P", "", "all:BTCUSDT.P"),
        ("book binance-futures:BTC/USD", "binance-futures has no perpetual on BTC/USD", "binance-futures:BTC-PERP"),
        ("book coinbase:BTC-PERP", "no perpetuals on coinbase", "all:BTC-PERP, or coinbase:BTC/USD for the spot pair"),
        ("funding coinbase:BTC/USD", "no perpetuals on coinbase", "Try all:BTC-PERP."),
        ("funding hyperliquid:@107", "@107 is no perpetual on hyperliquid", "BTC-PERP"),
        ("funding BTC/EUR:BTC", "no exchange has", "BTC-PERP"),
        ("funding BTC --demo", "the simulator has no exchanges and no perpetuals", "Leave out --demo"),
        ("liquidations hyperliquid:BTC", "hyperliquid has no liquidations channel", "only by wallet"),
        ("book all:BTC", "cannot read 'BTC' as a pair", "all:BTC/USD, or all:BTC-PERP"),
        ("book all:BTC/USD --url ws://127.0.0.1:1", "--url is one address", "--venue"),
    ],
)
def test_a_hint_names_the_right_form(here, words, cause, hint):
    first, second = here(words, code=2).err.splitlines()
    assert (cause in first, hint in second) == (True, True), (first, second)


@pytest.mark.parametrize("name", ["all", "deribit", "kraken-futures"])
def test_a_name_in_a_config_file_keeps_its_meaning(here, server, tmp_path, monkeypatch, name):
    url = server(answering(f.idax_book("10:1", "11:1"))).url
    (path := tmp_path / "config.toml").write_text(f'[venues.{name}]\ndriver = "idax"\nurl = "{url}"\n')
    monkeypatch.setenv("FEEDCLI_CONFIG", str(path))
    assert pick(here(f"book {name}:BTC/USD --once").records, "venue") == [name]
    if name == "kraken-futures":
        assert "no perpetuals on kraken" in here("book kraken:BTC-PERP", code=2).err
