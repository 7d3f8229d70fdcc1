"""What docs/architecture.md promises."""

import ast
import re
import shutil
import subprocess
import sys
from itertools import groupby
from pathlib import Path

import pytest

import feedcli
from feedcli.channels.registry import CHANNELS
from feedcli.drivers.registry import VENUES, driver_for
from feedcli.output.outlet import Outlet
from tests.support import frames as f
from tests.support.captures import MS, pick, write_capture
from tests.support.cli import PATIENCE, Result
from tests.support.server import answering
from tests.test_docs import blocks, page

PACKAGE = Path(feedcli.__file__).parent


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """A copy of the package with the page's venue and channel added, as the page says."""
    root = tmp_path_factory.mktemp("extended")
    shutil.copytree(PACKAGE, root / "feedcli")
    for block in blocks("architecture", "python"):
        with (root / re.match(r"# ([\w/.]+)", block)[1]).open("a", encoding="utf-8") as file:
            file.write(f"\n\n{block}")
    for name, old, new in (
        ("drivers/registry.py", "VENUES = {", 'VENUES = {"acme": "acme.Acme",'),
        ("channels/registry.py", "CHANNELS:", "from feedcli.channels.marks import Marks\nCHANNELS:"),
        ("channels/registry.py", "Liquidations)", "Liquidations, Marks)"),
        ("cli/app.py", '"sources")}', '"sources", "marks")}'),
    ):
        text = (root / "feedcli" / name).read_text(encoding="utf-8")
        assert text.count(old) == 1
        (root / "feedcli" / name).write_text(text.replace(old, new), encoding="utf-8")

    def call(words, *more):
        command = [sys.executable, "-m", "feedcli", *words.split(), *more]
        done = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=PATIENCE)
        return Result(done.returncode, done.stdout, done.stderr)

    return call


def book(kind, sequence, bids):
    return {"type": kind, "pair": "BTC/USD", "seq": sequence, "bids": f.levels(bids), "asks": [["11", "1"]]}


def mark(price):
    return {"type": "mark", "pair": "BTC/USD", "price": price}


SALE = {"type": "trade", "pair": "BTC/USD", "time": MS, "id": 7, "price": "10.0", "size": "2", "taker": "sell"}
FRAMES = book("snapshot", 1, "10:1"), book("update", 2, "10:2"), SALE, *map(mark, ("10.50", "10.50", "10.6"))


def test_the_example_venue(extended, tmp_path):
    path = write_capture(tmp_path / "acme.jsonl", "acme", *FRAMES, book("update", 4, "10:3"))
    books = extended("book --status --replay", path)
    assert (f.books(books), books.codes) == (["10:1 | 11:1", "10:2 | 11:1"], ["connected", "gap", "resync"])
    assert pick(extended("trades --replay", path).records, "id price side") == [("7", "10.0", "sell")]
    assert pick(extended("kline --replay", path).records, "close volume") == [("10.0", 2)]
    assert pick(extended("ticker --replay", path).records, "last bid ask") == [("10.0", 10, 11)]


def test_the_example_channel(extended, tmp_path, server):
    path = write_capture(tmp_path / "acme.jsonl", "acme", *FRAMES)
    assert pick(extended("marks --changes --replay", path).records, "type price") == [
        ("mark", "10.50"),
        ("mark", "10.6"),
    ]
    rows = [line.split(",") for line in extended("marks --format csv -n 1 --replay", path).out.splitlines()]
    assert [(row[0], *row[6:]) for row in rows] == [("type", "price"), ("mark", "10.50")]
    assert extended("marks --once --format table --replay", path).out.startswith("BTC/USD acme  10.6\n")
    channels = extended("check --replay", path).records[0]["channels"]
    assert pick(channels, "channel events") == [("book", 2), ("marks", 3), ("trades", 1)]
    venue = server(answering({"type": "ok"}, {"type": "ping"}, mark("9")))
    assert pick(extended(f"marks acme:BTC/USD --once --url {venue.url}").records, "price") == [9]
    assert venue.received == ['{"op":"subscribe","channel":"marks","pair":"BTC/USD"}', '{"op":"pong"}']
    assert extended("marks kraken:BTC/USD").err.startswith("feedcli: kraken has no marks channel\n")


@pytest.mark.parametrize(
    ("command", "frame"), [("trades", f.bybit_trade(1)), ("book", f.bybit_book("1:1", "2:1", 5, True))]
)
def test_a_frame_passes_through_the_files_that_the_page_lists(here, server, monkeypatch, command, frame):
    write, stacks = Outlet.write, []

    def traced(outlet, line):
        caller, files = sys._getframe(2), []
        while caller.f_code.co_name != "wait":  # the loop's
            files.insert(0, Path(caller.f_code.co_filename).relative_to(PACKAGE).as_posix())
            caller = caller.f_back
        stacks.append([name for name, _ in groupby(files)])
        write(outlet, line)

    monkeypatch.setattr(Outlet, "write", lambda outlet, line: (traced if line[:1] == "{" else write)(outlet, line))
    here(f"{command} bybit:BTC/USD -n 1 --url {server(answering(frame)).url}")
    listed = re.findall(r"(?m)^\d\. `(.*?)`", page("architecture").replace("channels/trades", f"channels/{command}"))
    assert listed.pop(2) == "drivers/venues/bybit.py"  # it has returned by then
    assert (len(listed), stacks) == (5, [listed])


def test_the_run_the_network_and_the_writers_name_no_channel():
    named = [
        f"{path.name}:{node.lineno}"
        for folder in ("run", "net", "output")
        for path in (PACKAGE / folder).glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and node.value in CHANNELS
    ]
    assert named == []


def test_each_venue_is_registered_under_its_own_name():
    assert [driver_for(name).offer.name for name in VENUES] == list(VENUES)


def imported_by(*arguments):
    program = "import sys; from feedcli.cli.main import run; run(sys.argv[1:]); print(*sys.modules, file=sys.stderr)"
    command = [sys.executable, "-c", program, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert done.stdout.startswith('{"type":"trade"')
    return set(done.stderr.split())


def test_a_run_imports_only_what_it_uses(server, tmp_path):
    live = imported_by("trades", "bybit:BTC/USD", "-n", 1, "--url", server(answering(f.bybit_trade(1))).url)
    replayed = imported_by("trades", "--replay", write_capture(tmp_path / "one.jsonl", "bybit", f.bybit_trade(1)))
    for modules in (live, replayed):
        own = sorted(name.removeprefix("feedcli.") for name in modules if re.search(r"venues\.|commands\.", name))
        assert own == ["cli.commands.trades", "drivers.venues.bybit"]
        assert [name for name in CHANNELS if f"feedcli.channels.{name}" in modules] == ["trades"]
    assert {"websocket", "feedcli.run.link"} <= live
    assert {"feedcli.run.playback", "feedcli.capture.reader"} & live == set()
    assert {"websocket", "ssl", "http.client", "feedcli.run.link"} & replayed == set()
