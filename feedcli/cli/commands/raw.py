"""`raw`: talk to any WebSocket."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from feedcli import limits
from feedcli.capture.lines import encoding_of
from feedcli.cli import values
from feedcli.cli.launcher import Launcher
from feedcli.cli.options import FeedOptions, LimitOptions, NetworkOptions, Text, Texts, TraceOptions, argument, option
from feedcli.cli.streams import wire_sink
from feedcli.drivers.driver import PlainDriver
from feedcli.errors import UsageError
from feedcli.output.writer import Notation
from feedcli.run.selection import Selection
from feedcli.run.venue import Venue

if TYPE_CHECKING:
    from feedcli.run.links import Links


def raw(
    context: typer.Context,
    address: Annotated[Text, argument("URL", "A ws:// or wss:// address; with --venue, that venue's own.")] = None,
    send: Annotated[
        Texts, option("Sending", "--send -s", "Send this, or a file's text with @file; repeatable.", "TEXT")
    ] = None,
    *,
    feed: FeedOptions,
    output: TraceOptions,
    limit: LimitOptions,
    network: NetworkOptions,
) -> None:
    """Talk to any WebSocket. Lines on stdin are sent; --venue adds handshake, framing and heartbeat.

    \b
    Examples:
      feedcli raw wss://ws.kraken.com/v2 -s '{"method":"ping"}'
      feedcli raw --venue bybit -s @subscribe.json --record bybit.jsonl.gz
      feedcli raw --replay export.har
    """
    feed = replace(feed, url=values.url(address, "URL", "ws") if address else feed.url)
    launcher = Launcher(context, feed, output, limit, network)
    greetings, senders = [_message(text) for text in send or ()], []
    if greetings and feed.replay is not None:
        launcher.console.notices.say("warning: a replay sends nothing, so --send is ignored")

    def add_link(links: "Links") -> None:
        from feedcli.cli.sending import Sender
        from feedcli.net.network import Target

        if feed.venue or feed.demo:
            venue = launcher.chooser.reachable(launcher.chooser.fallback(), needs_account=False)
            url = venue.driver.address(venue.url or "", None, venue.token)
        elif feed.url:
            url = values.url(feed.url, "--url", "ws")
            context.obj.add_from_url(url)
            venue = Venue(Target(url).place, PlainDriver, url)
        else:
            raise UsageError("no address was given", "Give a ws:// or wss:// URL, or --venue.")
        link = links.add(venue, url)
        link.greetings = greetings
        senders.append(Sender(link, links.loop, selection.notice))

    launcher.ends_on_close = network.retries is None
    with launcher.console.closing() as console:
        count = 1 if limit.once else limit.count
        selection = Selection(wire_sink(console, Notation()), context.obj, count, takes_wire=True)
        launcher.launch(launcher.build([], selection), None, add_link)
        for sender in senders:
            sender.conclude(console.notices.say)


def _message(text: str) -> bytes:
    if not text.startswith("@"):
        try:
            return text.encode(errors="surrogateescape").decode().encode()
        except UnicodeError:
            raise UsageError("a --send is not UTF-8 text", "A text frame can hold nothing else.") from None
    name = text[1:]
    try:
        with open(name, "rb") as file:
            content = file.read(limits.MESSAGE_BYTES + 1)
        if len(content) > limits.MESSAGE_BYTES:
            raise UsageError(f"{name} exceeds {limits.MESSAGE_LIMIT_TEXT}", "On stdin each line is a message.")
        return content.decode(encoding_of(content)).replace("\r\n", "\n").rstrip("\n").encode()
    except OSError as error:
        cause = f"cannot read {name}: {error.strerror}" if name else "--send @ names no file"
        raise UsageError(cause, "--send @NAME sends that file's text.") from None
    except UnicodeError:
        raise UsageError(f"{name} is not UTF-8 text", "Save the file as UTF-8.") from None
