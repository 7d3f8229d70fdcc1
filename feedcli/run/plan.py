"""From what the channels need to a venue's subscriptions, and from those to its sockets."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product

from msgspec.structs import replace

from feedcli.channels.channel import Need
from feedcli.drivers.offer import Allowance, Offer
from feedcli.market.events import Instrument, Subscription
from feedcli.run.venue import Venue

_RANKS = {"own": 0, "part": 1, "added": 2}


def leading(needs: Iterable[Need]) -> dict[str, Need]:
    """One for each of the venue's channels that is asked for. The user's own leads; it is optional only if all are."""
    leads: dict[str, Need] = {}
    for need in needs:
        if need.role != "passive":
            other = leads.get(need.channel, need)
            lead = min(other, need, key=lambda each: _RANKS[each.role])
            leads[need.channel] = replace(lead, optional=need.optional and other.optional)
    return leads


def subscriptions_for(offer: Offer, needs: list[Need], pairs: list[Instrument], *sources: str) -> list[Subscription]:
    planned = []
    for need, pair in product((need for need in leading(needs).values() if need.role != "added"), pairs):
        if need.only_for and not need.only_for(pair.id):
            continue
        for source in (sources if offer.has_sources and need.by_source else ()) or (None,):
            each = Subscription(need.channel, pair.id, pair.symbol, source, optional=need.optional, **need.terms)
            is_split = each.every_source and offer.has_sources and not source
            planned.append(replace(each, every_source=is_split, other_id=pair.other_id))
    return planned


def sockets_for(
    venue: Venue, subscriptions: Sequence[Subscription], spare: int = 0
) -> Iterator[tuple[str, list[Subscription]]]:
    """As many as the venue's paths and its limits call for, each with its address and `spare` topics a pair."""
    by_address: dict[str, list[Subscription]] = {}
    for each in subscriptions:
        by_address.setdefault(venue.driver.address(venue.url or "", each, venue.token), []).append(each)
    allowance = venue.offer.allowance
    return ((url, share) for url, group in by_address.items() for share in _shares(group, allowance, spare))


def anew(venue: Venue, url: str, needs: list[Need], old: Sequence[Subscription], *sources: str) -> list[Subscription]:
    """One socket's subscriptions, for the same instruments, once the needs have changed."""
    pairs = list(dict.fromkeys(Instrument(each.id, each.symbol, each.other_id) for each in old))
    planned = subscriptions_for(venue.offer, needs, pairs, *sources)
    return [each for each in planned if venue.driver.address(venue.url or "", each, venue.token) == url]


def _shares(subscriptions: list[Subscription], allowance: Allowance, spare: int) -> Iterator[list[Subscription]]:
    """An instrument's channels stay together, since one may be made from the others."""
    ids = list(dict.fromkeys(each.id for each in subscriptions))
    streamed = [each.channel for each in subscriptions if not each.snapshots]
    bounds = [(most, streamed.count(channel)) for channel, most in allowance.streamed.items()]
    topics = sum(allowance.topics.get(each.channel, 1) for each in subscriptions)
    bounds.append((allowance.subscriptions or 0, topics + spare * len(ids)))
    size = min((most * len(ids) // wanted for most, wanted in bounds if most and wanted), default=len(ids))
    for at in range(0, len(ids), size):
        share = set(ids[at : at + size])
        yield [each for each in subscriptions if each.id in share]
