"""An HTTP and SOCKS5 proxy on loopback. Whatever host it is asked for, it connects to 127.0.0.1."""

import select
import socket
import threading
import time
from contextlib import suppress
from socketserver import StreamRequestHandler, ThreadingTCPServer
from urllib.parse import urlsplit

from tests.support.server import read_request


class Handler(StreamRequestHandler):
    def handle(self):
        port, preamble = self._socks() if self.rfile.peek(1)[:1] == b"\x05" else self._http()
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)) as onward:
            onward.sendall(preamble)
            other = {onward: self.connection, self.connection: onward}
            while data := (source := select.select(list(other), [], [])[0][0]).recv(1 << 16):
                other[source].sendall(data)

    def _socks(self):
        self.rfile.read(self.rfile.read(2)[1])
        self.wfile.write(b"\x05\x00")
        is_name = self.rfile.read(4)[3] == 3
        host = self.rfile.read(self.rfile.read(1)[0]).decode() if is_name else socket.inet_ntoa(self.rfile.read(4))
        port = int.from_bytes(self.rfile.read(2))
        self.server.asked.append(f"SOCKS {host}")
        self.wfile.write(b"\x05\x00\x00\x01" + bytes(6))
        return port, b""

    def _http(self):
        request = read_request(self.rfile)
        target = urlsplit(request.target if "://" in request.target else f"//{request.target}")
        self.server.asked.append(f"{request.method} {target.hostname}")
        self.server.credentials.append(request.headers.get("proxy-authorization"))
        if request.method != "CONNECT":
            return target.port, f"{request.method} {target.path}?{target.query} HTTP/1.1\r\n\r\n".encode()
        for part in self.server.answer:
            self.wfile.write(part)
            time.sleep(0.05)  # so that each arrives alone
        return target.port, b""


class Proxy(ThreadingTCPServer):
    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.asked, self.credentials = [], []
        self.answer = [b"HTTP/1.1 200 OK\r\n\r\n"]  # to CONNECT, write by write
        self.place = f"127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
