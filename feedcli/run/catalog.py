"""A venue's instruments, fetched when needed and kept for a day."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext, suppress
from hashlib import sha256
from itertools import chain, islice, repeat
from operator import attrgetter
from pathlib import Path

import msgspec

from feedcli.drivers.fields import UNREADABLE, cause_of, decode, name, readable
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Listing
from feedcli.drivers.route import Route
from feedcli.errors import FeedError, Refusal, Unreachable, UsageError
from feedcli.market import pairs
from feedcli.market.events import Instrument
from feedcli.net import policy
from feedcli.run.rest import Rest
from feedcli.run.venue import Venue
from feedcli.text import nearest

FRESH_FOR = 86400  # seconds
PAGES = 100


class Unlisted(Refusal):
    """The venue's own list lacks the pair."""


def has_catalog(venue: Venue) -> bool:
    return bool(venue.offer.api.listing_routes and venue.rest_url)


def instruments(rest: Rest, *, refresh: bool = False, warn: Callable[[str], None] | None = None) -> list[Instrument]:
    """With `warn`, an outdated list serves if need be."""
    path = _cache_path(rest.venue)
    cached = None
    with suppress(OSError, ValueError, msgspec.DecodeError):
        cached = msgspec.json.decode(path.read_bytes(), type=list[Instrument])
        if not refresh and _is_fresh(path):
            return cached
    try:
        listed = _download(rest)
    except FeedError as error:
        if cached is None or warn is None:
            raise
        warn(f"warning: showing an older list: {error.cause}")
        return cached
    with suppress(OSError):  # the cache only saves time
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        try:
            draft.write_bytes(msgspec.json.encode(listed))
            draft.replace(path)  # which Windows refuses while another run reads the file
        finally:
            draft.unlink(missing_ok=True)
    return listed


def unlisted(rest: Rest, asked: Iterable[Instrument]) -> dict[str, Unlisted]:
    """By id, the refusal of each plain pair that the venue does not list, with the nearest that it does."""
    names = rest.venue.offer.names
    # Other derivatives may be in no list.
    missing = [each for each in asked if "/" in each.symbol or each.symbol.isalnum() or names.is_perpetual(each.id)]
    listed = _list_with(rest, {each.id for each in missing}, attrgetter("id")) if missing else []
    ids, kinds = {each.id for each in listed}, {names.is_perpetual(each.id) for each in listed} or {False, True}
    missing = [each for each in missing if each.id not in ids and names.is_perpetual(each.id) in kinds]
    return dict(zip((each.id for each in missing), _refusals(rest.venue, missing, listed), strict=True))


def with_ids(rest: Rest, asked: list[Instrument]) -> list[Instrument]:
    """Where only the venue's list can give a pair's id, that is asked."""
    if not (wanted := {each.symbol for each in asked if not each.id}):
        return asked
    listed = {each.symbol: each for each in _list_with(rest, wanted, attrgetter("symbol"))}
    if missing := [each for each in asked if not each.id and each.symbol not in listed]:
        raise _refusals(rest.venue, missing, list(listed.values()))[0]
    return list({each.id: each for each in (each if each.id else listed[each.symbol] for each in asked)}.values())


def _list_with(rest: Rest, wanted: set[str], key: Callable[[Instrument], str]) -> list[Instrument]:
    """A pair may have been listed since the cache was filled."""
    if _is_fresh(_cache_path(rest.venue)) and wanted <= set(map(key, listed := instruments(rest))):
        return listed
    return instruments(rest, refresh=True)


def _refusals(venue: Venue, missing: list[Instrument], listed: list[Instrument]) -> list[Unlisted]:
    hint = f"See `feedcli symbols --venue {venue.name}`."
    near = nearest(missing[0].symbol, (each.symbol for each in listed)) if missing else []
    hints = chain([f"Nearest: {', '.join(near)}. {hint}"] if near else [], repeat(hint))
    return [Unlisted(f"{venue.name} does not list {each.symbol}", next(hints)) for each in missing]


def _download(rest: Rest) -> list[Instrument]:
    venue = rest.venue
    routes, listings = list(venue.offer.api.listing_routes), list[Listing]()
    try:
        for at, route in enumerate(islice(routes, PAGES)):
            with suppress(policy.Rejected) if at else nullcontext():  # only the first must exist
                for each in _pages(rest, route):
                    if isinstance(each, Route):
                        routes.append(each)
                    else:
                        listings.append(each)
        listed = readable(lambda each: _instrument(venue.offer.names, each), listings)
    except UNREADABLE as error:
        cause = f"{venue.name} sent an unreadable list of instruments: {cause_of(error)}"
        raise Unreachable(cause, "Check --rest-url, or try again later.") from None
    return sorted({each.id: each for each in listed}.values(), key=lambda each: each.symbol)


def _pages(rest: Rest, route: Route) -> Iterator[Listing | Route]:
    api, cursor, seen = rest.venue.offer.api, None, set[str]()
    while len(seen) < PAGES:
        answer = decode(rest.get(route.fill(cursor=cursor)))
        yield from api.listings(answer)
        if not (cursor := api.next_cursor(answer)) or cursor in seen:
            return
        seen.add(cursor)
    raise ValueError(f"it has more than {PAGES} pages")


def _instrument(names: Names, listing: Listing) -> Instrument:
    id = name(listing.id)
    if listing.base and listing.quote:
        return Instrument(id, "/".join(pairs.ALIASES.get(code, code) for code in (listing.base, listing.quote)))
    with suppress(UsageError):
        return Instrument(id, names.read(id).symbol)
    return Instrument(id, id)


def _is_fresh(path: Path) -> bool:
    with suppress(OSError):
        return time.time() - path.stat().st_mtime < FRESH_FOR
    return False


def _cache_path(venue: Venue) -> Path:
    from platformdirs import user_cache_path

    address = sha256((venue.rest_url or "").encode()).hexdigest()[:12]
    return user_cache_path("feedcli", appauthor=False) / f"symbols-{venue.offer.name}-{address}.json"
