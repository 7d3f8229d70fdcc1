"""A venue's instruments, fetched when needed and kept for a day."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

import msgspec

from feedcli import pairs
from feedcli.drivers.base import Driver
from feedcli.drivers.fields import UNREADABLE, cause_of, decode, name, readable
from feedcli.drivers.offer import Listing
from feedcli.drivers.route import Route
from feedcli.errors import FeedError, Refusal, Unreachable, UsageError
from feedcli.events import Instrument
from feedcli.feed import http, policy
from feedcli.feed.fetcher import noted, rest_target
from feedcli.feed.network import Network
from feedcli.feed.pacing import Budget, Host
from feedcli.feed.venue import Venue
from feedcli.text import nearest

FRESH_FOR = 86400  # seconds
TRIES = 3
PAGES = 100


class Unlisted(Refusal):
    """The venue's own list lacks the pair."""


def has_catalog(venue: Venue) -> bool:
    return bool(venue.driver.listing_route and venue.rest_url)


def instruments(
    venue: Venue,
    network: Network,
    host: Host | None = None,
    *,
    refresh: bool = False,
    warn: Callable[[str], None] | None = None,
) -> list[Instrument]:
    """A run gives the `host` that its other calls go through. With `warn`, an outdated list serves if need be."""
    path = _cache_path(venue)
    cached = None
    with suppress(OSError, ValueError, msgspec.DecodeError):
        cached = msgspec.json.decode(path.read_bytes(), type=list[Instrument])
        if not refresh and _is_fresh(path):
            return cached
    try:
        listed = _download(venue, network, host or Host(Budget(*venue.driver.allowance.calls)))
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


def unlisted(venue: Venue, network: Network, host: Host, asked: Iterable[Instrument]) -> dict[str, Unlisted]:
    """By id, the refusal of each plain pair that the venue does not list, with the nearest that it does."""
    missing = [each for each in asked if "/" in each.symbol or each.symbol.isalnum()]  # derivatives are in no list
    listed: list[Instrument] = []
    # A pair may have been listed since the cache was filled.
    for refresh in (False, True) if _is_fresh(_cache_path(venue)) else (True,):
        if missing:
            listed = instruments(venue, network, host, refresh=refresh)
            ids = {each.id for each in listed}
            missing = [each for each in missing if each.id not in ids]
    hint = f"See `feedcli symbols --venue {venue.name}`."
    near = nearest(missing[0].symbol, (each.symbol for each in listed)) if missing else []
    return {
        each.id: Unlisted(
            f"{venue.name} does not list {each.symbol}",
            f"Nearest: {', '.join(near)}. {hint}" if near and each is missing[0] else hint,
        )
        for each in missing
    }


def _download(venue: Venue, network: Network, host: Host) -> list[Instrument]:
    driver = venue.driver
    assert driver.listing_route
    try:
        listings = list(_pages(venue, network, host, driver.listing_route))
        if driver.further_listing_route:
            with suppress(policy.Rejected):  # not every region has them
                listings += _pages(venue, network, host, driver.further_listing_route)
        listed = readable(lambda each: _instrument(driver, each), listings)
    except UNREADABLE as error:
        cause = f"{venue.name} sent an unreadable list of instruments: {cause_of(error)}"
        raise Unreachable(cause, "Check --rest-url, or try again later.") from None
    return sorted({each.id: each for each in listed}.values(), key=lambda each: each.symbol)


def _pages(venue: Venue, network: Network, host: Host, route: Route) -> Iterator[Listing]:
    cursor, seen = None, set[str]()
    while len(seen) < PAGES:
        answer = decode(_call(venue, network, host, route.fill(cursor=cursor)))
        yield from venue.driver.listings(answer)
        if not (cursor := venue.driver.next_cursor(answer)) or cursor in seen:
            return
        seen.add(cursor)
    raise ValueError(f"it has more than {PAGES} pages")


def _call(venue: Venue, network: Network, host: Host, path: str) -> bytes:
    """It blocks. A busy venue is asked again, unless it wants us to wait for longer than the timeout."""
    failures, deadline = 0, time.monotonic() + network.timeout
    while True:
        now = time.monotonic()
        paused = max(0, host.paused_until - now)
        if wait := paused or host.budget.take(now, venue.driver.weight(path)):
            if now + wait > deadline + (0 if paused else policy.LONGEST_DELAY):
                raise (paused and host.last_error) or Unreachable(f"{venue.name} allows no call for now", "Try later.")
            time.sleep(wait)
            continue
        answer = http.request(network, rest_target(venue, network, path))
        if not (error := noted(venue, host, path, answer)):
            return answer.body
        failures += 1
        if failures == TRIES or not isinstance(error, policy.Busy):
            raise error
        time.sleep(policy.backoff(failures))


def _instrument(driver: type[Driver], listing: Listing) -> Instrument:
    id = name(listing.id)
    if listing.base and listing.quote:
        return Instrument(id, "/".join(pairs.ALIASES.get(code, code) for code in (listing.base, listing.quote)))
    with suppress(UsageError):
        return Instrument(id, driver.resolve(id).symbol)
    return Instrument(id, id)


def _is_fresh(path: Path) -> bool:
    with suppress(OSError):
        return time.time() - path.stat().st_mtime < FRESH_FOR
    return False


def _cache_path(venue: Venue) -> Path:
    from platformdirs import user_cache_path

    address = sha256((venue.rest_url or "").encode()).hexdigest()[:12]
    return user_cache_path("feedcli", appauthor=False) / f"symbols-{venue.driver.name}-{address}.json"
