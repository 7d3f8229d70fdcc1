"""A venue's instruments, fetched when needed and kept for a day."""

import os
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

import msgspec

from feedcli import pairs
from feedcli.drivers.base import Driver, Listing
from feedcli.drivers.fields import UNREADABLE, cause_of, decode, name
from feedcli.errors import FeedError, Refusal, Unreachable, UsageError
from feedcli.events import Instrument
from feedcli.feed import http, policy
from feedcli.feed.fetcher import rest_target
from feedcli.feed.network import Network
from feedcli.feed.venue import Venue
from feedcli.text import nearest

FRESH_FOR = 86400  # seconds


class Unlisted(Refusal):
    """The venue's own list lacks the pair."""


def has_catalog(venue: Venue) -> bool:
    return bool(venue.driver.listing_route and venue.rest_url)


def instruments(
    venue: Venue, network: Network, *, refresh: bool = False, warn: Callable[[str], None] | None = None
) -> list[Instrument]:
    """With `warn`, an outdated list serves where the venue cannot be reached."""
    path = _cache_path(venue)
    cached = None
    with suppress(OSError, ValueError, msgspec.DecodeError):
        cached = msgspec.json.decode(path.read_bytes(), type=list[Instrument])
        if not refresh and time.time() - path.stat().st_mtime < FRESH_FOR:
            return cached
    try:
        listed = _download(venue, network)
    except FeedError as error:
        if cached is None or warn is None:
            raise
        warn(f"warning: showing an older list: {error.cause}")
        return cached
    with suppress(OSError):  # the cache only saves time
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(msgspec.json.encode(listed))
        draft.replace(path)
    return listed


def unlisted(venue: Venue, network: Network, asked: Iterable[Instrument]) -> Unlisted | None:
    """The refusal of a plain pair that the venue does not list, with the nearest that it does."""
    asked = [each for each in asked if "/" in each.symbol or each.symbol.isalnum()]  # derivatives are in no list
    for refresh in (False, True):  # it may have been listed since the cache was filled
        listed = instruments(venue, network, refresh=refresh)
        ids = {each.id for each in listed}
        if not (missing := next((each for each in asked if each.id not in ids), None)):
            return None
    assert missing
    near = nearest(missing.symbol, (each.symbol for each in listed))
    hint = f"Nearest: {', '.join(near)}. " if near else ""
    return Unlisted(
        f"{venue.name} does not list {missing.symbol}", f"{hint}See `feedcli symbols --venue {venue.name}`."
    )


def _download(venue: Venue, network: Network) -> list[Instrument]:
    assert venue.driver.listing_route
    answer = http.request(network, rest_target(venue, network, venue.driver.listing_route.fill()))
    if answer.status != 200:
        raise policy.judge(venue.name, answer)
    try:
        listed = [_instrument(venue.driver, each) for each in venue.driver.listings(decode(answer.body))]
    except (*UNREADABLE, UsageError) as error:
        cause = f"{venue.name} sent an unreadable list of instruments: {cause_of(error)}"
        raise Unreachable(cause, "Check --rest-url, or try again later.") from None
    return sorted(listed, key=lambda each: each.symbol)


def _instrument(driver: type[Driver], listing: Listing) -> Instrument:
    id = name(listing.id)
    if listing.base and listing.quote:
        return Instrument(id, "/".join(pairs.ALIASES.get(code, code) for code in (listing.base, listing.quote)))
    with suppress(UsageError):
        return Instrument(id, driver.resolve(id).symbol)
    return Instrument(id, id)


def _cache_path(venue: Venue) -> Path:
    from platformdirs import user_cache_path

    address = sha256((venue.rest_url or "").encode()).hexdigest()[:12]
    return user_cache_path("feedcli", appauthor=False) / f"symbols-{venue.driver.name}-{address}.json"
