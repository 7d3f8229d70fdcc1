"""Stand-ins with which one part of a run is tested alone."""

from msgspec.structs import replace

from feedcli.capture.entries import Entry
from feedcli.channels.clock import VenueClock
from feedcli.channels.depth.tracked import TrackedBook
from feedcli.drivers.driver import Driver
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Offer
from feedcli.market.events import Bar, BookUpdate, Market, Subscription
from feedcli.market.records import Trade
from feedcli.market.times import MINUTE, SECOND
from feedcli.net.secrets import Secrets
from feedcli.run.run import Run
from feedcli.run.selection import Selection
from feedcli.run.session import Session
from feedcli.run.sink import RunState, Sink
from feedcli.run.venue import Venue
from tests.support.captures import S
from tests.support.frames import levels

T0 = S * SECOND
BTC, ETH = Market("acme", "BTC-USD", "BTC/USD"), Market("acme", "ETH-USD", "ETH/USD")
TOKEN = "s3cr3t-t0ken-0f-0urs"


def events_of(driver, message):
    """As a session reads one message."""
    return driver.apart(lambda part: driver.parse(driver.offer.decode(part)), message)


def one_by_one(batches):
    """What a frame splitter returned, as an opcode and a payload each."""
    return [(opcode, payload) for opcode, payloads in batches for payload in payloads]


class Arrivals(list):
    """Listens to a socket."""

    is_ending = False

    def on_arrival(self):
        pass

    def receive_all(self, payloads, binary=False):
        self.extend((2 if binary else 1, payload) for payload in payloads)

    def on_close(self, reason, code):
        self.append((8, code))


class Acme(Driver):
    """Its messages are arrays, and a book's checksum is the number of its bids."""

    offer = Offer("acme", "Acme", names=Names("-"), intervals={"1m": "1"})

    def request(self, verb, subscriptions):
        yield self.send(f"{verb} {' '.join(each.id for each in subscriptions)}")

    def parse(self, message):
        channel, pair, *rest = message
        market = self.about(channel, pair)
        if channel == "trades":
            yield trade(*rest, market=market, at=self.now)
        else:
            bids, asks, snapshot, checksum = rest
            yield update(bids, asks, snapshot, market, checksum=checksum)

    def verify(self, update, book):
        return self.checked(update, len(book.bids))


def acme(base=Acme, **changes):
    """A driver's class with another offer."""
    return type("Acme", (base,), {"offer": replace(base.offer, **changes)})


def subscription(channel, market=BTC, **terms):
    return Subscription(channel, market.id, market.symbol, **terms)


def trade(id="1", price="10", size="1", side="buy", *, market=BTC, at=T0, history=False):
    return Trade(market, at, at, id, price, size, side, history)


def update(bids="", asks="", snapshot=False, market=BTC, **more):
    return BookUpdate(market, None, snapshot, levels(bids), levels(asks), **more)


def bar(minute, figures="1 1 1 1 1"):
    return Bar(T0 + minute * MINUTE, *figures.split())


def words(side):
    return " ".join(":".join(map(str, level)) for level in side)


def tracked(bids, asks, market=BTC, driver=Acme, **more):
    """A book that is in sync."""
    book = TrackedBook(market, driver(market.venue, now=T0))
    change(book, bids, asks, True, **more)
    return book


def change(book, bids="", asks="", snapshot=False, report=None, **more):
    return book.apply(update(bids, asks, snapshot, book.market, **more), book.driver, 1, report)


def secrets_of(*values):
    secrets = Secrets()
    for value in values:
        secrets.add(value)
    return secrets


class Written(list):
    """A channel's Output."""

    def __init__(self, *, once=False):
        self.once, self.starts_at = once, 0
        self.notices, self.excused, self.parts = [], [], None

    def write(self, record, is_current=True):
        self.append(record)

    def write_joint(self, record, parts):
        self.append(record)
        self.parts = parts

    def withdraw_joint(self):
        self.parts = None

    def excuse(self, kind, market, now):
        self.excused.append(market)

    def notice(self, text):
        self.notices.append(text)


class FakeSession:
    """A SessionLike that starts one channel and feeds it."""

    def __init__(self, channel, driver=Acme, *, once=False):
        self.channel, self.out = channel, Written(once=once)
        self.driver, self.clock = driver("acme", now=T0), VenueClock(0, T0)
        self.frame, self.stale, self.events, self.is_answer, self.heard = 0, 30 * SECOND, (), False, {}
        self.asked, self.codes = [], []
        channel.start(self.out, [channel])
        channel.on_open(self)

    def feed(self, *events):
        """As one message. Returns all that has been written."""
        self.frame, self.events = self.frame + 1, events
        for event in events:
            self.channel.take(event, self)
        return self.out

    def wants(self, id):
        return True

    def is_late(self, event):
        return False

    def ask(self, request):
        self.asked.append(request)

    def sample(self):
        return ""

    def report(self, finding, frame=None):
        self.codes.append(finding.code)
        self.channel.on_finding(finding, self)

    def status(self, code, text, market):
        self.codes.append(code)


class Collected(Sink):
    def __init__(self):
        self.records, self.notices = [], []
        self.record = self.wire = self.records.append
        self.notice = self.notices.append


class Lines(list):
    """A writer's outlet."""

    write = list.append


class Entries(list):
    """A capture's recorder."""

    write = list.append

    def frame(self, kind, now, connection, payload, *, binary=False):
        self.append((kind, payload, binary))


def run_of(*channels, sources=(), **selection):
    return Run(channels, Selection(Collected(), secrets_of(TOKEN), **selection), RunState(T0), sources)


def session_of(run, subscriptions=(), driver=Acme, ids=None):
    """A real session with no connection. What that would be asked to do is in `asked`."""
    session = Session(run, Venue("acme", driver), 1, Entry("open", subscriptions=list(subscriptions)), ids)
    session.asked = []
    session.ask = session.asked.append
    return session
