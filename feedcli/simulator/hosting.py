"""What the simulator and the capture player share: a listening socket, and plain HTTP answers on it."""

import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus

from websockets.datastructures import Headers
from websockets.http11 import Request, Response
from websockets.sync.server import Server, ServerConnection, serve

from feedcli.errors import UsageError

Screen = Callable[[ServerConnection, Request], Response | None]


def listen(
    host: str, port: int, handler: Callable[[ServerConnection], None], screen: Screen, headers: dict[str, str]
) -> Server:
    def add_headers(_connection: ServerConnection, _request: Request, response: Response) -> None:
        response.headers.update(headers)

    silent = logging.getLogger("feedcli.simulator")  # a client that leaves rudely is no news
    silent.disabled = True
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, ValueError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        cause = f"cannot listen on {host}:{port}: {cause}"
        raise UsageError(cause, "Try another --port; 0 picks a free one.") from None
    return serve(
        handler,
        sock=listener,
        process_request=screen,
        process_response=add_headers,
        compression=None,
        server_header="feedcli",
        ping_timeout=None,
        close_timeout=1,
        logger=silent,
    )


def address(server: Server) -> str:
    host, port = server.socket.getsockname()[:2]
    return f"ws://[{host}]:{port}" if ":" in host else f"ws://{host}:{port}"


def is_upgrade(request: Request) -> bool:
    return "Upgrade" in request.headers


def answer(status: int, body: bytes, content_type: str = "text/plain; charset=utf-8") -> Response:
    phrase = next((each.phrase for each in HTTPStatus if each == status), "")
    headers = {"Connection": "close", "Content-Length": str(len(body)), "Content-Type": content_type}
    return Response(status, phrase, Headers(headers), body)


def allow_origin(request: Request, response: Response) -> Response:
    """Let any page read the answer. SignalR's client sends credentials, with which a browser takes no `*`."""
    for origin in request.headers.get_all("Origin")[:1]:
        response.headers["Access-Control-Allow-Origin"] = origin
        response.headers["Access-Control-Allow-Credentials"] = "true"
        response.headers["Access-Control-Allow-Methods"] = "POST"
        if asked := request.headers.get_all("Access-Control-Request-Headers"):
            response.headers["Access-Control-Allow-Headers"] = ", ".join(asked)
    response.headers["Vary"] = "Origin"
    return response


def abort(connection: ServerConnection) -> None:
    """End a connection with no close frame."""
    with suppress(OSError):
        connection.socket.shutdown(socket.SHUT_RDWR)
