"""Drives the parts that a replay does not reach, with stand-ins for the network."""

import time
from contextlib import suppress
from itertools import product
from types import SimpleNamespace
from unittest.mock import patch
from urllib.parse import urlsplit

import msgspec

from feedcli.capture.entries import Entry
from feedcli.channels.registry import CHANNELS
from feedcli.cli import moments, values
from feedcli.drivers.registry import VENUES, all_drivers, driver_for
from feedcli.drivers.typed import instrument_on
from feedcli.errors import FeedError, Oversized
from feedcli.limits import ID_LENGTH
from feedcli.market import intervals
from feedcli.net import deflate
from feedcli.net.frames import FrameSplitter, inflated
from feedcli.net.network import Network
from feedcli.net.pacing import Budget
from feedcli.net.socket import Socket
from feedcli.run import catalog, plan
from feedcli.run.fetcher import Fetcher
from feedcli.run.live_session import LiveSession
from feedcli.run.rest import Rest
from feedcli.run.roster import Roster
from feedcli.run.venue import Venue
from tests.support.parts import T0, one_by_one, run_of
from tests.tools.fuzz.commands import INPUT, Fault, feedcli

NOWHERE = "ws://venue.example"


def frames(how, data):
    """However the stream is cut into reads, the messages are the same."""

    def split(size):
        splitter, found = FrameSplitter(deflate.Inflater().inflate if how == "deflate" else None), []
        for at in range(0, len(data), size):
            found += one_by_one(splitter.feed(data[at : at + size]))
            if found and found[-1][0] < 0:
                break
        return found

    if (whole := split(len(data) or 1)) != split(7):
        raise Fault("the messages depend on where the reads end")
    for _, payload in whole:
        with suppress(Oversized):
            inflated(payload)


def typed(data):
    """As Python gives it from a command line."""
    return data.replace(b"\0", b"").decode(errors="surrogateescape")


def pair(command, data):
    """For its requests on each venue, or else in a command."""
    if command != "requests":
        feedcli(command, "--", typed(data))
        return
    for driver, as_perpetual in product(all_drivers(), (False, True)):
        with suppress(FeedError):
            connected(driver, [typed(data)], as_perpetual).begin(is_first=True)


def moment(command, data):
    """A zone, a line feed, and the value of an option."""
    zone, _, text = typed(data).rpartition("\n")
    zone = zone.lstrip("/") or "UTC"  # it would be opened as a file
    if command != "values":
        feedcli(command.rpartition(" ")[0], f"{command.rpartition(' ')[2]}={text}", f"--tz={zone}")
        return
    for read in (values.speed, intervals.parse, values.span):
        with suppress(FeedError):
            read(text)
    for direction in (-1, 1):
        with suppress(FeedError):
            moments.moment(text, "--since", None, T0, direction)


def listing(command, data):
    """A venue's name, then a line for each answer to `symbols`."""
    name, *answers = data.split(b"\n")
    if (name := name.decode("latin-1")) not in VENUES or not answers:
        return
    rest = SimpleNamespace(venue=Venue(name, driver_for(name)), get=lambda _: answers.pop(0) if answers else b"{}")
    with patch.object(catalog, "instruments", lambda *_, **__: catalog._download(rest)):
        feedcli(command, "--venue", name)


def connected(driver, texts, as_perpetual=False):
    """A live session whose socket takes everything, and whose HTTP calls are never made."""
    named = (instrument_on(driver.offer, each, as_perpetual=as_perpetual) for each in values.words(texts)[:3])
    instruments = [each for each in named if 0 < len(each.id) <= ID_LENGTH]  # a run looks up or refuses the rest
    channels = [kind() for kind in CHANNELS.values()]
    for each in channels:
        each.is_optional = True
    run, venue = run_of(*channels), Venue(driver.offer.name, driver, NOWHERE, "http://venue.example", "account")
    planned = plan.subscriptions_for(driver.offer, run.needs(driver.offer, {}), instruments)
    stream = SimpleNamespace(write=lambda *_, **__: None, ended=None, progress_at=0, owes_messages=False)
    fetcher = Fetcher(SimpleNamespace(spawn=lambda *_: None), Rest.of(venue, Network()), lambda: None)
    return LiveSession(run, 1, NOWHERE, Socket(stream, {}), Roster(planned), fetcher, Budget(None))


def live(name, data):
    """A capture's frames and answers, to a session that acts on acknowledgements, refusals and pings."""
    driver, entries = driver_for(name), []
    for line in data.split(b"\n"):
        with suppress(ValueError, RecursionError):
            entry = msgspec.json.decode(line, type=Entry)
            urlsplit(entry.url or "")  # a live run makes its own
            entries.append((entry, entry.payload))
    pairs = [each.symbol for entry, _ in entries[:2] for each in entry.subscriptions or ()] or ["BTC/USD"]
    with suppress(FeedError):
        session = connected(driver, dict.fromkeys(pairs))
        session.begin(is_first=True)
        for entry, payload in entries:
            if session.ending:
                break
            if entry.kind == "recv":
                session.receive(payload, entry.text is None)
            elif entry.kind == "http":
                session.answered(entry.call, entry.status or 0, payload)
            session.tick(time.monotonic())
        session.report_silence(lambda _: True)
        session.close(1006, "", is_fault=True)


def config(command, data):
    INPUT.write_bytes(data)
    feedcli(f"FEEDCLI_CONFIG={INPUT} {command}")


def replay(command, data):
    INPUT.write_bytes(data)
    feedcli(command, "--replay", str(INPUT))
