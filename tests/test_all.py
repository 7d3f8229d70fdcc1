"""`all:`, with every exchange on loopback."""

import json

import pytest

from tests.support import frames as f
from tests.support import perpetual_frames as p
from tests.support.captures import Connect, Pause, pick
from tests.support.exchanges import NOWHERE, OKX_ERROR, serving
from tests.support.server import Reply, answering


def bybit_with(*coins):
    def script(client):
        while request := json.loads(client.recv()):
            symbol, ack = request["args"][0].rpartition(".")[2], f.BYBIT_ACK | {"req_id": request["req_id"]}
            is_listed = symbol.removesuffix("USDT") in coins
            client.send(*[ack, p.bybit_funding(symbol)] if is_listed else [ack | {"success": False, "ret_msg": "no"}])

    return script, {}


def test_funding_of_a_bare_coin_is_on_every_venue(here, exchanges):
    info = {"/fapi/v1/openInterest": {"openInterest": "7"}, "/fapi/v1/fundingInfo": []}
    exchanges(
        binance_futures=serving(p.binance_mark(1), http=info),
        bybit_linear=bybit_with("BTC"),
        okx=serving(*p.okx_funding()),
        hyperliquid=serving(p.hyperliquid_context(), http={"/info": {"universe": [{"name": "BTC"}]}}),
        deribit=serving(p.deribit_ticker()),
        kraken_futures=serving(p.kraken_ticker()),
    )
    result = here("funding BTC --once --numbers string")
    assert sorted(pick(result.records, "venue interval_hours annual_pct open_interest")) == [
        ("binance-futures", "8", "10.95", "7"),
        ("bybit-linear", "8", "-2.19", "30000.000"),
        ("deribit", "8", "0", "10000.00000000"),
        ("hyperliquid", "1", "10.95", "36000.5"),
        ("kraken-futures", "1", "-0.7826622", "2189.7813"),
        ("okx", "4", "6.8437500000219", "25000.0000000004"),
    ]
    assert result.err == ""


@pytest.mark.parametrize("limit", ["--once", "--duration 1.5"])
def test_those_that_refuse_hang_or_cannot_be_reached_share_one_notice(here, exchanges, limit):
    exchanges(bybit_linear=bybit_with("BTC"), okx=serving(OKX_ERROR), kraken_futures=serving())
    result = here(f"funding BTC {limit} --timeout 0.7")
    assert pick(result.records, "venue") == ["bybit-linear"]
    assert sorted(result.err.removeprefix("feedcli: left out: ").removesuffix("\n").split("; ")) == [
        "no BTC on okx",
        "nothing from binance-futures, deribit, hyperliquid, kraken-futures",
    ]


def test_a_pair_that_a_venue_lacks_costs_it_no_other(here, exchanges):
    servers = exchanges(bybit_linear=bybit_with("BTC", "SOL"), okx=serving(*p.okx_funding("ETH-USDT-SWAP")))
    result = here("funding BTC ETH SOL --once --timeout 0.5")
    assert sorted(pick(result.records, "symbol")) == ["BTC/USDT", "ETH-USDT-SWAP", "SOL/USDT"]
    assert ("no ETH on bybit-linear" in result.err, result.err.count("\n")) == (True, 1)
    assert servers["bybit-linear"].connections == 1


def test_binances_silence_is_explained_by_its_http_answer(here, exchanges):
    unknown = Reply(400, {"code": -1121, "msg": "Invalid symbol."})
    binance = serving({"result": None, "id": 1}, http={"/fapi/v1/openInterest": unknown, "/fapi/v1/fundingInfo": []})
    exchanges(bybit_linear=bybit_with("BTC"), binance_futures=binance)
    result = here("funding BTC --once --timeout 30")
    assert ("no BTC on binance-futures" in result.err, result.err.count("\n")) == (True, 1)


def test_a_spot_pair_is_asked_of_each_spot_exchange_once(here, exchanges):
    book = f.bybit_book("10:1", "11:1", 1, True)
    servers = exchanges(
        'default_venue = "idax"\n',
        bybit=serving(book),
        okx=serving(f.okx_book("10:2", "12:2", -1, 1)),
        bybit_linear=serving(book),
        gemini_v2=serving(),
        deribit=serving(),
    )
    result = here("book all:BTC/USD bybit:btc-usd --merge --once")
    assert (f.books(result), result.records[0]["sources"]) == (["10:3 | 11:1 12:2:1"], ["bybit", "okx"])
    assert [each.connections for each in servers.values()] == [1, 1, 0, 0, 0]
    others = "binance, binance-us, bitfinex, bitget, bitstamp, coinbase, cryptocom, gate, gemini, htx, kraken, kucoin"
    assert result.err == f"feedcli: left out: nothing from {others}, mexc, upbit\n"


