"""The real exchanges. Opt in with `pytest -m live`; never in CI."""

import pytest

from feedcli.drivers.registry import VENUES, driver_for
from tests.support.captures import pick
from tests.support.cli import feedcli

pytestmark = pytest.mark.live
PAIRS = {
    name: "BTC/USD" if name.startswith(("kraken", "coinbase", "bitstamp", "bitfinex", "gemini")) else "BTC/USDT"
    for name in VENUES
    if driver_for(name).offer.url
} | {"upbit": "BTC/KRW", "hyperliquid": "BTC", "deribit": "BTC-PERPETUAL", "kraken-futures": "PF_XBTUSD"}


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize("command", ["ticker", "book", "trades", "kline"])
def test_one_record(name, command):
    records = feedcli(f"{command} {name}:{PAIRS[name]} --once --timeout 30").records
    assert pick(records, "type venue symbol") == [(command.removesuffix("s"), name, PAIRS[name])]


@pytest.mark.parametrize("name", PAIRS)
def test_the_book_stays_healthy(name):
    assert feedcli(f"check {name}:{PAIRS[name]} --channel book --duration 20s").records[0]["findings"] == []


@pytest.mark.parametrize("name", PAIRS)
def test_the_pair_is_listed(name):
    assert PAIRS[name] in pick(feedcli(f"symbols {name}:BTC").records, "symbol")


def test_funding_is_whole_on_six_venues():
    records = feedcli("funding BTC --once --timeout 30").records
    assert len([each for each in records if each["annual_pct"] is not None and each["open_interest"]]) == 6


def test_every_feed_of_liquidations_is_accepted():
    result = feedcli("liquidations BTC --duration 20s --status")
    assert {"refused", "malformed", "disconnected"}.isdisjoint(result.codes)
