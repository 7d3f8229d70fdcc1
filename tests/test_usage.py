"""Mistakes on the command line, the help, and what people type."""

import re

import pytest

from feedcli.cli import moments, values
from feedcli.cli.app import COMMANDS
from feedcli.drivers.registry import VENUES, driver_for
from feedcli.errors import UsageError
from feedcli.market.times import iso
from tests.support import frames as f
from tests.support.captures import MS, pick
from tests.support.cli import feedcli
from tests.support.terminal import Terminal


@pytest.mark.parametrize(
    ("command", "cause", "hint"),
    [
        ("boook", "No such command 'boook'. Did you mean 'book'?", "--help"),
        ("book", "no pair was named", "BTC/USD"),
        ("book BTC/USD --venue krakn", "unknown venue 'krakn'", "Did you mean kraken?"),
        ("book coinbas:BTC/USD", "unknown venue 'coinbas'", "Did you mean coinbase?"),
        ("book BITCOIN", "cannot read 'BITCOIN' as a pair", "slash"),
        ("book sol", "cannot read 'sol' as a pair", "such as SOL/USD or SOL/USDT; SOL-PERP is a perpetual"),
        ("watch okx:XBT", "cannot read 'XBT' as a pair", "such as okx:BTC/USD or okx:BTC/USDT"),
        ("ticker", "no pair was named", "watchlist"),
        ("book okx:ETH/USDT:USDT:USDT --url ws://127.0.0.1:1", "cannot read 'ETH/USDT:USDT:USDT' as a pair", "slash"),
        ("watch", "no pair was named", "watchlist"),
        ("watch b2trader:ETH/BTC --demo -i 7m", "b2trader has no 7m candles, and they cannot be built", "Try 1m"),
        ("book ETH/BTC --demo --paused", "--paused is for a replay on a screen", "--replay"),
        ("book ZZBUSD", "'ZZBUSD' could be ZZ/BUSD or ZZB/USD", "slash"),
        (
            "book BTC/USD --url ws://127.0.0.1:1",
            "--url needs a venue, to know the protocol",
            "`feedcli venues` lists them",
        ),
        ("book idax:ETH/BTC", "idax has no public address", "--demo"),
        ("book b2trader:ETH/BTC --url ws://127.0.0.1:1", "b2trader needs an account", "FEEDCLI_ACCOUNT"),
        ("book b2trader:ETH/BTC --url ws://127.0.0.1:1 --account a", "b2trader needs a token", "FEEDCLI_TOKEN"),
        ("book idax:ETH/BTC --url example", "--url is not a ws:// or wss:// address: example", "wss://HOST"),
        ("trades b2trader:ETH/BTC", "b2trader has no trades channel", "ticker, book, kline"),
        ("sources kraken:BTC/USD", "kraken has no sources channel", "ticker"),
        ("book kraken:BTC/USD --demo", "the simulator does not speak kraken", "idax"),
        ("book BTC/USD --source gemini", "kraken has no sources to choose from", "consolidated"),
        ("book BTC/USD -d 2000", "kraken offers no depth of 2000", "--depth 1000"),
        ("book BTC/USD -d -1", "--depth cannot be '-1'", "from 0 to 500,000"),
        ("book BTC/USD -n 0", "--count cannot be '0'", "from 1"),
        ("book BTC/USD --snapshots", "kraken has no channel of periodic snapshots", "Leave out"),
        ("book BTC/USD --group 0", "--group cannot be '0'", "positive"),
        ("book BTC/USD --deltas --every 1s", "--deltas does not go with --every", "rebuild"),
        ("book BTC/USD --format xml", "--format cannot be 'xml'", "table, json, csv"),
        ("book BTC/USD --duration soon", "--duration cannot be 'soon'", "500ms"),
        ("book BTC/USD --tz Europe/Berln", "unknown time zone 'Europe/Berln'", "Did you mean Europe/Berlin?"),
        ("book BTC/USD --until 2020-01-01", "--until 2020-01-01 has passed", "future"),
        ("book BTC/USD -H secret", "a --header is not one line of 'Name: value' in ASCII", "X-Api-Key"),
        ("kline BTC/USD -i often", "unknown interval 'often'", "1m, 3m"),
        ("kline BTC/USD -i 7m", "kraken has no 7m candles, and they cannot be built", "divides a day"),
        ("trades BTC/USD --min-size 1,5", "--min-size cannot be '1,5'", "decimal point"),
        ("book --replay missing.jsonl", "cannot read missing.jsonl: No such file or directory", "--replay"),
        ("book BTC/USD -n 2.5", "--count cannot be '2.5'", "whole number from 1"),
        ("serve --seed x", "--seed cannot be 'x'", "Write a whole number."),
        ("trades BTC/USD --csv", "No such option: --csv", "--format csv"),
        ("trades BTC/USD --limit 3", "No such option: --limit", "-n N"),
        ("kline BTC/USD --limit 3", "No such option: --limit", "--history N"),
        (f"book A/B,wss://me:{'p' * 200}@host", "'wss://***@host' is too long for a name", "spaces or commas"),
        ("trades BTC/USD -o out.csv", "No such option: -o", "> FILE"),
        ("replay feed.jsonl", "No such command 'replay'.", "feedcli watch --replay FILE"),
        ("check ws://127.0.0.1:1/ws", "an address stands where a pair does", "--url"),
        ("kline BTC/USD --since 2020-01-01 --until 2020-01-02", "--until 2020-01-02 has passed", "--since TIME --once"),
        ("serve --fault gapp", "--fault cannot be 'gapp'", "Did you mean gap?"),
    ],
)
def test_a_mistake_gets_its_cause_and_a_hint(here, command, cause, hint):
    result = here(command, code=2)
    first, second = result.err.splitlines()
    assert (result.out, first) == ("", f"feedcli: {cause}")
    assert hint in second


