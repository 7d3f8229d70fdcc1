"""Records with any secret that a server echoed in them taken out."""

from functools import cache

from msgspec.structs import replace

from feedcli.market.events import Market
from feedcli.market.schema import Record
from feedcli.net.secrets import Secrets


def masked_market(market: Market, secrets: Secrets) -> Market:
    symbol, source = secrets.scrub_field(market.symbol), market.source and secrets.scrub_field(market.source)
    is_clean = symbol == market.symbol and source == market.source
    return market if is_clean else replace(market, symbol=symbol, source=source)


def masked(record: Record, secrets: Secrets) -> Record:
    if (market := masked_market(record.market, secrets)) is not record.market:
        record = replace(record, market=market)
    for name in _text_attributes(type(record)):
        if text := getattr(record, name):
            clean = secrets.scrub_field(text) if isinstance(text, str) else list(map(secrets.scrub_field, text))
            record = record if clean == text else replace(record, **{name: clean})
    return record


@cache
def _text_attributes(kind: type[Record]) -> list[str]:
    return [each.attribute for each in kind.fields if each.form in ("text", "texts")]
