"""The options that commands share, in groups. A command takes a group as one parameter."""

import inspect
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, is_dataclass
from functools import wraps
from typing import Annotated, Any

import typer

from feedcli.cli.config import load_config
from feedcli.drivers.registry import VENUES
from feedcli.errors import FeedError, UsageError


def complete_venue(incomplete: str) -> list[str]:
    names = list(VENUES)
    with suppress(FeedError):
        names += load_config().venues
    return [name for name in dict.fromkeys(names) if name.startswith(incomplete)]


def option(panel: str, flags: str, help: str, metavar: str = "", choices: Iterable[str] = (), **more: Any) -> Any:
    if names := list(metavar.split("|") if "|" in metavar else choices):
        more["autocompletion"] = lambda incomplete: [name for name in names if name.startswith(incomplete)]
    return typer.Option(*flags.split(), help=help, metavar=metavar, rich_help_panel=panel, show_default=False, **more)


def whole_option(panel: str, flags: str, help: str, least: int | None, most: int | None = None) -> Any:
    def read(text: str) -> int:
        """Not left to Typer, whose versions differ on 5.0, which is what a script that calculates gives."""
        with suppress(ValueError):
            value = int(re.sub(r"\.0+$", "", str(text).strip()))
            if (least is None or least <= value) and value <= (most or value):
                return value
        bounds = ("" if least is None else f" from {least}") + (f" to {most:,}" if most else "")
        raise UsageError(f"{flags.split()[0]} cannot be '{text}'", f"Write a whole number{bounds}.")

    return option(panel, flags, help, "N", parser=read)


def argument(metavar: str, help: str) -> Any:
    return typer.Argument(metavar=metavar, help=help, show_default=False)


Pairs = Annotated[list[str] | None, argument("PAIR", "Such as BTC/USD, coinbase:BTC/USD, all:BTC/USD or BTC-PERP.")]
Perpetuals = Annotated[list[str] | None, argument("PAIR", "Such as BTC, on every venue; or okx:BTC/USDT.")]
Text = str | None
Texts = list[str] | None

_NUMBERS = "number|string"
FEED, OUTPUT, LIMITS, NETWORK = "Feed", "Output", "When to start and stop", "Network"


@dataclass
class VenueOptions:
    venue: Annotated[
        Text,
        option(FEED, "--venue", "The venue; for a pair, kraken unless set.", "NAME", autocompletion=complete_venue),
    ] = None
    rest_url: Annotated[Text, option(FEED, "--rest-url", "Another scheme and host for HTTP calls.", "URL")] = None
    demo: Annotated[bool, option(FEED, "--demo", "Use a simulated market; needs no network.")] = False


@dataclass
class FeedOptions(VenueOptions):
    url: Annotated[Text, option(FEED, "--url", "Another address for the socket.", "URL")] = None
    source: Annotated[Texts, option(FEED, "--source", "A source of the consolidated feed; repeatable.", "NAME")] = None
    account: Annotated[Text, option(FEED, "--account", "For b2trader; or FEEDCLI_ACCOUNT.", "ID")] = None
    token: Annotated[Text, option(FEED, "--token", "For b2trader; or FEEDCLI_TOKEN.", "TOKEN")] = None
    replay: Annotated[
        Texts, option(FEED, "--replay", "Read a capture, records or a log; repeatable; - is stdin.", "FILE")
    ] = None
    speed: Annotated[Text, option(FEED, "--speed", "A replay's pace: 2 is twice as fast, max is unpaced.", "X")] = None
    record: Annotated[Text, option(FEED, "--record", "Also write a capture; .gz and .zst compress it.", "FILE")] = None
    force: Annotated[bool, option(FEED, "--force", "Let --record overwrite.")] = False


@dataclass
class FormatOptions:
    format: Annotated[Text, option(OUTPUT, "--format", "table on a terminal, else json.", "table|json|csv")] = None
    json: Annotated[bool, option(OUTPUT, "--json", "Short for --format json.")] = False
    quiet: Annotated[bool, option(OUTPUT, "--quiet -q", "No notices.")] = False


