"""Input that once brought an internal error, or took quadratic time."""

import json
import time

import pytest

from feedcli import limits
from feedcli.cli import moments
from feedcli.drivers.okx_derivatives import contract_call
from feedcli.drivers.route import Route
from feedcli.errors import UsageError
from feedcli.market.control import Call
from feedcli.market.times import SECOND, iso
from feedcli.net.secrets import Secrets
from tests.support import frames as f
from tests.support import perpetual_frames as p
from tests.support.captures import Http, S, pick, text_of


def written(folder, *lines):
    (path := folder / "input.jsonl").write_text("".join(text_of(each) + "\n" for each in lines))
    return path


def capture_of(folder, *entries):
    entries = {"kind": "open", "venue": "bybit", "url": "wss://venue.example"}, *entries
    return written(folder, {"kind": "capture", "version": 1}, *(each | {"t": S, "conn": 1} for each in entries))


@pytest.mark.parametrize(("text", "direction", "year"), [("March 2053", -1, "2053"), ("March 2020", 1, "2020")])
def test_a_month_on_the_wrong_side_is_left_for_the_caller_to_refuse(text, direction, year):
    found = moments.moment(text, "--since", moments.zone("UTC"), S * SECOND, direction)
    assert iso(found) == f"{year}-03-15T00:00:00.000000Z"


def test_a_very_long_time_is_not_parsed(monkeypatch):
    monkeypatch.delattr(moments, "_parsed")
    with pytest.raises(UsageError, match=r"^--since cannot be '0\.5\.5"):
        moments.moment("0" + ".5" * 200, "--since", None, S * SECOND, 0)


@pytest.mark.parametrize("content", [None, b"no zone", b"TZif2"])
def test_a_zone_that_is_too_long_or_another_file_is_unknown(tmp_path, content):
    (path := tmp_path / "zone").write_bytes(content or b"")
    with pytest.raises(UsageError, match=r"^unknown time zone"):
        moments.zone(str(path) if content else "x" * 5000)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["A\udcff"], r"'A\udcff' is not UTF-8 text"),
        (["ETH/BTC", "--source", "\udcff"], r"'\udcff' is not UTF-8 text"),
        (["A" * 97 + "/BTC"], f"'{'A' * 37}...' is too long for a name"),
        (["A" * 100_000], f"'{'A' * 37}...' is too long for a name"),
    ],
    ids=["pair", "source", "long id", "long word"],
)
def test_a_name_that_no_venue_can_have_is_refused_before_connecting(here, arguments, cause):
    result = here("kline --venue consolidated --url ws://127.0.0.1:1", *arguments, code=2)
    assert result.err.split("\n")[0] == f"feedcli: {cause}"


def test_a_very_long_path_is_no_call_of_ours():
    route, began = Route("/trade:{interval}:{id}/hist"), time.process_time()
    assert route.match(Call("https://a.example/trade:" + ":" * 30_000)) is None
    assert time.process_time() - began < 0.5


def test_a_failed_poll_of_what_is_no_instrument_costs_nothing(replay):
    frames = p.binance_mark(), Http("/fapi/v1/openInterest?symbol=" + "A" * 101, "", 500)
    assert pick(replay("funding", "binance-futures", *frames).records, "mark") == ["65003.12345678"]


@pytest.mark.parametrize("kind", ["fetch", "finding"])
def test_an_entry_beyond_the_limit_of_markets_is_named(here, tmp_path, monkeypatch, kind):
    monkeypatch.setattr(limits, "MARKETS_PER_CONNECTION", 1)
    path = capture_of(tmp_path, *({"kind": kind, "code": "gap", "id": id} for id in ("BTCUSD", "ETHUSD")))
    assert f"{path}, line 4: more than 1 markets on one connection\n" in here("kline --replay", path, code=2).err


def test_a_findings_code_that_is_no_text_can_be_recorded(here, tmp_path):
    here(
        "trades --record",
        copy := tmp_path / "copy",
        "--replay",
        capture_of(tmp_path, {"kind": "finding", "code": "\ud800"}),
    )
    assert json.loads(copy.read_text().split("\n")[2])["code"] == r"\ud800"


@pytest.mark.parametrize(("index", "premiums"), [("2", ["+50.000%"]), ("0", []), ("0.00", [])])
def test_an_index_of_zero_gives_no_premium(here, tmp_path, monkeypatch, index, premiums):
    monkeypatch.setenv("COLUMNS", "160")
    record = {"type": "funding", "venue": "okx", "symbol": "BTC-USDT-SWAP", "mark": "3", "index": index}
    words = here("funding --once --format table --replay", written(tmp_path, record)).out.split()
    assert "3.000000" in words
    assert [each for each in words if each.endswith("%")] == premiums


def test_a_candle_whose_low_is_far_above_its_high_is_drawn(here, tmp_path):
    record = {"type": "kline", "symbol": "A/B", "interval": "1m", "start": S}
    record |= {"open": 2, "high": 3, "low": 10**18, "close": 2}
    assert "1000000000000000000" in here("kline --once --format table --replay", written(tmp_path, record)).out


def test_a_failed_call_for_the_contract_of_what_is_no_instrument_costs_nothing(here, tmp_path):
    id = "A" * 100 + "-USDT-SWAP"
    opening = {"kind": "open", "venue": "okx", "subscriptions": [{"channel": "trades", "id": id, "symbol": id}]}
    answer = {"kind": "http", "url": contract_call(id).url, "status": 404}
    trade = {"kind": "recv", "text": text_of(p.okx_swap_trade("BTC-USDT", 1, "7", "2"))}
    path = capture_of(tmp_path, opening, answer, trade)
    assert pick(here("trades --base-units --replay", path).records, "price size") == [(7, 2)]


@pytest.mark.parametrize("query", ["interval=1", "interval=1&symbol=" + "A" * 101], ids=["none", "too long"])
def test_a_failed_history_of_what_is_no_instrument_costs_nothing(replay, query):
    frames = Http(f"/v5/market/kline?{query}", "", 500), f.bybit_trade(1)
    assert pick(replay("trades", "bybit", *frames).records, "price") == ["100.5"]


def test_a_new_plan_can_bring_in_a_channel(here, tmp_path):
    opening, plan = {"kind": "open", "venue": "bybit", "interval": "7m"}, {"kind": "replan", "interval": "5m"}
    plan["subscriptions"] = [{"channel": "kline", "id": "BTCUSD", "symbol": "BTC/USD", "interval": "5m"}]
    candle = {"start": S * 1000, "open": "2", "high": "4", "low": "1", "close": "3", "volume": "5", "confirm": False}
    frame = {"kind": "recv", "text": text_of(f.bybit("kline.5", [candle]))}
    path = capture_of(tmp_path, opening, plan, frame, {"kind": "close"})
    assert set(pick(here("watch --replay", path).of("kline"), "interval close")) == {("5m", 3)}


def test_long_addresses_and_secrets_are_masked_in_linear_time():
    secrets, url, began = Secrets(), "ws://a/" + "?" * 30_000 + "&key", time.process_time()
    secrets.add_from_url(url)
    assert secrets.scrub_url(url + "&token=") == url + "&token=***"
    secrets._spellings = (b"a" * 500_000,)
    assert secrets.possible_start(b"xaaa") == 3
    assert time.process_time() - began < 0.5


def test_a_zone_of_many_parts_is_unknown(here):
    assert "unknown time zone" in here("book --demo --tz", "Europe" + "/e" * 2000, code=2).err
