import pytest

from feedcli.market.perpetuals import Perpetual, implied, spelled


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("BTC/USDT:USDT", ("BTC", "USDT", "USDT")),
        ("xbt/usd:xbt", ("BTC", "USD", "BTC")),
        ("BTCUSDT.P", ("BTC", "USDT")),
        ("1000pepeusdc.p", ("1000PEPE", "USDC")),
        ("btc-perp", ("BTC",)),
        ("WBTC-PERP", ("WBTC",)),
        ("BTC/USD-PERP", ("BTC", "USD")),
        ("kPEPE-PERP", ("1000PEPE",)),
        ("PERP-PERP", ("PERP",)),
    ],
)
def test_spellings(text, meant):
    assert spelled(text) == Perpetual(*meant)


@pytest.mark.parametrize("text", ["BTC/USD", "BTC", "BTCPERP", "BTC-PERPETUAL", "tBCHN:USD", "xyz:NVDA", "-PERP", ".P"])
def test_other_names_are_no_such_spelling(text):
    assert spelled(text) is None


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        *((coin, coin) for coin in ("BTC", "STETH", "FDUSD", "USDT", "JITOSOL", "KAS", "PERP")),
        ("dotusd", "DOT/USD"),
        ("TUSDT", "T/USDT"),
        ("ETHBTC", "ETH/BTC"),
        ("eth_usdc", "ETH/USDC"),
        *((id, "None") for id in ("PF_XBTUSD", "BTC-PERPETUAL", "BTCPERP", "BTC-USDT-SWAP", "@107", "")),
    ],
)
def test_a_coin_or_a_pair_where_a_perpetual_is_expected(text, meant):
    assert str(implied(text)) == meant
