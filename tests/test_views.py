"""Each view as a real pseudo-terminal shows it."""

import pytest

from tests.support import frames as f
from tests.support import perpetual_frames as p
from tests.support.captures import MS, Connect, Pause
from tests.support.screens import NARROW, WIDE, compare, shown

BIDS = "65000.5:0.25 65000:1.5 64999.5:0.00000056 64998:12 64990.1:3"
ASKS = "65001:0.5 65001.5:2 65004:0.125 65010:7.25"


def ticker(pair, last, low, high, change):
    figures = {"lastPrice": last, "24hLow": low, "24hHigh": high, "24hChange": change, "24hVolume": "1234.5"}
    return f.consolidated("ticker", instrumentId=pair, bestBid=last, bestAsk=high, **figures)


def candle(at):
    open, close = (100 + (each * 7) % 11 + each // 3 for each in (at, at + 1))
    return [MS - (30 - at) * 60_000, *map(str, (open, close, min(open, close) - 2, max(open, close) + 1, 1 + at % 5))]


CROWD = ("binance", "binance-us", "bitfinex", "bitget", "bitstamp", "bybit", "coinbase", "cryptocom", "gate", "gemini")
CROWD += ("htx", "kraken", "kucoin", "mexc", "okx")


def crowd(frames_of):
    """Fifteen venues, which all speak Bybit's protocol here."""
    return [frame for at, name in enumerate(CROWD) for frame in (Connect("bybit", name), *frames_of(at))]


def quote(at):
    prices = {"bid1Price": f"{65000 - at % 7}.5", "ask1Price": f"{65003 + at % 4}.{at:02}", "lastPrice": "65001"}
    return [f.bybit("tickers", prices | {"volume24h": f"{at**3}.{'5' * (at % 3 + 1)}", "price24hPcnt": "0.01"})]


def depth(at):
    levels = (" ".join(f"{65000 + sign * (1 + at % 3 + step)}:{at + 1}" for step in range(3)) for sign in (-1, 1))
    return [f.bybit_book(*levels, 5, True), *[f.bybit_book("", "", 9)] * (at == 4)]


def sources(*names, time=MS):
    return f.consolidated("dataSource", dataSources=names, timestamp=time)


SCENES = {
    "book": ("book", "bybit", f.bybit_book(BIDS, ASKS, 1, True), f.bybit_book("65000:1.75", "", 2)),
    "books": (
        *("book", "okx", f.okx_book("0.00000637:6500 0.00000636:12625", "0.00000638:24365", -1, 1)),
        *(Connect("b2trader"), f.signalr({})),
        f.b2trader_book("9:3:27", "11:2:22", 1, True, bidTotalAmount="3", askTotalAmount="2"),
    ),
    "merged": (
        "book --merge",
        "bybit",
        f.bybit_book(BIDS, ASKS, 1, True),
        Connect("coinbase"),
        f.coinbase_book("65001:2", "65004:1", 0, True),
    ),
    "all-book": ("book --merge", "bybit", *crowd(depth)),
    "all-ticker": ("ticker", "bybit", *crowd(quote)),
    "all-trades": (
        *("trades --min-size 1", "bybit"),
        *crowd(lambda at: [f.bybit_trade(at, f"6500{at % 4}", f"{at % 5}.5", ("Buy", "Sell")[at % 2])]),
    ),
    "withheld": ("book", "bybit", f.bybit_book(BIDS, ASKS, 1, True), f.bybit_book("65000:9", "", 5)),
    "ticker": (
        *("ticker", "consolidated", ticker("LRC/BTC", "0.00000637", "0.00000601", "0.00000650", "0.00000012")),
        *(ticker("BTC/USD", last, "64100.0", "66000.0", "-512.5") for last in ("65000.5", "65020.0", "65011.5")),
    ),
    "trades": (
        *("trades", "idax", f.idax("trades", [[1, "64999.5", "0.5", MS - 2000, "sell"]])),
        *(
            f.idax("trades", [[id, f"6500{id % 3}", "9" if id == 12 else "0.25", MS + id, ("buy", "sell")[id % 2]]])
            for id in range(2, 14)
        ),
    ),
    "kline": (
        "kline",
        "consolidated",
        f.consolidated("subscribed", channel="charts", granularity=60, records=[*map(candle, range(31))]),
    ),
    "funding": (
        *("funding", "binance-futures", p.binance_open_interest(), p.binance_mark()),
        *(Connect("bybit-linear"), p.bybit_funding(), Connect("okx"), *p.okx_funding()),
        *(Connect("hyperliquid"), p.hyperliquid_context(), Connect("deribit"), p.deribit_ticker()),
        *(Connect("kraken-futures"), p.kraken_ticker()),
    ),
    "liquidations": (
        *("liquidations", "binance-futures", p.binance_liquidation("SELL", "64950.10", "0.190")),
        *(
            Connect("bybit-linear"),
            *(p.bybit_liquidation("Buy", "64700.5", size, MS + 1000) for size in ("0.006", "2")),
        ),
        *(Connect("okx"), p.okx_liquidation("BTC-USDT-SWAP", "buy", "65100.7", "8.55")),
        *(Connect("deribit"), p.deribit_trade(3000, "64900.5", 12500, "sell", liquidation="T")),
    ),
    "inverse": ("trades", "deribit", p.deribit_trade(1, "100.0", 100), p.deribit_trade(2, "200.0", 100, "sell")),
    "sources": ("sources", "consolidated", sources("KRAKEN", "GEMINI"), sources("KRAKEN", "BITSTAMP", time=MS + 7000)),
}


@pytest.mark.parametrize("size", [NARROW, WIDE], ids=["narrow", "wide"])
@pytest.mark.parametrize("scene", SCENES)
def test_snapshot(tmp_path, scene, size):
    compare(f"{scene}-{size[0]}", shown(tmp_path, *SCENES[scene], size=size).text)


def test_the_funding_table_is_whole_on_a_usual_terminal(tmp_path):
    compare("funding-80", shown(tmp_path, *SCENES["funding"], size=(80, 12)).text)


def test_the_best_quotes_pass_from_a_venue_that_has_dropped_lost_its_book_or_stalled(tmp_path):
    def best(*frames):
        lines = shown(tmp_path, "ticker", "bybit", *frames).text.splitlines()
        return [line.split()[1] for line in lines if "▸" in line], next(line for line in lines if "best bid" in line)

    def ticker_at(bid, ask):
        return f.bybit("tickers", {"lastPrice": "9", "bid1Price": bid, "ask1Price": ask})

    frames = ticker_at("9.5", "12"), Connect("bybit", "gate"), ticker_at("9", "11"), Connect("bybit", "okx")
    frames += (ticker_at("11.5", "13"),)
    assert best(*frames) == (["gate", "okx"], "BTC/USD  best bid 11.5 okx  ask 11 gate   CROSS")
    without = ["bybit", "gate"], "BTC/USD  best bid 9.5 bybit  ask 11 gate  spread 1.5"
    assert best(*frames, Connect()) == without
    assert best(*frames, f.bybit_book("11.5:1", "13:1", 5, True), f.bybit_book("", "", 9)) == without
    assert best(*frames, *frames[-1:] * 10, Pause(11), {"op": "pong"}) == without


def test_a_quiet_tape_of_liquidations_says_what_its_feed_lacks(tmp_path):
    lines = shown(tmp_path, "liquidations", "binance-futures").text.splitlines()
    assert lines[0].startswith("No liquidation yet.")
    assert lines[2] == "binance-futures is incomplete: a sample, of one order a second at most"


@pytest.mark.parametrize("scene", ["book", "kline"])
def test_with_neither_utf8_nor_colour(tmp_path, scene):
    terminal = shown(tmp_path, *SCENES[scene], env={"LC_ALL": "C", "NO_COLOR": "1"})
    assert terminal.output.isascii()
    assert {cell.fg for row in terminal.screen.buffer.values() for cell in row.values()} == {"default"}
    compare(f"{scene}-ascii", terminal.text)


def test_asks_are_red_and_bids_green(tmp_path):
    screen = shown(tmp_path, *SCENES["book"]).screen
    colours = {line[:3]: screen.buffer[row][6].fg for row, line in enumerate(screen.display)}
    assert (colours["ask"], colours["bid"]) == ("red", "green")


def test_digits_are_never_cut(tmp_path):
    book = f.bybit_book("123456789012.123456789012:123456789012345.678", "", 1, True)
    text = shown(tmp_path, "book", "bybit", book, size=NARROW).text
    assert ("Widen the terminal" in text, "123" in text) == (True, False)


def test_a_servers_text_is_shown_as_text(tmp_path):
    terminal = shown(tmp_path, "sources", "consolidated", sources("[/X]\x1b[2J\u202e"))
    assert "[/X]\\x1b[2J\\u202e" in terminal.text


def test_a_check_is_claimed_only_once_it_was_made(tmp_path):
    assert "check none yet" in shown(tmp_path, "book", "bybit", f.bybit_book(BIDS, ASKS, 1, True)).text


def test_the_age_of_a_quiet_book_shows(tmp_path):
    assert "age 42 s" in shown(tmp_path, *SCENES["book"], Pause(42), {"op": "pong"}).text
