"""Each exchange's way to accept, serve and refuse the book of any pair, for runs with many of them."""

import json
import re
from itertools import count

from feedcli.drivers.registry import all_drivers
from tests.support import frames as f
from tests.support.captures import text_of
from tests.support.dialects import DIALECTS
from tests.support.server import Reply

EXCHANGES = [driver.offer.name for driver in all_drivers() if driver.offer.url and driver.offer.name in DIALECTS]
_COIN = re.compile(r"C\d\d+|OLD", re.I)


def pairs(how_many):
    return [f"C{number:02}/USD" for number in range(how_many)]


def snapshots(request):
    """Binance's, over HTTP."""
    return f.binance_snapshot("10:1", "11:1", 5) if "depth" in request.target else Reply(404)


class Crowd:
    """A script. A request that names OLD/USD is refused on the connections in `gone`, as vaguely as the venue may."""

    def __init__(self, name, gone=(), after=lambda client, served: None):
        self._name, self._gone, self._after = name, gone, after

    def __call__(self, client):
        numbers, served = count(1), set()
        while True:
            text = client.recv()
            coins = [] if "unsubscribe" in text.lower() else [each.upper() for each in _COIN.findall(text)]
            if "OLD" in coins and client.number in self._gone:
                client.send(self._refusal(json.loads(text)))
                coins = [each for each in coins if each != "OLD"] if self._name == "kraken" else []
            if coins and self._name.startswith("binance"):
                client.send({"result": None, "id": json.loads(text)["id"]})
            for coin in coins:
                client.send(*self._book(coin, numbers))
            if coins:
                served.update(coins)
                self._after(client, served)

    def _refusal(self, request):
        refusal = DIALECTS[self._name].refusal
        echoed = {key: request[key] for key in ("id", "req_id", "symbol") if key in request}
        return refusal | echoed | ({"symbol": "OLD/USD"} if self._name == "kraken" else {})

    def _book(self, coin, numbers):
        if self._name == "bitfinex":
            id = next(numbers)
            return f.bitfinex_ack("book", id, symbol=f"t{coin}{':' * (len(coin) > 3)}USD"), [id, [[10, 1, 1]]]
        if self._name == "coinbase":
            return (f.coinbase_book("10:1", "11:1", next(numbers), True, f"{coin}-USD"),)
        opening = () if self._name.startswith("binance") else DIALECTS[self._name].opening
        books = (text_of(each) for each in opening if "btc" in text_of(each).lower())
        return [each.replace("BTC", coin).replace("btc", coin.lower()) for each in books]
