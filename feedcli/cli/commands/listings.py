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
from feedcli.drivers.offer import Offer
from feedcli.drivers.registry import ALL
from feedcli.drivers.typed import has_perpetuals, instrument_on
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

_USUAL_CHANNELS = ("ticker", "book", "trades", "kline")


def venues(
    context: typer.Context,
    name: Annotated[Text, argument("NAME", "One venue, with its address, intervals and depths.")] = None,
    *,
    output: FormatOptions,
) -> None:
    """The venues: their markets and channels, and what guards each book.

    \b
    Examples:
      feedcli venues
      feedcli venues kraken
      feedcli venues | jq -r 'select(.book_check == "checksum") | .name'
    """
    chooser = Chooser(FeedOptions(), context.obj)
    is_one = name is not None and not chooser.is_all(name.lower())
    listed = [chooser.bare(each) for each in ([chooser.known(name or "")] if is_one else chooser.names)]
    records = [_describe(each, context.obj) for each in listed]
    with Console(output).closing() as console:
        if console.format != "table":
            _write(console, records)
            return
        from feedcli.views.reports import card, compact

        if is_one:
            facts = _facts(records[0], listed[0].offer)
            console.show(card(records[0]["name"], records[0]["title"], facts, console.look))
        else:
            console.show(compact([*map(_row, records, listed)], console.look, console.width))


def symbols(
    context: typer.Context,
    text: Annotated[Text, argument("TEXT", "Only the instruments that hold this.")] = None,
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


def _row(record: Mapping[str, Any], venue: Venue) -> dict[str, str]:
    offer = venue.offer
    kinds = [*(["spot"] * offer.has_spot), *(["perps"] * has_perpetuals(offer))]
    further = [each for each in record["channels"] if each not in _USUAL_CHANNELS]
    lacking = [f"no {each}" for each in _USUAL_CHANNELS if each not in record["channels"]]
    return {
        "venue": record["name"],
        "markets": ", ".join(kinds) if offer.url else "your own" if venue.url else "--url, --demo",
        "book check": (record["book_check"] or "none") + " in deep books" * bool(offer.whole_up_to),
        "further channels": ", ".join(further + lacking),
        "title": record["title"],
    }


def _facts(record: Mapping[str, Any], offer: Offer) -> dict[str, str]:
    def listed(values: Iterable[object]) -> str:
        return " ".join(map(str, values))

    snapshots = f"; --snapshots {listed(record['snapshot_depths'])}" if record["snapshot_depths"] else ""
    snapshots += f"; whole books up to depth {offer.whole_up_to}" if offer.whole_up_to else ""
    return {
        "address": record["url"] or "none is public: give --url, or try --demo",
        "channels": listed(record["channels"]),
        "book": f"check: {record['book_check'] or 'none'}; depth {listed(record['depths']) or 'any'}{snapshots}",
        "intervals": listed(record["intervals"]),
        "history": " and ".join(record["history"]),
        "derived": "; ".join(f"{channel}: {how}" for channel, how in record["derived"].items()),
        "caveats": "; ".join(f"{channel}: {text}" for channel, text in offer.caveats.items()),
    }


def _write(console: Console, records: Sequence[Mapping[str, Any]]) -> None:
    if console.format == "csv":
        console.out.lines.append(",".join(records[0]) + "\n")
    console.out.lines += map(csv_line if console.format == "csv" else json_line, records)
