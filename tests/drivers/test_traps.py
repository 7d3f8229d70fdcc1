"""Where an exchange departs from what its neighbours do."""

import pytest

from feedcli.channels.candles.history import history_calls
from feedcli.channels.kline import Candles
from feedcli.drivers.registry import driver_for
from feedcli.market.control import Acknowledged
from feedcli.market.events import Subscription
from tests.support import frames as f
from tests.support.captures import MS, Asked, Http, Pause, S, at, pick, text_of
from tests.support.parts import events_of


def read(name, *frames, subscriptions=()):
    driver = driver_for(name)(name, subscriptions, now=MS * 1000)
    return driver, [event for frame in frames for event in events_of(driver, text_of(frame).encode())]


@pytest.mark.parametrize(
    ("name", "typed", "id", "symbol", "unit"),
    [
        ("kraken", "XETHZUSD", "ETH/USD", "ETH/USD", None),
        ("kraken", "xxdgxxbt", "DOGE/BTC", "DOGE/BTC", None),
        ("kraken", "USDTZUSD", "USDT/USD", "USDT/USD", None),
        ("kraken", "XTZUSD", "XTZ/USD", "XTZ/USD", None),
        ("kraken", "ABCxUSD", "ABCx/USD", "ABCx/USD", None),
        ("kraken", "BRK.Bx-usd", "BRK.Bx/USD", "BRK.Bx/USD", None),
        ("bitfinex", "BCH/USD", "tBCHN:USD", "BCH/USD", None),
        ("bitfinex", "tBCHN:USD", "tBCHN:USD", "BCH/USD", None),
        ("gemini", "efilfil", "efilfil", "EFIL/FIL", None),
        ("bybit-linear", "ETH/USDC", "ETHPERP", "ETH/USDC", None),
        ("bybit-linear", "ETHPERP", "ETHPERP", "ETHPERP", None),
        ("bybit", "ETH/USDC", "ETHUSDC", "ETH/USDC", None),
        ("okx", "ETH/USDT", "ETH-USDT", "ETH/USDT", None),
        ("okx", "eth-usd_um_xperp-310404", "ETH-USD_UM_XPERP-310404", "ETH-USD_UM_XPERP-310404", "contracts"),
        ("coinbase", "BIT-25DEC26-CDE", "BIT-25DEC26-CDE", "BIT-25DEC26-CDE", "contracts"),
    ],
)
def test_names(name, typed, id, symbol, unit):
    instrument = driver_for(name).offer.names.resolve(typed)
    assert (instrument.id, instrument.symbol, driver_for(name)(name).market(id).size_unit) == (id, symbol, unit)


@pytest.mark.parametrize(
    ("name", "id", "interval", "paths"),
    [
        ("kraken", "ABCx/USD", "1m", ["/0/public/OHLC?pair=ABCxUSD&interval=1&asset_class=tokenized_asset"]),
        ("kraken", "BTC/USD", "1m", ["/0/public/OHLC?pair=XBTUSD&interval=1"]),
        ("okx", "BTC-USD", "5d", []),
        ("binance-us", "BTCUSD", "5s", []),
        ("gemini", "btcusd", "1m", ["/v2/candles/btcusd/1m"]),
    ],
)
def test_history_calls(name, id, interval, paths):
    calls = history_calls(driver_for(name).offer, id, interval, MS * 1000, count=2000, since=None, at_once=False)
    assert [each.url for each in calls] == paths


def test_binance_us_builds_seconds_from_trades():
    needs = (Candles("1s").needs(driver_for(name).offer) for name in ("binance", "binance-us"))
    assert [each[0].channel for each in needs] == ["kline", "trades"]


def test_binance_times_may_be_microseconds(replay):
    frame = f.binance("trade", e="trade", E=MS * 1000, t=1, p="1", q="1", T=MS * 1000 + 7, m=True)
    assert pick(replay("trades", "binance", frame).records, "time") == [at(0.000007)]
    assert driver_for("binance").offer.recognises(text_of(frame["data"]).encode())


def test_krakens_lists_hold_stock_tokens_and_odd_names(here, server):
    def http(request):
        names = ["ABCx/USD"] if "aclass_base=tokenized_asset" in request.target else ["XBT/USD:BTNL", "XBT/USD", 7]
        return {"error": [], "result": {str(name): {"wsname": name} for name in names}}

    records = here(f"symbols --venue kraken --rest-url {server(http=http).rest_url}").records
    assert pick(records, "id") == ["ABCx/USD", "BTC/USD"]


