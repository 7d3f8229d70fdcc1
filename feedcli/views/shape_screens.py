"""The screens of `raw --summary`. They take the wire's messages, and leave their result however the run ends."""

from feedcli.market.records import Wire
from feedcli.views.screen import LiveScreen, StillScreen


class StillShapes(StillScreen):
    def wire(self, record: Wire) -> None:
        self._view.take(record)

    def close(self, *, is_complete: bool) -> None:
        super().close(is_complete=True)


class LiveShapes(LiveScreen, StillShapes):
    """LiveScreen leaves the full screen, and then closes as a still one does."""
