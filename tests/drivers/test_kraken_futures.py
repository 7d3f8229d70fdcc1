"""Kraken Futures: against a venue that enforces its rules, and frame by frame."""

import pytest

from tests.support.captures import MS, Asked, Http, at, pick, text_of
from tests.support.frames import bare, books, levels
from tests.support.patience import short_delays, until  # noqa: F401
from tests.support.strict_kraken_futures import StrictKrakenFutures as Venue
from tests.support.strict_kraken_futures import alert, candle
from tests.support.strict_venue import DAY, HANG_UP, HOUR, live, now, prices, today  # noqa: F401

# ruff: noqa: F811

NAME = "kraken-futures"
LINEAR, INVERSE, DATED, DATED_INVERSE = "PF_XBTUSD", "PI_XBTUSD", "FF_XBTUSD_270326", "FI_XBTUSD_270326"
PAIR = f"{NAME}:BTC/USD"
FUNDING = "rate interval_hours annual_pct next_time mark index open_interest"
NINE = "2027-01-15T09:00:00.000000Z"


def snapshot(bids, asks, seq, id=LINEAR, time=MS):
    bids, asks = ([{"price": price, "qty": size} for price, size in levels(side)] for side in (bids, asks))
    return bare({"feed": "book_snapshot", "product_id": id, "timestamp": time, "seq": seq, "bids": bids, "asks": asks})


def change(side, level, seq, id=LINEAR, time=MS):
    price, size = level.split(":")
    return bare(
        {"product_id": id, "side": side, "seq": seq, "price": price, "qty": size, "timestamp": time, "feed": "book"}
    )


def fill(n, id=LINEAR, time=MS, **more):
    common = {"product_id": id, "feed": "trade", "uid": f"u-{n}", "seq": n, "time": time + n}
    return common | {"side": "buy", "type": "fill", "qty": "0.25", "price": "64000.5"} | more


def trade(*arguments, **more):
    return bare(fill(*arguments, **more))


def past(*fills):
    return bare({"feed": "trade_snapshot", "product_id": LINEAR, "trades": fills})


def ticker(id=LINEAR, time=MS, **more):
    message = {"time": time, "product_id": id, "feed": "ticker", "pair": "XBT:USD", "suspended": False}
    message |= {"bid": "63999.0", "ask": "64001.0", "last": "64000.5", "change": "-2.5", "volume": "310.5"}
    message |= {"volumeQuote": "19872000.0", "markPrice": "64000.0", "index": "63990.25", "openInterest": "1600.0"}
    message |= {"funding_rate": "-1.28", "relative_funding_rate": "-2e-05", "next_funding_rate_time": time + HOUR}
    message |= {"funding_rate_prediction": "0.64", "relative_funding_rate_prediction": "1e-05"}
    return bare({key: each for key, each in (message | more).items() if each is not None})


def bar(start, feed="1d_snapshot", id=LINEAR, **more):
    return {"feed": f"candles_trade_{feed}", "product_id": id, "candle": candle(start, "7.50000000") | more}


def market(time=MS):
    book = (
        snapshot("10:1", "11:1", 5, time=time),
        change("buy", "10:2", 6, time=time),
        change("sell", "11:3", 7, time=time),
    )
    return {
        f"ticker {LINEAR}": [[ticker(time=time)]],
        f"book {LINEAR}": [book],
        f"trade {LINEAR}": [[past(fill(2, time=time), fill(1, time=time)), trade(3, time=time, type="liquidation")]],
        f"candles_trade_1d {LINEAR}": [[bar(today())]],
    }


# Over sockets


