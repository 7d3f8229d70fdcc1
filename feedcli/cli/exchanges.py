"""`sources` with no venue: which exchanges list a pair, and under what id."""

import time
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial

from feedcli.cli.choosing import network_for
from feedcli.cli.console import Console
from feedcli.cli.options import OutputOptions
from feedcli.cli.streams import Stream, record_sink
from feedcli.drivers.typed import instrument_on
from feedcli.errors import FeedError, Unreachable, UsageError
from feedcli.market import pairs, perpetuals
from feedcli.market.events import Instrument, Market
from feedcli.market.records import Sources
from feedcli.net.loop import Loop
from feedcli.net.network import Network
from feedcli.run import catalog
from feedcli.run.rest import Rest
from feedcli.run.run import wall_clock
from feedcli.run.venue import Venue

ANY_VENUE = "exchanges"
LEEWAY = 1.0  # seconds, so that a call that times out can give its own cause
TICK = 0.05  # seconds; on Windows no signal ends a wait for sockets

Listed = list[Instrument] | str  # or why there is no list


def ask_exchanges(stream: Stream, texts: list[str]) -> None:
    chooser, console, output, secrets = stream.chooser, stream.console, stream.output, stream.secrets
    if stream.feed.record or output.raw:
        raise UsageError("with no venue, `sources` opens no socket to record or show", "Name one with --venue.")
    symbols = list(dict.fromkeys(map(_symbol, texts)))
    network = network_for(stream.network, secrets)()
    console.out.is_lossless = True  # no feed has to be kept alive
    venues = [venue for name in chooser.names if catalog.has_catalog(venue := chooser.addressed(name))]
    lists: dict[Venue, Listed] = dict.fromkeys(venues, "")  # in the order of the venues
    with console.closing():
        table = _Table(console, symbols, venues) if console.format == "table" else None
        for venue, listed in _as_they_come(venues, network):
            lists[venue] = secrets.scrub_text(listed.cause) if isinstance(listed, FeedError) else listed
            if table:
                table.add(venue, lists[venue])
        if not table:
            _write(
                console, output, {e: [_listing(venue, listed, e) for venue, listed in lists.items()] for e in symbols}
            )
    if all(isinstance(listed, str) for listed in lists.values()):
        raise Unreachable("no exchange could be reached", "Check your network or proxy.")


def _as_they_come(venues: list[Venue], network: Network) -> Iterator[tuple[Venue, list[Instrument] | FeedError]]:
    """All are asked at once. One that is silent, or keeps us going with pages and retries, has the timeout in all."""
    loop, deadline, waiting = Loop(), time.monotonic() + network.timeout + LEEWAY, dict.fromkeys(venues)
    answers: dict[Venue, list[Instrument] | FeedError] = {}
    for venue in venues:
        loop.spawn(partial(catalog.instruments, Rest.of(venue, network)), partial(answers.__setitem__, venue))
    with closing(loop):
        while waiting and (left := deadline - time.monotonic()) > 0:
            loop.wait(min(left, TICK))
            for venue in [each for each in waiting if each in answers]:
                del waiting[venue]
                yield venue, answers[venue]
    for venue in waiting:
        yield venue, Unreachable(f"no list of instruments in {network.timeout:g} s")


class _Table:
    """Each exchange's rows are shown when it answers, so that a slow one holds back no other."""

    def __init__(self, console: Console, symbols: list[str], venues: list[Venue]) -> None:
        self._console, self._symbols = console, symbols
        self._widths = [max(map(len, ("pair", *symbols))), max([5, *(len(each.name) for each in venues)]), 11]
        self._show(["pair", "venue", "state", "id or cause"], is_header=True)

    def add(self, venue: Venue, listed: Listed) -> None:
        for symbol in self._symbols:
            each = _listing(venue, listed, symbol)
            self._show([symbol, venue.name, each["state"] or "", each["id"] or each["error"] or ""])

    def _show(self, cells: list[str], *, is_header: bool = False) -> None:
        from feedcli.views.reports import lone_row

        self._console.show(lone_row(cells, self._widths, self._console.look, is_header=is_header))
        self._console.out.flush()


def _symbol(text: str) -> str:
    return text.upper() if perpetuals.spelled(text) else "/".join(pairs.require(text))


def _listing(venue: Venue, listed: Listed, symbol: str) -> dict[str, str | None]:
    if isinstance(listed, str):
        return {"venue": venue.name, "state": "unreachable", "id": None, "error": listed}
    own_id = None
    with suppress(UsageError):
        own_id = instrument_on(venue.offer, symbol).id
    id = next((each.id for each in listed if each.symbol == symbol or each.id == own_id), None)
    return {"venue": venue.name, "state": "listed" if id else "not listed", "id": id, "error": None}


def _write(console: Console, output: OutputOptions, listings: dict[str, list[dict[str, str | None]]]) -> None:
    sink = record_sink(console, output, Sources)
    for symbol, each in listings.items():
        names = [str(listing["venue"]) for listing in each if listing["id"]]
        sink.record(Sources(Market(ANY_VENUE, symbol, symbol), None, wall_clock(), names, names, [], each))
    for listing in next(iter(listings.values())):
        if listing["error"]:
            console.notices.say(f"{listing['venue']} is unreachable: {listing['error']}")