def test_an_unreachable_host_is_not_retried():
    assert feedcli("book idax:ETH/BTC --url ws://127.0.0.1:1", code=3).err.splitlines() == [
        "feedcli: cannot connect to 127.0.0.1:1: Connection refused",
        "Check the address and your network or proxy. --demo needs neither.",
    ]


def test_a_traceback_only_on_request():
    assert feedcli("book", env={"FEEDCLI_DEBUG": "1"}, code=2).err.startswith("Traceback")


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples(command):
    text = feedcli(f"{command} --help").out
    assert text.partition("Examples:")[2].count(f"feedcli {command}") in (2, 3)


@pytest.mark.parametrize(("typed", "offered"), [("book --venue byb", "bybit bybit-linear"), ("kline -i 3", "3m 30m")])
def test_completion(typed, offered):
    env = {"_FEEDCLI_COMPLETE": "complete_bash", "COMP_WORDS": f"feedcli {typed}", "COMP_CWORD": "3"}
    assert feedcli("", env=env).out.split() == offered.split()


@pytest.mark.parametrize(
    ("venue", "typed", "id", "symbol"),
    [
        *(("kraken", typed, "BTC/USD", "BTC/USD") for typed in ("BTC/USD", "btc-usd", "btc_usd", "BTCUSD", "xbtusd")),
        ("kraken", "DOTUSD", "DOT/USD", "DOT/USD"),
        ("kraken", "AAPLx/USD", "AAPLx/USD", "AAPLx/USD"),
        ("bitfinex", "tBTCUSD", "tBTCUSD", "BTC/USD"),
        ("bitfinex", "doge/usdt", "tDOGE:UST", "DOGE/USDT"),
        ("okx", "uni-usd-swap", "UNI-USD-SWAP", "UNI-USD-SWAP"),
        ("b2trader", "ETH/USDT", "spot.eth_usdt", "ETH/USDT"),
        ("b2trader", "cfd.eur_chf", "cfd.eur_chf", "cfd.eur_chf"),
        ("gemini", "BTCGUSDPERP", "btcgusdperp", "btcgusdperp"),
        ("bitstamp", "btcusd-perp", "btcusd-perp", "btcusd-perp"),
    ],
)
def test_pairs(venue, typed, id, symbol):
    instrument = driver_for(venue).offer.names.resolve(typed)
    assert (instrument.id, instrument.symbol) == (id, symbol)


def test_durations():
    assert [values.span(each) for each in ("500ms", "30s", "5m", "1h30m", "2.5", "-1", "1x")] == [
        0.5,
        30,
        300,
        5400,
        2.5,
        None,
        None,
    ]


@pytest.mark.parametrize(
    ("typed", "zone", "direction", "meant"),
    [
        ("17:30", "UTC", 1, "2027-01-15T17:30"),
        ("17:30", "UTC", -1, "2027-01-14T17:30"),
        ("5:30pm", "europe/berlin", 1, "2027-01-15T16:30"),
        ("2026-08-09 21:05", "America/New_York", 0, "2026-08-10T01:05"),
        ("2026-08-09 21:05 UTC+2", "UTC", 0, "2026-08-09T19:05"),
        ("25/12/2026", "+01:00", 0, "2026-12-24T23:00"),
        ("1800000060", "UTC", 0, "2027-01-15T08:01"),
    ],
)
def test_times(typed, zone, direction, meant):
    assert iso(moments.moment(typed, "--since", moments.zone(zone), MS * 1000, direction)) == f"{meant}:00.000000Z"