@pytest.mark.parametrize(
    ("command", "fields", "expected"),
    [
        (
            "ticker --once",
            "last bid ask open volume change change_pct",
            [("64000.5", "63999.0", "64001.0", None, "310.5", None, "-2.5")],
        ),
        ("book -n 3", "bids asks", [([[10, bid]], [[11, ask]]) for bid, ask in ((1, 1), (2, 1), (2, 3))]),
        ("trades -n 3", "id time side history", [(f"u-{n}", at(n / 1000), "buy", n < 3) for n in (1, 2, 3)]),
        ("funding --once", FUNDING, [("-0.00002", 1, "-17.52", NINE, "64000.0", "63990.25", "1600.0")]),
        ("liquidations -n 1", "time price size side position", [(at(0.003), "64000.5", "0.25", "buy", "short")]),
    ],
)
def test_a_channel_and_its_recording(live, here, tmp_path, command, fields, expected):
    result = live(f"{command} {PAIR} --record", Venue(market()), tmp_path / "run.jsonl")
    assert pick(result.records, fields) == expected
    assert set(pick(result.records, "venue symbol")) == {(NAME, LINEAR)}
    assert "size_unit" not in result.out
    assert here(f"{command} --replay", tmp_path / "run.jsonl").out == result.out


def test_a_lost_update_brings_a_new_subscription(live):
    turns = (
        [snapshot("10:1", "11:1", 5), change("buy", "10:2", 7)],
        [snapshot("9:1", "11:1", 2), change("buy", "9:4", 3)],
    )
    venue = Venue({f"book {LINEAR}": turns})
    result = live(f"book {PAIR} -n 3 --status", venue)
    assert books(result) == ["10:1 | 11:1", "9:1 | 11:1", "9:4 | 11:1"]
    assert (result.codes, venue.connections) == (["connected", "gap", "resync"], 1)


def test_many_repairs_keep_to_the_requests_of_a_second(live):
    ids = [f"PF_COIN{n}USD" for n in range(60)]
    feeds = {
        f"book {id}": [[snapshot("1:1", "3:1", 5, id), change("buy", "1:2", 7, id)], [snapshot("2:1", "3:1", 9, id)]]
        for id in ids
    }
    venue = Venue(feeds, more_products=ids)
    assert books(live(f"book {' '.join(ids)} --venue {NAME} -n 120", venue))[60:] == ["2:1 | 3:1"] * 60
    assert (len(venue.received), venue.connections) == (121, 1)


def test_a_long_history_comes_in_pages(live):
    records = live(f"kline {PAIR} -i 1d --history 2100 --once --time epoch", Venue(market())).records
    days = range(today() - 2100 * DAY, today() + 1, DAY)
    assert pick(records, "start open high low close") == [(f"{each // 1000}.000000", *prices(each)) for each in days]
    assert pick(records, "volume closed") == [("6.50000000", True)] * 2100 + [("7.50000000", False)]


