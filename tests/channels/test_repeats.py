from feedcli import limits
from feedcli.channels.repeats import SeenTrades
from tests.support.parts import ETH, T0, trade


def test_a_repeat_is_known_by_its_id_second_and_figures():
    seen = SeenTrades()
    trades = trade(), trade(price="10.0", at=T0 + 999), trade(price="11"), trade(market=ETH), trade(None), trade(None)
    assert list(map(seen.is_new, trades)) == [True, False, True, True, True, True]


def test_only_so_many_are_remembered(monkeypatch):
    monkeypatch.setattr(limits, "REMEMBERED_TRADES", 2)
    seen = SeenTrades()
    assert [id for id in "abcadca" if seen.is_new(trade(id))] == list("abcda")


def test_the_last_past_trade_with_a_size_supersedes_the_rest():
    batch = [trade(id, size=size, history=True) for id, size in ("a1", "b1", "c0")]
    assert [SeenTrades().is_superseded(each, batch) for each in (*batch, trade())] == [True, False, True, False]
