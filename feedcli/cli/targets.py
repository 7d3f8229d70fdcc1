"""From the pairs that were typed to the links of a live run."""

from collections.abc import Callable
from functools import partial

from feedcli.cli.choosing import Chooser
from feedcli.drivers.names import NotOffered
from feedcli.drivers.offer import Offer
from feedcli.drivers.registry import ALL
from feedcli.drivers.typed import instrument_on
from feedcli.errors import UsageError
from feedcli.market.events import Instrument
from feedcli.run import catalog, plan
from feedcli.run.absences import Absences
from feedcli.run.links import Links
from feedcli.run.run import Run

Targets = dict[str, dict[str, Instrument]]  # by venue and id


def add_links(chooser: Chooser, run: Run, arguments: list[str] | None, links: Links) -> None:
    named = [(prefix or chooser.fallback(text), text) for prefix, text in chooser.pairs(arguments)]
    if not named:
        raise UsageError("no pair was named", "Name one, as in BTC/USD; only a --replay can do without.")
    targets: Targets = {}
    resolve = partial(instrument_on, as_perpetual=chooser.reads_perpetuals)
    for name, text in (each for each in named if not chooser.is_all(each[0])):
        instrument = resolve(chooser.bare(name).offer, text)
        targets.setdefault(name, {}).setdefault(instrument.id or instrument.symbol, instrument)
    for text in dict.fromkeys(text for name, text in named if chooser.is_all(name)):
        _add_exchanges(chooser, text, partial(_served, run, resolve, text), targets, links.absences)
    chooser.check(list(targets))
    for name, by_id in targets.items():
        offer, instruments = chooser.bare(name).offer, list(by_id.values())
        for channel in run.channels:
            channel.validate(offer)
        needs = run.needs(offer, {})
        venue = chooser.reachable(name, is_alone=len(targets) == 1)
        run.secrets.allow(name for each in instruments for name in (each.id, each.symbol) if name)
        instruments = catalog.with_ids(links.rest(venue), instruments)
        run.selection.expect(name, (each.id for each in instruments), has_sources=offer.has_sources)
        for url, share in plan.sockets_for(venue, plan.subscriptions_for(offer, needs, instruments, *run.sources)):
            links.add(venue, url, share)


def _served(run: Run, resolve: Callable[[Offer, str], Instrument], text: str, offer: Offer) -> Instrument:
    instrument = resolve(offer, text)
    for channel in run.channels:
        channel.validate(offer)
    run.needs(offer, {})
    return instrument


def _add_exchanges(
    chooser: Chooser, text: str, served: Callable[[Offer], Instrument], targets: Targets, absences: Absences
) -> None:
    objections = []
    for name in (exchanges := chooser.exchanges(text)):
        try:
            instrument = served(chooser.bare(name).offer)
        except UsageError as error:
            objections.append(error)
            absences.lack(text, name, None if isinstance(error, NotOffered) else error)
            continue
        is_named = instrument.id in targets.setdefault(name, {})
        targets[name].setdefault(instrument.id, instrument)
        absences.allow(text, name, "" if is_named else instrument.id)
    if len(objections) == len(exchanges):
        nowhere = UsageError(f"no exchange has {ALL}:{text}", "Name a perpetual by its coin, as in BTC-PERP.")
        raise next((each for each in objections if not isinstance(each, NotOffered)), nowhere)