def test_a_venue_without_the_channel_is_left_out(here, exchanges):
    servers = exchanges(bybit_linear=serving(p.bybit_liquidation("Buy", "9", "2")), hyperliquid=serving())
    result = here("liquidations BTC/USDT -n 1")
    assert pick(result.records, "venue position") == [("bybit-linear", "long")]
    assert "hyperliquid has no liquidations channel" in result.err
    assert "no BTC/USDT on deribit, kraken-futures" in result.err
    assert servers["hyperliquid"].requests == []


@pytest.mark.parametrize("limit", ["--once", "", "--duration 30"])
def test_none_is_left(here, exchanges, limit):
    exchanges()
    cause, hint = here(f"funding BTC {limit}", code=3).err.splitlines()
    assert cause.startswith("feedcli: no exchange is left for BTC: nothing from binance-futures, bybit-linear, ")
    assert NOWHERE in hint
    exchanges(
        okx=serving(OKX_ERROR),
        deribit=serving({"id": 1, "result": []}),
        kraken_futures=serving({"event": "alert", "message": "Couldn't subscribe to invalid product `PI_XBTUSD`"}),
    )
    cause, _ = here(f"trades all:BTC/USD:BTC {limit}", code=4).err.splitlines()
    assert cause.endswith("on binance-futures, bybit-linear, deribit, hyperliquid, kraken-futures, okx")


def test_under_once_each_pair_needs_an_exchange(here, exchanges):
    exchanges(bybit_linear=bybit_with("BTC"))
    result = here("funding BTC NOPE --once", code=3)
    assert (pick(result.records, "symbol"), "no exchange is left for NOPE: " in result.err) == (["BTC/USDT"], True)


def test_a_pair_that_was_named_for_a_venue_still_fails_the_run(here, exchanges):
    exchanges(bybit_linear=bybit_with("BTC"), okx=serving(*p.okx_funding()))
    assert "bybit-linear refused NOPE/USDT" in here("funding BTC bybit:NOPE --once", code=4).err
    assert NOWHERE in here("funding BTC deribit:BTC --once", code=3).err


@pytest.mark.parametrize(("default", "venues"), [("bybit", {"bybit-linear"}), ("coinbase", {"bybit-linear", "okx"})])
def test_a_default_venue_counts_where_it_has_perpetuals(here, exchanges, default, venues):
    exchanges(f'default_venue = "{default}"\n', bybit_linear=bybit_with("BTC"), okx=serving(*p.okx_funding()))
    assert set(pick(here("funding BTC --once").records, "venue")) == venues


def test_a_recording_replays_to_the_same_records(here, exchanges, tmp_path):
    exchanges(bybit_linear=bybit_with("BTC"), okx=serving(OKX_ERROR), deribit=serving(p.deribit_ticker()))
    live = here("funding BTC --once --record", path := tmp_path / "all.jsonl")
    assert (len(live.records), here("funding BTC --once --replay", path).out) == (2, live.out)
    assert "holds no ETH" in here("funding ETH --replay", path, code=2).err


def test_which_exchanges_list_a_perpetual(here, exchanges):
    swaps = {"/api/v5/public/instruments": {"code": "0", "data": [{"instId": "BTC-USDT-SWAP"}]}}
    exchanges(okx=serving(http=swaps), hyperliquid=serving(http={"/info": {"universe": [{"name": "BTC"}]}}))
    assert pick(here("sources all:btc-perp").records, "symbol sources") == [("BTC-PERP", ["okx", "hyperliquid"])]
    assert pick(here("symbols okx:BTC-PERP").records, "id base quote") == [("BTC-USDT-SWAP", "BTC", "USDT")]


