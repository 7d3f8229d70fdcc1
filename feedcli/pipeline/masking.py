"""Records with any secret that a server echoed in them taken out."""

from typing import Any, Protocol

from msgspec.structs import replace


class Mask(Protocol):
    unmistakable: tuple[str, ...]

    def scrub_text(self, text: str) -> str: ...

    def scrub_field(self, text: str) -> str: ...


def masked(record: Any, mask: Mask) -> Any:
    """Any record of a market. Its other fields are numbers, times and words of ours."""
    scrub, market = mask.scrub_field, record.market
    if market and (scrub(market.symbol) != market.symbol or (market.source and scrub(market.source) != market.source)):
        market = replace(market, symbol=scrub(market.symbol), source=market.source and scrub(market.source))
        record = replace(record, market=market)
    if (id := getattr(record, "id", None)) and (clean := scrub(id)) != id:
        record = replace(record, id=clean)
    if getattr(record, "sources", None) is not None:
        lists = (name for name in ("sources", "added", "removed") if hasattr(record, name))
        record = replace(record, **{name: list(map(scrub, getattr(record, name))) for name in lists})
    return record
