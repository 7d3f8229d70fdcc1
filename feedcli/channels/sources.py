"""Who feeds a pair, each time that changes."""

from dataclasses import dataclass, field

from feedcli.channels.channel import Channel, SessionLike
from feedcli.market.events import Market, SourceList
from feedcli.market.records import Sources


@dataclass(eq=False)
class SourceLists(Channel):
    name = "sources"
    record = Sources
    by_source = False

    _lists: dict[Market, list[str]] = field(default_factory=dict, init=False)

    def take(self, event: SourceList | Sources, session: SessionLike) -> None:
        if isinstance(event, Sources) and (event.added or event.removed or event.listings):  # a record, read back
            self._lists[event.market] = event.sources
            self.out.write(event)
            return
        before = self._lists.get(event.market)
        self._lists[event.market] = event.sources
        added = [name for name in event.sources if name not in (before or ())]
        removed = [name for name in before or () if name not in event.sources]
        if before is None or added or removed:
            self.out.write(Sources(event.market, event.time, session.driver.now, event.sources, added, removed))
