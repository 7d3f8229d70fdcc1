"""Which of a run's channels a fault has hit, so that a view can show it in the right place."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from feedcli.channels.channel import Need
from feedcli.market.events import ERROR_CODES, Finding, Market
from feedcli.market.times import SECOND

LASTING = ("disconnected", "refused", "no_data")
SHOWN_FOR = 8 * SECOND  # at least


class Fault(NamedTuple):
    time: int
    frame: int
    text: str
    source: str | None = None
    lasts: bool = False  # until the socket brings data, or it is subscribed to anew


def is_fault(finding: Finding) -> bool:
    is_consequence = finding.code == "resync" and not finding.channel  # of a stall, which says more
    return finding.code in ERROR_CODES or (finding.repair == "resync" and not is_consequence)


def hit_by(
    needs: Sequence[Need], carried: Iterable[tuple[str, str]], market: Market | None, channel: str | None
) -> set[tuple[str, str]]:
    """Each as an instrument and a channel's name. `carried` has the connection's channels and instruments."""
    takers = [(each.channel, each.taker.name) for each in needs if each.taker and each.role != "passive"]
    takers = [each for each in takers if channel in (None, each[0])]
    if market:
        return {(market.id, taker) for _, taker in takers}
    return {(id, taker) for name, id in carried for needed, taker in takers if needed == name}