@pytest.mark.parametrize(
    ("listed", "notice"),
    [
        (
            "ETH",
            "left out: nothing from bybit-linear, deribit, hyperliquid, kraken-futures; no BTC-PERP on binance-futures",
        ),
        ("BTC", "no_data: binance-futures:BTC/USDT: subscribed to trades, but nothing has come"),
    ],
)
def test_silence_is_a_fault_only_where_the_pair_is_listed(here, exchanges, listed, notice):
    symbols = [{"symbol": f"{listed}USDT", "baseAsset": listed, "quoteAsset": "USDT"}]
    binance = serving({"result": None, "id": 1}, http={"/fapi/v1/exchangeInfo": {"symbols": symbols}})
    exchanges(okx=serving(p.okx_swap_trade("BTC-USDT-SWAP", 1, "9", "1")), binance_futures=binance)
    assert here("trades all:BTC-PERP --timeout 0.4 --duration 1.2").err.splitlines()[0] == f"feedcli: {notice}"


def test_a_silent_pair_costs_its_venue_no_book_under_once(here, exchanges):
    exchanges(
        bybit=serving(f.bybit_book("10:1", "", 1, True)), okx=serving(p.okx_swap_book("BTC-USDT", "10:2", "", -1, 1))
    )
    result = here("book all:BTC/USD all:BTC/USDT --merge --once --timeout 0.4")
    assert (f.books(result), result.records[0]["sources"]) == (["10:3 | "], ["bybit", "okx"])
    assert ("no data of BTC/USD from okx" in result.err, "no data of BTC/USDT from bybit" in result.err) == (True, True)


@pytest.mark.parametrize("command", ["trades --base-units", "book --merge"])
@pytest.mark.parametrize("others", [{}, {"deribit": serving()}])
def test_once_fails_when_the_last_market_has_no_known_size(here, exchanges, command, others):
    swap = "BTC-USDT-SWAP"
    exchanges(okx=serving(p.okx_swap_trade(swap, 1, "9", "1"), p.okx_swap_book(swap, "9:1", "", -1, 1)), **others)
    assert "no market is left" in here(f"{command} all:BTC-PERP --once --timeout 0.4", code=2).err


@pytest.mark.parametrize("pairs", ["BTC BTC/USD:BTC", "BTC/USD:BTC BTC", "BTC okx:BTC --duration 0.5"])
def test_no_other_pair_hides_one_that_got_nothing(here, exchanges, pairs):
    exchanges(bybit_linear=bybit_with("BTC"), deribit=serving())
    assert len(here(f"funding {pairs} --once --timeout 0.8", code=3).records) == 1


def test_a_venue_that_always_hangs_up_is_left_out(here, exchanges):
    exchanges(bybit_linear=bybit_with("BTC"), okx=(lambda client: client.close(), {}))
    result = here("funding BTC --timeout 0.3 --duration 1.5 --status")
    assert "okx did not answer the subscription in 0.3 s; going on without okx" in pick(result.of("status"), "message")
    assert result.err.splitlines()[-1].endswith("deribit, hyperliquid, kraken-futures, okx")


def test_every_venue_that_fails_has_its_status(here, exchanges):
    exchanges(
        bybit=serving(f.bybit_book("10:1", "", 1, True)),
        okx=serving(p.okx_swap_book("BTC-USDT-SWAP", "9:1", "", -1, 1)),
    )
    assert here("book all:BTC/USD all:BTC-PERP --duration 0.7 --status").codes.count("disconnected") == 19


def test_a_replay_keeps_spot_and_perpetuals_apart_and_reads_on_for_all(replay):
    frames = f.bybit_book("10:50", "", 1, True, symbol="BTCUSDT"), Connect("bybit")
    frames += (
        f.bybit_book("10:1", "", 1, True, symbol="BTCUSDT"),
        Pause(2),
        Connect("deribit"),
        p.deribit_book("10:20", "", 1),
    )
    for pairs, book in (("all:BTC/USDT", "10:1 | "), ("all:BTC-PERP bybit:BTCUSDT.P", "10:52.00000000 | ")):
        assert f.books(replay(f"book {pairs} --merge --once", "bybit-linear", *frames)) == [book]
    assert "holds no ETH" in replay("funding BTC ETH --once", "bybit-linear", p.bybit_funding(), code=2).err


def test_url_belongs_to_the_derivatives_venue_of_the_one_named(here, exchanges, server):
    exchanges(okx=serving(*p.okx_funding()))
    url = server(answering(p.bybit_funding())).url
    assert len(here(f"funding BTC okx:BTC --venue bybit --url {url} --once").records) == 2
    assert "several venues" in here("symbols all:BTC", code=2).err
