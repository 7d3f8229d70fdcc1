import re

from hypothesis import given, settings
from hypothesis import strategies as st

from feedcli.channels.kline import Candles
from feedcli.market.records import Candle
from feedcli.run.sink import RunState
from feedcli.views.canvas import Look, width_of
from feedcli.views.chart import ChartView
from tests.support.parts import BTC, T0, bar

PRICES = st.tuples(st.sampled_from([-3, 0, 1, 997, 650_000]), st.sampled_from([0, 1, 2, 3, 5, 40, 999]))


@settings(max_examples=400)
@given(PRICES, st.lists(st.tuples(*[st.floats(0, 1)] * 2), min_size=1, max_size=9), st.integers(3, 30))
def test_the_axis_has_three_prices_in_order_at_any_height(prices, shares, height):
    view, (least, span) = ChartView(RunState(), Look(), Candles()), prices
    for minute, pair in enumerate(shares):
        open, close = (f"{(least + round(each * span)) / 10:.1f}" for each in pair)
        figures = f"{open} {max(open, close, key=float)} {min(open, close, key=float)} {close} 1"
        view.take(Candle(BTC, T0, T0, "1m", bar(minute, figures)))
    lines = view.render(40, height)
    text = "\n".join("".join(each.text for each in line) for line in lines[:height])
    labels = [float(each) for each in re.findall(r"┤(\S+)", text)]
    assert len(labels) >= 3
    assert labels == sorted(set(labels), reverse=True)
    assert max(map(width_of, lines)) <= 40
