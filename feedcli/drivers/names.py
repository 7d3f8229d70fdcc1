"""How a venue names its instruments. One with odd names overrides `resolve`."""

from dataclasses import dataclass
from typing import Literal

from feedcli.errors import UsageError
from feedcli.market import pairs
from feedcli.market.events import Instrument


@dataclass(frozen=True)
class Names:
    separator: str = "/"  # with none, an id that we cannot split is fine
    lower_case: bool = False
    dashed_derivatives: bool = False  # an id of three or more parts, such as UNI-USD-SWAP, is one

    def resolve(self, text: str) -> Instrument:
        """The instrument meant by a pair as typed, or by the venue's own id. Raises UsageError."""
        if self.dashed_derivatives and text.count("-") > 1:
            return Instrument(text.upper(), text.upper())
        try:
            base, quote = pairs.require(text)
        except UsageError:
            if not self.separator and text.replace("-", "").isalnum():
                return Instrument(own := self.spell(text.upper()), own)
            raise
        return Instrument(self.spell(base, quote), f"{base}/{quote}")

    def spell(self, *codes: str) -> str:
        return self.separator.join(codes).lower() if self.lower_case else self.separator.join(codes)

    def size_unit(self, id: str) -> Literal["contracts", "quote"] | None:
        """What an instrument's sizes count, where that is not its base coin."""
        return "contracts" if self.dashed_derivatives and id.count("-") > 1 else None
