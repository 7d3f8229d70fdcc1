"""OKX's swaps and Bybit's linear contracts: against venues that enforce their rules, and frame by frame."""

import pytest

from tests.support.captures import MS, Http, at, pick, text_of
from tests.support.frames import books, levels
from tests.support.patience import short_delays, until  # noqa: F401
from tests.support.strict_swaps import StrictBybit, StrictOkx
from tests.support.strict_venue import DAY, HANG_UP, HOUR, live, now, prices, today  # noqa: F401

# ruff: noqa: F811

BYBIT = "bybit-linear"
LINEAR, INVERSE, DATED = "SOL-USDT-SWAP", "SOL-USD-SWAP", "SOL-USDT-270326"
FUNDING = "rate interval_hours annual_pct next_time mark index open_interest"
NINE = "2027-01-15T09:00:00.000000Z"
WHOLE = "-0.0002", 4, "-43.8", NINE, "140.2", "140.3", "730.05"


def okx(channel, id=LINEAR, time=MS, **entry):
    return {"arg": {"channel": channel, "instId": id}, "data": [{"instId": id, "ts": str(time), **entry}]}


def okx_rate(id=LINEAR, time=MS, hours=4, **more):
    times = {"prevFundingTime": MS - 7 * HOUR, "fundingTime": MS + HOUR, "nextFundingTime": MS + (1 + hours) * HOUR}
    rates = {"fundingRate": "-0.0002", "nextFundingRate": "", "settFundingRate": "0.0007"}
    return okx("funding-rate", id, time, **rates | {key: str(each) for key, each in times.items()} | more)


def okx_funding(id=LINEAR, index="SOL-USDT", time=MS):
    interest = okx("open-interest", id, time, oi="7300.5", oiCcy="730.05", oiUsd="102353")
    return [
        okx("mark-price", id, time, markPx="140.2"),
        interest,
        okx_rate(id, time),
        okx("index-tickers", index, time, idxPx="140.3"),
    ]


def okx_forced(*ids, time=MS, kind="SWAP", **more):
    order = {"side": "sell", "posSide": "net", "sz": "2.5", "bkPx": "150", "bkLoss": "0", "ts": str(time)} | more
    data = [{"instId": id, "instType": kind, "details": [order]} for id in ids]
    return {"arg": {"channel": "liquidation-orders", "instType": kind}, "data": data}


def okx_book(bids, asks, previous, sequence, id=LINEAR, time=MS):
    bids, asks = ([[*level, "0", "1"] for level in levels(side)] for side in (bids, asks))
    message = okx("books", id, time, bids=bids, asks=asks, checksum=0, prevSeqId=previous, seqId=sequence)
    return message | {"action": "update" if previous > 0 else "snapshot"}


def okx_trade(n, id=LINEAR, time=MS):
    return okx("trades", id, time, tradeId=str(n), px="150", sz="2.5", side="buy")


def okx_ticker(id=LINEAR, time=MS):
    return okx("tickers", id, time, last="141", bidPx="140.9", askPx="141.1", vol24h="800", volCcy24h="80")


def okx_candle(start, bar="1Dutc", id=LINEAR):
    return {
        "arg": {"channel": f"candle{bar}", "instId": id},
        "data": [[str(start), *prices(start), "75", "7.5", "99", "0"]],
    }


