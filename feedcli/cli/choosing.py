"""Which venue a pair is on, and how that venue is reached."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from feedcli.cli import values
from feedcli.cli.config import load_config
from feedcli.cli.options import FeedOptions, HttpOptions, NetworkOptions
from feedcli.drivers.registry import ALL, DEFAULT, DEFAULT_DEMO, INPUT, SEE_VENUES, VENUES, all_drivers, driver_for
from feedcli.drivers.typed import has_perpetuals
from feedcli.errors import UsageError
from feedcli.market import pairs, perpetuals
from feedcli.net import proxy
from feedcli.net.headers import is_passed_on, joined
from feedcli.net.secrets import Secrets
from feedcli.run.venue import Venue
from feedcli.text import did_you_mean, nearest

if TYPE_CHECKING:
    from feedcli.net.network import Network

DEMO_LOGIN = "simulated-login"


def network_for(options: HttpOptions, secrets: Secrets) -> "Callable[[], Network]":
    """The options are checked at once. The network is built when called for, since a replay has no use for TLS."""
    given = [(name, value) for name, value in values.headers(options.header or []) if is_passed_on(name)]
    for name, value in given:
        secrets.add_from_header(name, value)
    if options.proxy:
        secrets.add_from_url(proxy.parse(options.proxy, "--proxy").geturl())
    timeout = values.duration(options.timeout, "--timeout")
    if "" in (options.cert, options.key):
        raise UsageError(f"{'--cert' if options.cert == '' else '--key'} names no file", "Name a PEM file.")
    if options.key and not options.cert:
        raise UsageError("--key is the key of a client certificate", "Add --cert FILE.")
    sockets = options if isinstance(options, NetworkOptions) else NetworkOptions()
    subprotocols = [name for text in sockets.subprotocol or () for name in _subprotocols(text)]

    @cache
    def network() -> "Network":
        from feedcli.net.network import Network

        made = Network(timeout, options.proxy, options.ca_file, options.insecure, joined(given), secrets)
        return replace(
            made, cert=options.cert, key=options.key, subprotocols=subprotocols, offers_deflate=sockets.compressed
        )

    if options.ca_file or options.cert:
        _ = network().tls  # a bad file is a mistake whether or not this run needs it
    return network


def _subprotocols(text: str) -> list[str]:
    """A list with commas is taken too, as a browser shows it."""
    names = [name.strip() for name in text.split(",")]
    if not all(re.fullmatch(r"[!#$%&'*+.^_`|~0-9A-Za-z-]+", name) for name in names):  # it may hold a secret
        hint = "A name has ASCII letters, digits and marks such as . - _ and no space, as in graphql-transport-ws."
        raise UsageError("a --subprotocol is not a valid name", hint)
    return names


class Chooser:
    def __init__(self, feed: FeedOptions, secrets: Secrets) -> None:
        self._feed = feed
        self._secrets = secrets
        secrets.add(feed.token or "")
        secrets.add(os.environ.get("FEEDCLI_TOKEN", "").strip())
        self.config = load_config()
        self.names = list(dict.fromkeys([*VENUES, *self.config.venues]))
        self.named = (ALL if feed.venue.lower() == ALL else self.known(feed.venue)) if feed.venue else None
        self.reads_perpetuals = False  # a plain pair or a bare coin means one
        self.has_logged_in = False
        if feed.demo and (feed.url or feed.replay):
            raise UsageError(f"--demo does not go with {'--url' if feed.url else '--replay'}", "Choose one of them.")

    @cached_property
    def default(self) -> str | None:
        """From the environment or the config file."""
        name = os.environ.get("FEEDCLI_VENUE", "").strip()
        default = self.known(name, " in FEEDCLI_VENUE") if name else self.config.default_venue
        return None if default and self._feed.demo and not self.bare(default).offer.demo_path else default

    def pairs(self, arguments: list[str] | None) -> list[tuple[str | None, str]]:
        """Each pair, with its venue where its prefix or --venue tells."""
        found: list[tuple[str | None, str]] = []
        for text in values.words(arguments):
            prefix, colon, pair = text.partition(":")
            if colon and prefix.lower() in (*self.names, ALL):
                found.append((self.routed(prefix.lower(), pair), pair))
                continue
            if colon and prefix.lower() == INPUT and self._feed.replay:  # as messages name a record's market
                found.append((None, pair))
                continue
            # Some venues' own ids hold a colon, but none of those also has a slash or looks like a venue.
            if colon and ("/" in pair or (prefix.islower() and nearest(prefix, self.names))):
                self.known(prefix)
            routed = self.named and self.routed(self.named, text)
            found.append((routed if routed != self.named or self.is_all(routed) else None, text))
        return found

    def coin_hint(self, arguments: list[str] | None, cause: str) -> str | None:
        """If an error is about a coin that was typed in place of a pair. Some venues do take one."""
        words = set(re.findall(r"[^\s,':]+", cause.upper()))
        for text in values.words(arguments):
            prefix, colon, coin = text.rpartition(":")
            is_meant = not self.reads_perpetuals and (not colon or prefix.lower() in self.names)
            if pairs.is_coin(coin) and coin.upper() in words and is_meant:
                coin, venue = pairs.ALIASES.get(coin.upper(), coin.upper()), prefix + colon
                coin = "BTC" if coin.startswith("USD") else coin
                return f"Name a pair, such as {venue}{coin}/USD or {venue}{coin}/USDT; {coin}-PERP is a perpetual."
        return None

    def routed(self, name: str, text: str = "") -> str:
        """A perpetual under an exchange's spot name reaches its derivatives venue."""
        if self.is_all(name) or not (self.reads_perpetuals or perpetuals.spelled(text)):
            return name
        other = self.bare(name).offer.perpetuals_on
        return other if other and self._is_built_in(name) and self._is_built_in(other) else name

    def fallback(self, text: str = "") -> str:
        """The venue of a pair with no prefix."""
        if (chosen := self.named or self.default) is None and self._feed.url:
            cause = "--url needs a venue, to know the protocol"
            raise UsageError(cause, f"Add --venue NAME; {SEE_VENUES}")
        name = self.routed(chosen or (DEFAULT_DEMO if self._feed.demo else DEFAULT), text)
        if self.reads_perpetuals and not (self.named or self._feed.url) and self.is_all(ALL):
            return name if chosen and has_perpetuals(self.bare(name).offer) else ALL
        return name

    def is_all(self, name: str | None) -> bool:
        return name == ALL and ALL not in self.config.venues

    def exchanges(self, text: str) -> list[str]:
        """Those that `all:` asks for a pair."""
        if self._feed.demo:
            cause = "the simulator has no exchanges and no perpetuals"
            raise UsageError(cause, "Leave out --demo, or try `feedcli book ETH/BTC --demo`.")
        offers = [driver_for(name).offer for name in VENUES if self._is_built_in(name)]
        if self.reads_perpetuals or perpetuals.spelled(text):
            return [each.name for each in offers if has_perpetuals(each)]
        if not pairs.split(text):
            raise UsageError(f"cannot read '{text}' as a pair", f"Write {ALL}:BTC/USD, or {ALL}:BTC-PERP.")
        return [each.name for each in offers if each.url and each.has_spot and not each.is_archived]

    def owner_of_url(self, names: list[str]) -> str | None:
        if not self._feed.url or len(names) == 1:
            return names[0]
        for name in (self.named, self.routed(self.named, "BTC-PERP")) if self.named else ():
            if name in names:
                return name
        raise UsageError("--url is one address, and the pairs are on several venues", "Say whose it is with --venue.")

    def check_sources(self, names: list[str]) -> None:
        if self._feed.source and not any(self.bare(name).offer.has_sources for name in names):
            cause = f"{', '.join(names)} has no sources to choose from"
            raise UsageError(cause, "--source is for the consolidated feed.")

    def bare(self, name: str) -> Venue:
        """As the driver and the config file have it."""
        if self.is_all(name):
            raise UsageError(f"'{ALL}' is several venues, and here one is needed", SEE_VENUES)
        settings = self.config.venues.get(name, {})
        driver = driver_for(settings.get("driver", name))
        url = settings.get("url", driver.offer.url)
        return Venue(name, driver, url, settings.get("rest_url"), settings.get("account", ""))

    def addressed(self, name: str, *, owns_url: bool = True) -> Venue:
        """With the addresses of the command line, which are one venue's."""
        venue, feed = self.bare(name), self._feed
        takes_url = feed.url and owns_url
        url = values.url(feed.url or "", "--url", "ws") if takes_url else venue.url
        rest_url = values.url(feed.rest_url, "--rest-url", "http") if feed.rest_url else venue.rest_url
        for each in (url, rest_url):
            self._secrets.add_from_url(each or "")
        # Headers meant for one address do not go to the public exchange, and a socket on loopback never leads there.
        is_elsewhere = url != venue.offer.url and rest_url is None
        is_local = is_elsewhere and proxy.is_loopback(urlsplit(url or "").hostname or "")
        rest_url = None if is_local else rest_url or venue.offer.api.url
        return replace(venue, url=url, rest_url=rest_url, sends_headers_to_rest=is_local or not is_elsewhere)

    def reachable(self, name: str, *, owns_url: bool = True, needs_account: bool = True) -> Venue:
        if self._feed.demo:
            return self._simulated(name)
        venue = self.addressed(name, owns_url=owns_url)
        if venue.url is None:
            raise UsageError(f"{name} has no public address", "Give one with --url, or try --demo.")
        return self._logged_in(venue, needs_account) if venue.offer.needs_login else venue

    def _logged_in(self, venue: Venue, needs_account: bool) -> Venue:
        settings, self.has_logged_in = self.config.venues.get(venue.name, {}), True
        variable = settings.get("token_env", "FEEDCLI_TOKEN")
        token = (self._feed.token or settings.get("token") or os.environ.get(variable, "")).strip()
        account = (self._feed.account or venue.account or os.environ.get("FEEDCLI_ACCOUNT", "")).strip()
        self._secrets.add(token)
        if needs_account and not account:
            raise UsageError(f"{venue.name} needs an account", "Give --account, or set FEEDCLI_ACCOUNT.")
        if not token and "access_token=" not in (venue.url or ""):
            raise UsageError(f"{venue.name} needs a token", f"Give --token, or set {variable}.")
        if not (token + account).isprintable():
            raise UsageError("the token or the account holds a control character", "Copy it again.")
        return replace(venue, account=account, token=token)

    def _simulated(self, name: str) -> Venue:
        driver = self.bare(name).driver
        if not driver.offer.demo_path:
            simulated = ", ".join(each.offer.name for each in all_drivers() if each.offer.demo_path)
            raise UsageError(f"the simulator does not speak {name}", f"--demo works with {simulated}.")
        return Venue(name, driver, self._simulator + driver.offer.demo_path, None, DEMO_LOGIN, DEMO_LOGIN)

    @cached_property
    def _simulator(self) -> str:
        from feedcli.simulator.server import Simulator

        return Simulator().start().address

    def _is_built_in(self, name: str) -> bool:
        """A config file may use the name for a venue of its own."""
        return name in VENUES and self.config.venues.get(name, {}).get("driver", name) == name

    def known(self, name: str, where: str = "") -> str:
        if name.lower() in self.names:
            return name.lower()
        cause = f"unknown venue '{name}'{where}"
        raise UsageError(cause, f"{did_you_mean(name, self.names)}{SEE_VENUES}")
