"""Plays a capture to any client over a real socket, with its HTTP answers."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from urllib.parse import parse_qsl, urlsplit

from websockets.exceptions import ConnectionClosed
from websockets.frames import EXTERNAL_CLOSE_CODES
from websockets.http11 import Request, Response
from websockets.sync.server import ServerConnection

from feedcli.capture.entries import Entry
from feedcli.capture.lines import Lines
from feedcli.capture.reader import read_entries
from feedcli.errors import UsageError
from feedcli.simulator import hosting

Log = Callable[[str], None]

FIRST_WORD_WAIT = 1.0  # seconds that a client gets to subscribe before the frames start
KEPT_ANSWERS = 10_000


class Player:
    """Each client gets the next recorded connection for its path, and after the last one the first again."""

    def __init__(self, path: str, host: str, port: int, speed: float, log: Log, terminator_of: Callable[[bytes], str]):
        self._path, self._speed = path, speed
        self._terminator = ""  # what pasted messages have lost
        self._openings: list[Entry] = []
        self._answers: list[Entry] = []
        self._turns: dict[object, int] = {}
        self._lock = threading.Lock()
        for entry in read_entries(Lines(path), log):
            if entry.kind == "open" or (entry.kind == "recv" and not self._openings):
                self._openings.append(entry)
            elif entry.kind == "http" and entry.status != 0 and len(self._answers) < KEPT_ANSWERS:
                self._answers.append(entry)
            elif entry.kind == "recv" and self._openings[0].unframed and not self._terminator:
                self._terminator = terminator_of((entry.text or "").encode())
        if not self._openings:
            raise UsageError(f"{path} holds no connection", "Record one with --record.")
        is_simulated = any(each.simulated for each in self._openings)
        headers = {"X-Simulated": "a recording of made-up data"} if is_simulated else {}
        self.server = hosting.listen(host, port, self._serve, self._screen, headers)
        self.address = hosting.address(self.server)

    def start(self) -> "Player":
        threading.Thread(target=self.server.serve_forever, daemon=True).start()
        return self

    def _take_turn(self, key: object, choices: int) -> int:
        with self._lock:
            self._turns[key] = self._turns.get(key, -1) + 1
            return self._turns[key] % choices

    def _screen(self, _connection: ServerConnection, request: Request) -> Response | None:
        if hosting.is_upgrade(request):
            return None
        asked = urlsplit(request.path)
        fitting = [each for each in self._answers if _fits(asked.path, asked.query, each.url or "")]
        if not fitting:
            return hosting.answer(404, b"The capture holds no answer to this request.\n")
        entry = fitting[self._take_turn(fitting[0].url, len(fitting))]
        return hosting.answer(entry.status or 200, entry.payload, "application/json")

    def _serve(self, connection: ServerConnection) -> None:
        assert connection.request
        path = urlsplit(connection.request.path).path.rstrip("/")
        fitting = [each for each in self._openings if urlsplit(each.url or "").path.rstrip("/") == path]
        fitting = fitting or self._openings
        opening = fitting[self._take_turn(path, len(fitting))]
        with suppress(ConnectionClosed, UsageError, ValueError):
            with suppress(TimeoutError):
                connection.recv(FIRST_WORD_WAIT)
            listener = threading.Thread(target=_ignore_requests, args=(connection,), daemon=True)
            listener.start()
            self._play(connection, opening)
            listener.join()

    def _play(self, connection: ServerConnection, opening: Entry) -> None:
        began, origin = time.monotonic(), None
        for entry in self._entries_of(opening):
            origin = origin or entry.t
            time.sleep(max(0, began + (entry.t - origin) / self._speed - time.monotonic()))
            if entry.kind == "recv" and entry.text is not None:
                connection.send(entry.text.removesuffix(self._terminator) + self._terminator)
            elif entry.kind == "recv":
                connection.send(entry.payload)
            elif entry.code in EXTERNAL_CLOSE_CODES or entry.code in range(3000, 5000):
                connection.close(entry.code, (entry.reason or "")[:30])
            else:
                hosting.abort(connection)

    def _entries_of(self, opening: Entry) -> Iterator[Entry]:
        for entry in read_entries(Lines(self._path), lambda _: None):
            is_servers = entry.kind == "recv" or (entry.kind == "close" and entry.by != "client")
            if is_servers and entry.conn == opening.conn:
                yield entry


def _fits(path: str, query: str, recorded_url: str) -> bool:
    """The same path, and the same value for every parameter that both have and that is not a size or a time."""
    recorded = urlsplit(recorded_url)
    theirs = dict(parse_qsl(recorded.query))
    agrees = all(theirs.get(key, value) == value or value.isdigit() for key, value in parse_qsl(query))
    return recorded.path.rstrip("/") == path.rstrip("/") and agrees


def _ignore_requests(connection: ServerConnection) -> None:
    with suppress(ConnectionClosed):
        for _ in connection:
            pass
