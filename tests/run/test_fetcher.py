import time
from types import SimpleNamespace

from feedcli.market.control import Call, Fetch
from feedcli.run.fetcher import Fetcher


def test_a_snapshot_passes_history_and_finds_a_slot():
    started, host = [], SimpleNamespace(running=0, paused_until=0, failed_for=0)
    rest = SimpleNamespace(venue=None, host=host, network=SimpleNamespace(timeout=1), addressed=None)
    rest.take_turn, rest.request = lambda call, now: 0, lambda call: call.url
    fetcher = Fetcher(SimpleNamespace(spawn=lambda work, done: started.append(work())), rest, None)
    fetcher.keeps_a_slot = True
    for batch in ("page page page page page", "snapshot"):
        for at, purpose in enumerate(batch.split()):
            fetcher.add(Fetch(Call(purpose), purpose, str(at)), None)
        fetcher.tick(time.monotonic())
    assert started == ["page", "page", "page", "snapshot"]