def test_a_week_is_built_from_days(live):
    monday = today() - (today() // DAY + 3) % 7 * DAY - 7 * DAY  # of last week; the epoch was a Thursday
    records = live(f"kline {PAIR} -i 1w --history 1 --once --time epoch", Venue(market())).records
    (open, _, low, _), (_, high, _, close) = prices(monday), prices(monday + 6 * DAY)
    assert pick(records, "start open high low close volume")[0] == (
        f"{monday // 1000}.000000",
        open,
        high,
        low,
        close,
        "45.50000000",
    )


def test_a_reconnect_repeats_no_trade(live):
    turns = (
        [past(fill(1)), trade(2, type="liquidation"), HANG_UP],
        [past(fill(3, type="liquidation"), fill(2, type="liquidation"), fill(1))],
    )
    assert pick(live(f"trades {PAIR} -n 3", Venue({f"trade {LINEAR}": turns})).records, "id") == ["u-1", "u-2", "u-3"]
    records = live(f"liquidations {PAIR} -n 2", Venue({f"trade {LINEAR}": turns})).records
    assert pick(records, "time") == [at(0.002), at(0.003)]


def test_pings_are_frames_and_are_sent_however_much_flows(live):
    venue = Venue({"ping": [[], [trade(1)]]}, busy={"feed": "heartbeat", "time": MS})
    result = live(f"trades {PAIR} --stale 1.5 -n 1 --status --retries 0", venue)
    assert (result.codes, pick(result.of("trade"), "id")) == (["connected"], ["u-1"])


def test_symbols(live):
    ids = LINEAR, "PF_DOGEUSD", INVERSE, DATED
    assert set(pick(live(f"symbols --venue {NAME}", Venue()).records, "symbol id")) == {(id, id) for id in ids}


def test_check_asks_once_for_a_feed_that_two_channels_share(live, until):
    venue = Venue(market(now()) | {f"candles_trade_1m {LINEAR}": [[bar(now() // 60_000 * 60_000, "1m_snapshot")]]})
    until(lambda trace: trace.count('"product_id"') >= 7)
    (report,) = live(f"check {PAIR} -v", venue).records
    assert (report["findings"], report["checks"]["sequence_steps"], len(venue.received)) == ([], 2, 4)
    heard = {each["channel"] for each in report["channels"] if each["events"]}
    assert heard == {"ticker", "book", "trades", "kline", "funding", "liquidations"}


@pytest.mark.parametrize("command", ["book", "kline", "liquidations", f"funding {PAIR}"])
def test_an_unknown_pair(live, command):
    result = live(f"{command} {NAME}:NOPE/USD", Venue(), code=4)
    assert "refused PF_NOPEUSD: Couldn't subscribe to invalid product" in result.err


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        ({"event": "error", "message": "Invalid product id"}, "Invalid product id"),
        ({"event": "subscribed_failed", "feed": "trade", "product_ids": [LINEAR]}, "the subscription failed"),
        (alert("Couldn't subscribe to invalid feed"), "Couldn't subscribe to invalid feed"),
        (alert("Bad websocket message"), "Bad websocket message"),
    ],
)
def test_every_shape_of_an_error(live, answer, reason):
    assert f"refused {LINEAR}: {reason}" in live(f"trades {PAIR}", Venue({f"trade {LINEAR}": [[answer]]}), code=4).err


def test_an_alert_about_a_repeated_subscription_is_harmless(live):
    venue = Venue({f"trade {LINEAR}": [[alert("Already subscribed to feed, re-requesting"), trade(1)]]})
    result = live(f"trades {PAIR} -n 1 --status", venue)
    assert (result.codes, pick(result.of("trade"), "id")) == (["connected"], ["u-1"])


@pytest.mark.parametrize(
    ("typed", "id"),
    [
        ("kraken:BTC-PERP", LINEAR),
        (f"{NAME}:XBT/USD", LINEAR),
        (f"{NAME}:BTC/USD:BTC", INVERSE),
        (f"{NAME}:XDG/USD", "PF_DOGEUSD"),
        (f"{NAME}:pi_xbtusd", INVERSE),
        (f"{NAME}:ff_xbtusd_270326", DATED),
    ],
)
def test_names(live, typed, id):
    venue = Venue({f"trade {id}": [[trade(1, id)]]})
    assert pick(live(f"trades {typed} -n 1", venue).records, "venue symbol") == [(NAME, id)]


def test_there_is_no_tether_pair(live):
    assert "no perpetual on BTC/USDT" in live(f"trades {NAME}:BTC/USDT", Venue(), code=2).err


# Frame by frame


def test_an_acknowledgement_is_no_data_though_it_has_a_feed(replay):
    answers = ({"feed": "book", "event": each, "product_ids": [LINEAR]} for each in ("subscribed", "unsubscribed"))
    result = replay(
        "book --status",
        NAME,
        {"event": "info", "version": 1},
        snapshot("10:1", "11:1", 1),
        *answers,
        change("buy", "10:2", 2),
    )
    assert (books(result), result.codes) == (["10:1 | 11:1", "10:2 | 11:1"], ["connected"])


@pytest.mark.parametrize(
    ("frames", "last"),
    [
        pytest.param([snapshot("10:0.0 9:1", "11:1", 1)], "9:1 | 11:1", id="an empty level in a snapshot"),
        pytest.param([change("buy", "10:0.0", 2)], "9:1 | 11:1", id="zero"),
        pytest.param([change("buy", "10:-1e-05", 2)], "9:1 | 11:1", id="a negative size"),
        pytest.param([change("buy", "10:-3", 2)], "9:1 | 11:1", id="a negative integer"),
        pytest.param([change("sell", "15:0", 2), change("sell", "12:1", 3)], "10:1 9:1 | 11:1 12:1", id="not held"),
        pytest.param([change("buy", "1.5e-05:2e3", 2)], "10:1 9:1 0.000015:2000 | 11:1", id="exponents"),
        pytest.param(
            [trade(2), snapshot("1:1", "2:1", 8, INVERSE), change("buy", "9:2", 2)],
            "10:1 9:2 | 11:1",
            id="other counters",
        ),
    ],
)
def test_a_book(replay, frames, last):
    result = replay("book --status", NAME, snapshot("10:1 9:1", "11:1", 1), *frames)
    assert (books(result)[-1], result.codes) == (last, ["connected"])


@pytest.mark.parametrize("seq", [4, 5, 7])
def test_a_book_is_withheld_after_any_step_but_one(replay, seq):
    frames = snapshot("10:1", "11:1", 5), change("buy", "10:2", seq), change("buy", "10:3", seq + 1)
    result = replay("book --status", NAME, *frames)
    assert (books(result), result.codes) == (["10:1 | 11:1"], ["connected", "gap", "resync"])


@pytest.mark.parametrize(
    ("frames", "expected"),
    [
        pytest.param(
            [ticker(), ticker(funding_rate=None, relative_funding_rate=None)],
            (0, 1, 0, NINE, "64000.0", "63990.25", "1600.0"),
            id="zero is left out",
        ),
        pytest.param(
            [ticker(relative_funding_rate=None)],
            (None, 1, None, NINE, "64000.0", "63990.25", "1600.0"),
            id="an amount is no rate",
        ),
        pytest.param(
            [ticker(INVERSE)], ("-0.00002", 1, "-17.52", NINE, "64000.0", "63990.25", "0.02500000"), id="inverse"
        ),
        pytest.param(
            [ticker(DATED, funding_rate=None, relative_funding_rate=None)],
            (None, None, None, None, "64000.0", "63990.25", "1600.0"),
            id="dated",
        ),
        pytest.param(
            [ticker(DATED_INVERSE, markPrice="-4.5")],
            (None, None, None, None, "-4.5", "63990.25", None),
            id="dated below zero",
        ),
        pytest.param(
            [ticker(), {"feed": "ticker_lite", "product_id": LINEAR, "bid": 5}],
            ("-0.00002", 1, "-17.52", NINE, "64000.0", "63990.25", "1600.0"),
            id="lite",
        ),
    ],
)
def test_funding(replay, frames, expected):
    assert pick(replay("funding", NAME, *frames).records, FUNDING)[-1] == expected


def test_a_ticker_is_complete_and_a_lite_one_is_not(replay):
    lite = {"feed": "ticker_lite", "product_id": LINEAR, "bid": 63000, "ask": 63001, "change": 1, "volume": 9}
    records = replay("ticker", NAME, ticker(open="65000.0", high="66000.0", low="63000.0"), ticker(), lite).records
    assert pick(records, "time last bid open high low change") == [
        (at(0), "64000.5", "63999.0", "65000.0", "66000.0", "63000.0", "-999.5"),
        (at(0), "64000.5", "63999.0", None, None, None, None),
        (None, "64000.5", 63000, None, None, None, None),
    ]


def test_every_type_is_a_trade_and_one_a_liquidation(replay):
    kinds = "fill", "liquidation", "termination", "block", "assignment", "novel"
    frames = [trade(n, type=kind, side="sell", qty="2e-04") for n, kind in enumerate(kinds)]
    assert pick(replay("trades", NAME, *frames).records, "id size side") == [
        (f"u-{n}", "0.0002", "sell") for n in range(6)
    ]
    assert pick(replay("liquidations", NAME, *frames).records, "time side position") == [(at(0.001), "sell", "long")]


def test_a_candle_is_closed_by_the_next(replay):
    frames = bar(MS - 60_000, "1m_snapshot"), bar(MS, "1m"), bar(MS, "1m", volume="8")
    latest = {each["start"]: (each["volume"], each["closed"]) for each in replay("kline", NAME, *frames).records}
    assert latest == {"2027-01-15T07:59:00.000000Z": ("7.50000000", True), at(0): (8, False)}


def test_history_may_give_its_volume_as_a_number(replay):
    page = Http(f"/api/charts/v1/trade/{LINEAR}/1m?from=1&to=2", {"candles": [candle(MS, 4)], "more_candles": False})
    assert pick(replay("kline", NAME, page).records, "symbol start volume") == [(LINEAR, at(0), 4)]


def below_zero(id):
    return {
        "trades": ([trade(1, id, price="-3.5")], "price", "-3.5"),
        "liquidations": ([trade(1, id, price="-3.5", type="liquidation")], "price", "-3.5"),
        "book": ([snapshot("-10:1 -2:1", "1:1 0:1", 1, id)], "bids asks", ([[-2, 1], [-10, 1]], [[0, 1], [1, 1]])),
        "ticker": ([ticker(id, last="-3.5", bid="-4", ask="-3")], "last bid ask", ("-3.5", -4, -3)),
        "kline": (
            [bar(MS, "1m", id, open="-2", high="1", low="-4", close="-3")],
            "open high low close",
            (-2, 1, -4, -3),
        ),
    }


@pytest.mark.parametrize("command", below_zero(DATED))
def test_only_a_dated_future_can_cost_less_than_nothing(replay, command):
    frames, fields, expected = below_zero(DATED)[command]
    assert pick(replay(command, NAME, *frames).records, fields) == [expected]
    frames = below_zero(LINEAR)[command][0]
    assert replay(command, NAME, *frames).out == ""
    assert "malformed" in pick(replay("check", NAME, *frames, code=1).records[0]["findings"], "code")


@pytest.mark.parametrize("id", [INVERSE, DATED_INVERSE])
@pytest.mark.parametrize(
    ("command", "field", "own", "in_base"),
    [
        ("trades", "size", 1000, "0.01666667"),
        ("liquidations", "size", 1000, "0.01666667"),
        ("book", "bids", [[50000, 100], [40000, 100]], [[50000, "0.00200000"], [40000, "0.00250000"]]),
        ("ticker", "volume", "310.5", None),
        ("kline", "volume", "7.50000000", None),
    ],
)
def test_an_inverse_contract_counts_dollars(replay, id, command, field, own, in_base):
    frames = trade(1, id, qty=1000, price=60000, type="liquidation"), snapshot("50000:100 40000:100", "60000:1", 1, id)
    frames += ticker(id), bar(MS, "1m", id)
    assert pick(replay(command, NAME, *frames).records, f"{field} size_unit") == [(own, "quote")]
    (record,) = replay(f"{command} --base-units", NAME, *frames).records
    assert (record[field], record.get("size_unit")) == (in_base, None)


@pytest.mark.parametrize(
    ("command", "frame"),
    [
        ("trades", trade(1)),
        ("trades", past(fill(1))),
        ("liquidations", trade(1, type="liquidation")),
        ("book", snapshot("10:1", "11:1", 1)),
        ("book --deltas", change("buy", "10:1", 2)),
        ("ticker", ticker()),
        ("funding", ticker()),
        ("kline", bar(MS, "1m")),
    ],
    ids=lambda each: str(each)[:12],
)
def test_pasted_frames_are_recognised(here, tmp_path, command, frame):
    (path := tmp_path / "pasted").write_text(text_of(frame) + "\n")
    assert pick(here(f"{command} --replay", path).records, "venue symbol") == [(NAME, LINEAR)]


@pytest.mark.parametrize("is_cut", [False, True])
def test_a_page_that_was_cut_short_vouches_for_no_more_than_its_candles(replay, is_cut):
    def bar(minute):
        return dict.fromkeys(("open", "high", "low", "close", "volume"), "1") | {"time": MS + minute * 60_000}

    url = "/api/charts/v1/trade/PF_XBTUSD/1m"
    frames = Asked(url, "PF_XBTUSD"), Http(url, {"candles": [bar(-9), bar(-8)], "more_candles": is_cut})
    live = {"feed": "candles_trade_1m", "product_id": "PF_XBTUSD", "candle": bar(0)}
    assert replay("kline", "kraken-futures", *frames, live).records[-1].get("after_gap", False) == is_cut
