"""Keeps a Python process on loopback. The suite imports it, and its subprocesses find it on PYTHONPATH."""

import ipaddress
import os
import sys

REFUSAL = "the tests reach loopback only"


def is_loopback(host):
    host = host.decode() if isinstance(host, bytes) else host
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in (None, "", "localhost")


def guard(event, arguments):
    if event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    elif event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        return
    if not is_loopback(host) and not os.environ.get("FEEDCLI_TEST_LIVE"):
        if log := os.environ.get("FEEDCLI_TEST_ESCAPES"):  # the program may swallow the error below
            with open(log, "a") as file:
                file.write(f"{host}\n")
        raise OSError(f"{REFUSAL}, not {host}")


sys.addaudithook(guard)
