"""How a venue names its instruments."""

from msgspec import Struct

from feedcli.errors import UsageError
from feedcli.market import pairs
from feedcli.market.contracts import Contract
from feedcli.market.events import Instrument
from feedcli.market.perpetuals import Perpetual


class NotOffered(UsageError):
    """The pair is well written, but this venue cannot have it."""


class Names(Struct, frozen=True):
    """One with odd names overrides `resolve`, and one with perpetuals `perpetual` and `contract`."""

    separator: str = "/"  # with none, an id that we cannot split is fine
    lower_case: bool = False
    dashed_derivatives: bool = False  # an id of three or more parts, such as UNI-USD-SWAP, is one

    def resolve(self, text: str) -> Instrument:
        """The instrument meant by a pair as typed, or by the venue's own id. Raises UsageError.

        Its id is empty where only the venue's list can give it.
        """
        if self.dashed_derivatives and text.count("-") > 1:
            return Instrument(text.upper(), text.upper())
        try:
            base, quote = pairs.require(text)
        except UsageError:
            if not self.separator and text.replace("-", "").isalnum():
                return Instrument(own := self.spell(text.upper()), own)
            raise
        return Instrument(self.spell(base, quote), f"{base}/{quote}")

    def read(self, id: str) -> Instrument:
        """An id that the venue itself has sent. Raises UsageError."""
        return self.resolve(id)

    def spell(self, *codes: str) -> str:
        return self.separator.join(codes).lower() if self.lower_case else self.separator.join(codes)

    def perpetual(self, wanted: Perpetual) -> Instrument | None:
        """None where the venue has no such kind, whatever the coin."""
        return None

    def contract(self, id: str) -> Contract | None:
        """None for a spot pair."""
        is_derivative = self.dashed_derivatives and id.count("-") > 1
        return Contract(id.partition("-")[0], size_unit="contracts") if is_derivative else None

    def is_perpetual(self, id: str) -> bool:
        return bool((contract := self.contract(id)) and contract.is_perpetual)

    def require_perpetual(self, wanted: Perpetual, venue: str) -> Instrument:
        if found := self.perpetual(wanted):
            return found
        elsewhere = wanted if wanted.settle else f"{wanted.base}{wanted.quote}.P"
        hint = f"Try {venue}:{wanted.base}-PERP for its main one, or all:{elsewhere} for the exchanges that have this."
        raise NotOffered(f"{venue} has no perpetual on {wanted}", hint)
