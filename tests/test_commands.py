"""The five commands as subprocesses, against the simulator on a real socket."""

import subprocess
import sys
from decimal import Decimal
from itertools import pairwise

import pytest

from feedcli import __version__
from feedcli.simulator.instruments import SPECS
from feedcli.simulator.market import ASK, BID, MERGED, Market
from tests.support.captures import pick
from tests.support.cli import Running, feedcli

PATHS = {"consolidated": "/consolidated", "idax": "/ws", "b2trader": "/marketdata/v5/info"}
SPEC, SEED = SPECS["ETH/BTC"], 5


@pytest.fixture
def market():
    """What the server's market is before its first step."""
    return Market(SPEC, SEED, 1_800_000_000_000)


@pytest.fixture
def ask(serve):
    def call(command, venue, path=None, rate=30, **options):
        url = serve(f"--seed {SEED} --rate {rate}").url + (path or PATHS[venue])
        login = "--account me --token my-token" * (venue == "b2trader")
        return feedcli(f"{command} --venue {venue} --url {url} {login}", **options)

    return call


def side_of(market, side, depth, source=MERGED):
    return [
        [SPEC.price_text(price), SPEC.size_text(size)] for price, (size, _) in market.top(source, side, depth).items()
    ]


@pytest.mark.parametrize("venue", PATHS)
def test_book(ask, market, venue):
    result = ask("book eth-btc --once -d 4", venue)
    (book,) = result.records
    assert [[level[:2] for level in book[side]] for side in ("bids", "asks")] == [
        side_of(market, BID, 4),
        side_of(market, ASK, 4),
    ]
    assert result.err == "feedcli: this market is simulated\n"


@pytest.mark.parametrize("venue", PATHS)
def test_ticker(ask, market, venue):
    prices = market.recent[-1].price, market.best(BID), market.best(ASK)
    assert pick(ask("ticker ETHBTC --once", venue, rate=0.01).records, "symbol last bid ask") == [
        ("ETH/BTC", *map(SPEC.price_text, prices))
    ]


@pytest.mark.parametrize("venue", ["consolidated", "idax"])
def test_trades(ask, market, venue):
    past = list(market.recent) if venue == "idax" else []
    fills = [*past, *(fill for _ in range(10) for fill in market.step(1_800_000_000_000).fills)][: len(past) + 4]
    assert pick(ask(f"trades ETH/BTC -n {len(fills)}", venue).records, "price size side history") == [
        (SPEC.price_text(fill.price), SPEC.size_text(fill.size), "buy" if fill.is_buy else "sell", fill in past)
        for fill in fills
    ]


@pytest.mark.parametrize(("venue", "count"), [("consolidated", 300), ("idax", 300), ("b2trader", 1)])
def test_kline(ask, market, venue, count):
    candles = ask("kline ETH/BTC -i 1hour --history 1000 --once --time epoch", venue).records
    assert pick(candles, "closed") == [True] * (count - 1) + [False]
    assert [Decimal(b) - Decimal(a) for a, b in pairwise(pick(candles, "start"))] == [3600] * (count - 1)
    assert pick(candles, "interval close")[-1] == ("1h", SPEC.price_text(market.recent[-1].price))


def test_sources_come_and_go(ask):
    records = ask("sources ETH/BTC -n 3", "consolidated", "/cfs", rate=2000).records
    assert pick(records, "added removed") == [
        (["BITSTAMP", "BITFINEX", "COINBASE_PRO", "GEMINI"], []),
        (["KRAKEN"], []),
        ([], ["GEMINI"]),
    ]


def test_one_source_in_any_letter_case(ask, market):
    (book,) = ask("book ETH/BTC --source gemini --once", "consolidated", "/cfs").records
    assert (book["source"], book["bids"]) == ("GEMINI", side_of(market, BID, 10, "GEMINI"))


@pytest.mark.parametrize("path", ["/cfs", "/consolidated"])
def test_the_merge_of_the_sources_is_the_consolidated_book(ask, market, path):
    (book,) = ask("book ETH/BTC --merge --once", "consolidated", path, rate=0.01).records
    assert (book["venue"], book["sources"]) == ("merged", sorted(market.present))
    assert [level[:2] for level in book["asks"]] == side_of(market, ASK, 10)


def test_once_gives_one_record_for_each_pair_and_venue():
    records = feedcli("ticker ETH/BTC,xmr_btc idax:BTC/USD b2trader:cfd.eur_chf --demo --once").records
    assert sorted(pick(records, "venue symbol")) == [
        ("b2trader", "cfd.eur_chf"),
        ("consolidated", "ETH/BTC"),
        ("consolidated", "XMR/BTC"),
        ("idax", "BTC/USD"),
    ]


@pytest.mark.parametrize("venue", PATHS)
def test_an_unknown_pair_is_refused(ask, venue):
    assert f"feedcli: {venue} refused NOPE/BTC: " in ask("book NOPE/BTC", venue, code=4).err


def test_records_come_as_they_happen_and_a_closed_pipe_ends_quietly():
    with Running("trades ETH/BTC --demo -q") as running:
        assert running.record()["id"] == "21"
        running.process.stdout.close()
        assert (running.process.wait(30), running.process.stderr.read()) == (0, b"")


def test_duration_ends_the_run_with_zero():
    assert feedcli("sources ETH/BTC --demo --duration 1s --status").codes == ["connected"]


def test_version():
    assert feedcli("--version").out == f"feedcli {__version__}\n"


def test_a_pipe_imports_neither_views_nor_simulator():
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "feedcli",
        "book",
        "bybit:BTC/USD",
        "--url",
        "ws://127.0.0.1:1",
    ]
    imported = subprocess.run(command, capture_output=True, text=True).stderr.split()
    assert "websocket" in imported
    assert {"rich", "websockets", "dateutil", "feedcli.views", "feedcli.simulator"} & set(imported) == set()


def test_works_without_the_modules_that_only_posix_has():
    program = "import sys; sys.modules.update(termios=None, tty=None); from feedcli.cli.main import main; main()"
    arguments = ["book", "ETH/BTC", "--demo", "--once", "--format", "table"]
    assert "spread 0.000001" in subprocess.check_output([sys.executable, "-c", program, *arguments], text=True)
