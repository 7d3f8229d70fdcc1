"""`sources` with no venue: which exchanges list a pair, and under what id."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from feedcli.cli.choosing import network_for
from feedcli.cli.console import Console
from feedcli.cli.options import OutputOptions
from feedcli.cli.streams import Stream, record_sink
from feedcli.drivers.typed import instrument_on
from feedcli.errors import FeedError, Unreachable, UsageError
from feedcli.market import pairs, perpetuals
from feedcli.market.events import Instrument, Market
from feedcli.market.records import Sources
from feedcli.run import catalog
from feedcli.run.rest import Rest
from feedcli.run.run import wall_clock
from feedcli.run.venue import Venue

ANY_VENUE = "exchanges"


def ask_exchanges(stream: Stream, texts: list[str]) -> None:
    chooser, console, output, secrets = stream.chooser, stream.console, stream.output, stream.secrets
    if stream.feed.record or output.raw:
        raise UsageError("with no venue, `sources` opens no socket to record or show", "Name one with --venue.")
    symbols = list(dict.fromkeys(map(_symbol, texts)))
    network = network_for(stream.network, secrets)()
    console.out.is_lossless = True  # no feed has to be kept alive
    venues = [venue for name in chooser.names if catalog.has_catalog(venue := chooser.addressed(name))]
    pool = ThreadPoolExecutor(max(1, len(venues)))  # not a context: Ctrl-C must not wait for it
    answers = {venue: pool.submit(catalog.instruments, Rest.of(venue, network)) for venue in venues}
    lists: dict[Venue, list[Instrument] | str] = {}
    for venue, answer in answers.items():
        try:
            lists[venue] = answer.result()
        except FeedError as error:
            lists[venue] = secrets.scrub_text(error.cause)
    with console.closing():
        listings = {symbol: [_listing(venue, listed, symbol) for venue, listed in lists.items()] for symbol in symbols}
        (_show if console.format == "table" else _write)(console, output, listings)
    if all(isinstance(listed, str) for listed in lists.values()):
        raise Unreachable("no exchange could be reached", "Check your network or proxy.")


def _symbol(text: str) -> str:
    return text.upper() if perpetuals.spelled(text) else "/".join(pairs.require(text))


def _listing(venue: Venue, listed: list[Instrument] | str, symbol: str) -> dict[str, str | None]:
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


def _show(console: Console, _output: OutputOptions, listings: dict[str, list[dict[str, str | None]]]) -> None:
    from feedcli.views.reports import listing

    rows = [
        {"pair": symbol, "venue": each["venue"], "state": each["state"], "id or cause": each["id"] or each["error"]}
        for symbol, all_venues in listings.items()
        for each in all_venues
    ]
    console.show(listing(rows, console.look))
