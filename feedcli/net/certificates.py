"""The client's certificate: loading it, and telling when a server wants one."""

import os
import re
import ssl
from pathlib import Path
from typing import NoReturn

from feedcli.errors import Unreachable, UsageError

_REFUSALS = ("CERTIFICATE", "UNKNOWN_CA", "ACCESS_DENIED", "DECRYPT_ERROR")  # in the names of TLS alerts
_CONTENT = re.compile(r"-----|\n|^[A-Za-z0-9+/= ]{64,}$")  # PEM, or the base64 in it or of it


def require_name(flag: str, path: str) -> None:
    """Errors quote a file's name, so a key must not stand in its place."""
    if _CONTENT.search(path) and not os.path.exists(path):
        raise UsageError(f"{flag} names no file, and looks like the content of one", "Give the PEM file's name.")


def load(context: ssl.SSLContext, cert: str, key: str | None) -> None:
    require_name("--cert", cert)
    require_name("--key", key or "")
    if _is_pipe(cert) and (not key or (_is_pipe(key) and os.path.samefile(cert, key))):  # OpenSSL opens it twice
        cause = f"cannot use --cert {cert}: it is a pipe, which cannot be read a second time for the key"
        raise UsageError(cause, "Name a file, or give --key a pipe of its own.")
    key_file = f"--key {key}" if key else f"--cert {cert}"

    def refuse_passphrase() -> NoReturn:  # OpenSSL would ask on the terminal, in the middle of a view or a script
        hint = "Make a plain copy with `openssl pkey -in KEY -out PLAIN`, and give that as --key."
        raise UsageError(f"cannot use {key_file}: the key is encrypted", hint)

    try:
        context.load_cert_chain(cert, key, refuse_passphrase)
    except OSError as error:  # which names neither the file nor, mostly, the cause
        if not _may_hold("--cert", cert, b"CERTIFICATE-----"):
            hint = "Convert DER with `openssl x509 -inform der`, and PKCS #12 with `openssl pkcs12 -nodes`."
            raise UsageError(f"cannot use --cert {cert}: it holds no PEM certificate", hint) from None
        if not _may_hold("--key" if key else "--cert", key or cert, b"PRIVATE KEY-----"):
            hint = "Give the certificate's key with --key, or both in one file with --cert."
            raise UsageError(f"cannot use {key_file}: it holds no PEM private key", hint) from None
        reason = getattr(error, "reason", None) or ""
        if "MISMATCH" in reason or reason == "NO_CERTIFICATE_ASSIGNED":  # the latter for a key of another kind
            cause = f"the key in {key or cert} does not belong to the certificate in {cert}"
            raise UsageError(cause, "Give the key that the certificate was made for.") from None
        if not reason and (_is_pipe(cert) or _is_pipe(key or cert)):  # Python tells of a failed seek instead
            reason = "they do not belong together, or one is no PEM data"
        cause = f"cannot use --cert {cert} with its key: {reason or 'the PEM data is damaged'}"
        raise UsageError(cause, "Check them with `openssl x509` and `openssl pkey`.") from None


def _is_pipe(path: str) -> bool:
    return os.path.exists(path) and Path(path).is_fifo()


def _may_hold(flag: str, path: str, label: bytes) -> bool:
    if _is_pipe(path):  # what it held is gone
        return True
    try:
        with Path(path).open("rb") as file:
            return label in file.read(1 << 20)
    except OSError as error:
        raise UsageError(f"cannot use {flag} {path}: {error.strerror}", "Name a PEM file.") from None


def refusal(place: str, error: Exception, *, has_one: bool) -> Unreachable | None:
    """If a TLS alert says that our certificate, or the lack of one, is why."""
    reason = getattr(error, "reason", None) or ""
    if "ALERT" not in reason or not any(each in reason for each in _REFUSALS):
        return None
    if has_one:
        hint = "Check that --cert is in date, and from an authority that the server trusts."
        return Unreachable(f"{place} does not accept the client certificate: {reason}", hint)
    return Unreachable(f"{place} requires a client certificate: {reason}", "Give one with --cert and --key.")


def guess(*, has_one: bool) -> str:
    """A hint where a server that speaks TLS broke off. Many give no reason, and TLS 1.2 has no alert for this one."""
    if has_one:
        return "It may not accept the certificate of --cert. Otherwise check the address, or try again later."
    return "It may require a client certificate: give --cert and --key. Otherwise check the address, or try later."
