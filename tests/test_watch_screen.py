"""The screen of `watch` and its keys, in a real pseudo-terminal."""

import json
import re
from queue import Queue

import pytest

from tests.support import frames as f
from tests.support import pair
from tests.support.captures import MS, Connect, Pause, pick, write_capture
from tests.support.cli import feedcli, wait_until
from tests.support.screens import compare, shown
from tests.support.server import Reply
from tests.support.strict_swaps import StrictOkx
from tests.support.terminal import Terminal

FUNDING = {"markPrice": "64990.50", "fundingRate": "0.0001", "fundingIntervalHour": "8"}
FUNDING |= {"nextFundingTime": str(MS + 5_400_000), "indexPrice": "65000", "singleOpenInterest": "9"}
FUNDING |= {"bid1Price": "65000", "ask1Price": "65001"}
PERPETUALS = "bybit-linear", *pair.everything("BTCUSDT", **FUNDING), pair.ticker("2480.5", "ETHUSDT", **FUNDING)


def captions(text):
    return re.findall(r"[─-] \d (chart|book|tape)", text)


@pytest.mark.parametrize("size", [(40, 12), (80, 24), (120, 40), (200, 60)], ids=str)
def test_snapshot(tmp_path, size):
    compare(f"watch-{size[0]}", shown(tmp_path, "watch", "bybit", *pair.everything(), size=size).text)


@pytest.mark.parametrize("size", [(40, 12), (120, 40)], ids=str)
def test_snapshot_of_perpetuals(tmp_path, size):
    compare(f"watch-perpetuals-{size[0]}", shown(tmp_path, "watch", *PERPETUALS, size=size).text)


def test_with_neither_utf8_nor_colour(tmp_path):
    terminal = shown(tmp_path, "watch", *PERPETUALS, size=(80, 24), env={"LC_ALL": "C", "NO_COLOR": "1"})
    assert terminal.output.isascii()
    compare("watch-ascii", terminal.text)


@pytest.fixture
def still(here, tmp_path, monkeypatch):
    def call(command, venue, *frames, size=(120, 40)):
        monkeypatch.setattr("feedcli.views.terminal.size", lambda: size)
        capture = write_capture(tmp_path / "still.jsonl", venue, *frames)
        return here(f"{command} --once --format table --tz UTC --replay", capture).out

    return call


def test_a_still_has_every_pair(still):
    text = still("watch", *PERPETUALS)
    assert re.findall(r"(?m)^(\S+)  bybit-linear  (\S+)", text) == [("BTC/USDT", "65001"), ("ETH/USDT", "2480.5")]


def test_what_a_capture_lacks_gives_up_its_room(still):
    assert captions(still("watch", "bybit", pair.book())) == ["book"]
    assert captions(still("watch", "bybit", pair.trades(3))) == ["chart", "tape"]


def test_long_numbers_get_the_whole_width_and_are_never_cut(still):
    price = "123456789012345.123456789012"
    book = f.bybit_book(f"{price}:{price}", "", 1, True)
    text = still("watch", "bybit", pair.candles(3), book, pair.trades(3), size=(80, 24))
    assert (text.count(f"{price}  {price}"), "Widen" in text) == (1, False)
    assert re.findall(r"(?m)^── \d (\w+) ─+$", text) == ["chart", "book"]


def test_a_later_trade_moves_the_headers_price_change_and_range(still):
    header = still("watch", "bybit", pair.book(), pair.ticker(), f.bybit_trade(1, "66100.5"), pair.ticker())
    assert re.match(r"BTC/USD  bybit  66100.5 .  \+1600.5  \+2.48%  24h 64100 \S+ 66100.5  vol 1234.5\n", header)


def test_a_fault_shows_in_its_own_panel(still):
    def where(*faults):
        text = still("watch", "bybit", *pair.everything(), *faults, size=(200, 20))
        edges = [found.start() for found in re.finditer("┬", text.splitlines()[1])]
        found = (re.search("unreadable|was lost", line) for line in text.splitlines())
        return [sum(edge < each.start() for edge in edges) for each in found if each]

    assert where(f.bybit("kline.1", [{"start": "soon"}])) == [0]
    assert where(f.bybit_book("", "", 9)) == [1]
    assert where(f.bybit_trade(99, "dear")) == [2]
    assert where(f.bybit_trade(99, "dear"), Pause(8), {"op": "pong"}) == []


def test_of_several_sources_the_merge_is_shown_unless_they_are_named(still):
    books = [f.consolidated_book(f"{at}:1", "9:1", True, dataSource=name) for at, name in enumerate("AB", 1)]
    books.insert(1, f.consolidated_book("5:1", "9:1", True))
    assert re.findall(r"bid +(\d)", still("watch", "consolidated", *books)) == ["5"]
    assert re.findall(r"bid +(\d)", still("watch --source a,b", "consolidated", *books)) == ["1", "2"]