def test_okx_lists_a_pair_before_its_opening():
    entries = [{"instId": state, "baseCcy": "A", "quoteCcy": "B", "state": state} for state in ("preopen", "suspend")]
    assert [each.id for each in driver_for("okx").offer.api.listings({"data": [{"id": "odd"}, *entries]})] == [
        "preopen"
    ]


def test_a_repeated_subscription_is_no_refusal():
    repeated = f.BYBIT_ACK | {"success": False, "ret_msg": "error:already subscribed,topic:tickers.BTCUSD"}
    assert read("bybit-linear", repeated)[1] == [Acknowledged()]


@pytest.mark.parametrize(("base", "symbol"), [("XSGD", "XSGD/USD"), ("ETH", "ETH/USDC")])
def test_coinbases_true_usdc_products_are_not_usd(base, symbol):
    asked = [Subscription("book", f"{base}-USDC", f"{base}/USDC")]
    _, (book,) = read("coinbase", f.coinbase_book("1:1", "", 0, True, f"{base}-USD"), subscriptions=asked)
    assert book.market.symbol == symbol


def test_geminis_history_lacks_the_forming_candle_so_that_is_partial(replay):
    page = "/v2/candles/btcusd/1m"
    trade = {"E": (MS + 30_100) * 10**6, "s": "btcusd", "t": 7, "p": "9", "q": "1", "m": True}
    frames = Pause(30), Asked(page, "btcusd"), Http(page, [[MS - 60_000, 2, 4, 1, 3, 5]]), trade
    records = replay("kline", "gemini", *frames).records
    assert [(each["close"], each.get("partial")) for each in records] == [(3, None), (9, True)]


def test_a_minute_that_krakens_snapshot_leaves_out_had_no_trade(replay):
    same = {"symbol": "BTC/USD", "open": 2, "high": 4, "low": 1, "close": 3, "volume": 1, "interval": 1}
    candles = [same | {"interval_begin": f"2027-01-15T07:{minute}:00Z"} for minute in (56, 59)]
    records = replay("kline -i 2m", "kraken", f.kraken("ohlc", candles, True)).records
    assert [(each["volume"], each.get("partial")) for each in records] == [(1, None), (1, None)]


MONDAY = (S - 4 * 86400 - 8 * 3600) * 1000
WEEKS = f.bitfinex_ack("candles", key="trade:7D:tBTCUSD")


def test_bitfinex_weeks_in_another_programs_capture(replay):
    records = replay("kline", "bitfinex", WEEKS, [5, [[MONDAY, 2, 3, 4, 1, 5]]]).records
    assert pick(records, "interval start") == [("1w", "2027-01-11T00:00:00.000000Z")]


OKX_TRADE = {"tradeId": "1", "px": "1", "sz": "1", "side": "buy", "ts": str(MS)}


@pytest.mark.parametrize(
    ("name", "frames", "what"),
    [
        ("bybit", [f.bybit("insurance", [])], "the topic insurance"),
        ("bybit", [f.bybit("orderbook.full", {})], "the topic orderbook.full"),
        ("bybit", [f.bybit_trade(1, price="")], "trades with no price"),
        (
            "bitfinex",
            [f.bitfinex_ack("book", symbol="tBTCUSD", prec="R0"), [5, [1, 2, 3]]],
            "the book of tBTCUSD with the precision R0",
        ),
        ("bitfinex", [f.bitfinex_ack("trades", symbol="fUSD"), [5, "fte", [1]]], "the funding trades of fUSD"),
        ("bitfinex", [f.bitfinex_ack("status", key="liq:global"), [5, []]], "the channel status"),
        ("bitfinex", [WEEKS, [5, [MONDAY - 86400_000, 2, 3, 4, 1, 5]]], "candles of weeks that do not start on Monday"),
        ("okx", [f.okx("candle1D", [])], "candle1D, whose days start at 16:00 UTC"),
        ("okx", [f.okx("trades", OKX_TRADE), f.okx("trades-all", OKX_TRADE)], "a second trade stream of BTC/USD"),
        (
            "binance",
            [f.binance(kind, e=kind, t=1, a=1, p="1", q="1", T=MS, m=True) for kind in ("trade", "aggTrade")],
            "a second trade stream of BTC/USD",
        ),
        ("gemini-v2", [{"type": "auction_result"}], "auctions"),
    ],
)
def test_what_is_left_unread_is_noted(name, frames, what):
    driver, events = read(name, *frames)
    assert (list(driver.passed_over()), [each for each in events if hasattr(each, "code")]) == ([what], [])
