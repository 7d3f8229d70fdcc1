"""A message of the core protocols, pasted alone, shows its values."""

import json
import re
from contextlib import suppress

import pytest

from tests.support import frames as f
from tests.support.captures import MS, S

_UNSHOWN = {"type", "channel", "timestamp", "instrumentId", "instrument", "depth", "invocationId", "snapshot"}
_COMMANDS = {"datasource": "sources", "ticker": "ticker", "trade": "trades", "kline": "kline"}
_LEVELS = [{"price": "7.25", "amount": "40", "total": "290"}, *[{"price": "7.5", "amount": "0", "total": "0"}] * 2]

OWN = [
    f.consolidated("subscribed", channel="dataSource", dataSources=["KRAKEN", "GEMINI"]),
    f.consolidated("dataSource", dataSource=["KRAKEN"], timestamp=MS * 1000),
    f.consolidated("ticker", dataSource="KRAKEN", lastPrice="7.25", **{"24hHigh": "7.75", "24hChange": "0.125"}),
    f.consolidated("subscribed", channel="orderBook", dataSource="KRAKEN", depth=50, bids=f.levels("7.25:3.5")),
    f.consolidated_book("7.25:3.5", "", dataSource="KRAKEN", timestamp=S),
    f.consolidated("trade", dataSource="KRAKEN", price="7.25", size="3.5", side="SELL"),
    {"channel": "idax_sub_ltc_usd_ticker", "data": [{"open": "7.5", "last": "7.25", "vol": "9.10", "timestamp": MS}]},
    {"channel": "idax_sub_ltc_usd_depth", "data": [{"bids": [["7.25", "3.5"]], "asks": f.levels("9.5:1.5 8.5:2.5")}]},
    {"channel": "idax_sub_ltc_usd_depth_20", "data": [{"bids": [["7.25", "3.5"]], "asks": [["9.5", "1.5"]]}]},
    {"channel": "idax_sub_ltc_usd_trades", "data": [["77", "7.25", "3.5", MS, "buy"]]},
    {"channel": "idax_sub_ltc_usd_kline_1min", "data": [[str(MS), "7.25", "7.75", "7.125", "7.5", "3.5"]] * 2},
    {"type": 2, "invocationId": "0"}
    | {
        "item": {"instrument": "cfd.aud_nzd", "askTotalAmount": "515", "bidTotalAmount": "616"}
        | {"asks": _LEVELS, "bids": [], "version": "321", "snapshot": False}
    },
]


def values(part):
    if isinstance(part, dict):
        return {value for key, each in part.items() if key not in _UNSHOWN for value in values(each)}
    if isinstance(part, list):
        return {value for each in part for value in values(each)}
    return set() if re.fullmatch(r"\d{13}", str(part)) else {str(part).lower()}  # a time is shown in another form


def samples(document):
    """The messages with market data that a document prints, as it prints them."""
    for start in re.finditer(r"^\{", document, re.MULTILINE):
        with suppress(ValueError):
            message, end = json.JSONDecoder().raw_decode(document.replace("\xa0", " "), start.start())
            if message.keys() & {"instrumentId", "data", "item"}:
                yield document[start.start() : end]


@pytest.fixture
def unshown(here, tmp_path):
    def call(text):
        message = json.loads(text.replace("\xa0", " "))
        topic = str(message.get("channel") or message["type"]).lower()
        command = next((each for word, each in _COMMANDS.items() if word in topic), "book --deltas")
        (path := tmp_path / "pasted.txt").write_text(text + "\n", "utf-8")
        return values(message) - values(here(f"{command} --replay", path).records)

    return call


@pytest.mark.parametrize("message", OWN)
def test_each_form(unshown, message):
    assert unshown(json.dumps(message, indent=2)) == set()


def test_each_sample_of_the_documents(unshown, shared):
    texts = [text for path in sorted((shared / "specs").iterdir()) for text in samples(path.read_text("utf-8"))]
    assert [unshown(text) for text in texts] == [set()] * 17
