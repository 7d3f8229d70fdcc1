"""Request headers: names match in any letter case, and some are not the user's to set."""

from collections.abc import Iterable, Mapping

SUBPROTOCOL = "sec-websocket-protocol"
EXTENSIONS = "sec-websocket-extensions"

# Copied from a browser, these would speak of its connection, or ask for an answer that we cannot read.
_NOT_PASSED_ON = {
    *("connection", "upgrade", "keep-alive", "proxy-connection", "http2-settings", "te", "trailer"),
    *("sec-websocket-key", "sec-websocket-version", "sec-websocket-extensions", "sec-websocket-accept"),
    *("accept-encoding", "content-length", "transfer-encoding", "expect"),
    *("if-none-match", "if-modified-since", "if-range", "range"),
}


def is_passed_on(name: str) -> bool:
    return not name.startswith(":") and name.lower() not in _NOT_PASSED_ON  # a colon marks HTTP/2's own


def joined(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """One line for each name, with all its values."""
    found: dict[str, tuple[str, list[str]]] = {}
    for name, value in pairs:
        found.setdefault(name.lower(), (name, []))[1].append(value)
    return {
        name: ("; " if key == "cookie" else ", ").join(dict.fromkeys(filter(None, values)))
        for key, (name, values) in found.items()
    }


def merged(*layers: Mapping[str, str]) -> dict[str, str]:
    """A later layer overrides an earlier one."""
    return dict({name.lower(): (name, value) for layer in layers for name, value in layer.items()}.values())


def value_of(headers: Mapping[str, str], key: str) -> str:
    return next((value for name, value in headers.items() if name.lower() == key), "")


def without(headers: Mapping[str, str], key: str) -> dict[str, str]:
    return {name: value for name, value in headers.items() if name.lower() != key}


def items_of(value: str) -> list[str]:
    """Of a list with commas, in lower case."""
    return value.lower().replace(",", " ").split()
