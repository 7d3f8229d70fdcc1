"""For tests with the `exchanges` fixture."""

from tests.support.server import answering

NOWHERE = "127.0.0.1:1"
OKX_ERROR = {"event": "error", "code": "60018", "msg": "Wrong URL or channel, or it doesn't exist"}


def serving(*messages, http=None):
    return answering(*messages), http or {}
