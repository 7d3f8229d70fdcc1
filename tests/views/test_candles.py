from msgspec.structs import replace

from feedcli.market.records import Candle
from feedcli.market.times import MINUTE
from feedcli.views.candles import HeldCandles
from tests.support.parts import BTC, T0, bar


def test_what_an_interval_had_stays_with_its_holes_marked():
    def after(interval, *minutes):
        for minute in minutes:
            held.add(Candle(BTC, T0, T0, interval, replace(bar(minute), closed=minute != minutes[-1])))
        marked = ((e.bar.start, "p" * e.partial + "g" * e.after_gap, e.bar.volume) for e in held.oldest_first())
        return " ".join(f"{(start - T0) // MINUTE}{marks}:{volume}" for start, marks, volume in marked)

    held = HeldCandles(Candle(BTC, T0, T0, "1m", bar(3)))
    assert after("1m", 3, 4, 5) == "3:1 4:1 5:1"
    assert after("5m", 5) == "0p:2 5:1"
    assert after("1m", 8) == "3:1 4:1 5p:1 8g:1"
