"""Sockets, HTTP, TLS, proxies, pacing and masking. It knows no market and no driver."""
