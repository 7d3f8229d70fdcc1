from hypothesis import given
from hypothesis import strategies as st

from feedcli.channels.candles.regroup import regrouped
from feedcli.market.records import Candle
from feedcli.market.times import MINUTE
from tests.support.parts import BTC, T0, bar


@given(st.lists(st.sampled_from(["seen", "seen", "seen", "quiet", "lost"]), min_size=1, max_size=25), st.integers(0, 4))
def test_a_longer_candle_is_the_sum_of_its_minutes_or_is_partial(fates, first):
    fate_of, candles, is_after_gap = dict(enumerate(fates, first)), [], False
    for minute, fate in fate_of.items():
        if fate == "seen":
            figures = f"{minute + 1} {minute % 7 + 40} 0.{minute % 3 + 1} {minute + 2} 2"
            candles.append(Candle(BTC, T0, T0, "1m", bar(minute, figures), after_gap=is_after_gap and bool(candles)))
        is_after_gap = fate == "lost" or (is_after_gap and fate == "quiet")
    longer = regrouped(candles, "5m")
    assert sum(int(each.bar.volume) for each in longer) == 2 * len(candles)
    for each in longer:
        start = (each.bar.start - T0) // MINUTE
        seen = [minute for minute in range(start, start + 5) if fate_of.get(minute) == "seen"]
        assert (each.bar.open, each.bar.close) == (str(seen[0] + 1), str(seen[-1] + 2))
        assert (each.bar.high, each.bar.closed) == (str(max(e % 7 for e in seen) + 40), each is not longer[-1])
        until = start + 5 if each.bar.closed else seen[-1]
        if any(fate_of.get(minute, "lost") == "lost" for minute in range(start, until)):
            assert each.partial
        elif "lost" not in fates and each is not longer[0]:
            assert not each.partial


def test_of_hundreds_only_the_last_is_open():
    longer = regrouped([Candle(BTC, T0, T0, "1m", bar(5 * at)) for at in range(300)], "5m")
    assert [each.bar.closed for each in longer] == [True] * 299 + [False]
