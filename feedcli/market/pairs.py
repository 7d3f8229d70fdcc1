"""Pairs as people type them."""

import re

from feedcli.errors import UsageError

ALIASES = {"XBT": "BTC", "XDG": "DOGE"}


def _codes(text: str) -> frozenset[str]:
    return frozenset(text.split())


QUOTES = _codes(
    "USD USDT USDC USD1 USDE USDG USDP BUSD TUSD GUSD FDUSD PYUSD RLUSD DAI EUR EURC EURI GBP JPY CHF CAD AUD SGD"
    " AED TRY BRL ARS MXN PLN ZAR UAH IDR KRW BTC XBT ETH BNB SOL XRP FIL"
)
# These only settle which of two splits is meant, as in DOT/USD against DO/TUSD.
_WELL_KNOWN = QUOTES | _codes("ADA APT ARB BAT CRO DGB DOT FET GMT GRT HNT MNT OMG PAXG QNT SHIB SNT VET XAUT XDG")
_SEPARATED = re.compile(r"([^\W_]+(?:\.[^\W_]+)?)[/_-]([^\W_]+)")
_ODD_BASE = re.compile(r"(\$?[^\W_]+(?:\([^\W_]+\))?)/([^\W_]+)")  # $DEGEN, GOLD(XAUT)


class AmbiguousPair(UsageError):
    """A spelling with no separator that splits in more than one way."""


def split(text: str) -> tuple[str, str] | None:
    """Base and quote in upper case, or None for what is no plain pair."""
    text = text.upper()
    if match := _SEPARATED.fullmatch(text) or _ODD_BASE.fullmatch(text):
        base, quote = match.groups()
    elif text.isalnum() and (found := _split_joined(text)):
        base, quote = found
    else:
        return None
    return ALIASES.get(base, base), ALIASES.get(quote, quote)


def _split_joined(text: str) -> tuple[str, str] | None:
    splits = [(text[:at], text[at:]) for at in range(1, min(len(text), 32)) if text[at:] in QUOTES]
    likely = [pair for pair in splits if pair[0] in _WELL_KNOWN] or splits
    if len(likely) > 1:
        readings = " or ".join("/".join(pair) for pair in likely)
        raise AmbiguousPair(f"'{text}' could be {readings}", "Write it with a slash.")
    return likely[0] if likely else None


def is_coin(text: str) -> bool:
    """Whether it looks like one coin's code, and is not two joined."""
    text = text.upper()
    is_joined = any(text[at:] in QUOTES for at in range(1, len(text)))
    return text in _WELL_KNOWN or (text.isalnum() and len(text) <= 5 and not is_joined)


def require(text: str) -> tuple[str, str]:
    if pair := split(text):
        return pair
    raise UsageError(f"cannot read '{text}' as a pair", "Write it with a slash, as in BTC/USD.")
