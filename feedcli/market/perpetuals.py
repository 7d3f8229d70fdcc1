"""Perpetuals as people type them."""

import re
from typing import NamedTuple

from feedcli.market import pairs

DOLLARS = ("USDT", "USDC", "USD")

_CODE = r"[^\W_]+"
_SETTLED = re.compile(rf"({_CODE})/({_CODE}):({_CODE})")  # as ccxt has it
_SUFFIXED = re.compile(r"(.+)(?:\.P|[-_]PERP)", re.I)  # as TradingView has it, and as most people say it
_THOUSAND = re.compile(r"k([A-Z]{2,})")  # Hyperliquid's kPEPE is everyone else's 1000PEPE


class Perpetual(NamedTuple):
    base: str
    quote: str | None = None  # none: the venue's main one on that coin
    settle: str | None = None

    def __str__(self) -> str:
        return f"{self.base}/{self.quote}" + f":{self.settle}" * bool(self.settle) if self.quote else self.base

    def settles_in(self, *codes: str | None) -> bool:
        return self.settle is None or self.settle in codes


def spelled(text: str) -> Perpetual | None:
    """What can only be meant as a perpetual."""
    if found := _SETTLED.fullmatch(text):
        return Perpetual(*map(_code, found.groups()))
    return implied(found[1]) if (found := _SUFFIXED.fullmatch(text)) else None


def implied(text: str) -> Perpetual | None:
    """A plain pair or a bare coin, where a perpetual is expected. None for anything else, such as a venue's own id."""
    if found := re.fullmatch(rf"({_CODE})[/_-]({_CODE})", text):
        base, quote = map(_code, found.groups())
        return Perpetual(base, quote) if "/" in text or quote in pairs.QUOTES else None
    if not text.isalnum() or re.fullmatch(".+PERP", joined := text.upper()):
        return None
    # Many coins end in the name of another, as WBTC and FDUSD do.
    for at in range(1, len(text)) if joined not in pairs.QUOTES else ():
        if joined[at:] in DOLLARS or (joined[at:] in pairs.QUOTES and joined[:at] in pairs.QUOTES):
            return Perpetual(_code(text[:at]), _code(text[at:]))
    return Perpetual(_code(text))


def _code(text: str) -> str:
    if bundle := _THOUSAND.fullmatch(text):
        return f"1000{bundle[1]}"
    return pairs.ALIASES.get(text.upper(), text.upper())