def test_an_ambiguous_day_and_month_gets_a_message():
    with pytest.raises(UsageError, match="could be 2026-03-04 or 2026-04-03"):
        moments.moment("03/04/2026", "--since", None, MS * 1000, 0)


def test_venues_says_what_is_derived_and_checked(here):
    venues = {each["name"]: each for each in here("venues").records}
    assert list(venues) == list(VENUES)
    assert venues["bitstamp"]["derived"] == {"ticker": "all from book, trades, HTTP", "kline": "all from trades"}
    assert pick([venues["kraken"], venues["idax"]], "book_check depths") == [
        ("checksum", [10, 25, 100, 500, 1000]),
        (None, [200]),
    ]


def test_venues_on_a_terminal():
    with Terminal("venues", size=(80, 30)) as terminal:
        assert terminal.finish() == 0
        header, *rows = (re.split("  +", line) for line in terminal.text.strip().splitlines())
    assert (header, [row[0] for row in rows]) == (["venue", "markets", "book check", "further channels"], list(VENUES))
    assert rows[2] == ["b2trader", "--url, --demo", "version", "no trades"]
    assert rows[7] == ["okx", "spot, perps", "sequence", "funding, liquidations"]


def test_one_venue_has_its_details(here):
    assert here("venues Kraken --format table").out.startswith(
        "kraken  Kraken spot\n  address   wss://ws.kraken.com/v2\n"
    )
    assert here("venues htx").records == [each for each in here("venues").records if each["name"] == "htx"]


@pytest.mark.parametrize("command", ["venues kucon", "book kucon:BTC/USD", "book BTC/USD --venue kucon"])
def test_an_error_does_not_list_the_venues(here, command):
    hint = "Did you mean kucoin? `feedcli venues` lists them."
    assert here(command, code=2).err == f"feedcli: unknown venue 'kucon'\n{hint}\n"


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_shows_no_python_type(here, command):
    assert re.findall(r"<\S+>", here(f"{command} --help").out) == []


@pytest.mark.parametrize(
    ("word", "command"),
    [("candles", "kline"), ("ohlc", "kline"), ("orderbook", "book"), ("depth", "book"), ("tape", "trades")],
)
def test_another_word_for_a_command_runs_it(here, word, command):
    assert here(f"{word} --help").out == here(f"{command} --help").out


def test_a_coin_that_the_venue_refuses_gets_the_same_hint():
    assert feedcli("book ETH --demo", code=4).err.splitlines()[-1].startswith("Name a pair, such as ETH/USD or")


def test_a_whole_number_may_have_a_point(replay):
    assert pick(replay("trades -n 2.0", "bybit", *map(f.bybit_trade, (1, 2, 3))).records, "id") == ["1", "2"]


def test_the_usage_says_that_there_may_be_several_pairs_and_names_no_python_type(here):
    shown = here("book --help").out
    assert (re.search(r"Usage: (.*\S)", shown)[1], "<" in shown) == ("feedcli book [OPTIONS] [PAIR]...", False)


def test_a_capture_in_place_of_a_pair_is_not_sent_to_a_venue(here, tmp_path):
    (path := tmp_path / "book.jsonl.gz").touch()
    assert here("watch --demo", path, code=2).err.splitlines()[1] == "Put --replay before each file."


def test_the_demo_needs_no_pair_and_a_capture_is_no_csv(tmp_path):
    result = feedcli("ticker --demo --once --record", path := tmp_path / "out.csv")
    assert pick(result.records, "symbol") == ["ETH/BTC"]
    assert f"feedcli: warning: a capture is JSON lines; for CSV, write --format csv > {path}" in result.err.splitlines()


def test_check_says_on_a_terminal_how_long_it_watches():
    with Terminal("check ETH/BTC --demo --duration 20s") as terminal:
        assert "feedcli: watching for 20 s; Ctrl-C reports at once" in terminal.wait_for("watching")


def test_a_guess_is_not_answered_with_an_option_that_the_command_lacks(here):
    assert here("check --csv", code=2).err.splitlines()[1] == "See `feedcli check --help`."
