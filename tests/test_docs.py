"""What the manual shows is what the program does."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from feedcli.cli.app import COMMANDS, command_for
from feedcli.drivers.registry import all_drivers
from feedcli.drivers.serials import NumberingDriver
from feedcli.drivers.typed import has_perpetuals
from feedcli.market.perpetuals import spelled
from tests.support import frames as f
from tests.support.captures import MS, pick, write_capture
from tests.support.cli import PATIENCE

DOCS = Path(__file__).parents[1] / "docs"
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
MINUTE = 60_000


def page(name):
    return (DOCS / f"{name}.md").read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def shell(script, folder):
    """Stops at the first command that fails."""
    script = f'feedcli() {{ "$0" -m feedcli "$@"; }}; {script}'
    command = ["sh", "-ec", script, sys.executable]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE)


def trade(id, side, price, size):
    return f.consolidated("trade", tradeId=id, side=side, price=price, size=size)


FEED = (
    f.consolidated_book("100:2 99:5", "101:1 102:3", True),
    f.consolidated_book("100.5:1", ""),
    trade("1", "sell", "100.00", "1.000"),
    trade("2", "buy", "101.00", "3.000"),
    trade("3", "sell", "100.50", "4.000"),
    f.consolidated("ticker", lastPrice="100.50", bestBid="100.5", bestAsk="101")
    | dict.fromkeys(("24hHigh", "24hLow", "24hVolume", "24hChange"), "1"),
    f.consolidated(
        "subscribed",
        channel="charts",
        granularity=60,
        records=[[MS - at * MINUTE, "99", close, "98", "101", "5"] for at, close in enumerate(("101", "100", "99.5"))],
    ),
    f.consolidated_book("NaN:1", ""),
)


@pytest.mark.parametrize("recipe", blocks("jq", "console"), ids=range(len(blocks("jq", "console"))))
def test_a_jq_recipe_prints_what_the_manual_shows(recipe, tmp_path):
    if not shutil.which("jq"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("jq is not installed")
    write_capture(tmp_path / "feed.jsonl", "consolidated", *FEED)
    command, _, shown = recipe.removeprefix("$ ").partition("\n")
    done = shell(command, tmp_path)
    assert (done.returncode, done.stdout) == (0, shown)


def test_the_venue_table_is_what_the_drivers_say(here):
    def derived(record):
        """Any venue builds the intervals that it lacks, so the table names only candles that are all built."""
        ticker = re.sub(r" from .*?(, where missing)?$", r"\1", record["derived"].get("ticker", ""))
        candles = "candles" * record["derived"]["kline"].startswith("all ")
        return ", ".join(filter(None, ["ticker" if ticker == "all" else ticker, candles]))

    def cells(record):
        depths, snapshots = (", ".join(map(str, record[key])) for key in ("depths", "snapshot_depths"))
        limit = str(record["max_subscriptions"] or "")
        check = record["book_check"] or "none"
        return [f"`{record['name']}`", derived(record), check, depths or "any", snapshots, limit]

    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in page("venues").splitlines()]
    table = [row for row in rows if len(row) == 6]
    assert table[2:] == [cells(record) for record in here("venues").records]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_in_the_manual(name):
    manual = " ".join(map(page, ("commands", "debugging", "raw", "replay", "simulator")))
    mentioned = set(re.findall(r"(?<![\w-])--?[A-Za-z][\w-]*", manual))
    flags = {flag for each in command_for([name]).commands[name].params for flag in each.opts if flag.startswith("-")}
    assert flags - mentioned == set()


def test_the_example_config_is_read(here, tmp_path, monkeypatch):
    (path := tmp_path / "config.toml").write_text(*blocks("commands", "toml"))
    monkeypatch.setenv("FEEDCLI_CONFIG", str(path))
    assert pick(here("venues").records, "name driver")[-1] == ("broker", "b2trader")


def table_under(name, heading):
    lines = page(name).partition(heading)[2].partition("\n\n")[0].splitlines()[2:]
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines]


def test_the_table_of_perpetuals_names_is_what_the_drivers_say():
    spellings = "BTC-PERP", "BTC/USDT:USDT", "BTC/USDC:USDC", "BTC/USD:USD", "BTC/USD:BTC"
    offers = [each.offer for each in all_drivers() if has_perpetuals(each.offer)]
    assert sorted(table_under("perpetuals", "| Venue | `BTC-PERP`")) == sorted(
        [offer.name, *(getattr(offer.names.perpetual(spelled(each)), "id", "") for each in spellings)]
        for offer in offers
    )


def test_the_tables_of_lost_trades_are_what_the_drivers_say():
    drivers = {each.offer.name: each for each in all_drivers() if "trades" in each.offer.channels}
    checked = {row[0]: row[1].partition("`")[0] for row in table_under("venues", "| Checked | Number")}
    others = [name for row in table_under("venues", "| Not checked | Its ids") for name in row[0].split("`, `")]
    assert checked == {name: each.offer.trade_serial for name, each in drivers.items() if each.offer.trade_serial}
    assert sorted(others) == sorted(name for name, each in drivers.items() if not issubclass(each, NumberingDriver))
    assert sorted([*checked, *others]) == sorted(drivers)


def test_the_manual_and_the_view_say_the_same_of_incomplete_liquidations():
    offers = [each.offer for each in all_drivers() if "liquidations" in each.offer.channels]
    told = {row[0]: row[1] for row in table_under("perpetuals", "| Venue | Its feed holds")[:-1]}
    assert told == {offer.name: offer.caveats.get("liquidations", "all") for offer in offers}


def test_the_sentences_on_which_venue_has_which_channel_are_what_the_drivers_say(here):
    sentences = (
        r"Every venue has (.*?), except that `(\S+)` has no (\w+)\. Only `(\S+)` has `(\w+)`\. "
        r"The venues with \S+ have `(\w+)` and, except for `(\S+)`, `(\w+)`\."
    )
    said = re.search(sentences, " ".join(page("venues").split())).groups()
    common, lacking, lacked, only, its_own, of_all_perpetuals, excepted, of_most_perpetuals = said
    offers = [each.offer for each in all_drivers()]
    told = {offer.name: set(re.findall(r"`(\w+)`", common)) for offer in offers}
    for offer in filter(has_perpetuals, offers):
        told[offer.name] |= {of_all_perpetuals, of_most_perpetuals}
    told[lacking].remove(lacked)
    told[excepted].remove(of_most_perpetuals)
    told[only].add(its_own)
    assert told == {record["name"]: set(record["channels"]) for record in here("venues").records}


def prose(path):
    return re.sub(r"```.*?```", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(path):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_relative_link_resolves(path):
    def resolves(link):
        name, _, anchor = link.partition("#")
        target = path.parent / name if name else path
        return target.exists() and (not anchor or anchor in anchors(target))

    links = re.findall(r'(?:\]\(|\bsrc(?:set)?=")([^)"\s]+)', prose(path))
    assert [link for link in links if "://" not in link and not resolves(link)] == []


CSV_HEADERS = dict(re.findall(r"# (.*)\n(.*)", *blocks("records", "text")))


@pytest.mark.parametrize("command", CSV_HEADERS)
def test_a_csv_header_is_the_real_one(command, replay):
    venue = "consolidated" if command == "sources" else "bybit-linear"
    assert replay(f"{command} --format csv", venue).out.splitlines()[0] == CSV_HEADERS[command]


def test_the_examples_for_scripts_run(tmp_path):
    done = shell("".join(blocks("scripts", "sh")), tmp_path)
    assert done.returncode == 0, done.stderr
    kinds = [line.partition(",")[0] for line in (tmp_path / "prices.csv").read_text().splitlines()]
    assert kinds == ["type", "ticker", "ticker"]
