"""Servers of the websockets library, which shares no code with our client."""

import threading
from contextlib import suppress

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve


def echo(client):
    for message in client:
        client.send(message)


class Peers(list):
    def start(self, script=echo, **options):
        """Gives its address."""

        def handle(client):
            with suppress(ConnectionClosed):
                script(client)

        self.append(listening := serve(handle, "127.0.0.1", 0, **options))
        threading.Thread(target=listening.serve_forever, daemon=True).start()
        return f"ws{'s' * ('ssl' in options)}://127.0.0.1:{listening.socket.getsockname()[1]}"