def okx_market(id=LINEAR, time=MS):
    frames = *okx_funding(id, id.rpartition("-")[0], time), okx_ticker(id, time), okx_trade(1, id, time)
    frames += (
        okx_book("100:5", "200:5", -1, 7, id, time),
        okx_candle(today(), id=id),
        okx_candle(time // 60_000 * 60_000, "1m", id),
    )
    feeds = {" ".join(each["arg"].values()): [[each]] for each in frames}
    return feeds | {"liquidation-orders SWAP": [[okx_forced("ETH-USDT-SWAP", id, time=time)]]}


def size_of(id, worth, way="linear", times="1"):
    answer = {"code": "0", "data": [{"instId": id, "ctVal": worth, "ctMult": times, "ctType": way}]}
    return Http(f"/api/v5/public/instruments?instType=SWAP&instId={id}", answer)


def bybit(topic, data, kind="snapshot", id="SOLUSDT", time=MS):
    return {"topic": f"{topic}.{id}", "type": kind, "ts": time, "data": data}


def bybit_ticker(id="SOLUSDT", time=MS, **more):
    data = {"symbol": id, "lastPrice": "141", "bid1Price": "140.9", "ask1Price": "141.1", "volume24h": "80"}
    data |= {"markPrice": "140.2", "indexPrice": "140.3", "openInterest": "1460.10", "singleOpenInterest": "730.05"}
    data |= {"fundingRate": "-0.0002", "fundingIntervalHour": "4", "nextFundingTime": str(MS + HOUR)}
    return bybit("tickers", {key: each for key, each in (data | more).items() if each is not None}, id=id, time=time)


def bybit_delta(**data):
    return bybit("tickers", {"symbol": "SOLUSDT", **data}, "delta")


def bybit_forced(*positions, time=MS):
    return bybit(
        "allLiquidation",
        [{"T": time, "s": "SOLUSDT", "S": each, "v": "2.5", "p": "150"} for each in positions],
        time=time,
    )


def bybit_book(bids, asks, update, kind="delta", time=MS):
    return bybit("orderbook.50", {"s": "SOLUSDT", "b": levels(bids), "a": levels(asks), "u": update}, kind, time=time)


def bybit_trade(n, id="SOLUSDT", time=MS):
    return bybit(
        "publicTrade", [{"i": str(n), "T": time, "p": "150", "v": "2.5", "S": "Buy", "s": id}], id=id, time=time
    )


def bybit_candle(start, interval="D"):
    bar = dict(zip(("open", "high", "low", "close"), prices(start), strict=True))
    return bybit(f"kline.{interval}", [bar | {"start": start, "volume": "7.5", "confirm": False}], time=now())


def bybit_market(time=MS):
    frames = bybit_ticker(time=time), bybit_trade(1, time=time), bybit_forced("Buy", time=time)
    frames += (
        bybit_book("100:5", "200:5", 7, "snapshot", time),
        bybit_candle(today()),
        bybit_candle(time // 60_000 * 60_000, "1"),
    )
    return {each["topic"]: [[each]] for each in frames}


def start(name, feeds=None, time=MS):
    if name == "okx":
        return StrictOkx(okx_market(time=time) | (feeds or {}))
    return StrictBybit(bybit_market(time) | (feeds or {}))


both = pytest.mark.parametrize("name", ["okx", "bybit"])

# Over sockets


@both
@pytest.mark.parametrize(
    ("command", "fields", "expected"),
    [
        ("ticker --once", "last bid ask", (141, "140.9", "141.1")),
        ("trades -n 1", "id price size side", ("1", 150, "2.5", "buy")),
        ("funding --once", FUNDING, WHOLE),
        ("liquidations -n 1", "time price size side position", (at(0), 150, "2.5", "sell", "long")),
    ],
)
def test_a_channel_and_its_recording(live, here, tmp_path, name, command, fields, expected):
    result = live(f"{command} {name}:SOL-PERP --record", start(name), tmp_path / "run.jsonl")
    assert pick(result.records, fields) == [expected]
    assert pick(result.records, "venue symbol") == [("okx", LINEAR) if name == "okx" else (BYBIT, "SOL/USDT")]
    assert result.records[0].get("size_unit") == ("contracts" if name == "okx" and "funding" not in command else None)
    assert here(f"{command} --replay", tmp_path / "run.jsonl").out == result.out


@pytest.mark.parametrize(
    ("id", "command", "field", "expected"),
    [
        (LINEAR, "trades -n 1", "size", "0.25"),
        (LINEAR, "liquidations -n 1", "size", "0.25"),
        (LINEAR, "book --once", "asks", [[200, "0.5", 1]]),
        (LINEAR, "ticker --once", "volume", 80),
        (INVERSE, "trades -n 1", "size", "0.16666667"),
        (INVERSE, "book --once", "asks", [[200, "0.25000000", 1]]),
        (INVERSE, "ticker --once", "volume", 80),
        (DATED, "trades -n 1", "size", "1.25"),
    ],
)
def test_okx_contracts_in_base_units(live, here, tmp_path, id, command, field, expected):
    result = live(f"{command} okx:{id} --base-units --record", StrictOkx(okx_market(id)), tmp_path / "run.jsonl")
    assert (pick(result.records, field), "size_unit" in result.out) == ([expected], False)
    assert here(f"{command} --base-units --replay", tmp_path / "run.jsonl").out == result.out


def test_a_merge_sums_okx_contracts_as_coins(live, until):
    spot = {"books SOL-USDT": [[okx_book("100:2", "201:2", -1, 7, "SOL-USDT")]]}
    until(lambda out: "2.5" in out, linger=0)
    result = live(f"book okx:{LINEAR} okx:SOL/USDT --merge", StrictOkx(okx_market() | spot))
    assert [level[:2] for side in ("bids", "asks") for level in result.records[-1][side]] == [
        [100, "2.5"],
        [200, "0.5"],
        [201, 2],
    ]


def test_a_contract_of_unknown_size_is_left_out(live, until):
    until(lambda out: "left out" in out, linger=0)
    result = live(f"trades okx:{LINEAR} --base-units", StrictOkx(okx_market(), tells_sizes=False), code=0)
    assert (result.out, f"{LINEAR} is left out" in result.err) == ("", True)


def test_okx_funding_does_without_an_index_that_does_not_exist(live):
    venue = StrictOkx(okx_market("NEW-USDT-SWAP"))
    assert pick(live("funding okx:NEW-PERP --once", venue).records, FUNDING) == [(*WHOLE[:5], None, "730.05")]


def test_an_okx_dated_future_is_not_asked_for_a_rate(live):
    records = live(f"funding okx:{DATED} --once", StrictOkx(okx_market(DATED))).records
    assert pick(records, FUNDING) == [(None, None, None, None, *WHOLE[4:])]


@pytest.mark.parametrize(("ids", "kind"), [((LINEAR, INVERSE), "SWAP"), ((DATED,), "FUTURES")], ids=["swaps", "dated"])
def test_okx_liquidations_come_by_type_and_are_filtered(live, ids, kind):
    venue = StrictOkx({f"liquidation-orders {kind}": [[okx_forced("ETH-USDT-SWAP", *ids, kind=kind)]]})
    assert pick(live(f"liquidations {' '.join(ids)} --venue okx -n {len(ids)}", venue).records, "symbol") == list(ids)
    assert venue.subscribed == [f"liquidation-orders {kind}"]


@both
def test_a_lost_update_brings_a_new_subscription(live, name):
    feeds = {
        f"books {LINEAR}": [
            [okx_book("10:1", "11:1", -1, 5), okx_book("10:2", "", 6, 7)],
            [okx_book("9:1", "11:1", -1, 9)],
        ],
        "orderbook.50.SOLUSDT": [
            [bybit_book("10:1", "11:1", 5, "snapshot"), bybit_book("10:2", "", 7)],
            [bybit_book("9:1", "11:1", 9, "snapshot")],
        ],
    }
    result = live(f"book {name}:SOL-PERP -n 2 --status", start(name, feeds))
    assert books(result) == (["10:1:1 | 11:1:1", "9:1:1 | 11:1:1"] if name == "okx" else ["10:1 | 11:1", "9:1 | 11:1"])
    assert result.codes == ["connected", "gap", "resync"]


@pytest.mark.parametrize(
    ("name", "option", "volume"), [("okx", "", 65), ("okx", "--base-units", "6.5"), ("bybit", "", "6.5")]
)
def test_a_long_history_comes_in_pages(live, name, option, volume):
    records = live(f"kline {name}:SOL-PERP -i 1d --history 1100 --once --time epoch {option}", start(name)).records
    days = range(today() - 1100 * DAY, today() + 1, DAY)
    assert pick(records, "start open high low close") == [(f"{each // 1000}.000000", *prices(each)) for each in days]
    assert pick(records[:-1], "volume closed") == [(volume, True)] * 1100


@pytest.mark.parametrize(
    ("name", "topic", "trade"), [("okx", f"trades {LINEAR}", okx_trade), ("bybit", "publicTrade.SOLUSDT", bybit_trade)]
)
def test_a_reconnect_repeats_no_trade(live, name, topic, trade):
    venue = start(name, {topic: [[trade(1), trade(2), HANG_UP], [trade(2), trade(3)]]})
    assert (pick(live(f"trades {name}:SOL-PERP -n 3 --base-units", venue).records, "id"), venue.connections) == (
        ["1", "2", "3"],
        2,
    )


def test_okx_symbols(live):
    assert set(pick(live("symbols --venue okx", StrictOkx()).records, "symbol id")) == {
        ("SOL/USDT", "SOL-USDT"),
        *((id, id) for id in (LINEAR, INVERSE, "NEW-USDT-SWAP")),
    }


def test_bybit_symbols_come_in_pages(live):
    ids = pick(live(f"symbols --venue {BYBIT}", StrictBybit()).records, "id")
    assert (len(ids), {id for id in ids if "FILLER" not in id}) == (
        1004,
        {"SOLUSDT", "SOLPERP", "SOLUSDT-26MAR27", "SOONUSDT"},
    )


@pytest.mark.parametrize(("name", "frames"), [("okx", 9), ("bybit", 5)])
def test_check(live, until, name, frames):
    until(lambda trace: trace.count('"data"') >= frames)
    (report,) = live(f"check {name}:SOL-PERP -v", start(name, time=now())).records
    heard = {each["channel"] for each in report["channels"] if each["events"]}
    assert (report["findings"], heard) == ([], {"ticker", "book", "trades", "kline", "funding", "liquidations"})


@both
@pytest.mark.parametrize("command", ["funding", "liquidations --timeout 0.5", "book --base-units"])
def test_an_unknown_pair(live, name, command):
    result = live(f"{command} {name}:NOPE-PERP", start(name), code=4)
    assert ("NOPE" in result.err, result.out) == (True, "")


@pytest.mark.parametrize(
    ("typed", "id", "symbol"),
    [
        ("okx:SOL/USDT:USDT", LINEAR, None),
        ("okx:SOL/USD:SOL", INVERSE, None),
        ("okx:sol-usdt-270326", DATED, None),
        ("bybit:SOLUSDT.P", "SOLUSDT", "SOL/USDT"),
        ("bybit:SOL/USDC:USDC", "SOLPERP", "SOL/USDC"),
        (f"{BYBIT}:SOLPERP", "SOLPERP", None),
        (f"{BYBIT}:solusdt-26mar27", "SOLUSDT-26MAR27", None),
    ],
)
def test_names(live, typed, id, symbol):
    venue = start(
        typed.partition(":")[0], {f"trades {id}": [[okx_trade(1, id)]], f"publicTrade.{id}": [[bybit_trade(1, id)]]}
    )
    assert pick(live(f"trades {typed} -n 1", venue).records, "symbol") == [symbol or id]


def test_bybit_linear_has_no_inverse_contract(live):
    assert "no perpetual on SOL/USD" in live("funding bybit:SOL/USD", StrictBybit(), code=2).err


# Frame by frame


@pytest.mark.parametrize(("hours", "annual"), [(8, "-21.9"), (6, "-29.2"), (2, "-87.6"), (1, "-175.2")])
def test_an_okx_interval_lies_between_the_next_two_payments(replay, hours, annual):
    assert pick(
        replay("funding", "okx", okx_rate(hours=hours)).records, "rate interval_hours annual_pct next_time"
    ) == [("-0.0002", hours, annual, NINE)]


@pytest.mark.parametrize("order", [1, -1])
def test_an_okx_index_serves_its_contracts_and_is_no_market(replay, order):
    ids = INVERSE, "SOL-USD_UM-SWAP", LINEAR
    frames = [*(okx("mark-price", id, markPx="140.2") for id in ids), okx("index-tickers", "SOL-USD", idxPx="140.3")]
    latest = dict(pick(replay("funding", "okx", *frames[::order]).records, "symbol index"))
    assert latest == {INVERSE: "140.3", "SOL-USD_UM-SWAP": "140.3", LINEAR: None}


def test_an_old_okx_rate_does_not_set_the_time_back(replay):
    frames = (
        *okx_funding(),
        okx_rate(time=MS - 80_000, fundingRate="0"),
        okx("open-interest", oi="9", oiCcy="0.90000000031"),
    )
    assert pick(replay("funding", "okx", *frames).records, "time rate open_interest") == [
        (at(0), "-0.0002", "730.05"),
        (at(0), 0, "730.05"),
        (at(0), 0, "0.90000000031"),
    ]


def test_okx_liquidations_go_by_the_order_and_may_be_late(replay):
    frames = okx_forced(LINEAR, side="buy", posSide="short"), okx_forced(INVERSE, time=MS - 480_000)
    assert pick(replay("liquidations", "okx", *frames).records, "symbol time side position size_unit") == [
        (LINEAR, at(0), "buy", "short", "contracts"),
        (INVERSE, "2027-01-15T07:52:00.000000Z", "sell", "long", "contracts"),
    ]


def test_a_bad_okx_liquidation_of_another_market_costs_nothing(replay):
    frame = okx_forced("ETH-USDT-SWAP", sz="much")
    frame["data"] += okx_forced(LINEAR)["data"]
    result = replay(f"liquidations okx:{LINEAR} --status", "okx", frame)
    assert (pick(result.of("liquidation"), "size"), result.codes) == (["2.5"], ["connected"])


@pytest.mark.parametrize(
    ("id", "answer", "sizes"),
    [
        (LINEAR, ("0.1", "linear", "10"), ["2.5"]),
        (LINEAR, ("0.1", "linear", ""), ["0.25"]),
        (INVERSE, ("10", "inverse"), ["0.16666667"]),
        ("SOL-USD_UM-SWAP", ("0.01", "linear"), ["0.025"]),
        (LINEAR, ("0",), []),
        (LINEAR, ("",), []),
    ],
)
def test_an_okx_trade_waits_for_its_contracts_size(replay, id, answer, sizes):
    result = replay("trades --base-units", "okx", okx_trade(1, id), size_of(id, *answer), code=None)
    assert (pick(result.records, "size"), "left out" in result.err) == (sizes, not sizes)


@pytest.mark.parametrize(
    ("id", "own", "in_base"),
    [(LINEAR, [800, 75], [80, "7.5"]), (INVERSE, [800, 75], [80, "7.5"]), ("SOL-USDT", [800, 75], [800, 75])],
)
def test_okx_currency_volumes_are_coins_on_a_swap_but_not_on_spot(replay, id, own, in_base):
    def volumes(option):
        frames = okx_ticker(id), okx_candle(MS, "1m", id)
        return [replay(f"{command} {option}", "okx", *frames).records[0]["volume"] for command in ("ticker", "kline")]

    assert (volumes(""), volumes("--base-units")) == (own, in_base)


@pytest.mark.parametrize(
    ("frame", "changes"),
    [
        pytest.param(bybit_delta(markPrice="9"), {"mark": 9}, id="a delta"),
        pytest.param(bybit_delta(fundingIntervalHour="1"), {"interval_hours": 1, "annual_pct": "-175.2"}, id="hours"),
        pytest.param(bybit_delta(openInterest="8.5"), {"open_interest": "4.25"}, id="both sides"),
        pytest.param(bybit_delta(singleOpenInterest="3"), {"open_interest": 3}, id="one side"),
        pytest.param(bybit_ticker(singleOpenInterest=None, openInterest="9"), {"open_interest": "4.5"}, id="older"),
        pytest.param(bybit_ticker(fundingIntervalHour=None), {"interval_hours": None, "annual_pct": None}, id="afresh"),
        pytest.param(
            bybit_ticker(fundingRate="", fundingIntervalHour="", nextFundingTime="0"),
            dict.fromkeys(FUNDING.split()[:4]),
            id="as on a dated future",
        ),
    ],
)
def test_bybit_funding_is_merged_until_the_next_snapshot(replay, frame, changes):
    records = replay("funding", BYBIT, bybit_ticker(), bybit_delta(lastPrice="1"), frame).records
    changed = dict(zip(FUNDING.split(), WHOLE, strict=True)) | changes
    assert pick(records, FUNDING) == [WHOLE, tuple(changed.values())]


def test_a_bybit_ticker_is_merged_until_the_next_snapshot(replay):
    frames = bybit_ticker(), bybit_delta(markPrice="9"), bybit_delta(lastPrice="142"), bybit_ticker(bid1Price=None)
    assert pick(replay("ticker", BYBIT, *frames).records, "last bid") == [(141, "140.9"), (142, "140.9"), (141, None)]


def test_bybit_names_the_position_and_every_liquidation_counts(replay):
    records = replay("liquidations --base-units", BYBIT, bybit_forced("Buy", "Buy", "Sell")).records
    assert pick(records, "size side position") == [("2.5", "sell", "long")] * 2 + [("2.5", "buy", "short")]


def test_a_bybit_bundle_is_its_own_coin(replay):
    records = replay("trades --base-units", BYBIT, bybit_trade(1, "1000BONKUSDT")).records
    assert pick(records, "symbol price size") == [("1000BONK/USDT", 150, "2.5")]


@pytest.mark.parametrize(
    ("command", "frame", "market"),
    [
        *(("funding", frame, ("okx", LINEAR)) for frame in okx_funding()[:3]),
        ("liquidations", okx_forced(LINEAR), ("okx", LINEAR)),
        ("funding", bybit_ticker(), (BYBIT, "SOL/USDT")),
        ("funding", bybit_delta(fundingRate="0.0001"), (BYBIT, "SOL/USDT")),
        ("funding", bybit_ticker("SOLUSDT-26MAR27"), (BYBIT, "SOLUSDT-26MAR27")),
        ("funding", bybit_ticker("SOLPERP"), (BYBIT, "SOLPERP")),
        ("liquidations", bybit_forced("Buy"), (BYBIT, "SOL/USDT")),
        ("trades", bybit_trade(1), ("bybit", "SOL/USDT")),
    ],
)
def test_pasted_frames_are_recognised(here, tmp_path, command, frame, market):
    (path := tmp_path / "pasted").write_text(text_of(frame) + "\n")
    assert pick(here(f"{command} --replay", path).records, "venue symbol") == [market]
