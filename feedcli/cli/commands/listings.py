"""`venues` and `symbols`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any

import typer

from feedcli.channels.registry import CHANNELS
from feedcli.cli.choosing import Chooser, network_for
from feedcli.cli.console import Console
from feedcli.cli.options import FeedOptions, FormatOptions, HttpOptions, Text, VenueOptions, argument, option
from feedcli.drivers.names import Names
from feedcli.drivers.registry import ALL
from feedcli.drivers.typed import instrument_on
from feedcli.errors import UsageError
from feedcli.market import intervals
from feedcli.market.events import Instrument
from feedcli.net.secrets import Secrets
from feedcli.output.jsonlines import json_line
from feedcli.output.rows import csv_line
from feedcli.run import catalog
from feedcli.run.rest import Rest
from feedcli.run.run import SIMULATED
from feedcli.run.venue import Venue
from feedcli.text import did_you_mean


def venues(context: typer.Context, *, output: FormatOptions) -> None:
    """The venues: their channels, intervals and depths, and what guards each book.

    \b
    Examples:
      feedcli venues
      feedcli venues | jq -r 'select(.book_check == "checksum") | .name'
    """
    chooser = Chooser(FeedOptions(), context.obj)
    records = [_describe(chooser.bare(name), context.obj) for name in chooser.names]
    with Console(output).closing() as console:
        if console.format == "table":
            from feedcli.views.reports import cards

            console.show(cards(((each["name"], each["title"], _facts(each)) for each in records), console.look))
        else:
            _write(console, records)


def symbols(
    context: typer.Context,
    text: Annotated[Text, argument("[TEXT]", "Only the instruments that hold this.")] = None,
    refresh: Annotated[bool, option("Feed", "--refresh", "Fetch the list even if the cached one is fresh.")] = False,
    *,
    where: VenueOptions,
    output: FormatOptions,
    network: HttpOptions,
) -> None:
    """A venue's instruments.

    \b
    Examples:
      feedcli symbols BTC
      feedcli symbols /EUR --venue bitstamp
      feedcli symbols --demo
    """
    chooser = Chooser(FeedOptions(where.venue, where.rest_url, where.demo), context.obj)
    prefix, colon, rest = (text or "").partition(":")
    has_venue = colon and prefix.lower() in (*chooser.names, ALL)
    name, wanted = (prefix.lower(), rest) if has_venue else (chooser.fallback(), text or "")
    name = chooser.routed(name, wanted)
    venue = chooser.reachable(name) if where.demo else chooser.addressed(name)
    with Console(output).closing() as console:
        if where.demo:
            from feedcli.simulator.instruments import SPECS

            console.notices.say(SIMULATED)
            listed: list[Instrument] = [venue.offer.names.resolve(symbol) for symbol in sorted(SPECS)]
        elif catalog.has_catalog(venue):
            api = Rest.of(venue, network_for(network, context.obj)())
            listed = catalog.instruments(api, refresh=refresh, warn=console.notices.say)
        else:
            cause = f"{name} publishes no list of instruments"
            raise UsageError(cause, "Its operator knows them; --demo lists the simulator's.")
        names, meant = venue.offer.names, None
        with suppress(UsageError):
            meant = instrument_on(venue.offer, wanted).id
        found = [each for each in listed if _holds(each, wanted, names) or each.id == meant]
        if not found:
            advice = did_you_mean(wanted, (each.symbol for each in listed))
            console.notices.say(f"{name} lists nothing like '{wanted}'. {advice}".strip())
        elif console.format == "table":
            from feedcli.views.reports import listing

            console.show(listing([{"symbol": each.symbol, f"id on {name}": each.id} for each in found], console.look))
        else:
            _write(console, [_symbol_record(name, each, names) for each in found])


def _holds(instrument: Instrument, text: str, names: Names) -> bool:
    pair = "/".join(filter(None, _assets(instrument, names)))
    spellings = instrument.symbol, instrument.id, pair, pair.replace("/", "")
    return any(_folded(text) in _folded(each) for each in spellings)


def _folded(text: str) -> str:
    return re.sub("[-_]", "/", text.upper())


def _assets(instrument: Instrument, names: Names) -> tuple[str | None, str | None]:
    base, slash, quote = instrument.symbol.partition("/")
    if slash:
        return base, quote or None
    if (contract := names.contract(instrument.id)) and contract.quote:
        return contract.base, contract.quote
    codes = instrument.id.split(names.separator) if names.separator else []
    if len(codes) == 2 and all(map(str.isalnum, codes)):  # a spot pair whose plain name means the perpetual
        return codes[0], codes[1]
    return None, None


def _symbol_record(venue: str, instrument: Instrument, names: Names) -> dict[str, Any]:
    assets = dict(zip(("base", "quote"), _assets(instrument, names), strict=True))
    return {"type": "symbol", "venue": venue, "symbol": instrument.symbol, "id": instrument.id} | assets


def _describe(venue: Venue, secrets: Secrets) -> dict[str, Any]:
    offer = venue.offer
    derived = {name: how for name, channel in CHANNELS.items() if (how := channel().derivation(offer))}
    history = [*(["socket"] if offer.socket_has_history else []), *(["HTTP"] if offer.api.history_route else [])]
    return {
        "type": "venue",
        "name": venue.name,
        "driver": offer.name,
        "title": offer.title,
        "url": venue.url and secrets.scrub_url(venue.url),
        "demo": bool(offer.demo_path),
        "channels": [each for each in CHANNELS if each in offer.channels or each in derived],
        "derived": derived,
        "intervals": sorted(offer.intervals, key=intervals.length),
        "history": history,
        "depths": list(offer.depths),
        "snapshot_depths": list(offer.snapshot_depths),
        "book_check": offer.book_check,
        "max_subscriptions": offer.allowance.subscriptions,
    }


def _facts(record: Mapping[str, Any]) -> dict[str, str]:
    def listed(values: Iterable[object]) -> str:
        return " ".join(map(str, values))

    snapshots = f"; --snapshots {listed(record['snapshot_depths'])}" if record["snapshot_depths"] else ""
    return {
        "address": record["url"] or "none is public: give --url, or try --demo",
        "channels": listed(record["channels"]),
        "book": f"check: {record['book_check'] or 'none'}; depth {listed(record['depths']) or 'any'}{snapshots}",
        "intervals": listed(record["intervals"]),
        "history": " and ".join(record["history"]),
        "derived": "; ".join(f"{channel}: {how}" for channel, how in record["derived"].items()),
    }


def _write(console: Console, records: Sequence[Mapping[str, Any]]) -> None:
    if console.format == "csv":
        console.out.lines.append(",".join(records[0]) + "\n")
    console.out.lines += map(csv_line if console.format == "csv" else json_line, records)
