"""From the pairs that were typed to the links of a live run."""

from feedcli.channels.channel import Need
from feedcli.cli.choosing import Chooser
from feedcli.cli.values import too_long
from feedcli.drivers.offer import Offer
from feedcli.drivers.registry import ALL
from feedcli.drivers.typed import instrument_on
from feedcli.errors import UsageError
from feedcli.limits import ID_LENGTH
from feedcli.market import pairs, perpetuals
from feedcli.market.events import Instrument
from feedcli.run import catalog, plan
from feedcli.run.absences import Absences
from feedcli.run.links import Links
from feedcli.run.run import Run
from feedcli.run.sink import Awaited

Targets = dict[str, dict[str, Instrument]]  # by venue and id


def add_links(chooser: Chooser, run: Run, arguments: list[str] | None, links: Links) -> None:
    named = [(prefix or chooser.fallback(text), text) for prefix, text in chooser.pairs(arguments)]
    if not named:
        raise UsageError("no pair was named", "Name one, as in BTC/USD; only a --replay can do without.")
    targets: Targets = {}
    places: dict[tuple[str, str], int] = {}  # in the order of typing
    for name, text in (each for each in named if not chooser.is_all(each[0])):
        instrument = instrument_on(chooser.bare(name).offer, text, as_perpetual=chooser.reads_perpetuals)
        places.setdefault((name, instrument.symbol), len(places))
        targets.setdefault(name, {}).setdefault(instrument.id or instrument.symbol, instrument)
    _add_exchanges(chooser, run, [text for name, text in named if chooser.is_all(name)], targets, links.absences)
    chooser.check_sources(list(targets))
    owner = chooser.owner_of_url(list(targets))
    for name, by_id in targets.items():
        offer, instruments = chooser.bare(name).offer, list(by_id.values())
        needs, venue = _needs(run, offer), chooser.reachable(name, owns_url=name == owner)
        run.secrets.allow(name for each in instruments for name in (each.id, each.symbol) if name)
        instruments = catalog.with_ids(links.rest(venue), instruments)
        for each in instruments:
            if len(each.id) > ID_LENGTH:
                raise too_long(each.id)
            run.selection.expect(name, each.id, kinds := run.kinds(offer, each.id), has_sources=offer.has_sources)
            run.state.pairs[name, each.id] = Awaited(each.symbol, places.get((name, each.symbol)), kinds)
        subscriptions = plan.subscriptions_for(offer, needs, instruments, *run.sources)
        # Candles that are built from the tape's trades need a topic of their own once a key lengthens them.
        may_grow = any(each.can_be_replanned and each.is_optional for each in run.channels) and run.selection.is_still
        spare = may_grow and bool(offer.intervals) and not any(each.interval for each in subscriptions)
        for url, share in plan.sockets_for(venue, subscriptions, spare):
            links.add(venue, url, share)


def _add_exchanges(chooser: Chooser, run: Run, texts: list[str], targets: Targets, absences: Absences) -> None:
    named = {(name, id) for name, ids in targets.items() for id in ids}
    absences.named = set(targets)
    for text in dict.fromkeys(texts):
        objections = [UsageError(f"no exchange has {ALL}:{text}", "Name a perpetual by its coin, as in BTC-PERP.")]
        is_served = False
        pair = None if chooser.reads_perpetuals or perpetuals.spelled(text) else pairs.split(text)
        plain = "/".join(pair) if pair else text  # with a dash, Upbit could take it for an id of its own
        for name in chooser.exchanges(text):
            offer, instrument = chooser.bare(name).offer, None
            try:
                instrument = instrument_on(offer, plain, as_perpetual=chooser.reads_perpetuals)
                _needs(run, offer)
            except UsageError as error:
                objections += [error] if instrument else []
                absences.lack(text, name, error if instrument else None)
                continue
            is_served = True
            targets.setdefault(name, {}).setdefault(instrument.id, instrument)
            absences.allow(text, name, "" if (name, instrument.id) in named else instrument.id)
        if not is_served:
            raise objections[-1]


def _needs(run: Run, offer: Offer) -> list[Need]:
    """Raises UsageError where the venue cannot serve the run."""
    for channel in run.channels:
        channel.validate(offer)
    return run.needs(offer, {})