def test_numbers_show_a_panel_alone_and_shrinking_drops_the_ladder_last():
    with Terminal("watch ETH/BTC --demo", size=(120, 40)) as terminal:
        for keys, wanted in (("", "chart book tape"), ("1", "chart"), ("3", "tape"), ("3", "chart book tape")):
            terminal.press(keys)
            terminal.wait_for(lambda text, wanted=wanted: captions(text) == wanted.split())
        for size, wanted in (((80, 13), ["chart", "book"]), ((50, 18), ["book"])):
            terminal.resize(*size)
            terminal.wait_for(lambda text, wanted=wanted: captions(text) == wanted and "spread" in text)
        terminal.press("+")
        terminal.wait_for("grouped by 0.000005")
        terminal.resize(120, 40)
        terminal.press("?")
        text = terminal.wait_for("1 2 3  chart, book or tape alone")
        assert (captions(text)[:2], "VWAP" in text) == (["chart", "book"], True)


def test_a_venue_without_trades_has_no_tape():
    with Terminal("watch b2trader:ETH/BTC --demo") as terminal:
        assert captions(terminal.wait_for("spread")) == ["chart", "book"]


def opening(kind, *details):
    *number, symbol = details
    if kind == "orderbook":
        return [pair.book(symbol, int(*number))]
    if kind == "kline":
        return [pair.candles(1, symbol, int(*number))]
    return [pair.ticker("2480.5" if "ETH" in symbol else "65001", symbol)] if kind == "tickers" else []


@pytest.fixture
def bybit(server):
    """Serves each topic that is asked for, but those in `refused`."""

    def start(refused=(), http=None):
        def script(client):
            started.client = client
            while True:
                request = json.loads(client.recv())
                if request["op"] == "ping":
                    continue
                (topic,), answer = request["args"], f.BYBIT_ACK | {"req_id": request["req_id"], "op": request["op"]}
                if topic in refused:
                    client.send(answer | {"success": False, "ret_msg": f"not today, topic:{topic}"})
                elif request["op"] == "subscribe":
                    client.send(answer, *opening(*topic.split(".")))

        started = server(script, http=http)
        started.watch = f"watch --venue bybit --url {started.url}" + (f" --rest-url {started.rest_url}" if http else "")
        return started

    return start


def test_tab_finds_the_next_pairs_book_and_chart_there_on_one_connection(bybit):
    venue = bybit()
    with Terminal(f"{venue.watch} ETH/USD BTC/USD", size=(120, 24)) as terminal:
        first = terminal.wait_for(lambda text: re.match(r" ETH/USD  2480.5 .* BTC/USD  65001", text) and "1m" in text)
        asked = len(venue.received)
        terminal.press("\t")
        second = terminal.wait_for(lambda text: text.splitlines()[1].startswith("BTC/USD") and "1m" in text)
        terminal.wait_for("spread")
        terminal.press("\x1b[Z")
        terminal.wait_for(lambda text: text.splitlines()[1].startswith("ETH/USD"))
    assert (first.splitlines()[1][:7], "No trade yet" in second) == ("ETH/USD", True)
    assert (venue.connections, asked, len(venue.received)) == (1, 8, 8)


def test_a_refused_channel_says_so_in_its_panel_and_the_rest_goes_on(bybit):
    with Terminal(f"{bybit(['kline.1.BTCUSD']).watch} BTC/USD -q", size=(120, 24)) as terminal:
        text = terminal.wait_for(lambda text: "spread" in text and "refused" in text)
    assert text.splitlines()[2].startswith(" kline was refused: not today")


def test_a_book_that_the_venue_stops_is_not_left_standing(bybit):
    venue = bybit()
    with Terminal(f"{venue.watch} BTC/USD") as terminal:
        terminal.wait_for("spread")
        id = next(each["req_id"] for each in f.requests(venue.received) if "orderbook" in each["args"][0])
        venue.client.send(f.BYBIT_ACK | {"req_id": id, "success": False, "ret_msg": "no more"})
        wait_until(lambda: terminal.watch(0.03) or venue.connections == 2)


