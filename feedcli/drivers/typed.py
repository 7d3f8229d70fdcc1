"""From a pair as it was typed to an instrument of a venue."""

from feedcli.drivers.names import NotOffered
from feedcli.drivers.offer import Offer
from feedcli.market import perpetuals
from feedcli.market.events import Instrument


def instrument_on(offer: Offer, text: str, *, as_perpetual: bool = False) -> Instrument:
    """Raises UsageError. With `as_perpetual`, a plain pair or a bare coin means one too."""
    names, wanted = offer.names, perpetuals.spelled(text)
    if as_perpetual:
        wanted = wanted or perpetuals.implied(text)
    if wanted and has_perpetuals(offer):
        return names.require_perpetual(wanted, offer.name)
    # On a private feed BTC-PERP can be anything, and Gemini has ids such as BTCGUSD-PERP.
    may_be_own_id = not offer.url or (wanted and wanted.quote and text.upper().endswith("PERP"))
    if wanted and (as_perpetual or not may_be_own_id):
        spot = f"{offer.name}:{wanted.base}/{wanted.quote or 'USD'}"
        other = "" if as_perpetual else f", or {spot} for the spot pair"
        raise NotOffered(f"feedcli knows no perpetuals on {offer.name}", f"Try all:{wanted.base}-PERP{other}.")
    instrument = names.resolve(text)
    if as_perpetual and not names.contract(instrument.id):
        raise NotOffered(f"{text} is no perpetual on {offer.name}", "Name one by its coin, as in BTC-PERP.")
    return instrument


def has_perpetuals(offer: Offer) -> bool:
    return offer.names.perpetual(perpetuals.Perpetual("BTC")) is not None
