"""`raw`: talk to any WebSocket."""

import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from feedcli import limits
from feedcli.capture.lines import Lines, encoding_of
from feedcli.cli import values
from feedcli.cli.options import FeedOptions, LimitOptions, NetworkOptions, Text, TraceOptions, argument, option
from feedcli.cli.running import Runner
from feedcli.cli.sinks import wire_sink
from feedcli.drivers.base import PlainDriver
from feedcli.errors import UsageError
from feedcli.feed.link import Link, Live
from feedcli.feed.network import Target
from feedcli.feed.venue import Venue
from feedcli.output.writer import Notation
from feedcli.pipeline.job import Job
from feedcli.pipeline.selection import Selection


def raw(
    context: typer.Context,
    address: Annotated[Text, argument("URL", "A ws:// or wss:// address; with --venue, that venue's own.")] = None,
    send: Annotated[
        list[str] | None, option("Sending", "--send -s", "Send this, or a file's text with @file; repeatable.", "TEXT")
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
    runner = Runner(context.obj, feed, output, limit, network)
    greetings = [_message(text) for text in send or ()]

    def links(live: Live) -> list[Link]:
        if feed.venue or feed.demo:
            venue = runner.chooser.reachable(runner.chooser.fallback(), needs_account=False)
            url = venue.driver.address(venue.url or "", None, venue.token)
        elif feed.url:
            url = values.url(feed.url, "--url", "ws")
            context.obj.add_from_url(url)
            venue = Venue(Target(url).place, PlainDriver, url)
        else:
            raise UsageError("no address was given", "Give a ws:// or wss:// URL, or --venue.")
        live.ends_on_close = network.retries is None
        link = Link(live, venue, url, ())
        link.on_open = greetings
        threading.Thread(target=_forward_input, args=(live, link), daemon=True).start()
        return [link]

    selection = Selection(count=1 if limit.once else limit.count, wire=True)
    with runner.console.closing() as console:
        runner.run(runner.pipeline(Job(), selection, wire_sink(console, Notation())), None, links)


def _message(text: str) -> bytes:
    if not text.startswith("@"):
        return text.encode(errors="surrogateescape")
    try:
        content = Path(text[1:]).read_bytes()
        return content.decode(encoding_of(content)).replace("\r\n", "\n").rstrip("\n").encode()
    except OSError as error:
        raise UsageError(f"cannot read {text[1:]}: {error.strerror}", "--send @NAME sends that file's text.") from None
    except UnicodeError:
        raise UsageError(f"{text[1:]} is not UTF-8 text", "Save the file as UTF-8.") from None


def _forward_input(live: Live, link: Link) -> None:
    try:
        for line in Lines("-"):
            while len(link.typed) >= limits.UNSENT_MESSAGES // 2:
                time.sleep(0.01)
            if line:
                link.typed.append(line.encode())
                live.loop.post(lambda: None)
    except UsageError as error:
        cause = error.cause
        live.loop.post(lambda: live.run.notice(f"warning: nothing more is sent: {cause}"))