def test_brackets_ask_for_other_candles_on_the_same_connection_and_a_replay_repeats_it(bybit, tmp_path):
    venue, capture = bybit(), tmp_path / "watch.jsonl"
    with Terminal(f"{venue.watch} BTC/USD --record {capture}") as terminal:
        terminal.wait_for("1m  forming")
        terminal.press("]]")
        wait_until(lambda: terminal.watch(0.03) or len(venue.received) == 6)
        terminal.wait_for(lambda text: "15m  forming  " in text and "partial" not in text)
        terminal.press("[")
        wait_until(lambda: terminal.watch(0.03) or '"kline.5.BTCUSD\\",\\"ts' in capture.read_text())
        terminal.press("q")
        assert terminal.finish() == 0
    asked = [f"{each['op']} {each['args'][0][:-7]}" for each in f.requests(venue.received)[4:]]
    assert asked == ["unsubscribe kline.1", "subscribe kline.15", "unsubscribe kline.15", "subscribe kline.5"]
    assert venue.connections == 1
    assert pick(feedcli("kline --replay", capture).records, "interval") == ["1m", "15m", "5m"]


def test_a_history_that_comes_after_its_interval_was_left_is_not_read(bybit, tmp_path):
    answers = Queue()

    def history(request):
        if "interval=1&" not in request.target:
            answers.put({"retCode": 0, "result": {"list": [[str(MS - 120_000), *["7"] * 6]]}})
            return Reply(404)
        return answers.get()

    venue = bybit(http=history)
    with Terminal(f"{venue.watch} BTC/USD -q --record", capture := tmp_path / "c.jsonl", size=(120, 24)) as terminal:
        terminal.wait_for("spread")
        terminal.press("]")
        terminal.wait_for(lambda text: "no history: HTTP 404" in text and "5m  forming" in text)
        terminal.watch(0.2)
        terminal.press("q")
        assert terminal.finish() == 0
    assert re.findall(r'"status":(\d+)', capture.read_text()) == ["404"]


@pytest.fixture
def okx():
    venue = StrictOkx()
    venue.watch = f"watch okx:SOL-PERP --url {venue.url}{venue.path} --rest-url {venue.rest_url} -q"
    yield venue
    venue.stop()


def test_on_okx_only_the_socket_of_the_candles_changes_and_fetches(okx):
    with Terminal(f"{okx.watch} --history 50") as terminal:
        terminal.wait_for("1m  forming")
        terminal.press("]")
        terminal.wait_for(lambda _: len(okx.fetched) == 2 and okx.subscribed[-1] == "candle5m SOL-USDT-SWAP")
    assert (okx.violations, okx.connections) == ([], 2)
    assert [re.findall(r"bar=(\w+)", each) for each in okx.fetched] == [["1m"], ["5m"]]


def test_a_socket_whose_only_channel_is_refused_ends_nothing(okx):
    with Terminal(f"{okx.watch} -i 4h --timeout 1 --duration 1.5s") as terminal:
        terminal.wait_for("kline was refused: Invalid args")
        assert terminal.finish() == 0


def test_a_ticker_corrects_the_price_after_a_lost_connection_or_a_while(still):
    def price(*between):
        frames = pair.ticker(), pair.book(), f.bybit_trade(1, "65500"), *between
        return still("watch", "bybit", *frames).split()[2]

    assert price(pair.ticker()) == "65500"
    assert price(Pause(21), pair.ticker() | {"ts": MS + 21_000}) == "65001"
    assert price(Connect(), pair.book(), pair.ticker()) == "65001"


def test_the_fault_of_a_panel_without_room_shows_in_the_header(still):
    lines = still("watch", "bybit", *pair.everything(), f.bybit_trade(99, "dear"), size=(60, 15)).splitlines()
    assert (captions("".join(lines)), "unreadable message" in lines[0]) == ([], True)


def test_a_venue_that_acknowledges_nothing_outlives_a_change_of_interval():
    with Terminal("kline b2trader:ETH/BTC --demo --timeout 1") as terminal:
        terminal.wait_for("1m  forming")
        terminal.watch(1)
        terminal.press("]")
        terminal.wait_for(lambda text: "5m  forming" in text and "partial" not in text)
        terminal.press("q")
        assert terminal.finish() == 0


def test_a_recording_of_several_sources_keeps_them_apart(here, tmp_path):
    feedcli("watch ETH/BTC --demo --once --source BITSTAMP,GEMINI --record", capture := tmp_path / "c.jsonl")
    assert here("watch --once --format table --replay", capture).out.count("2 book") == 2


def test_a_socket_keeps_room_for_candles_that_a_key_may_ask_for(server):
    venue, pairs = server(), " ".join(f"bitfinex:C{at}X/USD" for at in range(7))
    with Terminal(f"watch {pairs} -i 5s --url {venue.url}") as terminal:
        terminal.wait_for(lambda _: venue.connections == 2)


def test_the_strip_says_no_more_than_tells_the_pairs_apart(still):
    def strip(symbol):
        frames = pair.book(), Connect("bybit", "other"), pair.book(symbol)
        return still("watch", "bybit", *frames).splitlines()[0].split()

    assert (strip("ETHUSD"), strip("BTCUSD")) == (["BTC/USD", "ETH/USD"], ["bybit", "other"])
