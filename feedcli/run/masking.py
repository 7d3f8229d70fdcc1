"""Records with any secret that a server echoed in them taken out."""

from msgspec.structs import replace

from feedcli.market.events import Market
from feedcli.market.schema import Record
from feedcli.net.secrets import Secrets


def masked_market(market: Market, secrets: Secrets) -> Market:
    symbol, source = secrets.scrub_field(market.symbol), market.source and secrets.scrub_field(market.source)
    is_clean = symbol == market.symbol and source == market.source
    return market if is_clean else replace(market, symbol=symbol, source=source)


def masked(record: Record, secrets: Secrets) -> Record:
    if record.market not in secrets.cleared:
        if (market := masked_market(record.market, secrets)) is record.market:
            secrets.cleared.add(market)
        else:
            record = replace(record, market=market)
    for name in record.texts:
        text = getattr(record, name)
        if not text or (type(text) is str and (text.isdigit() or len(text) < secrets.shortest_unmistakable)):
            continue  # as most ids are; no such secret is a number
        clean = secrets.scrub_field(text) if isinstance(text, str) else list(map(secrets.scrub_field, text))
        record = record if clean == text else replace(record, **{name: clean})
    return record
