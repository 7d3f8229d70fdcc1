"""A pytest plugin that keeps what our own tests give to the parsers, so that a new driver brings its seeds along."""

import json
import os
from base64 import b64encode
from collections import defaultdict
from functools import wraps
from pathlib import Path

from feedcli.capture.entries import Entry
from feedcli.capture.lines import Lines
from feedcli.cli import config
from feedcli.drivers.fields import encode
from feedcli.run import catalog
from feedcli.run.session import Session

LARGEST = 12_000  # bytes of a seed
LONGEST = 40  # entries of a session

found = defaultdict(list)
sessions = []


def form_of(content):
    """By the test that is running, unless the content tells."""
    test = os.environ.get("PYTEST_CURRENT_TEST", "").partition("::")[0]
    if content.startswith(b'{"kind"'):
        return "capture"
    if b'"entries"' in content:
        return "har"
    if "sheets" in test or content.startswith(b"type,"):
        return "csv"
    return "records" if "records" in test else "log" if "log" in test else "pasted"


def before(owner, name):
    def install(note):
        original = getattr(owner, name)

        @wraps(original)
        def noting(*arguments, **options):
            note(*arguments, **options)
            return original(*arguments, **options)

        setattr(owner, name, noting)

    return install


def keep(session, kind, **fields):
    if kind == "open":
        session.seed = [Entry("capture")]
        sessions.append((session.driver.offer.name, session.seed))
    if len(session.seed) < LONGEST:
        session.seed.append(Entry(kind, session._state.now / 1e6, 1, **fields))


def keep_frame(session, kind, payload, binary):
    if len(payload) < LARGEST // 2:
        content = {"base64": b64encode(payload).decode()} if binary else {"text": payload.decode(errors="replace")}
        keep(session, kind, **content)


def pytest_configure():
    @before(Session, "_record")
    def _(session, kind, **fields):
        if kind != "http":
            keep(session, kind, **fields)

    @before(Session, "receive")
    def _(session, payload, binary=False):
        keep_frame(session, "recv", payload, binary)

    @before(Session, "sent")
    def _(session, payload, binary=False):
        keep_frame(session, "send", payload, binary)

    @before(Session, "answered")
    def _(session, call, status, body):
        keep(session, "http", url=call.url, body=call.body, status=status, text=shortened(body))

    @before(Lines, "__init__")
    def _(lines, path, *rest):
        if os.path.isfile(path) and 0 < os.path.getsize(path) < LARGEST:
            found[form_of(content := Path(path).read_bytes())].append(content)

    @before(config._Reader, "__init__")
    def _(reader, path, text):
        found["config"].append(text.encode())

    @before(catalog, "_pages")
    def _(rest, route):
        found["listing"].append(rest.venue.offer.name.encode())

    @before(catalog, "decode")
    def _(body):
        found["listing"][-1] += b"\n" + shortened(body).replace("\n", " ").encode()


def shortened(body):
    """Pages of history are long, and their rows alike."""

    def cut(value):
        if isinstance(value, dict):
            return {key: cut(each) for key, each in value.items()}
        return [cut(each) for each in value[: 20 if len(value) <= 20 else 4]] if isinstance(value, list) else value

    try:
        return body.decode() if len(body) < 2000 else json.dumps(cut(json.loads(body)))
    except (ValueError, RecursionError):
        return ""


def pytest_collection_modifyitems(items):
    """Real traffic is read where it lies, and never copied."""
    items[:] = [each for each in items if "shared" not in each.fixturenames]


def pytest_sessionfinish():
    for venue, entries in sessions:
        try:
            found[venue].append("\n".join(['{"kind":"capture","version":1}', *map(encode, entries[1:]), ""]).encode())
        except UnicodeError:
            continue
    kept = {
        name: [each.decode("latin-1") for each in dict.fromkeys(contents) if len(each) < LARGEST]
        for name, contents in found.items()
    }
    Path(os.environ["FUZZ_SEEDS"]).write_text(json.dumps(kept))
