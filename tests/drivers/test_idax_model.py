"""Seeded IDAX books through losses and renewals, whatever answers a removal and however late."""

import json
from collections import deque
from random import Random

import pytest

from feedcli.drivers.venues.idax import PING, Idax
from feedcli.market.control import Send
from feedcli.market.events import BookUpdate, Finding, Subscription
from tests.support.captures import S, text_of
from tests.support.frames import idax
from tests.support.parts import events_of

BOOK = Subscription("book", "btc_usd", "BTC/USD")
REMOVAL_ANSWERS = {
    "empty": lambda book: idax("depth", []),
    "empty sides": lambda book: idax("depth", [{"bids": [], "asks": []}]),
    "the book": lambda book: idax("depth", book),
    "a result": lambda book: idax("depth", [{"result": True}]),
    "a word": lambda book: idax("depth", "success"),
    "no channel": lambda book: {"code": "00000"},
    "a result and no channel": lambda book: {"code": "00000", "data": [{"result": True}]},
    "none": lambda book: None,
}


class Venue:
    def __init__(self, random, answer, pushes_have_code):
        self.bids, self.requests, self.messages = {"1": "1"}, deque(), deque()
        self._random, self._answer, self._pushes_have_code = random, answer, pushes_have_code
        self._is_subscribed = False

    def move(self):
        price, size = str(self._random.randint(2, 9)), self._random.choice(["0", str(self._random.randint(1, 999))])
        self.bids = {key: value for key, value in (self.bids | {price: size}).items() if value != "0"}
        push = idax("depth", [{"bids": [[price, size]], "asks": []}])
        if not self._pushes_have_code:
            del push["code"]
        self._send(self._is_subscribed and push)

    def answer(self):
        event, book = self.requests.popleft(), [{"bids": list(map(list, self.bids.items())), "asks": []}]
        if event == "ping":
            self._send({"event": "pong"})
        else:
            self._is_subscribed = event == "addChannel"
            self._send(idax("depth", book) if self._is_subscribed else self._answer(book))

    def _send(self, message):
        if message:
            self.messages.append((text_of(message), self.bids))


class Client:
    """Keeps a book by the driver's word, and the capture of it. Each book must be the venue's at that message."""

    def __init__(self, venue, waits):
        self.entries = [{"kind": "capture", "version": 1}, {"kind": "open", "t": S, "conn": 1, "venue": "idax"}]
        self.bids, self.books = None, []
        self._venue, self._waits = venue, waits
        self._driver = Idax("idax", [BOOK] if waits else [])
        self.act(self._driver.request("subscribe", [BOOK]))

    def resubscribe(self):
        at_once = (each for verb in ("unsubscribe", "subscribe") for each in self._driver.request(verb, [BOOK]))
        self.act(self._driver.resubscribe(BOOK.id) if self._waits else at_once)

    def receive(self, is_garbled=False):
        text, truth = self._venue.messages.popleft()
        text = text[:5] if is_garbled else text
        self.entries.append({"kind": "recv", "t": S, "conn": 1, "text": text})
        self.act(events_of(self._driver, text.encode()), truth)

    def act(self, events, truth=None):
        for event in events:
            if isinstance(event, Send):
                self.entries.append({"kind": "send", "t": S, "conn": 1, "text": event.text})
                self._driver.on_sent(event.text.encode())
                self._venue.requests.append(json.loads(event.text)["event"])
            elif isinstance(event, Finding):
                self.bids = None
            elif isinstance(event, BookUpdate) and (event.snapshot or self.bids):
                merged = ({} if event.snapshot else self.bids) | dict(event.bids)
                self.bids = {price: size for price, size in merged.items() if size != "0"}
                assert self.bids == truth
                self.books.append(self.bids)


def play(seed, answer, pushes_have_code, waits, garbles):
    random = Random(seed)
    venue = Venue(random, REMOVAL_ANSWERS[answer], pushes_have_code)
    client, haste = Client(venue, waits), random.choice([0.1, 0.4, 1])
    for _ in range(150):
        if random.random() < 0.5:
            venue.move()
        if venue.requests and random.random() < haste:
            venue.answer()
        if venue.messages and random.random() < 0.8:
            client.receive(is_garbled=random.random() < garbles)
        if random.random() < (0.04 if client.bids else 0.1):  # with a book, it is a renewal
            client.resubscribe()
        if random.random() < 0.03:
            client.act([Send(PING)])
    return venue, client


def settle(venue, client):
    while venue.requests or venue.messages:
        (venue.answer if venue.requests else client.receive)()


@pytest.mark.parametrize("pushes_have_code", [False, True])
@pytest.mark.parametrize("answer", REMOVAL_ANSWERS)
def test_our_book_is_never_wrong_and_heals_and_replays(here, tmp_path, answer, pushes_have_code):
    for seed in range(40):
        venue, client = play(seed, answer, pushes_have_code, waits=True, garbles=0.04)
        for _ in range(8):  # a garbled pong is made up for by a later one
            settle(venue, client)
            client.resubscribe() if client.bids is None else client.act([Send(PING)])
        venue.move()
        settle(venue, client)
        assert client.bids == venue.bids
    (path := tmp_path / "capture.jsonl").write_text("".join(text_of(each) + "\n" for each in client.entries))
    written = [{str(price): str(size) for price, size in each["bids"]} for each in here("book --replay", path).records]
    assert changes(written) == changes(client.books)


@pytest.mark.parametrize("pushes_have_code", [False, True])
@pytest.mark.parametrize("answer", REMOVAL_ANSWERS)
def test_the_book_of_a_program_that_does_not_wait_is_never_wrong(answer, pushes_have_code):
    for seed in range(40):
        venue, client = play(seed, answer, pushes_have_code, waits=False, garbles=0.04 * (seed % 2))
        settle(venue, client)
        if answer.startswith("empty"):
            client.resubscribe()
            venue.move()
            settle(venue, client)
            assert client.bids == venue.bids


def changes(books):
    return [book for before, book in zip([None, *books], books, strict=False) if book != before]
