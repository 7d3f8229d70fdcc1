"""Captures from frames written in a test."""

import json
from base64 import b64encode
from dataclasses import dataclass
from typing import Any

S = 1_800_000_000  # 2027-01-15T08:00:00Z, where every written capture starts
MS = S * 1000


def at(seconds):
    """The text of a time within that minute."""
    return f"2027-01-15T08:00:{seconds:09.6f}Z"


def text_of(message):
    return message if isinstance(message, str) else json.dumps(message, separators=(",", ":"))


@dataclass
class Http:
    url: str
    body: Any
    status: int = 200


@dataclass
class Asked:
    """A page of history is on its way."""

    url: str
    id: str


@dataclass
class Pause:
    seconds: float


@dataclass
class Connect:
    """A further connection. With no venue, the current one drops and is replaced."""

    venue: str | None = None
    name: str | None = None  # as a config file would give it


@dataclass
class On:
    connection: int


def write_capture(path, venue, *frames):
    """Frames arrive 10 ms apart."""
    millis, venues, current = 0, [venue], 1
    entries = [{"kind": "capture", "version": 1}]

    def add(kind, **fields):
        entries.append({"kind": kind, "t": (MS + millis) / 1000, "conn": current, **fields})

    add("open", venue=venue, url="wss://venue.example")
    for frame in frames:
        millis += round(frame.seconds * 1000) if isinstance(frame, Pause) else 10
        match frame:
            case Pause():
                pass
            case On(connection):
                current = connection
            case Connect(other, name):
                if other is None:
                    add("close", code=1006, reason="")
                venues.append(other or venues[current - 1])
                current = len(venues)
                add("open", venue=venues[-1], url="wss://venue.example", **({"name": name} if name else {}))
            case Http(url, body, status):
                add("http", url=f"https://venue.example{url}", status=status, text=text_of(body))
            case Asked(url, id):
                add("fetch", url=f"https://venue.example{url}", id=id)
            case bytes():
                add("recv", base64=b64encode(frame).decode())
            case _:
                add("recv", text=text_of(frame))
    path.write_text("".join(text_of(entry) + "\n" for entry in entries))
    return path


def pick(records, fields):
    """One field of each record, or several as a tuple."""
    names = fields.split()
    return [tuple(record[name] for name in names) if len(names) > 1 else record[fields] for record in records]