@dataclass
class TraceOptions(FormatOptions):
    verbose: Annotated[bool, option(OUTPUT, "--verbose -v", "Trace both directions on stderr.")] = False
    tz: Annotated[Text, option(OUTPUT, "--tz", "The zone of the screen and of typed times.", "ZONE")] = None


@dataclass
class OutputOptions(TraceOptions):
    numbers: Annotated[str, option(OUTPUT, "--numbers", "Decimals as JSON numbers or strings.", _NUMBERS)] = "number"
    time: Annotated[str, option(OUTPUT, "--time", "Times as UTC text or epoch seconds.", "iso|epoch")] = "iso"
    base_units: Annotated[bool, option(OUTPUT, "--base-units", "Sizes in the base coin, not in contracts.")] = False
    status: Annotated[bool, option(OUTPUT, "--status", "Also write status records.")] = False
    raw: Annotated[bool, option(OUTPUT, "--raw", "The wire's messages in place of records.")] = False


@dataclass
class TimeOptions:
    duration: Annotated[Text, option(LIMITS, "--duration", "Stop after 500ms, 30s, 5m or 1h.", "SPAN")] = None
    until: Annotated[Text, option(LIMITS, "--until", "Stop at 17:30 or '2026-08-09 21:05'.", "TIME")] = None
    since: Annotated[Text, option(LIMITS, "--since", "Where history or a replay starts: '2h ago'.", "TIME")] = None


@dataclass
class LimitOptions(TimeOptions):
    count: Annotated[int | None, whole_option(LIMITS, "--count -n", "Stop after N records.", 1)] = None
    once: Annotated[bool, option(LIMITS, "--once", "One current record per pair.")] = False


@dataclass
class ViewingOptions(LimitOptions):
    paused: Annotated[bool, option(LIMITS, "--paused", "Start a replay paused, to step through it.")] = False


@dataclass
class HttpOptions:
    timeout: Annotated[str, option(NETWORK, "--timeout", "For connecting and a first answer; 10s.", "SPAN")] = "10s"
    header: Annotated[Texts, option(NETWORK, "--header -H", "'Name: value'; repeatable.", "HEADER")] = None
    proxy: Annotated[Text, option(NETWORK, "--proxy", "An HTTP or SOCKS proxy.", "URL")] = None
    ca_file: Annotated[Text, option(NETWORK, "--ca-file", "Trust these certificates.", "FILE")] = None
    insecure: Annotated[bool, option(NETWORK, "--insecure", "Do not verify certificates.")] = False
    cert: Annotated[Text, option(NETWORK, "--cert", "A client certificate in PEM; it may hold its key.", "FILE")] = None
    key: Annotated[Text, option(NETWORK, "--key", "The private key of --cert.", "FILE")] = None


@dataclass
class NetworkOptions(HttpOptions):
    stale: Annotated[str, option(NETWORK, "--stale", "Silence after which a socket is dead; 30s.", "SPAN")] = "30s"
    retries: Annotated[
        int | None, whole_option(NETWORK, "--retries", "Reconnects in a row; no limit unless set.", 0)
    ] = None
    subprotocol: Annotated[Texts, option(NETWORK, "--subprotocol", "Offer this one; repeatable.", "NAME")] = None
    compressed: Annotated[bool, option(NETWORK, "--compressed", "Offer permessage-deflate.")] = False


def _flattened(function: Callable[..., object]) -> list[inspect.Parameter]:
    """Its own parameters come before those of its groups."""
    parameters = inspect.signature(function).parameters.values()
    own = [each for each in parameters if not is_dataclass(each.annotation)]
    return own + [part for each in parameters if each not in own for part in _flattened(each.annotation)]


def _called(function: Any, values: dict[str, Any]) -> object:
    kinds = {name: each.annotation for name, each in inspect.signature(function).parameters.items()}
    return function(**{name: _called(it, values) if is_dataclass(it) else values[name] for name, it in kinds.items()})


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each group as parameters, and hand the command the groups."""
    parameters = _flattened(command)

    @wraps(command)
    def expanded(**values: Any) -> None:
        _called(command, values)

    expanded.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])  # type: ignore[attr-defined]
    expanded.__annotations__ = {each.name: each.annotation for each in parameters}
    return expanded
