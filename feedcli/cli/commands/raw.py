"""`raw`: talk to any WebSocket."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Annotated

import typer

from feedcli.cli import messages, values
from feedcli.cli.console import Console
from feedcli.cli.launcher import Launcher
from feedcli.cli.options import (
    OUTPUT,
    FeedOptions,
    LimitOptions,
    NetworkOptions,
    Text,
    Texts,
    TraceOptions,
    argument,
    option,
)
from feedcli.cli.streams import wire_sink
from feedcli.cli.summary import summary_sink, summary_takes_keys
from feedcli.drivers.driver import PlainDriver
from feedcli.errors import UsageError
from feedcli.output.jsonlines import TimedWireWriter
from feedcli.output.writer import Notation
from feedcli.run.filtering import WireSelection
from feedcli.run.sink import Sink
from feedcli.run.talk import PING_EVERY, Script, Talk
from feedcli.run.venue import Venue
from feedcli.system import system

if TYPE_CHECKING:
    from feedcli.cli.sending import Sender
    from feedcli.run.link import Link
    from feedcli.run.links import Links
    from feedcli.views.prompt import Prompt

SENDING = "Sending"


@dataclass
class SendOptions:
    send: Annotated[
        Texts, option(SENDING, "--send -s", "Send this, or a file's text with @file; repeatable.", "TEXT")
    ] = None
    wait_for: Annotated[
        Texts, option(SENDING, "--wait-for", "After the first --send, wait for a message with this.", "TEXT")
    ] = None
    reply: Annotated[
        Texts, option(SENDING, "--reply", "Answer each message that equals TEXT; repeatable.", "TEXT=>ANSWER")
    ] = None
    ping: Annotated[Texts, option(SENDING, "--ping", "Send this regularly; repeatable.", "TEXT")] = None
    ping_every: Annotated[Text, option(SENDING, "--ping-every", "How often; 20s.", "SPAN")] = None
    binary: Annotated[bool, option(SENDING, "--binary", "Send binary frames, given as base64 or @file.")] = False

    @property
    def given(self) -> list[str]:
        return [f"--{each.name.replace('_', '-')}" for each in fields(self) if getattr(self, each.name)]

    def script(self) -> Script:
        if self.ping_every is not None and not self.ping:
            raise UsageError("--ping-every is the pace of --ping", "Add --ping TEXT, or leave it out.")
        if len(self.wait_for or ()) > 1:
            raise UsageError("--wait-for is given more than once", "It waits for one message, after the first --send.")
        return Script(
            greetings=[messages.from_option(text, "--send", is_binary=self.binary) for text in self.send or ()],
            awaited=messages.sought(self.wait_for[0], "--wait-for") if self.wait_for else None,
            replies=messages.replies(self.reply or (), is_binary=self.binary),
            pings=[messages.from_option(text, "--ping", is_binary=self.binary) for text in self.ping or ()],
            ping_every=PING_EVERY if self.ping_every is None else values.duration(self.ping_every, "--ping-every"),
        )


@dataclass
class ShowOptions(TraceOptions):
    grep: Annotated[Texts, option(OUTPUT, "--grep", "Only messages that contain this; repeatable.", "TEXT")] = None
    hide: Annotated[Texts, option(OUTPUT, "--hide", "No messages that contain this; repeatable.", "TEXT")] = None
    timestamps: Annotated[bool, option(OUTPUT, "--timestamps", "JSON with each message's time and direction.")] = False
    summary: Annotated[bool, option(OUTPUT, "--summary", "The kinds of message, in place of the messages.")] = False


def raw(
    context: typer.Context,
    address: Annotated[Text, argument("URL", "A ws:// or wss:// address; with --venue, that venue's own.")] = None,
    *,
    sending: SendOptions,
    feed: FeedOptions,
    output: ShowOptions,
    limit: LimitOptions,
    network: NetworkOptions,
) -> None:
    """Talk to any WebSocket. Lines on stdin are sent; --venue adds handshake, framing and heartbeat.

    \b
    Examples:
      feedcli raw wss://ws.kraken.com/v2 -s '{"method":"ping"}'
      feedcli raw --venue bybit -s @subscribe.json --record bybit.jsonl.gz
      feedcli raw --replay export.har --summary
    """
    if output.summary and output.timestamps:
        raise UsageError("--summary does not go with --timestamps", "Choose one of them.")
    ignored = ["--url"] * bool(address and feed.url) + ["--source"] * bool(feed.source)
    feed = replace(feed, source=None, url=values.url(address, "URL", "ws") if address else feed.url)
    output = replace(output, json=output.json or (output.timestamps and not output.format))
    launcher = Launcher(context, feed, output, limit, network)
    launcher.ends_on_close = network.retries is None
    script, console = sending.script(), launcher.console
    for flag in ignored:
        console.notices.say(f"warning: `raw` talks to one address and names no source, so {flag} is ignored")
    for flag in sending.given + ["the URL"] * bool(address) if feed.replay is not None else ():
        console.notices.say(f"warning: a replay sends nothing, so {flag} is ignored")
    is_typed_at = feed.replay is None and console.is_styled and system.is_terminal(0)
    prompt = _prompt(launcher, output) if is_typed_at and not output.summary else None
    senders: list[Sender] = []

    def add_link(links: "Links") -> None:
        from feedcli.cli.sending import Sender

        talk = Talk(script, selection.notice, values.duration(network.timeout, "--timeout"))
        sender = Sender(_link(launcher, links), talk, links.loop, selection.notice, is_binary=sending.binary)
        senders.append(sender)
        if prompt:
            prompt.recipient = sender
        elif not (is_typed_at and output.summary and summary_takes_keys(launcher)):
            sender.read_stdin()

    with console.closing():
        sink = summary_sink(launcher) if output.summary else prompt or _writer(console, output)
        selection = WireSelection(sink, launcher.secrets, 1 if limit.once else limit.count)
        selection.wanted = [messages.sought(text, "--grep") for text in output.grep or ()]
        selection.hidden = [messages.sought(text, "--hide") for text in output.hide or ()]
        is_complete = False
        try:
            launcher.launch(launcher.build([], selection), None, add_link)
            is_complete = True
        finally:
            if selection.all_left_out:
                console.notices.say(selection.all_left_out)
            for sender in senders:
                sender.conclude(is_complete=is_complete)


def _link(launcher: Launcher, links: "Links") -> "Link":
    from feedcli.net.network import Target

    feed = launcher.feed
    if feed.venue or feed.demo:
        venue = launcher.chooser.reachable(launcher.chooser.fallback(), needs_account=False)
        return links.add(venue, venue.driver.address(venue.url or "", None, venue.token))
    if not feed.url:
        raise UsageError("no address was given", "Give a ws:// or wss:// URL, or --venue.")
    url = values.url(feed.url, "--url", "ws")
    launcher.secrets.add_from_url(url)
    return links.add(Venue(Target(url).place, PlainDriver, url), url)


def _writer(console: Console, output: ShowOptions) -> Sink:
    if not output.timestamps:
        return wire_sink(console, Notation())
    if console.format != "json":
        raise UsageError(f"--timestamps writes JSON, not --format {console.format}", "Choose one of them.")
    return TimedWireWriter(console.out, console.notices, is_terminal=console.is_terminal)


def _prompt(launcher: Launcher, output: ShowOptions) -> "Prompt":
    """The writer, with an input line under what it writes."""
    from feedcli.output.notices import Notices
    from feedcli.views.footer import FootedOutlet
    from feedcli.views.prompt import Prompt

    console = launcher.console
    console.out = outlet = FootedOutlet("utf-8" if console.format == "json" else system.text_encoding(1))
    if console.errors_are_terminal:  # written apart, they would land in the input line
        console.notices = Notices(outlet, quiet=output.quiet)
    prompt = Prompt(_writer(console, output), outlet, console.look)
    if output.grep or output.hide or (console.format == "json" and not output.timestamps):
        prompt.echo = launcher.secrets.scrub_text  # else a line could vanish as it is entered
    return prompt
