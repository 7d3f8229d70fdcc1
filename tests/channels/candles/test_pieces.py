from feedcli.channels.candles.pieces import Pieces, joined
from feedcli.market.times import MINUTE
from tests.support.parts import T0, bar


def test_the_sum_follows_pieces_that_are_replaced_or_dropped():
    pieces = Pieces()
    pieces.put(bar(1, "5 10 5 6 0.2"))
    pieces.put(bar(0, "4 9 3 5 0.1"))
    assert pieces.sum() == bar(0, "4 10 3 6 0.3")
    pieces.put(bar(0, "4 11 3 5 1"))
    assert pieces.sum() == bar(0, "4 11 3 6 1.2")
    pieces.drop(T0, T0 + MINUTE)
    assert pieces.sum() == bar(1, "5 10 5 6 0.2")


def test_open_and_close_go_by_the_trades_times():
    pieces = Pieces()
    for time, price in ((2, "5"), (3, "6"), (1, "7")):
        pieces.grow(T0, T0 + time, price, "1")
    assert pieces.sum() == bar(0, "7 7 5 6 3")


def test_a_piece_without_trades_sets_no_price():
    assert joined(bar(0, "9 9 9 9 0"), bar(1, "2 3 1 2 5")) == bar(0, "2 3 1 2 5")
